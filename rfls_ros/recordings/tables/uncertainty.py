"""Columns of accuracies, deviations and variances, and the covariances that they give."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.tables.columns import Header
from rfls_ros.recordings.tables.names import Name, metres_in

_AXES = (
    ("x", "e", "east", "easting", "lon", "long", "longitude"),
    ("y", "n", "north", "northing", "lat", "latitude"),
    ("z", "u", "up", "alt", "altitude", "height"),
)
_DEVIATIONS = ("std", "sd", "sigma", "stddev", "stdev")
_VARIANCES = ("var", "variance", "cov")
_WHOSE = ("", "pos", "position", "gps", "gnss", "location")
_HORIZONTAL = ("horizontalaccuracy", "haccuracy", "accuracy", "hacc", "eph", "std", "sigma")
_VERTICAL = ("verticalaccuracy", "vaccuracy", "altitudeaccuracy", "vacc", "epv")
_LARGEST_WHOLE = 50  # above it, hAcc is in millimetres and eph is a scaled dilution
_RADIUS_68 = math.sqrt(-2 * math.log(1 - 0.68))  # deviations, in a plane


class Entry(NamedTuple):
    """The column of an entry of the covariance. A root is a deviation, or has the entry's sign."""

    column: int
    is_root: bool = False
    deviations: float = 1.0  # that its number spans


def find_deviations(header: Header) -> tuple[Entry | None, ...]:
    """A column for each axis, or else an accuracy."""

    def entry(axes: list[str]) -> Entry | None:
        for words in (_DEVIATIONS, _VARIANCES):
            pairs = [*product(words, axes), *product(axes, words)]
            column = header.first(*(whose + a + b for whose in _WHOSE[:3] for a, b in pairs))
            if column is not None:
                return Entry(column, words is _DEVIATIONS)
        return None

    def accuracy(names: tuple[str, ...]) -> Entry | None:
        column = header.first(*(whose + name for name in names for whose in _WHOSE))
        return None if column is None else Entry(column, True)

    x, y, z = (entry([*names, names[0] * 2]) for names in _AXES)
    if x and y:
        xy, xz, yz = (
            entry(
                [
                    a + b
                    for k in (0, 1)
                    for a, b in ((_AXES[i][k], _AXES[j][k]), (_AXES[j][k], _AXES[i][k]))
                ]
            )
            for i, j in ((0, 1), (0, 2), (1, 2))
        )
        return x, xy, xz, xy, y, yz, xz, yz, z or accuracy(_VERTICAL)
    if both := accuracy(_HORIZONTAL):
        if header.first("provider") is not None:  # an Android location, whose accuracy is a radius
            both = both._replace(deviations=_RADIUS_68)
        return both, None, None, None, both, None, None, None, accuracy(_VERTICAL)
    return ()


def metres_of(entry: Entry, name: Name, values: Floats, usual: float) -> float:
    """Metres in the unit of the column of this name; 0 where that is no length, or unknown."""
    if unit := name.unit.rstrip("^2" * (not entry.is_root)):
        return metres_in(unit)
    is_scaled = (values % 1 == 0).all() and (values > _LARGEST_WHOLE).any()
    return 0.0 if name.key in ("hacc", "eph") and is_scaled else usual


def covariance_columns(
    entries: list[tuple[int, Entry, float]], numbers: Callable[[int], Floats]
) -> dict[str, Any]:
    """A batch's columns, from each entry's place in the 3×3 matrix and its unit in metres.

    A row with empty deviations has no covariance. Without one for z, that of x serves.
    """
    columns = {column: numbers(column) for column in {entry.column for _, entry, _ in entries}}
    matrices = np.tile([*[0.0] * 8, np.nan], (len(columns[entries[0][1].column]), 1))
    for place, entry, metres in entries:
        values = columns[entry.column] / entry.deviations
        matrices[:, place] = metres**2 * values * (abs(values) if entry.is_root else 1)
    matrices[:, 8] = np.where(np.isnan(matrices[:, 8]), matrices[:, 0], matrices[:, 8])
    given = ~np.isnan(matrices[:, 0])
    mixed = {} if given.all() else {"has_covariance": given}
    return {"covariances": matrices.reshape(-1, 3, 3), **mixed} if given.any() else {}
