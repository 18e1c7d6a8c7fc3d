"""ROS messages as measurements. Duck-typed, so it serves rclpy's messages and a bag's alike."""

from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.fields import FieldError, position_fields
from rfls_ros.recordings.messages.known import (
    KNOWN_TYPES,
    POSITION_TYPES,
    Extractor,
    frame_matcher,
    short_name,
)
from rfls_ros.recordings.messages.odometry import (
    ORIENTATION_BLOCK,
    POSITION_BLOCK,
    UNKNOWN_VARIANCE,
    odometry_covariances,
    odometry_parts,
)

__all__ = [
    "KNOWN_TYPES",
    "ORIENTATION_BLOCK",
    "POSITION_BLOCK",
    "POSITION_TYPES",
    "UNKNOWN_VARIANCE",
    "Extractor",
    "FieldError",
    "extractor",
    "frame_matcher",
    "odometry_covariances",
    "odometry_parts",
    "position_fields",
    "short_name",
]
