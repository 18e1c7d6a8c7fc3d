"""One sensor's cells to a batch. The table's first rows settle the notation and the units."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.recording import take_rows
from rfls_ros.recordings.tables.columns import Clock, Header
from rfls_ros.recordings.tables.delimited import Row, Table
from rfls_ros.recordings.tables.names import ANGLES, LENGTHS, LONG_TIMES
from rfls_ros.recordings.tables.numbers import decimal_mark, is_number, parse_numbers
from rfls_ros.recordings.tables.sources import Source
from rfls_ros.recordings.tables.stamps import (
    MAX_STAMP,
    TIME_UNITS,
    detect_unit,
    parse_stamps,
    refuse_rounded,
)
from rfls_ros.recordings.tables.writer import FORMULA
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX, Batch


class Parsed(NamedTuple):
    batch: Batch
    lines: list[int]  # of the batch's rows
    fault: str  # what is wrong with the first unreadable row, if there is one


class SourceParser:
    """`sample` and the rows to parse are the sensor's own, each as wide as the table."""

    def __init__(
        self, table: Table, header: Header, source: Source, sample: list[Row], time_unit: str | None
    ) -> None:
        self._table, self._header, self._source = table, header, source
        self._warned_of_z = False
        clocks = [clock for clock in (source.stamp, source.received) if clock]
        numeric = [*source.position.columns, *source.extras.covariance]
        numeric += [column for clock in clocks for column in clock.columns]
        self._marks = _marks({c: _cells(sample[:300], c) for c in numeric}, table.delimiter)
        self._scales = {
            clock: self._time_scale(clock, sample, time_unit if clock == source.stamp else None)
            for clock in clocks
        }
        self._factors = [self._factor(*pair) for pair in enumerate(source.position.columns)]

    def parse(self, rows: list[Row]) -> Parsed:
        source, faults = self._source, dict[int, int]()
        positions = np.full((len(rows), 3), np.nan)
        for axis, column in enumerate(source.position.columns):
            values, failed = parse_numbers(_cells(rows, column), self._marks[column])
            positions[:, axis] = values * self._factors[axis]
            if axis < 2:
                faults |= dict.fromkeys(failed, column)
            elif (kept := set(failed) - faults.keys()) and not self._warned_of_z:  # 2D needs no z
                self._warned_of_z = True
                fault = self._fault(rows[min(kept)], column)
                warnings.warn(f"{self._table.path}, {fault}, and counts as empty", stacklevel=2)
        stamps = self._stamps(source.stamp, rows)
        faults |= {row: source.stamp.columns[0] for row, s in enumerate(stamps) if s is None}
        columns = self._extras(rows)
        if source.received:
            pairs = zip(self._stamps(source.received, rows), stamps, strict=True)
            columns["received"] = np.array([time or stamp or 0 for time, stamp in pairs], np.int64)
        batch = Batch(np.array([stamp or 0 for stamp in stamps], np.int64), positions, **columns)
        if not faults:
            return Parsed(batch, [number for number, _ in rows], "")
        good = [row for row in range(len(rows)) if row not in faults]
        batch = take_rows(batch, np.array(good, np.int64), len(faults))
        fault = self._fault(rows[min(faults)], faults[min(faults)])
        return Parsed(batch, [rows[row][0] for row in good], fault)

    def _extras(self, rows: list[Row]) -> dict[str, Any]:
        extras = self._source.extras
        columns: dict[str, Any] = {}
        if extras.covariance:
            entries = [self._numbers(rows, column) for column in extras.covariance]
            columns["covariances"] = np.column_stack(entries).reshape(-1, 3, 3)
        if extras.frame is not None:
            columns["frames"] = _texts(rows, extras.frame)
        if extras.key is not None:
            columns["keys"] = _texts(rows, extras.key)
        if self._source.position.geodetic:
            columns["kinds"] = np.full(len(rows), GEODETIC)
            if extras.status is not None:
                columns["kinds"][self._numbers(rows, extras.status) < 0] = NO_FIX
        return columns

    def _numbers(self, rows: list[Row], column: int) -> Floats:
        return parse_numbers(_cells(rows, column), self._marks.get(column, ","))[0]

    def _stamps(self, clock: Clock, rows: list[Row]) -> list[int | None]:
        first, *second = clock.columns
        stamps = parse_stamps(_cells(rows, first), self._scales[clock], self._marks[first])
        if not second:
            return stamps
        rests = parse_stamps(_cells(rows, second[0]), 1, self._marks[second[0]])
        return [
            None if stamp is None or rest is None or abs(stamp + rest) > MAX_STAMP else stamp + rest
            for stamp, rest in zip(stamps, rests, strict=True)
        ]

    def _time_scale(self, clock: Clock, sample: list[Row], time_unit: str | None) -> int:
        column = clock.columns[0]
        if len(clock.columns) == 2 or not sample:
            return TIME_UNITS["s"]
        cells, mark = _cells(sample, column), self._marks[column]
        where = f"{self._table.path}, line {sample[0][0]}, {self._label(column)}"
        refuse_rounded(cells, mark, where)
        stated = time_unit or self._unit(column)
        scale = TIME_UNITS.get(stated) or LONG_TIMES.get(stated)
        return scale or TIME_UNITS[detect_unit(cells, mark, clock.usual, where)]

    def _factor(self, axis: int, column: int) -> float:
        is_angle = self._source.position.geodetic and axis < 2
        factors, assumed = (ANGLES, "degrees") if is_angle else (LENGTHS, "metres")
        unit = self._unit(column)
        # A phone's names put the datum where the unit would be, and code pages garble the °.
        if unit not in factors and "wgs" not in unit and not (is_angle and len(unit) < 3):
            warnings.warn(
                f"{self._table.path}: the unit of {self._label(column)} is unknown, "
                f"and is taken to be {assumed}",
                stacklevel=2,
            )
        return factors.get(unit, 1.0)

    def _unit(self, column: int) -> str:
        return self._header.names[column].unit if self._header.names else ""

    def _label(self, column: int) -> str:
        name = f"{self._header.cells[column]!r:.80}" if self._header.cells else column + 1
        return f"column {name}"

    def _fault(self, row: Row, column: int) -> str:
        number, cell = row[0], row[1][column]
        if column in self._source.position.columns:
            problem = "is not a number"
        elif is_number(cell):
            problem = "is beyond the range of stamps (check --time-unit)"
        else:
            problem = "is not a number or an ISO 8601 time such as 2024-05-31T14:30:00.25Z"
        return f"line {number}, {self._label(column)}: {cell!r:.80} {problem}"


