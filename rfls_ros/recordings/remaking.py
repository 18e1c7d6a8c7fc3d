"""Measurements as messages in CDR, from which the node reads the same measurements again."""

from collections.abc import Sequence

from rfls_ros.recordings import cdr
from rfls_ros.recordings.messages.odometry import (
    ORIENTATION_BLOCK,
    POSITION_BLOCK,
    UNKNOWN_VARIANCE,
)
from rfls_ros.tracking.measurements import NO_FIX, Measurement

_UNKNOWN = [UNKNOWN_VARIANCE * (place % 7 == 0) for place in range(36)]


def message_of(short_type: str, row: Measurement) -> bytes:
    """Of any stamped type that holds one position."""
    if short_type == "NavSatFix":
        return cdr.fix(row.stamp, row.frame, row.position, _numbers(row), -(row.kind == NO_FIX))
    return cdr.stamped(short_type, row.stamp, row.frame, row.key, _numbers(row))


def list_of(short_type: str, scan: Measurement, sides: Sequence[int] = ()) -> bytes:
    """A PoseArray, or a Detection3DArray to be read with `Sensor.sides`."""
    parts = [cdr.header(scan.stamp, scan.frame) + cdr.words(len(scan.detections)), b""]
    for row in scan.detections:
        if short_type == "PoseArray":
            parts[1] += _numbers(row)[: cdr.POSE]
            continue
        results = [(row.label, row.score)]
        if row.label_score > row.score:
            results = [("", row.score), (row.label, row.label_score)]
        extents = dict(zip(sides, row.size or (), strict=False))
        size = [extents.get(axis, 0.0) for axis in range(3)]
        start = cdr.header(row.stamp or scan.stamp, row.frame)
        parts += cdr.detection(start, results, _numbers(row), size, row.key)
    return cdr.encode(*parts)


def _numbers(row: Measurement) -> bytes:
    """Those of an Odometry. A covariance that is not stated is zero, and the twist unknown."""
    stated = dict(zip(POSITION_BLOCK, row.covariance or [0.0] * 9, strict=True))
    if row.orientation is not None:
        stated |= zip(ORIENTATION_BLOCK, row.orientation_covariance or [0.0] * 9, strict=True)
    covariance = map(stated.get, range(36), _UNKNOWN)
    pose = *row.position, *(row.orientation or (0, 0, 0, 1))
    return cdr.doubles([*pose, *covariance, *[0.0] * 6, *_UNKNOWN])
