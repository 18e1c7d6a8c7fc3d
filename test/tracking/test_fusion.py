"""Several sensors of one target, and several targets."""

import numpy as np
import pytest

from rfls_ros import Parameters
from rfls_ros.tracking.inputs.merge import MAX_WAITING
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline
from test.streams import EPOCH, SECOND, assert_same, circle, events, rms, stream, track

TWO = {"sensors.b.topic": "b"}
MANY = {"targets.enabled": True}


def two_sensors(delay, count=400, receive_times=True):
    """In order of arrival, the second sensor `delay` seconds late."""
    a, b = stream(count, seed=1), stream(count, seed=2, fields={"sensor": 1})
    rows = [m._replace(received=m.stamp + round(m.sensor * delay * SECOND)) for m in a + b]
    rows.sort(key=lambda m: m.received)
    return rows if receive_times else [m._replace(received=None) for m in rows]


@pytest.mark.parametrize("receive_times", [True, False])
def test_a_late_sensor_counts_as_if_in_order(receive_times):
    result = track(two_sensors(0.1, receive_times=receive_times), TWO)
    in_order = track([m._replace(sensor=0) for m in two_sensors(0)])
    assert_same(result, in_order, atol=0)
    truth = circle(400)[2]
    for seed in (1, 2):
        alone = track(stream(400, seed=seed))
        assert rms(result.positions[::2], truth) < 0.9 * rms(alone.positions, truth)


def test_each_sensor_has_its_own_variance_and_offset():
    rows = two_sensors(0)
    behind = [m._replace(stamp=m.stamp - 7 * SECOND * m.sensor) for m in rows]
    result = track(behind, TWO | {"sensors.b.time_offset": 7, "sensors.b.variance": 4})
    noises = [(np.eye(3) * variance).ravel().tolist() for variance in (1, 4)]
    expected = track([m._replace(sensor=0, covariance=noises[m.sensor]) for m in rows])
    assert_same(result, expected, atol=0)


def test_a_sensor_later_than_the_window_is_counted_and_restarts_nothing():
    assert set(events(track(two_sensors(3), TWO))) == {"late"}


def test_a_silent_sensor_holds_the_other_for_the_window_only():
    pipeline = Pipeline(Parameters(TWO | {"lag": 1}), print)
    rows = [m._replace(received=m.stamp) for m in stream(20)]
    assert [len(pipeline.take(row)) for row in rows] == [0] * 5 + [1] * 15
    assert len(pipeline.tick(rows[-1].received + SECOND // 4)) == 5


def test_the_window_is_bounded_when_time_stands_still():
    pipeline = Pipeline(Parameters(TWO | {"lag": 1}), print)
    for row in stream(MAX_WAITING + 50, fields={"received": EPOCH}):
        pipeline.take(row)
    assert pipeline.counts["pending"] == MAX_WAITING


def test_two_sensors_loop():
    rows = two_sensors(0.1)
    again = [m._replace(received=m.received + 21 * SECOND) for m in rows]
    result = track(rows + again, TWO)
    assert_same(result, track(rows, TWO), track(rows, TWO), atol=0)


@pytest.mark.parametrize(("seconds", "cause"), [(-0.5, "late"), (-9, "late"), (999, "future")])
def test_one_wrong_stamp_costs_the_late_sensor_nothing(seconds, cause):
    rows = two_sensors(0.2)
    first = next(row for row in range(300, 310) if rows[row].sensor == 0)
    wrong = rows[first]._replace(stamp=rows[first].stamp + round(seconds * SECOND))
    result = track([*rows[:first], wrong, *rows[first:]], TWO)
    assert_same(result, track(rows, TWO), atol=0)
    assert events(result) == {cause: 1}


def test_a_receive_clock_that_goes_back_holds_nothing_up():
    pipeline = Pipeline(Parameters(TWO | {"lag": 1}), print)
    for index, row in enumerate(stream(50)):
        pipeline.take(row._replace(received=index * SECOND // 20 or EPOCH))
    assert pipeline.counts["pending"] == 5


def test_fifty_interleaved_targets_each_get_their_own_track():
    own = {f"t{i}": stream(60, seed=i, start=EPOCH + i, fields={"key": f"t{i}"}) for i in range(50)}
    result = track(sorted((m for rows in own.values() for m in rows), key=lambda m: m.stamp), MANY)
    for key, rows in own.items():
        mine = np.array(result.keys) == key
        assert (result.means[mine] == track(rows).means).all()


def test_targets_time_out_and_are_capped():
    pipeline = Pipeline(Parameters(MANY | {"targets.max_count": 2, "targets.timeout": 1}), print)
    states = []
    for index, row in enumerate(stream(80)):
        for key in "abc" if index < 10 else "bc":
            states += pipeline.take(row._replace(key=key, received=row.stamp))
    keys = [state.key for state in states]
    assert set(pipeline.targets) == {"b", "c"} and keys.count("a") == 10
    assert 30 <= pipeline.counts["too_many_targets"] <= 33


def test_one_future_stamp_times_no_target_out():
    rows = [m._replace(key=key) for m in stream() for key in "ab"]
    rows[100] = rows[100]._replace(stamp=2 * EPOCH)
    assert events(track(rows, MANY)) == {"future": 1}


def test_keys_are_ignored_by_default():
    result = track([m._replace(key=str(m.stamp)) for m in stream()])
    assert result.keys is None
    assert_same(result, track(stream()), atol=0)


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize(("offset", "drift", "count"), [(0, 0, 0), (40, 0, 1), (40, 400, 0)])
def test_sensors_that_contradict_each_other_are_warned_of(offset, drift, count, in_bulk):
    rows = [m._replace(position=np.add(m.position, offset * m.sensor)) for m in two_sensors(0)]
    parameters, warnings = TWO | {"sensors.b.drift_variance": drift}, []
    if in_bulk:
        stamps, positions, *_ = map(np.array, zip(*(row[:2] for row in rows), strict=True))
        batch = Batch(stamps, positions, sensors=np.array([row.sensor for row in rows]))
        Pipeline(Parameters(parameters), warnings.append, strict=True).take_batch(batch)
    else:
        track(rows, parameters, warnings)
    assert sum("measurement and sensors.b disagree by 5" in text for text in warnings) == count
