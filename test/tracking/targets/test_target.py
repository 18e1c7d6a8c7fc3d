"""Steps without a measurement, and copies of a target."""

import numpy as np
import pytest

from rfls_ros import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Sample
from rfls_ros.tracking.targets.target import Target
from test.streams import circle

NOISE = (0.09, 0.02, 0.02, 0.09)


def make(**values):
    counters = Counters([].append)
    return Target(Parameters(values), counters, "", [].append, strict=False), counters.counts


def samples(count=60, noise=NOISE):
    stamps, positions, _ = circle(count)
    rows = zip(stamps.tolist(), positions.tolist(), strict=True)
    return [Sample(stamp, position, noise, None, "", 0) for stamp, position in rows]


@pytest.mark.parametrize("noise", [NOISE, (0.09, 0, 0, 0.09)])
def test_a_skip_adds_no_information(noise):
    """With a window that holds everything, the other estimates are as without the skips."""
    rows, missed = samples(noise=noise), {7, 8, 9, 30, 58, 59}
    rows[20] = rows[20]._replace(position=(9.0, 9.0, 0.0))
    (bridging, counts), (plain, _) = make(lag=100), make(lag=100)
    for i, row in enumerate(rows):
        if i in missed:
            bridging.skip(row.stamp)
        else:
            bridging.take(row), plain.take(row)
    assert bridging.pending == 54
    states, expected = bridging.flush(), plain.flush()
    assert [state.stamp for state in states] == [row.stamp for row in rows[:58]]
    assert (counts["estimates"], counts["bridged"], counts["outlier"]) == (54, 4, 1)
    assert np.isnan(states[8].measurement).all()
    np.testing.assert_allclose(
        [state.mean for state in states if state.weight], [state.mean for state in expected]
    )


def test_a_skip_spends_no_tolerance():
    target, _ = make(lag=5)
    *rows, last = samples()
    states = [state for row in rows for state in target.take(row)]
    assert states[-1].theta > 0
    assert target.skip(last.stamp)[0].theta == 0


def test_a_copy_goes_its_own_way():
    (target, _), rows = make(lag=5), samples()
    for row in rows[:30]:
        target.take(row)
    twin, stray = target.copy(), target.copy(Counters([].append))
    stray.take(rows[30]._replace(position=(0.0, 0.0, 0.0)))
    ours, theirs = ([s.mean for row in rows[30:] for s in t.take(row)] for t in (target, twin))
    np.testing.assert_array_equal(ours, theirs)
