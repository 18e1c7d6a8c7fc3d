import pytest

from rfls_ros.errors import InputError
from rfls_ros.recordings.reader import open_recording, read_all
from rfls_ros.recordings.recording import OptionError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MARCH_15 = 1_710_460_800  # midnight, in seconds
DAY = 86_400


@pytest.fixture
def seconds(table):
    def read(times, **options):
        path = table("time;x;y\n" + "".join(f"{time};1;2\n" for time in times))
        return [stamp / 10**9 for stamp in read_all(path, **options).stamps.tolist()]

    return read


@pytest.mark.parametrize(
    "time",
    [
        "15.03.2024 14:20:00",
        "15/03/2024 14:20:00",
        "15-03-2024 14:20",
        "15/03/24 14:20:00",
        "3/15/2024 2:20:00 PM",
        "3/15/2024, 14:20:00",
        "15 Mar 2024 14:20:00",
        "15-Mar-2024 14:20:00.000",
        "March 15, 2024 2:20 pm",
        "Fri, 15 Mar 2024 15:20:00 +0100",
        "Fri Mar 15 14:20:00 2024",
        "2024-03-15 14:20:00 +0000 UTC",
    ],
)
def test_dates(seconds, time):
    assert seconds([time]) == [MARCH_15 + 14 * 3600 + 1200]


def test_twelve_in_the_morning_is_midnight(seconds):
    assert seconds(["3/15/2024 12:00:01 AM", "3/15/2024 12:00:00 PM"]) == [
        MARCH_15 + 1,
        MARCH_15 + DAY / 2,
    ]


@pytest.mark.parametrize("step", [1, 60])
def test_a_spreadsheet_s_days(seconds, step):
    times = [f"{45366.5 + i * step / DAY:.9f}" for i in range(4)]
    assert seconds(times) == [MARCH_15 + DAY / 2 + i * step for i in range(4)]


def test_seconds_of_the_day_are_not_taken_for_days(seconds):
    assert seconds(["45366.500", "45366.501", "45366.502"]) == [45366.5, 45366.501, 45366.502]


def test_only_a_truly_ambiguous_date_is_asked_about(seconds):
    march_4 = MARCH_15 - 11 * DAY
    with pytest.raises(OptionError, match="--date-order"):
        seconds(["04/03/2024 00:00:00"])
    assert seconds(["04/03/2024 00:00:00"], date_order="dmy") == [march_4]
    assert seconds(["03/04/2024 00:00:00"], date_order="mdy") == [march_4]
    assert seconds(["04.03.2024 00:00:00"]) == [march_4]
    assert seconds(["03/03/2024 00:00:00"]) == [march_4 - DAY]
    assert seconds(["03/04/2024 23:59:59", "03/05/2024 00:00:00"])[1] == march_4 + DAY
    assert seconds(["04/03/2024 00:00:00"] * 1500 + ["15/03/2024 00:00:00"])[0] == march_4


def test_times_of_day_run_on_past_midnight_in_each_pass(table):
    with open_recording(table("t,x,y\n23:59:59,1,2\n00:00:01,1,2\n")) as recording:
        for _ in range(2):
            assert next(recording.batches()).stamps.tolist() == [
                (DAY - 1) * 10**9,
                (DAY + 1) * 10**9,
            ]


def test_a_date_and_a_time_in_two_columns(table):
    path = table("date,time,x,y\n15.03.2024,00:00:02,1,2\n")
    assert read_all(path, columns=["date+time", "x", "y"]).stamps.tolist() == [
        (MARCH_15 + 2) * 10**9
    ]


def test_a_wrapped_nanosec_is_a_negative_fraction(table):
    path = table(f"sec,nanosec,x,y\n7,{2**32 - 5},1,2\n8,{2 * 10**9},1,2\n9,0,1,2\n")
    with pytest.warns(UserWarning, match="line 3"):
        batch = read_all(path)
    assert (batch.stamps.tolist(), batch.unreadable) == ([7 * 10**9 - 5, 9 * 10**9], 1)


@pytest.mark.parametrize(
    ("content", "columns", "frames"),
    [
        ("frame,x,y\n3,1,2\n6,1,2\n", None, [3, 6]),
        ("x,y\n1,2\n1,2\n", None, [0, 1]),
        ("1,2,3,0,0,0,1\n1,2,3,0,0,0,1\n", None, [0, 1]),  # `ros2 topic echo --csv` of a Pose
        ("3,1,2\n6,1,2\n", ["1", "2", "3"], [3, 6]),
        ("1,2,3\n1,2,3\n", ["row", "1", "2"], [0, 1]),
    ],
)
def test_a_sample_rate_makes_times_of_frames(table, content, columns, frames):
    batch = read_all(table(content), columns=columns, sample_rate=30.0)
    assert batch.stamps.tolist() == [round(frame * 10**9 / 30) for frame in frames]
    assert batch.positions[0, :2].tolist() == [1, 2]
    if not columns:
        with pytest.raises(OptionError, match="--sample-rate"):
            read_all(table(content))


def test_a_sample_rate_does_not_replace_times(table):
    with pytest.raises(InputError, match="has times in column 't'"):
        read_all(table("t,x,y\n0.5,1,2\n"), sample_rate=30.0)
