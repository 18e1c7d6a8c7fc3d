"""Whether several sensors put the target in the same place."""

from collections import defaultdict

import numpy as np

from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Sample, Samples
from rfls_ros.tracking.stage import Stage

_PAIRS = 30  # of successive samples from two sensors, in one comparison
_SCATTERS, _DEVIATIONS = 10, 3  # by which an offset must exceed the seen and the stated errors


class Agreement(Stage):
    """Warns once of each two sensors with a steady offset between them. It changes no sample."""

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters, self._d = counters, parameters["dimensions"]
        self._last: Sample | None = None
        self._pairs: dict[tuple[int, int], list[tuple[Sample, Sample]]] = defaultdict(list)
        self._warned: set[tuple[int, int]] = set()
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._sensors = sensors_of(parameters)

    def push(self, sample: Sample) -> list[Sample]:
        last, self._last = self._last, sample
        if last and last.sensor != sample.sensor:
            self._note(last, sample)
        return [sample]

    def push_many(self, samples: Samples) -> list[Samples]:
        """The last few changes of sensor are enough to go by."""
        rows = np.flatnonzero(np.diff(samples.sensors))[-4 * _PAIRS :]
        for pair in zip(samples[rows], samples[rows + 1], strict=True):
            self._note(*pair)
        self._last = None
        return [samples]

    def _note(self, one: Sample, other: Sample) -> None:
        one, other = (one, other) if one.sensor < other.sensor else (other, one)
        pairs = self._pairs[which := (one.sensor, other.sensor)]
        pairs.append((one, other))
        if len(pairs) < _PAIRS or which in self._warned:
            del pairs[_PAIRS - 1 :]
            return
        d = self._d
        offsets = np.array([np.subtract(a.position[:d], b.position[:d]) for a, b in pairs])
        offset = np.linalg.norm(middle := np.median(offsets, axis=0))
        # Nearly the largest: it must cover the motion between samples, in both orders.
        scatter = np.percentile(np.linalg.norm(offsets - middle, axis=1), 90)
        stated = np.sqrt(self._variance(one) + self._variance(other))
        pairs.clear()
        if offset > _SCATTERS * scatter + _DEVIATIONS * stated:
            self._warned.add(which)
            first, second = (self._sensors[index].prefix for index in which)
            self._counters.warn(
                f"the sensors {first} and {second} disagree by {offset:.3g} m, far beyond their "
                "noise, so the track cannot suit both: check their frames, axes and time offsets"
            )

    def _variance(self, sample: Sample) -> float:
        sensor = self._sensors[sample.sensor]
        known = sample.stated or not sensor.learns_variance
        return known * sum(sample.noise[:: self._d + 1]) + sum(sensor.drift_variances)
