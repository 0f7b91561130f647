import socket
import subprocess
import sys
from pathlib import Path

import pytest

import rpdr
from rpdr.batch import cluster
from rpdr.cli.main import main
from rpdr.simulation.demo import OFFICE
from tests.batch.walks import START, assert_same_track, summary, write_walk


@pytest.fixture
def rpdr_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_walk(Path("a/walk.csv"))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rpdr", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_local_cluster_gives_what_rpdr_track_gives(rpdr_command, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(rpdr.__file__).parents[1]))
    write_walk(Path("b/walk.csv"), seed=1)
    Path("bad.csv").touch()
    options = ["--floorplan", OFFICE, "--start", "{},{}".format(*START), "--height", "1.7", "--seed", "3"]
    batch = ["batch", "a/walk.csv", "b/walk.csv", "bad.csv", "--out", "out", "--format", "geojson", *options]

    first = subprocess.run([sys.executable, "-m", "rpdr", *batch, "--workers", "1"], capture_output=True, text=True)
    assert first.returncode == 1 and first.stdout.startswith("2 tracked, 0 already done, 1 failed")
    assert [line for line in first.stderr.splitlines() if "compiling" not in line] == [
        f"rpdr: {summary(Path('out'))[2]['error']}"
    ]
    for row in summary(Path("out"))[:2]:
        assert rpdr_command("track", row["walk"], *options, "-o", "alone.geojson")[0] == 0
        assert_same_track(rpdr.load_track(Path("out", row["track"])), rpdr.load_track("alone.geojson"))

    batch.remove("bad.csv")
    code, output, _ = rpdr_command(*batch)
    assert code == 0 and output.startswith("0 tracked, 2 already done, 0 failed")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--out out", "no walks"),
        ("a/walk.csv --out out --format doc", ".parquet"),
        ("a/walk.csv --out out --workers 0", "--workers 0"),
        ("a/walk.csv --out a/walk.csv/out", "--out"),
        ("missing --out missing/out", "would be read as a walk"),
        ("--out out --table a/walk.csv", "column named walk"),
    ],
)
def test_a_bad_option_gets_one_line(rpdr_command, arguments, cause):
    code, _, error = rpdr_command("batch", *arguments.split())
    assert code == 2 and error.count("\n") == 1 and cause in error


def test_a_scheduler_that_does_not_answer_gets_one_line(rpdr_command, monkeypatch):
    monkeypatch.setattr(cluster, "TIMEOUT", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        code, _, error = rpdr_command("batch", "a/walk.csv", "--out", "out", "--scheduler", address)
    assert code == 2 and error.count("\n") == 1 and "no Dask scheduler answers" in error


def test_without_dask_it_says_what_to_install(rpdr_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, error = rpdr_command("batch", "a/walk.csv", "--out", "out")
    assert code == 2 and error.count("\n") == 1 and "[batch]" in error
