"""Time cells to nanoseconds, exactly, and the unit of a column that does not state one."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Context, Decimal, DecimalException
from itertools import pairwise
from statistics import median_low

from rfls_ros.errors import InputError
from rfls_ros.recordings.recording import OptionError
from rfls_ros.recordings.tables.numbers import is_number, plain_number, tidy

TIME_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
MAX_STAMP = 2**63 - 1

_EXACT = Context(prec=60)
_EPOCH = date(1970, 1, 1).toordinal()
_EPOCH_SECONDS = (946_684_800, 4_102_444_800)  # the years 2000 and 2100
_MAX_EPOCH_STEP = 60  # seconds
_RELATIVE_STEPS = (Decimal("0.0002"), 5)  # seconds; beyond these lie days and milliseconds
_CLOCK = r"(\d{1,2}):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d{1,18}))?)?"
_ZONE = r" ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?([0-5]\d)?)?"
_DATE_TIME = re.compile(rf"(?:(\d{{4}})[-/.](\d\d?)[-/.](\d\d?)[T _]+)?{_CLOCK}{_ZONE}", re.I)
_COMPACT = re.compile(rf"(\d{{4}})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(?:[.,](\d{{1,18}}))?{_ZONE}")
_ANY_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b")
_ROUNDED = re.compile(r"\d\.\d{1,5}[eE]\+?(09|9|1\d)")


def is_time(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day, in a readable notation or not."""
    text = tidy(cell)
    return bool(_ANY_DATE.match(text) or _DATE_TIME.fullmatch(text) or _COMPACT.fullmatch(text))


def parse_stamps(cells: Sequence[str], scale: int, mark: str | None) -> list[int | None]:
    """Return nanoseconds, None for an unreadable cell. `scale` is the nanoseconds in a unit."""
    if (text := "".join(cells)).isdecimal() and all(cells) and max(map(len, cells)) < 20:
        stamps: list[int | None] = [int(cell) * scale for cell in cells]
    elif mark != "," and text.replace(".", "").isdecimal():
        stamps = [_scaled(cell, scale) for cell in cells]
    else:
        stamps = [_stamp(cell, scale, mark) for cell in cells]
    return [None if stamp is None or abs(stamp) > MAX_STAMP else stamp for stamp in stamps]


def detect_unit(cells: Sequence[str], mark: str | None, usual: str | None, where: str) -> str:
    """The unit of a time column, from its first cells; `usual` is that of the table's format."""
    texts = [plain_number(cell, mark) for cell in cells if is_number(cell)]
    values = [value for text in texts if (value := _scaled(text, 10**9)) is not None]
    if not any(values) or len(texts) < len(cells) / 2:
        return "s"  # dates, or nothing that a unit would change
    size = Decimal(median_low(abs(value) for value in values if value)) / 10**9
    steps = [abs(later - earlier) for earlier, later in pairwise(values) if later != earlier]
    step = Decimal(median_low(steps or [0])) / 10**9
    for unit, scale in TIME_UNITS.items():
        is_date = _EPOCH_SECONDS[0] <= size * scale / 10**9 <= _EPOCH_SECONDS[1]
        if is_date and (unit in ("ns", usual) or step * scale / 10**9 <= _MAX_EPOCH_STEP):
            return unit
    if all(len(text.partition(".")[2]) == 9 for text in texts):
        return "s"
    fractional = any("." in text for text in texts)
    like_seconds = fractional and not 0 < step < _RELATIVE_STEPS[0]
    if step < _RELATIVE_STEPS[1] and (usual == "s" or like_seconds):
        return "s"
    if usual == "ns" and not fractional:
        return "ns"
    raise OptionError(
        f"{where}: the times {', '.join(texts[:3]):.100} do not show their unit: "
        "add --time-unit s, ms, us or ns"
    )


def refuse_rounded(cells: Sequence[str], mark: str | None, where: str) -> None:
    """A spreadsheet saves a long stamp as 1.73313E+18, which makes all rows simultaneous."""
    texts = [plain_number(cell, mark) for cell in cells]
    if len(set(texts)) <= len(texts) / 2 and all(map(_ROUNDED.fullmatch, texts)):
        raise InputError(
            f"{where}: the time {cells[0]!r} has lost its digits, as happens in a spreadsheet: "
            "use the original file"
        )


def _stamp(cell: str, scale: int, mark: str | None) -> int | None:
    text = tidy(cell)
    if match := _DATE_TIME.fullmatch(text) or _COMPACT.fullmatch(text):
        return _calendar(match)
    return None if "_" in text else _scaled(plain_number(cell, mark), scale)


def _scaled(text: str, scale: int) -> int | None:
    try:
        value = _EXACT.multiply(Decimal(text), scale)
        return round(value) if value.is_finite() and value.adjusted() < 40 else None
    except DecimalException:
        return None


def _calendar(match: re.Match[str]) -> int | None:
    """A time without a zone is UTC; one without a date counts from midnight."""
    year, month, day, hour, minute, second, fraction, sign, zone_hour, zone_minute = match.groups()
    if not (year or second):
        return None  # 12:30 may be hours and minutes, or minutes and seconds
    try:
        days = date(int(year), int(month), int(day)).toordinal() - _EPOCH if year else 0
    except ValueError:
        return None
    zone = (int(zone_hour or 0) * 60 + int(zone_minute or 0)) * (-1 if sign == "-" else 1)
    seconds = ((days * 24 + int(hour)) * 60 + int(minute) - zone) * 60 + int(second or 0)
    return seconds * 10**9 + int((fraction or "").ljust(9, "0")[:9])