def check_time_unit(time_unit: str | None) -> str | None:
    """Return the unit in the spelling of `TIME_UNITS`."""
    unit = time_unit and time_unit.replace("µ", "u").replace("μ", "u")
    if unit is not None and unit not in TIME_UNITS:
        raise InputError(f"--time-unit is {time_unit!r:.40}, but must be s, ms, us or ns")
    return unit


def _cells(rows: list[Row], column: int) -> list[str]:
    return [cells[column] for _, cells in rows]


def _texts(rows: list[Row], column: int) -> list[str]:
    cells = _cells(rows, column)
    texts = {c: c[1:] if c[:1] == "'" and FORMULA.match(c) else c.strip() for c in set(cells)}
    return [texts[cell] for cell in cells]


def _marks(columns: dict[int, Sequence[str]], delimiter: str) -> dict[int, str | None]:
    """Each column's decimal mark: by its own cells, else by the others', else by the delimiter."""
    own = {column: decimal_mark(cells) for column, cells in columns.items()}
    shown = set(filter(None, own.values()))
    if len(shown) == 1:
        return {column: mark or min(shown) for column, mark in own.items()}
    pointed = any("." in cell for cells in columns.values() for cell in cells)
    usual = "," if delimiter == ";" and not pointed else None
    return {column: mark or usual for column, mark in own.items()}
