import sys

import pytest

from rpdr.cli.main import main
from tests.readers.exports import plain_csv, write


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, *words):
        write(tmp_path / name, plain_csv())
        monkeypatch.setattr(sys, "argv", ["rpdr", "inspect", name, *words])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return run


def test_reader_options_reach_the_reader(run):
    code, out, _ = run("walk.csv", "--rate", "25", "--units", "gyr=rad/s", "--columns", "mx=my,my=mx")
    assert code == 0
    assert all(fact in out for fact in ("at 25 Hz", "in rad/s", "my, mx, mz"))


def test_the_plot_is_written_whatever_the_walk_is_called(run, tmp_path):
    assert run(r"$\walk$.csv", "--plot", "stages.svg", "--between", "2,6")[0] == 0
    assert "accepted" in (tmp_path / "stages.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--plot", "walk.png"], "would be overwritten"),
        (["--plot", "stages.txt"], "extension"),
        (["--between", "1,2"], "add --plot"),
        (["--plot", "a.png", "--between", "1"], "two numbers"),
        (["--plot", "a.png", "--between", "50,60"], "not within"),
        (["--units", "acc=stone"], "not a unit"),
    ],
)
def test_a_bad_option_gets_one_line(run, tmp_path, words, message):
    code, _, err = run("walk.png", *words)
    assert (code, err.count("\n")) == (2, 1)
    assert message in err
    assert [file.name for file in tmp_path.iterdir()] == ["walk.png"]
