from types import SimpleNamespace as Fields

import pytest

from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.fields import FieldError, position_fields
from rfls_ros.recordings.messages.stamps import BAD_STAMP, StampReader
from test.recordings.samples import START, sensor


def test_what_looks_like_a_position():
    vector, numbers = Fields(x=0.0, y=0.0, z=0.0), [0.0] * 3
    pose = Fields(position=vector, orientation=Fields(x=0.0, y=0.0, z=0.0, w=1.0))
    item = Fields(pose_with_covariance=Fields(pose=pose), twist=Fields(linear=vector), size=vector)
    made = Fields(
        levels=[item], pos=numbers, position_variance=numbers, gains=numbers, lat=1, lon=2
    )
    assert position_fields(made) == [".", "levels[].pose_with_covariance.pose.position", "pos"]


def test_rclpy_tells_what_an_empty_list_would_hold():
    messages = pytest.importorskip("visualization_msgs.msg")
    name, blank = "visualization_msgs/msg/MarkerArray", messages.MarkerArray()
    with pytest.raises(FieldError, match=r"one of: markers\[\].pose.position"):
        extractor(name, sensor(), 0, blank)
    with pytest.raises(FieldError, match="no field posture: the fields there are header, ns"):
        extractor(name, sensor(position_field="markers[].posture"), 0, blank)
    marker = messages.Marker(id=4)
    marker.header.stamp.sec, marker.header.frame_id, marker.pose.position.y = 3, "own", 2.0
    extract = extractor(name, sensor(position_field="markers[]", key_field="markers[].id"), 0)
    assert extract(blank, 9)[0].stamp == 9
    assert extract(messages.MarkerArray(markers=[marker]), 9)[0][:6] == (
        3 * 10**9,
        (0, 2, 0),
        None,
        9,
        "own",
        "4",
    )


@pytest.mark.parametrize(
    ("path", "value", "received", "stamp"),
    [
        ("timestamp", 1_700_000_000, START, 1_700_000_000_000),  # 28 minutes after booting
        ("timestamp", START // 1000, 5, START // 1000 * 1000),
        ("timestamp", START // 10**6, 5, START // 10**6 * 10**6),
        ("timestamp", START, 5, START),
        ("timestamp", 5_000_000_000, 5_001_000_000, 5_000_000_000),
        ("time", 1_700_000_000.25, START, 1_700_000_000_250_000_000),
        ("time_ms", 5, START, 5_000_000),
        ("time", float("nan"), START, BAD_STAMP),
        ("time", 2**64 - 1, START, BAD_STAMP),
        ("header", Fields(stamp=Fields(sec=1, nanosec=2)), START, 1_000_000_002),
    ],
)
def test_the_unit_of_a_stamp(path, value, received, stamp):
    assert StampReader(path)(value, received) == stamp
