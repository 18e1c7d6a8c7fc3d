"""One sensor and one target, over DDS."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import NavSatFix

from rfls_ros import Tracker
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.recordings.reader import read_all
from rfls_ros.recordings.writer import write_measurements
from rfls_ros.tracking.measurements import NO_FIX
from rfls_ros.tracking.track import track_of
from test.ros.harness import assert_equal, stamp_of, xyz
from test.streams import circle, rms, stream, track
from test.tracking.test_faults import as_fixes, shifted

ROWS = stream(50, fields={"frame": "map"})


@pytest.mark.parametrize("source", ["turtlebot3", "generated"])
def test_a_played_bag_gives_the_library_s_estimates(ros, request, tmp_path, source):
    if source == "generated":
        bag = tmp_path / "bag"
        write_measurements(bag, {"/odom": circle(2299)[:2]})
    else:
        bag = request.getfixturevalue("shared") / "data/bags/turtlebot3"
    parameters = {"measurement": {"topic": "odom", "variance": 0.01}, "tolerance": "2e-3"}
    tracker = ros.tracker(parameters).connected()
    player = ros.run("rfls_ros.cli", "play", bag, "--rate", 100, "--tracker")
    expected = track(list(read_all(bag)), parameters)
    assert len(expected) == 2299
    assert_equal(tracker.collect(2299), expected)
    assert {message.header.frame_id for message in tracker.smoothed} == {expected.frame}
    assert player.wait(30) == 0 and "published 2299 messages" in ros.log()


def test_play_waits_for_its_subscriber_and_loses_nothing_at_any_rate(ros, tmp_path):
    write_measurements(tmp_path / "long.csv", {"p": circle(12_000)[:2]})
    player = ros.run("rfls_ros.cli", "play", tmp_path / "long.csv", "--rate", 1e9)
    ros.wait(lambda: "waiting for a subscriber on /position" in ros.log())
    tracker = ros.tracker({"lag": 10_000, "tolerance": 0, "measurement.topic": "later"}).connected()
    assert tracker.set({"measurement.topic": "position"}).successful
    assert len(tracker.finish(12_000)) == 12_000 and player.wait(30) == 0


def test_every_message_type_is_found_as_publishers_come_and_go(ros):
    tracker = ros.tracker()
    rows = [m._replace(covariance=[0.2, 0.1, 0, 0.1, 0.3, 0, 0, 0, 0]) for m in ROWS]
    kinds = "PointStamped PoseStamped TransformStamped PoseWithCovarianceStamped Odometry"
    for index, kind in enumerate(kinds.split()):
        sensor = ros.sensor(kind=kind, best_effort=index % 2)
        sensor.send(rows)
        tracker.smoothed[:] = tracker.finish(50 * (index + 1), 50)
        assert_equal(tracker.smoothed, track(rows if index > 2 else ROWS))
        tracker.smoothed.clear()
        ros.node.destroy_publisher(sensor.publisher)


def test_the_three_outputs_without_a_simulation_clock(ros):
    tracker = ros.tracker({"use_sim_time": True, "measurement.type": "PointStamped"})
    poses = tracker.listen("smoothed_pose", PoseWithCovarianceStamped)
    latest = tracker.listen("latest", Odometry)
    ros.sensor(best_effort=True).send(ROWS)
    smoothed = tracker.finish(50)
    ros.wait(lambda: len(poses) == len(latest) == 50)
    assert [(m.header, m.pose) for m in poses] == [(m.header, m.pose) for m in smoothed]
    library, states = Tracker(), []
    for row in ROWS:
        library.update(row.stamp, row.position)
        states.append(library.latest())
    assert_equal(latest, track_of(states, 2, 2))
    last = smoothed[-1]
    assert (last.child_frame_id, last.pose.pose.orientation.w) == ("target", 1)
    assert (last.pose.covariance[14::7] == 1e6).all() and (
        last.twist.covariance[14::7] == 1e6
    ).all()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_shutdown_flushes(ros, number):
    tracker = ros.tracker()
    ros.sensor().send(ROWS)
    tracker.collect(31)
    tracker.process.send_signal(number)
    assert_equal(tracker.collect(50), track(ROWS))
    assert tracker.process.wait(30) == 0 and "Traceback" not in ros.log()


def test_reset_discards_the_window(ros):
    tracker = ros.tracker()
    sensor = ros.sensor()
    sensor.send(ROWS[:10])
    tracker.has_read(10)
    assert tracker.call("reset").message == "discarded 10 measurements"
    sensor.send(ROWS[10:])
    assert_equal(tracker.finish(50, 40), track(ROWS[10:]))


def test_faults_are_handled_as_offline_and_counted(ros):
    nan = ROWS[20]._replace(position=(np.nan, 0.0, 0.0))
    faults = [ROWS[19], ROWS[2], nan, ROWS[20]._replace(frame="odom"), *shifted(ROWS[20:21], 1e5)]
    rows = ROWS[:20] + faults + ROWS[20:] + ROWS + shifted(ROWS, 100)
    tracker = ros.tracker()
    ros.sensor().send(rows)
    assert_equal(tracker.finish(155, 150), track(rows))
    _, _, values = tracker.has_read(155)
    causes = "duplicate late non_finite wrong_frame future restart_rewind restart_gap"
    assert [values[cause] for cause in causes.split()] == ["1"] * 7


def test_zero_stamps_take_the_receive_time(ros):
    tracker = ros.tracker()
    sensor, before = ros.sensor(), ros.node.get_clock().now().nanoseconds
    sensor.send([row._replace(stamp=0) for row in ROWS])
    stamps = [stamp_of(message) for message in tracker.finish(50)]
    assert before < stamps[0] < stamps[-1] < ros.node.get_clock().now().nanoseconds
    assert ros.log().count("]: the stamp is zero") == 1


def test_gps_comes_back_as_latitude_and_longitude(ros):
    fixes = as_fixes(ROWS)
    fixes.insert(0, fixes[0]._replace(kind=NO_FIX))
    tracker = ros.tracker()
    smoothed_fixes = tracker.listen("smoothed_fix", NavSatFix)
    ros.sensor(kind="NavSatFix").send(fixes)
    expected = track(fixes)
    assert_equal(tracker.finish(51, 50), expected)
    ros.wait(lambda: len(smoothed_fixes) == 50)
    geodetic = [(fix.latitude, fix.longitude, fix.altitude) for fix in smoothed_fixes]
    np.testing.assert_allclose(geodetic, expected.geodetic, rtol=0, atol=1e-9)
    assert [stamp_of(fix) for fix in smoothed_fixes] == expected.stamps.tolist()
    assert (smoothed_fixes[0].header.frame_id, tracker.smoothed[0].header.frame_id) == (
        "gps",
        "enu",
    )
    assert f"GPS origin: latitude {fixes[1].position[0]!r}" in ros.log()


def test_too_much_tolerance_is_lowered_with_a_warning(ros):
    tracker = ros.tracker({"lag": 100, "tolerance": 0.05})
    ros.sensor().send(stream(800, rate=100, noise=1))
    _, message, values = tracker.has_read(800)
    assert "too large for lag 100 at 100 Hz" in message and values["tolerance"] == "0.005"
    positions = np.array([xyz(m.pose.pose.position)[:2] for m in tracker.finish(800)])
    assert rms(positions, circle(800, rate=100)[2]) < 0.4 and "Using 0.005" in ros.log()


def test_parameters_are_described_and_a_misspelt_one_is_named(ros):
    tracker = ros.tracker({"c_t": 0.01, "lag": 7.0, "measurement.variance": [1, 2]})
    request = DescribeParameters.Request(names=list(DEFINITIONS))
    tracker.status(lambda *_: True)
    descriptors = tracker.call("describe_parameters", request, DescribeParameters).descriptors
    for descriptor, definition in zip(descriptors, DEFINITIONS.values(), strict=True):
        assert descriptor.description.startswith(definition.description)
    assert "'c_t'; did you mean 'tolerance'" in ros.log() and "lag=7," in ros.log()


def test_a_file_for_another_node_shows_in_the_logged_settings(ros):
    ros.tracker({"lag": 7}, key="other_node")
    assert "settings: tolerance=0.001, lag=20," in ros.log()
    assert "sets nothing for /rfls_tracker" in ros.log()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"lag": -3}, "lag is -3, but must be a whole number from 1 to 10000"),
        ({"measurement.topic": "a b"}, "not a valid ROS topic name"),
        ({"measurement.variance": [0.5, 1]}, "ROS could not start"),
    ],
)
def test_a_bad_start_is_one_message(ros, parameters, words):
    assert ros.start(parameters).wait(30) == 1
    assert words in ros.log() and "Traceback" not in ros.log()
