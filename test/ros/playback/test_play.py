"""`rfls play` makes the node give what `rfls smooth` gives."""

import csv

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import Point, PointStamped
from rclpy.serialization import deserialize_message

from rfls_ros import InputError, Parameters
from rfls_ros.cli.main import main
from rfls_ros.recordings.reader import open_recording
from rfls_ros.ros.playback.script import Script
from test.ros.harness import stamp_of, xyz, xyzw
from test.ros.playback import recordings
from test.ros.playback.recordings import RECORDINGS, STAMPS


def cues(path, values):
    parameters = Parameters(values)
    with open_recording(path, parameters=parameters) as recording:
        return list(Script(recording, parameters))


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_node_gives_the_offline_estimates(ros, tmp_path, name):
    write, targets = RECORDINGS[name]
    path, file, output = tmp_path / name, tmp_path / "p.yaml", tmp_path / "out.csv"
    parameters = write(path) | {"transforms.timeout": 10.0}  # for a slow machine
    tracker = ros.tracker(parameters).connected()
    player = ros.run("rfls_ros.cli", "play", path, "--rate", 10, "--tracker")
    file.write_text(yaml.safe_dump(parameters))
    assert main(["smooth", str(path), "--params", str(file), "-o", str(output)]) == 0
    rows = list(csv.DictReader(output.read_text().splitlines()))
    expected = {
        (row.get("target", "target"), int(row["stamp"].replace(".", ""))): row for row in rows
    }
    assert len({key for key, _ in expected}) == targets and len(rows) >= 9

    messages = tracker.collect(len(rows))
    assert player.wait(30) == 0
    assert sorted((m.child_frame_id, stamp_of(m)) for m in messages) == sorted(expected)
    for message in messages:
        row, pose = expected[message.child_frame_id, stamp_of(message)], message.pose
        ours = [*xyz(pose.pose.position), pose.covariance[0] ** 0.5, *xyzw(pose.pose.orientation)]
        columns = {"x": 0, "y": 0, "z": 0, "std_x": 0, "qx": 0, "qy": 0, "qz": 0, "qw": 1} | row
        np.testing.assert_allclose(ours, np.array([*columns.values()][:8], float), atol=1e-9)


def test_without_a_tracker_the_parameters_come_from_the_command(ros, tmp_path):
    recordings.autopilot(tmp_path / "bag")
    words = "-p", "measurement.position_field:=position", "--rate", 100
    player = ros.run("rfls_ros.cli", "play", tmp_path / "bag", *words)
    heard = ros.listen("/fmu", recordings.installed("rfls_test_msgs", "VehicleOdometry"))
    ros.wait(lambda: len(heard) == len(STAMPS))
    assert [message.timestamp_sample * 1000 for message in heard] == STAMPS
    assert player.wait(30) == 0 and "set measurement.stamp_field" in ros.log()


def test_a_type_without_a_header_is_given_its_bag_time(tmp_path):
    recordings.bag(tmp_path / "bag", [("/p", stamp, Point(x=1.0)) for stamp in STAMPS])
    with open_recording(tmp_path / "bag") as recording:
        script = Script(recording, Parameters())
        messages = [deserialize_message(data, script.classes[0]) for _, data in script]
    assert {(type(message), message.point.x) for message in messages} == {(PointStamped, 1)}
    assert list(map(stamp_of, messages)) == STAMPS


@pytest.mark.parametrize(
    ("header", "values", "cause"),
    [
        ("x,y", {"measurement.type": "NavSatFix"}, "measurement.type is NavSatFix"),
        ("x,y", {"measurement.position_field": "p"}, "measurement.position_field is set"),
        ("latitude,longitude", {"targets.enabled": True}, "column 'id' would be lost"),
    ],
)
def test_what_the_node_could_not_read_is_refused(tmp_path, header, values, cause):
    rows = [(i, 48.5, 11.5, "ab"[i % 2]) for i in range(9)]
    recordings.table(tmp_path / "t.csv", f"time_s,{header},id", rows)
    with pytest.raises(InputError, match=cause):
        cues(tmp_path / "t.csv", values)


def test_px4_s_messages_are_played_whole_with_no_path(tmp_path):
    kind = recordings.installed("px4_msgs", "VehicleLocalPosition")
    sent = [kind(timestamp_sample=stamp // 1000, x=1.0, xy_valid=True) for stamp in STAMPS]
    recordings.bag(tmp_path / "bag", [("/p", *pair) for pair in zip(STAMPS, sent, strict=True)])
    assert [message for _, message in cues(tmp_path / "bag", {})] == sent
