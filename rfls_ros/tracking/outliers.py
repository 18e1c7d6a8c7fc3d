"""The `soft` outlier rule. _outliers.hpp is its compiled twin; docs/method.md gives the reasons."""

from dataclasses import dataclass

import numpy as np

from rfls_ros.estimation.arrays import Floats

INLIER = 4.0  # squared Mahalanobis distances up to this keep their full weight
GROSS = 25.0  # and those above this count towards a restart
LEAP = 10.0  # a gross distance this many times the one before is a leap
FOLLOW = 0.5  # how fast the drift follows the innovations
SLACK = 0.25  # a track that trails by the drift may err further by this share of its square
OUTLIER_WEIGHT = 0.25  # a measurement with less weight is reported as an outlier
MIN_RUN = 5  # gross outliers in a row, at the least, before a restart


def squared_distance(vector: Floats, covariance: Floats) -> float:
    return float(vector @ np.linalg.solve(covariance, vector))


@dataclass(frozen=True)
class Verdict:
    """The weight of the last measurement, and what the rule remembers for the next."""

    drift: Floats  # the recent innovation of the measurements that were believed
    weight: float = 1.0
    distance: float = INLIER
    leapt: bool = False
    run: int = 0
    run_seconds: float = 0.0

    def next(self, innovation: Floats, S: Floats, dt: float) -> "Verdict":
        """Judge a measurement by its innovation, whose covariance is S.

        Under a too-stiff model a manoeuvre makes large innovations too, but each is near the one
        before. So the distance is taken from the prediction or from the drift, whichever is less.
        """
        change = innovation - self.drift
        slack = SLACK * (self.drift @ self.drift) * np.eye(len(S))
        nearest = min(squared_distance(innovation, S), squared_distance(change, S + slack))
        distance = max(INLIER, nearest)
        gross = distance > GROSS
        leapt = gross and (self.leapt or distance > LEAP * self.distance)
        weight = INLIER / distance
        if leapt:
            weight = min(weight * GROSS / distance, self.weight)
        return Verdict(
            drift=self.drift + FOLLOW * weight * change,
            weight=weight,
            distance=distance,
            leapt=leapt,
            run=self.run + 1 if gross else 0,
            run_seconds=self.run_seconds + dt if gross and self.run else 0.0,
        )

    def has_jumped(self, max_duration: float) -> bool:
        """Whether the outliers have lasted so long that the target must really be there."""
        return self.run >= MIN_RUN and self.run_seconds > max_duration
