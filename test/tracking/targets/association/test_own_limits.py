"""No target inherits its speed, its manoeuvres or how often it is seen from the others."""

from collections import defaultdict

import numpy as np
import pytest

from rfls_ros import Parameters, Tracker
from rfls_ros.analysis.crowd import simulate_crowd
from rfls_ros.parameters.values import auto_values
from test.streams import EPOCH, SECOND
from test.tracking.targets.association.scenes import ASSOCIATE, PEOPLE, hidden, scene, walk

# A unit of length in metres, the seconds between scans, and the dimensions.
UNITS = [(1, 0.1, 2), (1e-3, 2.0, 2), (1e3, 0.02, 2), (1, 0.1, 3)]


def detections_by_id(scans, parameters=None):
    """Each track's detections by their x, from (seconds, sensor, points). The default is `auto`."""
    parameters = ASSOCIATE | (parameters or {})
    if "measurement.variance" not in parameters:
        parameters |= auto_values(Parameters(parameters))
    tracker, states, found = Tracker(parameters), [], defaultdict(set)
    for seconds, sensor, points in scans:
        states += tracker.update_scan(EPOCH + round(seconds * SECOND), points, sensor=sensor)
    for state in [*states, *tracker.flush()]:
        if np.isfinite(state.measurement[0]):
            found[state.key].add(state.measurement[0])
    return list(found.values())


def assert_one_track_each(paths, units=UNITS[0], share=1.0, **clutter):
    scale, interval, dimensions = units
    paths = [scale * path[:, :dimensions] for path in paths]
    scans = [(k * interval, None, points) for k, points in enumerate(scene(*paths, **clutter))]
    tracks = detections_by_id(scans, {"dimensions": dimensions})
    assert len(tracks) == len(paths)
    for path in paths:
        own = set(path[np.isfinite(path[:, 0]), 0])
        assert max(len(own & track) for track in tracks) >= share * len(own)


def parked(count, scans, noise, apart=7.0):
    return [walk((apart * i, 6, 0), (0, 0, 0), scans, noise, seed=i + 1) for i in range(count)]


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize(("speed", "noise"), [(6, 0.03), (30, 0.003)])
def test_a_fast_target_passes_parked_ones(units, speed, noise):
    fast = hidden(walk((-12 * speed, 0, 0), (speed, 0, 0), 160, noise), (0, 100), (150, 160))
    assert_one_track_each([*parked(3, 160, noise), fast], units)


def test_a_fast_target_is_found_in_clutter():
    fast = hidden(walk((-250, 0, 0), (20, 0, 0), 160, 0.02), (0, 110), (140, 160))
    assert_one_track_each([*parked(3, 160, 0.02), fast], share=0.9, clutter=5, size=70)


@pytest.mark.parametrize("units", UNITS)
def test_cars_that_move_further_in_a_scan_than_their_lanes_are_apart(units):
    rng, cars = np.random.default_rng(0), []
    for i in range(20):
        way, step = (-1) ** i, rng.uniform(11, 15)
        start = -way * (rng.uniform(38, 50) + 5 * i * step)
        car = walk((start, 2 * way, 0), (10 * way * step, 0, 0), 105, 0.2, seed=i)
        cars.append(np.where(abs(car[:, :1]) < 50, car, np.nan))
    assert_one_track_each(cars, units)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("noise", [0.002, 0.0005])
def test_parts_that_lay_still_keep_their_ids_when_they_are_moved(units, noise):
    parts = parked(4, 200, noise, apart=0.15)
    for i, part in enumerate(parts):
        progress = np.clip((np.arange(200) - 50 - 30 * i) / 10, 0, 1)
        part[:, 1] += 0.25 * (1 - np.cos(np.pi * progress))
    assert_one_track_each(parts, units, share=0.99)  # a move is 0.05


def test_a_target_turns_corners_stops_and_goes_among_steady_ones():
    steps = np.repeat([(0.3, 0, 0), (0, -0.3, 0), (0, 0, 0), (-0.3, 0, 0), (0.3, 0, 0)], 40, axis=0)
    robot = np.cumsum(steps, axis=0) + walk((0, 0, 0), (0, 0, 0), 200, 0.01)
    assert_one_track_each([*parked(3, 200, 0.01), robot])


def test_a_long_rest_leaves_room_for_a_bend():
    angles = np.arange(1100) / 20
    circle = 2.6 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    walker = hidden(circle + walk((0, 0, 0), (0, 0, 0), 1100, 0.08), (0, 1000))
    assert_one_track_each([*parked(5, 1100, 0.08, 2), walker], share=0.95, clutter=5, size=20)


def test_a_target_that_appears_is_not_taken_for_one_that_has_just_left():
    leaving = hidden(walk((0, 0, 0), (1, 0, 0), 120, 0.02), (60, 120))
    coming = hidden(walk((0, -5, 0), (0, 0, 0), 120, 0.02, seed=9), (0, 60))
    assert_one_track_each([*parked(2, 120, 0.02), leaving, coming])


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("first", [0, 100])
def test_a_target_that_is_seldom_seen_is_tracked_from_its_first_detection(units, first):
    far = hidden(walk((30, 20, 0), (-0.5, 0, 0), 300), (0, first))
    far[np.random.default_rng(1).random(300) > 1 / 3] = np.nan
    near = [walk((i, 3 * i, 0), (0.5, 0, 0), 300, seed=i + 1) for i in range(2)]
    assert_one_track_each([*near, far], units)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("ratio", "speed"), [(3, 0.5), (10, 0.5), (25, 2)])
def test_a_target_that_only_the_slower_sensor_sees(scale, ratio, speed):
    near = [scale * walk((i, 3 * i), (0.2, 0), 300, 0.03, seed=i + 1) for i in range(2)]
    far, scans = scale * walk((30, 20), (-speed, 0), 300), []
    for k, points in enumerate(scene(*near)):
        scans.append((k / 30, None, points))
        if k % ratio == 0:
            scans.append(((k + 0.4) / 30, "slow", far[k : k + 1]))
    tracks = detections_by_id(scans, {"sensors.slow.topic": "slow"})
    assert len(tracks) == 3 and set(far[::ratio, 0]) in tracks


def test_auto_takes_no_more_clutter_into_a_crowds_tracks_than_the_given_noise_does():
    crowd = simulate_crowd()
    rows, scans, clutter = crowd.detections, [], set()
    for k, people in enumerate(crowd.truth.values()):
        points = rows[rows[:, 0] == k / 10, 1:]
        distances = np.linalg.norm(points[:, None] - np.array([*people.values()]), axis=2)
        clutter |= set(points[distances.min(axis=1) > 0.5, 0])
        scans.append((k / 10, None, points))
    learnt, given = (detections_by_id(scans, parameters) for parameters in ({}, PEOPLE))
    assert len(learnt) == len(given) == 12
    assert len(clutter & set().union(*learnt)) <= len(clutter & set().union(*given))
