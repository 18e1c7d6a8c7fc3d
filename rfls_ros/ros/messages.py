"""ROS message classes, and their common fields."""

import importlib
from typing import Any

from rclpy.type_support import check_for_type_support

from rfls_ros.errors import InputError
from rfls_ros.recordings.messages.known import KNOWN_TYPES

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
