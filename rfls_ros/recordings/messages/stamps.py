"""The times in messages, as nanoseconds."""

import re
from numbers import Integral, Real
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Integers

BAD_STAMP = 3 << 61  # stands for one that is no time; the tracker counts it as out of range

_SECOND = 1_000_000_000
_UNITS = {"s": _SECOND, "ms": 1_000_000, "us": 1_000, "ns": 1}
_UNIT_IN_NAME = re.compile(r"[_:](ns|us|ms|s)(?:ecs?)?$")


def stamp_of(time: Any) -> int:
    """A `builtin_interfaces/Time`, whose `nanosec` is meant to be under 10⁹.

    Some GPS drivers store a negative fraction there, which wraps to just under 2³². Any other
    excess is no time: carried into the seconds, it would make the next good stamps look late.
    """
    nanoseconds = time.nanosec
    if nanoseconds >= _SECOND:
        nanoseconds -= 1 << 32
        if nanoseconds <= -_SECOND:
            return BAD_STAMP
    return int(time.sec * _SECOND + nanoseconds)


def stamps_of(seconds: Integers, nanoseconds: Integers) -> Integers:
    """`stamp_of` for columns."""
    signed = np.where(nanoseconds < _SECOND, nanoseconds, nanoseconds - (1 << 32))
    return np.where(signed > -_SECOND, seconds * _SECOND + signed, BAD_STAMP)


def is_time(value: Any) -> bool:
    return isinstance(value, Real) or hasattr(getattr(value, "stamp", value), "nanosec")


class StampReader:
    """Reads a Time, a Header or a number. `path` may end in the number's unit: `_us` or `:us`."""

    def __init__(self, path: str) -> None:
        named = _UNIT_IN_NAME.search(path)
        self._unit = _UNITS[named[1]] if named else 0

    def __call__(self, value: Any, received: int) -> int:
        if not isinstance(value, Real):
            return BAD_STAMP if value is None else stamp_of(getattr(value, "stamp", value))
        number = int(value) if isinstance(value, Integral) else float(value)
        if number and not self._unit:
            self._unit = _unit_of(number, received)
        if not abs(number * self._unit) < BAD_STAMP:
            return BAD_STAMP
        whole = int(number)
        return whole * self._unit + round((number - whole) * self._unit)


def _unit_of(number: float, received: int) -> int:
    """Seconds for a float and microseconds for an integer, unless it reads as now in another."""
    for unit in (1, 1_000, 1_000_000):
        if number * unit // 10**18 in (1, 2):  # a date from 2001 to 2065
            return unit
    if abs(number - received) < received / 10:
        return 1
    return _SECOND if isinstance(number, float) else 1_000
