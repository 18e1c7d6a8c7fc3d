"""A text table as rows of cells: its delimiter, its header, and where its data begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.columns import Header
from rfls_ros.recordings.tables.dates import is_time
from rfls_ros.recordings.tables.names import read_name
from rfls_ros.recordings.tables.numbers import is_number
from rfls_ros.recordings.tables.table import MAX_COLUMNS, Row, Table
from rfls_ros.text_file import TextFile

MAX_PREAMBLE = 1000  # lines before the data

_DELIMITERS = ",;\t|"
_SPACES = " "
_SAMPLE_CHARACTERS = 2_000_000
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)")  # but not a spreadsheet's #VALUE!
_END = "\uffff"  # no character: a last line, which only an unclosed quote can swallow


class Delimited(Table):
    def __init__(self, file: TextFile) -> None:
        self.file, self.path = file, file.path
        lines = self._first_lines()
        self.delimiter = _delimiter([line for _, line in lines if not _COMMENT.match(line)])
        rows = [(number, self._cells(number, line)) for number, line in lines]
        comments = {number for number, line in lines if _COMMENT.match(line)}
        data = [row for row in rows if row[0] not in comments and _is_data(row[1])]
        if not data:
            number, line = lines[min(1, len(lines) - 1)]
            raise InputError(
                f"{self.path} has no rows of numbers near its start (line {number} is "
                f"{line!r:.80}): it must be a bag, or a table of times and positions"
            )
        self.labels, self.first_line, self.width = _structure(rows, data, self.delimiter)
        self.header = Header(self.labels or [""] * self.width)
        self.first_row = next(cells for number, cells in data if number >= self.first_line)

    def rows(self, start: int | None = None) -> Iterator[Row]:
        """Yield the rows from the data's first line or another, without blanks and comments."""
        start = start or self.first_line
        lines = islice(self.file.lines(), start - 1, None)
        reader = _reader(chain(self._uncommented(lines), [_END]), self.delimiter)
        number = start
        try:
            for cells in reader:
                if cells and _END in cells[-1]:
                    yield from self._unclosed(number, cells)
                elif cells and (cells[0].strip() or "".join(cells).strip()):
                    yield number, cells
                number = start + reader.line_num  # type: ignore[attr-defined]
        except csv.Error as error:
            raise self._malformed(number, error) from None

    def fit(self, cells: list[str], least: int) -> str:
        """Empty cells may be added or removed at the end, unless the cells may have shifted."""
        if len(cells) == self.width:
            return ""
        is_cut = len(cells) < self.width and (self.delimiter == _SPACES or self.file.unended)
        if is_cut or len(cells) < least or "".join(cells[self.width :]).strip():
            return (
                f"{self.delimiter.join(cells[:20])!r:.80} has {len(cells)} cells, "
                f"but the table has {self.width} columns"
            )
        cells[:] = islice(chain(cells, [""] * self.width), self.width)
        return ""

    def _uncommented(self, lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            yield "\n" if _COMMENT.match(line) else line + "\n"

    def _unclosed(self, number: int, cells: list[str]) -> Iterator[Row]:
        if cells[-1].count("\n") > 1:
            raise InputError(f'{self.path}, line {number}: a " is never closed: close or remove it')
        if cells != [_END]:
            yield number, []  # the file is cut off within a cell

    def _malformed(self, number: int, error: csv.Error) -> InputError:
        return InputError(f'{self.path}, line {number}: {error}: is a " left unclosed?')

    def _first_lines(self) -> list[tuple[int, str]]:
        lines, size = [], 0
        for number, line in enumerate(self.file.lines(), 1):
            if line.strip():
                lines.append((number, line))
                size += len(line)
                if max(map(line.count, _DELIMITERS)) >= MAX_COLUMNS:
                    raise self._too_wide(number)
            if len(lines) > MAX_PREAMBLE or size > _SAMPLE_CHARACTERS:
                break
        if not lines:
            raise InputError(f"{self.path} is empty")
        return lines

    def _cells(self, number: int, line: str) -> list[str]:
        if comment := _COMMENT.match(line):
            is_name = line.lower().startswith("%time")  # as rostopic calls its first column
            line = line if is_name else line[comment.end() :].lstrip("#% ")
        if self.delimiter == _SPACES:
            line = re.sub(r"(?<=\w) (?=[(\[][^\d])", "", line)  # a unit belongs to its name
        try:
            cells = next(_reader([line], self.delimiter), [])
        except csv.Error as error:
            raise self._malformed(number, error) from None
        if len(cells) > MAX_COLUMNS:
            raise self._too_wide(number)
        return cells

    def _too_wide(self, number: int) -> InputError:
        return InputError(
            f"{self.path}, line {number}: more than the limit of {MAX_COLUMNS:,} columns"
        )


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == _SPACES:
        lines = (" ".join(line.split()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The one that gives the most values. Spaces come last, since cells may hold them."""
    sample = [line[:20_000] for line in lines[-20:]]
    counts = {
        delimiter: [_values(next(_reader([line], delimiter), []), 50) for line in sample]
        for delimiter in _DELIMITERS + _SPACES
    }
    best = max(_DELIMITERS, key=lambda delimiter: sum(counts[delimiter]))
    enough = max(counts[best], default=0) >= 3
    return best if enough or sum(counts[best]) >= sum(counts[_SPACES]) else _SPACES


def _values(cells: list[str], most: int) -> int:
    found = (cell for cell in cells if cell and (is_number(cell) or is_time(cell)))
    return len(list(islice(found, most)))


def _is_data(cells: list[str]) -> bool:
    return _values(cells, 2) == 2


def _is_header(cells: list[str]) -> bool:
    return bool(Header(cells).positions)


def _structure(rows: list[Row], data: list[Row], delimiter: str) -> tuple[list[str], int, int]:
    """The names, the first line after the header, and the number of columns."""
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    start = next(number for number, cells in data if len(cells) == width)
    numbers = {number for number, _ in data}
    texts = [row for row in rows if row[0] not in numbers and "".join(row[1]).strip()]
    if delimiter == _SPACES:  # then any sentence splits into cells
        texts = [row for row in texts if len(row[1]) == width]
    before = [row for row in texts if row[0] < start]
    after = (row for row in texts if start < row[0] < data[-1][0] and _is_header(row[1]))
    header = next(chain((row for row in reversed(before) if _is_header(row[1])), after), None)
    # A header that comes after rows like the data is a repeated one, not the table's own.
    if header and header[0] > start and sum(number < header[0] for number in numbers) > 20:
        header = None
    header = header or next((row for row in reversed(before) if len(row[1]) == width), None)
    if header is None:
        return [], min(numbers), width
    number, names = header
    following = next(row for row in rows if row[0] > number)
    if following in texts and _are_units(following[1]) and len(following[1]) == len(names):
        number, units = following[0], [unit.strip("[]()- ") for unit in following[1]]
        names = [_with_unit(*pair) for pair in zip(names, units, strict=True)]
    return names, number + 1, len(names)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not read_name(name).unit else name


def _are_units(cells: list[str]) -> bool:
    units = {cell.strip("[]() ").lower() for cell in cells}
    return bool(units & {"s", "ms", "ns", "m", "cm", "mm", "km", "ft", "deg", "rad", "°"})
