"""CPU time per sample, beside the peers: `python -m benchmarks.speed`.

The peers get the paper's model at a fixed interval, so they do no discretisation.
"""

import time
from collections.abc import Callable
from functools import partial

import gtsam
import numpy as np
from filterpy.kalman import FixedLagSmoother
from statsmodels.tsa.statespace.kalman_smoother import (
    SMOOTHER_STATE,
    SMOOTHER_STATE_COV,
    KalmanSmoother,
)

import rfls_ros
from benchmarks.common import INTERVAL, best_seconds, jittered_track, uneven_track
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import auto_values
from rfls_ros.tracking.kernel.checks import forget

LAG, BATCH, STREAM = 20, 200_000, 20_000
MODEL, PRIOR = rfls_ros.singer_model(rfls_ros.Parameters(), INTERVAL)


def filterpy_smoother() -> FixedLagSmoother:
    smoother = FixedLagSmoother(dim_x=4, dim_z=2, N=LAG)
    smoother.x, smoother.P = np.zeros(4), PRIOR.copy()
    smoother.F, smoother.Q, smoother.H, smoother.R = MODEL.A, MODEL.Q, MODEL.C, MODEL.R
    return smoother


def filterpy_stream(positions: Floats) -> None:
    smoother = filterpy_smoother()
    for position in positions:
        smoother.smooth(position)


def statsmodels_rts(positions: Floats) -> Callable[[], object]:
    """Asked only for the states and covariances; it is set up outside the timing."""
    smoother = KalmanSmoother(2, 4, design=MODEL.C, obs_cov=MODEL.R, transition=MODEL.A)
    smoother["selection"], smoother["state_cov"] = np.eye(4), MODEL.Q
    smoother.bind(np.ascontiguousarray(positions))
    smoother.initialize_known(np.zeros(4), PRIOR)
    return partial(smoother.smooth, smoother_output=SMOOTHER_STATE | SMOOTHER_STATE_COV)


def gtsam_stream(positions: Floats) -> None:
    """On a simpler model, a random walk of the position, and without covariances."""
    smoother = gtsam.IncrementalFixedLagSmoother((LAG - 0.5) * INTERVAL)
    noise, walk = (gtsam.noiseModel.Isotropic.Sigma(2, sigma) for sigma in (1.0, 0.1))
    still = np.zeros(2)
    for key, position in enumerate(positions):
        factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        factors.add(gtsam.PriorFactorPoint2(key, position, noise))
        if key:
            factors.add(gtsam.BetweenFactorPoint2(key - 1, key, still, walk))
        values.insert(key, position)
        smoother.update(factors, values, {key: key * INTERVAL})
        smoother.calculateEstimatePoint2(max(key - LAG + 1, 0))


def tracker_stream(stamps: list[int], positions: Floats, lag: int) -> None:
    tracker = rfls_ros.Tracker({"lag": lag})
    for stamp, position in zip(stamps, positions, strict=True):
        tracker.update(stamp, position)


def worst_step(stamps: list[int], positions: Floats, lag: int) -> tuple[float, float]:
    """The slowest update in µs, of all and of the second half.

    Each update's time is its least in five runs, which removes the scheduler's pauses.
    """
    seconds = np.empty((5, len(stamps)))
    for run in seconds:
        forget()
        tracker = rfls_ros.Tracker({"lag": lag})
        for row, (stamp, position) in enumerate(zip(stamps, positions, strict=True)):
            began = time.perf_counter()
            tracker.update(stamp, position)
            run[row] = time.perf_counter() - began
    least = 1e6 * seconds.min(axis=0)
    return least.max(), least[len(least) // 2 :].max()


def main() -> None:
    times, space = jittered_track(BATCH, 3)
    plane = np.ascontiguousarray(space[:, :2])
    stamps, few = np.rint(times[:STREAM] * 1e9).astype(np.int64).tolist(), plane[:STREAM]
    smooth = partial(rfls_ros.smooth, times)
    correlated = np.tile([[1, 0.3], [0.3, 1]], (BATCH, 1, 1))
    auto = auto_values(rfls_ros.Parameters())
    batches = {
        "smooth": partial(smooth, plane),
        "smooth, L = 1000": partial(smooth, plane, {"lag": 1000}),
        "smooth, 3D": partial(smooth, space),
        "smooth, third order": partial(smooth, plane, {"model.order": 3}),
        "smooth, 3D, third order": partial(smooth, space, {"model.order": 3}),
        "smooth, correlated axes": partial(smooth, plane, covariances=correlated),
        "smooth, course": partial(smooth, plane, {"outputs.orientation": "course"}),
        "smooth, auto": partial(rfls_ros.smooth, *uneven_track(BATCH), auto),
        "statsmodels RTS": statsmodels_rts(plane),
    }
    streams = {
        "FilterPy batch": lambda: filterpy_smoother().smooth_batch(few, LAG),
        "Tracker.update": partial(tracker_stream, stamps, few, LAG),
        "Tracker.update, L = 1000": partial(tracker_stream, stamps, few, 1000),
        "FilterPy update": partial(filterpy_stream, few),
        "GTSAM update": partial(gtsam_stream, few),
    }
    seconds = best_seconds(batches | streams, rounds=5, clock=time.process_time)
    each = {name: 1e6 * t / (BATCH if name in batches else STREAM) for name, t in seconds.items()}
    for name, microseconds in each.items():
        print(f"{name:28}{microseconds:8.2f} µs a sample")
    for slow, fast in [
        ("FilterPy batch", "smooth"),
        ("FilterPy batch", "smooth, auto"),
        ("statsmodels RTS", "smooth"),
        ("FilterPy update", "Tracker.update"),
        ("GTSAM update", "Tracker.update"),
        ("smooth, L = 1000", "smooth"),
        ("smooth, course", "smooth"),
        ("Tracker.update, L = 1000", "Tracker.update"),
    ]:
        print(f"{slow} / {fast}: {each[slow] / each[fast]:.2f}")
    for lag in (LAG, 1000):
        early, late = worst_step(stamps, few, lag)
        print(f"worst update at L = {lag}: {early:.0f} µs; once running, {late:.0f} µs")


if __name__ == "__main__":
    main()
