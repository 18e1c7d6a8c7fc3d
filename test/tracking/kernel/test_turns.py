"""The smoothed orientation, against SciPy's rotations and a plain least-squares smoother."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import poses
from rfls_ros import InputError, Parameters, Tracker, smooth, smooth_scans
from rfls_ros.tracking.measurements import Batch, Measurement, Transform
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.tracker import smooth_batch
from test.streams import SECOND, track

RATE, COUNT, NOISE = 30, 300, 0.02
SMOOTHED = {"outputs.orientation": "smoothed", "dimensions": 3}
TIMES, ROWS = 1 + np.arange(COUNT) / RATE, np.arange(COUNT)
PLACES = np.random.default_rng(9).normal(0, 0.01, (COUNT, 3))
SWAY, TUMBLE = poses.MOTIONS["swaying"], poses.MOTIONS["tumbling"]
TILT = Rotation.from_rotvec([0.7, -1.9, 1.1])


def integrated(rates):
    """From the angular velocity about the world's axes in each step."""
    turns = [TILT]
    for step in Rotation.from_rotvec(rates[1:] / RATE):
        turns.append(step * turns[-1])
    return Rotation.from_quat([turn.as_quat() for turn in turns])


def moving(motion):
    return integrated(motion(TIMES[:, None] - 0.5 / RATE))


def noisy(truth, deviation=NOISE, seed=0):
    errors = np.random.default_rng(seed).normal(size=(len(truth), 3)) * deviation
    return Rotation.from_rotvec(errors) * truth


def smoothed(turns, given=None, **options):
    quaternions = turns.as_quat() if isinstance(turns, Rotation) else turns
    return smooth(TIMES, PLACES, given, orientations=quaternions, **options)


def latest(turns):
    stamps = np.rint(TIMES * SECOND).astype(int)
    return poses.both_outputs(stamps, PLACES, turns.as_quat())[1]


def misses(result, truth):
    """In radians, of a track or of states."""
    found = [s.orientation for s in result] if isinstance(result, list) else result.orientations
    return (Rotation.from_quat(found) * truth.inv()).magnitude()


def flipped(turns, rows, degrees):
    return turns * Rotation.from_rotvec(np.outer(rows, [np.radians(degrees), 0, 0]))


def rows_of(turns, **fields):
    columns = (
        np.rint(TIMES * SECOND).astype(int).tolist(),
        PLACES.tolist(),
        turns.as_quat().tolist(),
    )
    return [Measurement(t, p, orientation=q, **fields) for t, p, q in zip(*columns, strict=True)]


def least_squares(angles, variance, density):
    """Angles and rates under white acceleration, with their covariance. NaN is no measurement."""
    n, dt = len(angles), 1 / RATE
    A, Q = (
        np.array([[1, dt], [0, 1]]),
        density * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]),
    )
    moves = np.kron(np.eye(n - 1, n, 1), np.eye(2)) - np.kron(np.eye(n - 1, n), A)
    weights = np.kron(np.isfinite(angles), [1 / variance, 0])
    V = np.linalg.inv(moves.T @ np.kron(np.eye(n - 1), np.linalg.inv(Q)) @ moves + np.diag(weights))
    return V @ (weights * np.repeat(np.nan_to_num(angles), 2)), V


@pytest.mark.parametrize("stated", [False, True])
def test_a_heading_of_many_turns_is_the_fixed_lag_smoother_of_its_angle(stated):
    yaws = 4 * TIMES + np.sin(TIMES) + np.random.default_rng(0).normal(0, 0.03, COUNT)
    yaws[95:102] = np.nan
    quaternions = np.column_stack([0 * yaws, 0 * yaws, np.sin(yaws / 2), np.cos(yaws / 2)])
    given = {"tolerance": 0, "lag": 8, "model.turn_variance": 0.5, "outliers.mode": "none"}
    given["measurement.orientation_variance"] = 0.5 if stated else [1e-4, 4e-4, 9e-4]
    own = np.tile(np.diag([0, 0, 9e-4]), (COUNT, 1, 1)) if stated else None  # as AMCL's
    with pytest.warns(UserWarning, match="no valid orientation"):
        result = smoothed(quaternions, given, orientation_covariances=own)
    assert not result.orientations[:, :2].any() and not result.angular_velocities[:, :2].any()
    for row in (60, 98, 200, COUNT - 3):
        mean, V = least_squares(yaws[: row + 8], 9e-4, 2 * 2.0 * 0.5)
        turn, own = Rotation.from_rotvec([0, 0, mean[2 * row]]), slice(2 * row, 2 * row + 2)
        assert (Rotation.from_quat(result.orientations[row]) * turn.inv()).magnitude() < 1e-7
        assert result.angular_velocities[row, 2] == pytest.approx(mean[2 * row + 1], abs=1e-6)
        assert result.angular_covariances[row][2::3, 2::3] == pytest.approx(V[own, own], rel=1e-5)


