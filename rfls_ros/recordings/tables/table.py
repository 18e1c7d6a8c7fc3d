"""What every text input becomes: rows of cells under names, and the options that read them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.columns import Header
from rfls_ros.text_file import TextFile

MAX_COLUMNS = 10_000
SAMPLE_ROWS = 1000  # the first ones, which settle how a file is read
HEIGHTS = {  # by whether they are known to be those that NavSatFix wants
    True: "altitudes above the ellipsoid",
    False: "altitudes above sea level, not the ellipsoid, as the file has no geoid separation",
}

Row = tuple[int, list[str]]  # a line's number and its cells


class TableOptions(NamedTuple):
    """What a table may leave open. All but the last are the command's options of these names."""

    time_unit: str | None = None
    columns: Sequence[str] | None = None
    length_unit: str | None = None
    sample_rate: float | None = None
    date_order: str | None = None
    keeps_axes: bool = False  # the user gave `measurement.axes`, which replaces a format's own


class Format(NamedTuple):
    """Recognised by `start`, a pattern in the file's head; or by its `marks` and its `test`."""

    name: str
    start: str = ""
    read: Callable[[TextFile], "Table"] | None = None
    marks: tuple[str, ...] = ()  # names that the table has; each may list alternatives
    test: Callable[["Table"], bool] | None = None
    # Our name, with its unit: the file's names for that column, best first; or its number from 1.
    columns: Mapping[str, str] = {}
    axes: str = ""  # as `measurement.axes`, and after a space what they are
    time_unit: str | None = None  # where the numbers leave it open
    least_status: int = 0  # of a row that has a position
    has_units: bool = False  # those of ROS, where the names state none
    sparse: bool = False  # a row belongs only to the topics whose cells it fills
    has_lists: bool = False  # a row with an empty position stands for a list without an item
    pivots: bool = False  # the file's own columns are of no use, so `--columns` names those read

    @property
    def knows_columns(self) -> bool:
        """Whether the format says what each column is, so that nothing is left to guess."""
        return bool(self.read or self.columns)


PLAIN = Format("a table", sparse=True)


class Table(ABC):
    file: TextFile
    format = PLAIN
    header: Header  # a name for each column, by which it is looked up
    labels: list[str]  # what the file calls them; empty for a table without a header
    width: int
    first_line: int
    first_row: list[str]
    delimiter = ","
    rate: float | None = None  # frames a second, where the time column counts frames
    remark = ""  # what the summary should say of how the file was read
    has_columns = True  # false where the names are a reader's own, and mean nothing to the user

    def label(self, *columns: int) -> str:
        """Columns as a message names them. The one past the last counts the rows."""
        if columns == (self.width,):
            return "the row's number"
        words = [f"{self.labels[c].strip()!r:.80}" if self.labels else str(c + 1) for c in columns]
        return f"column{'s' * (len(columns) > 1)} {', '.join(words)}"

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Yield the data from the start."""

    @abstractmethod
    def fit(self, cells: list[str], least: int) -> str:
        """Bring a row of at least `least` cells to our width, or say what is wrong."""


@dataclass
class Log(Table):
    """A file that is no plain table. In place of a bad record, `read` yields one cell: why."""

    file: TextFile
    names: list[str]
    read: Callable[[], Iterable[Row]]
    remark: str = ""
    has_columns: bool = True
    labels: list[str] = field(default_factory=list)  # where they are not the names
    delimiter: str = ","
    rate: float | None = None

    def __post_init__(self) -> None:
        self.header, self.width = Header(self.names), len(self.names)
        self.labels = self.labels or self.names
        self.first_line, self.first_row = 1, [""] * self.width
        fault = "holds no positions"
        for index, (number, cells) in enumerate(self.read()):
            if len(cells) == self.width:
                self.first_line, self.first_row = number, cells
                return
            fault = fault if index else f"{fault} that can be used; line {number}: {cells[0]}"
        raise InputError(f"{self.file.path} {fault}")

    def rows(self) -> Iterator[Row]:
        return iter(self.read())

    def fit(self, cells: list[str], least: int) -> str:
        return "" if len(cells) == self.width else cells[0]


def of_width(cells: list[str], width: int) -> list[str]:
    """A record's cells, or the complaint that stands for them in a `Log`."""
    if len(cells) == width:
        return cells
    return [f"{','.join(cells[:20])!r:.80} has {len(cells)} cells, but should have {width}"]
