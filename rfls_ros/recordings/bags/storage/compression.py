"""The compression that bags use. Each function gives what it can of a stream that is cut off."""

import bz2
import importlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.storage.system_libraries import system_decompressor

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_UNPACKED = 1 << 30  # bytes of one chunk or message

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_PACKAGES = {
    "zstd": (_ZSTD, "ZstdDecompressor", "ZstdError"),
    "lz4": ("lz4.frame", "LZ4FrameDecompressor", ""),
}
_STEP = 1 << 17


def unpack(method: str, data: bytes, limit: int = MAX_UNPACKED) -> bytes:
    """Return up to `limit` bytes, or none where the data are corrupt."""
    if method in ("", "none"):
        return data
    decompressor, errors = _decompressor(method)
    try:
        return bytes(decompressor().decompress(data, min(limit, MAX_UNPACKED)))
    except errors:
        return b""


def unpack_file(source: Path, target: Path) -> bool:
    """Unpack a zstd file, and return whether it was whole."""
    decompressor, errors = _decompressor("zstd")
    frame = decompressor()
    with source.open("rb") as packed, target.open("wb") as plain:
        while True:
            data = frame.unused_data if frame.eof else b""
            if (frame.eof or frame.needs_input) and not (data := data or packed.read(_STEP)):
                return bool(frame.eof)
            frame = decompressor() if frame.eof else frame
            try:
                plain.write(frame.decompress(data, _STEP))
            except errors:
                return False


@cache
def _decompressor(method: str) -> tuple[Callable[[], Any], tuple[type[Exception], ...]]:
    """A class like `bz2.BZ2Decompressor`, and what it raises for corrupt data."""
    if method == "bz2":
        return bz2.BZ2Decompressor, (OSError,)
    if method not in _PACKAGES:
        raise InputError(f"the compression {method!r:.40} is none of zstd, lz4 and bz2")
    package, name, error = _PACKAGES[method]
    try:
        module = importlib.import_module(package)
    except ImportError:
        if found := system_decompressor(method):
            return found, (RuntimeError,)
        raise InputError(
            f"this bag is compressed with {method}: install your system's lib{method}, "
            f"or run pip install {package.removesuffix('.frame')}"
        ) from None
    return getattr(module, name), (getattr(module, error, RuntimeError),)
