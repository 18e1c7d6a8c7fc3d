"""Estimates at a steady rate, by the motion model between the smoothed ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from rfls_ros.analysis.bridge import between
from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.tracking.measurements import numbered
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import Track, join_tracks

MAX_ROWS, MAX_FACTOR = 10_000_000, 10  # the limit is the larger: rows, or rows for each estimate

_PIECE = 4096  # rows
_ENDED = 10_000  # targets whose last estimate is kept, besides those that can be alive
_BY_AXIS = np.array([0, 3, 1, 4, 2, 5])  # of an orientation and then its rate


class Resampler:
    """Takes a pipeline's estimates piece by piece. All targets share the first one's grid."""

    def __init__(self, pipeline: Pipeline, rate: float) -> None:
        self._pipeline, self._rate, self._period = pipeline, rate, min(1e9 / rate, 2.0**62)
        self._lasts = pipeline.gather([])  # of each target
        self._origin = self._estimates = self.count = 0
        pipeline.outlet.links = True

    def rows(self, track: Track, progress: float) -> Iterator[Track]:
        """The rows up to the newest estimates. `progress` is the share of the input so far."""
        if not len(track):
            return
        self._origin = self._origin if self._estimates else int(track.stamps.min())
        both = join_tracks([self._lasts, track])
        later, earlier = np.arange(len(self._lasts), len(both)), self._pair(both)[-len(track) :]
        firsts = self._last_tick(both.stamps[earlier] - (earlier == later)) + 1
        ends = np.cumsum(counts := self._last_tick(track.stamps) + 1 - firsts)
        self._count(ends[-1], len(track), progress)
        for start in range(0, int(ends[-1]), _PIECE):
            rows = np.arange(start, min(start + _PIECE, ends[-1]))
            own = ends.searchsorted(rows, "right")
            ticks = firsts[own] + rows - (ends - counts)[own]
            stamps = self._origin + np.rint(ticks * self._period).astype(np.int64)
            piece = self._at(stamps, both, earlier[own], later[own])
            yield self._pipeline.label(piece, len(track) - own)

    def _pair(self, both: Track) -> Integers:
        """Each estimate's predecessor in its track; itself where that begins. Keeps the lasts."""
        assert both.records is not None
        names, earlier = numbered(both.keys or [""] * len(both)), np.arange(len(both))
        order = np.argsort(names, kind="stable")
        goes_on = np.append(np.diff(names[order]) == 0, False)
        earlier[order[1:][goes_on[:-1]]] = order[goes_on]
        room = _ENDED + self._pipeline.parameters["targets.max_count"]
        self._lasts = join_tracks([both], np.sort(order[~goes_on])[-room:])
        return np.where(np.isnan(_links(both)[:, 0]), np.arange(len(both)), earlier)

    def _last_tick(self, stamps: Integers) -> Floats:
        return np.floor((stamps - self._origin + 0.5) / self._period)

    def _count(self, rows: float, estimates: int, progress: float) -> None:
        self._estimates += estimates
        expected = (total := self.count + rows) / (progress or 1)
        if self._period < 1 or (expected > MAX_ROWS and total > MAX_FACTOR * self._estimates):
            raise InputError(
                f"--output-rate {self._rate:g} would write about {expected:.2g} rows: the limit is "
                f"{MAX_ROWS:,}, or {MAX_FACTOR} for each measurement, and one a nanosecond"
            )
        self.count = int(total)

    def _at(self, stamps: Integers, both: Track, earlier: Integers, later: Integers) -> Track:
        """Each row has the record of its nearer estimate, and its weight if no other row does."""
        since, until = stamps - both.stamps[earlier], both.stamps[later] - stamps
        near = join_tracks([both], np.where(since < until, earlier, later))
        weights = near.weights * (np.minimum(since, until) <= self._period / 2)
        near = replace(near, stamps=stamps, weights=weights)
        if not len(inner := np.flatnonzero((since > 0) & (until > 0))):
            return near
        _, once, own = np.unique(later[inner], return_index=True, return_inverse=True)
        a, b = (join_tracks([both], rows[inner[once]]) for rows in (earlier, later))
        spans, times = (b.stamps - a.stamps) / 1e9, since[inner] / 1e9
        shares, parameters = (times / spans[own])[:, None], self._pipeline.parameters

        def bridge(order: int, link: int, name: str, *ends: Floats) -> tuple[Floats, Floats]:
            noise = parameters["model.alpha"], _links(b)[:, link], parameters[name] == AUTO
            return between(order, *noise, spans, ends, own, times)

        near.measurements[inner] = (1 - shares) * a.measurements[own] + shares * b.measurements[own]
        near.means[inner], near.covariances[inner] = bridge(
            a.order, 0, "model.maneuver_variance", a.means, a.covariances, b.means, b.covariances
        )
        if near.orientations is None:
            return near

        # The turn is small, and so flat, once a steady one at the two rates' mean is taken out.
        w0, w1 = (
            np.zeros((len(a), 3)) if (w := t.angular_velocities) is None else w for t in (a, b)
        )
        first, last = Rotation.from_quat(a.orientations), Rotation.from_quat(b.orientations)
        steady = spans[:, None] * (w0 + w1) / 2
        rest = (last * first.inv() * Rotation.from_rotvec(-steady)).as_rotvec()
        turn = shares * rest[own]
        if near.angular_velocities is not None and near.angular_covariances is not None:
            x0, x1 = (np.hstack(x)[:, _BY_AXIS] for x in ((0 * rest, w0), (steady + rest, w1)))
            V0, V1 = (np.array(t.angular_covariances)[:, _BY_AXIS][..., _BY_AXIS] for t in (a, b))
            x, V = bridge(2, 1, "model.turn_variance", x0, V0, x1, V1)
            turn, near.angular_velocities[inner] = x[:, ::2] - shares * steady[own], x[:, 1::2]
            near.angular_covariances[np.ix_(inner, _BY_AXIS, _BY_AXIS)] = V
        steadily = Rotation.from_rotvec(shares * steady[own]) * first[own]
        near.orientations[inner] = (Rotation.from_rotvec(turn) * steadily).as_quat()
        return near


def _links(track: Track) -> Floats:
    assert track.records is not None
    return np.asarray(track.records.filled("links", np.empty((0, 2))))
