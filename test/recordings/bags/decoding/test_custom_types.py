"""Types that are read by their definitions, as the drivers that use them define them."""

import sqlite3
import struct
from contextlib import closing
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.decoding.decoder import deserializer_of
from rfls_ros.recordings.bags.storage.base import Channel
from rfls_ros.tracking.measurements import EMPTY, GEODETIC, NO_FIX
from test.recordings.samples import START, message, new_typestore, read, row, write_bag

HEADER = "std_msgs/Header header\n"
DEFINITIONS = {
    "acme/msg/Body": "string name\ngeometry_msgs/Pose pose\nfloat32 score",
    "acme/msg/Bodies": HEADER + "uint32 count # a = b\nBody[] bodies\nint64[] ids",
    "acme/msg/Vehicle": (
        "uint8 FRAME_NED = 1\nuint64 timestamp\nfloat32[3] position\nfloat32[4] q\n"
        "float32[3] velocity\nfloat32[3] position_variance\nfloat32 x\nfloat32 y\nfloat32 z"
    ),
    "acme/msg/Status": "int16 status",
    "acme/msg/Fix": HEADER
    + "Status status\nfloat64 latitude\nfloat64 longitude\nfloat64 altitude\n"
    "float64[9] position_covariance",
    "acme/msg/Odd": (
        "bool a\nfloat64[] b\nint8 c\nstring[2] d\nint16[] e\nStatus[2] f\nuint64 g\nstring[] h"
    ),
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "vision_msgs/msg/ObjectHypothesis": "string class_id\nfloat64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/Detection3D": HEADER
    + "ObjectHypothesisWithPose[] results\nBoundingBox3D bbox\nstring id",
    "vision_msgs/msg/Detection3DArray": HEADER + "Detection3D[] detections",
}


class Maker:
    def __init__(self, ros):
        self.ros, self.store = ros, new_typestore(ros, DEFINITIONS)
        self.header = message("PointStamped", START, (0, 0, 0), ros=ros).header

    def __getattr__(self, name):
        return self.store.types[next(full for full in DEFINITIONS if full.endswith("/" + name))]

    def bag(self, folder, *messages, storage="sqlite3"):
        rows = [row("/a", 100 + i, one, self.store, self.ros) for i, one in enumerate(messages)]
        return write_bag(
            folder / "bag", rows, "ros1" if self.ros == 1 else storage, store=self.store
        )

    def bodies(self, names, ids):
        poses = [message("Pose", 0, (i, 2, 3), ros=self.ros) for i in range(len(names))]
        items = [self.Body(name, pose, 0.5) for name, pose in zip(names, poses, strict=True)]
        return self.Bodies(self.header, 0, items, np.array(ids, np.int64))

    def vehicle(self):
        arrays = ([1, 2, 3], [0.5, 0, 0, -0.5], [0, 0, 0], [4, 5, 6])
        return self.Vehicle(81_000_001, *(np.array(a, np.float32) for a in arrays), 7, 8, 9)


@pytest.fixture(scope="module")
def makers():
    return {ros: Maker(ros) for ros in (1, 2)}


@pytest.fixture(params=[1, 2])
def make(request, makers):
    return makers[request.param]


def read_with(bag, topic=None, **paths):
    given = {f"measurement.{name}_field": path for name, path in paths.items()}
    return read(bag, given | {"outputs.orientation": "measured"}, topic)


def without_definitions(bag):
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.execute("DROP TABLE message_definitions")
    return bag


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("position", ["bodies[].pose.position", "bodies[].pose"])
def test_a_list_with_names(tmp_path, make, storage, position):
    bag = make.bag(tmp_path, make.bodies("ab", []), make.bodies("", []), storage=storage)
    recording, batch = read_with(bag, position=position, key="bodies[].name")
    first, second, empty = batch
    assert (first[:2], second[:2]) == ((START, [0, 2, 3]), (START, [1, 2, 3]))
    assert (first.key, second.key, first.following, first.frame) == ("a", "b", 1, "map")
    assert (first.orientation, first.score) == ([0.1, 0.2, 0.3, 0.4], 0.5)
    assert (empty.kind, empty.stamp, empty.following) == (EMPTY, START, 0)
    assert recording.notes[1].endswith(f"position_field {position}, key_field bodies[].name")


def test_a_parallel_list_of_keys(tmp_path, make):
    bag = make.bag(tmp_path, make.bodies("ab", [7, 9]), make.bodies("ab", [7]))
    with pytest.warns(UserWarning, match="1 values for 2 positions"):
        batch = read_with(bag, position="bodies[].pose", key="ids[]")[1]
    assert (batch.keys, batch.unreadable) == (["7", "9"], 1)


