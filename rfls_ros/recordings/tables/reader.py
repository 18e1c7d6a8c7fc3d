"""Tables and logs as a `Recording`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.recordings.tables.coordinates import from_earth_centred
from rfls_ros.recordings.tables.doubts import offer_keys, warn_of_degrees, warn_of_px4
from rfls_ros.recordings.tables.formats import open_table
from rfls_ros.recordings.tables.numbers import AmbiguousNumberError
from rfls_ros.recordings.tables.parser import Parsed, SourceParser
from rfls_ros.recordings.tables.sources import Source, choose_sources, take_fields
from rfls_ros.recordings.tables.stamps import TIME_UNITS
from rfls_ros.recordings.tables.table import SAMPLE_ROWS, Log, Row, TableOptions
from rfls_ros.text_file import TextFile
from rfls_ros.tracking.inputs.axes import OUR_AXES, from_axes
from rfls_ros.tracking.measurements import Batch, join_batches

_BATCH_CELLS = 400_000


class TableRecording:
    """Rows come in the file's order. Those that cannot be read are counted, with one warning."""

    def __init__(
        self,
        path: Path,
        topics: Sequence[str | None],
        parameters: Parameters,
        options: TableOptions,
        oriented: bool,
    ) -> None:
        sensors = sensors_of(parameters)
        unit = re.search("(?<=:)[mun]?s$", sensors[0].stamp_field)
        options = options._replace(
            time_unit=_spelt(options.time_unit) or (unit[0] if unit else None)
        )
        self._parameters = parameters
        self.files: tuple[Path, ...] = (path,)
        self._path = path
        self._table = table = open_table(TextFile(path), bool(options.columns))
        table.rate = options.sample_rate or table.rate
        sources = choose_sources(table, topics, options.columns, sensors[0])
        for source, sensor in zip(sources, sensors, strict=False):
            take_fields(table, source, sensor)
        self._oriented, self.skips_orientations = oriented, False
        self._counts_rows = sources[0].clocks[0].columns == (self._table.width,)
        self._least_cells = self._cells_needed(sources[0])
        self._parsers = [self._parser(source, options) for source in sources]
        self.topics = tuple(source.topic for source in sources)
        self.types = tuple(source.type for source in sources)
        self.unit_is_assumed = any(parser.unit_is_assumed for parser in self._parsers)
        self.key_column = "".join(map(table.label, sources[0].extras["keys"]))
        self.notes = ["; ".join(filter(None, [f"read as {table.format.name}", table.remark]))]
        if self._table.has_columns:
            self.notes += chain.from_iterable(parser.notes() for parser in self._parsers)
        self._axes = None
        keeps_axes = options.keeps_axes or any(s.axes != OUR_AXES for s in sensors)
        if table.format.axes and not keeps_axes:
            axes, _, convention = table.format.axes.partition(" ")
            self._axes = sensors_of(Parameters({"measurement.axes": axes}))[0].axes
            self.notes.append(f"axes: {axes}, from {convention} to Z up")
        elif not keeps_axes:
            for source in sources:
                warn_of_px4(table, source)
        self._progress = 0.0

    def batches(self) -> Iterator[Batch]:
        file, size, self._progress = self._table.file, self._path.stat().st_size, 0.0
        for parser in self._parsers:
            parser.restart()
        for rows, misshapen in self._stretches():
            with self._explaining(rows):
                batch, faults = self._parse(rows)
            if faults := misshapen + faults:
                file.warn(f", {faults[0]}; rows that cannot be read are skipped and counted", "row")
            names = chain(batch.keys or (), batch.frames or ())
            if file.guessed and not all(map(str.isascii, names)):
                file.warn(", which is not UTF-8, is read as Windows-1252")
            self._progress = max(self._progress, min(file.bytes_read / size, 1.0))
            yield replace(batch, unreadable=batch.unreadable + len(misshapen))
        self._progress = 1.0

    def progress(self) -> float:
        return self._progress

    def _parser(self, source: Source, options: TableOptions) -> SourceParser:
        """Learn the notation from the first rows, and refuse what would all go wrong."""
        sample: list[Row] = []
        faults: list[str] = []
        for rows, misshapen in self._stretches(SAMPLE_ROWS):
            sample += self._own(rows, source)
            if not isinstance(self._table, Log):  # whose bad records cast no doubt on the others
                faults = faults or misshapen
            if len(sample) + len(faults) >= SAMPLE_ROWS:
                break
        with self._explaining(sample):
            parser = SourceParser(self._table, source, sample, options)
            batch, lines, fault = parser.parse(sample)
        if len(faults) > len(batch) or (fault and not len(batch)):
            raise InputError(f"{self._path}, {fault or faults[0]}")
        steps = np.sign(np.diff(batch.stamps))
        if (steps < 0).sum() > max(1, 4 * (steps > 0).sum()):
            raise InputError(f"{self._path}: the times run backwards: sort the rows by time")
        if len(batch) and not (source.topic or self._table.format.knows_columns):
            with np.errstate(all="ignore"):
                self._doubt(parser, batch, list(map(dict(sample).__getitem__, lines)))
        if self._oriented:
            parser.warn_of_degrees(sample)
        else:
            self.skips_orientations |= batch.is_turned
            source.extras |= {"orientations": (), "orientation_covariances": ()}
        return parser

    def _doubt(self, parser: SourceParser, batch: Batch, rows: list[list[str]]) -> None:
        if batch.keys is None and not self._parameters["targets.associate"]:
            offer_keys(self._table, parser.source, batch, rows, self._parameters["targets.enabled"])
        if parser.unit_is_assumed:
            warn_of_degrees(self._table, parser.source, batch)

    def _stretches(self, count: int = BATCH_ROWS) -> Iterator[tuple[list[Row], list[str]]]:
        """Yield rows of the table's width, and a complaint about each row that is not."""
        table = self._table
        rows: list[Row] = []
        misshapen: list[str] = []
        count = min(count, _BATCH_CELLS // table.width)
        for index, row in enumerate(table.rows()):
            number, cells = row
            if len(cells) != table.width and (fault := table.fit(cells, self._least_cells)):
                misshapen.append(f"line {number}: {fault}")
            else:
                rows.append((number, [*cells, str(index)]) if self._counts_rows else row)
            if len(rows) + len(misshapen) >= count:
                yield rows, misshapen
                rows, misshapen = [], []
        if rows or misshapen:
            yield rows, misshapen

    def _cells_needed(self, source: Source) -> int:
        """Empty cells may be left out at a row's end, but not a position's that other rows have."""
        last = max(*source.position.columns, *source.clocks[0].columns)
        return 2 if source.topic else min(last + 1, len(self._table.first_row))

    def _own(self, rows: list[Row], source: Source) -> list[Row]:
        if not (source.topic and self._table.format.sparse):
            return rows
        first, second = source.position.columns[:2]
        return [row for row in rows if row[1][first].strip() or row[1][second].strip()]

    def _parse(self, rows: list[Row]) -> tuple[Batch, list[str]]:
        parsed = [self._converted(parser, rows) for parser in self._parsers]
        faults = [part.fault for part in parsed if part.fault]
        if len(parsed) == 1:
            return parsed[0].batch, faults
        joined = join_batches(
            [replace(p.batch, sensors=np.full(len(p.batch), i)) for i, p in enumerate(parsed)]
        )
        place = {number: index for index, (number, _) in enumerate(rows)}
        order = np.argsort([place[line] for part in parsed for line in part.lines], kind="stable")
        return replace(joined[order], unreadable=joined.unreadable), faults

    def _converted(self, parser: SourceParser, rows: list[Row]) -> Parsed:
        parsed = parser.parse(self._own(rows, parser.source))
        if parser.source.position.earth_centred:
            return parsed._replace(batch=from_earth_centred(parsed.batch))
        return parsed._replace(batch=from_axes(parsed.batch, self._axes)) if self._axes else parsed

    @contextmanager
    def _explaining(self, rows: list[Row]) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):  # the tracker counts what overflows
                yield
        except AmbiguousNumberError as error:
            cell = error.args[0]
            number = next(number for number, cells in rows if cell in cells)
            raise InputError(
                f"{self._path}, line {number}: the comma in {cell!r:.40} may be a decimal "
                "mark or a thousands separator: save the file with decimal points and no separators"
            ) from None


def _spelt(time_unit: str | None) -> str | None:
    """The unit in the spelling of `TIME_UNITS`."""
    unit = time_unit and time_unit.replace("µ", "u").replace("μ", "u")
    if unit is not None and unit not in TIME_UNITS:
        raise InputError(f"--time-unit is {time_unit!r:.40}, but must be s, ms, us or ns")
    return unit
