"""ROS 2 bag output. rosbags writes the container; the messages are laid out in bulk here."""

import re
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.recordings.messages import POSITION_BLOCK, POSITION_TYPES, odometry_covariances
from rfls_ros.tracking.track import Track

SMOOTHED_TOPIC = "/rfls_tracker/smoothed"
FIX_TOPIC = "/rfls_tracker/smoothed_fix"

_VERSION: Final = 8  # version 9 changed the QoS notation to one that Humble cannot parse
_STAMP = struct.Struct("<4siI")
_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"
_STATUS_FIX, _COVARIANCE_KNOWN = b"\x00", b"\x03"


class Bag:
    """An open bag. A message's bag time is its stamp, or 0 for a negative one."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._types = get_typestore(Stores.ROS2_HUMBLE)

    def add_topic(self, topic: str, short_type: str) -> Connection:
        return self._writer.add_connection(topic, POSITION_TYPES[short_type], typestore=self._types)

    def write(self, topic: Connection, stamp: int, body: bytes) -> None:
        """Add a message; `body` is its CDR from the frame_id on."""
        seconds, nanoseconds = divmod(stamp, 1_000_000_000)
        if not -(2**31) <= seconds < 2**31:
            raise InputError(
                f"the stamp {seconds} s is beyond a ROS header's ±2,147,483,647 s: "
                "check the time unit, or write a .csv"
            )
        start = _STAMP.pack(_LITTLE_ENDIAN_CDR, seconds, nanoseconds)
        self._writer.write(topic, max(stamp, 0), start + body)


class BagWriter:
    """Estimates as the node publishes them."""

    def __init__(self, bag: Bag, child_frame: str) -> None:
        self._bag, self._child_frame = bag, child_frame
        self._smoothed = bag.add_topic(SMOOTHED_TOPIC, "Odometry")
        self._fixes: Connection | None = None

    def write(self, track: Track) -> None:
        if not len(track):
            return
        pose, twist = odometry_covariances(track.covariances, track.order)
        poses, twists = _widened(track.positions, 7), _widened(track.velocities, 6)
        poses[:, 6] = 1.0  # the quaternion's w
        odometry = _doubles(np.hstack([poses, pose, twists, twist]))
        keys = track.keys or [""] * len(track)
        names = {key: _names([track.frame, key or self._child_frame]) for key in set(keys)}
        fixes = _fix_bodies(track, pose)
        if fixes and self._fixes is None:
            self._fixes = self._bag.add_topic(FIX_TOPIC, "NavSatFix")
        for row, stamp in enumerate(track.stamps.tolist()):
            self._bag.write(self._smoothed, stamp, names[keys[row]] + odometry[row])
            if self._fixes and row in fixes:
                self._bag.write(self._fixes, stamp, fixes[row])


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Create a bare .mcap or .db3 file, or else a folder in sqlite3, which every ROS 2 plays."""
    suffix = path.suffix.lower()
    plugin = StoragePlugin.MCAP if suffix == ".mcap" else StoragePlugin.SQLITE3
    # rosbags puts the path in an SQLite URI unescaped, so it must not hold these characters.
    special = re.compile("[?#%]")
    beside = None if special.search(str(path.parent)) else path.parent
    with tempfile.TemporaryDirectory(dir=beside) as scratch:
        folder = Path(scratch, special.sub("_", path.stem))
        try:
            with Writer(folder, version=_VERSION, storage_plugin=plugin) as writer:
                yield Bag(writer)
        except sqlite3.OperationalError as error:
            raise InputError(f"cannot write {path.name}: {error}") from None
        shutil.move(folder / (folder.name + suffix) if suffix else folder, path)


def write_points(bag: Bag, topics: dict[str, tuple[Integers, Floats]], frame: str) -> None:
    """Write PointStamped topics, interleaved by stamp. Each keeps its own order."""
    connections = [bag.add_topic(topic, "PointStamped") for topic in topics]
    stamps, positions = zip(*topics.values(), strict=True)
    owners = np.repeat(np.arange(len(topics)), [len(part) for part in stamps])
    order = np.argsort(np.concatenate([np.maximum.accumulate(s) for s in stamps]), kind="stable")
    points = _doubles(np.vstack([_widened(part, 3) for part in positions])[order])
    name = _names([frame])
    rows = zip(owners[order].tolist(), np.concatenate(stamps)[order].tolist(), points, strict=True)
    for owner, stamp, point in rows:
        bag.write(connections[owner], stamp, name + point)


def _fix_bodies(track: Track, pose_covariances: Floats) -> dict[int, bytes]:
    """NavSatFix bodies for the rows that have a latitude and a longitude."""
    if track.geodetic is None:
        return {}
    start = _string(track.fix_frame) + _STATUS_FIX
    start = _aligned(_aligned(start, 2) + bytes(2), 8)  # the service is not known
    numbers = _doubles(np.hstack([track.geodetic, pose_covariances[:, POSITION_BLOCK]]))
    rows = np.flatnonzero(np.isfinite(track.geodetic[:, :2]).all(axis=1)).tolist()
    return {row: start + numbers[row] + _COVARIANCE_KNOWN for row in rows}


def _widened(values: Floats, width: int) -> Floats:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))


def _doubles(values: Floats) -> list[bytes]:
    data, size = values.astype("<f8").tobytes(), 8 * values.shape[1]
    return [data[start : start + size] for start in range(0, len(data), size)]


def _names(texts: Sequence[str]) -> bytes:
    """Consecutive strings, padded for the doubles that follow."""
    return _aligned(b"".join(_aligned(_string(text), 4) for text in texts), 8)


def _string(text: str) -> bytes:
    data = text.encode(errors="replace") + b"\0"
    return struct.pack("<I", len(data)) + data


def _aligned(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)
