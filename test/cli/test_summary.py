"""What `rfls smooth` says about inputs that would otherwise mislead."""

import io
import re

import numpy as np
import pytest

from rfls_ros.cli.main import main
from rfls_ros.parameters.file import load_parameter_file
from test.conftest import ROOT

TIMES = 1_700_000_000 + np.arange(800) / 100
ANGLES = 0.75 * (TIMES - TIMES[0])
CIRCLE = np.column_stack([2 * np.cos(ANGLES), 2 * np.sin(ANGLES), np.ones(800)])  # at 1.5 m/s


def noisy(deviation, seed=0):
    return CIRCLE + np.random.default_rng(seed).normal(0, deviation, CIRCLE.shape)


@pytest.fixture
def smooth(tmp_path, monkeypatch, capsys):
    """Writes the tables, runs the command, and gives all that it said and the output's columns."""
    monkeypatch.chdir(tmp_path)

    def run(rows, words="", header="t,x,y,z", truth=None, truth_header="t,x,y,z"):
        for name, names, table in (("in.csv", header, rows), ("truth.csv", truth_header, truth)):
            if table is not None:
                table = np.c_[TIMES, table] if len(table) == len(TIMES) else table
                np.savetxt(name, table, "%.16g", ",", header=names, comments="", encoding="utf-8")
        scored = ["--truth", "truth.csv"] if truth is not None else []
        assert main(["smooth", "in.csv", "-o", "out.csv", "--force", *scored, *words.split()]) == 0
        return "".join(capsys.readouterr()), np.genfromtxt("out.csv", delimiter=",", names=True)

    return run


def speed(columns):
    return np.median(np.hypot(columns["vx"], columns["vy"]))


def test_millimetres_taken_for_metres_get_the_hint_that_mends_them(smooth):
    said, _ = smooth(1000 * noisy(0.01))
    assert "--length-unit mm" in said and "raise" not in said
    said, columns = smooth(1000 * noisy(0.01), "--length-unit mm")
    assert "warning" not in said and speed(columns) == pytest.approx(1.5, rel=0.02)


def test_an_untracked_z_that_moves_gets_the_hint_that_mends_it(smooth):
    y_up = noisy(0.01)[:, [0, 2, 1]] * [1, 1, -1]
    assert "measurement.axes:=x,-z,y" in smooth(y_up)[0]
    said, columns = smooth(y_up, "-p measurement.axes:=x,-z,y")
    assert "warning" not in said and np.abs(columns["y"] - CIRCLE[:, 1])[50:-50].max() < 0.05


@pytest.mark.parametrize(("deviation", "worse"), [(3e-4, True), (0.1, False)])
def test_an_output_that_is_worse_than_its_input_is_called_so(smooth, deviation, worse):
    said, _ = smooth(noisy(deviation), truth=CIRCLE)
    raw, robust = (float(re.search(rf"{name} +(\S+)\n", said)[1]) for name in ("raw", "robust"))
    assert ("probably worse than the input" in said) == (robust > raw) == worse and "--auto" in said


def test_what_auto_learnt_can_be_pasted_into_a_parameter_file(smooth, tmp_path):
    said, learnt = smooth(noisy(0.05), "--auto")
    lines = re.findall(r"^    \S+: .*\n", said, re.MULTILINE)
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n" + "".join(lines))
    variance = load_parameter_file("p.yaml")["measurement.variance"]
    assert np.mean(variance) == pytest.approx(0.05**2, rel=0.4)
    pasted = smooth(noisy(0.05), "--params p.yaml")[1]
    assert np.std((pasted["x"] - learnt["x"])[300:]) < 0.01
    assert "measurement.variance" not in smooth(noisy(0.05), "--auto -p measurement.variance:=1")[0]


def test_auto_says_what_its_ellipse_cannot_know(smooth):
    assert "ellipse may be far too small" in smooth(noisy(0.05), "--auto")[0]
    given = smooth(noisy(0.05), "--auto -p measurement.drift_variance:=1")[0]
    assert "ellipse" not in given + smooth(noisy(0.05))[0]
    stated = np.c_[noisy(0.05), np.full((800, 2), 0.1)]
    said = smooth(stated, "--auto", header="t,x,y,z,var_x,var_y")[0]
    assert "only as far as the input states one" in said


