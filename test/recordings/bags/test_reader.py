import io
import shutil
import sqlite3
import struct
import warnings
from contextlib import closing, nullcontext

import numpy as np
import pytest

from rfls_ros.cli.main import main
from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.bags.storage import sorter
from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.known import POSITION_TYPES
from rfls_ros.recordings.reader import TopicError, open_recording, read_all
from rfls_ros.tracking.measurements import join_batches
from test.recordings.samples import (
    START,
    STEP,
    assert_points,
    listed,
    points,
    rosbags,
    sensor,
    serialized,
    typestore,
    write_bag,
)

pytestmark = pytest.mark.filterwarnings("error")

CUSTOM = ("/custom", "acme/msg/Thing", START, b"\0\1\0\0\7")


def reference_mcap(rows, encoding="cdr", **options):
    stream = io.BytesIO()
    mcap = pytest.importorskip("mcap.writer")
    options["compression"] = mcap.CompressionType[options.get("compression") or "NONE"]
    options["index_types"] = mcap.IndexType[options.get("index_types", "ALL")]
    writer = mcap.Writer(stream, chunk_size=4000, **options)
    writer.start()
    channel = writer.register_channel("/p", encoding, writer.register_schema(rows[0][1], "", b""))
    for _, _, time, data in rows:
        writer.add_message(channel, time, data, 0)
    writer.finish()
    return stream.getvalue()


def bare_file(folder, storage, count, compression=None):
    rows = points(count, ros=1 if storage == "ros1" else 2)
    path = folder / f"bare.{storage}"
    if storage == "mcap":
        path.write_bytes(reference_mcap(rows, compression=compression))
    elif storage == "ros1":
        write_bag(path, rows, storage, compression)
    else:
        next(write_bag(folder / "bag", rows, storage, compression).glob("bag.*")).rename(path)
    return path


def split_bag(folder, storage, parts=12):
    bag = folder / "split"
    bag.mkdir()
    for part in range(parts):
        made = write_bag(folder / f"split_{part}", points(3, first=3 * part), storage)
        shutil.move(next(made.glob("split*")), bag)
    suffix = "mcap" if storage == "mcap" else "db3"
    names = ", ".join(f"split_{part}.{suffix}" for part in range(parts))
    metadata = f"rosbag2_bagfile_information:\n  relative_file_paths: [{names}]\n"
    (bag / "metadata.yaml").write_text(metadata)
    return bag


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *[("sqlite3", mode) for mode in (None, "file", "message")],
        *[("mcap", mode) for mode in (None, "file", "message", "storage")],
        *[("ros1", method) for method in (None, "bz2", "lz4")],
    ],
)
def test_every_storage_is_read_and_left_unchanged(tmp_path, storage, compression):
    rows = [CUSTOM, *points(300, ros=1 if storage == "ros1" else 2)]
    path = write_bag(tmp_path / "bag", rows, storage, compression)
    before = contents(tmp_path)
    assert_points(read_all(path), 300)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "LZ4"},
        {"compression": "ZSTD"},
        {"use_chunking": False},
        {"index_types": "NONE"},
        {"index_types": "CHUNK"},
        {"use_statistics": False},
        {"repeat_channels": False, "repeat_schemas": False},
    ],
)
def test_the_optional_parts_of_mcap(tmp_path, options):
    (tmp_path / "a.mcap").write_bytes(reference_mcap(points(300), **options))
    assert_points(read_all(tmp_path / "a.mcap"), 300)


def test_ros1_messages_in_mcap(tmp_path):
    rows = [(t, "geometry_msgs/PointStamped", *rest) for t, _, *rest in points(9, ros=1)]
    (tmp_path / "a.mcap").write_bytes(reference_mcap(rows, "ros1"))
    assert_points(read_all(tmp_path / "a.mcap"), 9)


