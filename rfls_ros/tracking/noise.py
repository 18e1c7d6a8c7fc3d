"""The covariance that a measurement is weighed with: its own, or its sensor's configured one."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from rfls_ros.estimation.arrays import Flags, Floats
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.measurements import Batch, Measurement

# By dimensions, where the numbers are in a 3×3 matrix. The upper triangle stands for both.
BLOCK = {2: (0, 1, 1, 4), 3: (0, 1, 2, 1, 4, 5, 2, 5, 8)}


class Noise:
    """Each is d×d numbers by rows, and comes with whether the message stated it."""

    def __init__(self, parameters: Parameters) -> None:
        self._places = BLOCK[parameters["dimensions"]]
        self._block = itemgetter(*self._places)
        self._configured = [diagonal(sensor.variances) for sensor in sensors_of(parameters)]

    def of(self, row: Measurement) -> tuple[Sequence[float], bool]:
        if row.covariance is None:
            return self._configured[row.sensor], False
        return self._block(row.covariance), not row.assumed

    def of_all(self, batch: Batch) -> tuple[Floats, Flags]:
        noise = np.array(self._configured).take(batch.filled("sensors"), axis=0)
        has = batch.filled("has_covariance")
        if batch.covariances is not None:
            np.copyto(noise, batch.covariances.reshape(-1, 9)[:, self._places], where=has[:, None])
        return noise, has & ~batch.filled("assumed")


def diagonal(variances: Sequence[float]) -> list[float]:
    axes = range(len(variances))
    return [variances[row] * (row == column) for row in axes for column in axes]
