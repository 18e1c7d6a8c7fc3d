import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from rfls_ros import InputError, Parameters, smooth, tune
from rfls_ros.analysis.scoring import Truth, ellipse_distances, rmse
from rfls_ros.analysis.tuning import survey
from rfls_ros.analysis.tuning.values import LEARNING
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import learnt_names
from rfls_ros.recordings.reader import read_all
from rfls_ros.tracking.kernel.stability import settles

TIMES = 1 + np.arange(1500) / 10
PATH = np.column_stack([8 * np.sin(TIMES / 7) + np.sin(TIMES / 1.3), 6 * np.cos(TIMES / 4)])


def noise(deviation, kept=0.0, shape=PATH.shape, seed=0):
    white = deviation * np.random.default_rng(seed).normal(size=shape)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], white, axis=0)


def error(positions, parameters, **options):
    return rmse(smooth(TIMES, positions, parameters, **options).positions, PATH)


def best_of_grid(positions, variance):
    settings = (
        {"model.maneuver_variance": value, "measurement.variance": variance, "tolerance": tolerance}
        for value in np.logspace(-4, 1, 21)
        for tolerance in (0, 0.001)
    )
    return min(error(positions, setting) for setting in settings)


def test_white_noise_is_measured_and_the_result_is_near_the_best():
    positions = PATH + noise(0.3)
    tuning = tune(TIMES, positions)
    real = error(positions, tuning.parameters)
    assert tuning.parameters["measurement.variance"] == pytest.approx(0.09, rel=0.1)
    assert real < 1.05 * best_of_grid(positions, 0.09)
    assert tuning.score == pytest.approx(real, rel=0.2)
    assert tuning.score < tuning.default_score < tuning.raw_score


def test_a_steady_path_is_smoothed_further_than_auto_dares():
    path = 10 * np.sin(TIMES[:, None] * [0.5, 0.3])
    positions = path + noise(0.03)
    tuned = tune(TIMES, positions).parameters
    errors = [rmse(smooth(TIMES, positions, each).positions, path) for each in (tuned, LEARNING)]
    assert errors[0] < 0.9 * errors[1]


def test_correlated_noise_is_not_followed():
    positions = PATH + noise(0.5, kept=0.7)
    assert error(positions, tune(TIMES, positions).parameters) < 1.1 * best_of_grid(positions, 0.25)


def test_outliers_do_not_inflate_the_variance():
    positions = PATH + noise(0.2)
    positions[50::97] += 1e4
    positions[700:715] += 20
    tuned = tune(TIMES, positions).parameters
    assert tuned["measurement.variance"] == pytest.approx(0.04, rel=0.25)
    assert error(positions, tuned) < 0.12


def test_a_lasting_jump_does_not_decide_the_result():
    positions = PATH + noise(0.3)
    tuned = tune(TIMES, positions + 1000 * (TIMES[:, None] > 70)).parameters
    assert error(positions, tuned) < 1.25 * best_of_grid(positions, 0.09)


def test_a_lasting_jump_is_left_to_auto():
    path = PATH + 5 * (TIMES[:, None] > 70)
    positions = path + noise(0.01)
    track = smooth(TIMES, positions, tune(TIMES, positions).with_auto.parameters)
    assert rmse(track.positions, path) < rmse(positions, path)


def test_a_precise_sensor_keeps_the_lag_that_its_velocity_needs():
    times, path = TIMES[::15], PATH[::15]
    assert tune(times, path + noise(0.001, shape=path.shape), truth=path).parameters["lag"] > 1


def test_a_dropout_in_a_short_precise_recording_is_no_jump():
    rows = np.r_[0:300, 500:800]
    times, path, positions = 1 + rows / 100, PATH[rows], (PATH + noise(0.001))[rows]
    track = smooth(times, positions, tune(times, positions).parameters)
    assert rmse(track.positions, path) < 0.95 * rmse(positions, path)


