"""Errors against a ground truth."""

import math

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.inputs.transforms.rotations import is_unit, multiply
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, Batch
from rfls_ros.tracking.track import CHI_SQUARED_95, Track

_FEWEST_FOR_SCALE, _OTHER_SCALE = 20, 8


class Truth:
    """True poses, interpolated in time. Latitudes and longitudes need the track's frame."""

    def __init__(
        self, batch: Batch, dimensions: int, local_frame: LocalFrame | None, least: int = 2
    ) -> None:
        kinds = np.full(len(batch), CARTESIAN) if batch.kinds is None else batch.kinds
        positions, kind = batch.positions, CARTESIAN
        if (kinds == GEODETIC).any():
            if local_frame is None:
                raise InputError(
                    "the truth is in latitude and longitude, but the measurements are in metres: "
                    "set gps.origin to where their frame begins"
                )
            kind = GEODETIC
            kinds = np.where(np.abs(positions[:, 0]) <= 90, kinds, CARTESIAN)
            positions = local_frame.to_local(*np.where(kinds[:, None] == kind, positions, 0.0).T)
        usable = (kinds == kind) & np.isfinite(positions[:, :dimensions]).all(axis=1)
        self._stamps, first = np.unique(batch.stamps[usable], return_index=True)
        self._positions = positions[usable][first, :dimensions]
        self._turns = _unit(batch.filled("orientations", np.empty((0, 4)))[usable][first])
        if len(first) < least:
            raise InputError(f"the truth has fewer than two usable positions in {dimensions}D")
        steps = np.diff(self._stamps)
        self._max_gap = max(1e9, 5 * float(np.median(steps))) if len(steps) else 0

    def at(self, stamps: Integers) -> Floats:
        """NaN outside the truth, and in its gaps of over a second and five usual intervals."""
        start, end, share = self._around(stamps, self._positions)
        return start + share * (end - start)

    def orientations_at(self, stamps: Integers) -> Floats:
        start, end, share = self._around(stamps, self._turns)
        end *= np.copysign(1, (start * end).sum(axis=1, keepdims=True))
        between: Floats = start + share * (end - start)
        return between / np.linalg.norm(between, axis=1, keepdims=True)

    def _around(self, stamps: Integers, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The values before and after each stamp, and its share of the way between them."""
        before = np.searchsorted(self._stamps, stamps, "right") - 1
        after = np.searchsorted(self._stamps, stamps)  # the same row, at one of its own stamps
        inside = (before >= 0) & (after < len(self._stamps))
        before, after = before[inside], after[inside]
        span = self._stamps[after] - self._stamps[before]
        share = (stamps[inside] - self._stamps[before]) / np.maximum(span, 1)
        start, end, shares = np.full((3, len(stamps), values.shape[1]), np.nan)
        start[inside], end[inside] = values[before], values[after]
        shares[inside] = np.where(span <= self._max_gap, share, np.nan)[:, None]
        return start, end, shares


@np.errstate(all="ignore")
def _unit(quaternions: Floats) -> Floats:
    return np.where(np.asarray(is_unit(quaternions.T))[:, None], quaternions, np.nan)


def angular_errors(orientations: Floats, truth: Floats) -> Floats:
    """The rotation vectors from these quaternions to the true ones; NaN where either is none."""
    *vector, w = multiply(truth.T, (_unit(orientations) * (-1, -1, -1, 1)).T)  # type: ignore[arg-type]
    sine = np.linalg.norm(vector, axis=0)
    angle = np.copysign(2 * np.arctan2(sine, np.abs(w)), w)
    return np.transpose(vector * angle / np.maximum(sine, 1e-300))


def ellipse_distances(track: Track, truth: Floats) -> Floats:
    """How far each true position is from its estimate, in radii of the 95% ellipse or ellipsoid."""
    errors, step = track.positions - truth, track.order
    squares = squared_distances(errors, track.covariances[:, ::step, ::step])
    return np.sqrt(squares / CHI_SQUARED_95[track.dimensions])


def squared_distances(errors: Floats, covariances: Floats) -> Floats:
    """Mahalanobis', row by row."""
    scaled = np.linalg.solve(covariances, errors[..., None])[..., 0]
    return np.asarray((errors * scaled).sum(axis=1))


def scale_doubt(measured: Floats, truth: Floats) -> str:
    """Says so if the truth is the same path at quite another scale; else empty."""
    known = np.isfinite(truth[:, 0]) & np.isfinite(measured[:, 0])
    if known.sum() < _FEWEST_FOR_SCALE:
        return ""
    ours, theirs = (rows[known, :2] - rows[known, :2].mean(axis=0) for rows in (measured, truth))
    sizes = np.linalg.norm(ours), np.linalg.norm(theirs)
    if min(sizes) * _OTHER_SCALE >= max(sizes) or (ours * theirs).sum() <= 0.7 * np.prod(sizes):
        return ""
    return (
        f"the truth's path is {sizes[1] / sizes[0]:.3g} times the size of the measured one: check "
        "their units. --length-unit does not apply to a truth, so name its columns x_mm, y_mm"
    )


class RunningError:
    """A root mean square distance, gathered piece by piece over the rows that have a truth."""

    def __init__(self) -> None:
        self.count, self._sum = 0, 0.0

    def add(self, positions: Floats, truth: Floats) -> None:
        squares = ((positions[:, : truth.shape[1]] - truth) ** 2).sum(axis=1)
        self.count += int(np.isfinite(squares).sum())
        self._sum += float(np.nansum(squares))

    @property
    def value(self) -> float:
        return math.sqrt(self._sum / self.count) if self.count else math.nan


def rmse(positions: Floats, truth: Floats) -> float:
    """Over the rows that have a truth; NaN if there are none."""
    error = RunningError()
    error.add(positions, truth)
    return error.value
