"""`max_gap`, `targets.timeout` and `reorder_window`: fixed, and following the input's pace."""

import csv
import re

import numpy as np
import pytest

from rfls_ros import Parameters
from rfls_ros.cli.main import main
from rfls_ros.parameters.values import WAITS
from rfls_ros.tracking.measurements import Batch, Measurement
from rfls_ros.tracking.outputs.scans import Scans
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.tracker import smooth_batch
from test.conftest import ROOT
from test.streams import EPOCH, SECOND, assert_same, events, stream, track
from test.tracking.targets.association.scenes import ASSOCIATE, message, rows_by_id
from test.tracking.test_fusion import MANY, TWO, two_sensors

AUTO = dict.fromkeys(WAITS, "auto")


def moving(seconds, speed=8.0, y=1.0, **fields):
    stamps = (EPOCH + round(t * SECOND) for t in seconds)
    return [Measurement(s, (1 + speed * (s - EPOCH) / 1e9, y, 0.0), **fields) for s in stamps]


def in_order(*streams):
    return sorted((row for rows in streams for row in rows), key=lambda row: row.stamp)


def heard(rows):
    return [row._replace(received=row.stamp) for row in rows]


def live(rows, parameters):
    """As the node: with receive times, and with ticks between the measurements."""
    pipeline, states, then = Pipeline(Parameters(parameters), lambda _: None), [], rows[0].received
    for row in rows:
        for now in np.linspace(0, row.received - then, 4, endpoint=False):
            states += pipeline.tick(then + int(now))
        states += pipeline.take(row)
        then = row.received
    return pipeline.label(pipeline.gather(states + pipeline.flush()))


def offline(rows, parameters):
    """In bulk, checking that this is what the rows give one by one."""
    batch = Batch(
        np.array([row.stamp for row in rows]),
        np.array([row.position for row in rows]),
        received=rows[0].received and np.array([row.received for row in rows]),
        keys=[row.key for row in rows],
        sensors=np.array([row.sensor for row in rows]),
    )
    result = smooth_batch(batch, Parameters(parameters), lambda _: None)
    expected = track(rows, parameters)
    assert_same(result, expected, atol=0)
    assert (result.keys, result.counts) == (expected.keys, expected.counts)
    return result


each_way = pytest.mark.parametrize(
    "run", [offline, lambda r, p: offline(heard(r), p), lambda r, p: live(heard(r), p)]
)


@each_way
@pytest.mark.parametrize("interval", [30, 100, 3600])
@pytest.mark.parametrize("spread", [0, 0.6])
def test_a_slow_sensor_gives_one_track(run, interval, spread):
    steps = interval * np.random.default_rng(0).lognormal(0, spread, 100)
    assert events(run(moving(np.cumsum(steps), speed=0.01), AUTO)) == {}


def test_bursts_are_learnt_from_the_first_two_pauses():
    seconds = [300 * burst + fix for burst in range(12) for fix in range(10)]
    assert events(offline(moving(seconds, speed=0.01), AUTO)) == {"restart_gap": 2}


@each_way
@pytest.mark.parametrize("interval", [10, 90])
def test_a_slow_fleet_has_its_speed(run, interval):
    seconds = interval * np.arange(40)
    rows = in_order(*(moving(seconds + 3 * i, key=str(i)) for i in range(3)))
    result = run(rows, MANY | AUTO)
    assert events(result) == {}
    np.testing.assert_allclose(result.velocities[15:, 0], 8, rtol=0.05)


@each_way
def test_a_slow_target_among_fast_ones_loses_only_its_first_report(run):
    slow, fast = moving(20 * np.arange(15), key="slow"), moving(np.arange(1500) / 5, key="fast")
    result = run(in_order(slow, fast), MANY | AUTO)
    assert events(result) == {"timeout": 1}
    np.testing.assert_allclose(result.velocities[rows_by_id(result)["slow"][5:], 0], 8, rtol=0.05)


