import re

import numpy as np
import pytest

from rfls_ros.cli.main import main
from rfls_ros.parameters.file import load_parameter_file


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = 100 + np.arange(600) / 10
    path = np.column_stack([8 * np.sin(times / 5), 6 * np.cos(times / 4)])
    measured = path + np.random.default_rng(0).normal(0, 0.3, path.shape)
    for name, positions in (("truth.csv", path), ("in.csv", measured), ("short.csv", path[:9])):
        rows = np.column_stack([times[: len(positions)], positions])
        np.savetxt(name, rows, "%.6f", ",", header="time_s,x,y", comments="")


def rfls(command):
    return main(command.split())


def score(text, name):
    return float(re.search(rf"^  {name} +(\S+)$", text, re.MULTILINE)[1])


def test_smooth_gives_the_tuned_score_with_the_written_file(capsys):
    assert rfls("tune in.csv -o p.yaml --truth truth.csv") == 0
    report = capsys.readouterr().out
    assert score(report, "tuned") < score(report, "defaults") < score(report, "raw")
    assert f"lag: {load_parameter_file('p.yaml')['lag']} " in report
    assert rfls("smooth in.csv -o out.csv --params p.yaml --truth truth.csv") == 0
    summary = capsys.readouterr().out
    assert score(summary, "robust") == score(report, "tuned")
    inside = re.compile(r"inside the 95% ellipse for \S+")
    assert inside.search(summary)[0] == inside.search(report)[0]


def test_the_file_says_where_it_leaves_the_noise_to_auto(tmp_path, capsys):
    rows = np.loadtxt("truth.csv", delimiter=",", skiprows=1)
    rows[:, 1:] = rows[np.arange(600) // 3 * 3, 1:]
    np.savetxt("held.csv", rows, "%.6f", ",", header="time_s,x,y", comments="")
    assert rfls("tune held.csv -o p.yaml --truth truth.csv") == 0
    report = capsys.readouterr().out
    assert "time: column 'time_s'" in report
    assert score(report, "tuned") < score(report, "numbers")
    assert load_parameter_file("p.yaml")["measurement.variance"] == "auto"
    assert "the best number was" in (tmp_path / "p.yaml").read_text("utf-8")
    assert rfls("smooth held.csv -o out.csv --params p.yaml --truth truth.csv") == 0
    assert score(capsys.readouterr().out, "robust") == score(report, "tuned")
    assert rfls("evaluate --params p.yaml --rate 10 --lag 5") == 0  # as with a file of numbers
    assert "measurement.variance is auto, so the tuned 0." in capsys.readouterr().err
    assert rfls("simulate --params p.yaml --rate 10 --samples 50 -o worst.csv") == 0


def test_overrides_stay_fixed_and_a_file_is_only_the_start(tmp_path):
    (tmp_path / "base.yaml").write_text("measurement.variance: 7.0\nmax_gap: 9.0\n")
    assert rfls("tune in.csv -o p.yaml --params base.yaml -p tolerance:=0.002 --max-delay 0.5") == 0
    values = load_parameter_file("p.yaml")
    assert (values["tolerance"], values["max_gap"], values["lag"]) == (0.002, 9, 6)
    assert values["measurement.variance"] == pytest.approx(0.09, rel=0.2)
    assert "# Fixed with -p.\n    tolerance:" in (tmp_path / "p.yaml").read_text("utf-8")


def test_an_existing_output_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "p.yaml").write_text("mine")
    assert rfls("tune short.csv -o p.yaml") == 1
    assert "p.yaml exists" in capsys.readouterr().err
    assert (tmp_path / "p.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("short.csv -o p.yaml", "too little data"),
        ("in.csv -o p.yaml --truth short.csv", "truth's time span"),
        ("in.csv -o p.yaml --max-delay nan", "0 or more seconds"),
        ("in.csv -o in.csv --force", "would change the input"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(options, message, tmp_path, capsys):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert rfls(f"tune {options}") == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_plot_shows_both_tracks(tmp_path):
    pytest.importorskip("matplotlib")
    assert rfls("tune in.csv -o p.yaml --truth truth.csv --plot p.svg") == 0
    picture = (tmp_path / "p.svg").read_text("utf-8")
    assert all(f"<!-- {label} -->" in picture for label in ("before", "after", "error (m)"))


def test_the_file_carries_the_topic_of_a_gps_bag(shared, capsys):
    bag = str(shared / "data" / "bags" / "husky.bag")
    assert main(["tune", bag, "--topic", "/fix", "-o", "p.yaml"]) == 0
    assert load_parameter_file("p.yaml")["measurement.topic"] == "/fix"
    capsys.readouterr()
    assert main(["smooth", bag, "--params", "p.yaml", "-o", "out.csv"]) == 0
    assert "topic /fix" in capsys.readouterr().out
