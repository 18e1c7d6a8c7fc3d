"""Measurements as a sensor or a recording delivers them, and as the checks pass them on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfls_ros.estimation.arrays import Floats, Integers

# What the three numbers of a position are.
CARTESIAN = 0  # x, y and z in metres
GEODETIC = 1  # latitude and longitude in degrees, altitude in metres
NO_FIX = 2  # nothing: the receiver had no fix


class Measurement(NamedTuple):
    """One position. Times are nanoseconds; an absent third coordinate is NaN."""

    stamp: int
    position: Sequence[float]
    covariance: Sequence[float] | None = None  # 3×3 by rows; None where the source has none
    received: int | None = None  # arrival or bag time; None where the source has none
    frame: str = ""
    key: str = ""  # the child_frame_id
    kind: int = CARTESIAN
    sensor: int = 0  # an index into `sensors_of(parameters)`


class Sample(NamedTuple):
    """A measurement that passed the checks: in metres, with its final stamp and covariance."""

    stamp: int
    position: Sequence[float]
    noise: Sequence[float]  # d×d by rows
    received: int | None
    key: str
    sensor: int
    stated: bool = False  # the noise is the message's own, not the configured one


@dataclass(frozen=True)
class Samples:
    """`Sample`s of one target by column, for the compiled loop."""

    stamps: Integers
    positions: Floats  # N×3
    noise: Floats  # a row for each sample, or one for all
    received: Integers | None
    sensors: Integers
    stated: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice | Integers) -> "Samples":
        return Samples(
            self.stamps[rows],
            self.positions[rows],
            self.noise[rows] if len(self.noise) > 1 else self.noise,
            None if self.received is None else self.received[rows],
            self.sensors[rows],
            self.stated[rows],
        )

    def __iter__(self) -> Iterator[Sample]:
        count = len(self)
        return map(
            Sample,
            self.stamps.tolist(),
            self.positions.tolist(),
            self.noise.tolist() * (1 if len(self.noise) > 1 else count),
            [None] * count if self.received is None else self.received.tolist(),
            [""] * count,
            self.sensors.tolist(),
            self.stated.tolist(),
        )


@dataclass(frozen=True)
class Batch:
    """Consecutive measurements in order of arrival, by column. None is `Measurement`'s default."""

    stamps: Integers  # N
    positions: Floats  # N×3
    covariances: Floats | None = None  # N×3×3
    received: Integers | None = None
    frames: list[str] | None = None
    keys: list[str] | None = None
    kinds: Integers | None = None
    sensors: Integers | None = None
    has_covariance: Sequence[bool] | None = None  # only where some rows have one and some not
    unreadable: int = 0  # further rows or messages in this stretch that could not be decoded

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice) -> "Batch":
        columns = {name: value for name, value in vars(self).items() if name != "unreadable"}
        return Batch(**{name: value[rows] for name, value in columns.items() if value is not None})

    def __iter__(self) -> Iterator[Measurement]:
        count = len(self)
        covariances: Sequence[Sequence[float] | None] = [None] * count
        if self.covariances is not None:
            covariances = self.covariances.reshape(count, 9).tolist()
        if self.has_covariance is not None:
            pairs = zip(covariances, self.has_covariance, strict=True)
            covariances = [covariance if has else None for covariance, has in pairs]
        return map(
            Measurement,
            self.stamps.tolist(),
            self.positions.tolist(),
            covariances,
            [None] * count if self.received is None else self.received.tolist(),
            self.frames or [""] * count,
            self.keys or [""] * count,
            [CARTESIAN] * count if self.kinds is None else self.kinds.tolist(),
            [0] * count if self.sensors is None else self.sensors.tolist(),
        )
