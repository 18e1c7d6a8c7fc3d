"""The messages that we lay out ourselves, as rclpy reads them, with names of every length."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros.recordings import cdr
from rfls_ros.ros.node.outputs import encoding
from rfls_ros.tracking.track import State
from test.ros.harness import placed, stamp_of, stamped, xyz, xyzw

pytestmark = pytest.mark.parametrize("name", ["é" + "n" * size for size in range(8)])
STAMP = 1_700_000_000_000_000_005
STATE = State(STAMP, np.arange(1.0, 7), np.arange(36.0).reshape(6, 6), 0, (0, 0, 0), 1, 3)
NUMBERS = cdr.odometry_numbers([STATE])[0]


def test_an_estimate(name):
    odometry = deserialize_message(cdr.stamped("Odometry", STAMP, name, "child", NUMBERS), Odometry)
    expected = stamped(Odometry(child_frame_id="child"), STAMP, name)
    placed(expected.pose.pose, (1, 4, 0))
    expected.twist.twist.linear.x, expected.twist.twist.linear.y = 2.0, 5.0
    for part, block in ((expected.pose, [0, 3, 18, 21]), (expected.twist, [7, 10, 25, 28])):
        part.covariance[::7] = 1e6
        part.covariance[[0, 1, 6, 7]] = block
    assert odometry == expected and cdr.odometry_numbers([STATE] * 2) == [NUMBERS] * 2

    data = cdr.stamped("PoseWithCovarianceStamped", STAMP, name, "", NUMBERS)
    pose = deserialize_message(data, PoseWithCovarianceStamped)
    assert (pose.header, pose.pose) == (expected.header, expected.pose)
    accel = deserialize_message(encoding.acceleration(STATE, name), AccelWithCovarianceStamped)
    assert (xyz(accel.accel.accel.linear), accel.accel.covariance[1]) == ([3, 6, 0], 17)
    fix = deserialize_message(cdr.fix(STAMP, name, np.arange(3.0), NUMBERS), NavSatFix)
    assert (fix.header, fix.latitude, fix.longitude, fix.altitude) == (expected.header, 0, 1, 2)
    assert fix.position_covariance.tolist() == [0, 3, 0, 18, 21, 0, 0, 0, 1e6]
    assert (fix.status.status, fix.status.service) == (fix.status.STATUS_FIX, 0)
    assert fix.position_covariance_type == NavSatFix.COVARIANCE_TYPE_KNOWN


def test_a_path(name):
    poses = [(STAMP + step, encoding.path_pose(STATE)) for step in range(3)]
    path = deserialize_message(encoding.path(name, poses), Path)
    assert [stamp_of(each) - STAMP for each in (path, *path.poses)] == [2, 0, 1, 2]
    for pose in path.poses:
        assert (pose.header.frame_id, xyz(pose.pose.position)) == (name, [1, 4, 0])
        assert xyzw(pose.pose.orientation) == [0, 0, 0, 1]


def test_markers(name):
    points = cdr.doubles([1, 2, 3, 4, 5, 6])
    shape = encoding.Shape(STAMP, name, 3, 4, 0, (1, 2, 3), (4, 5, 6), (0, 0.5, 1, 1), label=name)
    shapes = [shape, shape._replace(points=points), shape._replace(points=points, label="")]
    markers = deserialize_message(encoding.markers("map", shapes), MarkerArray).markers
    expected = stamped(Marker(ns=name, id=3, type=4, text=name), STAMP, "map")
    placed(expected.pose, (1, 2, 3))
    expected.scale.x, expected.scale.y, expected.scale.z = 4.0, 5.0, 6.0
    expected.color.g, expected.color.b, expected.color.a = 0.5, 1.0, 1.0
    assert markers[0] == expected and [marker.text for marker in markers] == [name, name, ""]
    assert [xyz(point) for m in markers for point in m.points] == [[1, 2, 3], [4, 5, 6]] * 2


def test_transforms(name):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    edges = [(STAMP, "map", name, NUMBERS), (STAMP + 1, name, "b", NUMBERS)]
    items = deserialize_message(cdr.transforms(edges), kind).transforms
    assert [(stamp_of(t), t.header.frame_id, t.child_frame_id, NUMBERS) for t in items] == edges
    for transform in (item.transform for item in items):
        assert (xyz(transform.translation), xyzw(transform.rotation)) == ([1, 4, 0], [0, 0, 0, 1])


def test_detections(name):
    kind = pytest.importorskip("vision_msgs.msg").Detection3DArray
    states = [STATE._replace(key=name), STATE._replace(key="2", mean=-STATE.mean)]
    array = deserialize_message(cdr.detections(STAMP, name, states), kind)
    assert [item.id for item in array.detections] == [name, "2"]
    for item, position in zip(array.detections, [[1, 4, 0], [-1, -4, 0]], strict=True):
        (result,) = item.results
        assert item.header == array.header and result.pose.covariance[6] == 18
        assert xyz(item.bbox.center.position) == xyz(result.pose.pose.position) == position
    assert not deserialize_message(cdr.detections(STAMP, name, []), kind).detections
