"""The CSV of a Foxglove plot, which lists one series after another. They are read side by side."""

import heapq
import math
from collections.abc import Iterator

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.delimited import Delimited
from rfls_ros.recordings.tables.table import Log, Row
from rfls_ros.text_file import TextFile

MAX_SERIES = 16


def read_foxglove(file: TextFile) -> Log:
    table = Delimited(file)
    *_, time = (i for i, cell in enumerate(table.first_row[:-2]) if cell.strip() or not i)
    series: dict[str, int] = {}  # the line on which each begins
    for number, cells in table.rows():
        if len(cells) == table.width:
            series.setdefault(cells[-2], number)
        if len(series) > MAX_SERIES:
            raise InputError(f"{file.path} has more than the limit of {MAX_SERIES} series")

    def values(column: int, name: str) -> Iterator[tuple[float, int, int, list[str]]]:
        for number, cells in table.rows(series[name]):
            if len(cells) == table.width and cells[-2] == name:
                yield _order(cells[0]), column, number, cells

    def rows() -> Iterator[Row]:
        """Values of one time share a row, unless a series has several."""
        row: list[str] = []
        line = 0
        for _, column, number, cells in heapq.merge(*map(values, range(1, MAX_SERIES + 1), series)):
            if row and (row[0] != cells[time] or row[column]):
                yield line, row
                row = []
            if not row:
                line, row = number, [cells[time], *[""] * len(series)]
            row[column] = cells[-1]
        if row:
            yield line, row

    log = Log(file, ["__time", *(name.replace(".", "/") for name in series)], rows)
    log.labels = [table.names[time], *series]
    return log


def _order(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return -math.inf
