"""A bag's decoded messages as rclpy's messages."""

import re
from array import array
from functools import cache
from typing import Any

import numpy as np
from std_msgs.msg import Header

from rfls_ros.ros.messages import message_class, set_header

_ITEM_TYPE = re.compile(r"\w+/\w+")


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
        elif kind := _item_class(field_type):
            own[:] = [kind() for _ in value]
            for copy, item in zip(own, value, strict=True):
                copy_fields(copy, item, stamp)
        else:  # texts, booleans or bytes
            items = np.asarray(value).tolist()
            setattr(message, name, [bytes([i % 256]) if type(i) is int else i for i in items])
    if isinstance(message, Header) and not (message.stamp.sec or message.stamp.nanosec):
        set_header(message, stamp, message.frame_id)


@cache
def _item_class(field_type: str) -> Any:
    found = _ITEM_TYPE.search(field_type)
    return found and message_class(found[0].replace("/", "/msg/"))