def test_a_path_with_uri_characters(tmp_path):
    bag = write_bag(tmp_path / "bag", points(3)).rename(tmp_path / "run #1? 100%25")
    assert_points(read_all(bag), 3)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_split_bag(tmp_path, storage):
    bag = split_bag(tmp_path, storage)
    shutil.copy(next(bag.glob("split_0.*")), bag / "stray.mcap")
    assert_points(read_all(bag), 36)
    assert_points(read_all(bag / "metadata.yaml"), 36)
    with pytest.warns(UserWarning, match="one of a bag's 12 files"):
        assert_points(read_all(next(bag.glob("split_0.*"))), 3)
    next(bag.glob("split_11.*")).write_bytes(b"")
    with pytest.warns(UserWarning, match="split_11.* is empty"):
        assert_points(read_all(bag), 33)
    next(bag.glob("split_11.*")).unlink()
    with pytest.warns(UserWarning, match="lacks split_11"):
        assert_points(read_all(bag), 33)


@pytest.mark.parametrize("metadata", [None, "", "rosbag2_bagfile_information: [", "a: 1"])
def test_a_folder_without_usable_metadata(tmp_path, metadata):
    bag = split_bag(tmp_path, "mcap")
    (bag / "metadata.yaml").unlink()
    if metadata is not None:
        (bag / "metadata.yaml").write_text(metadata)
    with pytest.warns(UserWarning, match="no usable metadata.yaml"):
        assert_points(read_all(bag), 36)


@pytest.mark.parametrize(
    ("storage", "name"),
    [
        ("ros1", "2021-06-25-15-{0:02}-28_{0}.bag"),
        ("ros1", "run_2021-06-25-15-{0:02}-28_{0}.bag"),
        ("mcap", "{0}_run_2_2026_06_01-12_{0:02}_07.mcap"),
    ],
)
def test_parts_with_dates_in_their_names(tmp_path, storage, name):
    for part in range(11):
        path = tmp_path / name.format(part)
        if storage == "ros1":
            write_bag(path, points(2, first=2 * part, ros=1), storage)
        else:
            path.write_bytes(reference_mcap(points(2, first=2 * part)))
    with pytest.warns(UserWarning, match="no usable meta") if storage == "mcap" else nullcontext():
        assert_points(read_all(tmp_path), 22)
    shutil.copy(path, tmp_path / name.replace("06", "07").format(0))
    with pytest.raises(InputError, match="several recordings"):
        read_all(tmp_path)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "unindexed", "ros1"])
@pytest.mark.parametrize("spread", [2, 100, 10_000])
def test_messages_come_in_the_order_of_bag_time(tmp_path, storage, spread):
    rows, path = points(600, ros=1 if storage == "ros1" else 2), tmp_path / "bag"
    order = np.argsort(np.arange(600) + np.random.default_rng(0).uniform(0, spread, 600))
    rows = [rows[index] for index in order]
    if storage in ("mcap", "unindexed"):
        path.write_bytes(reference_mcap(rows, index_types="ALL" if storage == "mcap" else "NONE"))
    else:
        write_bag(path, rows, storage)
    assert_points(read_all(path), 600)


def test_disorder_past_the_memory_limit_is_told_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(sorter, "MAX_HELD", 10_000)
    rows = points(600)
    (tmp_path / "a").write_bytes(reference_mcap([r for i in range(10) for r in rows[i::10]]))
    with pytest.warns(UserWarning, match="far out of time order"):
        assert sorted(read_all(tmp_path / "a").positions[:, 0]) == list(range(600))


