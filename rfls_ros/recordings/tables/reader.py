"""CSV, TUM and other text tables as a `Recording`."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.recordings.recording import BATCH_ROWS, join_batches, take_rows
from rfls_ros.recordings.tables.columns import Header
from rfls_ros.recordings.tables.delimited import Row, Table
from rfls_ros.recordings.tables.numbers import AmbiguousNumberError
from rfls_ros.recordings.tables.parser import SourceParser, check_time_unit
from rfls_ros.recordings.tables.sources import Source, choose_sources
from rfls_ros.tracking.measurements import Batch

_BATCH_CELLS = 400_000
_SAMPLE_ROWS = 1000


class TableRecording:
    """Rows come in the file's order. Those that cannot be read are counted, with one warning."""

    def __init__(
        self,
        path: Path,
        topics: Sequence[str | None],
        time_unit: str | None,
        columns: Sequence[str] | None,
    ) -> None:
        time_unit = check_time_unit(time_unit)
        self.files: tuple[Path, ...] = (path,)
        self._table = Table(path, lambda cells: bool(Header(cells).positions()))
        self._header = Header(self._table.names)
        self._sources = choose_sources(self._table, self._header, topics, columns)
        self.topics = tuple(source.topic for source in self._sources)
        self.types = tuple(source.type for source in self._sources)
        self._least_cells = _least_cells(self._table, self._sources[0])
        self._parsers = [self._parser(source, time_unit) for source in self._sources]
        self.notes: list[str] = []
        self.unit_is_assumed = not self._sources[0].position.geodetic
        self.key_column = ""
        self._warned: set[str] = set()
        self._progress = 0.0

    def batches(self) -> Iterator[Batch]:
        size = self._table.path.stat().st_size
        for rows, misshapen in self._stretches():
            with self._explaining(rows):
                batch, faults = self._parse(rows)
            if faults := misshapen + faults:
                self._warn("rows", f"{faults[0]}; rows that cannot be read are skipped and counted")
            names = chain(batch.keys or (), batch.frames or ())
            if self._table.file.guessed and not all(map(str.isascii, names)):
                self._warn("encoding", "which is not UTF-8, is read as Windows-1252")
            self._progress = min(self._table.file.bytes_read / size, 1.0)
            yield replace(batch, unreadable=batch.unreadable + len(misshapen))
        self._progress = 1.0

    def progress(self) -> float:
        return self._progress

    def _parser(self, source: Source, time_unit: str | None) -> SourceParser:
        """Learn the notation from the first rows, and refuse what would all go wrong."""
        path = self._table.path
        sample: list[Row] = []
        faults: list[str] = []
        for rows, misshapen in self._stretches(_SAMPLE_ROWS):
            sample += _own(rows, source)
            faults = faults or misshapen
            if len(sample) + len(faults) >= _SAMPLE_ROWS:
                break
        with self._explaining(sample):
            parser = SourceParser(self._table, self._header, source, sample, time_unit)
            batch, _, fault = parser.parse(sample)
        if len(faults) > len(batch) or (fault and not len(batch)):
            raise InputError(f"{path}, {fault or faults[0]}")
        steps = np.sign(np.diff(batch.stamps))
        if (steps < 0).sum() > max(1, 4 * (steps > 0).sum()):
            raise InputError(f"{path}: the times run backwards: sort the rows by time")
        return parser

    def _stretches(self, count: int = BATCH_ROWS) -> Iterator[tuple[list[Row], list[str]]]:
        """Yield rows of the table's width, and a complaint about each row that is not."""
        table = self._table
        rows: list[Row] = []
        misshapen: list[str] = []
        count = min(count, _BATCH_CELLS // table.width)
        for row in table.rows():
            number, cells = row
            if len(cells) == table.width or self._fit(cells):
                rows.append(row)
            else:
                misshapen.append(
                    f"line {number}: {table.delimiter.join(cells[:20])!r:.80} has {len(cells)} "
                    f"cells, but the table has {table.width} columns"
                )
            if len(rows) + len(misshapen) >= count:
                yield rows, misshapen
                rows, misshapen = [], []
        if rows or misshapen:
            yield rows, misshapen

    def _fit(self, cells: list[str]) -> bool:
        """Add or remove empty cells at the end, unless the row's cells may have shifted."""
        table = self._table
        if len(cells) < table.width and (table.delimiter == " " or table.file.unended):
            return False
        if len(cells) < self._least_cells or "".join(cells[table.width :]).strip():
            return False
        cells[:] = islice(chain(cells, [""] * table.width), table.width)
        return True

    def _parse(self, rows: list[Row]) -> tuple[Batch, list[str]]:
        pairs = zip(self._parsers, self._sources, strict=True)
        parsed = [parser.parse(_own(rows, source)) for parser, source in pairs]
        faults = [part.fault for part in parsed if part.fault]
        if len(parsed) == 1:
            return parsed[0].batch, faults
        joined = join_batches(
            [replace(p.batch, sensors=np.full(len(p.batch), i)) for i, p in enumerate(parsed)]
        )
        order = np.argsort([line for part in parsed for line in part.lines], kind="stable")
        return take_rows(joined, order, joined.unreadable), faults

    @contextmanager
    def _explaining(self, rows: list[Row]) -> Iterator[None]:
        try:
            yield
        except AmbiguousNumberError as error:
            cell = error.args[0]
            number = next(number for number, cells in rows if cell in cells)
            raise InputError(
                f"{self._table.path}, line {number}: the comma in {cell!r:.40} may be a decimal "
                "mark or a thousands separator: save the file with decimal points and no separators"
            ) from None

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(f"{self._table.path}, {message}", stacklevel=2)


def _least_cells(table: Table, source: Source) -> int:
    """Empty cells may be left out at a row's end, but not a position's that other rows have."""
    if source.topic:
        return 2
    return min(max(*source.position.columns, *source.stamp.columns) + 1, len(table.first_row))


def _own(rows: list[Row], source: Source) -> list[Row]:
    """In a table of several topics, a row belongs to those whose cells it fills."""
    if not source.topic:
        return rows
    first, second = source.position.columns[:2]
    return [row for row in rows if row[1][first].strip() or row[1][second].strip()]
