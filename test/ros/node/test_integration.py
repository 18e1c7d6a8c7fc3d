"""What an integrator uses, over DDS."""

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import AccelWithCovarianceStamped, PointStamped
from nav_msgs.msg import Path
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros import Parameters, Tracker
from rfls_ros.parameters.values import WAITS, auto_values, learnt_names
from rfls_ros.recordings.writer import write_measurements
from rfls_ros.tracking.track import track_of
from test.conftest import ROOT
from test.ros.harness import assert_equal, stamp_of, xyz
from test.streams import EPOCH, circle, rms, stream, track
from test.tracking.test_fusion import two_sensors

ROWS = stream(60, fields={"frame": "map"})


def test_diagnostics_follow_the_input(ros):
    ros.node.create_publisher(PointStamped, "/uwb/fix", 1)
    tracker = ros.tracker({"measurement.variance": 1e-4})
    level, message, _ = tracker.status(lambda text, _: "/uwb/fix" in text)
    assert level == 1 and message.startswith("no input on /position")
    ros.wait(lambda: "set measurement.topic to one of /uwb/fix" in ros.log())
    ros.sensor().send(ROWS)
    level, message, values = tracker.has_read(60)
    assert level == 1 and "noise settings do not fit" in message
    assert float(values["input_rate"]) > 0 and float(values["mean_normalised_innovation"]) > 3
    assert float(values["output_delay"]) == pytest.approx(0.95)
    assert float(values["theta"]) == track(ROWS, {"measurement.variance": 1e-4}).thetas[40]
    assert tracker.status(lambda text, _: text.startswith("stale input"))[0] == 2


def test_parameters_change_on_a_running_node(ros):
    tracker, library, states = ros.tracker({"lag": 5}), Tracker({"lag": 5}), []
    sensor = ros.sensor()
    changes = [{"tolerance": 0.01, "measurement.variance": [0.1, 0.2]}, {"lag": 3.0}, {}]
    for index, change in enumerate(changes):
        rows = ROWS[20 * index : 20 * index + 20]
        sensor.send(rows)
        states += [state for row in rows for state in library.update(row.stamp, row.position)]
        tracker.collect(len(states))
        refusal = tracker.set({"model.alpha": 9.0, "tolerance": -1})
        assert not refusal.successful and "tolerance is -1" in refusal.reason
        assert tracker.set(change).successful
        states += library.configure(change)
    assert_equal(tracker.finish(60), track_of(states + library.flush(), 2, 2))

    assert tracker.set({"measurement.topic": "other"}).successful
    ros.sensor("/other").send(ROWS)
    assert len(tracker.finish(120)) == 120


def test_auto_waits_can_be_set_on_a_running_node_and_keep_a_slow_track_whole(ros):
    tracker, rows = ros.tracker({"targets.enabled": True}), stream(40, rate=0.1)
    waits = dict.fromkeys(WAITS, "auto")
    assert all(tracker.set({name: value}).successful for name, value in waits.items())
    ros.sensor().send(rows)
    assert_equal(tracker.finish(40), track(rows))


def test_a_late_sensor_counts_as_if_in_order(ros):
    parameters = {"sensors": {"b": {"topic": "b"}}, "reorder_window": 1.0}
    tracker = ros.tracker(parameters)
    sensors = ros.sensor(), ros.sensor("/b", "PoseStamped")
    for row in two_sensors(0.1):
        sensors[row.sensor].send([row])
    smoothed = tracker.finish(800)
    assert_equal(smoothed, track([row._replace(sensor=0) for row in two_sensors(0)]))
    fused, truth = np.array([xyz(m.pose.pose.position)[:2] for m in smoothed[::2]]), circle(400)[2]
    assert all(rms(fused, truth) < rms(track(stream(400, seed=s)).positions, truth) for s in (1, 2))

    sensors[0].send(stream(30, start=EPOCH + 10**11))  # and now the second is silent
    assert len(tracker.collect(811)) == 811


