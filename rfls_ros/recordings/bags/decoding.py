"""Serialised position messages to columns, a block at a time.

The layouts of these types are the same in every ROS distribution, so a bag needs no definitions.
What the bulk reading does not recognise, such as big-endian CDR, goes to rosbags one by one.
"""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.recordings.bags.storage.base import Block, gather
from rfls_ros.recordings.bags.storage.compression import ZSTD_MAGIC, unpack
from rfls_ros.recordings.messages import POSITION_BLOCK, POSITION_TYPES, converter
from rfls_ros.recordings.recording import join_batches, take_rows
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX, Batch

_LITTLE_ENDIAN_CDR = 0x0100
_MAX_BULK_TEXT = 256
_MAX_MESSAGE = 1 << 20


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


def decode(block: Block, short_type: str, encoding: str) -> Batch:
    """Decode `cdr` or `ros1` messages; those that cannot be decoded are counted."""
    cdr = encoding == "cdr"
    if cdr and (gather(block.data, block.starts, "S4") == ZSTD_MAGIC).any():
        block = Block.of(block.times, [_unpacked(payload) for payload in block.payloads()])
    batch, regular = _in_bulk(block, _LAYOUTS[short_type], cdr)
    if regular.all():
        return batch
    payloads = block.payloads()
    rows = np.flatnonzero(regular).tolist()
    parts = [take_rows(batch, np.flatnonzero(regular))]
    for row in np.flatnonzero(~regular).tolist():
        if single := _singly(payloads[row], int(block.times[row]), short_type, cdr, batch):
            rows.append(row)
            parts.append(single)
    return take_rows(join_batches(parts), np.argsort(rows), len(payloads) - len(rows))


class _Cursor:
    """Walks through all messages of a block at once; `regular` is false where that went wrong."""

    def __init__(self, block: Block, cdr: bool) -> None:
        self._block, self._cdr = block, cdr
        self._origins = self._offsets = block.starts + 4 * cdr
        self.regular = np.ones(len(block.starts), dtype=bool)
        if cdr:
            self.regular = gather(block.data, block.starts, "<u2")[:, 0] == _LITTLE_ENDIAN_CDR

    def numbers(self, dtype: str, count: int, wanted: int | None = None) -> np.ndarray:
        """Pass over `count` numbers, and return the first `wanted` of them."""
        size = np.dtype(dtype).itemsize
        if self._cdr:
            self._offsets = self._offsets + ((self._origins - self._offsets) & (size - 1))
        values = gather(self._block.data, self._offsets, dtype, wanted or count)
        self._offsets = self._offsets + size * count
        return values

    def texts(self) -> list[str]:
        sizes = self.numbers("<u4", 1)[:, 0].astype(np.int64)
        starts, self._offsets = self._offsets, self._offsets + sizes
        self.regular &= (self._offsets <= self._block.ends) & (sizes <= _MAX_BULK_TEXT)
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
        names = {word: word.decode(errors="replace") for word in set(words.tolist())}
        return [names[word] for word in words.tolist()]

    def end(self) -> None:
        spare = self._block.ends - self._offsets
        self.regular &= (spare >= 0) & (spare <= 3 * self._cdr)  # CDR may pad to four bytes


def _in_bulk(block: Block, layout: _Layout, cdr: bool) -> tuple[Batch, np.ndarray]:
    cursor = _Cursor(block, cdr)
    columns: dict[str, Any] = {"stamps": block.times, "received": block.times}
    if layout.header:
        columns["stamps"] = _stamps(cursor, cdr)
        columns["frames"] = cursor.texts()
    if layout.keyed:
        columns["keys"] = cursor.texts()
    if layout.fix:
        columns["kinds"] = np.where(cursor.numbers("i1", 1)[:, 0] < 0, NO_FIX, GEODETIC)
        cursor.numbers("<u2", 1)  # the service
    doubles = cursor.numbers("<f8", layout.doubles, max((2, *layout.covariance)) + 1)
    if layout.covariance:
        covariances = np.ascontiguousarray(doubles[:, layout.covariance])
        columns["covariances"] = covariances.reshape(-1, 3, 3)
    if layout.fix:
        cursor.numbers("u1", 1)  # the covariance type
    cursor.end()
    return Batch(positions=np.ascontiguousarray(doubles[:, :3]), **columns), cursor.regular


def _stamps(cursor: _Cursor, cdr: bool) -> Integers:
    words = cursor.numbers("<u4", 2 if cdr else 3)  # ROS 1 begins with a sequence number
    seconds = words[:, -2].astype(np.int32 if cdr else np.uint32).astype(np.int64)
    return seconds * 1_000_000_000 + words[:, -1]


def _unpacked(payload: bytes) -> bytes:
    return unpack("zstd", payload, _MAX_MESSAGE) if payload.startswith(ZSTD_MAGIC) else payload


def _singly(payload: bytes, time: int, short_type: str, cdr: bool, like: Batch) -> Batch | None:
    """One message through rosbags, with the same columns as `like`."""
    store = _typestore(cdr)
    deserialize = store.deserialize_cdr if cdr else store.deserialize_ros1
    try:
        message = deserialize(payload, POSITION_TYPES[short_type])
    except Exception:  # the kind depends on where the bytes go wrong, and on rosbags' version
        return None
    one = converter(short_type)(message, time, 0)
    columns: dict[str, Any] = {
        "covariances": np.reshape(one.covariance or [np.nan] * 9, (1, 3, 3)),
        "frames": [one.frame],
        "keys": [one.key],
        "kinds": np.array([one.kind]),
    }
    batch = Batch(np.array([one.stamp]), np.array([one.position]), received=np.array([time]))
    return replace(batch, **{n: c for n, c in columns.items() if getattr(like, n) is not None})


@cache
def _typestore(cdr: bool) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE if cdr else Stores.ROS1_NOETIC)
