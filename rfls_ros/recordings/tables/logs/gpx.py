"""GPX track points. The XML is streamed, and nothing in it is expanded or fetched."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NoReturn
from xml.parsers import expat

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.table import HEIGHTS, SAMPLE_ROWS, Log, Row
from rfls_ros.text_file import MAX_LINE, TextFile

MAX_DEPTH = 100
MAX_NAMES = 10_000  # of elements and attributes, each of which the parser remembers

_FIELDS = ("time", "ele", "fix", "geoidheight")
_MAX_FIELD = 200  # characters that are kept of one


def read_gpx(file: TextFile) -> Log:
    firsts = _Points(file, 0.0)
    if not list(islice(firsts, SAMPLE_ROWS)):
        raise InputError(f"{file.path} has no track points: routes and waypoints are not read")
    names = ["time", "lat", "lon", "ele", "status.status"]
    remark = f"the track points, with {HEIGHTS[bool(firsts.geoid)]}"
    return Log(file, names, lambda: _Points(file, firsts.geoid), remark, has_columns=False)


class _Points:
    """`geoid` is the latest <geoidheight>, which also serves the points that have none."""

    def __init__(self, file: TextFile, geoid: float) -> None:
        self._file, self.geoid = file, geoid
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = lambda *_: self._refuse("XML entities are not read")
        self._open: list[str] = []
        self._point: dict[str, str] = {}
        self._rows: list[Row] = []

    def __iter__(self) -> Iterator[Row]:
        fed = 0
        try:
            for block in self._file.blocks():
                data = block if fed else block.lstrip()
                self._parser.Parse(data, False)
                fed += len(data.encode())
                if fed - self._parser.CurrentByteIndex > 2 * MAX_LINE:
                    self._refuse(f"a tag is longer than the limit of {MAX_LINE:,} characters")
                if len(self._parser.intern) > MAX_NAMES:
                    self._refuse(
                        f"the XML has more than the limit of {MAX_NAMES:,} different names"
                    )
                yield from self._rows
                self._rows.clear()
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            if self._open and error.code in _CUT_OFF:
                self._file.warn(" is cut off: its whole points are read")
            else:
                self._refuse(f"the XML is broken: {expat.ErrorString(error.code)}")
        yield from self._rows

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name.rpartition(":")[2])
        if len(self._open) > MAX_DEPTH:
            self._refuse(f"the XML is nested deeper than the limit of {MAX_DEPTH} levels")
        if self._open[-1] == "trkpt":
            self._point = {axis: attributes.get(axis, "") for axis in ("lat", "lon")}

    def _text(self, text: str) -> None:
        if self._open[-2:-1] == ["trkpt"] and (field := self._open[-1]) in _FIELDS:
            self._point[field] = (self._point.get(field, "") + text).lstrip()[:_MAX_FIELD]

    def _end(self, _: str) -> None:
        if self._open.pop() == "trkpt":
            cells = [self._point.get(name, "").strip() for name in ("time", "lat", "lon", "ele")]
            with suppress(KeyError, ValueError):
                self.geoid = float(self._point["geoidheight"]) or self.geoid
            with suppress(ValueError):
                cells[3] = repr(float(cells[3]) + self.geoid)
            cells.append("-1" if self._point.get("fix", "").strip() == "none" else "0")
            row = cells if cells[0] else ["a track point has no time"]
            self._rows.append((self._parser.CurrentLineNumber, row))

    def _refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self._file.path}, line {self._parser.CurrentLineNumber}: {fault}")


_CUT_OFF = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}
