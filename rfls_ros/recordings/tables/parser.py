"""One sensor's cells to a batch. The table's first rows settle the notation and the units."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.tables.clock import ClockReader
from rfls_ros.recordings.tables.extras import Extras
from rfls_ros.recordings.tables.names import ANGLES, LENGTHS, metres_in
from rfls_ros.recordings.tables.numbers import decimal_mark, is_number, parse_numbers
from rfls_ros.recordings.tables.sources import Source
from rfls_ros.recordings.tables.table import Row, Table, TableOptions
from rfls_ros.recordings.tables.uncertainty import covariance_columns, metres_of
from rfls_ros.recordings.tables.writer import FORMULA
from rfls_ros.tracking.measurements import CARTESIAN, EMPTY, GEODETIC, NO_FIX, Batch

_MOST_TAKING_TURNS = 100  # targets with a stamp for each row; more ids are a counter that wraps


class Parsed(NamedTuple):
    batch: Batch
    lines: list[int]  # of the batch's rows
    fault: str  # what is wrong with the first unreadable row, if there is one


class SourceParser:
    """`sample` and the rows to parse are the sensor's own, each as wide as the table.

    `source` is the given one without the columns that the sample shows to be something else.
    """

    def __init__(
        self, table: Table, source: Source, sample: list[Row], options: TableOptions
    ) -> None:
        self._table, self._format, self.source = table, table.format, source
        self._warned_of_z = False
        position, extras = source.position, source.extras
        clocks = [clock for clock in (source.stamp, source.received) if clock]
        numeric = [*position.columns, *extras.covariance]
        numeric += [entry.column for entry in extras.deviations if entry]
        numeric += [column for clock in clocks for column in clock.columns]
        self._marks = _marks({c: _cells(sample[:300], c) for c in numeric}, table.delimiter)
        self._clocks = [
            ClockReader(
                table,
                clock,
                sample,
                self._marks[clock.columns[0]],
                options if clock == source.stamp else options._replace(time_unit=None),
            )
            for clock in clocks
        ]
        stated = [self._unit(column) for column in position.columns]
        angles = 2 * position.geodetic
        self._units = stated[:angles] + [options.length_unit or unit for unit in stated[angles:]]
        self._factors = [self._factor(axis) for axis in range(len(stated))]
        self.unit_is_assumed = not (angles or table.format.has_units or self._units[0])
        self.source = replace(source, extras=self._confirmed(extras, sample))
        if angles and not (self._units[0] or table.format.has_units):
            self._warn_of_radians(sample)

    def notes(self) -> list[str]:
        """What was taken for what."""
        source, label = self.source, self._table.label
        position, extras = source.position, source.extras
        units = [
            unit or ("deg" if position.geodetic and i < 2 else "m")
            for i, unit in enumerate(self._units)
        ]
        kind = "GPS " * position.geodetic + "ECEF " * position.earth_centred + "position"
        assumed = " (assumed; see --length-unit)" * self.unit_is_assumed
        lines = [
            f"time: {label(*source.stamp.columns)}, {self._clocks[0].meaning}",
            f"{kind}: {label(*position.columns)}, in {' and '.join(dict.fromkeys(units))}{assumed}",
        ]
        deviations = (entry.column for place, entry, _ in self._deviations if place % 4 == 0)
        others = {
            "uncertainty": [*extras.covariance[::4], *dict.fromkeys(deviations)],
            "orientation": list(extras.orientation),
            "target": [] if extras.key is None else [extras.key],
            "score": [] if extras.score is None else [extras.score],
            "class": [] if extras.label is None else [extras.label],
            "size": list(extras.size),
        }
        return lines + [f"{role}: {label(*columns)}" for role, columns in others.items() if columns]

    def warn_of_degrees(self, sample: list[Row]) -> None:
        """Radians that count whole turns pass 2π too, but seldom begin there or step so far."""
        yaw = self.source.extras.orientation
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
            elif (kept := set(failed) - faults.keys()) and not self._warned_of_z:  # 2D needs no z
                self._warned_of_z = True
                self._warn(f", {self._fault(rows[min(kept)], column)}, and counts as empty")
        stamps, *received = (clock.stamps(rows) for clock in self._clocks)
        faults |= {row: source.stamp.columns[0] for row, s in enumerate(stamps) if s is None}
        columns = self._extras(rows)
        if received:
            pairs = zip(received[0], stamps, strict=True)
            columns["received"] = np.array([time or stamp or 0 for time, stamp in pairs], np.int64)
        if source.extras.z_status is not None and self._format.columns:
            positions[self._statuses(rows, source.extras.z_status) == 0, 2] = np.nan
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
        extras = self.source.extras
        columns: dict[str, Any] = {}
        if extras.covariance:
            entries = [self._numbers(rows, column) for column in extras.covariance]
            columns["covariances"] = np.column_stack(entries).reshape(-1, 3, 3)
        elif extras.deviations:
            columns = covariance_columns(self._deviations, partial(self._numbers, rows))
        if extras.frame is not None:
            columns["frames"] = _texts(rows, extras.frame)
        if extras.key is not None:
            columns["keys"] = _texts(rows, extras.key)
        if extras.score is not None:
            columns["scores"] = self._numbers(rows, extras.score)
        if extras.label is not None:
            columns["labels"] = _texts(rows, extras.label)
        if extras.size:
            columns["sizes"] = np.full((len(rows), 3), np.nan)
            for side, (column, metres) in enumerate(zip(extras.size, self._metres, strict=True)):
                columns["sizes"][:, side] = metres * self._numbers(rows, column)
        if extras.orientation:
            parts = [self._numbers(rows, column) for column in extras.orientation]
            if len(parts) == 1:
                yaw = np.radians(parts[0]) if self._unit(*extras.orientation) == "deg" else parts[0]
                parts = [0 * yaw, 0 * yaw, np.sin(yaw / 2), np.cos(yaw / 2)]
            columns["orientations"] = np.column_stack(parts)
            if parts := [self._numbers(rows, column) for column in extras.orientation_covariance]:
                columns["orientation_covariances"] = np.column_stack(parts)
        is_fix = self.source.type == "NavSatFix"
        if is_fix or (extras.status is not None and self._format.knows_columns):
            columns["kinds"] = np.full(len(rows), GEODETIC if is_fix else CARTESIAN)
            if extras.status is not None:
                statuses = self._statuses(rows, extras.status)
                columns["kinds"][statuses < self._format.least_status] = NO_FIX
        elif self._format.has_lists and "" in (xs := _cells(rows, self.source.position.columns[0])):
            columns["kinds"] = np.where(list(map(bool, xs)), CARTESIAN, EMPTY)
        return columns

    def _numbers(self, rows: list[Row], column: int) -> Floats:
        mark = self._marks.get(column) or self._marks[self.source.position.columns[0]] or ","
        return parse_numbers(_cells(rows, column), mark)[0]

    def _statuses(self, rows: list[Row], column: int) -> Floats:
        is_false = [cell.strip().lower() == "false" for cell in _cells(rows, column)]
        return np.where(is_false, 0, self._numbers(rows, column))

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

    def _confirmed(self, extras: Extras, sample: list[Row]) -> Extras:
        """Settle the units, and drop the columns that are not what they seemed."""
        usual = 1.0 if self.source.position.geodetic else self._factors[0]
        if set(extras.size) & set(self.source.position.columns):  # that height is an altitude
            extras = extras._replace(size=extras.size[:2])
        self._metres = [metres_in(self._unit(column)) or usual for column in extras.size]
        self._deviations = []
        for place, entry in enumerate(extras.deviations):
            if entry:
                name, values = (
                    self._table.header.names[entry.column],
                    self._numbers(sample, entry.column),
                )
                if metres := metres_of(entry, name, values, usual):
                    self._deviations.append((place, entry, metres))
        if not {0, 4} <= {place for place, _, _ in self._deviations}:  # x and y
            self._deviations, extras = [], extras._replace(deviations=())
        if (
            extras.key is not None
            and extras.key_may_count
            and self._counts_rows(extras.key, sample)
        ):
            return extras._replace(key=None)
        return extras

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

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self._table.file.path}{message}", stacklevel=2)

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
