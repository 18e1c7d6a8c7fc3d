"""Prediction, orientation, whole scans and their markers, over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import Pose, PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros.ros.messages import message_class
from test.ros.harness import placed, stamp_of, stamped, xyz, xyzw
from test.streams import SECOND, stream, track
from test.tracking.test_faults import as_fixes

ROWS = stream(60, noise=0.02, fields={"frame": "map"})


def moved(rows, x, **fields):
    return [r._replace(position=(r.position[0] + x, *r.position[1:]), **fields) for r in rows]


def test_prediction_follows_the_node_s_clock_grows_and_ends(ros):
    parameters = {"outputs.rate": 10, "outputs.max_prediction": 1.0}
    tracker = ros.tracker(parameters | {"use_sim_time": True})
    predicted, latest = tracker.listen("predicted", Odometry), tracker.listen("latest", Odometry)
    clock = ros.clock()
    ros.sensor().send(ROWS)
    ros.wait(lambda: len(latest) == 60)
    for step in (1, 2, 3, 4, 5):
        clock.set(ROWS[-1].stamp + step * SECOND // 4 - 1)
        if step < 5:
            ros.wait(lambda step=step: len(predicted) == step)
    tracker.status(lambda *_: True)
    ahead = np.array([stamp_of(message) - ROWS[-1].stamp for message in predicted]) / 1e9
    np.testing.assert_allclose(ahead, [0.25, 0.5, 0.75, 1], atol=1e-8)
    start, speed = xyz(latest[-1].pose.pose.position), xyz(latest[-1].twist.twist.linear)
    expected = start + np.outer(ahead, speed)
    np.testing.assert_allclose([xyz(m.pose.pose.position) for m in predicted], expected, atol=1e-9)
    assert (np.diff([m.pose.covariance[0] for m in [latest[-1], *predicted]]) > 0).all()


def test_prediction_can_be_switched_on_and_says_when_the_stamps_are_on_another_clock(ros):
    tracker = ros.tracker({"outputs.max_prediction": 30})
    predicted, sensor = tracker.listen("predicted", Odometry), ros.sensor()
    assert tracker.set({"outputs.rate": 50}).successful
    sensor.send(ROWS)
    tracker.status(lambda text, _: "nothing is predicted" in text and "use_sim_time" in text)
    assert not predicted
    tracker.call("flush")
    sensor.send([ROWS[0]._replace(stamp=(now := ros.node.get_clock().now().nanoseconds))])
    ros.wait(lambda: len(predicted) > 10)
    assert now < stamp_of(predicted[0]) < stamp_of(predicted[-1])


def test_the_course_is_in_every_output_and_the_twist_in_the_child_frame(ros):
    pytest.importorskip("tf2_msgs")
    parameters = {"measurement.variance": [4e-4, 9e-4], "outputs.orientation": "course"}
    tracker = ros.tracker(parameters | {"outputs.tf": "smoothed"})
    poses = tracker.listen("smoothed_pose", PoseWithCovarianceStamped)
    latest, paths = tracker.listen("latest", Odometry), tracker.listen("path", Path)
    broadcast = ros.listen("/tf", message_class("TFMessage"))
    ros.sensor().send(ROWS)
    smoothed, expected = tracker.finish(60), track(ROWS, parameters)
    ros.wait(lambda: len(poses) == len(latest) == 60 and paths and len(paths[-1].poses) == 60)
    edges = ros.wait(lambda: [t for m in broadcast for t in m.transforms][59:])
    turns = expected.orientations.tolist()
    assert [xyzw(m.pose.pose.orientation) for m in smoothed + poses] == turns + turns
    assert [xyzw(pose.pose.orientation) for pose in paths[-1].poses] == turns
    assert xyzw(edges[0].transform.rotation) == turns[-1] != [0, 0, 0, 1]
    for message in (smoothed[30], latest[-1]):
        ahead, *aside = xyz(message.twist.twist.linear)
        assert ahead > 0.5 and aside == pytest.approx([0, 0], abs=1e-12)
    axes = Rotation.from_quat(turns[30]).as_matrix()[:2, :2]
    in_child = smoothed[30].twist.covariance.reshape(6, 6)[:2, :2]
    np.testing.assert_allclose(
        axes @ in_child @ axes.T, expected.covariances[30, 1::2, 1::2], atol=1e-9
    )


def test_a_missing_altitude_stays_missing(ros):
    fixes = [fix._replace(position=(*fix.position[:2], np.nan)) for fix in as_fixes(ROWS)]
    tracker = ros.tracker()
    smoothed = tracker.listen("smoothed_fix", NavSatFix)
    ros.sensor(kind="NavSatFix").send(fixes)
    fix = ros.wait(lambda: smoothed)[0]
    assert np.isnan(fix.altitude) and fix.latitude == pytest.approx(fixes[0].position[0])


def test_unlabelled_detections_come_back_as_whole_scans_with_markers(ros):
    kind = pytest.importorskip("vision_msgs.msg").Detection3DArray
    parameters = {"targets.enabled": True, "targets.associate": True, "measurement.variance": 4e-4}
    tracker = ros.tracker(parameters | {"outputs.orientation": "course"})
    scans, markers = (
        tracker.listen("tracks", kind, depth=10),
        tracker.listen("markers", MarkerArray),
    )
    sensor = ros.sensor(kind="PoseArray")
    for number, pair in enumerate(zip(ROWS, moved(ROWS, 10), strict=True)):
        poses = [placed(Pose(), row.position) for row in pair][:: 1 if number % 2 else -1]
        sensor.publish(stamped(PoseArray(poses=poses * (number != 25)), pair[0].stamp, "map"))
        ros.wait(lambda number=number: len(scans) > number - 20)
    ros.wait(lambda: markers and stamp_of(markers[-1].markers[-1]) == ROWS[40].stamp)
    shown = {(marker.ns, marker.type): marker for marker in markers[-1].markers[1:]}
    smoothed = tracker.finish(118, 120)
    ros.wait(lambda: len(scans) == 60)
    assert [stamp_of(scan) for scan in scans] == [row.stamp for row in ROWS]
    assert all(len(scan.detections) == 2 for scan in scans)
    listed = [(stamp_of(d), d.id, d.results[0].pose) for scan in scans for d in scan.detections]
    assert listed == [(stamp_of(m), m.child_frame_id, m.pose) for m in smoothed]
    for key in ("1", "2"):
        own = [message for message in smoothed if message.child_frame_id == key][:41]
        assert shown[key, Marker.TEXT_VIEW_FACING].text == key
        assert shown[key, Marker.LINE_STRIP].points == [m.pose.pose.position for m in own]
        speed = np.linalg.norm(xyz(shown[key, Marker.ARROW].points[1]))
        assert speed == pytest.approx(own[-1].twist.twist.linear.x)
    ros.wait(lambda: [marker.action for marker in markers[-1].markers] == [Marker.DELETEALL])


def test_named_detections_come_back_as_whole_scans_though_one_target_is_missed(ros):
    messages = pytest.importorskip("vision_msgs.msg")
    tracker = ros.tracker({"targets.enabled": True, "lag": 5, "targets.timeout": 60})
    scans = tracker.listen("tracks", messages.Detection3DArray)
    sensor, expected = ros.sensor(kind="Detection3DArray"), []
    for number, pair in enumerate(
        zip(moved(ROWS, 0, key="a"), moved(ROWS, 10, key="b"), strict=True)
    ):
        array = stamped(messages.Detection3DArray(), pair[0].stamp, "map")
        for row in pair[: 1 if number % 3 == 1 else 2]:
            array.detections.append(item := messages.Detection3D(id=row.key))
            placed(item.bbox.center, row.position)
        expected.append((pair[0].stamp, [item.id for item in array.detections]))
        sensor.publish(array)
    ros.wait(lambda: len(scans) > 50)
    tracker.finish(100)
    ros.wait(lambda: len(scans) == 60)
    assert [(stamp_of(s), sorted(d.id for d in s.detections)) for s in scans] == expected