def test_one_item_of_a_list(tmp_path, make):
    bag = make.bag(tmp_path, make.bodies("ab", []), make.bodies("a", []))
    batch = read_with(bag, position="bodies[1].pose.position")[1]
    np.testing.assert_equal(batch.positions, [[1, 2, 3], [np.nan] * 3])


@pytest.mark.parametrize(
    ("position", "expected"),
    [("position", [1, 2, 3]), (".", [7, 8, 9]), ("", [7, 8, 9]), ("y, x, position[2]", [8, 7, 3])],
)
def test_a_vehicle_without_a_header(tmp_path, make, position, expected):
    bag = make.bag(tmp_path, make.vehicle())
    (one,) = read_with(bag, "a", position=position, stamp="timestamp")[1]
    assert (one.stamp, one.position, one.following) == (81_000_001_000, expected, -1)
    if position == "position":
        assert (one.orientation, one.covariance[::4]) == ([0, 0, -0.5, 0.5], [4, 5, 6])
        recording, batch = read_with(bag, position=position)
        assert batch.stamps.tolist() == [100] and recording.notes[1].endswith("the bag time")
        assert read_with(bag, position=position, stamp="timestamp:ns")[1].stamps[0] == 81_000_001


def test_latitude_and_longitude(tmp_path, make):
    fixes = [make.Fix(make.header, make.Status(s), 48, 11, 500, np.arange(9.0)) for s in (0, -1)]
    good, bad = read_with(make.bag(tmp_path, *fixes), position=".")[1]
    assert (good.position, good.covariance) == ([48, 11, 500], list(range(9)))
    assert (good.kind, bad.kind) == (GEODETIC, NO_FIX)


@pytest.mark.parametrize(
    ("paths", "fault"),
    [
        ({}, r"position_field to one of: bodies\[\].pose.position\)"),
        ({"position": "bodys[].pose"}, "no field bodys: the fields there are header, count, bod"),
        ({"position": "bodies.pose"}, r"write bodies\[\]"),
        ({"position": "count[]"}, "count is no list"),
        ({"position": "header"}, r"no position: .*bodies\[\].pose.position"),
        ({"position": "__class__.x"}, "no path of fields"),
        ({"position": "exit(1)"}, "no path of fields"),
        ({"position": "count,header"}, "no number"),
        ({"position": "bodies[].pose", "key": "header"}, "no name or number: .*frame_id"),
        ({"position": "bodies[].pose", "key": "ids"}, r"a list needs \[\]"),
        ({"position": "bodies[].pose", "stamp": "bodies[].name"}, "no time"),
        ({"position": "bodies[].pose", "stamp": "count:h"}, "a unit is"),
    ],
)
def test_a_wrong_path_is_told_what_there_is(tmp_path, makers, paths, fault):
    with pytest.raises(InputError, match=fault):
        read_with(makers[2].bag(tmp_path, makers[2].bodies("", [])), "a", **paths)


def test_a_bag_of_unknown_types_lists_their_positions(tmp_path, make):
    with pytest.raises(InputError) as caught:
        read(make.bag(tmp_path, make.vehicle()))
    assert str(caught.value).split("\n  ")[1:] == [
        f"--topic /a -p 'measurement.position_field:={path}'" for path in (".", "position")
    ]


def test_the_installed_package_serves_a_bag_without_definitions(tmp_path, makers, monkeypatch):
    bag = without_definitions(makers[2].bag(tmp_path, makers[2].bodies("ab", [])))
    with pytest.raises(InputError, match="source a workspace in which acme is installed"):
        read_with(bag, "a", position="bodies[].pose")
    (folder := tmp_path / "install/share/acme/msg").mkdir(parents=True)
    for name in ("Body", "Bodies"):
        (folder / f"{name}.msg").write_text(DEFINITIONS[f"acme/msg/{name}"])
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}:{tmp_path / 'install'}")
    assert read_with(bag, position="bodies[].pose")[1].positions[:, 0].tolist() == [0, 1]


def test_detections(tmp_path, make):
    odometry = message("Odometry", 0, (1, 2, 3), ros=make.ros)
    box = make.BoundingBox3D(odometry.pose.pose, odometry.twist.twist.linear)
    result = make.ObjectHypothesisWithPose(make.ObjectHypothesis("cat", 0.75), odometry.pose)
    items = [make.Detection3D(make.header, results, box, "7") for results in ([result], [])]
    bag = make.bag(tmp_path, make.Detection3DArray(make.header, items))
    first, second = read(without_definitions(bag) if make.ros == 2 else bag)[1]
    assert (first.position, first.key, first.score, first.covariance[4]) == (
        [1, 2, 3],
        "7",
        0.75,
        7.5,
    )
    assert (second.position, second.covariance) == ([1, 2, 3], None)
    assert read_with(bag, key="detections[].results[0].hypothesis.class_id")[1].keys == ["cat", ""]


