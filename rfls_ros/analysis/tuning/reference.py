"""A stand-in for the truth: the path that a richer model finds with the whole recording in view.

If that model is right, a track's mean squared error is its mean squared distance from this path
plus a constant. So the parameters that come nearest to it are the ones with the least error.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from rfls_ros.analysis.tuning.spectrum import Spectrum, fit_spectrum
from rfls_ros.analysis.tuning.spline import fit_path
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.kernel.outliers import MIN_RUN

_ROUNDS, _REWEIGHTINGS = 8, 2
_SPIKE = 4.0  # a squared error of more than this many variances is scaled down to it,
_BURST, _BURST_SAMPLES = 2.0, 15  # and so is a mean of this many over neighbouring samples
_GROSS = 25.0  # beyond this many, an error counts less the larger it is
_KINK = 8.0  # an abrupt manoeuvre may miss the path by this many variances of a second difference


class Stretch(NamedTuple):
    """Measurements without a break. `ticks` is their time in usual intervals, from 0."""

    ticks: Floats
    positions: Floats


def fit_reference(
    stretches: Sequence[Stretch], step: Callable[[], object]
) -> tuple[list[Floats], list[Spectrum]]:
    """Return the path of each stretch and the spectrum of each axis, which are fitted in turn.

    The first round takes outliers and bursts for a large error, so the path starts out too stiff
    for them to capture. Each later round gives them less weight.
    """
    fits = [_Fit(stretch) for stretch in stretches]
    axes = range(stretches[0].positions.shape[1])
    for _ in range(_ROUNDS):
        spectra = [fit_spectrum([fit.cleaned[:, axis] for fit in fits]) for axis in axes]
        for fit in fits:
            fit.refine(spectra)
        step()
    return [fit.path for fit in fits], spectra


def near_jumps(errors: Floats, variances: Floats, samples: float) -> NDArray[np.bool_]:
    """The rows near a run of this many gross errors: a lasting jump, which no path can follow."""
    run = max(MIN_RUN, round(min(samples, len(errors))))
    gross = (errors**2 / variances).mean(axis=1) > _GROSS
    return maximum_filter1d(minimum_filter1d(gross, run, mode="constant"), 4 * run)


class _Fit:
    """`cleaned` is the stretch as a periodogram needs it: evenly sampled, its outliers shrunk."""

    def __init__(self, stretch: Stretch) -> None:
        self._ticks, self._positions = stretch
        self._even = np.linspace(0, self._ticks[-1], len(self._ticks))
        self._scales = np.ones(len(self._ticks))
        self.path = self._positions
        self.cleaned = np.column_stack([np.interp(self._even, self._ticks, v) for v in self.path.T])

    def refine(self, spectra: Sequence[Spectrum]) -> None:
        usual = np.array([spectrum.variance + _KINK * spectrum.bend for spectrum in spectra])
        for _ in range(_REWEIGHTINGS):
            splines = [
                fit_path(self._ticks, values, self._scales, spectrum)
                for values, spectrum in zip(self._positions.T, spectra, strict=True)
            ]
            self.path = np.column_stack([spline(self._ticks) for spline in splines])
            errors: Floats = self._positions - self.path
            squares = (errors**2 / usual).mean(axis=1)
            scales = _scales(squares)
            self._scales = scales * np.sqrt(np.maximum(1, squares / _GROSS))
        even_path = np.column_stack([spline(self._even) for spline in splines])
        self.cleaned = even_path + errors / scales[:, None]


def _scales(squares: Floats) -> Floats:
    """How many times its usual size each error is, from the squared errors in variances."""
    nearby = uniform_filter1d(np.minimum(squares, _GROSS), _BURST_SAMPLES)
    return np.sqrt(np.maximum(1, np.maximum(squares / _SPIKE, nearby / _BURST)))
