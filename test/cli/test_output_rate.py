"""`--output-rate`, against a textbook smoother with a step without a measurement at each row."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from rfls_ros.cli.main import main

EXACT = "-p tolerance:=0 -p outliers.mode:=none -p lag:=200 -p measurement.variance:=0.04"
KEYED, POSED = "-p targets.enabled:=true", "-p outputs.orientation:=smoothed"
ASSOCIATED = f"{KEYED} -p targets.associate:=true"


@pytest.fixture
def smooth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(header, columns, words):
        np.savetxt("in.csv", np.column_stack(columns), "%.12g", ",", header=header, comments="")
        assert main(["smooth", "in.csv", "-o", "out.csv", "--force", *words.split()]) == 0
        return np.genfromtxt("out.csv", delimiter=",", names=True)

    return run


def textbook(times, values, order, prior, density=20.0, alpha=2.0, variance=0.04):
    """Rauch, Tung and Striebel on one axis, discretised as by Van Loan. NaN is no measurement."""
    F, G = np.eye(order, k=1), np.diag(np.eye(order)[-1]) * density
    F[-1, -1] = -alpha * (order == 3)
    x, P, steps = np.eye(order)[0] * values[0], np.diag(prior[:order]), []
    for dt, value in zip(np.diff(times, prepend=times[0]), values, strict=True):
        E = expm(np.block([[-F, G], [0 * F, F.T]]) * dt)
        A = E[order:, order:].T
        x, P = ahead = A @ x, A @ P @ A.T + A @ E[:order, order:]
        if not np.isnan(value):
            gain = P[0] / (P[0, 0] + variance)
            x, P = x + gain * (value - x[0]), P - np.outer(gain, P[0])
        steps.append((A, *ahead, x, P))
    results = [(x, P)]
    for (A, ahead, P_ahead, *_), (*_, filtered, V) in zip(steps[:0:-1], steps[-2::-1], strict=True):
        J = V @ A.T @ np.linalg.inv(P_ahead)
        x, P = filtered + J @ (x - ahead), V + J @ (P - P_ahead) @ J.T
        results.append((x, P))
    return map(np.array, zip(*results[::-1], strict=True))


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("rate", [2, 25])
def test_it_is_the_smoother_s_answer_at_those_times(smooth, order, rate):
    random = np.random.default_rng(0)
    ticks = np.cumsum([1000, *random.integers(30, 200, 30), 2500, *random.integers(30, 200, 30)])
    x, y = np.sin(ticks / 1000) + 0.2 * random.normal(size=(2, len(ticks)))
    words = f"{EXACT} -p model.order:={order} --output-rate {rate}"
    out = smooth("t_ms,x,y", [ticks, x, y], words)
    grid = np.arange(ticks[0], ticks[-1] + 1, 1000 // rate)
    assert_allclose(out["stamp"], grid / 1000, atol=1e-9, rtol=0)
    union = np.union1d(ticks, grid)
    for axis, measured in ("x", x), ("y", y):
        values = np.full(len(union), np.nan)
        values[union.searchsorted(ticks)] = measured
        means, V = (
            a[union.searchsorted(grid)] for a in textbook(union / 1000, values, order, [50, 5, 5])
        )
        for i, name in enumerate([axis, f"v{axis}"]):
            assert_allclose(out[name], means[:, i], atol=1e-6)
            assert_allclose(out[f"std_{name}"], np.sqrt(V[:, i, i]), rtol=1e-6)
    is_measured = abs(grid[:, None] - ticks).min(axis=1) <= 500 / rate
    assert (out["weight"] == is_measured).all()


@pytest.mark.parametrize("words", ["-p lag:=1", "-p lag:=5 -p model.order:=3", "--auto"])
def test_a_short_lag_s_revisions_do_not_become_speed(smooth, words):
    times = np.arange(600) / 100
    columns = [times, *(times + np.random.default_rng(0).normal(0, 1, (2, 600)))]
    plain = smooth("t_s,x,y", columns, words)
    out = smooth("t_s,x,y", columns, f"{words} --output-rate 300")
    assert_allclose(out["x"][::3], plain["x"])
    assert np.std(out["vx"]) < 1.3 * np.std(plain["vx"])
    assert out["std_vx"].mean() < 1.3 * plain["std_vx"].mean()


@pytest.mark.parametrize("words", ["", KEYED, ASSOCIATED, f"{ASSOCIATED} --auto"])
@pytest.mark.parametrize("cause", ["gap", "rewind"])
def test_no_row_bridges_a_restart(smooth, words, cause):
    times = np.arange(100) / 10
    second = times + (100 if cause == "gap" else 0)
    x = np.r_[times, times + 500]
    out = smooth("t_s,x,y", [np.r_[times, second], x, 0 * x + 1], f"{words} --output-rate 20")
    assert_allclose(out["stamp"][:199], np.arange(199) / 20)
    assert len(out) >= 396 and out["stamp"][199] >= second[0]
    assert not ((out["x"] > 11) & (out["x"] < 499)).any()


def test_no_row_bridges_a_jump(smooth):
    times = np.arange(200) / 10
    x = times + 500 * (times >= 10)
    out = smooth("t_s,x,y", [times, x, 0 * x + 1], "-p outliers.max_duration:=1 --output-rate 50")
    assert len(out) == 996 - 4 and not ((out["x"] > 11) & (out["x"] < 499)).any()


@pytest.mark.parametrize("words", [KEYED, ASSOCIATED])
def test_targets_share_one_grid_through_many_batches(smooth, words):
    times, ids = np.repeat(np.arange(3000) / 10, 3), np.tile([1, 2, 3], 3000)
    seen = (times > 0.25 * (ids - 1)) | (ids == 1)
    seen &= (abs(times - 100) > 1) | (ids != 2)
    columns = [c[seen] for c in (times, ids, ids * times / 3, 100 * ids)]
    out = smooth("t_s,id,x,y", columns, f"{words} -p measurement.variance:=0.01 --output-rate 7")
    for speed, first in (1, 0), (2, 3), (3, 5):
        own = out[abs(out["y"] - 100 * speed) < 1]
        assert len(set(own["target"])) == 1
        assert_allclose(own["stamp"], np.arange(first, 2100) / 7, atol=1e-8)
        assert_allclose(own["x"], speed * own["stamp"] / 3, atol=0.01)


def test_with_learnt_noise_the_band_holds_the_truth_inside_gaps(smooth):
    random, times = np.random.default_rng(1), np.arange(12_000) / 10
    truth = np.cumsum(np.cumsum(random.normal(0, 0.01, (2, len(times))), axis=1), axis=1) / 10
    seen = (times % 20 < 15) | (times > 1190)
    measured = truth + random.normal(0, 0.02, truth.shape)
    out = smooth("t_s,x,y", [times[seen], *measured[:, seen]], "--auto --output-rate 10")
    errors = np.array([(out[a] - truth[i]) / out[f"std_{a}"] for i, a in enumerate("xy")])
    assert 0.5 < errors[:, ~seen].std() < 1.4
    assert np.median(out["std_x"][~seen]) > 2 * np.median(out["std_x"][seen])


@pytest.mark.parametrize("mode", ["smoothed", "measured"])
def test_poses_turn_on_through_a_gap(smooth, mode):
    times, axis = np.arange(400) / 20, np.array([1, 2, 2]) / 3
    seen = abs(times - 10) > (1.5 if mode == "smoothed" else 0.3)  # over a whole turn

    def true(t):
        return Rotation.from_rotvec(np.outer(3 * t, axis)) * Rotation.from_euler("x", 1)

    turns = true(times).as_quat() * np.resize([1, -1], (400, 1))
    words = f"-p outputs.orientation:={mode} -p model.turn_variance:=0.01 --output-rate 30"
    words += " -p measurement.orientation_variance:=1e-4"
    out = smooth("t_s,x,y,qx,qy,qz,qw", [c[seen] for c in (times, times, times, turns)], words)
    found = Rotation.from_quat(np.column_stack([out[f"q{a}"] for a in "xyzw"]))
    assert (found * true(out["stamp"]).inv()).magnitude().max() < 0.01
    if mode == "smoothed":
        assert_allclose(out["wy"], 2, atol=0.02)
        values = np.where(np.isin(np.arange(1198), 3 * np.flatnonzero(seen)), 0, np.nan)
        _, V = textbook(np.arange(1198) / 60, values, 2, [10, 1e3], density=0.04, variance=1e-4)
        assert_allclose(out["std_rz"][30:], np.sqrt(V[60::2, 0, 0]), rtol=0.1)


def test_gps_rows_have_their_own_latitude(smooth):
    times = np.arange(50.0)
    out = smooth("t_s,lat,lon", [times, 47 + times / 1e4, 0 * times + 8], "--auto --output-rate 4")
    assert_allclose(out["latitude"], 47 + np.arange(197) / 4e4, atol=1e-6, rtol=0)


@pytest.mark.parametrize("rate", ["1e7", "1e300"])
def test_an_absurd_rate_is_refused_and_leaves_nothing(smooth, capsys, rate):
    with pytest.raises(AssertionError):
        smooth("t_s,x,y", [np.arange(50.0)] * 3, f"--output-rate {rate}")
    assert "would write about" in capsys.readouterr().err and not Path("out.csv").exists()


def test_memory_does_not_grow_with_the_rows(smooth):
    smooth("t_s,x,y", [np.arange(5.0)] * 3, "--output-rate 1")
    peaks = []
    for rate in (2100, 10_000):
        tracemalloc.start()
        assert main(["smooth", "in.csv", "-o", f"{rate}.tum", "--output-rate", str(rate)]) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
