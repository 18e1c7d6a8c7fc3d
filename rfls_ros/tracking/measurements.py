"""The one record of a measurement, from its reader to its estimate, and its form by column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import reduce
from itertools import repeat
from math import nan
from operator import attrgetter, iadd, itemgetter
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Flags, Floats, Integers

# What the three numbers of a position are.
CARTESIAN = 0  # x, y and z in metres
GEODETIC = 1  # latitude and longitude in degrees, altitude in metres
NO_FIX = 2  # nothing: the receiver had no fix
EMPTY = 3  # nothing: this stands for a list message without an item, or for a missed target
SCAN = 4  # nothing: the positions are those of its `detections`

NOWHERE = (nan, nan, nan)
DEFAULT_FRAME = "map"  # of outputs whose measurements name no frame


class Measurement(NamedTuple):
    """One position. Times are nanoseconds; an absent third coordinate is NaN.

    Each field but the last has its column in `Batch`, in the same order.
    """

    stamp: int
    position: Sequence[float]
    covariance: Sequence[float] | None = None  # 3×3 by rows; None for the configured one
    received: int | None = None  # arrival or bag time; None where the source has none
    frame: str = ""
    key: str = ""  # the child_frame_id
    kind: int = CARTESIAN
    sensor: int = 0  # an index into `sensors_of(parameters)`
    orientation: Sequence[float] | None = None  # x, y, z, w
    score: float = nan  # a detector's confidence
    following: int = -1  # in a list message, the items that follow this one; else -1
    assumed: bool = False  # the covariance is the configured one, turned into the track's frame
    label: str = ""  # the object's class
    label_score: float = nan  # the confidence in that class, where it is not `score`
    size: Sequence[float] | None = None  # its box's length, width and height
    orientation_covariance: Sequence[float] | None = None  # 3×3 by rows, about the frame's axes
    link: Sequence[float] | None = None  # to its track's last estimate, if asked: see `Life.link`
    detections: "Sequence[Measurement] | Span" = ()  # a scan's, which pass the stages together


@dataclass(eq=False)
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
    orientations: Floats | None = None  # N×4; NaN where a row has none
    scores: Floats | None = None
    following: Integers | None = None
    assumed: Flags | None = None
    labels: list[str] | None = None
    label_scores: Floats | None = None
    sizes: Floats | None = None  # N×3; NaN where a row has none
    orientation_covariances: Floats | None = None  # N×9, likewise
    links: Floats | None = None  # N×2, likewise
    # These are no fields of a measurement.
    has_covariance: Flags | None = None  # only where some rows have one and some not
    unreadable: int = 0  # further rows or messages in this stretch that could not be decoded
    transforms: Sequence["Transform"] = ()  # those that arrived in this stretch, in that order

    @classmethod
    def of(cls, rows: Sequence[Measurement]) -> "Batch":
        batch = cls(np.empty(0, np.int64), np.empty((0, 3)))
        for name, values in zip(_DEFAULTS, zip(*rows, strict=True), strict=False):
            if name in ("stamps", "positions") or values.count(_DEFAULTS[name]) < len(rows):
                setattr(batch, name, _column_of(name, values))
        if batch.covariances is not None:
            has = np.array([row.covariance is not None for row in rows])
            batch.covariances = batch.covariances.reshape(-1, 3, 3)
            batch.has_covariance = None if has.all() else has
        return batch

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice | Integers) -> "Batch":
        """Without `unreadable` and `transforms`."""
        columns: list[Any] = [None if c is None else rows_of(c, rows) for c in _columns_of(self)]
        return Batch(*columns)

    def __iter__(self) -> Iterator[Measurement]:
        columns: dict[str, Any] = dict(_REPEATED)
        for name, column in zip(_DEFAULTS, _columns_of(self), strict=False):
            if isinstance(column, np.ndarray):
                column = (column.reshape(-1, 9) if name == "covariances" else column).tolist()
            if column is not None:
                columns[name] = column
        if self.has_covariance is not None:
            pairs = zip(columns["covariances"], self.has_covariance.tolist(), strict=False)
            columns["covariances"] = [covariance if has else None for covariance, has in pairs]
        return map(Measurement, *columns.values())

    @property
    def has_objects(self) -> bool:
        """Whether any row has a class or a size."""
        return any(self.labels or ()) or (self.sizes is not None and bool((self.sizes > 0).any()))

    @property
    def is_turned(self) -> bool:
        """Whether any row has an orientation besides the identity, which stands for none."""
        return self.orientations is not None and bool((abs(self.orientations[:, :3]) > 0).any())

    def filled(self, name: str, like: Any = None) -> Any:
        """A column, or the default for each row. `like` gives the shape where that is None."""
        if (column := getattr(self, name)) is not None:
            return column
        if name == "has_covariance":
            return np.full(len(self), self.covariances is not None)
        if name == "received":
            return self.stamps
        if (default := _DEFAULTS[name]) is None:
            return np.full((len(self), *like.shape[1:]), nan)
        return [default] * len(self) if isinstance(default, str) else np.full(len(self), default)


# By column, the default of its field.
_DEFAULTS = {
    column.name: Measurement._field_defaults.get(field)
    for column, field in zip(fields(Batch), Measurement._fields[:-1], strict=False)
}
_REPEATED = {name: repeat(default) for name, default in _DEFAULTS.items()}
_COLUMNS = [*_DEFAULTS, "has_covariance"]
_columns_of = attrgetter(*_COLUMNS)

Rows = Measurement | Batch


@dataclass
class Span:
    """A scan's detections that stay in their batch, which is far quicker than a list."""

    batch: Batch
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def __iter__(self) -> Iterator[Measurement]:
        return iter(self.batch[self.start : self.stop])


