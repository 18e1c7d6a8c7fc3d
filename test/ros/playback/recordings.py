"""A recording of each kind that is played in a way of its own. Each returns its parameters."""

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, Pose, PoseArray
from rclpy.serialization import serialize_message

from rfls_ros.ros.messages import message_class
from rfls_ros.tracking.measurements import Transform
from test.conftest import ROOT
from test.recordings.samples import new_typestore, write_bag
from test.ros.harness import placed, stamped, tf_message
from test.streams import EPOCH

COUNT, STEP = 40, 50_000_000
STAMPS = [EPOCH + i * STEP for i in range(COUNT)]
SEVERAL = {"targets.enabled": True, "outputs.orientation": "measured"}
UNNAMED = {"targets.enabled": True, "targets.associate": True, "measurement.variance": 0.01}
MOVING = {"transforms.enabled": True, "frame": "odom"}


def position(i, target=0):
    noise = np.random.default_rng([i, target]).normal(0, 0.05, 3)
    return (noise + np.array([0.05 * i, 1 + 9 * target, 0.5])).tolist()


def turn(i):
    return 0.0, 0.0, float(np.sin(i / 40)), float(np.cos(i / 40))


def installed(package, name):
    pytest.importorskip(package, reason=f"needs {package}, which make test builds")
    return message_class(f"{package}/msg/{name}")


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def bag(path, messages):
    """Each of `messages` is a topic, a bag time and an rclpy message."""
    files = ROOT.glob("test/messages/[prv]*/*.msg")
    store = new_typestore(2, {f"{f.parent.name}/msg/{f.stem}": f.read_text() for f in files})
    rows = [
        (topic, f"{m.__module__.split('.')[0]}/msg/{type(m).__name__}", time, serialize_message(m))
        for topic, time, m in sorted(messages, key=lambda each: each[1])
    ]
    write_bag(path, rows, store=store)


def robot():
    """Its odometry is stamped between the measurements, so each of them has to wait for one."""
    installed("tf2_msgs", "TFMessage")
    mount = Transform(0, "base", "camera", (0.1, 0, 1), (0.5, -0.5, 0.5, -0.5))
    yield "/tf_static", EPOCH - STEP, tf_message(mount)
    for i, stamp in enumerate(range(EPOCH - STEP // 2, STAMPS[-1] + STEP, STEP)):
        yield "/tf", stamp, tf_message(Transform(stamp, "odom", "base", (i / 9, 0, 0), turn(i)))


def named_table(path):
    rows = [
        (i / 20, "ab"[k], *position(i, k), *turn(i), 0.1 + i % 3, 0.2, 0.3)
        for i in range(COUNT)
        for k in (0, 1)
    ]
    table(path, "time_s,id,x,y,z,qx,qy,qz,qw,std_x,std_y,std_z", rows)
    return SEVERAL


def table_of_detections(path):
    rows = [(i / 20, *position(i, k)) for i in range(COUNT) for k in (0, 1) if (i + k) % 9]
    table(path, "time_s,x,y,z", rows)
    return UNNAMED


def table_of_scores(path):
    installed("vision_msgs", "Detection3DArray")
    rows = [(i / 20, *position(i, k), 0.9 - k / 3) for i in range(COUNT) for k in (0, 1, 2)]
    table(path, "time_s,x,y,z,score", rows)
    return UNNAMED | {"measurement.min_score": 0.5}


def gps_log(path):
    points = [
        f'<trkpt lat="{48 + y / 1e4}" lon="{11 + x / 1e4}"><time>2024-03-15T10:00:{i:02}Z</time>'
        "</trkpt>"
        for i, (x, y, _) in enumerate(map(position, range(9)))
    ]
    path.write_text(f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>")
    return {"lag": 3}


def moving_camera(path):
    messages = list(robot())
    for i, stamp in enumerate(STAMPS):
        message = stamped(PointStamped(), stamp, "camera")
        message.point.x, message.point.y, message.point.z = position(i)
        messages.append(("/seen", stamp, message))
    bag(path, messages)
    return MOVING | {"measurement.topic": "seen"}


def tags_on_tf(path):
    messages = list(robot())
    for i, stamp in enumerate(STAMPS):
        tags = [Transform(stamp, "camera", f"tag{k}", position(i, k), turn(i)) for k in (0, 1)]
        messages.append(("/tf", stamp, tf_message(*tags)))
    bag(path, messages)
    return MOVING | SEVERAL | {"measurement.topic": "/tf", "measurement.child_frame": "tag*"}


def tags_on_the_default_topic(path):
    return tags_on_tf(path) | {"measurement.topic": "position"}


def unstamped_poses(path):
    messages = []
    for i, stamp in enumerate(STAMPS):
        poses = [placed(Pose(), position(i, k)) for k in (0, 1) if i != 20]
        messages.append(("/legs", stamp, stamped(PoseArray(poses=poses), 0, "laser")))
    bag(path, messages)
    return UNNAMED


def named_detections(path):
    names = "Detection3DArray", "Detection3D"
    array, detection = (installed("vision_msgs", name) for name in names)
    messages = []
    for i, stamp in enumerate(STAMPS):
        items = [detection(id="a"), detection(id="b")]
        for k, item in enumerate(items):
            placed(item.bbox.center, position(i, k), turn(i))
        messages.append(("/boxes", stamp, stamped(array(detections=items), stamp, "map")))
    bag(path, messages)
    return SEVERAL


def unstamped_markers(path):
    kind, messages = installed("rfls_test_msgs", "ArucoMarkers"), []
    for i, stamp in enumerate(STAMPS):
        poses = [placed(Pose(), position(i, k), turn(i)) for k in (0, 1)]
        messages.append(("/aruco", stamp, stamped(kind(marker_ids=[7, 9], poses=poses), 0, "cam")))
    bag(path, messages)
    return SEVERAL | {"measurement": {"position_field": "poses[]", "key_field": "marker_ids[]"}}


def autopilot(path):
    kind = installed("rfls_test_msgs", "VehicleOdometry")
    fields = [
        {"timestamp_sample": stamp // 1000, "position": position(i), "q": [1.0, 0.0, 0.0, 0.0]}
        for i, stamp in enumerate(STAMPS)
    ]
    bag(path, [("/fmu", t + 999, kind(**each)) for t, each in zip(STAMPS, fields, strict=True)])
    sensor = {"position_field": "position", "stamp_field": "timestamp_sample", "axes": "y,x,-z"}
    return {"measurement": sensor, "dimensions": 3}


# By file name, each with the number of targets that it must give.
RECORDINGS = {
    "named.csv": (named_table, 2),
    "detections.csv": (table_of_detections, 2),
    "scores.csv": (table_of_scores, 2),
    "walk.gpx": (gps_log, 1),
    "moving_camera": (moving_camera, 1),
    "tags": (tags_on_tf, 2),
    "tags_unasked": (tags_on_the_default_topic, 2),
    "poses": (unstamped_poses, 2),
    "boxes": (named_detections, 2),
    "markers": (unstamped_markers, 2),
    "autopilot": (autopilot, 1),
}
