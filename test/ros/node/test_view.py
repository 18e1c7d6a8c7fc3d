"""What RViz is given, and whether the layout's camera sees it."""

import colorsys
import itertools

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from geometry_msgs.msg import Pose, PoseArray
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker, MarkerArray

from test.conftest import ROOT
from test.ros.harness import placed, stamp_of, stamped, xyz
from test.streams import stream, track

LAYOUT = yaml.safe_load((ROOT / "config/tracker.rviz").read_text())["Visualization Manager"]


class Viewer:
    def __init__(self, ros, parameters):
        self.ros, self.tracker = ros, ros.tracker(parameters)
        self.pictures = ros.listen(LAYOUT["Displays"][0]["Topic"]["Value"], MarkerArray)
        ros.wait(lambda: self.pictures)

    def final(self):
        """The markers, once they come again unchanged, as RViz needs after a reset."""
        self.pictures.clear()
        self.ros.wait(lambda: len(self.pictures) > 1 and self.pictures[-1] == self.pictures[-2])
        return self.pictures[-1].markers[1:]


def of(markers, namespace):
    return [marker for marker in markers if marker.ns == namespace]


def places(markers):
    return np.array([np.add(xyz(m.pose.position), xyz(p)) for m in markers for p in m.points])


@pytest.mark.parametrize(("scale", "east"), [(0.01, 1), (1, 5e5), (300, 0), (1e5, 0)])
def test_the_camera_has_the_whole_track_well_in_view(ros, scale, east):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    rows = stream(200, noise=0.02, fields={"frame": "odom"})
    rows = [row._replace(position=np.multiply(row.position, scale) + east) for row in rows]
    noise = {"measurement.variance": 4e-4 * scale**2, "model.maneuver_variance": 1.0 * scale**2}
    viewer = Viewer(ros, noise | {"initial.velocity_variance": 1.0 * scale**2})
    moves = viewer.tracker.listen("view_frame", kind)
    ros.sensor().send(rows)
    viewer.tracker.finish(200)
    markers, camera = viewer.final(), LAYOUT["Views"]["Current"]
    (edge,) = moves[-1].transforms
    assert (edge.header.frame_id, edge.child_frame_id) == ("odom", camera["Target Frame"])
    assert "in the frame 'odom'" in ros.log()

    yaw, pitch = camera["Yaw"], camera["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    rays = xyz(edge.transform.translation) + camera["Distance"] * back
    rays = rays - places(of(markers, "trails"))
    distances = np.linalg.norm(rays, axis=1)
    assert len(rays) == 200 and distances.min() > 0.01 and distances.max() < 1e5  # the clip planes
    assert 7 < np.degrees(np.arccos(rays @ back / distances)).max() < 22.5
    for name in ("targets", "measurements"):
        assert 0.002 < of(markers, name)[0].scale.x / distances.mean() < 0.03


def test_outliers_are_told_from_the_other_measurements(ros):
    rows, parameters = stream(60), {"measurement.variance": 0.09}
    rows[30] = rows[30]._replace(position=(40.0, 40.0, 0.0))
    viewer = Viewer(ros, parameters)
    ros.sensor().send([row._replace(position=(*row.position[:2], 7.0)) for row in rows])
    viewer.tracker.finish(60)
    markers = viewer.final()
    np.testing.assert_allclose(places(of(markers, "outliers")), [[40, 40, 0]])
    others = [(*row.position[:2], 0) for row in rows[:30] + rows[31:]]
    np.testing.assert_allclose(places(of(markers, "measurements")), others)
    target = places(of(markers, "targets"))[0, :2]
    np.testing.assert_allclose(target, track(rows, parameters).positions[-1])
    viewer.tracker.call("reset")
    assert not viewer.final()


def test_a_crowd_keeps_its_ids_and_its_clutter_after_the_end(ros):
    parameters = {"targets.enabled": True, "targets.associate": True, "measurement.variance": 4e-4}
    viewer, rows = Viewer(ros, parameters), stream(40, noise=0.02)
    clutter = np.random.default_rng(0).uniform(-300, -100, (40, 3)) * (1, 1, 0)
    sensor = ros.sensor(kind="PoseArray")
    for row, false in zip(rows, clutter, strict=True):
        seen = [false, *(np.add(row.position, (5 * n, 0, 0)) for n in range(8))]
        scan = PoseArray(poses=[placed(Pose(), position) for position in seen])
        sensor.publish(stamped(scan, row.stamp, "map"))
    viewer.tracker.finish(360, 320)
    markers = viewer.final()
    assert stamp_of(markers[0]) == rows[-1].stamp and "ended" in markers[-1].text
    np.testing.assert_allclose(places(of(markers, "clutter")), clutter[-10:])
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    labels = of(markers, "labels")
    assert sorted(label.text for label in labels) == list("12345678")
    assert {label.type for label in labels} == {Marker.TEXT_VIEW_FACING}
    assert not any(marker.ns.isdigit() for marker in markers)
    hues = [colorsys.rgb_to_hsv(m.color.r, m.color.g, m.color.b)[0] for m in of(markers, "targets")]
    assert min(abs((a - b + 0.5) % 1 - 0.5) for a, b in itertools.combinations(hues, 2)) > 0.08


def test_the_path_and_the_markers_come_again_without_input(ros):
    tracker = ros.tracker()
    heard = tracker.listen("path", Path), tracker.listen("markers", MarkerArray)
    ros.sensor().send(stream(30))
    tracker.finish(30)
    for messages in heard:
        messages.clear()
    ros.wait(lambda: min(map(len, heard)) > 2)
    assert len(heard[0][-1].poses) == 30 and len(heard[1][-1].markers) == 3
