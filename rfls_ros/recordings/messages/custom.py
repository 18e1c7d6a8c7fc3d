"""Positions from any message type, by the path in `position_field`."""

import re
from collections.abc import Callable, Sequence
from math import nan
from numbers import Real
from operator import attrgetter
from typing import Any

from rfls_ros.recordings.messages.fields import (
    FieldPath,
    Trail,
    coordinates_of,
    is_numbers,
    position_advice,
)
from rfls_ros.recordings.messages.known import empty_list, orientation_block, position_block, xyzw
from rfls_ros.recordings.messages.stamps import stamp_of
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, NO_FIX, NOWHERE, Measurement

_WRAPPERS = ("position", "translation", "point", "pose", "transform", "center")

_Reader = Callable[[Trail], Any]


class Positions:
    """`text` is the path of a position, or the paths of its two or three numbers with commas.

    The header, orientation, covariance and score are those that lie on the way to the position.
    """

    def __init__(self, parameter: str, text: str, sensor: int) -> None:
        self._parameter, self._sensor = parameter, sensor
        self._paths = [FieldPath(parameter, part) for part in text.split(",")]
        if len(self._paths) > 3:
            raise self._paths[3].error("a position has two or three numbers")
        self._is_planned = False

    def __call__(self, message: Any, received: int) -> list[Measurement]:
        if not self._is_planned:
            self.plan(message)
        path = self._paths[0]
        trails = path.trails(message)
        if not trails:
            stamp, frame = _header((message,), received)
            return empty_list(stamp, received, frame, self._sensor)
        positions = self._positions(message, trails)
        rows = []
        for number, (trail, position) in enumerate(zip(trails, positions, strict=True), 1):
            stamp, frame = _header(trail, received)
            row = Measurement(stamp, position, None, received, frame, "", self._kind, self._sensor)
            extras = {} if trail[-1] is None else {n: read(trail) for n, read in self._extras}
            following = len(trails) - number if path.is_list else -1
            rows.append(row._replace(following=following, **extras))
        return rows

    def plan(self, message: Any) -> None:
        """Check the paths on a message, and find what lies on their way."""
        trails = [path.example(message) for path in self._paths]
        path, trail = self._paths[0], trails[0]
        self._kind, self._names = CARTESIAN, coordinates_of(trail[-1])
        if any(each[-1] is None for each in trails):
            return
        if len(trails) > 1:
            for each, (*_, value) in zip(self._paths, trails, strict=True):
                if not isinstance(value, Real):
                    raise each.error("that is no number")
            first = path.steps[-1][0]
        else:
            while not (self._names or is_numbers(trail[-1], 2, 3) or _is_empty(trail[-1])):
                inner = [name for name in _WRAPPERS if hasattr(trail[-1], name)]
                if not inner:
                    advice = position_advice(message, self._parameter)
                    raise path.error(f"that is no position: {advice}")
                trail += (getattr(trail[-1], inner[0]),)
                path.steps.append((inner[0], None))
                self._names = coordinates_of(trail[-1])
            first = self._names[0] if self._names else ""
        self._kind = GEODETIC if re.match(r"lat(itude)?(_|$)", first) else CARTESIAN
        self._extras = list(_extras(trail, path, self._kind).items())
        self._is_planned = True

    def _positions(self, message: Any, trails: list[Trail]) -> list[Sequence[float]]:
        values = [trail[-1] for trail in trails]
        if len(self._paths) > 1:
            others = [[trail[-1] for trail in path.trails(message)] for path in self._paths[1:]]
            if any(len(column) != len(values) for column in others):
                raise self._paths[0].error("the lists of its numbers differ in length")
            values = [None if None in row else row for row in zip(values, *others, strict=True)]
        elif self._names:
            values = [value and attrgetter(*self._names)(value) for value in values]
        return [
            (*map(float, value), nan)[:3] if is_numbers(value, 2, 3) else NOWHERE
            for value in values
        ]


def _is_empty(value: Any) -> bool:
    return hasattr(value, "tolist") and not isinstance(value, Real) and not len(value)


def _header(trail: Trail, received: int) -> tuple[int, str]:
    """The innermost stamp and frame that are filled in."""
    stamp, frame = None, ""
    for value in trail:
        if (header := getattr(value, "header", None)) and hasattr(header, "frame_id"):
            stamp, frame = stamp_of(header.stamp) or stamp or 0, header.frame_id or frame
    return received if stamp is None else stamp, frame


def _extras(trail: Trail, path: FieldPath, kind: int) -> dict[str, _Reader]:
    """Readers of further fields of a `Measurement`, for trails like this one."""
    found: dict[str, _Reader] = {}

    def offer(
        field: str, depth: int, name: str, fits: Callable[[Any], bool], read: Callable[[Any], Any]
    ) -> None:
        if depth >= 0 and fits(getattr(trail[depth], name, None)):
            found[field] = lambda trail: _if_fits(getattr(trail[depth], name), fits, read)

    last, own = len(trail) - 1, path.steps[-1][0] if path.steps else ""
    for depth in range(len(trail)):
        offer("key", depth, "child_frame_id", lambda v: isinstance(v, str), str)
        for name in ("confidence", "score"):
            offer("score", depth, name, lambda v: isinstance(v, Real), float)
        if kind == GEODETIC:
            offer("kind", depth, "status", _is_gps_status, _kind_of)
    for depth in (last - 1, last):
        for name in ("rotation", "orientation"):
            offer("orientation", depth, name, lambda v: hasattr(v, "w"), xyzw)
        if depth == last or own in ("position", "x"):
            offer("orientation", depth, "q", lambda v: is_numbers(v, 4), _scalar_last)
    if [name for name, _ in path.steps[-2:]] == ["pose", "position"]:
        for field, block in ("covariance", _pose_block), ("orientation_covariance", _turn_block):
            offer(field, last - 2, "covariance", lambda v: is_numbers(v, 36), block)
        if last >= 3 and hasattr(trail[-4], "orientation_availability"):
            found["orientation"] = _if_available
    for depth, name in ((last - 1, own), (last, "position")):
        offer("covariance", depth, f"{name}_variance", lambda v: is_numbers(v, 3), _diagonal)
        offer("covariance", depth, f"{name}_covariance", lambda v: is_numbers(v, 9), _floats)
    return found


def _if_fits(value: Any, fits: Callable[[Any], bool], read: Callable[[Any], Any]) -> Any:
    """A list of free length may fit in one message, and not in the next."""
    return read(value) if fits(value) else None


def _if_available(trail: Trail) -> Sequence[float] | None:
    """Autoware leaves the identity where it has no orientation, and says so."""
    turn: Sequence[float] = xyzw(trail[-2].orientation)
    return turn if trail[-4].orientation_availability or any(turn[:3]) else None


def _is_gps_status(status: Any) -> bool:
    return isinstance(getattr(status, "status", None), Real)


def _kind_of(status: Any) -> int:
    return NO_FIX if status.status < 0 else GEODETIC


def _floats(values: Any) -> list[float]:
    return list(map(float, values))


def _scalar_last(quaternion: Any) -> list[float]:
    """PX4's `q` begins with w."""
    w, *vector = _floats(quaternion)
    return [*vector, w]


def _pose_block(covariance: Any) -> list[float]:
    return _floats(position_block(covariance))


def _turn_block(covariance: Any) -> Sequence[float] | None:
    return orientation_block(_floats(covariance))


def _diagonal(variances: Any) -> list[float]:
    x, y, z = _floats(variances)
    return [x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z]
