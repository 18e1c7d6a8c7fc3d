import csv
import math
import shlex
import warnings
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfls_ros.errors import InputError
from rfls_ros.recordings.reader import TopicError, open_recording, read_all
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX, join_batches

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "Time (s),x,y,z\n0.5,1234.5,-2.25,0.125\n1.0,1235.75,-2.5,1.375\n1.5,1236,3,0.5\n"
STAMPS = [500_000_000, 1_000_000_000, 1_500_000_000]
POSITIONS = [[1234.5, -2.25, 0.125], [1235.75, -2.5, 1.375], [1236, 3, 0.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


def with_times(times, name="time"):
    return f"{name};x;y\n" + "".join(f"{time};1;2\n" for time in times)


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Mesuré à 20 °C\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "zeros at the end": CLEAN + "\0" * 5000,
    "upper case": CLEAN.upper(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join(f'"{line}"' for line in GERMAN.splitlines()).replace(
        ";", '","'
    ),
    "thousands": GERMAN.replace("\n0,5;1", "\n0,5;1.").replace(";123", ";1.23"),
    "minus signs": CLEAN.replace("-", "−"),
    "titles": 'sep=,\nRun 7, 5 March\n"Exported",2024,3\n\n' + CLEAN,
    "blank rows and comments": CLEAN.replace("\n", '\n\n,,,\n# a "remark\n'),
    "commented header": "# a log\n#" + CLEAN,
    "trailing delimiters": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "notes with line breaks": HEADER + ",note\n" + BODY.replace("\n", ',"one, two\nthree"\n'),
    "optional last column": HEADER + ",note\n" + BODY,
    "units row": "t,x,y,z\ns,m,m,m\n" + BODY,
    "prefixes": "t,pos_x,pos_y,pos_z\n" + BODY,
    "suffixes": "time_s,X_m,Y_m,Z_m\n" + BODY,
    "compass": "t,east,north,up\n" + BODY,
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_file(table, name):
    batch = read_all(table(VARIANTS[name]))
    assert (batch.stamps.tolist(), batch.positions.tolist()) == (STAMPS, POSITIONS)
    assert (batch.unreadable, batch.received, batch.kinds) == (0, None, None)


def test_no_z_gives_nan(table):
    assert np.isnan(read_all(table("y,t,x\n2,0.5,1\n")).positions[0]).tolist() == [0, 0, 1]


@pytest.mark.parametrize("header", ["t,x [mm],y (cm),z_ft", "t,x,y,z\n[s],[mm],[cm],[ft]"])
def test_lengths_are_converted(table, header):
    batch = read_all(table(header + "\n0.5,1500,250,10\n"))
    assert batch.positions[0] == pytest.approx([1.5, 2.5, 3.048])


def test_a_length_unit_settles_what_the_table_leaves_open(table):
    path = table("1700000000.0,7984,4122,1006\n")
    for unit, assumed, x in [(None, True, 7984), ("mm", False, 7.984)]:
        with open_recording(path, columns=["1", "2", "3"], length_unit=unit) as recording:
            assert recording.unit_is_assumed == assumed
            assert next(recording.batches()).positions[0, 0] == pytest.approx(x)


def test_degrees_that_look_like_radians(table):
    with pytest.warns(UserWarning, match="radians.*lat_rad"):
        assert read_all(table("t,lat,lon\n0.5,0.82,0.14\n")).positions[0, 0] == 0.82
    batch = read_all(table("t,lat_rad,lon_rad\n0.5,0.82,0.14\n"))
    assert batch.positions[0, 0] == pytest.approx(math.degrees(0.82))


@pytest.mark.parametrize(
    ("name", "times", "stamps"),
    [
        ("t", ["1700000000.123456789", "1700000001"], [1700000000123456789, 1700000001 * 10**9]),
        ("t", ["1700000000123", "1700000000124.5"], [1700000000123000000, 1700000000124500000]),
        ("t", ["1700000000123456"], [1700000000123456000]),
        ("t", ["1700000000123456789"], [1700000000123456789]),
        ("t", ["1.733129523749501e+18"], [1733129523749501000]),
        ("t", ["1700000000,000000001"], [1700000000000000001]),
        ("t", ["-0.1", "0", "0.30000000000000004"], [-(10**8), 0, 3 * 10**8]),
        ("t", ["0.000000000", "10.000000000"], [0, 10**10]),
        ("time_ms", ["0", "100"], [0, 10**8]),
        ("timeMs", ["0.5", "1.5"], [500_000, 1_500_000]),
        ("Time [µs]", ["7"], [7000]),
        ("Time (min)", ["0.5"], [30 * 10**9]),
        ("t", ["2023-11-14T22:13:20.123456789Z"], [1700000000123456789]),
        ("t", ["2023-11-14 23:43:20,5+01:30"], [1700000000500000000]),
        ("t", ["2023/11/14 22:13:20", "20231114T171321-05"], [17 * 10**17, 17 * 10**17 + 10**9]),
        ("t", ["01:00:00.25"], [3_600_250_000_000]),
    ],
)
def test_stamps_are_exact(table, name, times, stamps):
    assert read_all(table(with_times(times, name))).stamps.tolist() == stamps


@pytest.mark.parametrize(
    "times",
    [
        ["0", "1", "2"],
        ["0.0", "33.3", "66.7"],
        ["1500000000000", "1500100000000"],  # since boot in ns, but a date in ms
        ["45000.00001", "45000.00002"],  # a spreadsheet's days
    ],
)
def test_an_unclear_unit_is_asked_for(table, times):
    path = table(with_times(times))
    with pytest.raises(InputError, match=rf"log.csv, line 2.*{times[1]}.*--time-unit"):
        read_all(path)
    assert read_all(path, time_unit="µs").stamps[1] == round(Decimal(times[1]) * 1000)


def test_rostopic_odometry(table):
    names = ["header.seq", "header.stamp", "header.frame_id", "child_frame_id"]
    names += [f"pose.pose.position.{axis}" for axis in "xyz"]
    names += [f"pose.pose.orientation.{axis}" for axis in "xyzw"]
    names += [f"pose.covariance{index}" for index in range(36)]
    names += [f"twist.twist.linear.{axis}" for axis in "xyz"]
    row = [47585000000, 1, 47584000000, "odom", "base", 1, 2, 3, 0, 0, 0, 1, *range(36), 7, 8, 9]
    path = table("%time,field." + ",field.".join(names) + "\n" + ",".join(map(str, row)) + "\n")
    with open_recording(path) as recording:
        assert (recording.topics, recording.types, recording.files) == (
            ("",),
            ("Odometry",),
            (path,),
        )
        ((one,),) = recording.batches()
    block = [0, 1, 2, 6, 7, 8, 12, 13, 14]
    assert one[:8] == (47584000000, [1, 2, 3], block, 47585000000, "odom", "base", 0, 0)


def test_rostopic_fix_status(table):
    header = "%time,field.status.status,field.latitude,field.longitude,field.altitude\n"
    batch = read_all(table(header + "5,0,48.1,11.5,500\n6,-1,0,0,nan\n"))
    assert (batch.stamps.tolist(), batch.kinds.tolist()) == ([5, 6], [GEODETIC, NO_FIX])
    assert batch.positions[0].tolist() == [48.1, 11.5, 500]


PLOTJUGGLER = (
    "__time,/imu/orientation/x,/imu/orientation/y,/pose/pose/position/x,/pose/pose/position/y,"
    "/a/odom/header/stamp/sec,/a/odom/header/stamp/nanosec,/a/odom/pose/pose/position/x,"
    "/a/odom/pose/pose/position/y,"
    + ",".join(f"/a/odom/pose/covariance/[{i};{j}]" for i in range(3) for j in range(i, 3))
    + "\n1.1,0,0,,,,,,,,,,,,\n1.2,,,1,2,,,,,,,,,,\n1.3,,,,,1,25,3,4,1,2,3,4,5,6\n"
    + "1.4,,,5,6,,,,,,,,,,\n"
)


def test_plotjuggler(table):
    path = table(PLOTJUGGLER)
    with pytest.raises(InputError, match=r"one:\n  --topic /a/odom .*\n  --topic /pose .*$"):
        read_all(path)
    with pytest.raises(TopicError):
        read_all(path, "/imu")
    assert read_all(path, "pose").stamps.tolist() == [1_200_000_000, 1_400_000_000]
    assert len(read_all(path, "/pose/pose")) == 2
    with open_recording(path, ["/a/odom", None]) as recording:
        assert recording.types == ("PoseWithCovarianceStamped", "PointStamped")
        rows = list(join_batches(list(recording.batches())))
    assert [(row.sensor, row.position[0]) for row in rows] == [(1, 1), (0, 3), (1, 5)]
    assert (rows[1].stamp, rows[1].received) == (1_000_000_025, 1_300_000_000)
    assert [row.covariance for row in rows] == [None, [1, 2, 3, 2, 4, 5, 3, 5, 6], None]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp932"])
def test_a_phone(table, encoding):
    names = '"Time (s)","Longitude (°)","Latitude (°)","Height (m)","Velocity (m/s)"\n'
    batch = read_all(table((names + "1.5E0,1.15E1,4.81E1,5.0E2,NaN\n").encode(encoding)))
    assert [row[:8] for row in batch] == [
        (1_500_000_000, [48.1, 11.5, 500], None, None, "", "", GEODETIC, 0)
    ]


@pytest.mark.parametrize(
    "header",
    [
        "",
        "# ground truth\n# timestamp tx ty tz qx qy qz qw\n",
        "# x and y in m\n",
        "# a b c d e f g h\n",
    ],
)
def test_tum(table, header):
    batch = read_all(table(header + "0 1 2 3 0 0 0.6 0.8\n1 4 5 6 0 0 0 1\n"))
    assert (batch.stamps.tolist(), batch.positions.tolist()) == ([0, 10**9], [[1, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize(
    "content",
    [
        "t,gt_pos_x,gt_pos_y,Pos X (m),Pos Y (m)\n0.5,1,2,3,4\n",
        "t,x,y,x,y\n0.5,1,2,3,4\n",
        "t,x,y,lat,lon\n0.5,1,2,3,4\n",
        "t,uwb_x,uwb_y,vx,vy,tag_x,tag_y\n0.5,1,2,0,0,3,4\n",
    ],
)
def test_the_offered_columns_settle_an_ambiguous_table(table, content):
    with pytest.raises(InputError) as caught:
        read_all(table(content))
    offers = [shlex.split(line)[1].split(",") for line in str(caught.value).splitlines()[1:]]
    found = [read_all(table(content), columns=offer).positions[0, :2].tolist() for offer in offers]
    assert found == [[1, 2], [3, 4]]


def test_columns_by_number_and_name(table):
    path = table("7,500,map,11.5,48.1\n")
    (one,) = read_all(path, columns=["1+2", "lon=4", "lat=5"])
    assert (one.stamp, one.position[:2], one.kind) == (7_000_000_500, [48.1, 11.5], GEODETIC)
    path = table("Zeit (ms);Ost;Nord\n5;1;2\n")
    (one,) = read_all(path, columns=["zeit", "Nord", "2"])
    assert (one.stamp, one.position[:2]) == (5_000_000, [2, 1])
    for columns, fault in [
        ("1,2", "form"),
        ("1,2,2", "twice"),
        ("1,2,9", "1 to 3"),
        ("1,lat=2,3", "both"),
    ]:
        with pytest.raises(InputError, match=fault):
            read_all(path, columns=columns.split(","))


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("", "is empty"),
        ("t,x,y\n", "no rows"),
        (b"PK\x03\x04....", "spreadsheet"),
        (bytes(range(256)), "binary"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n", "KITTI"),
        ("1 2 3 4 5 6 7 8\n", "8 columns without names"),
        ("0.5,1,2\n", "--columns"),
        ("t,ax,ay\n0.5,1,2\n", r"none of the columns \(t, ax, ay\)"),
        ("t,x (m/s^2),y (m/s^2)\n0.5,1,2\n", "no columns are named as a position"),
        ("x,y,z\n1,2,3\n", "no column named as a time"),
        ("time,stamp,x,y\n1,2,3,4\n", "--columns time,x,y\n  --columns stamp,x,y"),
        (with_times(["01/02/2024 10:00:00"]), "line 2.*'01/02/2024 10:00:00'.*ISO 8601"),
        (with_times(["1700000000123"], "t (s)"), "beyond the range"),
        (with_times(["1.73313E+18"] * 4), "lost its digits"),
        (with_times([0.4, 0.3, 0.2, 0.1]), "backwards"),
        ("t (s)\tx\ty\n1\t1,234\t2\n", "line 2.*'1,234'.*thousands"),
        ("t,x,y\n0,5,1,5,2,5\n1,5,2,5,3,5\n", "line 2.*6 cells"),
        ('t,x,y,n\n0.5,1,2,"a\n0.6,1,2,b\n0.7,1,2,c\n', "line 2.*never closed"),
        (CLEAN + "1" * 1_100_000, "line 5.*1,000,000 characters"),
        ("a," * 10_001, "10,000 columns"),
        ("1 " * 10_001, "10,000 columns"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_its_cause(table, content, fault):
    with pytest.raises(InputError, match=fault):
        read_all(table(content))


def test_a_frame_id_is_a_name_and_not_the_number_of_a_video_frame(table):
    assert read_all(table("t,frame_id,x,y\n0.5,map,1,2\n")).frames == ["map"]
    assert read_all(table("t,frame_id,x,y\n0.5,17,1,2\n")).frames is None


def test_a_row_with_text_for_z_is_kept_with_a_warning(table):
    with pytest.warns(UserWarning, match="line 2, column 'z': '5 m' is not a number"):
        assert math.isnan(read_all(table("t,x,y,z\n0.5,1,2,5 m\n")).positions[0, 2])


def test_a_plain_table_has_no_topics(table):
    with pytest.raises(TopicError, match="plain table"):
        read_all(table(CLEAN), "position")


def test_every_row_is_accounted_for(table):
    faulty = f"2.0,abc,1,1\n{HEADER}\n,1,1,1\n#N/A,1,1,1\n2.5,1_0,1,1\n"
    faulty += "3.0,,NaN,1\n3,5,1,1,1\n3.6,1,2\n4.0,1,2"
    with pytest.warns(UserWarning, match="skipped and counted") as caught:
        batch = read_all(table(CLEAN + faulty))
    assert (batch.stamps.tolist(), batch.unreadable) == ([*STAMPS, 3 * 10**9], 8)
    assert math.isnan(batch.positions[3, 0])
    assert len(caught) == 1


def test_names_in_a_code_page_come_with_a_warning(table):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_all(table("t,x,y,target\n0.5,1,2,café\n".encode("cp1252"))).keys == ["café"]


def test_a_long_table_comes_in_batches(table):
    path = table("t_ms,x,y\n" + "".join(f"{i},{i},0.123456789\n" for i in range(20_000)))
    with open_recording(path) as recording:
        steps = [(batch, recording.progress()) for batch in recording.batches()]
    assert [len(batch) for batch, _ in steps] == [4096] * 4 + [3616]
    assert 0 < steps[0][1] < steps[2][1] < steps[4][1] == 1
    assert join_batches([batch for batch, _ in steps]).positions[:, 0].tolist() == [*range(20_000)]


@settings(max_examples=300)
@given(
    st.sampled_from([CLEAN, GERMAN, PLOTJUGGLER, "0.5 1 2 3 0 0 0 1\n"]),
    st.lists(st.tuples(st.integers(0, 400), st.sampled_from([*',;\t "\n#.-e9x²٣\0', "e999", ""]))),
)
def test_mangled_tables_raise_nothing_but_input_errors(tmp_path_factory, text, edits):
    for place, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + 1 :]
    path = tmp_path_factory.getbasetemp() / "mangled.csv"
    path.write_bytes(text.encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            batch = read_all(path, "pose" if text.startswith("__") else None)
        except InputError as error:
            assert "mangled.csv" in str(error)
        else:
            assert len(batch) + batch.unreadable <= text.count("\n") + 1


def test_real_tables(shared):
    data = shared / "data"
    for name, count, stamp, x in [("gnss", 2516, 2, 6), ("pose", 2375, 2, 4)]:
        assert len(check_against_csv(data / f"tables/{name}.csv", stamp, x)) == count
    for path in [*data.glob("uwb/*/*.csv"), data / "trajectories/V102_groundtruth.csv"]:
        check_against_csv(path, 0, 1)
    with pytest.raises(InputError, match="KITTI"):
        read_all(data / "trajectories/KITTI_00_gt.txt")


def check_against_csv(path, stamp, x):
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    batch = read_all(path)
    assert batch.stamps.tolist() == [int(Decimal(row[stamp])) for row in rows]
    assert batch.positions.tolist() == [[float(cell) for cell in row[x : x + 3]] for row in rows]
    return batch
