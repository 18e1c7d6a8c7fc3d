"""The columns that accompany a position: its frame, target, error, orientation and score."""

from itertools import product
from typing import NamedTuple

from rfls_ros.recordings.messages import POSITION_BLOCK
from rfls_ros.recordings.tables.columns import Header, roots_of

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
_TARGETS = (
    "tag track target object marker robot vehicle body agent person pedestrian ped device node"
)
_IDS = (
    *(whose + ending for whose in _TARGETS.split() for ending in ("id", "name")),
    *("id", "tag"),
)
_QUATERNIONS = (
    *("q", "qrs", "quat", "quaternion", "orientation", "rotation", "rot", "ori"),
    *("poseorientation", "poseposeorientation", "transformrotation"),
)


class Entry(NamedTuple):
    """The column of an entry of the covariance. A root is a deviation, or has the entry's sign."""

    column: int
    is_root: bool = False


class Extras(NamedTuple):
    frame: int | None = None
    key: int | None = None
    status: int | None = None
    score: int | None = None
    covariance: tuple[Entry | None, ...] = ()  # 3×3 by rows
    orientation: tuple[int, ...] = ()  # x, y, z, w
    key_may_count: bool = False  # its name is also that of a counter of rows
    from_deviations: bool = False  # the covariance is no message's own


def find_extras(header: Header, topic: str) -> Extras:
    def find(*keys: str) -> int | None:
        return header.first(*(root + key for root in roots_of(topic) for key in keys))

    def whole(*layouts: list[str]) -> tuple[int, ...]:
        found = ([find(key) for key in layout] for layout in layouts)
        return next(
            (tuple(c for c in one if c is not None) for one in found if None not in one), ()
        )

    block = whole(
        [f"posecovariance{index}" for index in POSITION_BLOCK],
        [f"positioncovariance{index}" for index in range(9)],
        *(  # PlotJuggler writes the upper triangle, as [0;1]
            [f"{name}{min(i, j)}{max(i, j)}" for i in range(3) for j in range(3)]
            for name in ("posecovariance", "positioncovariance")
        ),
    )
    key = find("childframeid", "target")
    return Extras(
        find("headerframeid", "frameid"),
        find(*_IDS) if key is None else key,
        find("statusstatus"),
        find("score"),
        tuple(map(Entry, block)) or (() if topic else _deviations(header)),
        whole(*([name + axis for axis in "xyzw"] for name in _QUATERNIONS)),
        key_may_count=key is None,
        from_deviations=not block,
    )


def _deviations(header: Header) -> tuple[Entry | None, ...]:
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
        return both, None, None, None, both, None, None, None, accuracy(_VERTICAL)
    return ()
