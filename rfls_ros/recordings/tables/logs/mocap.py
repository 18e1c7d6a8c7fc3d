"""Motion capture exports, whose headers have several rows. Each body becomes a topic."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import dropwhile, islice, pairwise, product, takewhile, zip_longest

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.delimited import Delimited
from rfls_ros.recordings.tables.names import key_of, metres_in, read_name
from rfls_ros.recordings.tables.numbers import is_number, parse_numbers
from rfls_ros.recordings.tables.table import Log, Row, of_width
from rfls_ros.text_file import TextFile

_HEADER_ROWS = 10
_MOTIVE_KINDS = ("rigidbody", "bone", "marker", "rigidbodymarker", "")  # the first there is offered
_VICON_SECTIONS = ("objects", "trajectories", "segments")  # likewise
_VICON_TITLE = re.compile(r"^Global Angle (\(\w+\) )?|^Reconstruction Position - ")
_Pick = tuple[int, str, str]  # a column that is read, our name for it, and the file's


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
    picks = [
        (index, _name(body, quantity.lower(), axis, unit), f"{body} {quantity} {axis}")
        for index, (kind, body, *_, quantity, axis) in enumerate(columns, 2)
        if key_of(kind) == offered and key_of(quantity) in ("position", "rotation")
    ]
    if len(picks) < 2:
        raise InputError(f"{file.path} is a Motive export without rigid bodies or markers")
    time = f"Time ({read_name(rows[-1][1]).unit or 's'})"
    return _log(table, [(1, time, time), *picks], lambda: table.rows(top[end][0] + 1), None)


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
    picks, body = [(0, "Frame", "Frame")], ""
    columns = zip_longest(*rows[at - 1 : at + 2], fillvalue="") if 0 < at < len(rows) - 1 else []
    for index, (title, axis, unit) in islice(enumerate(columns), 2, None):
        if title:
            subject, _, part = _VICON_TITLE.sub("", title).partition(":")
            body = subject if part in (subject, "") else f"{subject}:{part}"
        is_position = re.fullmatch("T?[XYZ]", axis.upper()) and metres_in(unit)
        if is_position or re.fullmatch("R[XYZW]", axis.upper()):
            name = _name(body, "position" if is_position else "rotation", axis[-1], unit)
            picks.append((index, name, f"{body} {axis}"))
    if not any("/position/" in name for _, name, _ in picks):
        raise InputError(f"{file.path} is a Vicon export without objects or trajectories")

    def section() -> Iterator[Row]:
        rows = table.rows(top[at + 1][0] + 1)
        return takewhile(lambda row: not _title(row[1]).isalpha() or any(row[1][1:]), rows)

    return _log(table, picks, section, _rate(rows[1], ".") if starts else None)


def read_qualisys(file: TextFile) -> Log:
    """Its frames, times and titles are optional. A body's x, y, z precede a rotation matrix."""
    table = Delimited(file)
    top = list(takewhile(lambda row: _title(row[1]).isalpha(), table.rows(1)))
    settings = {_title(cells): list(filter(str.strip, cells[1:])) for _, cells in top}
    bodies = settings.get("bodynames") or settings.get("markernames")
    rows = (row for row in table.rows(top[-1][0] + 1) if any(map(is_number, row[1][:3])))
    start, first = next(rows, (0, []))
    if not (bodies and first):
        raise InputError(f"{file.path} is a Qualisys export without 3D markers or 6D bodies")
    is_timed, is_posed = first[0].strip().isdecimal(), "bodynames" in settings
    is_x = (title.endswith(" X") for title in settings.get("frame", ()))
    offset = next((i for i, found in enumerate(is_x, 1) if found), 2 * is_timed)
    stride = max((len(first) - offset + is_posed) // len(bodies), 3)
    fields = [*product(["position"], "XYZ"), *product(["rotation"] * is_posed, "XYZW")]
    mark = "." if "." in "".join(first) else ","

    def numbers(cells: list[str]) -> list[str]:
        """A hidden body is all zeros, or NULL."""
        if len(cells) < (16 if is_posed else 3) or not "".join(cells[:3]).strip("-0.,NUL"):
            return [""] * len(fields)
        return cells[:3] + (_quaternion(*parse_numbers(cells[7:16], mark)[0]) if is_posed else [])

    def read() -> Iterator[Row]:
        for frame, (number, cells) in enumerate(table.rows(start)):
            row = [cells[min(1, len(cells) - 1)] if is_timed else str(frame)]
            for at in range(offset, offset + stride * len(bodies), stride):
                row += numbers(cells[at : at + stride])
            is_cut = file.unended and len(cells) < len(first) - 1
            yield number, of_width(cells, len(first)) if is_cut else row

    clock = ["Time (s)" if is_timed else "Frame"]
    names = clock + [_name(body, *field, "mm") for body in bodies for field in fields]
    labels = clock + [f"{body} {' '.join(field)}" for body in bodies for field in fields]
    rate = None if is_timed else _rate(settings.get("frequency", []), mark)
    return Log(file, names, read, labels=labels, rate=rate)


def _quaternion(*matrix: float) -> list[str]:
    """From a rotation matrix by columns. Each row below is a multiple of x, y, z, w."""
    a, d, g, b, e, h, c, f, i = matrix
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    best = max(rows, key=lambda row: math.hypot(*row))
    return [str(part / math.hypot(*best)) for part in best]


def _rate(cells: list[str], mark: str) -> float | None:
    (rate,), _ = parse_numbers(cells[:1] or [""], mark)
    return float(rate) if rate > 0 else None


def _title(cells: list[str]) -> str:
    return key_of(cells[0]) if cells else ""


def _name(body: str, quantity: str, axis: str, unit: str) -> str:
    """The body's name is made fit for a topic, on which `rfls play` can publish."""
    topic = re.sub(r"^(?=\d|$)", "body_", re.sub(r"\W+", "_", body).strip("_"))
    return f"/{topic}/{quantity}/{axis} ({unit})"


def _log(
    table: Delimited, picks: list[_Pick], rows: Callable[[], Iterator[Row]], rate: float | None
) -> Log:
    used, names, labels = map(list, zip(*picks, strict=True))

    def picked() -> Iterator[Row]:
        for number, cells in rows():
            if len(cells) <= used[-1] and not table.file.unended:  # hidden bodies at a row's end
                cells += [""] * (used[-1] + 1 - len(cells))
            yield number, of_width([cells[i] for i in used if i < len(cells)], len(used))

    return Log(table.file, names, picked, labels=labels, delimiter=table.delimiter, rate=rate)
