"""Estimates as messages, in CDR. Most are a header and a stretch of an Odometry's numbers."""

import struct
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.recordings.cdr import doubles, encode, header, odometry_rows, text, words
from rfls_ros.recordings.messages import UNKNOWN_VARIANCE, odometry_covariances
from rfls_ros.tracking.track import State

_POSE, _POSE_WITH_COVARIANCE = 8 * 7, 8 * 43  # bytes
_IDENTITY = (0.0, 0.0, 0.0, 1.0)
_CONSTANTS = np.array([0, 1, UNKNOWN_VARIANCE])
_SCORE = struct.pack("<d", 1.0)
_NO_SIZE = bytes(8 * 3)
_NO_TEXTURE = words(0) + text("") + header(0, "") + text("") + words(0, 0)  # nor colours
_NO_MESH = text("") + text("") + words(0, 0)


def odometry_numbers(states: Sequence[State]) -> list[bytes]:
    """For each state, the pose, the twist and their covariances. The states are of one model."""
    first = states[0]
    if len(states) == 1 and first.orientation is None:
        numbers = np.concatenate((_CONSTANTS, first.mean, first.covariance.ravel()))
        return [doubles(numbers[_places(len(first.mean), first.order)])]
    means = np.array([state.mean for state in states])
    covariances = np.array([state.covariance for state in states])
    turns = np.array([state.orientation for state in states]) if first.orientation else None
    return list(map(doubles, odometry_rows(means, covariances, first.order, turns)))


@cache
def _places(n: int, order: int) -> Integers:
    """Without an orientation, each number is a constant or one of the state's: its index."""
    indexes = len(_CONSTANTS) + np.arange(n + n * n, dtype=float)
    (row,) = odometry_rows(indexes[None, :n], indexes[n:].reshape(1, n, n), order, None)
    return np.where(row == UNKNOWN_VARIANCE, 2, row).astype(int)


def pose(stamp: int, frame: str, numbers: bytes) -> bytes:
    """A PoseWithCovarianceStamped."""
    return encode(header(stamp, frame), numbers[:_POSE_WITH_COVARIANCE])


def acceleration(state: State, frame: str) -> bytes:
    """An AccelWithCovarianceStamped, in the axes of `frame`: a twist, one derivative further."""
    linear = state.mean[2::3]
    covariance = odometry_covariances(np.roll(state.covariance, -1, axis=(0, 1)), 3)[1]
    return encode(
        header(state.stamp, frame), doubles(linear).ljust(48, b"\0") + doubles(covariance)
    )


def transforms(edges: Sequence[tuple[int, str, str, bytes]]) -> bytes:
    """A TFMessage, from stamps, parents, children and `odometry_numbers`."""
    parts = [words(len(edges)), b""]
    for stamp, frame, child_frame, numbers in edges:
        parts += header(stamp, frame) + text(child_frame), numbers[:_POSE]
    return encode(*parts)


def detections(stamp: int, frame: str, states: Sequence[State]) -> bytes:
    """A Detection3DArray. The pose is both the result's and the box's, which has no size."""
    start = header(stamp, frame)
    parts = [start + words(len(states)), b""]
    for state, numbers in zip(states, odometry_numbers(states) if states else (), strict=True):
        result, box = _SCORE + numbers[:_POSE_WITH_COVARIANCE], numbers[:_POSE] + _NO_SIZE
        parts += start + words(1) + text(""), result + box, text(state.key), b""
    return encode(*parts)


def path_pose(state: State) -> bytes:
    x, y, z = [*state.position.tolist(), 0.0][:3]
    return struct.pack("<7d", x, y, z, *state.orientation or _IDENTITY)


def path(frame: str, poses: Sequence[tuple[int, bytes]]) -> bytes:
    """A Path, from stamps and `path_pose`s."""
    parts = [header(poses[-1][0], frame) + words(len(poses)), b""]
    for stamp, numbers in poses:
        parts += header(stamp, frame), numbers
    return encode(*parts)


class Shape(NamedTuple):
    """The fields of a Marker that we use."""

    stamp: int = 0
    namespace: str = ""
    number: int = 0
    kind: int = 0
    action: int = 0
    position: Sequence[float] = (0.0, 0.0, 0.0)
    scale: Sequence[float] = (0.0, 0.0, 0.0)
    colour: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    orientation: Sequence[float] = _IDENTITY
    points: bytes = b""
    label: str = ""


def markers(frame: str, shapes: Sequence[Shape]) -> bytes:
    """A MarkerArray. The markers last for ever, and are not locked to the frame."""
    parts = [words(len(shapes)), b""]
    for s in shapes:
        parts += (
            header(s.stamp, frame) + text(s.namespace) + words(s.number, s.kind, s.action),
            struct.pack("<10d", *s.position, *s.orientation, *s.scale),
            struct.pack("<4f", *s.colour) + words(0, 0, 0, len(s.points) // 24),
            s.points,
            _NO_TEXTURE + text(s.label) + _NO_MESH,
            b"",
        )
    return encode(*parts)
