import subprocess
import sys

import numpy as np
import pytest

from rfls_ros.recordings.bags.decoding import decode
from rfls_ros.recordings.bags.storage.base import Block
from rfls_ros.recordings.messages import POSITION_TYPES, converter, odometry_covariances
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, NO_FIX
from test.recordings.samples import START, message, serialized, typestore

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


def listed(measurement):
    covariance = measurement.covariance and list(measurement.covariance)
    return measurement._replace(
        position=list(measurement.position), covariance=covariance, orientation=None
    )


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
    assert listed(converter(short_type)(made, 42, 3))[:8] == expected


def test_a_fix_without_a_fix_is_marked():
    made = message("NavSatFix", START, (1.0, 2.0, 3.0), status=-1)
    assert converter("NavSatFix")(made, 0, 0).kind == NO_FIX


@pytest.mark.parametrize("short_type", POSITION_TYPES)
@pytest.mark.parametrize("ros", [1, 2])
def test_bulk_decoding_equals_rosbags(short_type, ros):
    """Names of every length move the padding; long names and big-endian rows take the slow way."""
    generator = np.random.default_rng(0)
    frames = ["f" * size for size in range(10)] + ["é", "x" * 300]
    payloads = [
        serialized(
            short_type,
            (START if ros == 1 or row % 5 else -START) + row,
            tuple(generator.normal(size=3)),
            frame=frames[row % 12],
            key="k" * (row % 7),
            status=row % 4 - 2,
            ros=ros,
            little_endian=row % 11 > 0,
        )
        + bytes(row % 4 * (ros == 2))
        for row in range(84)
    ]
    store = typestore(ros)
    deserialize = store.deserialize_cdr if ros == 2 else store.deserialize_ros1
    expected = [
        listed(converter(short_type)(deserialize(data, POSITION_TYPES[short_type]), row, 0))
        for row, data in enumerate(payloads)
    ]
    batch = decode(Block.of(range(84), payloads), short_type, "cdr" if ros == 2 else "ros1")
    assert (list(batch), batch.unreadable) == (expected, 0)


def test_messages_that_cannot_be_decoded_are_counted():
    whole = serialized("Odometry", START, (1.0, 2.0, 3.0))
    broken = [b"", whole[:9], whole[:-1], whole + bytes(8), b"\0\7" + whole[2:]]
    broken.append(whole[:12] + b"\xff\xff\xff\xff" + whole[16:])
    batch = decode(Block.of(range(8), [whole, *broken, whole]), "Odometry", "cdr")
    assert (batch.received.tolist(), batch.unreadable) == ([0, 7], 6)
    assert decode(Block.of([0], [b""]), "Point", "cdr").unreadable == 1


@pytest.mark.parametrize(("order", "dimensions"), [(2, 2), (2, 3), (3, 2), (3, 3)])
def test_odometry_covariances(order, dimensions):
    n = order * dimensions
    states = np.arange(2.0 * n * n).reshape(2, n, n)
    for derivative, laid_out in enumerate(odometry_covariances(states, order)):
        expected = 1e6 * np.eye(6)
        for i, j in np.ndindex(dimensions, dimensions):
            expected[i, j] = states[1, i * order + derivative, j * order + derivative]
        assert laid_out[1].tolist() == expected.ravel().tolist()
        assert odometry_covariances(states[1], order)[derivative].tolist() == laid_out[1].tolist()


def test_rosbags_is_imported_only_when_needed():
    names = ("messages", "reader", "writer")
    code = "".join(f"import rfls_ros.recordings.{name}\n" for name in names)
    code += "import sys, rfls_ros.parameters.file; sys.exit('rosbags' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
