"""Fleets, degrees and frame numbers: each piece of advice is tested by following it."""

import csv
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest

from rfls_ros.cli.main import main
from test.recordings.samples import points, read, write_bag

KEYED = "-p targets.enabled:=true"
DEGREE = 111_320  # metres, along the equator


@pytest.fixture
def smooth(tmp_path, monkeypatch, capsys):
    """Runs the command; gives what it said on stderr, and the rows that it wrote."""
    monkeypatch.chdir(tmp_path)

    def run(words):
        Path("out.csv").unlink(missing_ok=True)
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            failed = main(["smooth", *shlex.split(words), "--auto", "-o", "out.csv"])
        rows = [] if failed else list(csv.DictReader(Path("out.csv").read_text().splitlines()))
        return capsys.readouterr().err, rows

    return run


def save(header, rows, name="in.csv"):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def followed(smooth, words):
    """Take the first option that each message offers, until none does."""
    for _ in range(4):
        said, rows = smooth(words)
        offer = re.search(r"(?:\n  |degrees, add )(-.*)|frames, (--sample-rate HZ)", said)
        if not offer:
            return rows
        words += " " + (offer[1] or offer[2]).replace("HZ", "25")
    pytest.fail(f"the advice does not end: {words}")


def assert_tracks(rows, speeds):
    found = {row.get("target", ""): np.hypot(float(row["vx"]), float(row["vy"])) for row in rows}
    assert found == pytest.approx(speeds, rel=0.03)


def fleet():
    """Time, name, latitude and longitude of three ships, which go east at 4, 6 and 8 m/s."""
    for time in range(0, 600, 10):
        for ship in range(3):
            east = (4 + 2 * ship) * time / DEGREE
            yield 1_700_000_000 + time + ship, f"90{ship}", 0.5 + ship / 50, 100 + east


SHIPS = {"900": 4, "901": 6, "902": 8}


