"""Numbers as spreadsheets write them: decimal commas, thousands separators, typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from rfls_ros.estimation.arrays import Floats

_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", ".nan"}
_NOTATIONS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])([0-9]*|[1-9][0-9]{{0,2}}([{group} '’][0-9]{{2,3}})*"
        rf"[{group} '’][0-9]{{3}})([{mark}][0-9]*)?([eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_SEPARATORS = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
_MAX_LENGTH = 400


class AmbiguousNumberError(Exception):
    """Nothing in the table says whether the comma in this cell is a decimal mark."""


def tidy(cell: str) -> str:
    """Remove what typography and spreadsheets add to a value."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u200b", "")
    return cell.strip().removeprefix("=").strip("\"'°").strip()


def is_number(cell: str) -> bool:
    return bool(_readings(tidy(cell)))


def is_missing(cell: str) -> bool:
    return tidy(cell).lower() in _MISSING


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells need, or None if none shows it beyond doubt."""
    marks = [marks[0] for cell in cells if len(marks := _readings(tidy(cell))) == 1]
    return max(".,", key=marks.count) if marks else None


def plain_number(cell: str, mark: str | None) -> str:
    """Rewrite a cell in Python's notation; `mark` settles 1,234. Other text comes back as it is."""
    text = tidy(cell)
    readings = _readings(text)
    if not readings:
        return text
    if len(readings) == 2 and mark is None and "," in text:
        raise AmbiguousNumberError(cell)
    return text.translate(_SEPARATORS[mark if mark in readings else readings[0]])


def parse_numbers(cells: Sequence[str], mark: str | None) -> tuple[Floats, list[int]]:
    """Return the values, NaN where there is none, and the rows whose text is not a number."""
    text = "\n".join(cells)
    if "_" not in text and (mark != "," or "." not in text):
        try:
            plain = text.replace(",", ".").split("\n") if mark == "," else cells
            if len(plain) == len(cells):
                return np.array(list(map(float, plain))), []
        except ValueError:
            pass
    values = [_value(cell, mark) for cell in cells]
    failed = [row for row, value in enumerate(values) if value is None]
    return np.array([math.nan if value is None else value for value in values]), failed


def _value(cell: str, mark: str | None) -> float | None:
    if is_missing(cell):
        return math.nan
    try:
        return None if "_" in cell else float(plain_number(cell, mark))
    except ValueError:
        return None


def _readings(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    if len(text) > _MAX_LENGTH:
        return []
    return [mark for mark, notation in _NOTATIONS.items() if notation.fullmatch(text)]
