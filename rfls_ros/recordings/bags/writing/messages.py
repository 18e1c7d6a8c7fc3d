"""Estimates and positions as CDR messages, laid out in bulk."""

import struct
from collections.abc import Sequence

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.recordings.bags.writing.files import Bag, Message
from rfls_ros.recordings.messages import POSITION_BLOCK, odometry_parts
from rfls_ros.recordings.messages.odometry import poses_of
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.tracking.measurements import DEFAULT_FRAME
from rfls_ros.tracking.track import Track

SMOOTHED_TOPIC = "/rfls_tracker/smoothed"
FIX_TOPIC = "/rfls_tracker/smoothed_fix"

_STAMP = struct.Struct("<4siI")
_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"
_STATUS_FIX, _COVARIANCE_KNOWN = b"\x00", b"\x03"


class BagWriter:
    """Estimates as the node publishes them."""

    def __init__(self, bag: Bag, child_frame: str) -> None:
        self._bag, self._child_frame = bag, child_frame
        self._smoothed, self._fixes = bag.add_topic(SMOOTHED_TOPIC, "Odometry"), 0

    def write(self, track: Track) -> None:
        if not len(track):
            return
        velocities, pose, twist = odometry_parts(
            track.means, track.covariances, track.order, track.orientations
        )
        poses = poses_of(track.positions, track.orientations)
        odometry = _doubles(np.hstack([poses, pose, _widened(velocities, 6), twist]))
        keys, frame = track.keys or [""] * len(track), track.frame or DEFAULT_FRAME
        names = {key: _names([frame, key or self._child_frame]) for key in set(keys)}
        fixes = _fix_bodies(track, pose)
        if fixes and not self._fixes:
            self._fixes = self._bag.add_topic(FIX_TOPIC, "NavSatFix")
        messages = []
        for row, stamp in enumerate(track.stamps.tolist()):
            messages.append(_message(self._smoothed, stamp, names[keys[row]] + odometry[row]))
            if row in fixes:
                messages.append(_message(self._fixes, stamp, fixes[row]))
        self._bag.write(messages)


def write_points(bag: Bag, topics: dict[str, tuple[Integers, Floats]], frame: str) -> None:
    """Write PointStamped topics, interleaved by stamp. Each keeps its own order."""
    numbers = [bag.add_topic(topic, "PointStamped") for topic in topics]
    stamps, positions = zip(*topics.values(), strict=True)
    owners, times = np.repeat(numbers, [len(part) for part in stamps]), np.concatenate(stamps)
    order = np.argsort(np.concatenate([np.maximum.accumulate(s) for s in stamps]), kind="stable")
    points, name = np.vstack([_widened(part, 3) for part in positions]), _names([frame])
    for start in range(0, len(order), BATCH_ROWS):
        rows = order[start : start + BATCH_ROWS]
        bodies = (name + point for point in _doubles(points[rows]))
        bag.write(list(map(_message, owners[rows].tolist(), times[rows].tolist(), bodies)))


def _message(topic: int, stamp: int, body: bytes) -> Message:
    """`body` is the CDR from the frame_id on. The bag time is the stamp, or 0 if negative."""
    seconds, nanoseconds = divmod(stamp, 1_000_000_000)
    if not -(2**31) <= seconds < 2**31:
        raise InputError(
            f"the stamp {seconds} s is beyond a ROS header's ±2,147,483,647 s: "
            "check the time unit, or write a .csv"
        )
    return topic, max(stamp, 0), _STAMP.pack(_LITTLE_ENDIAN_CDR, seconds, nanoseconds) + body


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
