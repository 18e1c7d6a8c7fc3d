"""CDR, the format of messages on the wire and in bags, for the few types that come in numbers.

rclpy, which converts field by field, takes several times as long.
"""

import struct
from collections.abc import Sequence
from functools import cache, lru_cache
from math import isnan

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers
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
        score = struct.pack("<d", 1.0 if isnan(state.score) else state.score)
        size = struct.pack("<3d", *[side if side > 0 else 0 for side in state.size or (0, 0, 0)])
        parts += (
            header(state.stamp, frame) + words(1) + text(state.label),
            score + numbers[:POSE_WITH_COVARIANCE] + numbers[:POSE] + size,
            text(state.key),
            b"",
        )
    return encode(*parts)


def odometry(stamp: int, frame: str, child_frame: str, numbers: bytes) -> bytes:
    return encode(header(stamp, frame) + text(child_frame), numbers)


def fix(stamp: int, frame: str, geodetic: Floats, numbers: bytes) -> bytes:
    """A NavSatFix of STATUS_FIX, with the known covariance from an Odometry's numbers."""
    covariance = np.frombuffer(numbers, "<f8")[7:][list(POSITION_BLOCK)]
    start = header(stamp, frame)
    # The status and the service, both 0, take three bytes, of which the padding may hold some.
    start += bytes(0 if len(frame.encode(errors="replace")) % 4 == 0 else 4)
    return encode(start, doubles(geodetic) + doubles(covariance), words(3))
