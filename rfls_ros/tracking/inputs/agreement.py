"""Whether several sensors put the target in the same place."""

from collections import defaultdict

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Batch, Measurement
from rfls_ros.tracking.noise import Noise
from rfls_ros.tracking.stage import Filter

_PAIRS = 30  # of successive samples from two sensors, in one comparison
_SCATTERS, _DEVIATIONS = 10, 3  # by which an offset must exceed the seen and the stated errors


class Agreement(Filter):
    """Warns once of each two sensors with a steady offset between them. It changes no sample."""

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters, self._d = counters, parameters["dimensions"]
        self._last: Measurement | None = None
        self._pairs: dict[tuple[int, int], list[tuple[Measurement, Measurement]]] = defaultdict(
            list
        )
        self._warned: set[tuple[int, int]] = set()
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._sensors, self._noise = sensors_of(parameters), Noise(parameters)

    def take(self, row: Measurement) -> list[Measurement]:
        last, self._last = self._last, row
        if last and last.sensor != row.sensor:
            self._note(last, row)
        return [row]

    def screen(self, batch: Batch) -> tuple[Batch, Flags]:
        """The last few changes of sensor are enough to go by."""
        changes = np.flatnonzero(np.diff(batch.filled("sensors")))[-4 * _PAIRS :]
        self._last, doubtful = None, np.zeros(len(batch), bool)
        doubtful[changes] = doubtful[changes + 1] = True
        return batch, doubtful

    def _note(self, one: Measurement, other: Measurement) -> None:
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

    def _variance(self, sample: Measurement) -> float:
        sensor, (noise, stated) = self._sensors[sample.sensor], self._noise.of(sample)
        known = stated or not sensor.learns_variance
        return known * sum(noise[:: self._d + 1]) + sum(sensor.drift_variances)
