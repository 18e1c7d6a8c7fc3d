from types import SimpleNamespace as Fields

import numpy as np
import pytest

from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.fields import FieldError
from rfls_ros.recordings.messages.known import KNOWN_TYPES, POSITION_TYPES, frame_matcher
from rfls_ros.recordings.messages.stamps import BAD_STAMP, stamp_of, stamps_of
from rfls_ros.recordings.transforms import transforms_in
from rfls_ros.tracking.measurements import CARTESIAN, EMPTY, GEODETIC, NO_FIX
from test.recordings.samples import START, listed, message, sensor, serialized, typestore

POSE_BLOCK = [0.5, 1.5, 2.5, 6.5, 7.5, 8.5, 12.5, 13.5, 14.5]
EXPECTED = {
    "PointStamped": (START, None, "map", "", CARTESIAN),
    "PoseStamped": (START, None, "map", "", CARTESIAN),
    "PoseWithCovarianceStamped": (START, POSE_BLOCK, "map", "", CARTESIAN),
    "TransformStamped": (START, None, "map", "base", CARTESIAN),
    "Odometry": (START, POSE_BLOCK, "map", "base", CARTESIAN),
    "NavSatFix": (START, [index + 0.5 for index in range(9)], "map", "", GEODETIC),
    "Pose": (42, None, "", "", CARTESIAN),
    "Point": (42, None, "", "", CARTESIAN),
}


def extract(short_type, made, **fields):
    return extractor(KNOWN_TYPES[short_type], sensor(**fields), 3)(made, 42)


@pytest.mark.parametrize("short_type", POSITION_TYPES)
@pytest.mark.parametrize("library", ["rosbags", "rclpy"])
def test_each_type_is_converted(short_type, library):
    made = message(short_type, START, (1.0, 2.0, 3.0))
    if library == "rclpy":
        serialization = pytest.importorskip("rclpy.serialization")
        module = pytest.importorskip(POSITION_TYPES[short_type].split("/")[0] + ".msg")
        data = serialized(short_type, START, (1.0, 2.0, 3.0))
        made = serialization.deserialize_message(data, getattr(module, short_type))
    stamp, covariance, frame, key, kind = EXPECTED[short_type]
    expected = (stamp, [1, 2, 3], covariance, 42, frame, key, kind, 3)
    turn = None if short_type.startswith(("Point", "Nav")) else [0.1, 0.2, 0.3, 0.4]
    assert [listed(row)[:9] for row in extract(short_type, made)] == [(*expected, turn)]


def test_a_fix_without_a_fix_is_marked():
    made = message("NavSatFix", START, (1.0, 2.0, 3.0), status=-1)
    assert extract("NavSatFix", made)[0].kind == NO_FIX


@pytest.mark.parametrize(
    ("nanosec", "stamp"),
    [
        (999_999_999, 5_999_999_999),
        (2**32 - 300_000, 4_999_700_000),
        (10**9, BAD_STAMP),
        (2**32 - 10**9, BAD_STAMP),
    ],
)
def test_a_nanosec_out_of_range_is_never_carried_into_the_future(nanosec, stamp):
    assert stamp_of(Fields(sec=5, nanosec=nanosec)) == stamp
    assert stamps_of(np.array([5]), np.array([nanosec])).tolist() == [stamp]


def header(sec=0, frame=""):
    return Fields(stamp=Fields(sec=sec, nanosec=0), frame_id=frame)


def vector(x=0.0, y=0.0, z=0.0):
    return Fields(x=x, y=y, z=z)


def pose(*position):
    return Fields(position=vector(*position), orientation=Fields(x=0.0, y=1.0, z=0.0, w=0.0))


def test_a_pose_array():
    made = Fields(header=header(2, "laser"), poses=[pose(1, 2), pose(3, 4)])
    assert [(r.stamp, r.position, r.frame, r.following) for r in extract("PoseArray", made)] == [
        (2 * 10**9, (1, 2, 0), "laser", 1),
        (2 * 10**9, (3, 4, 0), "laser", 0),
    ]
    (row,) = extract("PoseArray", Fields(header=header(2, "laser"), poses=[]))
    assert (row.stamp, row.kind, row.following, row.sensor) == (2 * 10**9, EMPTY, 0, 3)


def detection(centre, size, result=None, variance=0.0, own=None, name=""):
    uncertain = Fields(pose=pose(*result or ()), covariance=np.eye(6).ravel() * variance)
    results = [] if result is None else [Fields(hypothesis=Fields(score=0.7), pose=uncertain)]
    box = Fields(center=pose(*centre), size=vector(*size))
    return Fields(header=own or header(), results=results, bbox=box, id=name)


def test_detections_of_gazebo_and_depthai():
    detections = [
        detection((1, 2, 3), (1, 1, 1), name="7", own=header(5, "own")),
        detection((4, 5, 0), (1, 1, 0), result=(0, 0, 0)),
        detection((320, 240, 0), (80, 60, 0), result=(0, 0, 0)),  # pixels, and no depth
        detection((320, 240, 0), (80, 60, 0), result=(6, 7, 8), variance=0.5),
        detection((0.5, 0.5, 0), (0.1, 0.1, 0), result=(0, 0, 0)),  # likewise, normalised
    ]
    rows = extract("Detection3DArray", Fields(header=header(2, "camera"), detections=detections))
    nowhere = [np.nan] * 3
    expected = [(1, 2, 3), (4, 5, 0), nowhere, (6, 7, 8), nowhere]
    np.testing.assert_equal([row.position for row in rows], expected)
    np.testing.assert_equal([row.score for row in rows], [np.nan] + [0.7] * 4)
    assert [(r.stamp // 10**9, r.frame, r.key, r.following) for r in rows[:2]] == [
        (5, "own", "7", 4),
        (2, "camera", "", 3),
    ]
    assert [r.covariance for r in rows[2:4]] == [None, (0.5, 0, 0, 0, 0.5, 0, 0, 0, 0.5)]
    assert extract("Detection3DArray", Fields(header=header(), detections=[]))[0].kind == EMPTY


def test_frames_on_tf():
    edges = [
        message("TransformStamped", x * 10**9, (x, 0, 0), frame="/camera", key=child)
        for x, child in enumerate(["/tag1", "wheel", "tag[2]"], 1)
    ]
    name = KNOWN_TYPES["TFMessage"]
    data = bytes(typestore().serialize_cdr(typestore().types[name](edges), name))

    def found(pattern):
        picked = transforms_in((None, data, False, False), frame_matcher(pattern))
        rows = extract("TFMessage", picked, child_frame=pattern)
        return [(r.stamp // 10**9, r.position[0], r.frame, r.key, r.following) for r in rows]

    assert found("tag*") == [(1, 1, "camera", "tag1", 1), (3, 3, "camera", "tag[2]", 0)]
    assert found("/tag[2]") == [(3, 3, "camera", "tag[2]", 0)]
    assert found("tag") == []
    with pytest.raises(FieldError, match="child_frame to the frame"):
        found("")
