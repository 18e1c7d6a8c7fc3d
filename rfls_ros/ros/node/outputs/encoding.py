"""Estimates as messages, in CDR. These are the types that only the node writes."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfls_ros.recordings.cdr import doubles, encode, header, text, words
from rfls_ros.recordings.messages.odometry import odometry_covariances
from rfls_ros.tracking.track import State

_IDENTITY = (0.0, 0.0, 0.0, 1.0)
_NO_TEXTURE = words(0) + text("") + header(0, "") + text("") + words(0, 0)  # nor colours
_NO_MESH = text("") + text("") + words(0, 0)


def acceleration(state: State, frame: str) -> bytes:
    """An AccelWithCovarianceStamped, in the axes of `frame`: a twist, one derivative further."""
    linear = state.mean[2::3]
    covariance = odometry_covariances(np.roll(state.covariance, -1, axis=(0, 1)), 3)[1]
    return encode(
        header(state.stamp, frame), doubles(linear).ljust(48, b"\0") + doubles(covariance)
    )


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
