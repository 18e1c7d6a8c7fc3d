import csv
from decimal import Decimal

import numpy as np
import pytest
import yaml

from rfls_ros.errors import InputError
from rfls_ros.recordings.reader import read_all
from rfls_ros.recordings.tables import writer as table_writer
from rfls_ros.recordings.writer import open_writer, write_measurements, write_scans
from rfls_ros.tracking.measurements import Measurement, Transform, scan_of
from test.recordings.samples import START, rosbags, track, typestore

GEODETIC = np.array([[48.1, 11.5, 500.25], [np.nan] * 3, [-33.9, 151.2, np.nan]])


def write(path, *tracks, **options):
    shape = {"order": tracks[0].order, "dimensions": tracks[0].dimensions}
    with open_writer(path, **shape, **options) as writer:
        for part in tracks:
            writer.write(part)
    return path


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("order", "dimensions", "header"),
    [
        (2, 2, "stamp,x,y,vx,vy,std_x,std_y,std_vx,std_vy,weight"),
        (3, 3, "stamp,x,y,z,vx,vy,vz,ax,ay,az,std_x,std_y,std_z,std_vx,std_vy,std_vz,weight"),
    ],
)
@pytest.mark.parametrize("with_orjson", [True, False])
def test_csv_keeps_every_digit(tmp_path, monkeypatch, order, dimensions, header, with_orjson):
    if not with_orjson:
        monkeypatch.setattr(table_writer, "orjson", None)
    stamps = np.array([-1_500_000_000, -1, 0, 1, START])
    made, empty = track(5, order, dimensions, stamps=stamps), track(0, order, dimensions)
    rows = rows_of(write(tmp_path / "a.csv", empty, made, empty))
    assert ",".join(rows[0]) == header
    assert [row["stamp"] for row in rows] == [f"{Decimal(int(s)).scaleb(-9):.9f}" for s in stamps]
    for i, row in enumerate(rows):
        assert float(row["weight"]) == made.weights[i]
        for axis, derivative in np.ndindex(dimensions, order):
            name, at = ["", "v", "a"][derivative] + "xyz"[axis], axis * order + derivative
            assert float(row[name]) == made.means[i, at]
            if derivative < 2:
                assert float(row[f"std_{name}"]) == np.sqrt(made.covariances[i, at, at])
    assert write(tmp_path / "empty.csv", empty).read_text() == header + "\n"


def test_csv_with_gps_and_targets(tmp_path):
    keys = ["=1+1", 'a,"b"\nc', "'-é"]
    made = track(3, keys=keys, geodetic=GEODETIC)
    path = write(
        tmp_path / "a.csv", track(0), made, track(1, keys=["null"], stamps=made.stamps[2:])
    )
    rows = rows_of(path)
    assert [list(row.values())[-4:] for row in rows] == [
        ["48.1", "11.5", "500.25", "'=1+1"],
        ["", "", "", 'a,"b"\nc'],
        ["-33.9", "151.2", "", "''-é"],
        ["", "", "", "null"],
    ]
    assert list(rows[0])[-4:] == ["latitude", "longitude", "altitude", "target"]
    back = read_all(path)
    assert (back.keys, back.positions[:3, :2].tolist()) == (
        [*keys, "null"],
        made.positions.tolist(),
    )


@pytest.mark.parametrize("name", ["a.csv", "a.tum", "A.TXT", "a.mcap", "a.db3", "a", "#1?/b%20"])
@pytest.mark.parametrize("first", [START, -(10**10)])
def test_every_output_reads_back(tmp_path, name, first):
    (tmp_path / "#1?").mkdir()
    made = track(4, 3, 3, stamps=first + np.arange(4) * 10**10)
    back = read_all(write(tmp_path / name, made))
    assert back.stamps.tolist() == made.stamps.tolist()
    assert back.positions.tolist() == made.positions.tolist()
    assert {path.name for path in tmp_path.iterdir()} == {"#1?", name.split("/")[0]}


def test_evo_reads_tum(tmp_path):
    file_interface = pytest.importorskip("evo.tools.file_interface")
    made = track()
    trajectory = file_interface.read_tum_trajectory_file(write(tmp_path / "a.tum", made))
    assert trajectory.check()[0]
    assert trajectory.positions_xyz.tolist() == [[x, y, 0] for x, y in made.positions]
    assert trajectory.orientations_quat_wxyz.tolist() == [[1, 0, 0, 0]] * 5
    assert trajectory.timestamps == pytest.approx(made.times, rel=0, abs=1e-6)


