"""Our reading of TF on the wire, against rclpy's, and the choice of edges."""

import struct

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

pytest.importorskip("tf2_msgs")

from rclpy.serialization import serialize_message

from rfls_ros.recordings.messages.known import frame_matcher
from rfls_ros.recordings.transforms import Edges, transforms_in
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
    sifted = Edges(pytest.fail)
    for edge in EDGES:
        sifted.need(edge.child)
    edges = sifted.sift((None, serialize_message(message), static, False))
    expected = [
        edge._replace(parent=edge.parent.lstrip("/"), child=edge.child.lstrip("/"), static=static)
        for edge in EDGES
    ]
    expected[3] = expected[3]._replace(stamp=EDGES[3].stamp // 10**9 * 10**9 - 5)
    assert edges[:4] == expected[:4] and edges[4 + static :] == expected[5:]


def test_big_endian_is_read():
    data = struct.pack(">4xIiII2s2xI2s6x7d", 1, 3, 4, 2, b"a", 2, b"b", *range(7))
    expected = Transform(3_000_000_004, "a", "b", (0, 1, 2), (3, 4, 5, 6), received=9)
    assert transforms_in((9, data, False, False)) == [expected]


@pytest.mark.parametrize("wanted", [None, frame_matcher("absent")])
def test_a_message_that_is_cut_short_is_refused(wanted):
    data = serialize_message(tf_message(*EDGES[:2]))
    for size in range(len(data) - 16):
        with pytest.raises(ValueError, match="could not be decoded"):
            transforms_in((None, data[:size], False, False), wanted)


def test_only_the_edges_above_a_frame_pass_and_they_come_with_their_past():
    def edge(stamp, parent, child, static=False):
        return Transform(stamp, parent, child, (0, 0, 0), (0, 0, 0, 1), static)

    def sift(some):
        messages = ((None, serialize_message(tf_message(e)), e.static, False) for e in some)
        return [passed for raw in messages for passed in edges.sift(raw)]

    links = [("odom", "base"), ("base", "wheel"), ("base", "head")]
    moving = [edge(stamp, *link) for stamp in range(3) for link in links]
    edges, mount = Edges(pytest.fail), edge(0, "head", "camera", static=True)
    assert sift([mount, *moving[:6]]) == [mount]
    assert edges.need("camera") == [moving[2], moving[5], moving[0], moving[3]]
    assert sift(moving[6:]) == [moving[6], moving[8]] and edges.need("camera") == []
    assert sift([edge(3, "wheel", "head")]) == [*moving[1::3], edge(3, "wheel", "head")]


def test_the_past_that_is_set_aside_is_limited():
    edges, data = Edges(pytest.fail), serialize_message(tf_message(*EDGES))
    for received in range(2000):
        assert edges.sift((received, data, False, False)) == []
    times = [edge.received for edge in edges.need("é") if edge.child == "é"]
    assert 0 < times[0] < 1500 and times[-1] == 1999


def test_a_message_like_a_needless_one_is_still_refused_and_later_passed():
    refused, data = [], serialize_message(tf_message(EDGES[6]))
    edges = Edges(refused.append)
    for message in (data, data, data[:4] + b"\2" + data[5:], data[:-20]):
        assert edges.sift((None, message, False, False)) == []
    assert len(refused) == len(edges.need("é")) == 2
    assert len(edges.sift((None, data, False, False))) == 1
