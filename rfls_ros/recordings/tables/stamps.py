"""Time cells to nanoseconds, exactly, and the unit of a column that does not state one."""

import re
from collections.abc import Sequence
from decimal import Context, Decimal, DecimalException
from itertools import pairwise
from statistics import median_low

from rfls_ros.errors import InputError
from rfls_ros.recordings.recording import OptionError
from rfls_ros.recordings.tables.dates import parse_time
from rfls_ros.recordings.tables.numbers import is_number, plain_number, tidy

TIME_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
SERIAL_DAYS = "a spreadsheet's days"
MAX_STAMP = 2**63 - 1

_EXACT = Context(prec=60)
_EPOCH_SECONDS = (946_684_800, 4_102_444_800)  # the years 2000 and 2100
_MAX_EPOCH_STEP = 60  # seconds
_RELATIVE_STEPS = (Decimal("0.0002"), 5)  # seconds; beyond these lie days and milliseconds
_SERIAL_RANGE = (36_526, 73_051)  # the same years in a spreadsheet
_ROUNDED = re.compile(r"\d\.\d{1,5}[eE]\+?(09|9|1\d)")


def parse_stamps(
    cells: Sequence[str], scale: int | Decimal, mark: str | None, order: str | None
) -> list[int | None]:
    """Return nanoseconds, None for an unreadable cell. `scale` is the nanoseconds in a unit."""
    if (text := "".join(cells)).isdecimal() and all(cells) and max(map(len, cells)) < 20:
        stamps: list[int | None] = [round(int(cell) * scale) for cell in cells]
    elif mark != "," and text.replace(".", "").isdecimal():
        stamps = [_scaled(cell, scale) for cell in cells]
    else:
        stamps = [_stamp(cell, scale, mark, order) for cell in cells]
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
    if _SERIAL_RANGE[0] <= size <= _SERIAL_RANGE[1] and len(steps) > 1 and _fits_days(step):
        return SERIAL_DAYS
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
        "add --time-unit s, ms, us or ns; or, if they count frames, --sample-rate HZ",
        ["time_unit", "sample_rate"],
    )


def _fits_days(step: Decimal) -> bool:
    """Too short for seconds, or a whole half minute or minute as a part of a day."""
    return step < _RELATIVE_STEPS[0] or any(abs(step * 86_400 - s) < 0.1 for s in (30, 60))


def refuse_rounded(cells: Sequence[str], mark: str | None, where: str) -> None:
    """A spreadsheet saves a long stamp as 1.73313E+18, which makes all rows simultaneous."""
    texts = [plain_number(cell, mark) for cell in cells]
    if 0 < len(set(texts)) <= len(texts) / 2 and all(map(_ROUNDED.fullmatch, texts)):
        raise InputError(
            f"{where}: the time {cells[0]!r} has lost its digits, as happens in a spreadsheet: "
            "use the original file"
        )


def _stamp(cell: str, scale: int | Decimal, mark: str | None, order: str | None) -> int | None:
    text = tidy(cell)
    if (stamp := parse_time(text, order)) is not None:
        return stamp
    return None if "_" in text else _scaled(plain_number(cell, mark), scale)


def _scaled(text: str, scale: int | Decimal) -> int | None:
    try:
        value = _EXACT.multiply(Decimal(text), scale)
        return round(value) if value.is_finite() and value.adjusted() < 40 else None
    except DecimalException:
        return None
