"""How sensors report a target that they have lost: as exact zeros, or as its last position."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import MAX_SENSORS, Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Batch, Measurement, numbered
from rfls_ros.tracking.stage import Filter

_BEFORE = 16  # the samples that show how a source was moving
_REPEATS = 10  # those that make a freeze
_HISTORY = _BEFORE + _REPEATS
_LEAP = 10  # times the longest recent step


class _Source(deque[Measurement]):
    """One sensor's last samples of one target."""

    is_lost = is_frozen = False


class Dropouts(Filter):
    """A leap to zero is dropped. A freeze is only counted, as the target may have stopped."""

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters, self._keyed = counters, parameters["targets.enabled"]
        self._sources: dict[tuple[int, str], _Source] = {}
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._room = 2 * parameters["targets.max_count"] * len(sensors_of(parameters))

    def take(self, row: Measurement) -> list[Measurement]:
        name, position = (row.sensor, row.key if self._keyed else ""), row.position
        if (source := self._sources.get(name)) is None:
            source = self._add(name)
        elif position[0] == 0 == position[1] and not abs(position[2]) > 0:
            if row.stamp >= source[-1].stamp and (source.is_lost or _is_leap(source, row)):
                source.is_lost = True
                self._counters.report("dropout")
                return []
        elif position[0] == source[-1].position[0] and _is_same(row, source[-1]):
            source.is_lost = False
            source.append(row)
            if source.is_frozen or _has_frozen(source):
                self._counters.report("frozen", count=1 if source.is_frozen else _REPEATS)
                source.is_frozen = True
            return [row]
        source.is_lost = source.is_frozen = False
        source.append(row)
        return [row]

    def screen(self, batch: Batch) -> tuple[Batch, Flags]:
        """Only a zero or a repeat needs a decision, and only the rows before it bear on that."""
        sources = batch.filled("sensors")
        if self._keyed and batch.keys:
            sources = sources + MAX_SENSORS * numbered(batch.keys)
        order = np.argsort(sources, kind="stable")
        x, sources = batch.positions[order, 0], sources[order]
        is_last = np.append(sources[1:] != sources[:-1], True)
        marks = np.flatnonzero(
            (x == 0) | is_last | np.append(True, is_last[:-1] | (x[1:] == x[:-1]))
        )
        doubtful = np.zeros(len(x), dtype=bool)
        for back in range(_HISTORY + 1):
            doubtful[order[np.maximum(marks - back, 0)]] = True
        return batch, doubtful

    def _add(self, name: tuple[int, str]) -> _Source:
        if len(self._sources) >= self._room:
            by_age = sorted(self._sources.items(), key=lambda item: item[1][-1].stamp)
            self._sources = dict(by_age[len(by_age) // 2 :])
        return self._sources.setdefault(name, _Source(maxlen=_HISTORY))


def _point(row: Measurement) -> Sequence[float]:
    x, y, z = row.position
    return x, y, z if math.isfinite(z) else 0.0


def _is_same(first: Measurement, second: Measurement) -> bool:
    return _point(first) == _point(second)


def _is_leap(source: _Source, zero: Measurement) -> bool:
    """Whether zero is out of the source's reach, at its recent pace.

    One that has not stirred at all may be rounded to a grid, on which zero is the next point.
    """
    distance = math.hypot(*_point(source[-1]))
    if not distance:
        return False
    longest = max((math.dist(_point(a), _point(b)) for a, b in pairwise(source)), default=0.0)
    span = source[-1].stamp - source[0].stamp
    if not longest or span <= 0:
        return sum(map(bool, _point(source[-1]))) > 1 and len(source) > _REPEATS
    intervals = (zero.stamp - source[-1].stamp) / span * (len(source) - 1)
    return distance > longest * max(_LEAP, intervals)


def _has_frozen(source: _Source) -> bool:
    """Whether a source that jittered, and was moving at full speed, has just stood for long."""
    if len(source) < _HISTORY or _is_same(source[_BEFORE - 2], source[-1]):
        return False
    if not all(_is_same(source[index], source[-1]) for index in range(_BEFORE - 1, _HISTORY)):
        return False
    points = np.array([_point(source[index]) for index in range(_BEFORE)])
    steps = np.diff(points, axis=0)
    lengths, travel = np.linalg.norm(steps, axis=1), points[-1] - points[0]
    usual, distance = np.median(lengths), np.linalg.norm(travel)
    if not (lengths.all() and distance > 3 * usual and lengths[-2:].mean() > 0.6 * usual):
        return False
    # A vehicle's path bends slowly, even where its stamps are uneven. Noise bends it to and fro.
    directions = steps / lengths[:, None]
    bends = np.diff(directions, axis=0)
    return bool((bends[1:] * bends[:-1]).sum() < -max(0.2 * (bends**2).sum(), 1e-8))
