import warnings

import pytest

from rfls_ros.cli.main import main
from rfls_ros.errors import InputError
from rfls_ros.recordings.reader import read_all
from rfls_ros.recordings.recording import OptionError
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, NO_FIX
from test.recordings.tables import samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

POSE = [1.0, 2.0, 3.0, 0.0, 0.0, 0.0, 1.0]
BLOCK = [0, 1, 2, 6, 7, 8, 12, 13, 14]
STAMP = 7_250_000_000


def echoed(*fields, frame="map"):
    return ",".join(map(str, [7, 250_000_000, frame, *fields])) + "\n"


@pytest.mark.parametrize(
    ("fields", "covariance", "key", "kind"),
    [
        (POSE[:3], None, "", CARTESIAN),
        (POSE, None, "", CARTESIAN),
        ([*POSE, *range(36)], BLOCK, "", CARTESIAN),
        (["base", *POSE], None, "base", CARTESIAN),
        (["", *POSE], None, "", CARTESIAN),
        (["base", *POSE, *range(36), *[9.0] * 42], BLOCK, "base", CARTESIAN),
        ([0, 1, *POSE[:3], *range(9), 2], [*range(9)], "", GEODETIC),
        ([-1, 1, *POSE[:3], *range(9), 2], [*range(9)], "", NO_FIX),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("frame", ["map", ""])
def test_echo_csv_of_each_type(table, fields, covariance, key, kind, frame):
    (one,) = read_all(table(echoed(*fields, frame=frame)))
    assert one[:7] == (STAMP, [1, 2, 3], covariance, None, frame, key, kind)


def test_echo_csv_of_lists(table):
    batch = read_all(table(echoed(*POSE, 4.0, *POSE[1:]) + echoed(*POSE)))
    assert batch.positions[:, 0].tolist() == [1, 4, 1]
    assert read_all(table(echoed("a", *POSE).strip() + "," + echoed("b", *POSE))).keys == ["a", "b"]


def test_echo_s_remarks_cost_no_message(table):
    text = "WARNING: topic [/a] does not appear to be published yet\n" + samples.echo_csv(3)
    with pytest.warns(UserWarning, match="line 5"):
        batch = read_all(table(text + "A message was lost!!!\n"))
    assert (len(batch), batch.unreadable) == (3, 1)


@pytest.mark.parametrize(
    "write", [samples.echo_csv, samples.foxglove, samples.motive, samples.vicon]
)
def test_an_export_may_have_been_through_a_spreadsheet(table, write):
    saved = "sep=;\n" + write(3).replace(",", ";").replace("\n", ";\r\n")
    assert read_all(table(saved)).positions.tolist() == read_all(table(write(3))).positions.tolist()


def test_a_table_under_yaml_stays_a_table(table):
    assert len(read_all(table("---\nrun: 1\nwho: me\nx: 2\n---\nt,x,y\n0.5,1,2\n"))) == 1


def test_echo_csv_of_another_type_is_named(table):
    with pytest.raises(InputError, match=r"ros2 topic echo.*--columns 1\+2"):
        read_all(table(echoed(*[0.5] * 6)))


def test_a_counter_and_milliseconds_are_no_stamp(table):
    with pytest.raises(OptionError, match="without names"):
        read_all(table("1,100,tag,1,2,3\n2,200,tag,1,2,3\n"))


@pytest.mark.parametrize(
    ("stamp", "covariance"),
    [
        ("sec: 7\n    nanosec: 250000000", "".join(f"\n- {i}.0" for i in range(9))),
        ("secs: 7\n    nsecs: 250000000", f" {[*range(9)]}"),
    ],
    ids=["ROS 2", "ROS 1"],
)
def test_echo_yaml(table, stamp, covariance):
    text = f'header: \n  stamp: \n    {stamp}\n  frame_id: "gps"\nstatus:\n  status: 0\n'
    text += (
        f"latitude: 47.0\nlongitude: 8.0\naltitude: .nan\nposition_covariance:{covariance}\n---\n"
    )
    with pytest.warns(UserWarning, match="lacks fields"):
        batch = read_all(table(text + text[:60]))
    ((time, position, *rest),) = (row[:7] for row in batch)
    assert (time, position[:2], batch.unreadable) == (STAMP, [47, 8], 1)
    assert rest == [[*range(9)], None, "gps", "", GEODETIC]


def test_echo_yaml_of_a_list_names_the_way_out(table):
    with pytest.raises(InputError, match="ros2 bag record"):
        read_all(table("header:\n  frame_id: a\nposes:\n- position:\n    x: 1.0\n---\n"))


def test_foxglove_prefers_the_header_s_stamp_and_keeps_topics_apart(table):
    text = "elapsed time,receive time,header.stamp,topic,value\n"
    for name, value in [("a.point.x", 1), ("b.point.x", 3), ("a.point.y", 2), ("b.point.y", 4)]:
        text += "".join(f"{t}.1,{t}.9,{t}.5,/{name},{value}\n" for t in (1, 2))
    batch = read_all(table(text), "b")
    assert batch.stamps.tolist() == [15 * 10**8, 25 * 10**8]
    assert batch.positions[:, :2].tolist() == [[3, 4]] * 2


@pytest.mark.parametrize(
    ("series", "ends", "is_px4"),
    [
        ("/fmu/out/vehicle_local_position.{}", "xyz", True),
        ("/px4_1/fmu/out/vehicle_local_position_v1.{}", "xyz", True),
        ("/fmu/out/vehicle_odometry.position[{}]", "012", True),
        ("/vehicle_odometry.pose.pose.position.{}", "xyz", False),  # a car's Odometry
    ],
)
def test_a_plot_of_px4_s_local_position_names_its_axes(table, recwarn, series, ends, is_px4):
    names = [series.format(end) for end in ends]
    foxglove = "timestamp,topic,value\n0.5,{},1\n0.5,{},2\n0.5,{},-3\n".format(*names)
    plotjuggler = f"__time,{','.join(names).replace('.', '/')}\n0.5,1,2,-3\n"
    warnings.simplefilter("always")
    for text in (foxglove, plotjuggler):
        recwarn.clear()
        read_all(path := table(text), keeps_axes=True)
        assert not recwarn
        assert read_all(path).positions.tolist() == [[1, 2, -3]]
        assert any("axes:=y,x,-z" in str(one.message) for one in recwarn) == is_px4


def test_foxglove_s_limit(table):
    text = "elapsed time,timestamp,topic,value\n" + "".join(f"0,1,/a.{i},2\n" for i in range(17))
    with pytest.raises(InputError, match="16 series"):
        read_all(table(text))


@pytest.mark.parametrize("associates", [False, True])
def test_an_echoed_array_without_poses_is_an_empty_scan(table, tmp_path, capsys, associates):
    poses = ["" if i % 10 == 0 else f"{i / 10},2.0,0.0,0.0,0.0,0.0,1.0" for i in range(60)]
    path = table("".join(f"{9 + i // 10},{i % 10 * 10**8},map,{p}\n" for i, p in enumerate(poses)))
    words = ["-p", "targets.enabled:=true", "-p", "targets.associate:=true"] * associates
    assert main(["smooth", str(path), "-o", str(tmp_path / "out.csv"), *words]) == 0
    out = capsys.readouterr().out
    assert "read 54, used 54, dropped 0" in out and ("bridged 5 " in out) == associates
