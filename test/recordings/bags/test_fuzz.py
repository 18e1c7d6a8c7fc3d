"""Damaged bags give a result or an `InputError`. RFLS_FUZZ_ROUNDS makes the search longer."""

import os
import warnings

import numpy as np
import pytest

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.decoding.decoder import Decoder
from rfls_ros.recordings.bags.storage.base import Block, Channel
from test.recordings.bags.decoding.test_custom_types import IDL, Maker
from test.recordings.samples import START, message, read, row, sensor, tf_row, write_bag

ROUNDS = int(os.environ.get("RFLS_FUZZ_ROUNDS", "40"))
PATHS = {"position_field": "bodies[].pose", "key_field": "ids[]", "stamp_field": "count"}
EXTREMES = [b"\xff" * 8, b"\xff\xff\xff\x7f", bytes(8), b"\0\0\0\x80", b"\0\0\1\0"]


def mutated(data, generator):
    data = bytearray(data)
    places = np.flatnonzero((np.frombuffer(data, np.uint8) & ~np.uint8(32)) != 0)  # not padding
    for at in generator.choice(places, generator.integers(1, 6)).tolist():
        other = int(generator.choice(places))
        match generator.integers(12):
            case 0:
                del data[at : at + int(generator.choice([1, 8, 10**6]))]
            case 1 | 2:
                data[at : at + 8] = data[other : other + 8].ljust(8)
            case 3 | 4 | 5:
                extreme = EXTREMES[generator.integers(len(EXTREMES))]
                data[at : at + len(extreme)] = extreme
            case _:
                data[at : at + 1] = generator.bytes(1)
    return bytes(data)


def sample_rows(make):
    edges, options = [("odom", "map"), ("map", "tag")], {"ros": make.ros}
    messages = {
        "/o": message("Odometry", START, (1, 2, 3), **options),
        "/a": make.bodies("ab", [1, 2]),
    }
    odometry = messages["/o"]
    result = make.ObjectHypothesisWithPose(make.ObjectHypothesis("cat", 0.5), odometry.pose)
    box = make.BoundingBox3D(odometry.pose.pose, odometry.twist.twist.linear)
    detection = make.Detection3D(make.header, [result], box, "7")
    messages["/d"] = make.Detection3DArray(make.header, [detection])
    rows = [row(topic, START, made, make.store, make.ros) for topic, made in messages.items()]
    return [*rows, tf_row(START, edges, **options)]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *[("sqlite3", mode) for mode in (None, "file", "message")],
        *[("mcap", mode) for mode in (None, "storage")],
        *[("ros1", method) for method in (None, "bz2", "lz4")],
    ],
)
def test_files(tmp_path, storage, compression):
    make, generator = Maker(1 if storage == "ros1" else 2), np.random.default_rng(0)
    rows = [
        (t, name, time + i, data) for i in range(12) for t, name, time, data in sample_rows(make)
    ]
    path = write_bag(tmp_path / "bag", rows, storage, compression, make.store)
    path = next(path.glob("bag.*")).rename(tmp_path / "bare") if path.is_dir() else path
    whole, counts = path.read_bytes(), []
    uses = [
        ({"frame": "odom", "transforms.enabled": True}, None),
        ({"measurement": PATHS}, None),
        ({"targets.enabled": True}, "tf"),
    ]
    for number in range(ROUNDS):
        path.write_bytes(mutated(whole, generator) if number else whole)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", UserWarning)
            try:
                batch = read(path, *uses[number % 3])[1]
            except InputError:
                continue
        counts.append(len(list(batch)))
    assert counts[0] == 12 and max(counts) <= 72


@pytest.mark.parametrize("ros", [1, 2])
def test_messages_and_definitions(ros):
    make, generator, decoded = Maker(ros), np.random.default_rng(0), 0
    for topic, name, _, data in sample_rows(make):
        text = make.store.generate_msgdef(name, ros_version=ros)[0]
        fields = sensor(**PATHS) if topic == "/a" else sensor(child_frame="*")
        for number in range(ROUNDS):
            damaged = mutated((text, IDL)[number % 8 == 1].encode(), generator).decode(
                errors="replace"
            )
            channel = Channel(
                topic, name, ["ros1", "cdr"][ros - 1], damaged if number % 2 else text
            )
            block = Block.of(range(20), [mutated(data, generator) for _ in range(19)] + [data])
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", UserWarning)
                try:
                    (batch,) = Decoder(channel, fields).batches(block)
                except InputError:
                    assert number % 2
                    continue
            assert number % 2 or batch.received[-1] == 19  # a bad message spoils no other
            decoded += len(list(batch))
    assert decoded > ROUNDS
