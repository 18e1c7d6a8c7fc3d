"""The `soft` outlier rule. _outliers.hpp is its compiled twin; docs/method.md gives the reasons."""

import copy
import math
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats

INLIER = 4.0  # squared Mahalanobis distances up to this keep their full weight
GROSS = 25.0  # and those above this count towards a restart
LEAP = 10.0  # a gross distance this many times the one before is a leap
FOLLOW = 0.5  # how fast the drift follows the innovations
SLACK = 0.25  # a track that trails by the drift may err further by this share of its square
NEAR = 1 / 9  # the ratio of squared distances at which an earlier course is much the nearer
DROPOUT = 5.0  # a dropout is at least this many times the interval before it
MIN_RUN = 5  # gross outliers in a row, at the least, before a restart
OUTLIER_WEIGHT = 0.25  # a measurement with less weight is reported as an outlier


def squared_distance(vector: Floats, covariance: Floats) -> float:
    return float(vector @ np.linalg.solve(covariance, vector))


class Course(NamedTuple):
    position: Floats
    velocity: Floats


class Verdict:
    """The weight of the last measurement, and what the rule remembers for the next."""

    def __init__(self, dimensions: int) -> None:
        self.weight = 1.0
        self.jumped = False  # the outliers have outlasted or outnumbered the track
        self._drift = np.zeros(dimensions)  # the recent innovation of believed measurements
        self._distance = INLIER
        self._leapt = self._returning = False
        self._run, self._run_seconds = 0, 0.0  # of gross outliers
        self._support = 1  # the other measurements since the start, or since a long dropout
        self._courses: list[Course] = []  # two earlier predictions, carried on at their velocity
        self._course_age = math.inf
        self._dt = math.inf

    def next(
        self, y: Floats, predicted: Course, S: Floats, dt: float, max_duration: float
    ) -> "Verdict":
        """Judge the measurement y, whose innovation has the covariance S."""
        v = copy.copy(self)
        v._courses = [Course(p + dt * velocity, velocity) for p, velocity in self._courses]
        innovation: Floats = y - predicted.position
        change = innovation - self._drift

        # Under a too-stiff model a manoeuvre makes large innovations too, but each is near the
        # one before. So the distance is from the prediction or from the drift, whichever is less.
        slack = SLACK * (self._drift @ self._drift) * np.eye(len(S))
        nearest = min(squared_distance(innovation, S), squared_distance(change, S + slack))

        # Two in a row on an earlier course: it was the track that a burst led astray.
        v._returning = nearest > INLIER and any(
            ((y - p) ** 2).sum() < NEAR * (innovation @ innovation) for p, _ in v._courses
        )
        v._distance = INLIER if v._returning and self._returning else max(INLIER, nearest)

        gross = v._distance > GROSS
        v._leapt = gross and (self._leapt or v._distance > LEAP * self._distance)
        v.weight = INLIER / v._distance
        if v._leapt:
            v.weight = min(v.weight * GROSS / v._distance, self.weight)
        v._drift = self._drift + FOLLOW * v.weight * change

        v._run = self._run + 1 if gross else 0
        v._run_seconds = self._run_seconds + dt if gross and self._run else 0.0
        v._support += not gross
        v.jumped = v._run >= MIN_RUN and (v._run_seconds > max_duration or v._run > v._support)
        v._course_age += dt
        if v._course_age > max_duration / 2:
            v._courses, v._course_age = [*v._courses[-1:], predicted], 0.0

        # After a dropout the track rests on this measurement, and its past says nothing.
        v._dt = dt
        if dt > max(max_duration / 2, DROPOUT * self._dt):
            v._drift, v._courses, v._course_age, v._support = 0 * change, [], 0.0, 1
        return v
