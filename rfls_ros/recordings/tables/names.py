"""What a column's name says: its letters, whatever their case and punctuation, and its unit."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

# fmt: off
_SPELLINGS = {
    "s": ("sec", "secs", "second", "seconds"),
    "ms": ("msec", "millis", "millisecond", "milliseconds"),
    "us": ("μs", "usec", "micros", "microsecond", "microseconds"),
    "ns": ("nsec", "nanos", "nanosecond", "nanoseconds"),
    "min": ("minute", "minutes"), "h": ("hour", "hours"), "days": ("day",),
    "m": ("metre", "metres", "meter", "meters"),
    "cm": ("centimetres", "centimeters"), "mm": ("millimetres", "millimeters"),
    "km": ("kilometres", "kilometers"), "ft": ("feet",), "in": ("inch", "inches"),
    "deg": ("°", "degree", "degrees"), "rad": ("radian", "radians"), "deg × 10⁷": ("e7", "dege7"),
}
# fmt: on
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words)}
LENGTHS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
ANGLES = {"": 1.0, "deg": 1.0, "rad": 180 / math.pi, "deg × 10⁷": 1e-7}
LONG_TIMES = {"min": 60 * 10**9, "h": 3600 * 10**9, "days": 86400 * 10**9}

_BRACKETS = re.compile(r"[(\[]([^()\[\]\d][^()\[\]]*|)[)\]]\W*$")
_SUFFIX = re.compile(r"(?<=\w)(?:[_ ]in)?[_ /]+([a-zμ]+7?)$")
_JOINED = re.compile(r"(?:(?<=time)|(?<=stamp)|(?<=^t))(ms|us|ns|sec|millis|micros|nanos)$")
_JOINED_GPS = re.compile(r"(?<=lat|lon|lng|ude|acy)(deg|degrees|rad|radians|e7|meters)$")
_MAX_NAME = 500


class Name(NamedTuple):
    key: str  # lower-case letters and digits alone, without the unit
    unit: str  # in its short spelling where it is a known one


def read_name(cell: str) -> Name:
    text = unicodedata.normalize("NFKC", cell[:_MAX_NAME]).lower().strip()
    unit = ""
    if match := _BRACKETS.search(text):
        text, unit = text[: match.start()], match[1].strip()
    elif (
        match := _SUFFIX.search(text) or _JOINED.search(text) or _JOINED_GPS.search(text)
    ) and match[1] in _UNITS:
        text, unit = text[: match.start()], match[1]
    elif text in ("millis", "micros", "nanos", "seconds", "ms", "us", "ns"):
        text, unit = "time", text
    return Name(key_of(text), _UNITS.get(unit, unit))


def metres_in(unit: str) -> float:
    """0 for what is no unit of length."""
    return LENGTHS.get(_UNITS.get(unit.strip().lower(), "?"), 0.0)


def has_names(cells: Iterable[str], names: Iterable[str]) -> bool:
    """Each of `names` may list alternatives."""
    keys = set(map(key_of, cells))
    return all(keys & set(map(key_of, name.split())) for name in names)


def key_of(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))
