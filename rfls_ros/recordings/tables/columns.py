"""Which columns of a table hold the times and the positions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rfls_ros.recordings.tables.names import LENGTHS, key_of, read_name


class _Axes(NamedTuple):
    first: str
    second: str
    thirds: tuple[str, ...]
    geodetic: bool = False


_HEIGHTS = ("altitude", "alt", "height", "elevation", "ele")
_AXES = (
    _Axes("x", "y", ("z",)),
    _Axes("east", "north", ("up", *_HEIGHTS)),
    _Axes("easting", "northing", ("up", *_HEIGHTS)),
    _Axes("latitude", "longitude", _HEIGHTS, True),
    *(_Axes("lat", second, _HEIGHTS, True) for second in ("lon", "lng", "long")),
)
_POSITION = re.compile(
    r"|t|p|prsr|field|utm|ecef|coord(inate)?|loc|.*(pos|pose|position|point|translation|location)"
)
_NO_POSITION = re.compile(
    r"^([vaqw]|sd|cov)$|^[vqw]rs|^b[wa]rs|^(std|sigma|var|mag|rot)|"
    r"orientation|rotation|quat|linear|angular|vel|acc|gyr|magnet|force|torque|twist|rpy"
)
_ARRAY = re.compile(r".*(pos|position|translation)0")
_TIME = re.compile(r"t|ts|time|stamp|timestamp|datetime")
_MAYBE_TIME = re.compile(r".*(time|stamp|elapsed|epoch).*|utc|date|secs?")
_COUNTS = ("", "s", "number", "num", "no", "nr", "index", "idx", "id")
_MESSAGE_FIELDS = re.compile(
    r"(?<=.)/(pose/pose/position|pose/position|position|point|transform/translation)$", re.I
)


@dataclass(frozen=True)
class Position:
    """Two or three columns: x, y and z, or latitude, longitude and altitude."""

    columns: tuple[int, ...]
    geodetic: bool = False
    certain: bool = True  # false where the names might as well be those of another vector
    earth_centred: bool = False  # x, y and z are ECEF


class Clock(NamedTuple):
    """A time column, or two of seconds and nanoseconds; `usual` is the unit its format has."""

    columns: tuple[int, ...]
    usual: str | None = None


class Header:
    """A table's names, looked up without regard to case, punctuation and units."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = [cell.strip() for cell in cells]
        self.names = [read_name(cell) for cell in cells]
        self._is_plotjuggler = "__time" in map(str.lower, self.cells)
        self._columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            self._columns.setdefault(name.key, []).append(column)

    @cached_property
    def positions(self) -> list[Position]:
        """Every group of columns that could be a position. Repeated names give several."""
        found: list[Position] = []
        for key, columns in self._columns.items():
            readings = (
                self._groups(columns, before, after, axes)
                for axes in _AXES
                for before, after in _around(key, axes.first)
            )
            found += next(filter(None, readings), [])
        for key, columns in () if found else self._columns.items():
            if _ARRAY.fullmatch(key) and f"{key[:-1]}3" not in self._columns:
                found += self._groups(columns, key[:-1], "", _Axes("0", "1", ("2",)))
        return sorted(found, key=lambda position: position.columns)

    @cached_property
    def clocks(self) -> list[Clock]:
        """The likeliest time columns of the whole table."""
        for column, cell in enumerate(self.cells):
            if usual := {"%time": "ns", "__time": "s"}.get(cell.lower()):
                return [Clock((column,), usual)]
        if pair := self._pair("") or self._pair("stamp") or self._pair("time"):
            return [pair]
        for pattern in (_TIME, _MAYBE_TIME):
            if found := [i for i, name in enumerate(self.names) if pattern.fullmatch(name.key)]:
                return [Clock((column,)) for column in found]
        return []

    def frame_counter(self) -> int | None:
        return self.first(*(a + b for a in ("frame", "sample") for b in _COUNTS), "index", "seq")

    def header_stamp(self, topic: str) -> Clock | None:
        """The stamp of the message's own header, in an export from ROS."""
        for root in roots_of(topic):
            if pair := self._pair(f"{root}headerstamp"):
                return pair
            if (column := self.first(f"{root}headerstamp")) is not None:
                return Clock((column,), "ns" if root == "field" else "s")
        return None

    def topic_of(self, position: Position) -> str:
        """The topic in a name such as /odom/pose/pose/position/x; empty in a plain table."""
        path = self.cells[position.columns[0]].rpartition("/")[0]
        if not path or not (path.startswith("/") or self._is_plotjuggler):
            return ""
        ancestor = path
        while ancestor.strip("/"):
            if self.header_stamp(ancestor):
                return ancestor
            ancestor = ancestor.rpartition("/")[0]
        return _MESSAGE_FIELDS.sub("", path)

    def first(self, *keys: str) -> int | None:
        """The column of the first of these keys that the table has."""
        return next((self._columns[key][0] for key in keys if key in self._columns), None)

    def _groups(self, firsts: list[int], before: str, after: str, axes: _Axes) -> list[Position]:
        label = before + after
        seconds = self._columns.get(before + axes.second + after, [])
        leaf = key_of("".join(self.cells[firsts[0]].split("/")[-2:-1])) or label
        if not seconds or (_NO_POSITION.search(leaf) and not _POSITION.fullmatch(leaf)):
            return []
        keys = [before + third + after for third in axes.thirds]
        thirds = next((self._columns[key] for key in keys if key in self._columns), [])
        groups = []
        for index in range(max(len(firsts), len(seconds), len(thirds))):
            columns = tuple(c[min(index, len(c) - 1)] for c in (firsts, seconds, thirds) if c)
            unit = self.names[columns[0]].unit
            named = axes.geodetic or _POSITION.fullmatch(label)
            earth = label == "ecef" and len(columns) == 3
            known = axes.geodetic or unit in LENGTHS
            groups.append(Position(columns, axes.geodetic, bool(named and known), earth))
        return groups

    def _pair(self, key: str) -> Clock | None:
        units = {self.names[column].unit: column for column in self._columns.get(key, [])}
        seconds = self.first(f"{key}sec", f"{key}secs") if "s" not in units else units["s"]
        nanoseconds = self.first(f"{key}nanosec", f"{key}nsec", f"{key}nsecs")
        if key.endswith("headerstamp") and nanoseconds is None:
            nanoseconds = units.get("ns")
        return None if seconds is None or nanoseconds is None else Clock((seconds, nanoseconds))


def _around(key: str, axis: str) -> list[tuple[str, str]]:
    """What stands before or after the axis in a name: position_x or x_position."""
    splits = [(key.removesuffix(axis), "")] if key.endswith(axis) else []
    return splits + ([("", key.removeprefix(axis))] if key.startswith(axis) else [])


def roots_of(topic: str) -> tuple[str, ...]:
    """What the names of a topic's fields begin with."""
    return (key_of(topic),) if topic else ("field", "")
