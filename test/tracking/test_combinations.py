"""Every feature with every other, on faulty input: nothing raises, and nothing goes missing."""

import os
from math import nan

import numpy as np
import pytest

from rfls_ros import Parameters
from rfls_ros.parameters.values import auto_values
from rfls_ros.tracking.counters import DROPS
from rfls_ros.tracking.measurements import EMPTY, Measurement, Transform
from rfls_ros.tracking.pipeline import Pipeline
from test.streams import EPOCH, SECOND


def settings(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    given = {"lag": pick(1, 3, 20), "dimensions": pick(2, 3), "model.order": pick(2, 3)}
    given |= {"outputs.orientation": pick("none", "measured", "course"), "targets.timeout": 1}
    given |= pick({}, {"targets.enabled": True}, {"targets": {"enabled": True, "associate": True}})
    given |= pick({}, {"sensors.b.topic": "b", "sensors.b.drift_variance": 1})
    given |= pick({}, {"transforms.enabled": True, "frame": "map"})
    given |= pick({}, {"measurement.axes": "y,x,-z"})
    parameters = Parameters(given)
    learnt = pick({}, auto_values(parameters), {"measurement.variance": "auto"})
    return parameters.updated(learnt)


def messages(rng, parameters):
    """Yields the receive time, a transform, and one message's measurements."""
    stamp = now = EPOCH
    several = parameters["targets.enabled"]
    for step in range(150):
        now += SECOND // 20
        stamp += rng.choice([SECOND // 20, 0, 3 * SECOND, -4 * SECOND], p=[0.94, 0.02, 0.02, 0.02])
        own = int(rng.choice([stamp, 0, stamp + 99 * SECOND], p=[0.96, 0.02, 0.02]))
        edge = Transform(int(stamp), "map", "cam", (step / 50, 0, 0), (0, 0, 0, 1), False, now)
        sensor = int(rng.integers(2)) if "sensors.b.topic" in parameters else 0
        keys = [key for key in "abc"[: 3 if several else 1] if rng.random() < 0.9]
        rows = [Measurement(own, (nan,) * 3, None, now, "cam", "", EMPTY, sensor, following=0)]
        for item, key in enumerate(keys):
            position = 9 * (ord(key) - 96) + step / 20 + rng.normal(0, 0.05, 3)
            position *= rng.choice([1, 0, nan, 50], p=[0.94, 0.02, 0.02, 0.02])
            covariance = [None, None, [0.0] * 9, [0.1, 0.02, 0, 0.02, 0.1, 0, 0, 0, 1]][step % 4]
            turn, left = [(0, 0, 0, 1), None][step % 9 == 0], len(keys) - 1 - item
            fields = own, position.tolist(), covariance, now, "cam", key, 0, sensor, turn, nan, left
            rows[item:] = [Measurement(*fields)]
        yield now, edge, rows


@pytest.mark.parametrize("seed", range(int(os.environ.get("RFLS_COMBINATIONS", 40))))
def test_a_random_combination(seed):
    rng = np.random.default_rng(seed)
    parameters = settings(rng)
    pipeline, states, present = Pipeline(parameters, lambda _: None), [], []
    pipeline.outlet.on_step = lambda key: present.append(pipeline.latest(key))
    for now, edge, rows in messages(rng, parameters):
        states += [state for row in rows for state in pipeline.take(row)]
        states += pipeline.take_transforms([edge]) + pipeline.tick(now)
        present += pipeline.predicted(edge.stamp + SECOND // 50)
        if rng.random() < 0.02:
            states += pipeline.configure(parameters.updated({"tolerance": rng.uniform(0, 0.002)}))
        if rng.random() < 0.005:
            pipeline.reset()
        counts = pipeline.counts
        dropped = sum(counts.get(cause, 0) for cause in DROPS)
        assert counts["received"] == counts["estimates"] + dropped + counts["pending"]
    result = pipeline.label(pipeline.gather(states + pipeline.flush()))
    assert len(result) == result.counts["estimates"] + result.counts.get("bridged", 0) > 0
    for state in [*states, *filter(None, present)]:
        assert np.isfinite(state.mean).all() and len(state.measurement) == 3
        assert np.isfinite(np.linalg.cholesky(state.covariance)).all()
        assert (state.orientation is None) == (parameters["outputs.orientation"] == "none")
        assert state.orientation is None or np.linalg.norm(state.orientation) == pytest.approx(1)
