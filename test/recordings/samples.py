"""Messages, bags and tracks for the tests, made by rosbags and not by the code under test."""

from functools import cache

import numpy as np
import pytest

from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.recordings.messages.known import POSITION_TYPES
from rfls_ros.recordings.reader import open_recording
from rfls_ros.tracking.measurements import join_batches
from rfls_ros.tracking.track import Track

START = 1_700_000_000_123_456_789
STEP = 10_000_000
TF_TYPES = dict.fromkeys(
    ["tf2_msgs/msg/TFMessage", "tf/msg/tfMessage"], "geometry_msgs/TransformStamped[] transforms"
)


def rosbags(module):
    """A module of rosbags. The test that asks is skipped without a recent one."""
    if not hasattr(pytest.importorskip("rosbags.rosbag2"), "StoragePlugin"):
        pytest.skip("needs rosbags 0.11 or later")
    return pytest.importorskip(f"rosbags.{module}")


def new_typestore(ros=2, definitions=None):
    typesys = rosbags("typesys")
    store = typesys.get_typestore(typesys.Stores["ROS2_HUMBLE" if ros == 2 else "ROS1_NOETIC"])
    for name, text in {**TF_TYPES, **(definitions or {})}.items():
        store.register(typesys.get_types_from_msg(text, name))
    return store


typestore = cache(new_typestore)


def message(short_type, stamp, position, *, frame="map", key="base", status=0, ros=2):
    """A message whose covariance entries are their own indices, plus 0.5."""
    types = {name.rpartition("/")[2]: kind for name, kind in typestore(ros).types.items()}
    time = typestore(ros).types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = types["Header"](*[7] * (ros == 1), time, frame)
    point, turn = types["Point"](*position), types["Quaternion"](0.1, 0.2, 0.3, 0.4)
    vector = types["Vector3"](*position)
    pose = types["Pose"](point, turn)
    uncertain = types["PoseWithCovariance"](pose, np.arange(36) + 0.5)
    twist = types["TwistWithCovariance"](types["Twist"](vector, vector), np.ones(36))
    fields = {
        "Point": position,
        "Pose": (point, turn),
        "PointStamped": (header, point),
        "PoseStamped": (header, pose),
        "PoseWithCovarianceStamped": (header, uncertain),
        "TransformStamped": (header, key, types["Transform"](vector, turn)),
        "Odometry": (header, key, uncertain, twist),
        "NavSatFix": (header, types["NavSatStatus"](status, 1), *position, np.arange(9) + 0.5, 2),
    }
    return types[short_type](*fields[short_type])


def serialized(short_type, *arguments, ros=2, little_endian=True, **options):
    made, name = message(short_type, *arguments, ros=ros, **options), POSITION_TYPES[short_type]
    if ros == 1:
        return bytes(typestore(1).serialize_ros1(made, name))
    return bytes(typestore().serialize_cdr(made, name, little_endian=little_endian))


def row(topic, time, made, store, ros=2):
    """A row for `write_bag`."""
    serialize = store.serialize_ros1 if ros == 1 else store.serialize_cdr
    return topic, made.__msgtype__, time, bytes(serialize(made, made.__msgtype__))


def tf_row(time, edges, *, topic="/tf", ros=2, name="tf2_msgs/msg/TFMessage"):
    """Each edge is a parent, a child, and perhaps x."""
    items = [
        message("TransformStamped", time, (sum(x), 0, 0), frame=parent, key=child, ros=ros)
        for parent, child, *x in edges
    ]
    return row(topic, time, typestore(ros).types[name](items), typestore(ros), ros)


def read(path, parameters=None, topic=None):
    """The recording, and all of it as one batch."""
    with open_recording(path, [topic], parameters=Parameters(parameters)) as recording:
        return recording, join_batches(list(recording.batches()))


def points(count, *, first=0, topic="/p", delay=5, ros=2):
    """Rows for `write_bag`: point i is (i, -i, 0.5) at START + i STEP."""
    template = bytearray(serialized("PointStamped", 0, (0, 0, 0.5), ros=ros))
    rows = []
    for i in range(first, first + count):
        stamp = START + i * STEP
        template[4:12] = np.array(divmod(stamp, 10**9), "<u4").tobytes()
        template[-24:-8] = np.array([i, -i], "<f8").tobytes()
        rows.append((topic, POSITION_TYPES["PointStamped"], stamp + delay, bytes(template)))
    return rows


def assert_points(batch, count):
    """The batch is the first `count` of `points`."""
    index = np.arange(count)
    assert batch.stamps.tolist() == (START + index * STEP).tolist()
    assert batch.received.tolist() == (START + index * STEP + 5).tolist()
    assert batch.positions.tolist() == [[i, -i, 0.5] for i in range(count)]


def write_bag(path, rows, storage="sqlite3", compression=None, store=None):
    """Write (topic, type, time, bytes) rows; `storage` is sqlite3, mcap or ros1."""
    rosbag1, rosbag2 = rosbags("rosbag1"), rosbags("rosbag2")
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 8000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    store, connections = store or typestore(1 if storage == "ros1" else 2), {}
    custom = {"msgdef": "int8 a", "md5sum" if storage == "ros1" else "rihs01": "0" * 32}
    with writer:
        for topic, name, time, data in rows:
            if (topic, name) not in connections:
                definition = {"typestore": store} if name in store.types else custom
                connections[topic, name] = writer.add_connection(topic, name, **definition)
            if data is not None:
                writer.write(connections[topic, name], time, data)
    return path


def sensor(**fields):
    return sensors_of(Parameters({"measurement": fields}))[0]


def listed(measurement):
    """With lists for its sequences, so that equal ones compare equal."""
    fields = {
        name: getattr(measurement, name)
        for name in ("position", "covariance", "orientation", "orientation_covariance")
    }
    return measurement._replace(**{name: value and list(value) for name, value in fields.items()})


def track(count=5, order=2, dimensions=2, **fields):
    generator = np.random.default_rng(count)
    n = order * dimensions
    roots = generator.normal(size=(count, n, n))
    columns = {
        "stamps": START + np.arange(count) * STEP,
        "means": generator.normal(size=(count, n)) * 10.0 ** generator.integers(-9, 9, (count, n)),
        "covariances": roots @ roots.transpose(0, 2, 1),
        "thetas": np.zeros(count),
        "measurements": np.zeros((count, 3)),
        "weights": generator.random(count),
        "order": order,
        "frame": "map",
    }
    return Track(**columns | fields)
