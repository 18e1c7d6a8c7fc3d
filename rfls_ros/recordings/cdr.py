"""CDR, the format of messages on the wire and in bags, for the few types that come in numbers.

rclpy, which converts field by field, takes several times as long.
"""

import struct
from collections.abc import Sequence
from functools import cache, lru_cache
from math import isnan

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.recordings.messages.known import LAYOUTS
from rfls_ros.recordings.messages.odometry import (
    POSITION_BLOCK,
    UNKNOWN_VARIANCE,
    odometry_parts,
    poses_of,
)
from rfls_ros.tracking.track import State

POSE, POSE_WITH_COVARIANCE = 8 * 7, 8 * 43  # bytes, at the start of `odometry_numbers`

_CONSTANTS = np.array([0, 1, UNKNOWN_VARIANCE])
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"  # offsets are aligned from the end of these four bytes
_STAMP = struct.Struct("<iI")


@lru_cache(4096)
def text(value: str) -> bytes:
    """A string, padded for the 32-bit field that follows."""
    data = value.encode(errors="replace") + b"\0"
    return words(len(data)) + data + bytes(-len(data) % 4)


def words(*values: int) -> bytes:
    """32-bit fields. A list begins with its length; a boolean before such a field fills one."""
    return struct.pack(f"<{len(values)}I", *values)


def doubles(values: Floats | Sequence[float]) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def header(stamp: int, frame: str) -> bytes:
    return _STAMP.pack(*divmod(stamp, 1_000_000_000)) + text(frame)


def encode(*parts: bytes) -> bytes:
    """A message from its parts, which are in turn 32-bit fields and doubles."""
    data = bytearray(_LITTLE_ENDIAN)
    for index, part in enumerate(parts):
        if index % 2 and part and len(data) % 8 == 0:
            data += bytes(4)
        data += part
    return bytes(data)


def odometry_rows(
    means: Floats,
    covariances: Floats,
    order: int,
    orientations: Floats | None,
    *angular: Floats | None,
) -> Floats:
    """For each of N states, the 85 numbers of an Odometry: its pose and twist, with covariances."""
    velocities, pose, twist = odometry_parts(means, covariances, order, orientations, *angular)
    poses = poses_of(means[:, ::order], orientations)
    return np.concatenate([poses, pose, velocities, twist], axis=1)


def odometry_numbers(states: Sequence[State]) -> list[bytes]:
    """For each state, the pose, the twist and their covariances. The states are of one model."""
    first = states[0]
    if len(states) == 1 and first.orientation is None:
        numbers = np.concatenate((_CONSTANTS, first.mean, first.covariance.ravel()))
        return [doubles(numbers[_places(len(first.mean), first.order)])]
    means = np.array([state.mean for state in states])
    covariances = np.array([state.covariance for state in states])
    turns = np.array([state.orientation for state in states]) if first.orientation else None
    angular = []
    if first.angular_velocity is not None:
        angular.append(np.array([state.angular_velocity for state in states]))
        angular.append(np.array([state.angular_covariance for state in states]))
    return list(map(doubles, odometry_rows(means, covariances, first.order, turns, *angular)))


@cache
def _places(n: int, order: int) -> Integers:
    """Without an orientation, each number is a constant or one of the state's: its index."""
    indexes = len(_CONSTANTS) + np.arange(n + n * n, dtype=float)
    (row,) = odometry_rows(indexes[None, :n], indexes[n:].reshape(1, n, n), order, None)
    return np.where(row == UNKNOWN_VARIANCE, 2, row).astype(int)


def detections(stamp: int, frame: str, states: Sequence[State]) -> bytes:
    """A Detection3DArray. The pose is both the result's and the box's; an unknown side is 0."""
    parts = [header(stamp, frame) + words(len(states)), b""]
    for state, numbers in zip(states, odometry_numbers(states) if states else (), strict=True):
        result = state.label, 1.0 if isnan(state.score) else state.score
        size = [side if side > 0 else 0 for side in state.size or (0, 0, 0)]
        parts += detection(header(state.stamp, frame), [result], numbers, size, state.key)
    return encode(*parts)


def detection(
    start: bytes, results: list[tuple[str, float]], numbers: bytes, size: Sequence[float], key: str
) -> list[bytes]:
    """The parts of one Detection3D, after its header. Each result is a class and a score."""
    parts = [start + words(len(results)), b""]
    for label, score in results:
        parts += text(label), struct.pack("<d", score) + numbers[:POSE_WITH_COVARIANCE]
    return [*parts, b"", numbers[:POSE] + struct.pack("<3d", *size), text(key), b""]


def stamped(short_type: str, stamp: int, frame: str, child_frame: str, numbers: bytes) -> bytes:
    """A message that is a header and the start of an Odometry's numbers."""
    layout = LAYOUTS[short_type]
    start = header(stamp, frame) + text(child_frame) * layout.keyed
    return encode(start, numbers[: 8 * layout.doubles])


def transforms(edges: Sequence[tuple[int, str, str, bytes]]) -> bytes:
    """A TFMessage, from stamps, parents, children and an Odometry's numbers."""
    parts = [words(len(edges)), b""]
    for stamp, frame, child_frame, numbers in edges:
        parts += header(stamp, frame) + text(child_frame), numbers[:POSE]
    return encode(*parts)


def fix(
    stamp: int, frame: str, geodetic: Floats | Sequence[float], numbers: bytes, status: int = 0
) -> bytes:
    """A NavSatFix, by default of STATUS_FIX, with the covariance from an Odometry's numbers."""
    covariance = np.frombuffer(numbers, "<f8")[7:][list(POSITION_BLOCK)]
    # The status takes the byte after the frame's name, and the service, 0, the next even two.
    end = 13 + len(frame.encode(errors="replace"))
    start = header(stamp, frame)[:end] + struct.pack("bxx", status)
    start += bytes(-len(start) % 4)
    return encode(start, doubles(geodetic) + doubles(covariance), words(3 * bool(covariance.any())))
