"""Motive's and Vicon's exports, whose headers have several rows. Each body becomes a topic."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import dropwhile, islice, pairwise, takewhile, zip_longest

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.delimited import Delimited
from rfls_ros.recordings.tables.names import key_of, metres_in, read_name
from rfls_ros.recordings.tables.numbers import parse_numbers
from rfls_ros.recordings.tables.table import Log, Row, of_width
from rfls_ros.text_file import TextFile

_HEADER_ROWS = 10
_MOTIVE_KINDS = ("rigidbody", "bone", "marker", "rigidbodymarker", "")  # the first there is offered
_VICON_SECTIONS = ("objects", "trajectories", "segments")  # likewise
_VICON_TITLE = re.compile(r"^Global Angle (\(\w+\) )?|^Reconstruction Position - ")


def read_motive(file: TextFile) -> Log:
    table = Delimited(file)
    after = dropwhile(lambda row: _title(row[1]) != "formatversion", table.rows(1))
    top = list(islice(after, _HEADER_ROWS))
    end = next((i for i, (_, cells) in enumerate(top) if _title(cells) == "frame"), 0)
    settings = [key_of(cell) for _, cells in top[:1] for cell in cells]
    unit = dict(pairwise(settings)).get("lengthunits", "")
    rows = [cells for _, cells in top[1 : end + 1]]
    columns = list(zip_longest(*rows, fillvalue=""))[2:] if end > 3 and rows[-1][2:] else []
    kinds = {key_of(column[0]) for column in columns}
    offered = next((kind for kind in _MOTIVE_KINDS if kind in kinds), None)
    names = [f"Time ({read_name(rows[-1][1]).unit or 's'})"] if columns else []
    labels, used = names[:], [1]
    for index, (kind, body, *_, quantity, axis) in enumerate(columns, 2):
        if key_of(kind) == offered and key_of(quantity) in ("position", "rotation"):
            names.append(_name(body, quantity.lower(), axis, unit))
            labels.append(f"{body} {quantity} {axis}")
            used.append(index)
    if len(used) < 3:
        raise InputError(f"{file.path} is a Motive export without rigid bodies or markers")
    return _log(table, names, labels, lambda: table.rows(top[end][0] + 1), used)


def read_vicon(file: TextFile) -> Log:
    table = Delimited(file)
    titles = ((_title(cells), number) for number, cells in table.rows(1))
    starts = {title: number for title, number in titles if title in _VICON_SECTIONS}
    start = next((starts[title] for title in _VICON_SECTIONS if title in starts), 1)
    top = list(islice(table.rows(start), _HEADER_ROWS))
    rows = [[cell.strip() for cell in cells] for _, cells in top]
    at = next((i for i, cells in enumerate(rows) if _title(cells) == "frame"), len(rows))
    # The bodies' names are above the row that begins with Frame, or else in it.
    at += len(rows) > at + 1 and "tx" in map(key_of, rows[at + 1])
    names, labels, used, body = ["Frame"], ["Frame"], [0], ""
    columns = zip_longest(*rows[at - 1 : at + 2], fillvalue="") if 0 < at < len(rows) - 1 else []
    for index, (title, axis, unit) in islice(enumerate(columns), 2, None):
        if title:
            subject, _, part = _VICON_TITLE.sub("", title).partition(":")
            body = subject if part in (subject, "") else f"{subject}:{part}"
        is_position = re.fullmatch("T?[XYZ]", axis.upper()) and metres_in(unit)
        if is_position or re.fullmatch("R[XYZW]", axis.upper()):
            names.append(_name(body, "position" if is_position else "rotation", axis[-1], unit))
            labels.append(f"{body} {axis}")
            used.append(index)
    if not any("/position/" in name for name in names):
        raise InputError(f"{file.path} is a Vicon export without objects or trajectories")

    def section() -> Iterator[Row]:
        rows = table.rows(top[at + 1][0] + 1)
        return takewhile(lambda row: not _title(row[1]).isalpha() or any(row[1][1:]), rows)

    log = _log(table, names, labels, section, used)
    rate = parse_numbers(["".join(rows[1][:1])], ".")[0][0] if starts else math.nan
    log.rate = float(rate) if rate > 0 else None
    return log


def _title(cells: list[str]) -> str:
    return key_of(cells[0]) if cells else ""


def _name(body: str, quantity: str, axis: str, unit: str) -> str:
    """The body's name is made fit for a topic, on which `rfls play` can publish."""
    topic = re.sub(r"^(?=\d|$)", "body_", re.sub(r"\W+", "_", body).strip("_"))
    return f"/{topic}/{quantity}/{axis} ({unit})"


def _log(
    table: Delimited,
    names: list[str],
    labels: list[str],
    rows: Callable[[], Iterator[Row]],
    used: Sequence[int],
) -> Log:
    def picked() -> Iterator[Row]:
        for number, cells in rows():
            if len(cells) <= used[-1] and not table.file.unended:  # hidden bodies at a row's end
                cells += [""] * (used[-1] + 1 - len(cells))
            yield number, of_width([cells[i] for i in used if i < len(cells)], len(used))

    log = Log(table.file, names, picked)
    log.labels, log.delimiter = labels, table.delimiter
    return log