def test_a_negative_fraction_in_nanosec_costs_no_measurement(tmp_path):
    rows = points(20)
    for index, nanosec in [(0, 2**32 - 300_000), (7, 2_000_000_000)]:
        *head, data = rows[index]
        rows[index] = (*head, data[:8] + struct.pack("<I", nanosec) + data[12:])
    output = tmp_path / "out.csv"
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        assert main(["smooth", str(write_bag(tmp_path / "bag", rows)), "-o", str(output)]) == 0
    good = [START + i * STEP for i in range(1, 20) if i != 7]
    assert read_all(output).stamps.tolist() == [START // 10**9 * 10**9 - 300_000, *good]


def test_metadata_that_lists_too_few_files(tmp_path):
    bag = split_bag(tmp_path, "mcap")
    text = "rosbag2_bagfile_information:\n  relative_file_paths:\n  - split/split_0.mcap\n"
    (bag / "metadata.yaml").write_text(text)
    assert_points(read_all(bag), 36)


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_cut_off_file_gives_every_whole_message(tmp_path, storage, zeros):
    path = bare_file(tmp_path, storage, 400)
    whole = path.read_bytes()
    last = points(400, ros=1 if storage == "ros1" else 2)[250][3]
    end = whole.index(last) + len(last)
    for size, count in [(end - 1, 250), (end, 251), (len(whole) - 20, 400)]:
        path.write_bytes(whole[:size] + bytes(zeros))
        with pytest.warns(UserWarning, match="cut off"):
            assert_points(read_all(path), count)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("sqlite3", None), ("mcap", None), ("mcap", "ZSTD"), ("mcap", "LZ4"), ("ros1", "bz2")],
)
def test_a_file_cut_anywhere_gives_a_true_beginning(tmp_path, storage, compression):
    path = bare_file(tmp_path, storage, 1500, compression)
    whole, counts = path.read_bytes(), []
    for size in [*np.linspace(0, len(whole) - 1, 30).astype(int), len(whole) // 8192 * 4096]:
        path.write_bytes(whole[:size])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                batch = read_all(path)
            except InputError:
                assert size < len(whole) / 3
                continue
        assert_points(batch, len(batch))
        assert len(caught) == 1
        counts.append(len(batch))
    assert counts[:-1] == sorted(counts[:-1])
    assert counts[-2] > 1400


def test_a_cut_off_packed_file(tmp_path):
    path = bare_file(tmp_path, "sqlite3", 9000, "file")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.warns(UserWarning, match="cut off"):
        batch = read_all(path)
    assert len(batch) > 3000
    assert_points(batch, len(batch))


def test_a_ros1_bag_that_was_never_closed(tmp_path):
    path = bare_file(tmp_path, "ros1", 20)
    data = bytearray(path.read_bytes())
    at = data.index(b"index_pos=") + 10
    del data[data.index(b"\x04\0\0\0op=\x04") - 4 :]
    data[at : at + 8] = bytes(8)
    chunk = data.index(b"\x04\0\0\0op=\x05") - 4
    for field in (data.index(b"size=", chunk) + 5, chunk + 4 + data[chunk]):
        struct.pack_into("<I", data, field, 0)
    path.write_bytes(data)
    with pytest.warns(UserWarning, match="cut off"):
        assert_points(read_all(path), 20)


def test_a_corrupt_chunk_is_counted_and_the_rest_is_read(tmp_path):
    rows = points(300)
    data = bytearray(reference_mcap(rows))
    data[data.index(rows[100][3]) + 25] ^= 1
    (tmp_path / "a.mcap").write_bytes(data)
    with pytest.warns(UserWarning, match="damaged"):
        batch = read_all(tmp_path / "a.mcap")
    assert 0 < batch.unreadable == 300 - len(batch) < 100
    assert batch.stamps.tolist() == [START + int(x) * STEP for x in batch.positions[:, 0]]


def test_messages_still_in_a_write_ahead_log(tmp_path):
    path = bare_file(tmp_path, "sqlite3", 2)
    (tmp_path / "cut").mkdir()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        rows = [row[2:] for row in points(5, first=2)]
        database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", rows)
        database.commit()
        for ending in ("", "-wal"):
            shutil.copy(f"{path}{ending}", tmp_path / f"cut/a.db3{ending}")
    before = contents(tmp_path)
    with pytest.warns(UserWarning, match="cut off"):
        assert_points(read_all(tmp_path / "cut/a.db3"), 7)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_flipped_bytes_raise_nothing_but_input_errors(tmp_path, storage):
    path = bare_file(tmp_path, storage, 60)
    whole, generator = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(1)
    for _ in range(100):
        data = whole.copy()
        data[generator.choice(np.flatnonzero(whole != 32), 8)] = generator.integers(0, 256, 8)
        path.write_bytes(data.tobytes())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                assert len(read_all(path)) <= 60
            except InputError as error:
                assert path.name in str(error)


def test_choosing_a_topic(tmp_path):
    silent = ("/silent", POSITION_TYPES["Pose"], 0, None)
    rows = [CUSTOM, silent, *points(2, topic="/a"), *points(3, topic="/b c")]
    bag = write_bag(tmp_path / "bag", rows)
    with pytest.raises(InputError, match=r"--topic /a .*\n  --topic '/b c' .*$") as caught:
        read_all(bag)
    assert not isinstance(caught.value, TopicError)
    for name, reason in [("c", "'c'"), ("custom", "acme/msg/Thing"), ("silent", "no messages")]:
        with pytest.raises(TopicError, match=rf"{reason}.*\n  --topic /a"):
            read_all(bag, name)
    with open_recording(bag, [None, "a"]) as recording:
        assert recording.topics == ("/b c", "/a")
        assert set(recording.files) == {bag, *bag.iterdir()}
    with pytest.raises(InputError, match="twice"), open_recording(bag, ["a", "/a"]):
        pass


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_sensors_are_merged_by_bag_time(tmp_path, storage):
    odometry = serialized("Odometry", 9, (1.0, 2.0, 3.0))
    times = [START + i * 3 * STEP for i in range(4000)]
    rows = points(9000) + [("/o", POSITION_TYPES["Odometry"], time, odometry) for time in times]
    rows.append(("/o", POSITION_TYPES["Odometry"], times[-1], b"broken"))
    with open_recording(write_bag(tmp_path / "bag", rows, storage), ["o", "p"]) as recording:
        assert recording.types == ("Odometry", "PointStamped")
        batches, progress = zip(
            *((b, recording.progress()) for b in recording.batches()), strict=True
        )
        assert recording.progress() == 1
    assert list(progress) == sorted(progress)
    assert len(batches) > 1 and max(map(len, batches)) < 11_000
    merged = join_batches(batches)
    assert merged.unreadable == 1
    assert merged.received.tolist() == sorted(row[2] for row in rows[:-1])
    for one in merged:
        is_odometry = one.sensor == 0
        assert (one.stamp == 9, one.key == "base", bool(one.covariance)) == (is_odometry,) * 3


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("a.mcap", b"", "is empty"),
        ("a.bag", b"#ROSBAG V1.2\n", "does not begin as a bag"),
        ("a.db3", b"t,x,y\n", "does not begin as a bag"),
    ],
)
def test_files_that_are_no_bags(tmp_path, name, content, fault):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=fault):
        read_all(tmp_path / name)


