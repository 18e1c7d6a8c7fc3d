"""Whole poses on every topic, over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from rfls_ros import Parameters
from rfls_ros.parameters.file import load_parameter_file
from rfls_ros.ros.messages import message_class
from rfls_ros.tracking.measurements import Transform
from test.conftest import ROOT
from test.ros.harness import tf_message, xyz, xyzw
from test.streams import SECOND, stream, track
from test.tracking.kernel.test_turns import SMOOTHED, TILT, flipped, noisy

SPIN, COUNT = np.array([0.5, -1.0, 0.8]), 80
TRUTH = Rotation.from_rotvec(np.outer(np.arange(COUNT) / 20, SPIN)) * TILT
MEASURED = flipped(noisy(TRUTH, 0.005), np.arange(COUNT) // 3 == 15, 180).as_quat().tolist()
ROWS = [
    row._replace(orientation=turn, frame="map")
    for row, turn in zip(stream(COUNT, noise=0.01), MEASURED, strict=True)
]


def angle(orientation, truth):
    return (Rotation.from_quat(xyzw(orientation)) * truth.inv()).magnitude()


def block(part):
    return part.covariance.reshape(6, 6)[3:, 3:]


def test_each_odometry_has_the_pose_in_the_track_s_frame_and_the_twist_in_the_body_s(ros):
    tracker = ros.tracker(SMOOTHED | {"outputs.rate": 10, "use_sim_time": True})
    latest, predicted = tracker.listen("latest", Odometry), tracker.listen("predicted", Odometry)
    poses, clock = tracker.listen("smoothed_pose", PoseWithCovarianceStamped), ros.clock()
    stated = [2e-5, 1e-5, 0, 1e-5, 3e-5, 0, 0, 0, 4e-5]
    rows = [row._replace(orientation_covariance=stated) for row in ROWS]
    ros.sensor(kind="PoseWithCovarianceStamped").send(rows)
    ros.wait(lambda: len(latest) == COUNT)
    clock.set(ROWS[-1].stamp + SECOND // 2)
    ahead = ros.wait(lambda: predicted)[0]
    smoothed, expected = tracker.finish(COUNT), track(rows, SMOOTHED)
    ros.wait(lambda: len(poses) == COUNT)

    assert [m.pose for m in poses] == [m.pose for m in smoothed]
    assert [xyzw(m.pose.pose.orientation) for m in smoothed] == expected.orientations.tolist()
    for message, V, turn in zip(
        smoothed, expected.angular_covariances, expected.orientations, strict=True
    ):
        axes = Rotation.from_quat(turn).as_matrix()
        np.testing.assert_array_equal(block(message.pose), V[:3, :3])
        np.testing.assert_allclose(axes @ block(message.twist) @ axes.T, V[3:, 3:], atol=1e-12)
    later = Rotation.from_rotvec(SPIN / 2) * TRUTH[-1]
    for message, truth in (smoothed[46], TRUTH[46]), (latest[46], TRUTH[46]), (ahead, later):
        assert angle(message.pose.pose.orientation, truth) < 0.03
        assert xyz(message.twist.twist.angular) == pytest.approx(TILT.inv().apply(SPIN), abs=0.05)
    assert block(latest[-1].pose).trace() < block(ahead.pose).trace() < 0.1


def test_the_apriltag_configuration_mends_flips_on_tracks_and_tf(ros):
    kind = pytest.importorskip("vision_msgs.msg").Detection3DArray
    given = load_parameter_file(ROOT / "config/apriltag.yaml")
    assert Parameters(given)["outputs.orientation"] == "smoothed"
    tracker = ros.tracker(given | {"outputs.tf": "smoothed", "targets.timeout": 60})
    scans, heard = tracker.listen("tracks", kind), ros.listen("/tf", message_class("TFMessage"))
    sensor = ros.sensor("/tf", "TFMessage")
    tracker.connected()
    for row in ROWS:
        sensor.publish(
            tf_message(Transform(row.stamp, "map", "tag0", row.position, row.orientation))
        )
    tracker.finish(COUNT)
    ros.wait(lambda: len(scans) == COUNT)
    own = ros.wait(
        lambda: [t for m in heard for t in m.transforms if t.child_frame_id != "tag0"][46:]
    )
    (found,) = scans[46].detections
    for turn in (
        found.results[0].pose.pose.orientation,
        found.bbox.center.orientation,
        own[0].transform.rotation,
    ):
        assert angle(turn, TRUTH[46]) < 0.02
    assert 0 < block(found.results[0].pose).trace() < 1e-3
