"""NMEA 0183: one fix from all the sentences that share a time of day."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import groupby, islice
from typing import Any, NamedTuple

from rfls_ros.recordings.tables.dates import DAY, midnight, nearest_day
from rfls_ros.recordings.tables.table import HEIGHTS, SAMPLE_ROWS, Log, Row
from rfls_ros.text_file import TextFile

_NAMES = ["time (ns)", "latitude", "longitude", "altitude", "status.status", "sdn", "sde", "sdu"]
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](GGA|GNS|RMC|GLL|GST|ZDA),[^*$]{0,200}(\*\w\w)?")
_POSITIONS = ("GGA", "GNS", "RMC", "GLL")  # those with an altitude first


class _Sentence(NamedTuple):
    line: int
    kind: str
    time: int | None = None  # nanoseconds since midnight
    valid: bool = True
    values: tuple[Any, ...] = ()  # a position, or the deviations of a GST
    day: date | None = None
    fault: str = ""
    geoid: float = 0.0  # its height above the ellipsoid


def read_nmea(file: TextFile) -> Log:
    dated = next(
        (s for s in _sentences(file, ("RMC", "ZDA")) if s.day and s.time is not None), None
    )
    start = midnight(dated.day) + (dated.time or 0) if dated and dated.day else None
    times = "times in UTC" if dated else "times from midnight, since no RMC or ZDA gives a date"
    firsts = islice((s for s in _sentences(file, ("GGA", "GNS")) if s.valid), SAMPLE_ROWS)
    geoid = next((s.geoid for s in firsts if s.geoid), 0.0)
    remark = f"{times}; {HEIGHTS[bool(geoid)]}; uncertainty from GST, if there is any"
    return Log(file, _NAMES, lambda: _fixes(file, start, geoid), remark, has_columns=False)


def _fixes(file: TextFile, latest: int | None, geoid: float) -> Iterator[Row]:
    """A fix without a date is on the day nearest to the one before, and has its geoid too."""
    deviations: tuple[Any, ...] = ("", "", "")
    time = None

    def epoch_of(sentence: _Sentence) -> int | None:
        nonlocal time
        time = time if sentence.fault else sentence.time
        return time

    for of_day, sentences in groupby(_sentences(file, (*_POSITIONS, "GST", "ZDA")), epoch_of):
        epoch: dict[str, _Sentence] = {}
        for sentence in sentences:
            if sentence.fault:
                yield sentence.line, [sentence.fault]
            else:
                epoch.setdefault(sentence.kind, sentence)
        deviations = epoch["GST"].values if "GST" in epoch else deviations
        if not (fixes := [epoch[kind] for kind in _POSITIONS if kind in epoch]):
            continue
        stamp = (latest or 0) if of_day is None else nearest_day(of_day, latest)
        if valid := all(fix.valid for fix in fixes):
            day = next((sentence.day for sentence in epoch.values() if sentence.day), None)
            stamp = latest = midnight(day) + stamp % DAY if day else stamp
        (*place, height), geoid = fixes[0].values, fixes[0].geoid or geoid
        cells = stamp, *place, "" if height == "" else height + geoid, int(valid) - 1, *deviations
        yield fixes[0].line, [str(cell) for cell in cells]


def _sentences(file: TextFile, kinds: tuple[str, ...]) -> Iterator[_Sentence]:
    """Once one has had a checksum, a sentence without is taken to be cut off."""
    import pynmea2

    checked = False
    for number, line in enumerate(file.lines(), 1):
        for match in _SENTENCE.finditer(line):
            checked = checked or bool(match[2])
            if match[1] in kinds:
                try:
                    yield _read(number, match[1], pynmea2.parse(match[0], check=checked))
                except (ValueError, TypeError, AttributeError, OverflowError) as error:
                    wrong = "checksum" if isinstance(error, pynmea2.ChecksumError) else "field"
                    fault = f"{match[0]!r:.100} has a wrong or missing {wrong}"
                    yield _Sentence(number, match[1], fault=fault)


def _read(line: int, kind: str, fields: Any) -> _Sentence:
    time = None
    if clock := fields.timestamp:
        seconds = (clock.hour * 60 + clock.minute) * 60 + clock.second
        time = seconds * 10**9 + round(clock.microsecond, -1) * 1000
    if kind == "GST":
        axes = fields.std_dev_latitude, fields.std_dev_longitude, fields.std_dev_altitude
        return _Sentence(line, kind, time, values=tuple(value or "" for value in axes))
    if kind == "ZDA":
        known = fields.year and fields.year > 1980  # a receiver starts in the year that GPS did
        return _Sentence(line, kind, time, day=fields.datestamp if known else None)
    if not (_is_valid(kind, fields) and time is not None and fields.lat and fields.lon):
        return _Sentence(line, kind, time, False, ("", "", ""))
    if fields.lat_dir not in ("N", "S") or fields.lon_dir not in ("E", "W"):
        raise ValueError("no hemisphere")
    has_height = kind in ("GGA", "GNS") and fields.altitude not in (None, "")
    height, geoid = (float(fields.altitude), float(fields.geo_sep or 0)) if has_height else ("", 0)
    day = (
        date.fromordinal(fields.datestamp.toordinal())
        if kind == "RMC" and fields.datestamp
        else None
    )
    place = fields.latitude, fields.longitude, height
    return _Sentence(line, kind, time, True, place, day, geoid=geoid)


def _is_valid(kind: str, fields: Any) -> bool:
    """Dead reckoning (6, E) and a position that was typed in (7, M) are no fixes either."""
    if kind == "GGA":
        return int(fields.gps_qual or 0) not in (0, 6, 7)
    if kind == "GNS":
        return bool(fields.mode_indicator.strip("NEM"))
    mode = "".join(fields.data[11:12] if kind == "RMC" else fields.data[6:7])
    return fields.status == "A" and mode not in ("N", "E", "M")
