import json
import sys
from pathlib import Path

import pytest

import rpdr
from rpdr.cli.main import main
from rpdr.simulation.demo import START, write_inputs
from tests.writers.tracks import HAMBURG, corner, track_through


@pytest.fixture
def evaluate(tmp_path, monkeypatch, capsys):
    """Runs the command beside a saved track, and a truth that it misses by 3 m and 4 m."""
    monkeypatch.chdir(tmp_path)
    track_through(corner(), origin=HAMBURG, warnings=("[bold]Mind the gap.",)).save("track.geojson")
    Path("waypoints.csv").write_text("t,x,y\n10,14,3\n20,18,14\n")

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["rpdr", "evaluate", *arguments.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_table_a_picture_and_a_report(evaluate):
    code, out, err = evaluate("track.geojson --truth waypoints.csv --plot a.svg --report a.html")
    assert (code, err) == (0, "warning: [bold]Mind the gap.\n")
    assert out.splitlines()[1].split() == ["Mean", "error", "3.50", "m"]
    assert "Truth" in Path("a.svg").read_text()
    assert '"errors":[3.0,4.0]' in Path("a.html").read_text()


def test_json_for_a_step_count(evaluate):
    code, out, err = evaluate("track.geojson --truth 50 --json")
    assert (code, err) == (0, "")
    assert json.loads(out)["figures"]["step_error_pct"] == pytest.approx(-20)


def test_a_recording_is_tracked_with_the_options_given(evaluate):
    write_inputs(Path())
    _, out, _ = evaluate(
        "walk.csv --truth truth.csv --floorplan office.geojson --start truth --method rpdr --seed 3 --json"
    )
    expected = rpdr.evaluate(rpdr.track("walk.csv", "office.geojson", START, method="rpdr", seed=3), "truth.csv")
    assert json.loads(out)["figures"]["mean_m"] == pytest.approx(expected.figures["mean_m"], abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("track.geojson", "give the truth"),
        ("missing.csv --truth 3", "missing.csv: no such file"),
        ("track.geojson --truth missing.csv", "missing.csv: no such file"),
        ("track.geojson --truth 3 --height 1.8", "height is for a recording"),
        ("track.geojson --truth 3 --report a.pdf", "use .html"),
        ("track.geojson --truth 3 --start here", "not two numbers"),
    ],
)
def test_bad_input_gets_one_line(evaluate, arguments, cause):
    code, out, err = evaluate(arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err
