"""Dates and times of day as people and programs write them."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from itertools import pairwise

from rfls_ros.recordings.tables.numbers import tidy

DAY = 86_400 * 10**9
DATE_ORDERS = ("dmy", "mdy")

_EPOCH = date(1970, 1, 1).toordinal()
_ZONE = r" ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?([0-5]\d)?)?(?: UTC)?"
_DATE_TIME = re.compile(
    r"(.{6,40}?(?:(?<=\d)[T-]|[ _,]+))??(\d{1,2}):([0-5]\d)(?::([0-5]\d|60)(?:Z?[.,](\d{1,18}))?)?"
    rf"(?: ?([AP])\.?M\.?)?{_ZONE}( \d{{4}})?",
    re.IGNORECASE,
)
_COMPACT = re.compile(rf"(\d{{8}}T)(\d\d)(\d\d)(\d\d)(?:[.,](\d{{1,18}}))?(){_ZONE}()")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|(?<!-)\d\d)(?!\d)")
_ANY_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


def is_time(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day, in a readable notation or not."""
    text = tidy(cell)
    if match := _DATE_TIME.fullmatch(text) or _COMPACT.fullmatch(text):
        return not match[1] or bool(_ANY_DATE.match(text)) or parse_time(text, "dmy") is not None
    return bool(_ANY_DATE.match(text))


def is_time_of_day(cell: str) -> bool:
    match = _DATE_TIME.fullmatch(tidy(cell))
    return bool(match and not match[1])


def needs_order(cell: str) -> bool:
    """Whether a date begins with its day or its month."""
    return bool(_YEAR_LAST.match(tidy(cell)))


def parse_time(text: str, order: str | None) -> int | None:
    """Nanoseconds. A time without a zone is UTC; one without a date counts from midnight."""
    if not (match := _DATE_TIME.fullmatch(text) or _COMPACT.fullmatch(text)):
        return None
    day, hour, minute, second, fraction, half, sign, zone_hour, zone_minute, year = match.groups()
    if not (day or second or half):
        return None  # 12:30 may be hours and minutes, or minutes and seconds
    start = _day(re.sub(r"(?<=\d)[Tt-]$", "", day).strip(" _,") + (year or ""), order) if day else 0
    if start is None:
        return None
    hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    zone = (int(zone_hour or 0) * 60 + int(zone_minute or 0)) * (-1 if sign == "-" else 1)
    seconds = (hours * 60 + int(minute) - zone) * 60 + int(second or 0)
    return start + seconds * 10**9 + int((fraction or "").ljust(9, "0")[:9])


def date_order(cells: Iterable[str]) -> str | None:
    """The order that the dates show: by a day past 12, by dots, or by passing midnight."""
    days: dict[str, None] = {}
    for cell in cells:
        if match := _YEAR_LAST.match(tidy(cell)):
            if int(match[3]) > 12:
                return "mdy"
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            days[match[0]] = None
    readings = {order: [_day(day, order) or 0 for day in days] for order in DATE_ORDERS}
    if readings["dmy"] == readings["mdy"]:
        return "dmy"
    likely = [o for o in DATE_ORDERS if any(b - a == DAY for a, b in pairwise(readings[o]))]
    return likely[0] if len(likely) == 1 else None


def midnight(day: date) -> int:
    return (day.toordinal() - _EPOCH) * DAY


def nearest_day(time_of_day: int, latest: int | None) -> int:
    """The time on the day that puts it nearest to `latest`."""
    return time_of_day + (0 if latest is None else (latest - time_of_day + DAY // 2) // DAY * DAY)


@lru_cache(maxsize=1024)
def _day(text: str, order: str | None) -> int | None:
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            return midnight(date(*(int(part) for part in match.groups() if part)))
        if (match := _YEAR_LAST.fullmatch(text)) and order:
            day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
            return midnight(
                date(
                    int(match[4].rjust(4, "0")) + 2000 * (len(match[4]) == 2), int(month), int(day)
                )
            )
        if _MONTH.search(text) and len(re.findall(r"\d+", text)) == 2:
            from dateutil.parser import parse

            return midnight(parse(text, dayfirst=True, ignoretz=True).date())
    except (ValueError, OverflowError):
        pass
    return None