@pytest.mark.parametrize("motion", poses.MOTIONS.values(), ids=poses.MOTIONS)
@pytest.mark.parametrize("degrees", [0.5, 5])
def test_white_noise_is_halved_and_the_region_is_honest(motion, degrees):
    error, inside, undelayed, _, rate_error, _ = poses.simulated(motion, degrees)
    assert error < 0.5 and undelayed < 0.9 and 0.9 <= inside <= 0.99
    assert rate_error < 0.1 * np.radians(degrees) * RATE * 6**0.5 + 0.05  # of a plain difference's


def test_the_real_runs(shared):
    rows = np.array([poses.real_run(folder) for folder in (shared / "data/poses").iterdir()])
    assert np.exp(np.log(rows[:, 1]).mean()) <= 0.5
    assert rows[:, 1].max() <= 0.95 and rows[:, 3].max() <= 1


@pytest.mark.parametrize(
    "given", [{}, poses.AUTO, {"engine": "block", "lag": 3}, {"model.order": 3}]
)
def test_the_position_stays_as_it_is_and_no_later_pose_counts(given):
    turns = noisy(moving(SWAY))
    result, plain = smoothed(turns, given), smooth(TIMES, PLACES, given)
    for name in ("stamps", "means", "covariances", "weights"):
        np.testing.assert_array_equal(getattr(result, name), getattr(plain, name))
    other = smoothed(noisy(flipped(turns, ROWS >= 200, 1), 0), given).orientations
    first = np.flatnonzero(abs(other - result.orientations).max(axis=1) > 1e-9)[0]
    assert first == 200 - given.get("lag", 20) + 1


def test_signs_and_frames_do_not_matter():
    truth = moving(TUMBLE)
    turns = flipped(noisy(truth), ROWS % 40 == 20, 120)
    result = smoothed(turns)
    found = Rotation.from_quat(result.orientations)
    signs = np.random.default_rng(0).choice([-1, 1], (COUNT, 1))
    np.testing.assert_allclose(smoothed(signs * turns.as_quat()).orientations, result.orientations)
    assert ((result.orientations[1:] * result.orientations[:-1]).sum(axis=1) > 0.9).all()
    assert misses(smoothed(turns * TILT), found * TILT).max() < 1e-6
    in_other_world = smoothed(TILT * turns)
    assert misses(in_other_world, TILT * found).mean() < 0.2 * misses(result, truth).mean()
    change = in_other_world.angular_velocities - TILT.apply(result.angular_velocities)
    assert np.median(np.linalg.norm(change, axis=1)) < 0.03