def test_a_recording_that_is_all_jumps_is_tuned_all_the_same():
    steps = np.repeat(noise(5, shape=(10, 2), seed=1), 17, axis=0)
    positions = steps + noise(0.01, shape=steps.shape)
    track = smooth(TIMES[:170], positions, tune(TIMES[:170], positions).parameters)
    assert rmse(track.positions, steps) < rmse(smooth(TIMES[:170], positions).positions, steps)


def test_fixed_values_that_keep_restarting_the_track_still_give_a_result():
    positions = PATH + 50 * (TIMES[:, None] // 3 % 2) + noise(0.1)
    fixed = {"model.maneuver_variance": 0.1, "measurement.variance": 0.01}
    tuned = tune(TIMES, positions, fixed | {"outliers.max_duration": 0.5}, truth=positions)
    assert {name: tuned.parameters[name] for name in fixed} == fixed
    assert tuned.score <= tuned.default_score


def test_noise_free_input_is_not_smoothed_away():
    assert error(PATH, tune(TIMES, PATH).parameters) < 1e-4 < error(PATH, {})


def test_unequal_axes_get_a_variance_each():
    positions = np.column_stack([PATH, 0 * TIMES]) + noise(np.array([0.1, 0.1, 0.5]), 0, (1500, 3))
    tuned = tune(TIMES, positions).parameters
    assert tuned["measurement.variance"] == pytest.approx((0.01, 0.01, 0.25), rel=0.2)


def test_with_a_truth_the_score_is_the_real_error():
    positions = PATH + noise(0.3)
    tuning = tune(TIMES, positions, truth=(TIMES[:1000], PATH[:1000]))
    track = smooth(TIMES, positions, tuning.parameters)
    assert tuning.score == pytest.approx(rmse(track.positions[:1000], PATH[:1000]))
    assert tuning.raw_score == pytest.approx(rmse(positions[:1000], PATH[:1000]))


@pytest.mark.parametrize(
    "fixed",
    [
        {"model.maneuver_variance": 1.23456, "lag": 7},
        {"measurement.variance": 2.34567, "tolerance": 0.0},
        {"model.order": 3, "model.alpha": 0.54321},
    ],
)
def test_given_values_stay_fixed_and_the_others_make_up_for_them(fixed):
    positions = PATH + noise(0.3)
    tuned = tune(TIMES, positions, fixed, truth=PATH).parameters
    assert {name: tuned[name] for name in fixed} == fixed
    assert error(positions, tuned) < 1.2 * best_of_grid(positions, 0.09)


def test_a_parameters_object_is_only_the_start():
    tuned = tune(TIMES, PATH + noise(0.3), Parameters({"max_gap": 9}), truth=PATH).parameters
    assert tuned["max_gap"] == 9
    assert tuned["model.maneuver_variance"] < 1


@pytest.mark.parametrize(("max_delay", "lag"), [(0, 1), (0.35, 4)])
def test_the_delay_is_bounded(max_delay, lag):
    tuning = tune(TIMES, PATH + noise(0.3), truth=PATH, max_delay=max_delay)
    assert tuning.parameters["lag"] == lag
    assert tuning.delay == pytest.approx((lag - 1) / 10)


def test_a_large_fixed_tolerance_gets_a_lag_at_which_it_settles():
    tuning = tune(TIMES, PATH + noise(1), {"tolerance": 0.3}, truth=PATH, max_delay=20)
    assert tuning.parameters["tolerance"] == 0.3
    assert settles(tuning.parameters, 0.1)
    assert not settles(Parameters({"tolerance": 0.3, "lag": 201}), 0.1)


@pytest.mark.parametrize("honest", [True, False])
def test_message_covariances_are_kept_only_if_they_help(honest):
    deviations = np.where(np.arange(1500) % 10 < 5, 0.05, 0.5)
    positions = PATH + noise(deviations[:, None])
    claimed = (deviations if honest else deviations[::-1])[:, None, None] ** 2 * np.eye(2)
    tuning = tune(TIMES, positions, truth=PATH, covariances=claimed)
    assert tuning.uses_message_covariance == honest
    assert error(positions, tuning.parameters, covariances=claimed) == pytest.approx(tuning.score)


def test_faults_are_reported_and_do_not_spoil_the_result():
    positions = PATH + noise(0.3)
    rows = np.r_[0:400, 399, 600:1500, 0:500]  # a duplicate, a gap and a loop
    faulty = positions[rows]
    faulty[100:110] = np.nan
    with pytest.warns(UserWarning) as caught:
        tuned = tune(TIMES[rows], faulty).parameters
    assert len(caught) == 3
    assert error(positions, tuned) < 1.1 * best_of_grid(positions, 0.09)


def test_a_fast_target_gets_a_prior_that_covers_its_speed():
    path = PATH + np.outer(TIMES, [200, 0])
    tuning = tune(TIMES, path + noise(0.3), truth=path)
    assert tuning.parameters["initial.velocity_variance"] == pytest.approx(200**2, rel=0.1)
    assert tuning.score < 0.15


def test_the_excerpts_of_a_long_recording_include_its_rare_motion(monkeypatch):
    monkeypatch.setattr(survey, "_EXCERPT", 200)
    monkeypatch.setattr(survey, "_BUDGET", 1000)
    times = 1 + np.arange(8000) / 10
    moving = np.clip(times, 410, 430) - 410
    path = np.column_stack([5 - 5 * np.cos(moving * np.pi / 5), 0 * times])
    positions = path + noise(0.1, shape=path.shape)
    track = smooth(times, positions, tune(times, positions).parameters)
    assert rmse(track.positions[4090:4290], path[4090:4290]) < 0.08


@pytest.mark.parametrize(
    ("times", "positions", "options", "message"),
    [
        (TIMES[:20], PATH[:20], {}, "too little data.*20 usable"),
        (0 * TIMES + 1, PATH, {}, "same stamp"),
        (TIMES * 1000, PATH, {}, "raise max_gap"),
        (TIMES, 0 * PATH, {}, "never moves"),
        (TIMES, noise(1, kept=0.8), {}, "never moves"),
        (TIMES, noise(1), {"truth": 0 * PATH}, "never moves"),
        (TIMES, PATH, {"truth": (TIMES + 1000, PATH)}, "truth's time span"),
        (TIMES, PATH, {"truth": PATH[:9]}, "the truth's positions"),
        (TIMES, PATH, {"max_delay": -1}, "0 or more seconds"),
        (TIMES, PATH, {"max_delay": 1, "parameters": {"lag": 50}}, "lag 50 is a delay of 4.9 s"),
        (TIMES, PATH, {"parameters": {"targets.enabled": True}}, "one target"),
        (TIMES, PATH, {"parameters": {"sensors.gps.topic": "fix"}}, "one sensor"),
        (TIMES, PATH + noise(1), {"parameters": {"tolerance": 1, "lag": 200}}, "oscillate"),
    ],
)
@pytest.mark.filterwarnings("ignore:track restarted")
def test_what_cannot_be_tuned_is_refused(times, positions, options, message):
    with pytest.raises(InputError, match=message):
        tune(times, positions, **options)


def ellipse(positions, parameters, rows=slice(None)):
    """The share of the truth inside, and the radius over the one that would hold 95%."""
    distances = ellipse_distances(smooth(TIMES, positions, parameters), PATH)[rows]
    return (distances <= 1).mean(), 1 / np.quantile(distances, 0.95)


@pytest.mark.parametrize("truth", [None, PATH])
def test_white_noise_gets_an_ellipse_of_the_right_size(truth):
    positions = PATH + noise(0.3)
    tuned = tune(TIMES, positions, truth=truth).parameters
    assert tuned["measurement.drift_variance"] < 0.002
    assert 0.8 < ellipse(positions, tuned)[1] < 1.4


def test_a_drift_calibrated_on_one_half_holds_on_the_other():
    positions = PATH + noise(0.1) + noise(0.5, kept=0.97, seed=1)
    tuning = tune(TIMES[:750], positions[:750], truth=PATH[:750])
    inside, size = ellipse(positions, tuning.parameters, slice(750, None))
    assert inside > 0.88 and size < 2
    assert tuning.inside == pytest.approx(
        ellipse(positions, tuning.parameters, slice(750))[0], 0.01
    )
    assert ellipse(positions, tuning.parameters.updated({"measurement.drift_variance": 0}))[0] < 0.7


def test_correlated_noise_widens_the_ellipse_without_a_truth():
    positions = PATH + noise(0.5, kept=0.85)
    tuning = tune(TIMES, positions)
    inside, size = ellipse(positions, tuning.parameters)
    assert inside > 0.8 and size < 2
    assert tuning.inside is None


def test_a_precise_sensor_at_a_low_rate_gets_numbers_and_an_ellipse_for_its_hidden_noise():
    times, path = TIMES[::15], PATH[::15]
    positions = path + noise(0.001, shape=path.shape)
    tuning = tune(times, positions)
    track = smooth(times, positions, tuning.parameters)
    assert tuning.with_auto is None
    assert rmse(track.positions, path) < 1.02 * rmse(positions, path)
    assert (ellipse_distances(track, path) <= 1).mean() > 0.9


@pytest.mark.parametrize("interval", [1, 0.1])
def test_a_precise_sensor_on_an_abrupt_path_is_not_made_worse(interval):
    times = 1 + interval * np.arange(600)
    path = interval * np.repeat(noise(3, shape=(30, 2), seed=1), 20, axis=0).cumsum(axis=0)
    positions = path + noise(0.01, shape=path.shape)
    track = smooth(times, positions, tune(times, positions).parameters)
    assert rmse(track.positions, path) < 1.02 * rmse(positions, path)


def test_auto_is_offered_beside_the_numbers_where_it_does_better():
    held = (PATH + noise(0.01))[np.arange(1500) // 3 * 3]
    tuning = tune(TIMES, held)
    assert not learnt_names(tuning.parameters)
    assert tuning.with_auto.parameters["measurement.variance"] == AUTO
    assert error(held, tuning.with_auto.parameters) < 0.5 * error(held, tuning.parameters)
    from_auto = tune(TIMES, held, Parameters({"measurement.variance": AUTO}))
    assert (from_auto.parameters, from_auto.with_auto) == (tuning.with_auto.parameters, None)


@pytest.mark.parametrize(
    "name", ["model.maneuver_variance", "measurement.variance", "measurement.drift_variance"]
)
def test_a_value_fixed_at_auto_stays_so(name):
    positions = PATH + noise(0.3)
    tuned = tune(TIMES, positions, {name: AUTO}).parameters
    assert tuned[name] == AUTO
    assert error(positions, tuned) < 1.15 * best_of_grid(positions, 0.09)


def test_without_the_compiled_engine_it_finds_numbers_and_refuses_auto(monkeypatch):
    monkeypatch.setattr("rfls_ros.tracking.kernel.kernel.compiled", lambda _: None)
    monkeypatch.setattr("rfls_ros.tracking.kernel.kernel.warn_of_fallback", lambda: None)
    times, path, positions = TIMES[:60], PATH[:60], (PATH + noise(0.3))[:60]
    tuned = tune(times, positions, {"tolerance": 0, "lag": 4}).parameters
    assert rmse(smooth(times, positions, tuned).positions, path) < 0.7 * rmse(positions, path)
    with pytest.raises(InputError, match="C\\+\\+ compiler"):
        tune(times, positions, {"measurement.variance": AUTO})


def test_importing_needs_no_scipy():
    code = "import sys, rfls_ros.analysis.tuning; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_real_uwb_runs_improve_without_their_truth(shared):
    ratios = []
    for run in sorted((shared / "data" / "uwb").iterdir()):
        fixes = read_all(run / "LS.csv")
        truth = Truth(read_all(run / "trajectory.csv"), 2, None).at(fixes.stamps)
        times, positions = (fixes.stamps - fixes.stamps[0]) / 1e9, fixes.positions[:, :2]
        track = smooth(times, positions, tune(times, positions).parameters)
        ratios.append(rmse(track.positions, truth) / rmse(positions, truth))
    assert max(ratios) < 1
    assert np.exp(np.log(ratios).mean()) < 0.5
