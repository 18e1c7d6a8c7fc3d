"""The types of a fixed layout, read a whole block at a time.

Their layouts are the same in every ROS distribution. Irregular messages, such as big-endian ones,
are left to be read one by one.
"""

from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Flags, Integers
from rfls_ros.recordings.bags.storage.base import Block, gather
from rfls_ros.recordings.messages.known import LAYOUTS, Layout
from rfls_ros.recordings.messages.odometry import ORIENTATION_BLOCK, POSITION_BLOCK
from rfls_ros.recordings.messages.stamps import stamps_of
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX, Batch

_LITTLE_ENDIAN_CDR = 0x0100
_MAX_BULK_TEXT = 256


def in_bulk(block: Block, short_type: str, cdr: bool) -> tuple[Batch, Flags]:
    """A row for each message, and whether that is regular. The other rows are nonsense."""
    cursor = _Cursor(block, cdr)
    return _columns(cursor, LAYOUTS[short_type], block.times), cursor.regular


class _Cursor:
    """Walks through all messages of a block at once; `regular` is false where that went wrong."""

    def __init__(self, block: Block, cdr: bool) -> None:
        self._block, self.cdr = block, cdr
        self._origins = self._offsets = block.starts + 4 * cdr
        self.regular = np.full(len(block.starts), not cdr)
        self.regular |= gather(block.data, block.starts, "<u2")[:, 0] == _LITTLE_ENDIAN_CDR

    def numbers(self, dtype: str, count: int, wanted: int | None = None) -> np.ndarray:
        """Pass over `count` numbers, and return the first `wanted` of them."""
        size = np.dtype(dtype).itemsize
        if self.cdr:
            self._offsets = self._offsets + ((self._origins - self._offsets) & (size - 1))
        values = gather(self._block.data, self._offsets, dtype, wanted or count)
        self._offsets = self._offsets + size * count
        return values

    def texts(self) -> list[str]:
        sizes = self.numbers("<u4", 1)[:, 0].astype(np.int64)
        starts, self._offsets = self._offsets, self._offsets + sizes
        self.regular &= (self._offsets <= self._block.ends) & (sizes <= _MAX_BULK_TEXT)
        if not self.regular.any():
            return [""] * len(sizes)
        sizes[~self.regular] = 0
        width = max(int(sizes.max()), 1)
        data = self._block.data
        if starts.max() + width > len(data):
            data += bytes(width)
        letters = gather(data, starts, "u1", width)
        if sizes.min() < width:
            letters[np.arange(width) >= sizes[:, None]] = 0
        words = letters.view(f"S{width}")[:, 0]  # this type drops the closing NUL
        if (letters == letters[0]).all():
            return [words[0].decode(errors="replace")] * len(words)
        listed = words.tolist()
        names = {word: word.decode(errors="replace") for word in set(listed)}
        return list(map(names.__getitem__, listed))

    def end(self) -> None:
        spare = self._block.ends - self._offsets
        self.regular &= (spare >= 0) & (spare <= 3 * self.cdr)  # CDR may pad to four bytes


def _columns(cursor: _Cursor, layout: Layout, times: Integers) -> Batch:
    columns: dict[str, Any] = {"stamps": times, "received": times}
    if layout.header:
        words = cursor.numbers("<u4", 2 if cursor.cdr else 3)  # ROS 1 begins with a counter
        seconds = words[:, -2].astype(np.int32 if cursor.cdr else np.uint32)
        columns["stamps"] = stamps_of(seconds.astype(np.int64), words[:, -1].astype(np.int64))
        columns["frames"] = cursor.texts()
    if layout.keyed:
        columns["keys"] = cursor.texts()
    if layout.fix:
        columns["kinds"] = np.where(cursor.numbers("i1", 1)[:, 0] < 0, NO_FIX, GEODETIC)
        cursor.numbers("<u2", 1)  # the service
    doubles = cursor.numbers("<f8", layout.doubles, min(layout.doubles, 7 + 36))
    if layout.fix:
        cursor.numbers("u1", 1)  # the covariance type
        columns["covariances"] = np.ascontiguousarray(doubles[:, 3:]).reshape(-1, 3, 3)
    elif layout.doubles >= 7:
        columns["orientations"] = doubles[:, 3:7]
    if layout.doubles >= 7 + 36:
        stated = doubles[:, 7:]
        columns["covariances"] = np.ascontiguousarray(stated[:, POSITION_BLOCK]).reshape(-1, 3, 3)
        if (block := stated[:, ORIENTATION_BLOCK]).any():
            columns["orientation_covariances"] = block
    cursor.end()
    return Batch(positions=np.ascontiguousarray(doubles[:, :3]), **columns)
