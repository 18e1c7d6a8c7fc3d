"""The fields of any message: following a user's path, and finding those that hold a position."""

import importlib
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from rfls_ros.errors import InputError

Trail = tuple[Any, ...]  # a message, and each value on the way to one of its fields

ITSELF = "."
COORDINATES = (
    ("x", "y", "z"),
    ("latitude", "longitude", "altitude"),
    ("latitude_deg", "longitude_deg", "altitude_msl_m"),
    ("lat", "lon", "alt"),
    ("x_m", "y_m", "z_m"),
)

_STEP = re.compile(r"([A-Za-z][A-Za-z0-9_]*)(\[[0-9]{0,9}\])?")
_LISTS = (list, tuple, np.ndarray, array)
_ITEM_TYPE = re.compile(r"(\w+)/(\w+)")
_POSITION_NAME = re.compile("pos|point|loc|transl|cent|xyz|coord", re.IGNORECASE)
_OTHER_NAME = re.compile(
    r"(?:^|_)(?:vel|veloc\w+|acc|accel\w*|twist|angular|linear|force|torque|size|scale|dimensions|"
    r"gyro\w*|magnet\w+|rotation|orientation|error|std\w*|(?<!with_)(?:co)?variance)(?:_|$)"
)
_MAX_DEPTH = 12
_MAX_VISITS = 5000


class FieldError(InputError):
    """A message cannot be read with the given field paths."""


class FieldPath:
    """Field names joined by dots, each with `[]` for every item of a list, or `[2]` for one."""

    def __init__(self, parameter: str, text: str) -> None:
        self._parameter, self._text = parameter, text
        self.steps: list[tuple[str, slice | None]] = []
        for word in filter(None, text.strip().split(".")):
            if not (match := _STEP.fullmatch(word)) or len(self.steps) >= _MAX_DEPTH:
                raise self.error("that is no path of fields, such as bodies[].pose.position")
            index = match[2] and match[2][1:-1]
            items = slice(int(index), int(index) + 1) if index else slice(None)
            self.steps.append((match[1], None if index is None else items))
        self.is_list = "[]" in text

    def error(self, fault: str) -> FieldError:
        return FieldError(f"{self._parameter} is {self._text!r:.200}, but {fault}")

    def trails(self, message: Any) -> list[Trail]:
        """The way to each value. Past an index that a list lacks, the values are None."""
        return self._follow([(message,)], self.steps)

    def trails_by_item(self, message: Any) -> list[list[Trail]]:
        """The same, for each item of the path's outermost list."""
        cut = 1 + [items for _, items in self.steps].index(slice(None))
        items = self._follow([(message,)], self.steps[:cut])
        return [self._follow([trail], self.steps[cut:]) for trail in items]

    @staticmethod
    def _follow(trails: list[Trail], steps: list[tuple[str, slice | None]]) -> list[Trail]:
        for name, items in steps:
            if items is None:
                trails = [(*trail, getattr(trail[-1], name, None)) for trail in trails]
            else:
                absent = () if items.stop is None else (None,)
                trails = [
                    (*trail, item)
                    for trail in trails
                    for item in list(getattr(trail[-1], name, ())[items]) or absent
                ]
        return trails

    def example(self, message: Any) -> Trail:
        """Check the path, and give one trail. It ends in None at an empty list of unknown type."""
        trail = [message]
        for name, items in self.steps:
            owner = trail[-1]
            if owner is None:
                break
            if name not in (names := names_of(owner)):
                known = f"the fields there are {', '.join(names):.600}" if names else "it has none"
                raise self.error(f"there is no field {name}: {known}")
            value = getattr(owner, name)
            if items is not None:
                if not isinstance(value, _LISTS):
                    raise self.error(f"{name} is no list: leave out the brackets")
                value = _first(owner, name)
            elif isinstance(value, _LISTS) and (
                len(trail) < len(self.steps) or names_of(_first(owner, name))
            ):
                raise self.error(f"{name} is a list: write {name}[] for each item, or {name}[0]")
            trail.append(value)
        return tuple(trail)


def names_of(message: Any) -> list[str]:
    """The fields of a message; none for a number, a text or a list."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    return [name for name in getattr(message, "__dict__", ()) if name[0] != "_"]


def coordinates_of(value: Any) -> Sequence[str]:
    """The two or three fields that make `value` a position, if it has them."""
    for names in () if hasattr(value, "w") else COORDINATES:
        present = [name for name in names if isinstance(getattr(value, name, None), Real)]
        if tuple(present[:2]) == names[:2]:
            return present
    return ()


def is_numbers(value: Any, *sizes: int) -> bool:
    return isinstance(value, _LISTS) and len(value) in sizes and isinstance(value[0], Real)


def position_fields(message: Any) -> list[str]:
    """The paths in `message` that look like positions, as `position_field` takes them."""
    return [
        path or ITSELF
        for path, value in islice(_walk(message, "", 0), _MAX_VISITS)
        if coordinates_of(value)
        or (is_numbers(value, 2, 3) and _POSITION_NAME.search(path.rpartition(".")[2]))
    ]


def position_advice(message: Any, parameter: str) -> str:
    if paths := position_fields(message):
        itself = f" ({ITSELF} is the message itself)" * (ITSELF in paths)
        return f"set {parameter} to one of: {', '.join(paths):.600}{itself}"
    return (
        f"none of its fields looks like a position ({', '.join(names_of(message)):.600}); "
        f"{parameter} also takes two or three numbers, as in east,north,up"
    )


def _walk(value: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    yield path, value
    for name in names_of(value) if depth < _MAX_DEPTH else ():
        if not _OTHER_NAME.search(name):
            field, inner = getattr(value, name), f"{path}.{name}".lstrip(".")
            if isinstance(field, _LISTS) and names_of(item := _first(value, name)):
                field, inner = item, f"{inner}[]"
            yield from _walk(field, inner, depth + 1)


def _first(owner: Any, name: str) -> Any:
    """A list's first item. rclpy can also tell what an empty one would hold."""
    if len(items := getattr(owner, name)):
        return items[0]
    if hasattr(owner, "get_fields_and_field_types") and (
        kind := _ITEM_TYPE.search(owner.get_fields_and_field_types()[name])
    ):
        return getattr(importlib.import_module(f"{kind[1]}.msg"), kind[2])()
    return None
