"""The region that needs no trial, against the trials. RFLS_SWEEP=5000 makes it a long sweep."""

import os

import numpy as np

from rfls_ros.tracking.kernel.stability import (
    Conditions,
    Recursion,
    finish,
    surely_settles,
    trial,
)

CASES = int(os.environ.get("RFLS_SWEEP", "80"))


def cases_on_the_edge(seed):
    """Settings over many decades, each with the largest tolerance that is taken for safe."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    while True:
        order, dimensions = rng.integers(2, 4, size=2).tolist()
        memory = spread(0.1, 1000)  # samples; half the cases have it near one second
        dt = spread(0.2, 10) / memory if rng.random() < 0.5 else spread(1e-4, 100)
        alpha, variance = spread(1e-3, 1e3), spread(1e-8, 1e6)
        q = variance / dt**3 / memory**4
        if order == 3:
            q = max(q / (dt * memory) ** 2, q * alpha**2)
        least = rng.choice([1, 0.3, 1e-3, 1e-8])
        variances = variance, *(variance * spread(least, 1) for _ in range(dimensions - 1))
        if not (1e-12 <= q / 2 / alpha <= 1e12 and min(variances) >= 1e-12):
            continue
        lag = round(spread(1, 40 if rng.random() < 0.5 else 2000))
        priors = spread(1e-2, 1e4), spread(1e-2, 1e3)
        conditions = Conditions(dt, variances)
        for tolerance in np.geomspace(0.3, 1e-4, 400).tolist():
            recursion = Recursion(q / 2 / alpha, alpha, tolerance, lag, order, dimensions, *priors)
            if surely_settles(recursion, conditions):
                yield recursion, conditions
                break


def oscillating(count, factor):
    cases = zip(range(count), cases_on_the_edge(0), strict=False)
    return [case for _, case in cases if not finish(trial(*case, factor * case[0].tolerance))]


def test_every_trial_on_the_edge_of_the_safe_region_settles():
    assert oscillating(CASES, 1) == []


def test_the_edge_is_near_enough_to_be_worth_testing():
    assert len(oscillating(40, 4)) >= 4
