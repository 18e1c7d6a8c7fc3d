import csv
import warnings

import numpy as np
import pytest

from rfls_ros.cli.main import main
from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.reader import open_recording, read_all
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX
from test.recordings.tables import samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MEASURED = Parameters({"outputs.orientation": "measured"})


@pytest.mark.parametrize("write", samples.GPS + samples.LOCAL)
def test_each_format_gives_the_drive(table, write):
    batch = read_all(table(write(30)))
    starts = {samples.motive: 0, samples.qualisys: 0, samples.vicon: 10**8}
    start = starts.get(write, samples.START * 10**9)
    assert batch.stamps.tolist() == [start + i * 10**8 for i in range(30)]
    if write in samples.GPS:
        altitude = np.nan if write is samples.dated else 0
        expected = [[47, samples.longitude(i), altitude] for i in range(30)]
        assert set(batch.kinds) == {GEODETIC}
    else:
        expected = [[samples.east(i), 2, 3] for i in range(30)]
    np.testing.assert_allclose(batch.positions, expected, rtol=0, atol=1e-7)
    assert batch.unreadable == 0


@pytest.mark.parametrize("write", samples.GPS + samples.LOCAL)
def test_each_format_is_smoothed_and_is_a_truth_with_no_option(table, tmp_path, capsys, write):
    path, output = str(table(write(60))), tmp_path / "out.csv"
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        assert main(["smooth", path, "--truth", path, "-o", str(output)]) == 0
    rows = list(csv.DictReader(output.read_text().splitlines()))
    assert len(rows) == 60 and "over the 60 estimates" in capsys.readouterr().out
    assert float(rows[40]["vx"]) == pytest.approx(samples.SPEED, abs=0.02)
    assert float(rows[40]["vy"]) == pytest.approx(0, abs=0.02)


def test_the_notes_say_what_was_taken_for_what(table):
    with open_recording(table(samples.motive(3))) as recording:
        assert recording.notes == [
            "read as Motive",
            "time: column 'Time (s)', in s",
            "position: columns 'cart Position X', 'cart Position Y', 'cart Position Z', in mm",
            "axes: x,-z,y, from Y up to Z up",
        ]
        assert not recording.unit_is_assumed


def test_axes_that_the_user_gives_replace_the_format_s(table, tmp_path):
    path, output = str(table(samples.motive(30))), tmp_path / "out.csv"
    for axes, y in [("x,-z,y", 2), ("x,y,z", 3)]:
        words = ["-p", f"measurement.axes:={axes}", "-o", str(output), "--force"]
        assert main(["smooth", path, *words]) == 0
        assert np.loadtxt(output, delimiter=",", skiprows=1)[-1, 2] == pytest.approx(y, abs=1e-3)


def test_columns_read_a_known_format_as_it_is_with_a_warning(table):
    with pytest.warns(UserWarning, match="Motive.*plain table"):
        batch = read_all(table(samples.motive(3)), columns=["2", "7", "8", "9"])
    assert batch.positions[0].tolist() == [1000, 3000, -2000]


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("lat,lon,alt,alt_ellipsoid", "-335000000,1512500000,10000,32500"),
        ("lat,lon,alt,alt_ellipsoid", "-335000000,1512500000,32500,0"),
        ("latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m", "-33.5,151.25,10,32.5"),
    ],
)
def test_px4_gps(table, names, values):
    rows = f"1000000,0,7,{values},2,3,3\n1200000,0,7,{values},2,3,1\n"
    batch = read_all(table(f"timestamp,time_utc_usec,device_id,{names},eph,epv,fix_type\n{rows}"))
    assert batch.stamps.tolist() == [10**9, 12 * 10**8]
    assert batch.positions[0] == pytest.approx([-33.5, 151.25, 32.5])
    assert batch.covariances[0].tolist() == np.diag([4, 4, 9]).tolist()
    assert (batch.kinds.tolist(), batch.keys) == ([GEODETIC, NO_FIX], None)


def test_px4_odometry_turns_its_variances_and_orientation_too(table):
    names = [f"position{part}[{i}]" for part in ("", "_variance") for i in range(3)]
    header = ",".join(["timestamp,timestamp_sample", *names, "q[0],q[1],q[2],q[3],pose_frame"])
    (one,) = read_all(table(header + "\n2000,1500,1,2,-3,4,5,6,1,0,0,0,1\n"), parameters=MEASURED)
    assert one[:3] == (1_500_000, [2, 1, 3], [5, 0, 0, 0, 4, 0, 0, 0, 6])
    assert one.orientation == pytest.approx([0, 0, 0.5**0.5, 0.5**0.5])  # facing north


def test_px4_s_invalid_position_is_no_position(table):
    batch = read_all(table(samples.px4_local(2).replace(",1\n", ",0\n", 1)))
    assert batch.kinds[0] == NO_FIX and np.isnan(batch.positions[:, 0]).tolist() == [True, False]


def test_a_tum_header_may_state_its_unit(table):
    text = "# time[ms] tx ty tz qx qy qz qw\n2.5 1 2 3 0 0 0 1\n"
    assert read_all(table(text)).stamps.tolist() == [2_500_000]


def test_a_ulog_file_is_sent_to_its_converter(table):
    with pytest.raises(InputError, match="ulog2csv"):
        read_all(table(b"ULog\x01\x12\x35\x01"))


@pytest.mark.parametrize(
    "content",
    [
        "0.5 1 2 3 0 0 0.6 0.8\n",
        "# timestamp tx ty tz qx qy qz qw\n0.5 1 2 3 0 0 0.6 0.8\n",
        "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []\n"
        "5,1,2,0.8,0,0,0.6\n",
        "%time,field.pose.position.x,field.pose.position.y,"
        + ",".join(f"field.pose.orientation.{axis}" for axis in "xyzw")
        + "\n5,1,2,0,0,0.6,0.8\n",
        "stamp,x,y,vx,vy,std_x,std_y,weight,qx,qy,qz,qw\n0.5,1,2,0,0,1,1,1,0,0,0.6,0.8\n",
        samples.motive(1),  # a turn about its Y, which is up
        samples.vicon(1),
    ],
    ids=range(7),
)
def test_orientations_are_read_where_they_are_kept(table, content):
    assert read_all(table(content), parameters=MEASURED).orientations.tolist() == [[0, 0, 0.6, 0.8]]
    assert read_all(table(content)).orientations is None
