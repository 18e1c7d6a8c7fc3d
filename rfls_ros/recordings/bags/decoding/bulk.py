"""The types of a fixed layout, and TF, read a whole block at a time.

Their layouts are the same in every ROS distribution. Each function also tells which messages
were regular; the others, such as big-endian ones, are left to be read one by one.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.recordings.bags.storage.base import Block, gather
from rfls_ros.recordings.messages import ORIENTATION_BLOCK, POSITION_BLOCK
from rfls_ros.recordings.messages.stamps import stamps_of
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX, Batch

_LITTLE_ENDIAN_CDR = 0x0100
_MAX_BULK_TEXT = 256
_LENGTH = struct.Struct("<I")
_POSE_BYTES = 56


class _Layout(NamedTuple):
    """An optional header, key and GPS status, then doubles that begin with the position."""

    doubles: int
    covariance: tuple[int, ...] = ()  # which of the doubles are the position's covariance
    header: bool = True
    keyed: bool = False
    fix: bool = False


_AFTER_POSE = tuple(7 + index for index in POSITION_BLOCK)
_LAYOUTS = {
    "PointStamped": _Layout(3),
    "PoseStamped": _Layout(7),
    "PoseWithCovarianceStamped": _Layout(7 + 36, _AFTER_POSE),
    "TransformStamped": _Layout(7, keyed=True),
    "Odometry": _Layout(7 + 36 + 6 + 36, _AFTER_POSE, keyed=True),
    "NavSatFix": _Layout(3 + 9, tuple(range(3, 12)), fix=True),
    "Pose": _Layout(7, header=False),
    "Point": _Layout(3, header=False),
}
BULK_TYPES = (*_LAYOUTS, "TFMessage")


class Rows(NamedTuple):
    batch: Batch
    owners: Integers  # the message of each row


def in_bulk(block: Block, short_type: str, cdr: bool) -> tuple[Rows, np.ndarray]:
    """The rows, and whether each message is regular. Rows of the other messages are nonsense."""
    origins = block.starts + 4 * cdr
    regular = np.ones(len(origins), dtype=bool)
    if cdr:
        regular = gather(block.data, block.starts, "<u2")[:, 0] == _LITTLE_ENDIAN_CDR
    if short_type != "TFMessage":
        cursor = _Cursor(block._replace(starts=origins), origins, cdr)
        batch = _columns(cursor, _LAYOUTS[short_type], block.times)
        return Rows(batch, np.arange(len(batch))), regular & cursor.regular
    owners, starts, ends = _edges(block, origins, regular, cdr)
    cursor = _Cursor(Block(block.data, starts, ends, block.times[owners]), origins[owners], cdr)
    batch = _columns(cursor, _LAYOUTS["TransformStamped"], block.times[owners])
    regular[owners[~cursor.regular]] = False
    return Rows(batch, owners), regular


def _edges(block: Block, origins: Integers, regular: np.ndarray, cdr: bool) -> Integers:
    """The message, start and end of each edge. Clears `regular` where they do not add up."""
    data, length = block.data, _LENGTH.unpack_from
    to_frame, mask4, mask8 = (8, 3, 7) if cdr else (12, 0, 0)
    counts = np.where(regular, gather(data, origins, "<u4")[:, 0], 0).astype(np.int64)
    regular &= (counts * _POSE_BYTES <= block.ends - origins - 4) & (
        (counts > 0) | (block.ends - origins == 4)
    )
    owners = np.repeat(np.arange(len(counts)), counts * regular)
    firsts = np.diff(owners, prepend=-1) > 0
    starts = origins[owners] + 4
    later: list[int] = []
    several = regular & (counts > 1)
    for origin, count in zip(origins[several].tolist(), counts[several].tolist(), strict=True):
        offset, last = origin + 4, len(data) - 4
        for _ in range(count - 1):
            offset += to_frame
            if offset <= last:
                offset += 4 + length(data, offset)[0]
                offset += (origin - offset) & mask4
            if offset <= last:
                offset += 4 + length(data, offset)[0]
                offset += ((origin - offset) & mask8) + _POSE_BYTES
            later.append(offset)
    starts[~firsts] = later
    ends = np.where(np.roll(firsts, -1), block.ends[owners], np.roll(starts, -1))
    return np.array([owners, starts, ends])


class _Cursor:
    """Walks through all messages of a block at once; `regular` is false where that went wrong."""

    def __init__(self, block: Block, origins: Integers, cdr: bool) -> None:
        self._block, self.cdr = block, cdr
        self._origins, self._offsets = origins, block.starts
        self.regular = np.ones(len(origins), dtype=bool)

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


def _columns(cursor: _Cursor, layout: _Layout, times: Integers) -> Batch:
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
    if layout.covariance:
        covariances = np.ascontiguousarray(doubles[:, layout.covariance])
        columns["covariances"] = covariances.reshape(-1, 3, 3)
    if layout.fix:
        cursor.numbers("u1", 1)  # the covariance type
    elif layout.doubles >= 7:
        columns["orientations"] = doubles[:, 3:7]
        if layout.covariance and (block := doubles[:, 7:][:, ORIENTATION_BLOCK]).any():
            columns["orientation_covariances"] = block
    cursor.end()
    return Batch(positions=np.ascontiguousarray(doubles[:, :3]), **columns)