def test_the_share_inside_the_ellipse(smooth):
    said, columns = smooth(noisy(0.3), "-p measurement.variance:=0.02", truth=CIRCLE)
    squares = sum(
        ((columns[n] - CIRCLE[:, i]) / columns[f"std_{n}"]) ** 2 for i, n in enumerate("xy")
    )
    inside = (squares <= -2 * np.log(0.05)).mean()
    assert 0.2 < inside < 0.9 and f"95% ellipse for {inside:.1%}" in said


def test_a_tolerance_that_was_never_set_is_lowered_and_one_that_was_is_refused(smooth, capsys):
    stiff = "-p dimensions:=3 -p measurement.variance:=[0.001,0.001,1e6]"
    said, columns = smooth(noisy(0.1), stiff)
    assert "lowered the tolerance" in said and len(columns) == 800
    assert main(f"smooth in.csv -o no.csv {stiff} -p tolerance:=0.001".split()) == 1
    assert "Use tolerance" in capsys.readouterr().err


def two_targets(deviation):
    rows = [np.c_[TIMES, np.full(800, n), noisy(deviation, n) + 9 * n] for n in (1, 2)]
    return np.stack(rows, axis=1).reshape(1600, 5)


def test_several_targets_are_named_or_scored_each_against_its_own_truth(smooth):
    tables = {"header": "t,tag_id,x,y,z", "truth": two_targets(0), "truth_header": "t,id,x,y,z"}
    assert "'tag_id' names several targets" in smooth(two_targets(0.1), header=tables["header"])[0]
    said, _ = smooth(two_targets(0.1), "-p targets.enabled:=true", **tables)
    assert float(re.search(r"raw +(\S+)", said)[1]) == pytest.approx(0.1 * 2**0.5, rel=0.05)


def test_associated_tracks_are_scored_by_identity_and_drawn(smooth, tmp_path):
    pytest.importorskip("matplotlib")
    truth, words = (
        two_targets(0),
        "-p targets.enabled:=true -p targets.associate:=true --plot p.png",
    )
    truth[801::2, 1] = 3  # the truth renames one target halfway, and the tracker cannot know
    said, columns = smooth(
        two_targets(0.1)[:, [0, 2, 3, 4]], words, truth=truth, truth_header="t,id,x,y,z"
    )
    assert "IDF1 0.750, MOTA 1.000 (0 misses, 0 false positives, 0 id switches)" in said
    assert len(set(columns["target"])) == 2 and (tmp_path / "p.png").stat().st_size > 10_000


def test_a_terminal_without_the_input_s_letters_gets_the_summary(smooth, monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    smooth(48 + 1e-5 * CIRCLE[:, :2], header="t,latitude (°),longitude (°)")
    terminal.seek(0)
    assert r"latitude (\xb0)" in terminal.read()


def test_the_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    version = re.search("<version>(.*)</version>", (ROOT / "package.xml").read_text())[1]
    assert capsys.readouterr().out == f"rfls {version}\n"


def test_a_truth_in_another_unit_is_noticed(smooth, capsys):
    assert "1e+03 times the size" in smooth(noisy(0.01), truth=1000 * CIRCLE)[0]
    assert main(["tune", "in.csv", "-o", "p.yaml", "--truth", "truth.csv"]) == 1
    assert "x_mm" in capsys.readouterr().err
    assert "times the size" not in smooth(noisy(30), truth=CIRCLE)[0]


def test_unnamed_targets_in_one_track_point_to_association(smooth):
    said, _ = smooth(two_targets(0.1)[:, [0, 2, 3, 4]], "-p targets.enabled:=true")
    assert "warning: several positions share one stamp" in said and "targets.associate" in said


def test_auto_as_a_parameter_names_the_ways_to_set_it(capsys):
    assert main(["smooth", "in.csv", "-o", "out.csv", "-p", "auto:=true"]) == 1
    assert "give --auto" in capsys.readouterr().err
