"""Classes, boxes and the undelayed list of tracks, over DDS."""

import csv
from math import atan2, cos, pi, sin

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")
pytest.importorskip("vision_msgs.msg", reason="make test builds these messages")

import vision_msgs.msg as vision
from geometry_msgs.msg import Vector3
from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros.cli.main import main
from rfls_ros.tracking.measurements import Transform
from test.conftest import ROOT
from test.recordings.test_objects import ASSOCIATED, KEYED, table  # noqa: F401
from test.ros.harness import placed, stamp_of, stamped, tf_message, xyz, xyzw
from test.streams import EPOCH, stream
from test.tracking.targets.association.scenes import ASSOCIATE, STEP

CAR, HEADING = [4.0, 1.8, 1.5], 0.7


def car(number, rng):
    """A place, an orientation and a size. The heading is reversed in one scan of eight."""
    half = (HEADING + rng.normal(0, 0.05) + pi * (number % 8 == 3)) / 2
    place = np.add([number / 5, 3, 0.5], rng.normal(0, 0.05, 3))
    x, y, z = (CAR + rng.normal(0, 0.1, 3)).tolist()
    return place, (0, 0, sin(half), cos(half)), Vector3(x=x, y=y, z=z)


def assert_is_the_car(detection, label, heading=HEADING):
    _, _, z, w = xyzw(detection.bbox.center.orientation)
    assert atan2(2 * z * w, w * w - z * z) == pytest.approx(heading, abs=0.15)
    assert xyz(detection.bbox.size) == pytest.approx(CAR, abs=0.15)
    assert detection.results[0].hypothesis.class_id == label
    assert 0.5 < detection.results[0].hypothesis.score < 0.9


@pytest.mark.parametrize("way", [{"targets.enabled": True}, ASSOCIATE], ids=["named", "associated"])
def test_boxes_come_back_on_both_lists_and_the_markers(ros, way):
    tracker = ros.tracker(way | {"outputs.orientation": "smoothed", "targets.timeout": 60})
    late, now = (tracker.listen(n, vision.Detection3DArray) for n in ("tracks", "latest_tracks"))
    latest, markers = tracker.listen("latest", Odometry), tracker.listen("markers", MarkerArray)
    sensor, rng = ros.sensor(kind="Detection3DArray"), np.random.default_rng(0)
    for number in range(50):
        place, turn, size = car(number, rng)
        item = vision.Detection3D(id="1", results=[vision.ObjectHypothesisWithPose()])
        placed(item.bbox.center, place, turn)
        item.bbox.size = size
        hypothesis = item.results[0].hypothesis
        hypothesis.class_id, hypothesis.score = "car" if number % 6 else "van", 0.9
        array = vision.Detection3DArray(detections=[item])
        sensor.publish(stamped(array, EPOCH + number * STEP, "map"))
        ros.wait(lambda number=number: len(now) > number)
    assert [stamp_of(array) for array in now] == [EPOCH + number * STEP for number in range(50)]
    ros.wait(lambda: latest and stamp_of(latest[-1]) == stamp_of(now[-1]))
    assert now[-1].detections[0].results[0].pose == latest[-1].pose
    ros.wait(lambda: len(late) == 31 and markers and markers[-1].markers)
    ros.wait(lambda: stamp_of(markers[-1].markers[-1]) == stamp_of(late[-1]))
    shown, box = {m.type: m for m in markers[-1].markers}, late[-1].detections[0].bbox
    assert (shown[Marker.CUBE].pose, shown[Marker.CUBE].scale) == (box.center, box.size)
    assert shown[Marker.TEXT_VIEW_FACING].text == "car 1"
    assert tracker.set({"targets.timeout": 0.1}).successful
    ros.wait(lambda: len(late) == 50 and not now[-1].detections)
    for array in late + now[20:50]:
        assert_is_the_car(*array.detections, "car")


