"""Simulated people who cross a square, as a lidar on a driving robot detects them."""

import math
from typing import NamedTuple

import numpy as np

from rfls_ros.analysis.identity import Frames
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.measurements import NOWHERE, Measurement, Transform, scan_of

RATE = 10  # scans per second
NOISE = 0.08  # metres
DETECTED = 0.9  # the share of the people in sight
CLUTTER = 4.0  # false detections per scan
FRAME, SENSOR_FRAME = "odom", "laser"

_START, _LATENCY = 1_700_000_000 * 10**9, 20_000_000  # nanoseconds
_RADIUS, _BODY = 7.0, 0.2  # metres, of the square and of a person, who hides those behind
_ROBOT_RADIUS, _ROBOT_TURN = 2.5, 0.25  # m, rad/s


class Crowd(NamedTuple):
    scans: list[Measurement]  # in the sensor's frame
    transforms: list[Transform]  # one for each scan, which arrives after it
    truth: Frames  # this and the rest are in `FRAME`
    detections: Floats  # rows of seconds, x and y
    robot: Floats  # its position at each scan


def simulate_crowd(people: int = 12, seconds: int = 20, seed: int = 0) -> Crowd:
    rng, count = np.random.default_rng(seed), seconds * RATE
    paths = np.array([_walk(rng, count) for _ in range(people - 1)] + [[(-4.0, 3.0)] * count])
    headings = _ROBOT_TURN * np.arange(count) / RATE
    robot = _ROBOT_RADIUS * np.column_stack([np.sin(headings), -np.cos(headings)])
    scans, transforms, truth, rows = [], [], {}, []
    for k, (heading, place) in enumerate(zip(headings.tolist(), robot, strict=True)):
        stamp, present = _START + k * 10**9 // RATE, np.flatnonzero(np.isfinite(paths[:, k, 0]))
        truth[stamp] = {str(person): paths[person, k].tolist() for person in present}
        found = _detect(rng, paths[present, k], place)
        rows += [(k / RATE, x, y) for x, y in found.tolist()]
        cos, sin = math.cos(heading), math.sin(heading)
        local = (found - place) @ [[cos, -sin], [sin, cos]]
        detections = [
            Measurement(stamp, (x, y, 0.0), frame=SENSOR_FRAME) for x, y in local.tolist()
        ]
        scans.append(scan_of(Measurement(stamp, NOWHERE, None, stamp, SENSOR_FRAME), detections))
        pose = (*place.tolist(), 0.0), (0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2))
        transforms.append(Transform(stamp, FRAME, SENSOR_FRAME, *pose, received=stamp + _LATENCY))
    return Crowd(scans, transforms, truth, np.array(rows), robot)


def _walk(rng: np.random.Generator, count: int) -> Floats:
    """From the edge roughly through the middle, on a path that bends; NaN outside the square."""
    first, side = rng.integers(count // 2), rng.uniform(0, 2 * math.pi)
    turns = np.cumsum(rng.normal(0, 0.002, count - first))
    headings = side + math.pi + rng.normal(0, 0.25) + np.cumsum(turns)
    steps = rng.uniform(0.8, 1.5) / RATE * np.column_stack([np.cos(headings), np.sin(headings)])
    path = _RADIUS * np.array([math.cos(side), math.sin(side)]) + np.cumsum(steps, axis=0)
    path[np.maximum.accumulate(np.hypot(*path.T) > _RADIUS)] = np.nan
    return np.vstack([np.full((first, 2), np.nan), path])


def _detect(rng: np.random.Generator, people: Floats, robot: Floats) -> Floats:
    offsets = (people - robot) @ [1, 1j]
    ahead = offsets / (offsets / abs(offsets))[:, None]  # each person, on the axes of each ray
    hides = (ahead.real > 0) & (abs(offsets) < abs(offsets)[:, None]) & (abs(ahead.imag) < _BODY)
    seen = people[~hides.any(axis=1) & (rng.random(len(people)) < DETECTED)]
    clutter = rng.uniform(-_RADIUS, _RADIUS, (rng.poisson(CLUTTER), 2))
    return rng.permutation(np.vstack([seen + rng.normal(0, NOISE, seen.shape), clutter]))
