"""The same rows of PX4 give the same measurements as a table and as messages."""

import numpy as np
import pytest

from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, NO_FIX
from test.recordings.samples import new_typestore, read, row, write_bag

NAN = np.nan
# A definition, its rows, and the kinds and positions that they mean.
TYPES = {
    "VehicleLocalPosition": (
        "uint64 timestamp,uint64 timestamp_sample,bool xy_valid,bool z_valid,float32 x,float32 y,"
        "float32 z,float64 ref_lat,float64 ref_lon,float32 eph,float32 epv",
        [(9, 7, *flags, 1, 2, -3, 47, 8, 2, 3) for flags in ((0, 1), (1, 1), (1, 0))],
        [(NO_FIX, NAN, NAN, NAN), (CARTESIAN, 2, 1, 3), (CARTESIAN, 2, 1, NAN)],
    ),
    "SensorGps": (
        "uint64 timestamp,uint64 time_utc_usec,float64 latitude_deg,float64 longitude_deg,"
        "float64 altitude_msl_m,float64 altitude_ellipsoid_m,uint8 fix_type,"
        "float32 eph,float32 epv",
        [(7, 0, 47, 8, -17, 0, 1, 2, 3), (7, 0, 47, 8, 400, 436, 3, 2, 3)],
        [(NO_FIX, NAN, NAN, NAN), (GEODETIC, 47, 8, 436)],
    ),
    "OldSensorGps": (
        "uint64 timestamp,uint64 time_utc_usec,int32 lat,int32 lon,int32 alt,int32 alt_ellipsoid,"
        "uint8 fix_type,float32 eph,float32 epv",
        [(7, 0, 47 * 10**7, 8 * 10**7, 400_000, 436_000, fix, 2, 3) for fix in (0, 2)],
        [(NO_FIX, NAN, NAN, NAN), (GEODETIC, 47, 8, 436)],
    ),
}


def recordings(folder, name):
    definition, rows, _ = TYPES[name]
    lines = [[field.split()[1] for field in definition.split(",")], *rows]
    (folder / "log.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    store = new_typestore(2, {(kind := f"px4_msgs/msg/{name}"): definition.replace(",", "\n")})
    messages = [row("/a", 100, store.types[kind](*values), store) for values in rows]
    return folder / "log.csv", write_bag(folder / "bag", messages, "mcap", store=store)


@pytest.mark.parametrize("name", TYPES)
def test_a_table_and_a_bag_need_no_option_and_agree(tmp_path, name):
    for path in recordings(tmp_path, name):
        batch, meant = read(path)[1], np.array(TYPES[name][2])
        assert batch.kinds.tolist() == meant[:, 0].tolist()
        np.testing.assert_allclose(batch.positions[1:], meant[1:, 1:])
        assert set(batch.stamps) == {7000}
        assert batch.covariances[1].tolist() == np.diag([4, 4, 9]).tolist()


def test_with_a_position_field_the_flags_hold_and_the_axes_are_the_user_s(tmp_path):
    _, bag = recordings(tmp_path, "VehicleLocalPosition")
    batch = read(bag, {"measurement.position_field": "."})[1]
    assert (batch.kinds[0], batch.positions[1].tolist()) == (NO_FIX, [1, 2, -3])
    assert read(bag, {"measurement.axes": "y,x,-z"}, "a")[1].positions[1].tolist() == [1, 2, -3]


def test_an_echoed_flag_is_a_word(tmp_path):
    form = "timestamp: 7\nxy_valid: {}\nx: 1.0\ny: 2.0\n---\n"
    (tmp_path / "echo.txt").write_text(form.format("false") + form.format("true"))
    assert read(tmp_path / "echo.txt")[1].kinds.tolist() == [NO_FIX, CARTESIAN]
