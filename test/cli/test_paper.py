import csv
import itertools
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from rfls_ros.cli.main import main

pytest.importorskip("matplotlib")


def paper(folder, options):
    return main(["paper", *options.split(), "-o", str(folder)])


def column(path, name, **where):
    with path.open() as stream:
        rows = [row for row in csv.DictReader(stream) if where.items() <= row.items()]
    return np.array([float(row[name]) for row in rows])


def figures(folder):
    return {path.name for path in folder.iterdir() if path.read_bytes().startswith(b"\x89PNG")}


def test_tracking(tmp_path, capsys):
    assert paper(tmp_path, "tracking --trials 60") == 0
    summary = (tmp_path / "tracking_summary.txt").read_text(encoding="utf-8")
    assert summary in capsys.readouterr().out
    # From a separate implementation with dense matrices.
    assert "t = 250: RFLS 5.330736, FLS 5.400739" in summary
    assert "t = 250: RFLS 12.812466, FLS 13.326171" in summary
    assert figures(tmp_path) == {"tracking_variances.png", "tracking_trajectories.png"}

    for tolerance, smoother in itertools.product(("0.001", "0.005"), ("RFLS", "FLS")):
        where = {"tolerance": tolerance, "smoother": smoother}
        squares = column(tmp_path / "tracking_rmse.csv", "lat", **where) ** 2
        expected = column(tmp_path / "tracking_variances.csv", "p_lat", **where).mean()
        assert len(squares) == 60
        assert abs(squares.mean() - expected) < 4 * squares.std() / np.sqrt(60)


def test_estimation(tmp_path):
    assert paper(tmp_path, "estimation --trials 1 --swap-guesses --min-step 0.05") == 0
    assert figures(tmp_path) == {"estimation_errors.png", "estimation_states.png"}
    first, second, errors = (
        column(tmp_path / "estimation_trials.csv", name) for name in ("alpha_1", "alpha_2", "error")
    )
    assert errors == pytest.approx(np.hypot(first - 0.1, second - 0.9))
    assert 0.07 < first[0] < 0.13
    _, em, em_fl, rem = errors
    assert em_fl == pytest.approx(em, abs=0.003)
    assert rem < 0.15


def test_timing(tmp_path, monkeypatch):
    ticks = (n * n for n in itertools.count())  # run k takes 4 k + 1 seconds
    monkeypatch.setattr(
        "rfls_ros.cli.commands.paper.timing.time", SimpleNamespace(thread_time=ticks.__next__)
    )
    assert paper(tmp_path, "timing --trials 2 --max-lag 4") == 0
    assert figures(tmp_path) == {"timing_seconds.png"}
    table = tmp_path / "timing_seconds.csv"
    assert column(table, "lag", engine="block").tolist() == [3, 4]
    assert column(table, "mean", engine="block").tolist() == [(5 + 29) / 2, (17 + 41) / 2]
    assert column(table, "margin_95") == pytest.approx(12.706 * 12, rel=1e-4)  # Student's t


def test_nothing_is_overwritten_unasked(tmp_path, capsys):
    table = tmp_path / "timing_seconds.csv"
    table.write_text("mine")
    assert paper(tmp_path, "timing --trials 10000") == 1
    assert "--force" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [table]
    assert table.read_text() == "mine"
    assert paper(tmp_path, "timing --trials 1 --max-lag 3 --force") == 0
    assert len(column(table, "mean")) == 3


def test_a_missing_matplotlib_fails_before_the_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert paper(tmp_path / "out", "estimation --trials 10000") == 1
    assert "pip install matplotlib" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("tracking --tolerance -1", "tolerance is -1"),
        ("tracking --trials 1000000", "--trials"),
        ("tracking --lag 400", "--lag"),
        ("estimation --lag 1", "--lag"),
        ("estimation --seed -1", "seed"),
        ("timing --max-lag 2", "--max-lag"),
    ],
)
def test_a_mistake_gets_a_message_and_no_file(options, message, tmp_path, capsys):
    assert paper(tmp_path, options) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_output_must_be_a_folder(tmp_path, capsys):
    (tmp_path / "out").touch()
    assert paper(tmp_path / "out", "tracking") == 1
    assert "must be a folder" in capsys.readouterr().err