class Transform(NamedTuple):
    """One edge of the TF tree: the child's pose in the parent. Times are nanoseconds."""

    stamp: int
    parent: str
    child: str
    translation: Sequence[float]
    rotation: Sequence[float]  # x, y, z, w
    static: bool = False
    received: int | None = None


def scan_of(first: Measurement, detections: Sequence[Any] | Span) -> Measurement:
    """One sensor's unlabelled detections, at the stamp and in the frame of `first`."""
    header = first.stamp, NOWHERE, None, first.received, first.frame
    return Measurement(*header, kind=SCAN, sensor=first.sensor, detections=detections)


def arrival_of(item: Measurement | Transform) -> int:
    """Its receive time, or its stamp where the source has none."""
    return item.stamp if item.received is None else item.received


def size_of(row: Measurement) -> int:
    """How many measurements it counts as."""
    return len(row.detections) if row.kind == SCAN else 1


def join_batches(batches: Sequence[Batch]) -> Batch:
    """Put batches end to end. A column that only some have is filled in for the others."""
    parts, joined = [batch for batch in batches if len(batch)], Batch.of([])
    for name, *columns in zip(_COLUMNS, *map(_columns_of, parts), strict=True):
        if present := [column for column in columns if column is not None]:
            setattr(joined, name, end_to_end([part.filled(name, present[0]) for part in parts]))
    if joined.covariances is not None and any(part.covariances is None for part in parts):
        joined.has_covariance = end_to_end([part.filled("has_covariance") for part in parts])
    joined.unreadable = sum(batch.unreadable for batch in batches)
    joined.transforms = [transform for batch in batches for transform in batch.transforms]
    return joined


def rows_of(column: Any, rows: slice | Integers) -> Any:
    """Of an array, a list or a batch."""
    if isinstance(rows, slice) or not isinstance(column, list):
        return column[rows]
    if len(rows) < 2 or column.count(column[0]) == len(column):  # as frames mostly are
        return [column[row] for row in rows[:1].tolist()] * len(rows)
    return list(itemgetter(*rows.tolist())(column))


def end_to_end(columns: Sequence[Any]) -> Any:
    """Of arrays, lists or batches."""
    if isinstance(columns[0], Batch):
        return join_batches(columns)
    return reduce(iadd, columns, []) if isinstance(columns[0], list) else np.concatenate(columns)


def numbered(names: list[str]) -> Integers:
    """Each name as a number, in order of their first rows."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))


def _column_of(name: str, values: Sequence[Any]) -> Any:
    if name in ("stamps", "received"):
        return np.array([value or 0 for value in values], np.int64)
    if (default := _DEFAULTS[name]) is not None:
        return list(values) if isinstance(default, str) else np.array(values, type(default))
    absent = [nan] * len(next(value for value in values if value is not None))
    return np.array([absent if value is None else value for value in values], float)
