"""`rfls smooth` on whole poses."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rfls_ros.cli.main import main
from rfls_ros.recordings.reader import read_all
from test.tracking.kernel.test_turns import (
    PLACES,
    ROWS,
    TIMES,
    TUMBLE,
    flipped,
    misses,
    moving,
    noisy,
    smoothed,
)

TRUTH = moving(TUMBLE)
MEASURED = flipped(noisy(TRUTH), ROWS % 60 == 30, 150)
SMOOTHED = "-poutputs.orientation:=smoothed"


def save(path, names, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=names, comments="")


@pytest.fixture
def rfls(tmp_path, monkeypatch, capsys):
    """Runs `rfls smooth` in a folder with in.csv and truth.csv, and gives what it prints."""

    def run(*words):
        assert main(["smooth", "--force", *words]) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    save("in.csv", "t,x,y,z,qx,qy,qz,qw", TIMES, PLACES, MEASURED.as_quat())
    save(
        "truth.csv",
        "t,x,y,z,qx,qy,qz,qw",
        TIMES,
        0 * PLACES,
        TRUTH.as_quat() * (-1) ** ROWS[:, None],
    )
    return run


def angular_scores(output):
    return [
        float(v) for v in re.findall(r"  (?:raw|output) +(\S+)", output.partition("degrees")[2])
    ]


def test_the_table_the_score_and_the_plot(rfls, tmp_path):
    out = rfls("in.csv", "-o", "out.csv", SMOOTHED, "--truth", "truth.csv", "--plot", "out.svg")
    table, expected = np.genfromtxt("out.csv", delimiter=",", names=True), smoothed(MEASURED)
    names = "qx qy qz qw wx wy wz std_rx std_ry std_rz std_wx std_wy std_wz"
    assert " ".join(table.dtype.names[-13:]) == names
    deviations = np.sqrt(np.einsum("tii->ti", expected.angular_covariances))
    numbers = np.hstack([expected.orientations, expected.angular_velocities, deviations])
    np.testing.assert_allclose([list(row)[-13:] for row in table], numbers, atol=1e-9)
    errors = (MEASURED * TRUTH.inv()).magnitude(), misses(expected, TRUTH)
    degrees = np.degrees(np.sqrt(np.mean(np.square(errors), axis=1)))
    assert angular_scores(out) == pytest.approx(degrees, rel=1e-3)
    assert all(name in (tmp_path / "out.svg").read_text() for name in ("roll", "pitch", "yaw"))


@pytest.mark.parametrize("name", ["out.csv", "out.tum", "out.mcap"])
def test_each_output_reads_back_and_the_summary_offers_its_orientations(rfls, name):
    assert "outputs.orientation" not in rfls("in.csv", "-o", name, SMOOTHED)
    batch, expected = read_all(name, oriented=True), smoothed(MEASURED)
    np.testing.assert_allclose(batch.orientations, expected.orientations, atol=1e-9)
    if name == "out.mcap":
        stated = batch.orientation_covariances.reshape(-1, 3, 3)
        np.testing.assert_allclose(stated, expected.angular_covariances[:, :3, :3], atol=1e-9)
    assert "outputs.orientation:=smoothed" in rfls(name, "-o", "again.tum")
    assert "outputs.orientation" not in rfls("again.tum", "-o", "again.csv")  # only the identity


def test_associated_headings_are_scored_against_the_nearest_truth(rfls):
    times, which = np.repeat(TIMES, 2), np.tile([0, 1], len(TIMES))
    yaws, errors = (which - 0.5) * times, np.random.default_rng(0).normal(0, 0.1, (3, len(times)))
    save(
        "in.csv",
        "t,x,y,yaw_deg",
        times,
        errors[0],
        9 * which + errors[1],
        np.degrees(yaws + errors[2]),
    )
    save("truth.csv", "t,id,x,y,yaw", times, which, 0 * times, 9 * which, yaws)
    association = "-ptargets.enabled:=true", "-ptargets.associate:=true", "--auto"
    out = rfls("in.csv", "-o", "out.csv", SMOOTHED, *association, "--truth", "truth.csv")
    raw, output = angular_scores(out)
    assert raw == pytest.approx(np.degrees(errors[2].std()), rel=0.02) and output < 0.3 * raw
    turns = Rotation.from_quat(read_all("out.csv", oriented=True).orientations)
    assert not turns.as_rotvec()[:, :2].any()
