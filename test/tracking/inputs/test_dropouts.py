"""Sensors that go on publishing when they have lost the target, or before they have found it."""

from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rfls_ros import Tracker
from rfls_ros.recordings.reader import read_all
from rfls_ros.tracking.measurements import GEODETIC, Measurement
from test.streams import EPOCH, SECOND, assert_same, events, stream, track

MOCAP = stream(400, rate=100, noise=3e-4)
PRECISE = {"measurement.variance": 1e-6, "outliers.max_duration": 0.5, "dimensions": 3}


def at(positions, rate=50):
    return [Measurement(EPOCH + row * SECOND // rate, list(p)) for row, p in enumerate(positions)]


def drive(count=60, latitude=47.0, altitude=500.0):
    """North at 5 m/s, with five fixes a second."""
    fixes = [(latitude + row / 111_171, 8.0, altitude) for row in range(count)]
    return [m._replace(kind=GEODETIC) for m in at(fixes, rate=5)]


@pytest.mark.parametrize("zero", [(0.0, 0.0, 0.0), (0.0, -0.0, nan)])
def test_a_leap_to_zero_is_a_dropout(zero):
    rows = MOCAP[:100] + [m._replace(position=zero) for m in MOCAP[100:300]] + MOCAP[300:]
    flat = PRECISE | {"dimensions": 2}
    result = track(rows, flat)
    assert_same(result, track(MOCAP[:100] + MOCAP[300:], flat), atol=0)
    assert events(result) == {"dropout": 200}


@pytest.mark.parametrize(
    "x",
    [
        [0] * 30 + list(range(30)),  # starts there
        list(range(30, 0, -1)) + [0] * 30,  # arrives and stands
        list(range(-30, 30)),  # passes through
        [1] * 30 + [0] * 5 + [1] * 5,  # stands beside it, on a coarse grid
    ],
)
def test_a_robot_at_the_origin_is_not(x):
    assert events(track(at([(0.01 * step, 0, 0) for step in x]))) == {}


def test_nor_is_a_bag_that_loops_back_to_it():
    assert events(track(at([(0.1 * row, 0, 0) for row in range(99)]) * 2)) == {"restart_rewind": 1}


def test_a_moving_sensor_that_freezes_is_counted_and_warned_of():
    rows, warnings = list(MOCAP), []
    rows[100:300] = [m._replace(position=MOCAP[99].position) for m in MOCAP[100:300]]
    assert events(track(rows, PRECISE, warnings))["frozen"] == 200
    assert "probably lost" in warnings[0]


@pytest.mark.parametrize("braking", [1, 25])
def test_parked_odometry_is_not(braking):
    speeds = np.r_[np.ones(60), np.linspace(1, 0, braking, endpoint=False), np.zeros(60)]
    steps = speeds * np.random.default_rng(0).uniform(0.01, 0.03, len(speeds))  # uneven timing
    headings = np.cumsum(steps)
    path = np.cumsum(steps * np.array([np.cos(headings), np.sin(headings), 0 * steps]), axis=1).T
    assert events(track(at(path))) == {}


@pytest.mark.parametrize(
    ("name", "topic"),
    [
        ("turtlebot3", None),
        ("jackal.bag", None),
        ("husky.bag", "/husky_velocity_controller/odom"),
        ("nav2_turtlebot.mcap", "/odom"),
    ],
)
def test_real_odometry_neither_drops_out_nor_freezes(shared, name, topic):
    counts = track(list(read_all(shared / "data/bags" / name, topic))).counts
    assert counts["estimates"] > 2000 and not {"dropout", "frozen"} & set(counts)


def test_zero_zero_is_no_fix():
    fixes = drive()
    result = track([m._replace(position=(0, 0, 0)) for m in fixes[:10]] + fixes[10:])
    assert_same(result, track(fixes[10:]), atol=0)
    assert events(result) == {"no_fix": 10}
    assert_allclose(result.velocities[25], [0, 5], atol=0.01)


@pytest.mark.parametrize("stale", [1, 10])
def test_first_fixes_that_the_track_abandons_are_no_origin(stale):
    fixes = drive()
    result = track(drive(stale, latitude=20) + fixes[stale:])
    assert_same(result, track(fixes[stale:]), atol=0)
    assert_allclose(result.geodetic, track(fixes[stale:]).geodetic, rtol=0, atol=0)
    assert events(result) == {"false_origin": stale}


def test_estimates_that_came_out_before_the_origin_moved_keep_their_place():
    result = track(drive(8, latitude=20) + drive()[8:], {"lag": 1})
    assert_allclose(result.geodetic[:, 0], [20] * 8 + [47] * 52, atol=1e-3)
    assert_allclose(result.positions[8], 0, atol=1e-9)


def test_a_short_early_burst_moves_no_origin():
    fixes = drive()
    rows = fixes[:20] + drive(26, latitude=47.1)[20:] + fixes[26:]
    assert_same(track(rows), track(rows, {"gps.origin": fixes[0].position}), atol=0)


def test_an_aircraft_whose_fixes_leap_ahead_keeps_its_origin():
    north = 40 * np.arange(300) + 400 * (np.arange(300) // 30)  # 200 m/s
    rows = [m._replace(position=(47 + north[i] / 111_171, 8, 0)) for i, m in enumerate(drive(300))]
    assert_same(track(rows), track(rows, {"gps.origin": rows[0].position}), atol=0)


def test_no_altitude_is_made_up():
    far = [
        *drive(1, altitude=nan),
        drive(2, latitude=47.5, altitude=nan)[1]._replace(stamp=2 * EPOCH),
    ]
    result = track(far)
    assert np.isnan(result.geodetic[:, 2]).all() and np.isnan(result.measurements[:, 2]).all()
    assert_allclose(result.geodetic[:, :2], [m.position[:2] for m in far], rtol=0, atol=1e-10)


def test_many_positions_at_one_stamp_and_mixed_targets_are_warned_of():
    warnings = []
    tracker = Tracker(warn=warnings.append)
    for row in range(40):
        tracker.update(row // 10 * SECOND, [row, 0], key="ab"[row % 2])
    assert len(warnings) == 2 and "targets.enabled" in warnings[0] and "one stamp" in warnings[1]
