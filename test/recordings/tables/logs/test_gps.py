import math

import numpy as np
import pytest

from rfls_ros.errors import InputError
from rfls_ros.recordings.reader import open_recording, read_all
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX
from test.recordings.tables import samples
from test.recordings.tables.samples import START, sentence

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MIDNIGHT = START + 12 * 3600  # the one that begins 6 March


def seconds(batch):
    return [stamp / 10**9 for stamp in batch.stamps.tolist()]


def test_gpx_points_without_a_time_are_counted(table):
    text = samples.gpx(3).replace("<trkseg>", "<trkseg>" + '<trkpt lat="1" lon="2"/>' * 1500)
    with pytest.warns(UserWarning, match="line 2: a track point has no time"):
        batch = read_all(table(text))
    assert (len(batch), batch.unreadable) == (3, 1500)


def test_gpx_takes_only_the_track_points_own_fields(table):
    other = "<time>2001-01-01T00:00:00Z</time>"
    text = samples.gpx(2).replace("<trk>", f'<wpt lat="1" lon="2">{other}</wpt><trk><name>é</name>')
    text = text.replace("</trkpt>", f"<fix>none</fix><extensions>{other}</extensions></trkpt>", 1)
    batch = read_all(table(text.encode("cp1252")))
    assert (seconds(batch), batch.kinds.tolist()) == ([START, START + 0.1], [NO_FIX, GEODETIC])


def test_gpx_may_be_one_long_line(table):
    assert len(read_all(table(samples.gpx(12_000).replace("\n", "")))) == 12_000


def test_a_cut_off_gpx_keeps_its_whole_points(table):
    with pytest.warns(UserWarning, match="cut off"):
        assert len(read_all(table(samples.gpx(5)[:-50]))) == 4


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("<gpx", '<!DOCTYPE gpx [<!ENTITY a "47">]><gpx', "entities"),
        ("<gpx", '<!DOCTYPE gpx [<!ENTITY a SYSTEM "other.txt">]><gpx', "entities"),
        ("<trk>", "<a>" * 101, "100 levels"),
        ("<trk>", '<trk name="' + "a" * 2_200_000, "longer than the limit"),
        ("<trk>", "".join(f"<a{i}/>" for i in range(10_001)) + "<trk>", "different names"),
        ("</ele>", "</elevation>", "line 3: the XML is broken"),
        ("trkpt", "rtept", "no track points"),
        ("time>", "name>", "has no time"),
    ],
    ids=lambda text: text[:20],
)
def test_gpx_refusals(table, old, new, fault):
    with pytest.raises(InputError, match=fault):
        read_all(table(samples.gpx(2).replace(old, new)))


def test_gpx_reads_no_outside_definition(table, tmp_path):
    (tmp_path / "outside.dtd").write_text('<!ATTLIST trkpt lat CDATA "12">')
    text = samples.gpx(1).replace("<gpx", f'<!DOCTYPE gpx SYSTEM "{tmp_path}/outside.dtd"><gpx')
    assert math.isnan(read_all(table(text.replace('lat="47"', ""))).positions[0, 0])


def gga(time, quality=1):
    return sentence(f"GPGGA,{time},3330.0,S,07045.0,W,{quality},09,0.9,100.0,M,-30.0,M,,") + "\n"


def rmc(time, day, status="A"):
    return sentence(f"GPRMC,{time},{status},3330.0,S,07045.0,W,0.0,0.0,{day},,") + "\n"


def test_nmea_dates_the_fixes_on_both_sides_of_its_one_date(table):
    batch = read_all(
        table(gga("235959.29") + gga("000000") + rmc("000000", "060324") + gga("000001"))
    )
    assert batch.stamps.tolist() == [MIDNIGHT * 10**9 + t * 10**7 for t in (-71, 0, 100)]
    assert batch.positions.tolist() == [[-33.5, -70.75, 70]] * 3


def test_nmea_without_a_date_runs_on_past_midnight(table):
    assert seconds(read_all(table(gga("235959") + gga("000000")))) == [86_399, 86_400]


def test_nmea_honours_quality_and_distrusts_the_date_of_no_fix(table):
    text = rmc("115957", "060180", "V") + gga("115958", 0) + gga("115959", 6)
    batch = read_all(table(text + sentence("GPZDA,120000,05,03,2024,,") + "\n" + gga("120000", 5)))
    assert batch.kinds.tolist() == [NO_FIX] * 3 + [GEODETIC]
    assert seconds(batch) == [START - 3, START - 2, START - 1, START]


def test_nmea_counts_wrong_and_missing_checksums(table):
    text = gga("120000") + gga("120001").replace("3330", "3331") + gga("120002")[:-12] + "\n"
    with pytest.warns(UserWarning, match="line 2.*checksum"):
        batch = read_all(table(text + gga("120003")))
    assert (seconds(batch), batch.unreadable) == ([43_200, 43_203], 2)
    assert len(read_all(table(gga("120000").partition("*")[0]))) == 1


def test_nmea_among_prefixes_and_binary_messages(table):
    gst = sentence("GPGST,120001,1.0,3.0,2.0,0.0,2.0,3.0,4.0")
    gll = sentence("GNGLL,3330.0,S,07045.0,W,120002,A,A")
    gns = sentence("GNGNS,120003,3330.0,S,07045.0,W,AN,09,0.9,100.0,-30.0,,")
    text = f"NMEA,{gga('120000').strip()},17\n{gga('120001')}{gst}\n{gll}\n{gns}\n"
    batch = read_all(table(b"\xb5b" + bytes(range(1, 9)) * 20 + text.encode()))
    variances = [row.covariance and row.covariance[::4] for row in batch]
    assert variances == [None] + [[9, 4, 16]] * 3
    assert batch.positions[:, :2].tolist() == [[-33.5, -70.75]] * 4


