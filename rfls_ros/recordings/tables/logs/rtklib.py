"""RTKLIB's solution files, in each of their notations for positions and times."""

import re
from bisect import bisect
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.dates import DAY, midnight, parse_time
from rfls_ros.recordings.tables.table import HEIGHTS, Log, Row, of_width
from rfls_ros.text_file import TextFile

HEADING = r"^.{0,9}%\s+(GPST|UTC|JST)[\s,;]+(latitude\(d..|x-ecef|e-baseline).*\bQ\W+ns.*"

_SECOND = 10**9
_GEODETIC = "latitude(deg) longitude(deg) height(m)", "sdn sde sdu sdne sdeu sdun"
_COLUMNS = {
    "x-ecef": ("x-ecef(m) y-ecef(m) z-ecef(m)", "sdx sdy sdz sdxy sdyz sdzx"),
    "e-baseline": ("east(m) north(m) up(m)", "sde sdn sdu sden sdnu sdue"),
}
_GPS_START = midnight(date(1980, 1, 6))
# In GPS time, when each leap second since 1999 had passed. Thirteen came before them.
_LEAPS = [
    midnight(date(year, month, 1)) + count * _SECOND
    for count, (year, month) in enumerate(
        [(2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1)], 14
    )
]
_SEPARATORS = str.maketrans(",;", "  ")


def read_rtklib(file: TextFile) -> Log:
    """A file without a header, as Emlid's receivers write, is in GPS time and degrees."""
    heading = re.search(HEADING, file.head, re.MULTILINE)
    system, notation = heading.groups() if heading else ("GPST", "")
    if "lat/lon/height=Tokyo" in file.head:
        raise InputError(f"{file.path} is in the Tokyo datum: have RTKLIB write WGS84")
    position, deviations = _COLUMNS.get(notation, _GEODETIC)
    names = ["time (ns)", *position.split(), "status.status", "satellites"]
    names += deviations.split() if not heading or "sd" in heading[0] else []

    def rows() -> Iterator[Row]:
        for number, line in enumerate(file.lines(), 1):
            if (cells := line.translate(_SEPARATORS).split()) and cells[0][0] != "%":
                try:
                    yield number, _row(cells, system, notation.endswith("'\""), len(names))
                except (ValueError, ArithmeticError):
                    yield number, [f"{line!r:.80} is no solution"]

    times = "times in UTC" if system == "UTC" else f"times converted from {system} to UTC"
    remark = f"{times}; {', '.join(names[1:4] + names[6:9])}"
    if height := re.search("height=WGS84/(ellipsoidal|geodetic)", file.head):
        remark += f"; {HEIGHTS[height[1] == 'ellipsoidal']}"
    return Log(file, names, rows, remark, has_columns=False)


def _row(cells: list[str], system: str, has_minutes: bool, width: int) -> list[str]:
    first, second, *rest = cells
    if first.isdecimal() and len(first) < 5 and abs(float(second)) < 1e6:  # week and seconds
        stamp = _GPS_START + int(first) * 7 * DAY + round(Decimal(second) * _SECOND)
    elif (dated := parse_time(f"{first} {second}", None)) is not None:
        stamp = dated
    else:
        raise ValueError("no time")
    ahead = {"GPST": 13 + bisect(_LEAPS, stamp), "UTC": 0, "JST": 9 * 3600}[system]
    if has_minutes:
        rest[:6] = _degrees(*rest[:3]), _degrees(*rest[3:6])
    row = [str(stamp - ahead * _SECOND), *rest[: width - 1]]
    if len(row) == width:
        row[4] = "-1" if float(row[4]) in (0, 7) else "0"  # no solution, or dead reckoning
    return of_width(row, width)


def _degrees(*parts: str) -> str:
    degrees, minutes, seconds = map(float, parts)
    return repr((-1 if "-" in parts[0] else 1) * (abs(degrees) + minutes / 60 + seconds / 3600))
