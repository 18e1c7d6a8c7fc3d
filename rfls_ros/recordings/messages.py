"""ROS messages as measurements. Duck-typed, so it serves rclpy and rosbags messages alike."""

from collections.abc import Callable
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, NO_FIX, Measurement

POSITION_TYPES = {
    "PointStamped": "geometry_msgs/msg/PointStamped",
    "PoseStamped": "geometry_msgs/msg/PoseStamped",
    "PoseWithCovarianceStamped": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "TransformStamped": "geometry_msgs/msg/TransformStamped",
    "Odometry": "nav_msgs/msg/Odometry",
    "NavSatFix": "sensor_msgs/msg/NavSatFix",
    "Pose": "geometry_msgs/msg/Pose",
    "Point": "geometry_msgs/msg/Point",
}
UNKNOWN_VARIANCE = 1e6
POSITION_BLOCK = (0, 1, 2, 6, 7, 8, 12, 13, 14)  # of a 6×6 pose covariance, by rows

Converter = Callable[[Any, int, int], Measurement]

_position_block = itemgetter(*POSITION_BLOCK)


def converter(short_name: str) -> Converter:
    """Return the function `(message, received, sensor) -> Measurement` for a position type.

    It judges nothing: covariances, NaNs, zero stamps and frames are the tracker's business.
    """
    return _CONVERTERS[short_name]


def odometry_covariances(covariances: Floats, order: int) -> tuple[Floats, Floats]:
    """Lay state covariances (…, n, n) out as an Odometry's pose and twist covariances (…, 36).

    What the state does not hold (orientation, angular velocity, z in 2D) is marked unknown.
    """
    stack, dimensions = covariances.shape[:-2], covariances.shape[-1] // order
    both = np.zeros((2, *stack, 36))
    both[..., ::7] = UNKNOWN_VARIANCE
    blocks = both.reshape(2, *stack, 6, 6)[..., :dimensions, :dimensions]
    blocks[0] = covariances[..., ::order, ::order]
    blocks[1] = covariances[..., 1::order, 1::order]
    return both[0], both[1]


def _stamped(point_field: str, *, covariance: bool = False, keyed: bool = False) -> Converter:
    point_of = attrgetter(point_field)

    def convert(message: Any, received: int, sensor: int) -> Measurement:
        header, point = message.header, point_of(message)
        stamp = header.stamp
        return Measurement(
            stamp.sec * 1_000_000_000 + stamp.nanosec,
            (point.x, point.y, point.z),
            _position_block(message.pose.covariance.tolist()) if covariance else None,
            received,
            header.frame_id,
            message.child_frame_id if keyed else "",
            CARTESIAN,
            sensor,
        )

    return convert


def _fix(message: Any, received: int, sensor: int) -> Measurement:
    header = message.header
    return Measurement(
        header.stamp.sec * 1_000_000_000 + header.stamp.nanosec,
        (message.latitude, message.longitude, message.altitude),
        message.position_covariance.tolist(),
        received,
        header.frame_id,
        "",
        NO_FIX if message.status.status < 0 else GEODETIC,
        sensor,
    )


def _point(message: Any, received: int, sensor: int) -> Measurement:
    return Measurement(received, (message.x, message.y, message.z), None, received, sensor=sensor)


def _pose(message: Any, received: int, sensor: int) -> Measurement:
    return _point(message.position, received, sensor)


_CONVERTERS: dict[str, Converter] = {
    "PointStamped": _stamped("point"),
    "PoseStamped": _stamped("pose.position"),
    "PoseWithCovarianceStamped": _stamped("pose.pose.position", covariance=True),
    "TransformStamped": _stamped("transform.translation", keyed=True),
    "Odometry": _stamped("pose.pose.position", covariance=True, keyed=True),
    "NavSatFix": _fix,
    "Pose": _pose,
    "Point": _point,
}
