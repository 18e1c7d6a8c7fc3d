"""Targets that surprise, seen by a sensor with white noise and no outliers.

Paths are drawn in samples and in deviations of the noise, and then given a rate and a scale.
"""

from typing import NamedTuple

import numpy as np

from rfls_ros import Tracker

AUTO = dict.fromkeys(
    ("model.maneuver_variance", "measurement.variance", "measurement.drift_variance"), "auto"
)
COUNT = 400


class Scene(NamedTuple):
    times: np.ndarray
    measured: np.ndarray
    truth: np.ndarray


class Outcome(NamedTuple):
    """Row by row, in metres and in published deviations."""

    errors: np.ndarray
    deviations: np.ndarray
    speeds: np.ndarray
    weights: np.ndarray

    def share(self, scene, rows=slice(None)):
        raw = ((scene.measured - scene.truth) ** 2).sum(axis=1).mean()
        return np.sqrt((self.errors[rows] ** 2).mean() / raw)

    def longest_beyond(self, deviations):
        edges = np.flatnonzero(np.diff(self.deviations > deviations, prepend=False, append=False))
        return np.diff(edges)[::2].max(initial=0)


def seen(times, truth, deviation, seed=0):
    noise = np.random.default_rng(seed).normal(0, deviation, truth.shape)
    return Scene(times, truth + noise, truth)


def outcomes(scene, values=AUTO, covariances=None):
    """Those of `~/smoothed` and `~/latest`, each at the stamps that it carries."""
    tracker, smoothed, latest = Tracker(values), [], []
    stamps = np.rint((1 + scene.times) * 1e9).astype(int)
    for row, stamp in enumerate(stamps.tolist()):
        covariance = None if covariances is None else covariances[row]
        smoothed += tracker.update(stamp, scene.measured[row], covariance)
        latest.append(tracker.latest())
    return [_outcome(states, stamps, scene) for states in (smoothed + tracker.flush(), latest)]


def _outcome(states, stamps, scene):
    assert len(states) == len(stamps)
    truth = scene.truth[np.searchsorted(stamps, [state.stamp for state in states])]
    errors = np.array([state.position for state in states]) - truth
    covariances = np.array([s.covariance[:: s.order, :: s.order] for s in states])
    scaled = np.linalg.solve(covariances, errors[..., None])[..., 0]
    return Outcome(
        np.linalg.norm(errors, axis=1),
        np.sqrt((errors * scaled).sum(axis=1)),
        np.linalg.norm([state.velocity for state in states], axis=1),
        np.array([state.weight for state in states]),
    )


def _between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _events(rng):
    """When something happens, and in which direction."""
    starts = np.cumsum(rng.uniform(0.5, 1.5, 20) * _between(rng, 50, 150))
    angles = rng.uniform(0, 2 * np.pi, len(starts))
    return zip(starts, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True)


def _cruise(rng, k):
    """A circle, or rest."""
    turn = _between(rng, 0.003, 0.05)
    radius = rng.integers(2) * _between(rng, 0.1, 30) / turn
    return radius * np.hstack([np.cos(turn * k), np.sin(turn * k)])


def stops(rng, k):
    speed, events = _between(rng, 0.5, 200), list(_events(rng))
    legs = zip(events[::2], events[1::2], strict=True)
    return sum(speed * np.clip(k - start, 0, end - start) * way for (start, way), (end, _) in legs)


def bounces(rng, k):
    phase, height = k / _between(rng, 12, 150) % 1, _between(rng, 10, 2000)
    return np.hstack([k * _between(rng, 0.1, 10), 4 * height * phase * (1 - phase)])


def darts(rng, k):
    """Out and back."""
    width, size = _between(rng, 5, 30), _between(rng, 8, 600)
    shapes = ((np.sin(np.pi * np.clip((k - at) / width, 0, 1)), way) for at, way in _events(rng))
    return _cruise(rng, k) + sum(size * shape**2 * way for shape, way in shapes)


def jumps(rng, k):
    size = _between(rng, 8, 3000)
    return _cruise(rng, k) + sum(size * (k > start) * way for start, way in _events(rng))


def drawn(kind, seed):
    rng = np.random.default_rng(seed)
    interval, deviation = _between(rng, 0.002, 2), _between(rng, 1e-3, 1)
    k = np.arange(COUNT) + rng.choice([0, 0.2]) * rng.uniform(-1, 1, COUNT)
    return seen(k * interval, deviation * kind(rng, k[:, None]), deviation, seed)