def test_a_table_with_a_column_of_sentences_stays_a_table(table):
    assert read_all(table(f't,x,y,raw\n0.5,1,2,"{gga("120000").strip()}"\n')).kinds is None


def solution(system, names, time, position):
    return f"%  {system}  {names}  Q  ns  sdn(m)\n{time} {position} 1 9 2 3 4 -1 0.5 0.2 0.0 0.0\n"


LLH = "latitude(deg) longitude(deg) height(m)"


@pytest.mark.parametrize(
    ("system", "time", "stamp"),
    [
        ("GPST", "2024/03/06 00:00:10.500", MIDNIGHT - 7.5),
        ("GPST", "2304 216018.000", START),
        ("GPST", "2016/12/31 23:59:59.000", 1_483_228_799 - 17),
        ("UTC", "2024/03/05 12:00:00.000", START),
        ("JST", "2024/03/05 21:00:00.000", START),
    ],
)
@pytest.mark.parametrize("separator", [" ", ","])
def test_rtklib_times_become_utc(table, system, time, stamp, separator):
    text = solution(system, LLH, time, "47 8 500").replace(" 47 8 ", f"{separator}47{separator}8 ")
    (one,) = read_all(table(text))
    assert (one.stamp, one.position) == (int(stamp * 2) * 10**9 // 2, [47, 8, 500])
    assert one.covariance == pytest.approx([9, -1, 0.25, -1, 4, 0.04, 0.25, 0.04, 16])


@pytest.mark.parametrize(
    ("names", "given", "position", "covariance"),
    [
        (
            "latitude(d'\") longitude(d'\") height(m)",
            "-0 30 00.0 8 15 36.0 500",
            [-0.5, 8.26, 500],
            [9, -1, 0.25, -1, 4, 0.04, 0.25, 0.04, 16],
        ),
        (  # on the equator at 90° east, where east is -x, north is z and up is y
            "x-ecef(m) y-ecef(m) z-ecef(m)",
            "0 6378637 0",
            [0, 90, 500],
            [4, -0.04, 1, -0.04, 16, 0.25, 1, 0.25, 9],
        ),
        (
            "e-baseline(m) n-baseline(m) u-baseline(m)",
            "1 2 3",
            [1, 2, 3],
            [4, -1, 0.04, -1, 9, 0.25, 0.04, 0.25, 16],
        ),
    ],
)
def test_rtklib_notations(table, names, given, position, covariance):
    (one,) = read_all(table(solution("GPST", names, "2304 216018.000", given)))
    assert one.position == pytest.approx(position, abs=1e-6)
    assert one.covariance == pytest.approx(covariance, abs=1e-9)
    assert (one.kind == GEODETIC) == ("baseline" not in names)


def test_rtklib_without_a_header(table):
    row = "2024/03/05 12:00:18.000   47.000000000    8.000000000   500.0000   1   9"
    batch = read_all(table(row + "   0.0100" * 6 + "   0.00    0.0\n"))
    assert (seconds(batch), batch.positions.tolist()) == ([START], [[47, 8, 500]])


def test_gnsslogger_falls_back_on_other_providers(table):
    text = samples.gnsslogger(2).replace("Fix,GPS", "Other,GPS")
    assert read_all(table(text)).positions[:, 0].tolist() == [47.1, 47.1]
    with pytest.raises(InputError, match="GnssLogger log without Fix"):
        read_all(table(text.replace("Fix,NLP", "Other,NLP")))


@pytest.mark.parametrize(
    "text",
    [
        samples.gnsslogger(1).replace(",0.1,", ",3,"),
        "time,lat,lon,accuracy,provider\n0.5,47,8,3,gps\n",
    ],
)
def test_android_s_accuracy_is_the_radius_that_holds_68_percent(table, text):
    (covariance,) = read_all(table(text)).covariances
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance[:2, :2], 100_000)
    assert (np.hypot(*errors.T) < 3).mean() == pytest.approx(0.68, abs=0.005)


def gpx_with(*geoids):
    tags = [geoid and f"<geoidheight>{geoid}</geoidheight>" for geoid in geoids]
    point = '<trkpt lat="47" lon="8"><ele>100</ele><time>2024-03-05T12:00:00Z</time>{}</trkpt>'
    return f"<gpx><trk><trkseg>{''.join(map(point.format, tags))}</trkseg></trk></gpx>"


def gga_with(*geoids):
    form = "GPGGA,12000{},3330.0,S,07045.0,W,1,09,0.9,100.0,M,{},M,,"
    return "".join(sentence(form.format(*pair)) + "\n" for pair in enumerate(geoids))


def pos_with(height):
    return f"% (lat/lon/height=WGS84/{height},Q=1:fix)\n" + solution("UTC", LLH, "1 2", "47 8 100")


@pytest.mark.parametrize(
    ("text", "altitudes", "datum"),
    [
        (gpx_with("", "36.5", ""), [136.5] * 3, "the ellipsoid"),
        (gpx_with("", ""), [100, 100], "sea level"),
        (gga_with("", "-36.5", ""), [63.5] * 3, "the ellipsoid"),
        (gga_with("", "0.0"), [100, 100], "sea level"),
        (pos_with("ellipsoidal"), [100], "the ellipsoid"),
        (pos_with("geodetic"), [100], "sea level"),
    ],
    ids=range(6),
)
def test_the_geoid_is_added_or_the_notes_say_that_it_is_not(table, text, altitudes, datum):
    with open_recording(table(text)) as recording:
        assert f"altitudes above {datum}" in recording.notes[0]
        assert next(recording.batches()).positions[:, 2].tolist() == altitudes