@pytest.mark.parametrize("words", ["", KEYED])
@pytest.mark.parametrize(
    "header",
    [
        "time,MMSI,lat,lon",
        "time,Schiff,lat,lon",
        "time,it's $(a) name,lat,lon",
        "vehicle.timestamp,vehicle.vehicle.id,vehicle.position.latitude,vehicle.position.longitude",
        "t,icao24,Y,X",
    ],
)
def test_a_fleet_becomes_its_tracks(smooth, header, words):
    save(header + ",status", ((*row, row[0] // 20 % 2) for row in fleet()))
    assert_tracks(followed(smooth, f"in.csv {words}"), SHIPS)


def test_the_likeliest_time_and_position_are_offered_first(smooth):
    names = "ArrivalTime,OriginLat,OriginLong,RecordedAtTime,VehicleRef,Location.Lat,Location.Long"
    save(names, ((0, 1, 2, *row) for row in fleet()))
    assert_tracks(followed(smooth, f"in.csv {KEYED}"), SHIPS)


def test_frame_numbers_and_a_column_without_a_name(smooth):
    save("", ((10 * i, k, 0.4 * k * i, 5 * k) for i in range(40) for k in (1, 2)))
    assert_tracks(followed(smooth, f"in.csv --columns 1,3,4 {KEYED}"), {"1": 1, "2": 2})


@pytest.mark.parametrize("words", ["", "--sample-rate 25"])
def test_keypoints_without_times(smooth, words):
    header = "bodyparts,nose,nose,nose,tail,tail,tail\ncoords,x,y,likelihood,x,y,likelihood"
    save(header, ((i, 2 * i, 200, 0.9, 3 * i, 50, 0.9) for i in range(50)))
    assert_tracks(followed(smooth, f"in.csv {words}"), {"": 50})


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ("/drone.position[{}]", ""),
        ("/drone.data[{}]", "--columns 'timestamp,/drone.data[0],/drone.data[1]'"),
    ],
)
def test_an_array_in_a_foxglove_plot(smooth, series, words):
    rows = ((9 + i / 10, series.format(k), (3 + k) * i / 10) for k in (0, 1) for i in range(30))
    save("timestamp,topic,value", rows)
    assert_tracks(followed(smooth, f"in.csv {words}"), {"": 5})


@pytest.mark.parametrize("places", [(100.3, 0.1), (0.1, 100.3)])
def test_degrees_under_x_and_y_in_either_order(smooth, places):
    steps = np.equal(places, 100.3) * 5 / DEGREE
    save("X,Y,time_s", ((*(places + i * steps), i) for i in range(60)))
    assert_tracks(followed(smooth, "in.csv"), {"": 5})


@pytest.mark.parametrize(("interval", "speed", "noise"), [(1, 0.5, 0.1), (0.01, 0, 1e-5)])
def test_one_target_in_metres_gets_no_advice(smooth, interval, speed, noise):
    times, random = interval * np.arange(200), np.random.default_rng(0)
    x, y = 5 + noise * random.normal(size=(2, 200)) + speed * times
    save(
        "time_s,x,y,lap_id,satellites", np.c_[times, x, y, times // 50, random.integers(5, 9, 200)]
    )
    assert "add" not in smooth("in.csv")[0]


@pytest.mark.parametrize(
    "fields",
    [
        {"position": "b.place", "size": "box", "stamp": "seen:ms", "key": "who", "class": "kind"},
        {"position": "5,6", "size": "9,10", "stamp": "2:ms", "key": "7", "class": "8"},
    ],
)
def test_each_field_parameter_names_columns(table, fields):
    header = "time,seen,x,y,b.place.x,b.place.y,who,kind,box.x,box.y\n"
    given = {f"measurement.{role}_field": text for role, text in fields.items()}
    (row,) = read(table(header + "0.5,20,1,2,3,4,anna,car,5,6\n"), given)[1]
    assert (row.stamp, row.position[:2], row.size[:2]) == (20_000_000, [3, 4], [5, 6])
    assert (row.key, row.label) == ("anna", "car")


def test_a_misspelt_key_is_refused_but_a_message_s_path_is_passed_over(smooth):
    save("time,id,lat,lon", fleet())
    assert "or one of time, id, lat" in smooth(f"in.csv {KEYED} -p measurement.key_field:=di")[0]
    said, rows = smooth(f"in.csv {KEYED} -p measurement.key_field:=bodies[].name")
    assert "no columns for measurement.key_field" in said
    assert_tracks(rows, SHIPS)


def test_flightradar_s_two_exports(table):
    header = "Timestamp,UTC,Callsign,Position,Altitude,Speed,Direction\n"
    (row,) = read(table(header + '1700000000,2023-11-14T22:13:20Z,AB1,"42.5,141.5",1000,9,7\n'))[1]
    assert (row.stamp, row.position) == (1_700_000_000 * 10**9, [42.5, 141.5, 304.8])
    (row,) = read(table("time,lat,lon\n2023-11-14 22:13:20Z.515,42.5,141.5\n"))[1]
    assert row.stamp == 1_700_000_000_515 * 10**6


@pytest.mark.parametrize("is_bag", [False, True])
def test_the_time_unit_serves_the_truth_too(smooth, tmp_path, is_bag):
    rows = [
        (topic, kind, 10**7 * i, data[:4] + bytes(8) + data[12:])
        for i, (topic, kind, _, data) in enumerate(points(50), 1)
    ]
    name = write_bag(tmp_path / "bag", rows) if is_bag else "truth.csv"
    save("t,x,y", ((10 + 10 * i, i, -i) for i in range(50)), "truth.csv")
    assert "add --time-unit" in smooth(f"{name} --truth truth.csv")[0]
    assert len(smooth(f"{name} --truth truth.csv --time-unit ms")[1]) == 50


def test_a_column_that_follows_the_speed_names_no_targets(smooth):
    moves = np.arange(300) >= 140
    x = np.cumsum(np.where(moves, 1, 1e-3))
    save("time_s,x,y,odometer", np.c_[np.arange(300), x, x, np.floor(x)])
    assert "add" not in smooth("in.csv")[0]


def test_a_fleet_that_is_sorted_by_ship(smooth):
    rows = (
        (i, f"90{k}", 0.5, 100 + (4 + 2 * k) * i / DEGREE) for k in range(3) for i in range(1100)
    )
    save("time_s,MMSI,lat,lon", rows)
    assert_tracks(followed(smooth, f"in.csv {KEYED}"), SHIPS)


def test_rows_without_a_position_do_not_hide_a_fleet(smooth):
    save("time,Schiff,lat,lon", (r for row in fleet() for r in (row, (*row[:2], "", ""))))
    assert_tracks(followed(smooth, f"in.csv {KEYED}"), SHIPS)


def test_the_field_parameters_number_the_columns_of_a_table_without_names(table):
    given = {"measurement.stamp_field": "3:s", "measurement.position_field": "1,2"}
    (row,) = read(table("4,5,6\n"), given)[1]
    assert (row.stamp, row.position[:2]) == (6 * 10**9, [4, 5])
