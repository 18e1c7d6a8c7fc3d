"""ROS message classes, and measurements as messages."""

import importlib
from typing import Any

from rclpy.type_support import check_for_type_support
from sensor_msgs.msg import NavSatFix, NavSatStatus

from rfls_ros.errors import InputError
from rfls_ros.recordings.messages import KNOWN_TYPES, POSITION_BLOCK, UNKNOWN_VARIANCE
from rfls_ros.tracking.measurements import NO_FIX, Measurement

MAX_HEADER_STAMP = 2**31 * 10**9  # a header's seconds are 32 bits


def message_class(type_name: str) -> Any:
    """Load a known type by its short name, or any as `package/msg/Type`, ready for use."""
    full = KNOWN_TYPES.get(type_name, type_name)
    package, name = full.partition("/")[0], full.rpartition("/")[2]
    try:
        kind = getattr(importlib.import_module(f"{package}.msg"), name)
        check_for_type_support(kind)
    except Exception as error:  # a generated package raises types of its own
        raise InputError(
            f"the type {full} cannot be loaded ({error}): install the package {package}, "
            "and source its workspace"
        ) from None
    return kind


def set_header(header: Any, stamp: int, frame: str) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, 1_000_000_000)
    header.frame_id = frame


def set_vector(target: Any, values: Any) -> None:
    """Fill a Point or a Vector3 from two or three floats."""
    target.x, target.y = values[0], values[1]
    target.z = values[2] if len(values) > 2 else 0.0


def fill_measurement(message: Any, measurement: Measurement) -> None:
    """Put a measurement in a message of any stamped position type, which may be reused."""
    set_header(message.header, measurement.stamp, measurement.frame)
    covariance = measurement.covariance or [0.0] * 9
    if isinstance(message, NavSatFix):
        has_fix = measurement.kind != NO_FIX
        message.status.status = NavSatStatus.STATUS_FIX if has_fix else NavSatStatus.STATUS_NO_FIX
        message.latitude, message.longitude, message.altitude = measurement.position
        message.position_covariance[:] = covariance
        message.position_covariance_type = (
            NavSatFix.COVARIANCE_TYPE_KNOWN
            if any(covariance)
            else NavSatFix.COVARIANCE_TYPE_UNKNOWN
        )
        return
    if hasattr(message, "child_frame_id"):
        message.child_frame_id = measurement.key
    if hasattr(message, "twist"):
        message.twist.covariance[::7] = UNKNOWN_VARIANCE
    if hasattr(message, "point"):
        point = message.point
    elif hasattr(message, "transform"):
        point = message.transform.translation
    elif hasattr(message.pose, "covariance"):
        point = message.pose.pose.position
        message.pose.covariance[::7] = UNKNOWN_VARIANCE
        message.pose.covariance[list(POSITION_BLOCK)] = covariance
    else:
        point = message.pose.position
    set_vector(point, measurement.position)
