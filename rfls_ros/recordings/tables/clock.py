"""A table's time columns to stamps. The first rows settle their notation and unit."""

from collections.abc import Iterator
from decimal import Decimal
from types import SimpleNamespace

from rfls_ros.recordings.messages.stamps import stamp_of
from rfls_ros.recordings.recording import OptionError
from rfls_ros.recordings.tables import dates
from rfls_ros.recordings.tables.columns import Clock
from rfls_ros.recordings.tables.names import LONG_TIMES
from rfls_ros.recordings.tables.stamps import (
    MAX_STAMP,
    SERIAL_DAYS,
    TIME_UNITS,
    detect_unit,
    parse_stamps,
    refuse_rounded,
)
from rfls_ros.recordings.tables.table import Row, Table, TableOptions

_SERIAL_START = -25_569 * dates.DAY  # a spreadsheet counts days from 30 December 1899


class ClockReader:
    """`meaning` says what the cells were taken for."""

    def __init__(
        self, table: Table, clock: Clock, sample: list[Row], mark: str | None, options: TableOptions
    ) -> None:
        self._columns, self._mark = clock.columns, mark
        self._scale: int | Decimal = TIME_UNITS["s"]
        self._order = options.date_order
        self._latest: int | None = None
        first = clock.columns[0]
        firsts = [cells[first] for _, cells in sample]
        self._is_dated = sum(map(dates.is_time, firsts[:20])) > len(firsts[:20]) / 2
        cells = self._cells(sample)
        self._rolls_over = self._is_dated and any(map(dates.is_time_of_day, cells[:20]))
        where = f"{table.file.path}, line {sample[0][0] if sample else 1}, {table.label(first)}"
        if self._is_dated:
            self._settle_dates(cells, (row[first] for row in _whole_rows(table)), where)
        elif len(clock.columns) == 2:
            self.meaning = "in seconds and nanoseconds"
        elif table.rate:
            self._scale, self.meaning = 10**9 / Decimal(table.rate), f"frames at {table.rate:g} Hz"
        else:
            refuse_rounded(cells, mark, where)
            unit = options.time_unit or table.header.names[first].unit
            if unit not in TIME_UNITS | LONG_TIMES:
                unit = detect_unit(cells, mark, clock.usual or table.format.time_unit, where)
            self._scale, self.meaning = (TIME_UNITS | LONG_TIMES).get(unit, dates.DAY), f"in {unit}"

    def restart(self) -> None:
        self._latest = None

    def stamps(self, rows: list[Row]) -> list[int | None]:
        """None stands for a time that cannot be read."""
        stamps = parse_stamps(self._cells(rows), self._scale, self._mark, self._order)
        if self._rolls_over:
            return [None if stamp is None else self._past_midnight(stamp) for stamp in stamps]
        if self.meaning == f"in {SERIAL_DAYS}":  # its digits do not reach below a millisecond
            return [stamp and round(stamp + _SERIAL_START, -6) for stamp in stamps]
        if len(self._columns) == 1 or self._is_dated:
            return stamps
        rests = parse_stamps([cells[self._columns[1]] for _, cells in rows], 1, self._mark, None)
        return [_joined(*pair) for pair in zip(stamps, rests, strict=True)]

    def _cells(self, rows: list[Row]) -> list[str]:
        first, last = self._columns[0], self._columns[-1]
        if self._is_dated and first != last:
            return [f"{cells[first].strip()} {cells[last].strip()}" for _, cells in rows]
        return [cells[first] for _, cells in rows]

    def _settle_dates(self, cells: list[str], all_cells: Iterator[str], where: str) -> None:
        self.meaning = (
            "times of day" if self._rolls_over else "dates, in UTC unless they give a zone"
        )
        if example := next(filter(dates.needs_order, cells), None):
            self._order = self._order or dates.date_order(all_cells)
            if not self._order:
                raise OptionError(
                    f"{where}: {example!r:.80} may begin with the day or the month: add "
                    "--date-order dmy or mdy, or write the dates in ISO 8601",
                    ["date_order"],
                )
            self.meaning += f", the {'day' if self._order == 'dmy' else 'month'} first"

    def _past_midnight(self, stamp: int) -> int:
        self._latest = max(dates.nearest_day(stamp, self._latest), stamp)
        return self._latest


def _whole_rows(table: Table) -> Iterator[list[str]]:
    return (cells for _, cells in table.rows() if not table.fit(cells, 2))


def _joined(stamp: int | None, rest: int | None) -> int | None:
    if stamp is None or rest is None:
        return None
    rest = rest if rest < 10**9 else stamp_of(SimpleNamespace(sec=0, nanosec=rest))
    return stamp + rest if abs(rest) < 10**9 and abs(stamp + rest) <= MAX_STAMP else None
