"""Measurements as a sensor or a recording delivers them, and as the checks pass them on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from math import nan
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rfls_ros.estimation.arrays import Floats, Integers

# What the three numbers of a position are.
CARTESIAN = 0  # x, y and z in metres
GEODETIC = 1  # latitude and longitude in degrees, altitude in metres
NO_FIX = 2  # nothing: the receiver had no fix
EMPTY = 3  # nothing: this stands for a list message without an item

DEFAULT_FRAME = "map"  # of outputs whose measurements name no frame

# made(Sample, (…)) needs every field, but takes half the time of Sample(…): it is for the hot path.
made: Callable[[type, tuple[Any, ...]], Any] = tuple.__new__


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
    orientation: Sequence[float] | None = None  # x, y, z, w
    score: float = nan  # a detector's confidence
    following: int = -1  # in a list message, the items that follow this one; else -1


class Transform(NamedTuple):
    """One edge of the TF tree: the child's pose in the parent. Times are nanoseconds."""

    stamp: int
    parent: str
    child: str
    translation: Sequence[float]
    rotation: Sequence[float]  # x, y, z, w
    static: bool = False
    received: int | None = None


class Scan(NamedTuple):
    """One sensor's unlabelled detections at one stamp, which pass the stages together."""

    stamp: int
    detections: Any  # `Measurement`s before the checks, `Sample`s after: a list, or see spans.py
    received: int | None
    frame: str
    sensor: int
    key: str = ""


class Sample(NamedTuple):
    """A measurement that passed the checks: in metres, with its final stamp and covariance."""

    stamp: int
    position: Sequence[float]  # x, y and z; then the orientation, where that is to be kept
    noise: Sequence[float]  # d×d by rows
    received: int | None
    key: str
    sensor: int
    stated: bool = False  # the noise is the message's own, not the configured one
    score: float = nan
    frame: str = ""  # set while it has yet to be transformed; its noise is then 3×3


_Item = TypeVar("_Item", bound=Measurement | Sample | Scan)


def size_of(item: Measurement | Sample | Scan) -> int:
    """How many measurements it holds."""
    return len(item.detections) if isinstance(item, Scan) else 1


def shifted(item: _Item, delta: int) -> _Item:
    """With its receive time on a clock that has jumped."""
    moved: Any = item if item.received is None else item._replace(received=item.received + delta)
    return moved


@dataclass(frozen=True)
class Samples:
    """`Sample`s by column, for the compiled loop."""

    stamps: Integers
    positions: Floats  # N×3
    noise: Floats  # a row for each sample, or one for all
    received: Integers | None
    sensors: Integers
    stated: NDArray[np.bool_]
    keys: Integers  # indices into `names`
    names: Sequence[str]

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
            self.keys[rows],
            self.names,
        )

    def __iter__(self) -> Iterator[Sample]:
        count = len(self)
        return map(
            Sample,
            self.stamps.tolist(),
            self.positions.tolist(),
            self.noise.tolist() * (1 if len(self.noise) > 1 else count),
            [None] * count if self.received is None else self.received.tolist(),
            map(self.names.__getitem__, self.keys.tolist()),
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
    orientations: Floats | None = None  # N×4; NaN where a row has none
    scores: Floats | None = None
    following: Integers | None = None
    # These two are no columns, and a slice leaves them out.
    unreadable: int = 0  # further rows or messages in this stretch that could not be decoded
    transforms: Sequence[Transform] = ()  # those that arrived in this stretch, in that order

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice) -> "Batch":
        columns = {name: getattr(self, name) for name in COLUMNS}
        return Batch(**{name: value[rows] for name, value in columns.items() if value is not None})

    def pick(self, rows: list[int]) -> "Batch":
        picked: dict[str, Any] = {}
        for name in COLUMNS:
            if (column := getattr(self, name)) is not None:
                is_array = isinstance(column, np.ndarray)
                picked[name] = column[rows] if is_array else [column[row] for row in rows]
        return Batch(**picked)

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
            [None] * count if self.orientations is None else self.orientations.tolist(),
            [nan] * count if self.scores is None else self.scores.tolist(),
            [-1] * count if self.following is None else self.following.tolist(),
        )


COLUMNS = [field.name for field in fields(Batch) if field.name not in ("unreadable", "transforms")]
