import copy
import gc

import numpy as np
import pytest

from rfls_ros import Parameters, Tracker
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel import checks
from rfls_ros.tracking.kernel.guard import Guard

TOO_MUCH = {"lag": 100, "tolerance": 0.05}
NOISE = (1.0, 0.0, 0.0, 1.0)


@pytest.fixture(autouse=True)
def trials(monkeypatch):
    """The trials of a configured tolerance that were begun, in a process that knows none."""
    begun, trial = [], checks.trial
    monkeypatch.setattr(checks, "trial", lambda *case: begun.append(case) or trial(*case))
    checks.forget()
    return begun


def new_guard(values=TOO_MUCH, strict=False):
    guard = Guard(Parameters(values), Counters(lambda _: None), strict=strict)
    guard.configure(Parameters(values))
    return guard


def tolerances(guard, count, dt=0.01):
    return [guard.observe(dt, NOISE) or guard.tolerance for _ in range(count)]


def test_a_guard_acts_at_the_same_samples_whoever_did_the_work(trials):
    alone = tolerances(new_guard(), 300)
    assert list(dict.fromkeys(alone)) == [0.05, 0, 0.005]
    assert tolerances(new_guard(), 300) == alone and len(trials) == 1

    checks.forget()
    ahead, behind = new_guard(), new_guard()
    seen = tolerances(ahead, 30)
    assert tolerances(behind, 300) == alone
    assert seen + tolerances(ahead, 270) == alone and len(trials) == 2


@pytest.mark.parametrize("before", [3, 12, 40, 200])
def test_a_copy_goes_on_by_itself(before):
    expected = tolerances(new_guard(), 600)
    guard = new_guard()
    seen = tolerances(guard, before)
    assert tolerances(copy.copy(guard), 1000, dt=0.1)[-1] == 0.05
    assert tolerances(copy.copy(guard), 600 - before) == expected[before:]
    assert seen + tolerances(guard, 600 - before) == expected


def test_many_targets_share_one_trial(trials):
    tracker = Tracker(TOO_MUCH | {"targets.enabled": True}, warn=lambda _: None)
    for step in range(1, 200):
        for key in "abcde":
            tracker.update(step * 10**7, (0, 0), key=key)
    assert len(trials) == 1 and tracker.counts["tolerance_lowered"] == 5


def test_the_defaults_need_no_trial_at_any_noise(trials):
    guard = new_guard({}, strict=True)
    variances = np.geomspace(1e-12, 1e12, 10_000)
    guard.observe_many(np.full(10_000, 0.1), np.outer(variances, NOISE))
    assert trials == []


@pytest.mark.parametrize("chunk", [1, 7, 128, 1000])
def test_many_samples_at_once_are_checked_as_one_by_one(trials, chunk):
    rng = np.random.default_rng(0)
    dts = 0.01 * rng.lognormal(0, 0.5, 1000)
    noise = rng.lognormal(0, 1, (1000, 4)) * NOISE
    values = {"lag": 100, "tolerance": 0.004}
    guard = new_guard(values, strict=True)
    for row in zip(dts, noise, strict=True):
        guard.observe(*row)
    expected = trials.copy()
    assert len(expected) >= 3

    trials.clear()
    checks.forget()
    guard = new_guard(values, strict=True)
    for start in range(0, 1000, chunk):
        guard.observe_many(dts[start : start + chunk], noise[start : start + chunk])
    assert trials == expected


def test_a_live_change_is_checked_at_once_in_the_last_conditions():
    guard = new_guard({"lag": 100})
    assert set(tolerances(guard, 10)) == {0.001}
    guard.configure(Parameters(TOO_MUCH))
    assert 0 in tolerances(guard, 40)


def test_an_interrupted_check_is_begun_again(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt
        yield

    expected = tolerances(new_guard(), 300)
    checks.forget()
    first = new_guard()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checks, "search", interrupted)
        tolerances(first, 300)
    assert tolerances(new_guard(), 300) == expected


def test_what_is_kept_is_bounded(monkeypatch):
    monkeypatch.setattr(checks, "_MAX_FINISHED", 3)
    for step in range(8):
        tolerances(new_guard({"lag": 5, "tolerance": 0.2}, strict=True), 8, dt=2.0**-step)
        tolerances(new_guard(), 9, dt=0.01 / 2**step)  # left unfinished
    gc.collect()
    assert 1 <= len(checks._alive) <= 3
