from fnmatch import fnmatchcase

import numpy as np
import pytest

from rfls_ros.recordings.bags.decoding.decoder import Decoder
from rfls_ros.recordings.bags.storage.base import Block, Channel
from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.known import KNOWN_TYPES, POSITION_TYPES
from rfls_ros.tracking.measurements import join_batches
from test.recordings.samples import START, listed, message, sensor, serialized, typestore


def decode(block, short_type, encoding, **fields):
    decoder = Decoder(Channel("/a", KNOWN_TYPES[short_type], encoding), sensor(**fields))
    return join_batches(list(decoder.batches(block)))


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
    extract = extractor(POSITION_TYPES[short_type], sensor(), 0)
    expected = [
        listed(extract(deserialize(data, POSITION_TYPES[short_type]), row)[0])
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


@pytest.mark.parametrize("ros", [1, 2])
@pytest.mark.parametrize("pattern", ["*", "kk*", "absent"])
def test_tf_equals_rosbags(ros, pattern):
    store, name = typestore(ros), KNOWN_TYPES["TFMessage"]
    extract, payloads, expected = extractor(KNOWN_TYPES["TransformStamped"], sensor(), 0), [], []
    for row in range(60):
        names = [("/" * (n % 2) + "f" * (row % 9), "k" * ((row + n) % 7)) for n in range(row % 5)]
        names += [("x" * 300, "kkk")] * (row % 13 == 0)
        edges = [
            message("TransformStamped", START + n, (row, n, 0.5), frame=frame, key=key, ros=ros)
            for n, (frame, key) in enumerate(names)
        ]
        made = store.types[name](edges)
        options = {"little_endian": row % 11 > 0} if ros == 2 else {}
        data = bytes(
            (store.serialize_cdr if ros == 2 else store.serialize_ros1)(made, name, **options)
        )
        payloads.append(data[:-1] if row % 17 == 3 else data)
        own = [e for e in edges if row % 17 != 3 and fnmatchcase(e.child_frame_id, pattern)]
        for number, edge in enumerate(own, 1):
            (one,) = map(listed, extract(edge, row))
            expected.append(one._replace(frame=one.frame.lstrip("/"), following=len(own) - number))
    encoding = "cdr" if ros == 2 else "ros1"
    batch = decode(Block.of(range(60), payloads), "TFMessage", encoding, child_frame=pattern)
    assert [(*row[:9], row.following) for row in batch] == [(*r[:9], r.following) for r in expected]
    assert batch.unreadable == 4 and bool(expected) == (pattern != "absent")
