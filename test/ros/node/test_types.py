"""Lists and types of the user's own, and the configurations that we ship for them."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import Pose, PoseArray

from rfls_ros.parameters.file import load_parameter_file
from rfls_ros.tracking.measurements import Transform
from test.conftest import ROOT
from test.ros.harness import assert_equal, placed, stamped, tf_message, xyzw
from test.streams import stream, track

ROWS = stream(40, noise=0.01, fields={"frame": "map"})
OTHERS = stream(40, noise=0.01, seed=1, fields={"frame": "map"})
STILL = (0, 0, 0, 1)


@pytest.fixture
def custom():
    return pytest.importorskip("rfls_test_msgs.msg", reason="make test builds these messages")


def shipped(ros, name):
    """A tracker with this configuration, and its settings for one target in metres."""
    file = ROOT / f"config/{name}.yaml"
    tracker = ros.tracker(None, "--params-file", file)
    plain = {"measurement.axes": "x,y,z", "targets.enabled": False}
    return tracker, load_parameter_file(file) | plain


def assert_each_is_tracked(tracker, names, parameters):
    smoothed = tracker.finish(80)
    for name, rows in zip(names, (ROWS, OTHERS), strict=True):
        assert_equal([m for m in smoothed if m.child_frame_id == name], track(rows, parameters))


def test_a_pose_array_of_one_is_tracked_and_one_of_several_is_explained(ros):
    tracker = ros.tracker()
    sensor = ros.sensor(kind="PoseArray")
    for row in ROWS:
        sensor.publish(stamped(PoseArray(poses=[placed(Pose(), row.position)]), row.stamp, "map"))
    sensor.publish(PoseArray(), PoseArray(poses=[Pose(), Pose()]))
    assert_equal(tracker.finish(42, 40), track(ROWS))
    assert "targets.associate)" in ros.log()


def test_an_unknown_type_lists_its_positions_and_is_then_read(ros, custom):
    tracker = ros.tracker({"targets.enabled": True})
    publisher = ros.node.create_publisher(custom.ArucoMarkers, "/position", 100)
    tracker.status(lambda text, _: "position_field to one of: poses[].position" in text)
    assert tracker.set({"measurement.position_field": "poses[].place"}).successful
    tracker.status(lambda text, _: "there is no field place" in text)
    fields = {"measurement.position_field": "poses[]", "measurement.key_field": "marker_ids[]"}
    assert tracker.set(fields).successful
    ros.wait(publisher.get_subscription_count)
    sensor = ros.sensor(kind="rfls_test_msgs/msg/ArucoMarkers")
    for pair in zip(ROWS, OTHERS, strict=True):
        poses = [placed(Pose(), row.position) for row in pair]
        sensor.publish(
            stamped(custom.ArucoMarkers(marker_ids=[7, 9], poses=poses), pair[0].stamp, "map")
        )
    assert_each_is_tracked(tracker, ["7", "9"], {})
    sensor.publish(custom.ArucoMarkers(marker_ids=[7], poses=[Pose(), Pose()]))
    assert tracker.has_read(81)[2]["unreadable"] == "1" and "1 values for 2 positions" in ros.log()


def test_a_type_that_is_not_installed_is_named(ros, custom, monkeypatch, tmp_path):
    (tmp_path / "rfls_test_msgs.py").write_text("")  # which hides the package from the tracker
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    tracker = ros.tracker()
    ros.node.create_publisher(custom.RigidBodies, "/position", 1)
    tracker.status(lambda text, _: "install the package rfls_test_msgs" in text)


def test_the_mocap4r2_configuration(ros, custom):
    tracker, parameters = shipped(ros, "mocap4r2")
    sensor = ros.sensor("/rigid_bodies", "rfls_test_msgs/msg/RigidBodies")
    for pair in zip(ROWS, OTHERS, strict=True):
        bodies = [
            custom.RigidBody(rigid_body_name=name, pose=placed(Pose(), row.position))
            for name, row in zip("ab", pair, strict=True)
        ]
        sensor.publish(stamped(custom.RigidBodies(rigidbodies=bodies), pair[0].stamp, "map"))
    assert_each_is_tracked(tracker, "ab", parameters)


def test_the_apriltag_configuration(ros):
    pytest.importorskip("tf2_msgs")
    tracker, parameters = shipped(ros, "apriltag")
    sensor, names = ros.sensor("/tf", "TFMessage"), ["tag36h11:0", "tag36h11:1"]
    for pair in zip(ROWS, OTHERS, strict=True):
        edges = [
            Transform(row.stamp, "camera", name, row.position, STILL)
            for name, row in zip(names, pair, strict=True)
        ]
        sensor.publish(tf_message(*edges), tf_message(edges[0]._replace(child="wheel")))
    assert_each_is_tracked(tracker, names, parameters)


def test_the_px4_configuration(ros, custom):
    tracker, parameters = shipped(ros, "px4")
    sensor = ros.sensor("/fmu/out/vehicle_odometry", "rfls_test_msgs/msg/VehicleOdometry", True)
    rows = [row._replace(position=np.float32(row.position).tolist(), frame="") for row in ROWS]
    for row in rows:
        east, north, up = row.position
        message = custom.VehicleOdometry(timestamp_sample=row.stamp // 1000)
        message.position[:], message.q[:] = (north, east, -up), (1, 0, 0, 0)  # level, facing north
        sensor.publish(message)
    smoothed, expected = tracker.finish(40), track(rows, parameters)
    positions = [[getattr(m.pose.pose.position, axis) for axis in "xyz"] for m in smoothed]
    np.testing.assert_allclose(positions, expected.positions, rtol=0, atol=1e-9)
    assert smoothed[0].header.frame_id == "odom"
    facing_north = np.dot(xyzw(smoothed[0].pose.pose.orientation), [0, 0, 0.5**0.5, 0.5**0.5])
    assert abs(facing_north) == pytest.approx(1)


def test_px4_s_local_position_needs_no_path_and_its_flag_holds(ros):
    kind = pytest.importorskip("px4_msgs.msg", reason="make test builds it").VehicleLocalPosition
    tracker = ros.tracker()
    sensor = ros.sensor(kind="px4_msgs/msg/VehicleLocalPosition")
    for i in range(30):
        place = {"x": 2.0, "y": 1.0, "xy_valid": True} if i % 3 else {"x": 9.0, "y": 9.0}
        sensor.publish(kind(timestamp_sample=10**6 + i * 10**4, eph=0.5, epv=0.5, **place))
    smoothed = tracker.finish(30, 20)
    assert [m.header.stamp.nanosec for m in smoothed] == [i * 10**7 for i in range(30) if i % 3]
    assert {(m.pose.pose.position.x, m.pose.pose.position.y) for m in smoothed} == {(1, 2)}