@pytest.mark.parametrize("frame", ["", "g", "gp", "gps", "antenna"])
def test_the_reference_reader_reads_mcap(tmp_path, frame):
    made = track(3, keys=["", "ab", "robot"], geodetic=GEODETIC, frame=frame, fix_frame=frame + "1")
    with write(tmp_path / "a.mcap", track(0), made, child_frame="tag").open("rb") as file:
        decoders = [pytest.importorskip("mcap_ros2.decoder").DecoderFactory()]
        reader = pytest.importorskip("mcap.reader").make_reader(file, True, decoders)
        found = [(channel.topic, one) for _, channel, _, one in reader.iter_decoded_messages()]
    odometry = [one for topic, one in found if topic == "/rfls_tracker/smoothed"]
    assert [one.child_frame_id for one in odometry] == ["tag", "ab", "robot"]
    last, (x, vx, y, vy), v = odometry[2], made.means[2], made.covariances[2]
    assert last.header.stamp.sec * 10**9 + last.header.stamp.nanosec == made.stamps[2]
    pose, linear = last.pose.pose, last.twist.twist.linear
    assert (last.header.frame_id, pose.position.x, pose.position.y, pose.position.z) == (
        frame or "map",
        x,
        y,
        0,
    )
    assert (pose.orientation.z, pose.orientation.w, linear.x, linear.y, linear.z) == (
        0,
        1,
        vx,
        vy,
        0,
    )
    assert [last.pose.covariance[i] for i in (0, 1, 7, 14, 35)] == [
        v[0, 0],
        v[0, 2],
        v[2, 2],
        1e6,
        1e6,
    ]
    assert [last.twist.covariance[i] for i in (0, 6, 7)] == [v[1, 1], v[3, 1], v[3, 3]]
    first, fix = [one for topic, one in found if topic == "/rfls_tracker/smoothed_fix"]
    assert (first.altitude, fix.latitude, fix.longitude) == (500.25, -33.9, 151.2)
    assert (fix.header.frame_id, fix.status.status, fix.position_covariance_type) == (
        frame + "1",
        0,
        3,
    )
    assert list(fix.position_covariance) == [v[0, 0], v[0, 2], 0, v[2, 0], v[2, 2], 0, 0, 0, 1e6]


def test_a_bag_folder_is_one_that_humble_can_parse(tmp_path):
    bag = write(tmp_path / "out", track())
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["storage_identifier"], metadata["relative_file_paths"]) == (
        "sqlite3",
        ["out_0.db3"],
    )
    assert metadata["topics_with_message_count"][0]["topic_metadata"]["offered_qos_profiles"] == ""
    with rosbags("highlevel").AnyReader([bag]) as reader:
        found = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()]
    assert [one.pose.pose.position.y for one in found] == track().positions[:, 1].tolist()


