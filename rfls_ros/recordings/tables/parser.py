"""One sensor's cells to a batch. The table's first rows settle the notation and the units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.tables.clock import ClockReader
from rfls_ros.recordings.tables.extras import EXTRAS
from rfls_ros.recordings.tables.names import ANGLES, LENGTHS, metres_in
from rfls_ros.recordings.tables.numbers import decimal_mark, is_number, parse_numbers
from rfls_ros.recordings.tables.sources import Source
from rfls_ros.recordings.tables.table import Row, Table, TableOptions
from rfls_ros.recordings.tables.uncertainty import covariance_columns, with_units
from rfls_ros.recordings.tables.writer import FORMULA
from rfls_ros.tracking.measurements import CARTESIAN, EMPTY, GEODETIC, NO_FIX, Batch

_MOST_TAKING_TURNS = 100  # targets with a stamp for each row; more ids are a counter that wraps


class Parsed(NamedTuple):
    batch: Batch
    lines: list[int]  # of the batch's rows
    fault: str  # what is wrong with the first unreadable row, if there is one


class SourceParser:
    """`sample` and the rows to parse are the sensor's own, each as wide as the table.

    `source` loses the columns that the sample shows to be something else.
    """

    def __init__(
        self, table: Table, source: Source, sample: list[Row], options: TableOptions
    ) -> None:
        self._table, self._format, self.source = table, table.format, source
        self._warn = table.file.warn
        position, clocks = source.position, source.clocks
        numeric = [*position.columns, *source.extras["covariances"]]
        numeric += [entry.column for entry in source.deviations.values()]
        numeric += [column for clock in clocks for column in clock.columns]
        self._marks = _marks({c: _cells(sample[:300], c) for c in numeric}, table.delimiter)
        settings = options, options._replace(time_unit=None)  # which is that of the stamps alone
        self._clocks = [
            ClockReader(table, clock, sample, self._marks[clock.columns[0]], setting)
            for clock, setting in zip(clocks, settings, strict=False)
        ]
        stated = [self._unit(column) for column in position.columns]
        angles = 2 * position.geodetic
        self._units = stated[:angles] + [options.length_unit or unit for unit in stated[angles:]]
        self._factors = [self._factor(axis) for axis in range(len(stated))]
        self.unit_is_assumed = not (angles or table.format.has_units or self._units[0])
        self._confirm(sample)
        if angles and not (self._units[0] or table.format.has_units):
            self._warn_of_radians(sample)

    def notes(self) -> list[str]:
        """What was taken for what."""
        source, position, label = self.source, self.source.position, self._table.label
        units = [
            unit or ("deg" if position.geodetic and i < 2 else "m")
            for i, unit in enumerate(self._units)
        ]
        kind = "GPS " * position.geodetic + "ECEF " * position.earth_centred + "position"
        assumed = " (assumed; see --length-unit)" * self.unit_is_assumed
        lines = [
            f"time: {label(*source.clocks[0].columns)}, {self._clocks[0].meaning}",
            f"{kind}: {label(*position.columns)}, in {' and '.join(dict.fromkeys(units))}{assumed}",
        ]
        diagonal = {e.column: None for place, e in source.deviations.items() if place % 4 == 0}
        shown = source.extras | {"covariances": source.extras["covariances"][::4] or diagonal}
        roles = ((EXTRAS[name].role, columns) for name, columns in shown.items())
        return lines + [f"{role}: {label(*columns)}" for role, columns in roles if role and columns]

    def warn_of_degrees(self, sample: list[Row]) -> None:
        """Radians that count whole turns pass 2π too, but seldom begin there or step so far."""
        yaw = self.source.extras["orientations"]
        if len(yaw) == 1 and self._unit(*yaw) not in ("deg", "rad"):
            steps = np.diff(self._numbers(sample, *yaw), prepend=0)
            if (abs(steps) > 2 * math.tau).any():
                label = self._table.label(*yaw)
                self._warn(f": {label} is read as radians; if it is in degrees, name it yaw_deg")

    def restart(self) -> None:
        for clock in self._clocks:
            clock.restart()

    def parse(self, rows: list[Row]) -> Parsed:
        source, faults = self.source, dict[int, int]()
        positions = np.full((len(rows), 3), np.nan)
        for axis, column in enumerate(source.position.columns):
            values, failed = parse_numbers(_cells(rows, column), self._marks[column])
            positions[:, axis] = values * self._factors[axis]
            if axis < 2:
                faults |= dict.fromkeys(failed, column)
            elif kept := set(failed) - faults.keys():  # 2D needs no z
                fault = self._fault(rows[min(kept)], column)
                self._warn(f", {fault}, and counts as empty", f"column {column}")
        stamps, *received = (clock.stamps(rows) for clock in self._clocks)
        faults |= {row: source.clocks[0].columns[0] for row, s in enumerate(stamps) if s is None}
        columns = self._extras(rows)
        if received:
            pairs = zip(received[0], stamps, strict=True)
            columns["received"] = np.array([time or stamp or 0 for time, stamp in pairs], np.int64)
        if "z_statuses" in columns:
            positions[columns.pop("z_statuses") == 0, 2] = np.nan
        if source.type != "NavSatFix" and "kinds" in columns:  # so that no message carries it
            positions[columns["kinds"] == NO_FIX] = np.nan
        batch = Batch(np.array([stamp or 0 for stamp in stamps], np.int64), positions, **columns)
        if not faults:
            return Parsed(batch, [number for number, _ in rows], "")
        good = [row for row in range(len(rows)) if row not in faults]
        batch = replace(batch[np.array(good, np.int64)], unreadable=len(faults))
        fault = self._fault(rows[min(faults)], faults[min(faults)])
        return Parsed(batch, [rows[row][0] for row in good], fault)

    def _extras(self, rows: list[Row]) -> dict[str, Any]:
        """The optional columns of the batch."""
        source, extras = self.source, self.source.extras
        columns = {name: self._read(rows, name) for name in extras if extras[name]}
        if extras["covariances"]:
            columns["covariances"] = columns["covariances"].reshape(-1, 3, 3)
        elif source.deviations:
            columns |= covariance_columns(source.deviations, partial(self._numbers, rows))
        if extras["sizes"]:
            sides, columns["sizes"] = columns["sizes"], np.full((len(rows), 3), np.nan)
            columns["sizes"][:, : len(self._metres)] = sides * self._metres
        if len(extras["orientations"]) == 1:
            yaw = columns["orientations"]
            half = (np.radians(yaw) if self._unit(*extras["orientations"]) == "deg" else yaw) / 2
            columns["orientations"] = np.c_[0 * half, 0 * half, np.sin(half), np.cos(half)]
        if (is_fix := source.type == "NavSatFix") or extras["statuses"]:
            columns["kinds"] = np.full(len(rows), GEODETIC if is_fix else CARTESIAN)
            if extras["statuses"]:
                columns["kinds"][columns.pop("statuses") < self._format.least_status] = NO_FIX
        elif self._format.has_lists and "" in (xs := _cells(rows, source.position.columns[0])):
            columns["kinds"] = np.where(list(map(bool, xs)), CARTESIAN, EMPTY)
        return columns

    def _numbers(self, rows: list[Row], column: int) -> Floats:
        mark = self._marks.get(column) or self._marks[self.source.position.columns[0]] or ","
        return parse_numbers(_cells(rows, column), mark)[0]

    def _read(self, rows: list[Row], name: str) -> Any:
        """One of the `EXTRAS`: for each row a value, or several."""
        first, *others = columns = self.source.extras[name]
        if EXTRAS[name].cells == "text":
            return _texts(rows, first)
        if EXTRAS[name].cells == "status":
            is_false = [cell.strip().lower() == "false" for cell in _cells(rows, first)]
            return np.where(is_false, 0, self._numbers(rows, first))
        parts = [self._numbers(rows, column) for column in columns]
        return np.column_stack(parts) if others else parts[0]

    def _factor(self, axis: int) -> float:
        is_angle = self.source.position.geodetic and axis < 2
        factors, assumed = (ANGLES, "degrees") if is_angle else (LENGTHS, "metres")
        unit, column = self._units[axis], self.source.position.columns[axis]
        if unit not in factors:
            self._units[axis] = ""
            # A phone's names put the datum where the unit would be, and code pages garble the °.
            if "wgs" not in unit and not (is_angle and len(unit) < 3):
                label = self._table.label(column)
                self._warn(f": the unit of {label} is unknown, and is taken to be {assumed}")
        return factors.get(unit, 1.0)

    def _confirm(self, sample: list[Row]) -> None:
        """Settle the units, and drop the columns that are not what they seemed."""
        source, extras = self.source, self.source.extras
        usual = 1.0 if source.position.geodetic else self._factors[0]
        if set(extras["sizes"]) & set(source.position.columns):  # that height is an altitude
            extras["sizes"] = extras["sizes"][:2]
        self._metres = [metres_in(self._unit(column)) or usual for column in extras["sizes"]]
        numbers = partial(self._numbers, sample)
        source.deviations = with_units(source.deviations, self._table.header, numbers, usual)
        ids, extras["ids"] = extras["ids"], ()
        if ids and not extras["keys"] and not self._counts_rows(ids[0], sample):
            extras["keys"] = ids
        if not (self._format.knows_columns or source.type == "NavSatFix"):
            extras["statuses"] = ()
        if not self._format.columns:
            extras["z_statuses"] = ()
        if not extras["orientations"]:
            extras["orientation_covariances"] = ()

    def _counts_rows(self, column: int, sample: list[Row]) -> bool:
        """A target's id comes again at a later time; a row's or a scan's number does not."""
        ids, stamps = _cells(sample, column), self._clocks[0].stamps(sample)
        times, names = len(set(stamps)), len(set(ids))
        never_again = len(set(zip(ids, stamps, strict=True))) == names
        return times > 1 and (never_again or (times == len(sample) and names > _MOST_TAKING_TURNS))

    def _warn_of_radians(self, sample: list[Row]) -> None:
        latitude, longitude = (
            abs(self._numbers(sample, c)) for c in self.source.position.columns[:2]
        )
        if (latitude > 0).any() and not ((latitude > math.pi / 2) | (longitude > math.tau)).any():
            self._warn(
                ": latitude and longitude are read as degrees, but are so small that they look "
                "like radians: if they are, name the columns lat_rad and lon_rad"
            )

    def _unit(self, column: int) -> str:
        return self._table.header.names[column].unit

    def _fault(self, row: Row, column: int) -> str:
        number, cell = row[0], row[1][column]
        if column in self.source.position.columns:
            problem = "is not a number"
        elif is_number(cell):
            problem = "is beyond the range of stamps (check --time-unit)"
        else:
            problem = "is not a number or a time such as ISO 8601's 2024-05-31T14:30:00.25Z"
        return f"line {number}, {self._table.label(column)}: {cell!r:.80} {problem}"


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
