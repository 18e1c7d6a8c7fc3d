"""The columns that accompany a position: its frame, target, error, orientation and object."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from rfls_ros.recordings.messages.odometry import ORIENTATION_BLOCK, POSITION_BLOCK
from rfls_ros.recordings.tables.columns import Header, roots_of

_TARGETS = (
    "tag track target object marker robot vehicle body agent person pedestrian ped device node"
)
_IDS = [whose + ending for whose in _TARGETS.split() for ending in ("id", "name")]
_QUATERNIONS = (
    *("q", "qrs", "quat", "quaternion", "orientation", "rotation", "rot", "ori"),
    *("poseorientation", "poseposeorientation", "transformrotation"),
)


class Extra(NamedTuple):
    """Of its `layouts`, each a name or several, the first that a table has in full is read."""

    role: str  # what the summary of `rfls smooth` calls it; empty to leave it out
    layouts: list[str]  # in lower case, without separators
    cells: Literal["numbers", "text", "status"] = "numbers"


def _each(name: str, endings: Iterable[object]) -> str:
    return " ".join(f"{name}{ending}" for ending in endings)


def _triangle(name: str, axes: range) -> str:
    """A 3×3 matrix by rows, of which PlotJuggler writes the upper triangle, as [0;1]."""
    return _each(name, (f"{min(i, j)}{max(i, j)}" for i in axes for j in axes))


_COVARIANCES = [_each("posecovariance", POSITION_BLOCK), _each("positioncovariance", range(9))]
_COVARIANCES += [_triangle(name, range(3)) for name in ("posecovariance", "positioncovariance")]

# By the column of `Batch` that it fills.
EXTRAS = {
    "frames": Extra("", ["headerframeid", "frameid"], "text"),
    "covariances": Extra("uncertainty", _COVARIANCES),
    "orientations": Extra("orientation", [*(_each(name, "xyzw") for name in _QUATERNIONS), "yaw"]),
    "orientation_covariances": Extra(
        "", [_each("posecovariance", ORIENTATION_BLOCK), _triangle("posecovariance", range(3, 6))]
    ),
    "keys": Extra("target", ["childframeid", "target"], "text"),
    "scores": Extra("score", ["score"]),
    "labels": Extra("class", ["class", "label", "classid", "classname"], "text"),
    "sizes": Extra("size", ["length width height", "length width"]),
    # These fill none. An id is the key, unless it counts rows.
    "ids": Extra("", [*_IDS, "id", "tag"]),
    "statuses": Extra("", ["statusstatus"], "status"),
    "z_statuses": Extra("", ["zvalid"], "status"),
}


def find_extras(header: Header, topic: str) -> dict[str, tuple[int, ...]]:
    """The columns of each of the `EXTRAS`; none where the table lacks it."""
    roots = roots_of(topic)

    def columns_of(layout: str) -> tuple[int, ...]:
        found = [header.first(*(root + key for root in roots)) for key in layout.split()]
        return () if None in found else tuple(c for c in found if c is not None)

    return {
        name: next(filter(None, map(columns_of, extra.layouts)), ())
        for name, extra in EXTRAS.items()
    }