@pytest.mark.parametrize("degrees", [40, 90, 180])
@pytest.mark.parametrize(
    "rows",
    [ROWS == 0, ROWS == 1, ROWS < 4, ROWS % 50 == 30, ROWS % 100 // 10 == 5, ROWS % 7 % 3 == 1],
    ids=["first", "second", "first four", "alone", "for ten", "often"],
)
def test_flips_do_not_pull(rows, degrees):
    truth = moving(SWAY)
    assert misses(smoothed(flipped(noisy(truth), rows, degrees)), truth).max() < 4 * NOISE


def test_the_latest_estimate_resists_a_flip_and_says_that_it_is_in_doubt():
    truth, rows = moving(SWAY), ROWS % 100 // 4 == 15
    states = latest(flipped(noisy(truth), rows, 90))
    assert misses(states, truth).max() < 5 * NOISE
    deviations = np.array([state.angular_covariance[:3, :3].trace() ** 0.5 for state in states])
    assert deviations[rows].min() > np.pi / 2 / 8 > deviations[~rows][10:].max()


@pytest.mark.parametrize(
    ("degrees", "steps", "delay"), [(90, 1, 6), (180, 1, 6), (90, 10, 0), (200, 5, 1), (720, 12, 1)]
)
def test_a_lasting_turn_is_followed(degrees, steps, delay):
    during = (ROWS >= 150) & (150 + steps > ROWS)
    truth = integrated(np.outer(during, [0, 0.6, 0.8]) * np.radians(degrees) * RATE / steps)
    assert misses(smoothed(noisy(truth)), truth).max() < 5 * NOISE
    assert (misses(latest(noisy(truth)), truth) > 8 * NOISE).sum() <= delay


@pytest.mark.parametrize("seed", range(4))
def test_a_wild_stretch_is_made_no_worse(seed):
    truth = moving(SWAY)
    turns = noisy(truth, np.where(ROWS // 30 == 4, 0.3, 0.01)[:, None], seed)
    raw = np.linalg.norm((turns * truth.inv()).magnitude())
    for result in smoothed(turns), latest(turns):
        assert np.linalg.norm(misses(result, truth)) < 1.05 * raw


@pytest.mark.filterwarnings("ignore:.*no valid orientation")
@pytest.mark.parametrize("gap", [14, 20, 26])
def test_two_first_poses_that_differ_add_no_turn_across_a_gap(gap):
    quaternions = noisy(Rotation.from_rotvec(np.outer(ROWS == 0, [0, 0, 0.33]))).as_quat()
    quaternions[2 : 2 + gap] = np.nan
    result = smooth(3 * TIMES, PLACES, {"lag": 40}, orientations=quaternions)
    assert misses(result, Rotation.identity()).max() < 1


def test_a_turn_out_of_sight_is_believed_at_once():
    truth = flipped(moving(lambda t: 0 * t * [1, 1, 1]), ROWS >= 150, 100)
    stamps = np.rint((TIMES + (ROWS >= 150)) * SECOND).astype(int)
    for states in poses.both_outputs(stamps, PLACES, noisy(truth).as_quat()):
        assert misses(states, truth).max() < 5 * NOISE


@pytest.mark.filterwarnings("ignore:.*no valid orientation")
@pytest.mark.parametrize("nothing", [np.nan, 0, 3])
def test_missing_orientations_are_bridged(nothing):
    truth = moving(SWAY)
    quaternions, gone = noisy(truth).as_quat(), (ROWS < 3) | (ROWS // 12 == 10) | (ROWS % 5 == 4)
    quaternions[gone] = nothing
    result = smoothed(quaternions)
    assert misses(result, truth).max() < 4 * NOISE and result.counts["no_orientation"] == gone.sum()
    unknown = smoothed(quaternions * np.nan)
    assert (unknown.orientations == [0, 0, 0, 1]).all()
    assert (unknown.angular_covariances == 1e6 * np.eye(6)).all()


def test_a_stated_covariance_weighs_its_pose():
    truth, deviations = moving(SWAY), np.where(ROWS % 3, 0.1, 0.005)[:, None]
    turns, stated = noisy(truth, deviations), deviations[..., None] ** 2 * np.eye(3)
    plain, weighed = smoothed(turns), smoothed(turns, orientation_covariances=stated)
    assert misses(weighed, truth).mean() < 0.6 * misses(plain, truth).mean()
    unused = {"measurement.use_message_covariance": False}
    ignored = smoothed(turns, unused, orientation_covariances=stated)
    np.testing.assert_array_equal(ignored.orientations, plain.orientations)


def test_a_sensor_that_states_an_unknown_orientation_gives_none():
    truth, unknown = moving(SWAY), (1e6 * np.eye(3)).ravel().tolist()
    blind = {"sensor": 1, "orientation": (0, 0, 0, 1), "orientation_covariance": unknown}
    rows = [r._replace(**blind) if i % 3 else r for i, r in enumerate(rows_of(noisy(truth)))]
    assert misses(track(rows, SMOOTHED | {"sensors.gps.topic": "gps"}), truth).max() < 4 * NOISE


def test_the_better_of_two_sensors_counts_for_more():
    truth, poor = moving(SWAY), ROWS % 2
    rows = rows_of(noisy(truth, np.where(poor, 0.08, 0.004)[:, None]))
    rows = [row._replace(sensor=sensor) for row, sensor in zip(rows, poor.tolist(), strict=True)]
    assert misses(track(rows, SMOOTHED | {"sensors.b.topic": "b"}), truth)[50:].mean() < 0.007


@pytest.mark.parametrize("stated", [False, True])
def test_transforms_turn_the_orientation_and_its_covariance(stated):
    variances, turns = [1e-4, 4e-4, 25e-4], noisy(moving(SWAY), [0.01, 0.02, 0.05])
    given = SMOOTHED | {"model.turn_variance": 0.1, "outliers.mode": "none", "tolerance": 0}
    given["measurement.orientation_variance"] = 1.0 if stated else variances
    own = np.diag(variances).ravel().tolist() if stated else None
    rows = rows_of(turns, frame="camera", orientation_covariance=own)
    edge = Transform(0, "odom", "camera", (1, 2, 3), TILT.as_quat().tolist(), static=True)
    plain = track(rows, given)
    moved = track([edge, *rows], given | {"frame": "odom", "transforms.enabled": True})
    assert misses(moved, TILT * Rotation.from_quat(plain.orientations)).max() < 1e-7
    both = np.kron(np.eye(2), TILT.as_matrix())
    expected = both @ plain.angular_covariances @ both.T
    np.testing.assert_allclose(moved.angular_covariances, expected, atol=1e-9)


def test_other_axes_turn_the_covariance_too():
    truth = moving(lambda t: 0 * t * [1, 1, 1])
    rows = rows_of(noisy(truth), orientation_covariance=[1e-4, 0, 0, 0, 1e-2, 0, 0, 0, 1e-3])
    given = SMOOTHED | {"measurement.axes": "x,-z,y", "measurement.orientation_variance": 1}
    up = Rotation.from_rotvec([np.pi / 2, 0, 0])
    for result in track(rows, given), smooth_batch(Batch.of(rows), Parameters(given), print):
        assert misses(result, up * truth * up.inv()).mean() < NOISE
        assert result.angular_covariances[150].diagonal()[:3].argsort().tolist() == [0, 1, 2]


@pytest.mark.parametrize("lag", [1, 3, 20, 70])
@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("targets", ["", "enabled", "enabled associate"])
def test_any_input_gives_the_same_rotations_by_row_and_by_column(targets, fixed, lag):
    rng, rows = np.random.default_rng(lag), []
    for key in "ab" if targets else "a":
        turns = flipped(noisy(moving(TUMBLE)), np.cumsum(rng.random(COUNT) < 0.15) % 3, 100)
        for index, row in enumerate(rows_of(turns, key=key)):
            wild = [None, Rotation.random(random_state=rng).as_quat().tolist(), row.orientation]
            place = np.add(row.position, 50 * (index > 160) + 200 * (key == "b")).tolist()
            if rng.random() < 0.95:
                rows.append(row._replace(position=place, orientation=wild[min(rng.integers(9), 2)]))
    rows.sort(key=lambda row: row.stamp)
    given = SMOOTHED | {"lag": lag, "outliers.max_duration": 0.3, "tolerance": 0}
    given |= {f"targets.{name}": True for name in targets.split()}
    given |= {"model.turn_variance": 1, "measurement.orientation_variance": 4e-4} if fixed else {}
    singly, whole = track(rows, given), smooth_batch(Batch.of(rows), Parameters(given), len)
    for name in ("orientations", "angular_velocities", "angular_covariances"):
        np.testing.assert_array_equal(getattr(singly, name), getattr(whole, name))
    assert np.linalg.norm(whole.orientations, axis=1) == pytest.approx(1)
    assert (np.linalg.eigvalsh(whole.angular_covariances) > 0).all()


def test_each_associated_track_has_its_own_heading():
    rng, rates = np.random.default_rng(0), np.array([0.5, -0.3, 0])
    times, which = np.repeat(TIMES, 3), np.tile(np.arange(3), COUNT)
    places = np.column_stack([times, 10.0 * which]) + rng.normal(0, 0.05, (3 * COUNT, 2))
    yaws = (
        rates[which] * times
        + rng.normal(0, 0.05, 3 * COUNT)
        + np.pi * (rng.random(3 * COUNT) < 0.05)
    )
    turns, seen = Rotation.from_rotvec(np.outer(yaws, [0, 0, 1])), rng.random(3 * COUNT) < 0.9
    given = {"measurement.variance": 0.0025}
    result = smooth_scans(times[seen], places[seen], given, orientations=turns.as_quat()[seen])
    own = rates[np.rint(result.positions[:, 1] / 10).astype(int)]
    errors = misses(result, Rotation.from_rotvec(np.outer(own * result.times, [0, 0, 1])))
    assert len(result) > 0.97 * 3 * COUNT and errors.max() < 0.15 and errors.mean() < 0.015
    assert np.median(abs(result.angular_velocities[:, 2] - own)) < 0.03


def test_a_prediction_turns_on():
    pipeline, spin = Pipeline(Parameters(SMOOTHED), print), np.array([1.0, -2, 0.5])
    truth = moving(lambda t: spin + 0 * t)
    for row in rows_of(noisy(truth, 0.002)):
        pipeline.take(row)
    (ahead,), now = pipeline.predicted(row.stamp + SECOND // 2), pipeline.latest()
    assert misses([ahead], Rotation.from_rotvec(spin / 2) * truth[-1]) < 0.01
    assert (ahead.angular_covariance.diagonal() > now.angular_covariance.diagonal()).all()


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: smooth(TIMES, PLACES, orientations=PLACES), "orientations"),
        (lambda: smoothed(moving(SWAY), orientation_covariances=PLACES), "orientation_covariances"),
        (lambda: Tracker(SMOOTHED).update(1, (0, 0, 0), orientation=(1, 2, 3)), "orientation"),
        (lambda: Parameters({"measurement.orientation_variance": [1, 2]}), "one number, or three"),
    ],
)
def test_a_wrong_shape_is_named(call, fault):
    with pytest.raises(InputError, match=fault):
        call()