def test_targets_with_messages_of_their_own_are_listed_at_one_stamp(ros):
    tracker = ros.tracker({"targets.enabled": True, "targets.timeout": 60})
    now, sensor = (
        tracker.listen("latest_tracks", vision.Detection3DArray),
        ros.sensor(kind="Odometry"),
    )
    rows = [row._replace(key=str(k % 30)) for k, row in enumerate(stream(125, rate=100))]
    sensor.send(rows)
    ros.wait(lambda: now and stamp_of(now[-1]) == rows[-1].stamp)
    assert {(d.id, stamp_of(d)) for d in now[-1].detections} == {
        (r.key, rows[-1].stamp) for r in rows
    }


@pytest.mark.parametrize("words", [KEYED, ASSOCIATED], ids=["named", "associated"])
def test_a_played_table_gives_the_offline_objects(ros, table, words):  # noqa: F811
    path, output = table[0], table[0].with_name("o.csv")
    words = [*words, "-p", "measurement.axes:=x,-z,y", "-p", "measurement.variance:=0.01"]
    with path.open(encoding="utf-8") as file:
        rows = [row | {"z": row["y"], "y": 0} for row in csv.DictReader(file)]
    with path.open("w", encoding="utf-8") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    assert main(["smooth", str(path), "-o", str(output), *words]) == 0
    rows = list(csv.DictReader(output.read_text(encoding="utf-8").splitlines()))
    tracker = ros.tracker(None, *words)
    late = tracker.listen("tracks", vision.Detection3DArray)
    tracker.connected()
    assert ros.run("rfls_ros.cli", "play", path, "--rate", 10, "--tracker").wait(60) == 0
    ros.wait(lambda: sum(len(array.detections) for array in late) == len(rows))
    heard = [(d.results[0].hypothesis, d.bbox.size) for array in late for d in array.detections]
    numbers = "score", "length", "width", "height"
    assert sorted((h.class_id, h.score, *xyz(size)) for h, size in heard) == sorted(
        (row["class"].lstrip("'"), *(float(row[name]) for name in numbers)) for row in rows
    )


def test_the_autoware_configuration(ros):
    autoware = pytest.importorskip("autoware_perception_msgs.msg", reason="make test builds these")
    file, rng = ROOT / "config/autoware.yaml", np.random.default_rng(0)
    tracker = ros.tracker(None, "--params-file", file, "-p", "targets.timeout:=60")
    late = tracker.listen("tracks", vision.Detection3DArray)
    edges, quarter = ros.sensor("/tf", "TFMessage"), (0, 0, 0.5**0.5, 0.5**0.5)
    stamps = [EPOCH + number * STEP for number in range(40)]
    edges.publish(
        *(tf_message(Transform(t, "map", "base_link", (9, 0, 0), quarter)) for t in stamps)
    )
    kind = "autoware_perception_msgs/msg/DetectedObjects"
    sensor = ros.sensor("/perception/object_recognition/detection/objects", kind)
    for number, stamp in enumerate(stamps):
        place, turn, size = car(number, rng)
        classes = [
            autoware.ObjectClassification(label=n, probability=p) for n, p in [(2, 0.1), (1, 0.9)]
        ]
        item = autoware.DetectedObject(existence_probability=0.8, classification=classes)
        if number % 5 == 4:  # a cluster, with no orientation
            turn = None
        item.kinematics.orientation_availability = int(bool(turn))
        placed(item.kinematics.pose_with_covariance.pose, place, turn)
        item.shape.dimensions = size
        sensor.publish(stamped(autoware.DetectedObjects(objects=[item]), stamp, "base_link"))
    tracker.finish(40)
    ros.wait(lambda: len(late) == 40)
    for number, array in enumerate(late):
        assert_is_the_car(*array.detections, "1", HEADING + pi / 2)
        place = xyz(array.detections[0].bbox.center.position)
        assert array.header.frame_id == "map" and place == pytest.approx(
            [6, number / 5, 0.5], abs=0.2
        )
