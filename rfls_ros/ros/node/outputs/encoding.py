"""Estimates as messages, in CDR. Most are a header and a stretch of an Odometry's numbers."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.messages import POSITION_BLOCK, odometry_covariances, odometry_parts
from rfls_ros.ros.cdr import encode, header, text, words
from rfls_ros.tracking.track import State

_POSE, _POSE_WITH_COVARIANCE = 8 * 7, 8 * 43  # bytes
_IDENTITY = (0.0, 0.0, 0.0, 1.0)
_SCORE = struct.pack("<d", 1.0)
_NO_SIZE = bytes(8 * 3)
_NO_TEXTURE = words(0) + text("") + header(0, "") + text("") + words(0, 0)  # nor colours
_NO_MESH = text("") + text("") + words(0, 0)


def doubles(values: Floats | Sequence[float]) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def odometry_numbers(states: Sequence[State]) -> list[bytes]:
    """For each state, the pose, the twist and their covariances. The states are of one model."""
    first = states[0]
    order, turned = first.order, first.orientation is not None
    orientations: Any
    if len(states) == 1:
        means, covariances, orientations = first.mean, first.covariance, first.orientation
    else:
        means = np.array([state.mean for state in states])
        covariances = np.array([state.covariance for state in states])
        orientations = [state.orientation for state in states] if turned else None
    rows = np.zeros((*means.shape[:-1], 85), "<f8")
    rows[..., : len(first.mean) // order] = means[..., ::order]
    rows[..., 3:7] = orientations or _IDENTITY
    parts = odometry_parts(means, covariances, order, rows[..., 3:7] if turned else None)
    rows[..., 43:46], rows[..., 7:43], rows[..., 49:] = parts
    return [rows.tobytes()] if len(states) == 1 else [row.tobytes() for row in rows]


def odometry(stamp: int, frame: str, child_frame: str, numbers: bytes) -> bytes:
    return encode(header(stamp, frame) + text(child_frame), numbers)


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


def fix(stamp: int, frame: str, geodetic: Floats, numbers: bytes) -> bytes:
    """A NavSatFix whose status is STATUS_FIX, and whose covariance is COVARIANCE_TYPE_KNOWN."""
    covariance = np.frombuffer(numbers, "<f8", 36, _POSE)[list(POSITION_BLOCK)]
    name = frame.encode(errors="replace") + b"\0"
    start = header(stamp, "")[:8] + words(len(name)) + name + bytes(3 + (len(name) + 1) % 2)
    return encode(start + bytes(-len(start) % 4), doubles([*geodetic, *covariance]), words(3))


def transforms(edges: Sequence[tuple[int, str, str, bytes]]) -> bytes:
    """A TFMessage, from the arguments of `odometry`."""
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