def test_other_mistakes(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_all(tmp_path / "absent")
    with pytest.raises(InputError, match="folder without"):
        read_all(tmp_path)
    with pytest.raises(InputError, match=r"no messages of a position type.*/custom \(acme"):
        read_all(write_bag(tmp_path / "a.bag", [CUSTOM], "ros1"))
    with pytest.raises(InputError, match="for tables only"):
        read_all(tmp_path / "a.bag", time_unit="s")
    shutil.copy(tmp_path / "a.bag", tmp_path / "b.bag")
    with pytest.raises(InputError, match=r"several recordings \(a.bag, b.bag\)"):
        read_all(tmp_path)


@pytest.mark.parametrize(
    ("name", "topic", "count"),
    [
        ("husky.bag", "/fix", 989),
        ("husky.bag", "/husky_velocity_controller/odom", 3952),
        ("jackal.bag", None, 3060),
        ("turtlebot3", None, 2299),
        ("nav2_turtlebot.mcap", "/amcl_pose", 135),
        ("nav2_turtlebot.mcap", "/odom", 2639),
    ],
)
def test_real_bags_read_as_rosbags_reads_them(shared, name, topic, count):
    path = shared / "data/bags" / name
    with open_recording(
        path, [topic], parameters=Parameters({"outputs.orientation": "measured"})
    ) as recording:
        batch = join_batches(list(recording.batches()))
    extract = extractor(POSITION_TYPES[recording.types[0]], sensor(), 0)
    with rosbags("highlevel").AnyReader([path], default_typestore=typestore()) as reader:
        wanted = [c for c in reader.connections if c.topic == recording.topics[0]]
        expected = [
            listed(extract(reader.deserialize(data, connection.msgtype), time)[0])
            for connection, time, data in reader.messages(wanted)
        ]
    assert (len(batch), batch.unreadable) == (count, 0)
    assert list(batch) == expected
