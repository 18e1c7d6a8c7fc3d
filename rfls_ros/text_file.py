"""Text files in whatever encoding and line ending their program gave them."""

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from rfls_ros.errors import InputError

MAX_LINE = 1_000_000  # characters

_BLOCK = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {
    (
        b"PK\x03\x04",
        b"\xd0\xcf\x11\xe0",
    ): "is a spreadsheet or an archive: save or unpack it as text",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "is compressed: unpack it first",
    (b"ULog\x01",): "is a PX4 log: convert it with pyulog's ulog2csv, and give one of the files",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]|\0+")
_NMEA = re.compile(rb"\n\$G[A-Z]{4},")  # receivers mix it with their binary messages
_UNDECODED = re.compile("[\udc80-\udcff]")


class TextFile:
    """The lines of a file. Bytes that are not UTF-8 are read as Windows-1252."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.guessed = False  # whether the text so far was not Unicode
        self.unended = False  # whether the last line has come, and lacked its line break
        self.bytes_read = 0
        self._warned: set[str] = set()

    def warn(self, message: str, kind: str = "") -> None:
        """Say this after the file's path; but once only, and only the first of its `kind`."""
        if (kind or message) not in self._warned:
            self._warned.add(kind or message)
            warnings.warn(f"{self.path}{message}", stacklevel=2)

    @cached_property
    def head(self) -> str:
        """The first 65,536 characters, by which a format is known."""
        return next(self.blocks(), "")

    def blocks(self) -> Iterator[str]:
        """Yield the text in pieces, with every line break as \\n."""
        with self.path.open("rb") as raw:
            encoding = self._encoding(raw.peek(4096))
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as stream:
                while block := stream.read(_BLOCK):
                    self.bytes_read = raw.tell()
                    # Joined files keep their byte-order marks; a power cut leaves zeros.
                    block = block.replace("\ufeff", "").replace("\0", " ")
                    yield block if block.isascii() else self._repaired(block)

    def lines(self) -> Iterator[str]:
        """Yield each line, without its line break."""
        self.unended = False
        rest, count = "", 0
        for block in self.blocks():
            lines = (rest + block).split("\n")
            if len(lines[0]) > MAX_LINE:
                raise InputError(
                    f"{self.path}, line {count + 1}: longer than the limit of "
                    f"{MAX_LINE:,} characters"
                )
            rest = lines.pop()
            count += len(lines)
            yield from lines
        if rest := rest.rstrip("\x1a "):  # without the end mark of DOS
            self.unended = True
            yield rest

    def _encoding(self, start: bytes) -> str:
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        for marks, advice in _PACKED.items():
            if start.startswith(marks):
                raise InputError(f"{self.path} {advice}")
        start = start.rstrip(b"\0")
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        if len(_CONTROL.findall(start)) > len(start) / 20 and not _NMEA.search(start):
            raise InputError(f"{self.path} holds binary data of a kind that rfls does not read")
        return "utf-8"

    def _repaired(self, text: str) -> str:
        text, count = _UNDECODED.subn(_as_windows, text)
        self.guessed = self.guessed or count > 0
        return text


def _as_windows(match: re.Match[str]) -> str:
    byte = match[0].encode("utf-8", "surrogateescape")
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1")
