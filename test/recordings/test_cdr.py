"""Our reading of the wire format, against rclpy's."""

import struct

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

pytest.importorskip("tf2_msgs")

from rclpy.serialization import serialize_message

from rfls_ros.recordings.cdr import transforms_in
from rfls_ros.tracking.measurements import Transform
from test.ros.harness import tf_message

EDGES = [
    Transform(10**18 + i, "/" + "p" * i, "é" * j, (i, j, 0.5), (0.5, -0.5, 0.1, j))
    for i in range(9)
    for j in range(5)
]


@pytest.mark.parametrize("static", [False, True])
def test_transforms_are_read_at_every_alignment(static):
    message = tf_message(*EDGES)
    message.transforms[3].header.stamp.nanosec = 2**32 - 5
    message.transforms[4].header.stamp.nanosec = 2**31
    edges = transforms_in(serialize_message(message), static)
    expected = [
        edge._replace(parent=edge.parent.lstrip("/"), child=edge.child.lstrip("/"), static=static)
        for edge in EDGES
    ]
    expected[3] = expected[3]._replace(stamp=EDGES[3].stamp // 10**9 * 10**9 - 5)
    assert edges[:4] == expected[:4] and edges[4 + static :] == expected[5:]


def test_big_endian_is_read():
    data = struct.pack(">4xIiII2s2xI2s6x7d", 1, 3, 4, 2, b"a", 2, b"b", *range(7))
    assert transforms_in(data) == [Transform(3_000_000_004, "a", "b", (0, 1, 2), (3, 4, 5, 6))]


def test_a_message_that_is_cut_short_is_refused():
    data = serialize_message(tf_message(*EDGES[:2]))
    for size in range(len(data) - 16):
        with pytest.raises(ValueError, match="could not be decoded"):
            transforms_in(data[:size])
