"""The compression that bags use. Each function gives what it can of a stream that is cut off."""

import bz2
import importlib
import sys
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_UNPACKED = 1 << 30  # bytes of one chunk or message


def unpack(method: str, data: bytes, limit: int = MAX_UNPACKED) -> bytes:
    """Return up to `limit` bytes, or none where the data are corrupt."""
    if method in ("", "none"):
        return data
    if method == "zstd":
        decompressor, error = _zstd().ZstdDecompressor(), _zstd().ZstdError
    elif method == "lz4":
        import lz4.frame

        decompressor, error = lz4.frame.LZ4FrameDecompressor(), RuntimeError
    elif method == "bz2":
        decompressor, error = bz2.BZ2Decompressor(), OSError
    else:
        raise InputError(f"the compression {method!r:.40} is none of zstd, lz4 and bz2")
    try:
        return bytes(decompressor.decompress(data, min(limit, MAX_UNPACKED)))
    except error:
        return b""


def unpack_file(source: Path, target: Path) -> bool:
    """Unpack a zstd file, and return whether it was whole."""
    zstd = _zstd()
    with zstd.open(source) as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(1 << 17):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def _zstd() -> Any:
    return importlib.import_module(
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    )
