"""What real sensors do. A dropped measurement must leave the track as if it had never come."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rfls_ros import Parameters, Tracker
from rfls_ros.tracking.measurements import GEODETIC, NO_FIX, Batch, Measurement, join_batches
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import join_tracks
from test.streams import EPOCH, SECOND, assert_same, events, stream, track

CLEAN = stream(fields={"frame": "map"})
BETWEEN = CLEAN[60]._replace(stamp=CLEAN[60].stamp - 1000)


def shifted(measurements, seconds):
    return [m._replace(stamp=m.stamp + round(seconds * SECOND)) for m in measurements]


def as_fixes(measurements):
    return [
        m._replace(
            position=(48 + m.position[1] * 1e-5, 11 + m.position[0] * 1e-5, 500.0),
            kind=GEODETIC,
            frame="gps",
        )
        for m in measurements
    ]


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        ([CLEAN[59]], "duplicate"),
        ([CLEAN[57]], "late"),
        ([CLEAN[3]], "late"),
        (CLEAN[48:58], "late"),
        (CLEAN[3:7], "late"),
        (shifted([BETWEEN], 2), "future"),
        (shifted([BETWEEN], 30), "future"),
        (shifted([BETWEEN], 1e8), "future"),
        ([BETWEEN._replace(stamp=2**63)], "out_of_range"),
        ([BETWEEN._replace(position=(nan, 0, 0))], "non_finite"),
        ([BETWEEN._replace(position=(0, -inf, 0))], "non_finite"),
        ([BETWEEN._replace(position=(1e300, 0, 0))], "out_of_range"),
        ([BETWEEN._replace(frame="odom")], "wrong_frame"),
    ],
)
def test_dropped_counted_and_warned_of(faulty, cause):
    warnings = []
    result = track(CLEAN[:60] + faulty + CLEAN[60:], warnings=warnings)
    assert_same(result, track(CLEAN), atol=0)
    assert events(result) == {cause: len(faulty)}
    assert len(warnings) == 1 and warnings[0].startswith("measurement dropped")


@pytest.mark.parametrize(("row", "copies"), [(0, 1), (60, 2), (120, 1)])
def test_a_future_stamp_that_comes_first_twice_or_last(row, copies):
    rows = [m._replace(received=m.stamp) for m in CLEAN]
    rows[row:row] = shifted([rows[min(row, 119)]] * copies, 3600)
    result = track(rows)
    assert_same(result, track(CLEAN), atol=0)
    assert events(result) == {"future": 1} | ({"duplicate": 1} if copies > 1 else {})


def test_another_position_at_the_same_stamp_is_fused():
    first, second = Measurement(5, (0, 0, 0)), Measurement(5, (2, 0, 0))
    result = track([first, second, first], {"tolerance": 0, "initial.position_variance": 1e9})
    assert events(result) == {"duplicate": 1}
    assert_allclose(result.positions, [[1, 0], [1, 0]], atol=1e-6)
    assert_allclose(result.covariances[:, 0, 0], 0.5)


@pytest.mark.parametrize("count", [120, 8])
def test_a_loop_flushes_and_restarts(count):
    result = track(CLEAN[:count] * 3)
    assert_same(result, *[track(CLEAN[:count])] * 3, atol=0)
    assert events(result) == {"restart_rewind": 2}


def test_a_gap_restarts_only_beyond_max_gap():
    later = shifted(CLEAN[60:], 61)
    result = track(CLEAN[:60] + later)
    assert_same(result, track(CLEAN[:60]), track(later), atol=0)
    assert events(result) == {"restart_gap": 1}
    assert events(track(CLEAN[:60] + later, {"max_gap": 62})) == {}


def test_a_gap_that_the_receive_times_confirm_delays_nothing():
    pipeline = Pipeline(Parameters({"lag": 1}), print)
    for measurement in CLEAN[:20] + shifted(CLEAN[20:21], 30):
        assert len(pipeline.take(measurement._replace(received=measurement.stamp + 7))) == 1


def test_a_silent_track_is_flushed_after_max_gap():
    pipeline = Pipeline(Parameters(), print)
    for measurement in CLEAN[:5]:
        pipeline.take(measurement._replace(received=EPOCH))
    assert pipeline.tick(EPOCH + 59 * SECOND) == []
    assert len(pipeline.tick(EPOCH + 61 * SECOND)) == 5


def test_the_configured_prior_is_not_reused_after_a_timeout():
    prior = {"position": [0, 0], "position_variance": 0.01}
    pipeline = Pipeline(Parameters({"initial": prior, "lag": 1}), print)
    pipeline.take(Measurement(EPOCH, (0, 0, 0), received=EPOCH))
    pipeline.tick(later := EPOCH + 61 * SECOND)
    assert pipeline.take(Measurement(later, (44, 0, 0), received=later))[0].position[0] == 44


def test_a_measurement_that_names_no_frame_is_accepted():
    for rows in (CLEAN, as_fixes(CLEAN)):
        mixed = [m if index % 7 else m._replace(frame="") for index, m in enumerate(rows)]
        assert_same(track(mixed), track(rows), atol=0)


def test_a_stray_first_frame_does_not_rule_for_good():
    pipeline = Pipeline(Parameters(), print)
    for measurement in (CLEAN[0]._replace(frame="stray"), CLEAN[1]):
        pipeline.take(measurement._replace(received=EPOCH))
    pipeline.tick(EPOCH + 61 * SECOND)
    pipeline.take(CLEAN[2])
    assert (pipeline.frames.track, pipeline.counts["wrong_frame"]) == ("map", 1)


def test_zero_stamps_take_the_receive_time_with_one_warning():
    warnings = []
    result = track([m._replace(stamp=0, received=m.stamp) for m in CLEAN], warnings=warnings)
    assert_same(result, track(CLEAN), atol=0)
    assert events(result) == {"zero_stamp": 120} and len(warnings) == 1


def test_a_clock_that_starts_at_zero_is_believed():
    simulated = stream(start=0)
    result = track([m._replace(received=EPOCH + m.stamp) for m in simulated])
    assert_same(result, track(simulated), atol=0)
    assert events(result) == {}


def test_a_nan_z_matters_only_in_3d():
    flat = [m._replace(position=(*m.position[:2], nan)) for m in CLEAN]
    assert_same(track(flat), track(CLEAN), atol=0)
    assert events(track(flat, {"dimensions": 3})) == {"non_finite": 120}


@pytest.mark.parametrize(
    "covariance",
    [
        [0] * 9,
        [nan] * 9,
        [-1, 0, 0, 0, 1, 0, 0, 0, 1],
        [inf, 0, 0, 0, 1, 0, 0, 0, 1],
        [1, 2, 0, 2, 1, 0, 0, 0, 1],
        [1, 1, 0, 1, 1, 0, 0, 0, 1],
        [1, 0.5, 0, -0.5, 1, 0, 0, 0, 1],
    ],
)
def test_an_unusable_covariance_gives_way_to_the_configured_one(covariance):
    result = track([m._replace(covariance=covariance) for m in CLEAN])
    assert_same(result, track(CLEAN), atol=0)
    assert events(result) == {"bad_covariance": 120}


def test_only_the_axes_in_use_decide_on_a_covariance():
    given = [m._replace(covariance=[0.2, 0, nan, 0, 0.3, 0, 0, 0, -1]) for m in CLEAN]
    assert_same(track(given), track(CLEAN, {"measurement.variance": [0.2, 0.3]}), atol=0)
    assert_same(track(given, {"measurement.use_message_covariance": False}), track(CLEAN), atol=0)
    assert events(track(given, {"dimensions": 3})) == {"bad_covariance": 120}


def test_a_leading_slash_makes_no_other_frame():
    result = track([m._replace(frame="/map") for m in CLEAN[:60]] + CLEAN[60:])
    assert (result.frame, events(result)) == ("map", {})
    assert events(track(CLEAN, {"frame": "odom"})) == {"wrong_frame": 120}


def test_large_coordinates_cost_less_than_a_micrometre():
    offset = np.array([4.1e6, -5.9e6, 4.7e6])
    far = track([m._replace(position=m.position + offset) for m in CLEAN], {"dimensions": 3})
    near = track(CLEAN, {"dimensions": 3})
    assert_allclose(far.positions - offset, near.positions, rtol=0, atol=1e-8)
    assert_allclose(far.velocities, near.velocities, rtol=0, atol=1e-8)


def test_fixes_without_a_place_are_dropped_and_never_the_origin():
    fixes = as_fixes(CLEAN)
    bad = [fixes[0]._replace(kind=NO_FIX), fixes[0]._replace(position=(91, 0, 0))]
    bad += [fixes[0]._replace(position=(0, -181, 0))]
    result = track(bad + fixes)
    assert_same(result, track(fixes), atol=0)
    assert events(result) == {"no_fix": 1, "out_of_range": 2}
    assert (result.frame, result.fix_frame) == ("enu", "gps")


def test_east_and_north_follow_the_radii_of_the_ellipsoid():
    a, e2, latitude = 6378137.0, 6.69437999014e-3, np.radians(48)
    across = a / np.sqrt(1 - e2 * np.sin(latitude) ** 2)
    along = across**3 * (1 - e2) / a**2
    tracker = Tracker({"gps.origin": [48, 11, 0]})
    tracker.update(1, [48.0001, 11.0002], geodetic=True)
    expected = np.radians([2e-4, 1e-4]) * [across * np.cos(latitude), along]
    assert_allclose(tracker.flush()[0].position, expected, atol=1e-4)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_latitude_and_longitude_come_back_far_from_the_origin(dimensions):
    fix = Measurement(1, (49.0, 12.0, 700.0), kind=GEODETIC)
    result = track([fix], {"gps.origin": [48, 11, 0], "dimensions": dimensions})
    assert_allclose(result.geodetic[0, :2], [49, 12], rtol=0, atol=1e-9)
    assert events(result) == {"far_origin": 1}


def anything(usual):
    return st.one_of(usual, usual, usual, st.floats())


MEASUREMENTS = st.lists(
    st.tuples(
        st.one_of(st.integers(-SECOND // 9, SECOND), st.integers(-(2**40), 2**40), st.integers()),
        st.tuples(*[anything(st.floats(-1e3, 1e3))] * 3),
        st.one_of(
            st.none(),
            st.tuples(*[anything(st.floats(0, 2))] * 9),
            st.tuples(*[st.integers(-13, 13)] * 3).map(lambda p: np.diag(10.0 ** np.array(p)).flat),
        ),
        st.integers(0, 1),
    ),
    max_size=40,
)


@settings(max_examples=250)
@given(
    rows=MEASUREMENTS,
    parameters=st.fixed_dictionaries(
        {
            "lag": st.integers(1, 6),
            "dimensions": st.sampled_from([2, 3]),
            "model.order": st.sampled_from([2, 3]),
            "tolerance": st.sampled_from([0, 0.001, 0.5]),
            "outliers.mode": st.sampled_from(["soft", "none"]),
            "engine": st.sampled_from(["window", "window", "block", "augmented"]),
        },
        optional={"targets.enabled": st.just(True), "sensors.b.topic": st.just("b")},
    ),
)
def test_arbitrary_input_is_accounted_for_and_gives_sound_output(rows, parameters):
    stamp, measurements = EPOCH, []
    for step, position, covariance, source in rows:
        wild = abs(step) > 2**40
        stamp += 0 if wild else step
        covariance = covariance and [float(value) for value in covariance[:]]
        sensor = source if "sensors.b.topic" in parameters else 0
        measurements.append(
            Measurement(step if wild else stamp, position, covariance, None, "", "ab"[source])
        )
        measurements[-1] = measurements[-1]._replace(sensor=sensor)
    result = track(measurements, parameters)  # which checks the accounts
    assert np.isfinite(result.means).all() and np.isfinite(result.thetas).all()
    assert np.isfinite(np.linalg.cholesky(result.covariances)).all()


def as_batch(measurements):
    stamps, positions, covariances, received, frames, _, kinds, *_ = zip(*measurements, strict=True)
    return Batch(
        np.array(stamps),
        np.array(positions, dtype=float),
        np.reshape(covariances, (-1, 3, 3)),
        np.array(received),
        list(frames),
        kinds=np.array(kinds),
    )


@pytest.mark.parametrize("seed", range(24))
def test_a_batch_gives_what_its_rows_give_one_by_one(seed):
    rng = np.random.default_rng(seed)
    rows = stream(900, seed=seed, fields={"frame": "map", "covariance": np.eye(3).ravel().tolist()})
    rows = [m._replace(received=m.stamp) for m in (as_fixes(rows) if seed % 3 == 0 else rows)]
    moved = 1e-2 if seed % 3 == 0 else 1e3
    faults = [
        lambda m, rest: [m, m, *rest],
        lambda m, rest: [*shifted([m], rng.choice([-9, -0.2, 0.3, 9, 999])), *rest],
        lambda m, rest: shifted([m, *rest], rng.choice([-20, -0.5, 3, 100])),
        lambda m, rest: [m._replace(stamp=0), *rest],
        lambda m, rest: [m._replace(frame=rng.choice(["/map", "odom", ""])), *rest],
        lambda m, rest: [m._replace(position=(nan, 0, 0)), *rest],
        lambda m, rest: [m._replace(covariance=[0.0] * 9), *rest],
        lambda m, rest: [m._replace(covariance=[1, 0.5, 0, 0.5, 1, 0, 0, 0, 1]), *rest],
        lambda m, rest: [r._replace(position=np.add(r.position, moved)) for r in (m, *rest)],
    ]
    for row in rng.integers(0, 900, 10):
        rows[row:] = faults[rng.integers(len(faults))](rows[row], rows[row + 1 :])
    parameters = {"lag": int(rng.choice([1, 7, 60])), "model.maneuver_variance": 0.5}
    parameters |= {"tolerance": 1e-4, "measurement.time_offset": seed % 2}
    pipeline, batch = Pipeline(Parameters(parameters), lambda _: None, strict=True), as_batch(rows)
    cut = rng.integers(900)
    parts = [pipeline.take_batch(part) for part in (join_batches([]), batch[:cut], batch[cut:])]
    result = pipeline.label(join_tracks([*parts, pipeline.gather(pipeline.flush())]))
    expected = track(rows, parameters)
    assert_same(result, expected, atol=1e-7)
    assert result.counts == expected.counts
    assert_allclose(result.measurements, expected.measurements, atol=1e-8)
    assert_allclose(result.weights, expected.weights)
