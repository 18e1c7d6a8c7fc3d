"""A measurement comes back from its message, as rosbags decodes that."""

import pytest

from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.known import KNOWN_TYPES, POSITION_TYPES
from rfls_ros.recordings.remaking import list_of, message_of
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX, Measurement, scan_of
from test.recordings.samples import START, listed, sensor, typestore

pytestmark = pytest.mark.parametrize("frame", ["é" + "f" * size for size in range(8)])
COVARIANCE, TURN = [index + 0.5 for index in range(9)], [0.1, 0.2, 0.3, 0.4]


def read(short_type, data):
    message = typestore().deserialize_cdr(data, KNOWN_TYPES[short_type])
    return list(map(listed, extractor(KNOWN_TYPES[short_type], sensor(), 0)(message, 7)))


@pytest.mark.parametrize("short_type", [t for t in POSITION_TYPES if t not in ("Pose", "Point")])
def test_one_position(short_type, frame):
    row = Measurement(START, [1, 2, 3], None, 7, frame)
    if short_type in ("PoseWithCovarianceStamped", "Odometry", "NavSatFix"):
        row = row._replace(covariance=COVARIANCE)
    if short_type in ("TransformStamped", "Odometry"):
        row = row._replace(key="child")
    if short_type not in ("PointStamped", "NavSatFix"):
        row = row._replace(orientation=TURN)
    for kind in (GEODETIC, NO_FIX) if short_type == "NavSatFix" else [row.kind]:
        row = row._replace(kind=kind)
        assert read(short_type, message_of(short_type, row)) == [row]


def test_a_list(frame):
    rows = [Measurement(START, [1, 2, n], None, 7, frame, orientation=TURN) for n in (1, 0)]
    expected = [row._replace(following=row.position[2]) for row in rows]
    assert read("PoseArray", list_of("PoseArray", scan_of(rows[0], rows))) == expected
