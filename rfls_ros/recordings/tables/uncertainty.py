"""Columns of accuracies, deviations and variances, and the covariances that they give."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.tables.columns import Header
from rfls_ros.recordings.tables.names import metres_in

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
    metres: float = 1.0  # in its unit


Deviations = dict[int, Entry]  # by their places in the 3×3 matrix, by rows


def find_deviations(header: Header) -> Deviations:
    """A column for each axis, or else an accuracy."""

    def entry(i: int, j: int) -> Entry | None:
        axes = [_AXES[a][k] + _AXES[b][k] for k in (0, 1) for a, b in ((i, j), (j, i))]
        axes = [*_AXES[i], axes[0]] if i == j else axes  # as in std_x or cov_xx; else as in cov_xy
        for words in (_DEVIATIONS, _VARIANCES):
            pairs = [*product(words, axes), *product(axes, words)]
            column = header.first(*(whose + a + b for whose in _WHOSE[:3] for a, b in pairs))
            if column is not None:
                return Entry(column, words is _DEVIATIONS)
        return None

    def accuracy(names: tuple[str, ...]) -> Entry | None:
        column = header.first(*(whose + name for name in names for whose in _WHOSE))
        return None if column is None else Entry(column, True)

    found = {3 * i + j: entry(min(i, j), max(i, j)) for i, j in product(range(3), repeat=2)}
    if not (found[0] and found[4]):
        if not (both := accuracy(_HORIZONTAL)):
            return {}
        if header.first("provider") is not None:  # an Android location, whose accuracy is a radius
            both = both._replace(deviations=_RADIUS_68)
        found = {0: both, 4: both}
    found[8] = found.get(8) or accuracy(_VERTICAL)
    return {place: one for place, one in found.items() if one}


def with_units(
    deviations: Deviations, header: Header, numbers: Callable[[int], Floats], usual: float
) -> Deviations:
    """Those whose unit is a known length, if x and y are among them. `usual` is the position's."""
    known = {}
    for place, entry in deviations.items():
        (key, unit), values = header.names[entry.column], numbers(entry.column)
        is_scaled = (values % 1 == 0).all() and (values > _LARGEST_WHOLE).any()
        unstated = 0.0 if key in ("hacc", "eph") and is_scaled else usual
        unit = unit.rstrip("^2" * (not entry.is_root))
        if metres := metres_in(unit) if unit else unstated:
            known[place] = entry._replace(metres=metres)
    return known if {0, 4} <= known.keys() else {}


def covariance_columns(deviations: Deviations, numbers: Callable[[int], Floats]) -> dict[str, Any]:
    """For a batch. A row with empty deviations has none. Without one for z, that of x serves."""
    columns = {column: numbers(column) for column in {e.column for e in deviations.values()}}
    matrices = np.tile([*[0.0] * 8, np.nan], (len(columns[deviations[0].column]), 1))
    for place, entry in deviations.items():
        values = columns[entry.column] / entry.deviations
        matrices[:, place] = entry.metres**2 * values * (abs(values) if entry.is_root else 1)
    matrices[:, 8] = np.where(np.isnan(matrices[:, 8]), matrices[:, 0], matrices[:, 8])
    given = ~np.isnan(matrices[:, 0])
    mixed = {} if given.all() else {"has_covariance": given}
    return {"covariances": matrices.reshape(-1, 3, 3), **mixed} if given.any() else {}