@each_way
@pytest.mark.parametrize("keyed", [False, True])
def test_a_fast_sensors_dropouts_end_its_track_as_without_auto(run, keyed):
    seconds = np.arange(600) / 20 + (6 if keyed else 61) * (np.arange(600) // 150)
    rows, given = moving(seconds, key="a"), {"targets.enabled": keyed}
    result, fixed = run(rows, given | AUTO), run(rows, given)
    assert_same(result, fixed, atol=0)
    assert events(result) == events(fixed) and max(events(fixed).values()) == 3


@each_way
@pytest.mark.parametrize("keys", ["a", "abc"])
def test_after_a_silence_of_all_targets_the_first_row_begins_the_next_track(run, keys):
    seconds = np.arange(100) / 10 + 20 * (np.arange(100) // 50)
    result = run(in_order(*(moving(seconds, key=key) for key in keys)), MANY)
    expected = track(moving(seconds[50:]))
    np.testing.assert_allclose(result.means[np.array(result.keys) == "a"][50:], expected.means)


def test_a_number_bounds_the_other_parameters_auto():
    rows = moving(10 * np.arange(20), key="a")
    assert events(track(rows, MANY | AUTO | {"max_gap": 7})) == events(track(rows, MANY))


@pytest.mark.parametrize("row", [0, 1, 60])
@pytest.mark.parametrize("seconds", [-3000, 3000])
def test_one_wild_stamp_lengthens_no_timeout(row, seconds):
    rows = stream()
    rows[row] = rows[row]._replace(stamp=rows[row].stamp + seconds * SECOND)
    later = stream(start=EPOCH + 70 * SECOND)
    assert events(offline(rows + later, AUTO))["restart_gap"] == 1


def test_targets_seen_once_do_not_keep_their_places():
    pipeline = Pipeline(Parameters(MANY | AUTO | {"targets.max_count": 20}), print)
    for row in heard(moving(range(200))):
        pipeline.take(row._replace(key=str(row.stamp)))
    assert "too_many_targets" not in pipeline.counts


def test_a_slow_target_holds_the_scans_of_fast_ones_up_only_briefly():
    pipeline, scans, delays = Pipeline(Parameters(MANY | AUTO), print), Scans(), []
    slow, fast = moving(20 * np.arange(15), key="slow"), moving(np.arange(3000) / 10, key="fast")
    for row in heard(in_order(slow, fast)):
        for stamp, states in scans.add(pipeline.take(row), pipeline.targets.values()):
            delays += [(row.stamp - stamp) / 1e9 for state in states if state.key == "fast"]
    assert len(delays) > 2900 and max(delays) < 5 + 2 * 2  # the default timeout, and two lags


@pytest.mark.parametrize("run", [track, live])
@pytest.mark.parametrize("interval", [10, 90])
def test_slow_scans_are_associated(run, interval):
    rows = []
    for t in range(0, 40 * interval, interval):
        points = [[0.1 * t, 5000.0 * i] for i in range(3) if (t // interval, i) != (20, 1)]
        rows += message(EPOCH + t * SECOND, points)
    result = run(heard(rows), ASSOCIATE | AUTO | {"model.maneuver_variance": 1e-4})
    assert events(result) == {"bridged": 1} and len(rows_by_id(result)) == 3
    np.testing.assert_allclose(result.velocities[:, 0], 0.1, rtol=0.05)


@pytest.mark.parametrize(
    ("given", "interval", "advice"),
    [
        ({}, 100, "set max_gap to 500"),
        (MANY, 10, "set targets.timeout to 50,"),
        (MANY, 100, "set max_gap and targets.timeout to 500"),
        (ASSOCIATE, 10, "set targets.timeout to 50,"),
    ],
)
@pytest.mark.parametrize("prepare", [list, heard])
def test_without_auto_a_slow_input_gets_one_warning(given, interval, advice, prepare):
    rows, warnings = prepare(moving(interval * np.arange(9), key="a")), []
    track(rows, given, warnings)
    assert sum(advice in warning for warning in warnings) == 1


@pytest.mark.parametrize("delay", [0.4, 1.5, 20])
@pytest.mark.parametrize("receive_times", [True, False])
def test_a_late_sensor_is_used(delay, receive_times):
    rows = two_sensors(delay, 1200, receive_times)
    found = [offline(rows, TWO | AUTO), *[live(rows, TWO | AUTO) for _ in range(receive_times)]]
    for result in found:  # it loses what was overtaken before its delay had shown
        assert set(events(result)) == {"late"} and result.counts["late"] <= 20 * delay + 2


@pytest.mark.parametrize(("every", "other"), [(20, 0), (20, 1), (100, 0)])
def test_a_late_sensor_is_used_at_any_two_rates(every, other):
    rows = two_sensors(0.6, 2000)
    rows = [m for m in rows if m.sensor != other or (m.stamp - EPOCH) % (every * SECOND // 20) == 0]
    assert (
        offline(rows, TWO | AUTO).counts.get("late", 0) <= 8 < track(rows, TWO).counts["late"] / 3
    )


def test_without_auto_a_late_sensors_warning_gives_a_window_that_works():
    rows, warnings = two_sensors(0.4), []
    assert track(rows, TWO, warnings).counts["late"] > 350
    (window,) = re.findall(
        r"sensors.b is 0.4 s late.*reorder_window to ([\d.]+)", "\n".join(warnings)
    )
    assert events(track(rows, TWO | {"reorder_window": window})) == {}


def test_a_sensor_that_holds_everything_up_for_long_is_warned_of():
    track(two_sensors(5), TWO | AUTO, warnings := [])
    assert sum("sensors.b.time_offset" in warning for warning in warnings) == 1


@pytest.mark.parametrize("fault", ["ahead", "behind", "stall"])
def test_the_window_narrows_again(fault):
    rows = two_sensors(0.1)
    if fault == "stall":
        until = EPOCH + 9 * SECOND
        rows = [m._replace(received=max(m.received, until * m.sensor)) for m in rows]
        rows.sort(key=lambda m: m.received)
    else:
        wrong = rows[300].stamp + (30 if fault == "ahead" else -30) * SECOND
        rows[300] = rows[300]._replace(stamp=wrong)
    offline(rows, TWO | AUTO)
    pipeline = Pipeline(Parameters(TWO | AUTO | {"lag": 1}), lambda _: None)
    for row in rows + heard(stream(40, start=EPOCH + 21 * SECOND)):  # the second falls silent
        pipeline.take(row)
    assert pipeline.counts["pending"] == 5


@pytest.mark.parametrize(
    ("options", "speed"),
    [
        ([], 8),
        (["--params", str(ROOT / "config/tracker.yaml")], 8),
        (["--params", "own.yaml"], 0),
        (["-p", "targets.timeout:=5"], 0),
    ],
)
def test_auto_yields_only_to_the_users_own_numbers(options, speed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [f"{10 * k + i},{i},{80 * k + k % 2 / 9},{999 * i}" for k in range(40) for i in (1, 2)]
    (tmp_path / "in.csv").write_text("\n".join(["time_s,id,x,y", *lines]))
    (tmp_path / "own.yaml").write_text("targets.timeout: 6.0\n")
    words = ["smooth", "in.csv", "-o", "out.csv", "--auto", "-p", "targets.enabled:=true"]
    assert main([*words, *options]) == 0
    with (tmp_path / "out.csv").open() as file:
        speeds = [float(row["vx"]) for row in csv.DictReader(file)]
    assert np.median(speeds) == pytest.approx(speed, abs=0.1)
