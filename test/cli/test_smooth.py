import csv
import re
import signal
import time
from decimal import Decimal

import numpy as np
import pytest

from rfls_ros.cli.main import main
from rfls_ros.recordings.reader import read_all
from rfls_ros.recordings.writer import write_measurements
from rfls_ros.ros.sandbox.processes import running
from test.conftest import ROOT
from test.streams import circle, rms, stream, track

UWB = ["NLOS_A1", "LOS_A2", "NLOS_B3", "LOS_B4"]


@pytest.fixture
def rfls(tmp_path, monkeypatch, capsys):
    """Runs `rfls smooth` in a folder with in.csv and truth.csv; gives status, output, errors."""
    monkeypatch.chdir(tmp_path)
    stamps, measured, truth = circle(400)
    write_measurements("in.csv", {"p": (stamps, measured)})
    write_measurements("truth.csv", {"p": (stamps, truth)})
    return lambda *words: (main(["smooth", *map(str, words)]), *capsys.readouterr())


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def scores(output):
    return {name: float(v) for name, v in re.findall(r"  (raw|standard|robust) +(\S+)", output)}


def test_the_csv_holds_the_library_s_numbers_exactly(rfls, tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    lag: 9\n    dimensions: 2\n")
    status, out, _ = rfls("in.csv", "-o", "out.csv", "--params", "p.yaml", "-p", "dimensions:=3")
    assert status == 0 and "read 400, used 400, dropped 0, restarts 0" in out
    rows, expected = rows_of(tmp_path / "out.csv"), track(stream(400), {"lag": 9, "dimensions": 3})
    assert list(rows[0])[:7] == ["stamp", "x", "y", "z", "vx", "vy", "vz"]
    assert [int(Decimal(row["stamp"]) * 10**9) for row in rows] == expected.stamps.tolist()
    assert [[float(row[axis]) for axis in "xyz"] for row in rows] == expected.positions.tolist()


def test_truth_and_plot(rfls, tmp_path):
    image = pytest.importorskip("matplotlib.image")
    _, out, _ = rfls("in.csv", "-o", "out.tum", "--truth", "truth.csv", "--plot", "p.png")
    _, measured, truth = circle(400)
    expected = {
        "raw": measured[:, :2],
        "standard": track(stream(400), {"tolerance": 0}).positions,
        "robust": track(stream(400)).positions,
    }
    assert scores(out) == pytest.approx({k: rms(v, truth) for k, v in expected.items()}, rel=1e-3)
    assert image.imread(tmp_path / "p.png").std() > 0.05


def test_drops_are_summarised_by_cause(rfls, tmp_path):
    lines = (tmp_path / "in.csv").read_text().splitlines()
    lines[50:50] = [lines[49], lines[20], lines[50].split(",")[0] + ",nan,1,1"]
    (tmp_path / "in.csv").write_text("\n".join(lines + lines[1:21]) + "\n")
    _, out, _ = rfls("in.csv", "-o", "out.csv")
    assert "read 423, used 420, dropped 3, restarts 1" in out
    assert all(f"\n{c} 1 (" in out for c in ("duplicate", "late", "non_finite", "restart_rewind"))


def test_a_plain_table_serves_any_configured_topic_and_a_bag_does_not(rfls):
    assert "used 400" in rfls("in.csv", "-o", "out.csv", "--params", ROOT / "config/uwb.yaml")[1]
    write_measurements("bag", {"/a": circle()[:2]})
    errors = rfls("bag", "-o", "out.tum", "--params", ROOT / "config/uwb.yaml")[2]
    assert "no positions on 'uwb/position'" in errors and "--topic /a" in errors


def test_two_sensors_from_a_bag(rfls, tmp_path):
    write_measurements("two", {"/a": circle(seed=1)[:2], "/b": circle(seed=2)[:2]})
    assert "--topic /a" in rfls("two", "-o", "out.mcap")[2]
    assert rfls("two", "-o", "out.mcap", "--topic", "a", "-p", "sensors.b.topic:=b")[0] == 0
    rows = sorted(stream(seed=1) + stream(seed=2), key=lambda row: row.stamp)
    assert (read_all("out.mcap").positions[:, :2] == track(rows).positions).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("missing.csv -o out.csv", "missing.csv does not exist"),
        ("in.csv -o truth.csv", "--force"),
        ("in.csv -o in.csv --force", "input"),
        ("in.csv -o truth.csv --truth truth.csv --force", "input"),
        ("in.csv -o out.csv --truth-topic a", "needs --truth"),
        ("in.csv -o out.xlsx", "extension"),
        ("in.csv -o out.csv -p L:=5", "did you mean 'lag'"),
        ("in.csv -o out.csv -p lag:=0", "from 1 to 10000"),
        ("in.csv -o out.csv -p measurement.time_offset:=999 --truth truth.csv", "one clock"),
        ("fast.csv -o out.csv -p dimensions:=3", "set dimensions to 2"),
        ("fast.csv -o out.csv -p lag:=100 -p tolerance:=0.05", "Use tolerance 0.005"),
    ],
)
def test_a_mistake_is_one_message_and_changes_no_file(rfls, tmp_path, words, message):
    stamps, measured, _ = circle(400, rate=100)
    write_measurements("fast.csv", {"p": (stamps, measured[:, :2])})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, errors = rfls(*words.split())
    assert (status, out, errors.count("rfls: error:")) == (1, "", 1) and message in errors
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(tmp_path, number):
    write_measurements(tmp_path / "in.csv", {"p": circle(50_000)[:2]})
    (folder := tmp_path / "out").mkdir()
    words = "smooth", tmp_path / "in.csv", "-o", folder / "o.csv", "-pengine:=block", "-plag:=2"
    with (tmp_path / "log").open("w") as log, running("rfls_ros.cli", *words, log=log) as process:
        while process.poll() is None and not any(p.stat().st_size for p in folder.glob("*/o.csv")):
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(30) == 130
    assert not list(folder.iterdir()) and "Traceback" not in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("name", "topic", "count"),
    [
        ("bags/husky.bag", "fix", 989),
        ("bags/husky.bag", "/husky_velocity_controller/odom", 3952),
        ("bags/jackal.bag", None, 3060),
        ("bags/turtlebot3", None, 2299),
        ("bags/nav2_turtlebot.mcap", "/amcl_pose", 135),
        ("bags/nav2_turtlebot.mcap", "/odom", 2639),
        ("tables/gnss.csv", None, 2516),
        ("tables/pose.csv", None, 2375),
        ("trajectories/V102_groundtruth.csv", None, 16702),
    ],
)
def test_real_recordings_need_no_flag_but_the_topic(rfls, shared, tmp_path, name, topic, count):
    _, out, _ = rfls(
        shared / "data" / name, "-o", "out.csv", *(["--topic", topic] if topic else [])
    )
    assert f"read {count}, used {count}, dropped 0, restarts 0" in out
    rows, recorded = rows_of(tmp_path / "out.csv"), read_all(shared / "data" / name, topic)
    is_gps = "latitude" in rows[0]
    assert is_gps == ("GPS origin" in out) == (topic == "fix" or "gnss" in name)
    names, metres = (("latitude", "longitude"), 1e5) if is_gps else ("xy", 1)
    positions = np.array([[float(row[column]) for column in names] for row in rows])
    assert rms(positions, recorded.positions) * metres < 1.5


def test_real_uwb_runs(rfls, shared):
    def ratio(run, *words):
        folder = shared / "data/uwb" / run
        truth = "--truth", folder / "trajectory.csv"
        errors = scores(rfls(folder / "LS.csv", "-o", "o.csv", "--force", *truth, *words)[1])
        return errors["robust"] / errors["raw"]

    assert all(ratio(run) < 1 for run in UWB)
    settings = "-p", "model.maneuver_variance:=0.025", "-p", "measurement.variance:=0.25"
    assert np.prod([ratio(run, *settings) for run in UWB]) ** 0.25 <= 0.47
