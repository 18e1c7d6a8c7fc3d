"""States and measurements as ROS messages."""

import importlib
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.messages import (
    POSITION_BLOCK,
    POSITION_TYPES,
    UNKNOWN_VARIANCE,
    odometry_covariances,
)
from rfls_ros.tracking.measurements import NO_FIX, Measurement
from rfls_ros.tracking.track import State

MAX_HEADER_STAMP = 2**31 * 10**9  # a header's seconds are 32 bits


def message_class(short_name: str) -> Any:
    package = POSITION_TYPES[short_name].partition("/")[0]
    return getattr(importlib.import_module(f"{package}.msg"), short_name)


def set_header(header: Any, stamp: int, frame: str) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, 1_000_000_000)
    header.frame_id = frame


def set_vector(target: Any, values: Any) -> None:
    """Fill a Point or a Vector3 from two or three floats."""
    target.x, target.y = values[0], values[1]
    target.z = values[2] if len(values) > 2 else 0.0


def fill_odometry(message: Odometry, state: State, frame: str, child_frame: str) -> None:
    """The orientation stays the identity, so the twist's axes are those of `frame`."""
    set_header(message.header, state.stamp, frame)
    message.child_frame_id = child_frame
    pose, twist, mean = message.pose, message.twist, state.mean.tolist()
    set_vector(pose.pose.position, mean[:: state.order])
    set_vector(twist.twist.linear, mean[1 :: state.order])
    pose.covariance[:], twist.covariance[:] = odometry_covariances(state.covariance, state.order)


def acceleration_covariance(state: State) -> Floats:
    """As a twist's, one derivative further."""
    shifted = np.roll(state.covariance, -1, axis=(0, 1))
    return odometry_covariances(shifted, state.order)[1]


def transform_of(state: State, frame: str, child_frame: str) -> TransformStamped:
    message = TransformStamped(child_frame_id=child_frame)
    set_header(message.header, state.stamp, frame)
    set_vector(message.transform.translation, state.position.tolist())
    return message


def fix_of(odometry: Odometry, geodetic: list[float], frame: str) -> NavSatFix:
    message = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
    message.header.stamp, message.header.frame_id = odometry.header.stamp, frame
    message.status.status = NavSatStatus.STATUS_FIX
    message.latitude, message.longitude, message.altitude = geodetic
    message.position_covariance[:] = odometry.pose.covariance[list(POSITION_BLOCK)]
    return message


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
