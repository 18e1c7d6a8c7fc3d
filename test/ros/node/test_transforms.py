"""TF in, TF as the input, and TF out, over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

pytest.importorskip("tf2_msgs")

from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy
from tf2_msgs.msg import TFMessage

from rfls_ros.tracking.measurements import Transform
from test.robot import SEEN, scene
from test.ros.harness import assert_equal, placed, stamp_of, stamped, tf_message, xyz, xyzw
from test.streams import EPOCH, SECOND, stream, track

ROWS = stream(60, fields={"frame": "map"})
STILL = (0, 0, 0, 1)


class Robot:
    def __init__(self, ros, transforms):
        latched = {"durability": DurabilityPolicy.TRANSIENT_LOCAL}
        ros.sensor("/tf_static", "TFMessage", **latched).publish(tf_message(*transforms[:2]))
        self.tf, self.camera = ros.sensor("/tf", "TFMessage"), ros.sensor(kind="PoseStamped")

    def play(self, events):
        for event in sorted(events, key=lambda event: event.received):
            if isinstance(event, Transform):
                self.tf.publish(tf_message(event._replace(parent="base", child="wheel"), event))
            else:
                message = stamped(PoseStamped(), event.stamp, event.frame)
                placed(message.pose, event.position, event.orientation)
                self.camera.publish(message)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_target_seen_from_a_moving_robot_gives_its_track_in_the_map(ros, dimensions):
    transforms, seen, in_map = scene(300)  # longer than the ten seconds that TF keeps
    common = {"dimensions": dimensions, "outputs.orientation": "measured"}
    tracker = ros.tracker(SEEN | common | {"transforms.timeout": 10})
    robot, expected = Robot(ros, transforms), track(in_map + in_map, common)
    for lap in (1, 2):
        robot.play(transforms[2:] + seen)
        tracker.collect(300 * lap - 19)
    smoothed = tracker.finish(600)
    assert [stamp_of(message) for message in smoothed] == expected.stamps.tolist()
    positions = [xyz(message.pose.pose.position)[:dimensions] for message in smoothed]
    np.testing.assert_allclose(positions, expected.positions, rtol=0, atol=1e-6)
    blocks = [m.pose.covariance.reshape(6, 6)[:dimensions, :dimensions] for m in smoothed]
    np.testing.assert_allclose(blocks, expected.covariances[:, ::2, ::2], rtol=0, atol=1e-9)
    turns = np.array([xyzw(message.pose.pose.orientation) for message in smoothed])
    np.testing.assert_allclose(abs((turns * expected.orientations).sum(axis=1)), 1, atol=1e-12)
    assert {message.header.frame_id for message in smoothed} == {"map"}


def test_a_transform_that_has_arrived_is_seen_before_the_timeout(ros):
    transforms, seen, in_map = scene(40)
    tracker = ros.tracker(SEEN | {"use_sim_time": True})
    robot, clock = Robot(ros, transforms), ros.clock()
    clock.set(EPOCH)
    ros.pause(0.2)
    robot.play(seen[:-1])
    assert tracker.has_read(39)[2]["pending"] == "39"
    with tracker.stalled():  # it then finds the transforms, and a time past the timeout
        robot.play(transforms[2:])
        clock.set(EPOCH + 5 * SECOND)
        robot.play(seen[-1:])
    assert_equal(tracker.finish(40), track(in_map), atol=1e-6)

    robot.play([seen[0]._replace(frame="lidar")])
    tracker.has_read(41)
    clock.set(EPOCH + 6 * SECOND)
    tracker.status(lambda _, values: values["no_transform"] == "1")
    assert "nothing links 'lidar' and 'map'" in ros.log()


def as_edges(rows, child):
    return [Transform(row.stamp, "map", child, row.position, STILL) for row in rows]


def test_the_only_frame_is_tracked_unasked_and_never_our_own(ros):
    tracker = ros.tracker({"measurement.topic": "/tf", "outputs.tf": "latest"})
    heard, tf = ros.listen("/tf", TFMessage), ros.sensor("/tf", "TFMessage")
    ros.wait(lambda: tf.publisher.get_subscription_count() == 2 and "subscribed" in ros.log())
    ros.pause(0.3)
    tf.publish(*map(tf_message, as_edges(ROWS, "tag")))
    assert_equal(tracker.finish(60), track(ROWS))
    ros.wait(lambda: sum(len(message.transforms) for message in heard) == 120)
    assert "tracking the frame 'tag'" in ros.log() and "tracking only" not in ros.log()
    refusal = tracker.set({"measurement.child_frame": "target"})
    assert not refusal.successful and "which is measurement.child_frame" in refusal.reason


def test_several_frames_are_listed_and_a_pattern_tracks_each(ros):
    own = {name: stream(30, seed=i) for i, name in enumerate(["tag1", "tag2", "wheel"])}
    scans = zip(*(as_edges(rows, name) for name, rows in own.items()), strict=True)
    messages = [tf_message(*scan) for scan in scans]
    tracker = ros.tracker({"measurement.topic": "/tf"})
    tf = ros.sensor("/tf", "TFMessage")
    tf.publish(*messages)
    tracker.status(lambda text, _: "measurement.child_frame to one of tag1, tag2, wheel" in text)
    changes = {"measurement.child_frame": "tag*", "targets.enabled": True, "outputs.tf": "smoothed"}
    assert tracker.set(changes).successful
    heard = ros.listen("/tf", TFMessage)
    ros.wait(lambda: ros.log().count("subscribed") == 2)
    ros.pause(1)
    tf.publish(*messages)
    smoothed = tracker.finish(60)
    for name in ("tag1", "tag2"):
        assert_equal([m for m in smoothed if m.child_frame_id == name], track(own[name]))
    ros.wait(lambda: sum(len(message.transforms) for message in heard) == 150)
    children = {item.child_frame_id for message in heard for item in message.transforms}
    assert children == {*own, "tag1_smoothed", "tag2_smoothed"}
    assert tracker.status(lambda *_: True)[2]["received"] == "60"


def test_input_without_a_frame_is_broadcast_in_the_map(ros):
    rows = stream(60)
    tracker = ros.tracker({"outputs.tf": "smoothed"})
    broadcast = ros.listen("/tf", TFMessage)
    ros.sensor().send(rows)
    assert {message.header.frame_id for message in tracker.finish(60)} == {"map"}
    ros.wait(lambda: sum(len(message.transforms) for message in broadcast) == 60)
    items = [item for message in broadcast for item in message.transforms]
    assert [xyz(item.transform.translation)[:2] for item in items] == track(rows).positions.tolist()
    assert {(item.header.frame_id, item.child_frame_id) for item in items} == {("map", "target")}
    assert stamp_of(items[0]) == EPOCH and xyzw(items[0].transform.rotation) == [0, 0, 0, 1]


def test_a_frame_is_not_broadcast_as_its_own_child(ros):
    parameters = {"outputs.tf": "latest", "outputs.child_frame": "map"}
    assert ros.start(parameters | {"frame": "/map"}).wait(30) == 1
    assert "outputs.child_frame is 'map', which is the track's own frame" in ros.log()
    tracker = ros.tracker(parameters)
    broadcast, sensor = ros.listen("/tf", TFMessage), ros.sensor()
    sensor.send(ROWS[:30])
    assert tracker.status(lambda text, _: "the track's own frame" in text)[0] == 2
    assert tracker.set({"outputs.child_frame": "tag"}).successful
    assert not tracker.set({"outputs.child_frame": "map"}).successful
    sensor.send(ROWS[30:])
    assert stamp_of(ros.wait(lambda: broadcast)[0].transforms[0]) == ROWS[30].stamp


@pytest.mark.parametrize("way", ["no arrival times", "stopped", "transforms first"])
def test_a_backlog_longer_than_the_tf_history_loses_nothing(ros, way):
    transforms, seen, in_map = scene(300)
    if way == "no arrival times":
        ros.main = "test.ros.node.without_arrivals"
    tracker = ros.tracker(SEEN | {"transforms.timeout": 2})
    robot, moving = Robot(ros, transforms), transforms[2:]
    robot.play(moving[:9] + seen[:1])
    tracker.has_read(1)
    with tracker.stalled():
        robot.play(moving[9:] + ([] if way == "transforms first" else seen[1:]))
    if way == "transforms first":
        tracker.status(lambda *_: True)
        robot.play(seen[1:])
    assert_equal(tracker.finish(300), track(in_map), atol=1e-6)