@pytest.mark.parametrize(
    ("name", "tracks", "fault"),
    [
        ("a.xlsx", [track()], r"\.csv, \.tum"),
        ("a.tum", [track(1, keys=["a"]), track(1, keys=["b"])], "one target"),
        ("a", [track(1, stamps=np.array([2**31 * 10**9]))], "beyond a ROS header"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_leaves_nothing(tmp_path, name, tracks, fault):
    with pytest.raises(InputError, match=fault):
        write(tmp_path / name, *tracks)
    assert not list(tmp_path.iterdir())


def test_measurements(tmp_path):
    topics = {"a": ([1, 30], [[1, 2], [3, 4]]), "/b": ([20], [[5, 6, 7]])}
    write_measurements(tmp_path / "bag", topics, frame="world")
    with rosbags("highlevel").AnyReader([tmp_path / "bag"]) as reader:
        found = [(c.topic, t, reader.deserialize(d, c.msgtype)) for c, t, d in reader.messages()]
    assert [(topic, time, one.point.x, one.point.z) for topic, time, one in found] == [
        ("/a", 1, 1, 0),
        ("/b", 20, 5, 7),
        ("/a", 30, 3, 0),
    ]
    assert {one.header.frame_id for _, _, one in found} == {"world"}
    write_measurements(tmp_path / "a.csv", {"a": topics["a"]})
    assert (
        tmp_path / "a.csv"
    ).read_text() == "stamp,x,y\n0.000000001,1.0,2.0\n0.000000030,3.0,4.0\n"
    write_measurements(tmp_path / "b.tum", {"b": ([20], [[5, np.nan, 7]])})
    assert (tmp_path / "b.tum").read_text().endswith("\n0.000000020 5.0 nan 7.0 0 0 0 1\n")


QUARTER_TURN = [0, 0, 0.5**0.5, 0.5**0.5]  # about z: the child's x is the frame's y


def test_orientations_in_tables(tmp_path):
    turns = np.array([QUARTER_TURN, [np.nan] * 4])
    made = track(2, keys=["a", "a"], geodetic=GEODETIC[::2], orientations=turns)
    rows = rows_of(write(tmp_path / "a.csv", made))
    assert list(rows[0])[-6:] == ["altitude", "target", "qx", "qy", "qz", "qw"]
    assert [list(map(float, list(row.values())[-4:])) for row in rows] == [
        QUARTER_TURN,
        [0, 0, 0, 1],
    ]
    assert rows[1]["altitude"] == ""
    poses = np.loadtxt(write(tmp_path / "a.tum", made))[:, 1:].tolist()
    assert poses == [[*made.positions[0], 0, *QUARTER_TURN], [*made.positions[1], 0, 0, 0, 0, 1]]


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a"])
def test_a_bag_has_the_twist_in_the_child_frame(tmp_path, name):
    made = track(
        1,
        means=np.array([[1.0, 2.0, 3.0, 5.0]]),
        covariances=np.diag([1.0, 2.0, 3.0, 4.0])[None],
        orientations=np.array([QUARTER_TURN]),
        geodetic=GEODETIC[2:],
    )
    with rosbags("highlevel").AnyReader([write(tmp_path / name, made)]) as reader:
        odometry, fix = (reader.deserialize(data, c.msgtype) for c, _, data in reader.messages())
        for connection in reader.connections:
            hashes = (
                store.hash_rihs01(connection.msgtype) for store in (reader.typestore, typestore())
            )
            assert len({*hashes, *filter(None, [connection.digest])}) == 1
    linear, turn = odometry.twist.twist.linear, odometry.pose.pose.orientation
    assert [turn.x, turn.y, turn.z, turn.w] == QUARTER_TURN
    assert [linear.x, linear.y, linear.z] == pytest.approx([5, -2, 0])
    assert odometry.twist.covariance[[0, 7, 14]] == pytest.approx([4, 2, 1e6])
    assert odometry.pose.covariance[[0, 7]].tolist() == [1, 3]
    assert fix.latitude == -33.9 and np.isnan(fix.altitude)


@pytest.mark.parametrize("name", ["a.csv", "a.tum", "a.mcap"])
def test_rows_without_a_measurement_are_written(tmp_path, name):
    made = track(3, measurements=np.full((3, 3), np.nan), weights=np.zeros(3))
    assert (
        read_all(write(tmp_path / name, made)).positions[:, :2].tolist() == made.positions.tolist()
    )


def test_an_mcap_of_many_chunks_has_true_indexes(tmp_path):
    made = track(4000)
    with write(tmp_path / "a.mcap", made).open("rb") as file:
        reader = pytest.importorskip("mcap.reader").make_reader(file)
        summary, start = reader.get_summary(), made.stamps[3000]
        times = [one.log_time for _, _, one in reader.iter_messages()][3000:]
    assert (len(summary.chunk_indexes), summary.statistics.message_count) == (3, 4000)
    assert times == made.stamps[3000:].tolist()
    with rosbags("highlevel").AnyReader([tmp_path / "a.mcap"]) as reader:
        assert [time for _, time, _ in reader.messages(start=start)] == times


def test_scans_and_transforms(tmp_path):
    first = Measurement(1, (1, 2, 3), received=20, frame="eye")
    scans = [scan_of(first, [first] * 2), scan_of(Measurement(2, (), None, 30, "eyes"), [])]
    edges = [
        Transform(3, "a", "bcde", (4, 5, 6), (0, 1, 0, 0), static, 25 + static)
        for static in (False, True)
    ]
    write_scans(tmp_path / "bag", "seen", scans, edges)
    with rosbags("highlevel").AnyReader([tmp_path / "bag"]) as reader:
        found = [(c.topic, t, reader.deserialize(d, c.msgtype)) for c, t, d in reader.messages()]
        assert all(c.digest == typestore().hash_rihs01(c.msgtype) for c in reader.connections)
    assert [one[:2] for one in found] == [
        ("/seen", 20),
        ("/tf", 25),
        ("/tf_static", 26),
        ("/seen", 30),
    ]
    assert [(pose.position.z, pose.orientation.w) for pose in found[0][2].poses] == [(3, 1)] * 2
    (edge,) = found[1][2].transforms
    assert (edge.child_frame_id, edge.transform.rotation.y, found[3][2].poses) == ("bcde", 1, [])
