"""Text files in whatever encoding and line ending their program gave them."""

import codecs
import io
import re
from collections.abc import Iterator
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
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]|\0+")
_UNDECODED = re.compile("[\udc80-\udcff]")


class TextFile:
    """The lines of a file. Bytes that are not UTF-8 are read as Windows-1252."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.guessed = False  # whether a line so far was not Unicode
        self.unended = False  # whether the last line has come, and lacked its line break
        self.bytes_read = 0

    def lines(self) -> Iterator[str]:
        """Yield each line, without its line break."""
        self.unended = False
        with self.path.open("rb") as raw:
            encoding = self._encoding(raw.peek(4096))
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as stream:
                rest, count = "", 0
                while block := stream.read(_BLOCK):
                    self.bytes_read = raw.tell()
                    # Joined files keep their byte-order marks; a power cut leaves zeros.
                    lines = (rest + block.replace("\ufeff", "").replace("\0", " ")).split("\n")
                    if len(lines[0]) > MAX_LINE:
                        raise InputError(
                            f"{self.path}, line {count + 1}: longer than the limit of "
                            f"{MAX_LINE:,} characters"
                        )
                    plain = block.isascii() and rest.isascii()
                    rest = lines.pop()
                    count += len(lines)
                    yield from lines if plain else map(self._repaired, lines)
        if rest := rest.rstrip("\x1a "):  # without the end mark of DOS
            self.unended = True
            yield self._repaired(rest)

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
        if len(_CONTROL.findall(start)) > len(start) / 20:
            raise InputError(f"{self.path} holds binary data of a kind that rfls does not read")
        return "utf-8"

    def _repaired(self, line: str) -> str:
        if not _UNDECODED.search(line):
            return line
        self.guessed = True
        return _UNDECODED.sub(_as_windows, line)


def _as_windows(match: re.Match[str]) -> str:
    byte = match[0].encode("utf-8", "surrogateescape")
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1")
