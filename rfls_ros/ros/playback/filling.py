"""Measurements, and a bag's decoded messages, as rclpy's messages."""

import re
from array import array
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from std_msgs.msg import Header

from rfls_ros.recordings.messages.odometry import (
    ORIENTATION_BLOCK,
    POSITION_BLOCK,
    UNKNOWN_VARIANCE,
)
from rfls_ros.ros.messages import message_class, set_header, set_vector
from rfls_ros.tracking.measurements import NO_FIX, Measurement

_ITEM_TYPE = re.compile(r"\w+/\w+")


def fill_measurement(message: Any, measurement: Measurement) -> None:
    """Put a measurement in a new message of any stamped type that holds one position."""
    set_header(message.header, measurement.stamp, measurement.frame)
    if hasattr(message, "child_frame_id"):
        message.child_frame_id = measurement.key
    if hasattr(message, "twist"):
        message.twist.covariance[::7] = UNKNOWN_VARIANCE
    if hasattr(message, "latitude"):
        _fill_fix(message, measurement)
    elif hasattr(message, "point"):
        set_vector(message.point, measurement.position)
    elif hasattr(message, "transform"):
        _place(message.transform.translation, message.transform.rotation, measurement)
    else:
        _fill_pose(message.pose, measurement)


def fill_list(
    message: Any, stamp: int, frame: str, rows: Sequence[Measurement], sides: Sequence[int]
) -> None:
    """Put measurements in a new PoseArray or Detection3DArray, to be read with `Sensor.sides`."""
    set_header(message.header, stamp, frame)
    for row in rows:
        if hasattr(message, "poses"):
            _fill_pose(_append(message, "poses"), row)
            continue
        detection = _append(message, "detections")
        set_header(detection.header, row.stamp or stamp, row.frame)
        result = _append(detection, "results")
        detection.id, result.hypothesis.score = row.key, float(row.score)
        _fill_pose(result.pose, row)
        _fill_pose(detection.bbox.center, row)
        if row.label_score > row.score:
            result = _append(detection, "results")
            result.hypothesis.score = row.label_score
        result.hypothesis.class_id = row.label
        for side, extent in zip(sides, row.size or (), strict=False):
            setattr(detection.bbox.size, "xyz"[side], extent)


def copy_fields(message: Any, decoded: Any, stamp: int) -> None:
    """Copy by name, since the installed definition may differ from the recorded one.

    A header without a time gets `stamp`.
    """
    for name, field_type in message.get_fields_and_field_types().items():
        own, value = getattr(message, name), getattr(decoded, name, None)
        if value is None:
            continue
        if hasattr(own, "get_fields_and_field_types"):
            copy_fields(own, value, stamp)
        elif isinstance(own, np.ndarray):
            own[:] = value
        elif isinstance(own, array):
            setattr(message, name, array(own.typecode, value.tolist()))
        elif not isinstance(own, list):
            setattr(message, name, bytes([value % 256]) if own == b"\0" else type(own)(value))
        elif _item_class(field_type):
            own.clear()
            for item in value:
                copy_fields(_append(message, name), item, stamp)
        else:  # texts, booleans or bytes
            items = np.asarray(value).tolist()
            setattr(message, name, [bytes([i % 256]) if type(i) is int else i for i in items])
    if isinstance(message, Header) and not (message.stamp.sec or message.stamp.nanosec):
        set_header(message, stamp, message.frame_id)


def _fill_fix(fix: Any, measurement: Measurement) -> None:
    status = fix.status
    status.status = status.STATUS_NO_FIX if measurement.kind == NO_FIX else status.STATUS_FIX
    fix.latitude, fix.longitude, fix.altitude = measurement.position
    if any(measurement.covariance or ()):
        fix.position_covariance[:] = measurement.covariance
        fix.position_covariance_type = fix.COVARIANCE_TYPE_KNOWN


def _fill_pose(pose: Any, measurement: Measurement) -> None:
    if hasattr(pose, "covariance"):
        pose.covariance[::7] = UNKNOWN_VARIANCE
        pose.covariance[list(POSITION_BLOCK)] = measurement.covariance or 0.0
        if measurement.orientation is not None:
            pose.covariance[list(ORIENTATION_BLOCK)] = measurement.orientation_covariance or 0.0
        pose = pose.pose
    _place(pose.position, pose.orientation, measurement)


def _place(point: Any, turn: Any, measurement: Measurement) -> None:
    set_vector(point, measurement.position)
    if measurement.orientation is not None:
        turn.x, turn.y, turn.z, turn.w = map(float, measurement.orientation)


def _append(message: Any, name: str) -> Any:
    """Add a new item to one of a message's lists, and return it."""
    item = _item_class(message.get_fields_and_field_types()[name])()
    getattr(message, name).append(item)
    return item


@cache
def _item_class(field_type: str) -> Any:
    found = _ITEM_TYPE.search(field_type)
    return found and message_class(found[0].replace("/", "/msg/"))
