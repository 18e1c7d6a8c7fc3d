"""libzstd and liblz4 through ctypes: rosdep has keys for them, but for no Python binding."""

import ctypes
import weakref
from collections.abc import Callable
from ctypes import POINTER, byref, c_size_t, c_void_p
from functools import partial
from typing import Any

_STEP = 1 << 17
_LZ4F_VERSION = 100


class _Buffer(ctypes.Structure):
    _fields_ = (("address", c_void_p), ("size", c_size_t), ("used", c_size_t))


class _Decompressor:
    """One frame, with the interface of `bz2.BZ2Decompressor`. Corrupt data raise RuntimeError."""

    def __init__(self, library: ctypes.CDLL, method: str) -> None:
        self._library, self._is_zstd = library, method == "zstd"
        self.eof, self.needs_input, self.unused_data = False, True, b""
        self._context = c_void_p()
        if self._is_zstd:
            self._context.value = library.ZSTD_createDStream()
        else:
            library.LZ4F_createDecompressionContext(byref(self._context), _LZ4F_VERSION)
        if not self._context:
            raise MemoryError
        free = library.ZSTD_freeDStream if self._is_zstd else library.LZ4F_freeDecompressionContext
        weakref.finalize(self, free, self._context)

    def decompress(self, data: bytes, max_length: int) -> bytes:
        data, parts = self.unused_data + data, []
        source = _Buffer(ctypes.cast(ctypes.c_char_p(data), c_void_p), len(data))
        space = ctypes.create_string_buffer(min(max_length, _STEP))
        self.needs_input = False
        while max_length and not (self.eof or self.needs_input):
            target = _Buffer(ctypes.addressof(space), min(max_length, _STEP))
            self.eof = not self._step(source, target)
            self.needs_input = source.used == source.size and target.used < target.size
            parts.append(ctypes.string_at(space, target.used))
            max_length -= target.used
        self.unused_data = data[source.used :]
        return b"".join(parts)

    def _step(self, source: _Buffer, target: _Buffer) -> int:
        """Advance both buffers. Zero is the end of the frame."""
        library = self._library
        if self._is_zstd:
            status = library.ZSTD_decompressStream(self._context, byref(target), byref(source))
        else:
            written, read = c_size_t(target.size), c_size_t(source.size - source.used)
            start = source.address + source.used
            status = library.LZ4F_decompress(self._context, target.address, written, start, read, 0)
            target.used, source.used = written.value, source.used + read.value
        if (library.ZSTD_isError if self._is_zstd else library.LZ4F_isError)(c_size_t(status)):
            raise RuntimeError("corrupt data")
        return int(status)


def system_decompressor(method: str) -> Callable[[], Any] | None:
    """A maker of decompressors for `zstd` or `lz4`; None where the library is absent."""
    try:
        library = ctypes.CDLL(f"lib{method}.so.1")
    except OSError:
        return None
    if method == "zstd":
        library.ZSTD_createDStream.restype = c_void_p
        library.ZSTD_decompressStream.restype = c_size_t
    else:
        buffer = c_void_p, POINTER(c_size_t)
        library.LZ4F_decompress.argtypes = c_void_p, *buffer, *buffer, c_void_p
        library.LZ4F_decompress.restype = c_size_t
    return partial(_Decompressor, library, method)