def plain(value):
    if is_dataclass(value) or hasattr(value, "__dict__"):
        names = [field.name for field in fields(value)] if is_dataclass(value) else vars(value)
        return {name: plain(getattr(value, name)) for name in names if name[0] != "_"}
    return [plain(item) for item in value] if isinstance(value, list | np.ndarray) else value


IDL = """
#include "acme/msg/Status.idl"
module acme { module msg {
  typedef string string__2[2];
  typedef acme::msg::Status acme__msg__Status;
  typedef acme__msg__Status acme__msg__Status__2[2];
  module Odd_Constants { const string A = "};"; };
  @verbatim (language="comment", text="a (b; \\" // c" "\\n")
  /* it's "odd; { // and
   * more */ struct/**/Odd {
    @default (value=TRUE) boolean a;  // one; two
    sequence<double> b; int8 c; string__2 d; sequence<short, 9> e;
    acme__msg__Status__2 f; unsigned long long g; sequence<string<5>> h;
  };
}; };
================================================================================
IDL: acme/msg/Status
/* one */ module acme
{ module msg { struct Status { int16 status; }; }; };
"""


@pytest.mark.parametrize("count", range(4))
def test_any_message_is_read_as_rosbags_wrote_it(make, count):
    numbers, statuses = np.arange(count), [make.Status(-1), make.Status(2)]
    texts = ["é" * count, ""]
    made = make.Odd(
        True, numbers / 2, -3, texts, numbers.astype("i2"), statuses, 2**63, texts[:count]
    )
    text = make.store.generate_msgdef("acme/msg/Odd", ros_version=make.ros)[0]
    forms = [(text, row("", 0, made, make.store, make.ros)[3])]
    if make.ros == 2:
        big_endian = make.store.serialize_cdr(made, "acme/msg/Odd", little_endian=False)
        forms += [(text, bytes(big_endian)), (IDL, forms[0][1])]
    for definition, data in forms:
        channel = Channel("", "acme/msg/Odd", "ros1" if make.ros == 1 else "cdr", definition)
        deserialize = deserializer_of(channel)
        assert plain(deserialize(data)) == plain(made)
        assert deserialize(data[:-1]) is None and deserialize(data + bytes(12)) is None


@pytest.mark.parametrize("text", ["", "a", "Größe", "四个字符"])
@pytest.mark.parametrize(("encoding", "counted"), [("utf-32-le", 1), ("utf-16-le", 2)])
def test_a_wstring_as_each_middleware_writes_it(text, encoding, counted):
    data = struct.pack("<I", counted * len(text)) + text.encode(encoding)
    data += bytes(-len(data) % 8) + struct.pack("<dd", 1.5, 2.5)
    deserialize = deserializer_of(Channel("", "a/msg/T", "cdr", "wstring w\nfloat64 x\nfloat64 y"))
    assert vars(deserialize(b"\0\1\0\0" + data)) == {"w": text, "x": 1.5, "y": 2.5}


def test_what_rclpy_serialises_after_an_empty_array():
    serialization = pytest.importorskip("rclpy.serialization")
    made = pytest.importorskip("sensor_msgs.msg").JointState(name=["a"], velocity=[1.5])
    text = HEADER + "string[] name\nfloat64[] position\nfloat64[] velocity\nfloat64[] effort"
    deserialize = deserializer_of(Channel("", "sensor_msgs/msg/JointState", "cdr", text))
    for made.header.frame_id in ("", "four"):
        assert deserialize(serialization.serialize_message(made)).velocity.tolist() == [1.5]


def test_definitions_that_would_never_end():
    def of(*texts):
        parts = [f"\n===\nMSG: a/T{number}\n{text}" for number, text in enumerate(texts)]
        return deserializer_of(Channel("", "a/T0", "ros1", "".join(parts)))

    with pytest.raises(InputError, match="or itself"):
        of("T0[] children")
    assert of(*(f"T{n + 1} a\nT{n + 1} b" for n in range(30)), "")(b"") is None
    assert of("T1[] a", "")(b"\xff\xff\xff\x7f") is None
    assert len(of("T1[] a", "")(b"\x02\0\0\0").a) == 2