def test_a_bag_of_two_sensors_plays_to_the_node(ros, tmp_path):
    a, b = circle(1500, rate=100, seed=1)[:2], circle(150, rate=10, seed=2)[:2]
    write_measurements(tmp_path / "two.mcap", {"/position": a, "/b": b})
    parameters = {"sensors.b.topic": "b", "sensors.b.variance": 0.5}
    tracker = ros.tracker(parameters, namespace="robot").connected()
    ros.run("rfls_ros.cli", "play", tmp_path / "two.mcap", "--rate", 20, "--tracker", tracker.name)
    rows = stream(1500, rate=100, seed=1) + stream(150, rate=10, seed=2, fields={"sensor": 1})
    assert_equal(tracker.collect(1650), track(sorted(rows, key=lambda m: m.stamp), parameters))


def test_fifty_targets_each_get_their_own_track_and_time_out(ros):
    own = {f"t{i}": stream(25, seed=i, fields={"key": f"t{i}"}) for i in range(51)}
    tracker = ros.tracker({"targets": {"enabled": True, "timeout": 2, "max_count": 50}})
    ros.sensor(kind="TransformStamped").send(
        [row for rows in zip(*own.values(), strict=True) for row in rows]
    )
    smoothed = tracker.collect(50 * 25)  # the timeout flushes them
    for key in list(own)[:50]:
        assert_equal([m for m in smoothed if m.child_frame_id == key], track(own[key]))
    _, _, values = tracker.status(lambda _, values: values["targets"] == "0")
    assert (values["too_many_targets"], values["timeout"]) == ("25", "50")


def test_path_markers_and_acceleration(ros):
    parameters = {"model.order": 3, "outputs.path_length": 25}
    rows = [m._replace(covariance=[2, 0.9, 0, 0.9, 1, 0, 0, 0, 1]) for m in ROWS]
    tracker, expected = ros.tracker(parameters), track(rows, parameters)
    accelerations = tracker.listen("smoothed_acceleration", AccelWithCovarianceStamped)
    ros.sensor(kind="Odometry").send(rows)
    tracker.finish(60)
    paths, markers = tracker.listen("path", Path), tracker.listen("markers", MarkerArray)
    ros.wait(lambda: paths and markers and len(accelerations) == 60)

    linear = [xyz(message.accel.accel.linear)[:2] for message in accelerations]
    assert linear == expected.accelerations.tolist()
    assert accelerations[-1].accel.covariance[1] == expected.covariances[-1, 2, 5]
    assert [xyz(p.pose.position)[:2] for p in paths[-1].poses] == expected.positions[35:].tolist()
    assert paths[-1].header.frame_id == "map"
    _, ellipse, arrow = markers[-1].markers
    assert (ellipse.type, stamp_of(ellipse)) == (Marker.SPHERE, rows[-1].stamp)
    turn = ellipse.pose.orientation
    axes = Rotation.from_quat([*xyz(turn), turn.w]).as_matrix() * xyz(ellipse.scale) / 2
    region = -2 * np.log(0.05) * expected.covariances[-1, ::3, ::3]
    np.testing.assert_allclose((axes @ axes.T)[:2, :2], region, rtol=1e-3)
    assert xyz(arrow.points[1])[:2] == expected.velocities[-1].tolist()


def test_two_trackers_side_by_side_with_namespaces_and_remapping(ros):
    left = ros.tracker({"lag": 3}, namespace="left")
    right = ros.tracker({"lag": 9}, "-r", "position:=/camera/point", namespace="right")
    ros.sensor("/left/position").send(ROWS[:30])
    ros.sensor("/camera/point").send(ROWS)
    assert_equal(left.finish(30), track(ROWS[:30], {"lag": 3}))
    assert_equal(right.finish(60), track(ROWS, {"lag": 9}))


def test_diagnostics_show_what_was_learnt_as_a_parameter_file_takes_it(ros):
    tracker = ros.tracker(auto_values(Parameters()))
    ros.sensor().send(stream(400, noise=0.05))
    values = tracker.has_read(400)[2]
    names = learnt_names(Parameters(auto_values(Parameters())))
    learnt = Parameters({name: yaml.safe_load(values[name]) for name in names})
    assert np.mean(learnt["measurement.variance"]) == pytest.approx(0.05**2, rel=0.5)


def test_the_recorder_s_qos_file_names_the_node_s_topics(ros):
    pytest.importorskip("vision_msgs")
    ros.tracker()
    overrides = yaml.safe_load((ROOT / "config/recording_qos.yaml").read_text())
    assert all(policy == {"history": "keep_all"} for policy in overrides.values())
    ros.wait(lambda: all(map(ros.node.count_publishers, overrides)))
