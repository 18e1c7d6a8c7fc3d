"""What a parameter's definition holds, and how a value is checked against it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from rfls_ros.errors import InputError

FIRST = "first"  # the value of a point that is taken from the first measurement
AUTO = "auto"  # that of a noise level or a wait that is learnt while tracking
NONE = "none"
_MAX_TEXT = 255


@dataclass(frozen=True)
class Definition:
    """One parameter. A `live` one changes on a running track; any other restarts it."""

    name: str
    kind: Literal["integer", "number", "per axis", "point", "boolean", "text"]
    default: Any
    description: str
    limits: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()
    live: bool = False
    word: str = ""  # that a number may be replaced by

    @property
    def allowed(self) -> str:
        """The range, in words."""
        span = "from {:g} to {:g}".format(*self.limits)
        allowed = {
            "integer": f"a whole number {span}",
            "number": f"a number {span}",
            "per axis": f"a number {span}, or one per axis",
            "point": f"{FIRST}, or a list of 2 or 3 numbers {span}",
            "boolean": "true or false",
            "text": " or ".join(self.choices) or f"text of up to {_MAX_TEXT} characters",
        }[self.kind]
        return f"{allowed}, or {self.word}" if self.word else allowed

    def parse(self, value: object) -> Any:
        """Return `value` in this parameter's own type, however YAML or ROS happened to type it."""
        try:
            return self._convert(value.tolist() if isinstance(value, np.ndarray) else value)
        except (ValueError, OverflowError):
            raise InputError(f"{self.name} is {value!r:.80}, but must be {self.allowed}") from None

    def _convert(self, value: object) -> Any:
        if self.kind == "text":
            return self._text(value)
        if self.word and isinstance(value, str) and value.strip().lower() == self.word:
            return self.word
        if self.kind == "boolean":
            return bool(("false", "true").index(str(value).strip().lower()))
        if self.kind == "point" and value in (None, FIRST, [], ()):
            return FIRST
        if isinstance(value, Sequence) and not isinstance(value, str):
            if self.kind == "per axis" and len(value) == 1:
                return self._number(value[0])
            if self.kind in ("per axis", "point") and len(value) in (2, 3):
                return tuple(self._number(item) for item in value)
            raise ValueError
        number = self._number(value)
        if self.kind == "point" or (self.kind == "integer" and not number.is_integer()):
            raise ValueError
        return int(number) if self.kind == "integer" else number

    def _number(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real | str):
            raise ValueError
        if not self.limits[0] <= float(value) <= self.limits[1]:
            raise ValueError
        return float(value)

    def _text(self, value: object) -> str:
        if not isinstance(value, str) or len(value) > _MAX_TEXT or not value.isprintable():
            raise ValueError
        if not self.choices:
            return value
        word = value.strip().rpartition("/")[2].lower()  # nav_msgs/msg/Odometry is Odometry
        return self.choices[[choice.lower() for choice in self.choices].index(word)]
