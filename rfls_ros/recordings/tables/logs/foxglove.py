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
    header = table.header
    topic, value = header.first("topic") or 0, header.first("value") or 0
    # The header's stamp comes last of the times, and is empty where the message has none.
    found = (
        header.first(key) for key in ("elapsedtime", "receivetime", "timestamp", "headerstamp")
    )
    times = [c for c in found if c is not None and "".join(table.first_row[c : c + 1]).strip()]
    if not times:
        raise InputError(
            f"{file.path} looks like a Foxglove plot, but has no times: plot against time"
        )
    time = times[-1]
    series: dict[str, int] = {}  # the line on which each begins
    for number, cells in table.rows():
        if not table.fit(cells, topic + 1):
            series.setdefault(cells[topic].strip(), number)
        if len(series) > MAX_SERIES:
            raise InputError(f"{file.path} has more than the limit of {MAX_SERIES} series")

    def values(column: int, name: str) -> Iterator[tuple[float, int, int, list[str]]]:
        for number, cells in table.rows(series[name]):
            if not table.fit(cells, topic + 1) and cells[topic].strip() == name:
                yield _order(cells[times[0]]), column, number, cells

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
            row[column] = cells[value]
        if row:
            yield line, row

    names = ["__time", *(name.replace(".", "/") for name in series)]
    return Log(file, names, rows, labels=[table.labels[time], *series], delimiter=table.delimiter)


def _order(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return -math.inf
