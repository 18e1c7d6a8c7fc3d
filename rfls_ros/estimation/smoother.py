"""The robust fixed-lag smoother for any linear model."""

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, as_covariance, as_floats, as_lag, as_tolerance
from rfls_ros.estimation.engines.augmented import AugmentedEngine
from rfls_ros.estimation.engines.block import BlockEngine
from rfls_ros.estimation.engines.engine import (
    Engine,
    Estimate,
    Gaussian,
    Matrices,
    compiled,
    warn_of_fallback,
)
from rfls_ros.estimation.engines.window import WindowEngine
from rfls_ros.estimation.model import LinearModel, as_model

ENGINES = ("window", "block", "augmented")


class Smoother:
    """After y_t, estimates x_{t−L+1} against the worst model within a KL tolerance of `model`.

    All engines give the same estimates. `window` hands models with more than 32 states, or whose
    B lacks full row rank, to `block`.
    """

    def __init__(
        self,
        model: LinearModel,
        initial_mean: ArrayLike,
        initial_covariance: ArrayLike,
        *,
        lag: int,
        tolerance: float = 0.0,
        engine: str = "window",
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f"engine is {engine!r}, but must be {' or '.join(ENGINES)}")
        self._model = as_model(model)
        self._prior = Gaussian(
            as_floats("initial_mean", initial_mean, (model.states,)),
            as_covariance("initial_covariance", initial_covariance, model.states),
        )
        self._lag, self._tolerance, self._kind = as_lag(lag), as_tolerance(tolerance), engine
        self.reset()

    def update(
        self,
        measurement: ArrayLike,
        *,
        tolerance: float | None = None,
        input: ArrayLike | None = None,
        model: LinearModel | None = None,
    ) -> Estimate | None:
        """Take y_t and return the estimate of x_{t−L+1}, or None for the first L − 1 samples.

        The keywords hold for this step alone: c_t, the u_t that is added to x_{t+1}, and a model
        whose C and D made y_t and whose A and B lead to x_{t+1}.
        """
        n = self._model.states
        model = self._model if model is None else as_model(model)
        if model.states != n:
            raise InputError(f"the model has {model.states} states, but the smoother has {n}")
        y = as_floats("measurement", measurement, (model.outputs,))
        u = np.zeros(n) if input is None else as_floats("input", input, (n,))
        c = self._tolerance if tolerance is None else as_tolerance(tolerance)
        rows = _rows(self._take(model, y[None], np.array([c]), u[None], ends=False))
        return rows[0] if rows else None

    @property
    def latest(self) -> Gaussian | None:
        """The mean and covariance of x_t, without delay; None before the first measurement."""
        return self._engine.latest() if self._started else None

    def flush(self) -> list[Estimate]:
        """Return the estimates still in the window, oldest first, and start anew."""
        return _rows(self.run(np.empty((0, self._model.outputs))))

    def reset(self) -> None:
        """Discard the window and start anew from the prior."""
        self._engine, self._started = self._new_engine(), False

    def run(
        self,
        measurements: ArrayLike,
        *,
        tolerances: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
    ) -> Estimate:
        """Update with every row and flush; returns the estimates stacked along a first axis."""
        ys = as_floats("measurements", measurements, (None, self._model.outputs))
        shape = (len(ys), self._model.states)
        us = np.zeros(shape) if inputs is None else as_floats("inputs", inputs, shape)
        cs = np.full(len(ys), self._tolerance)
        if tolerances is not None:
            cs = as_floats("tolerances", tolerances, cs.shape)
            for extreme in (cs.min(initial=0), cs.max(initial=0)):
                as_tolerance(float(extreme))
        return self._take(self._model, ys, cs, us, ends=True)

    def _new_engine(self) -> Engine:
        if self._kind == "augmented":
            return AugmentedEngine(self._prior, self._lag)
        if self._kind == "window":
            extension, n = compiled("rfls_ros.estimation.engines._window"), self._model.states
            if extension is None:
                warn_of_fallback()
            elif n <= extension.MAX_STATES and np.linalg.matrix_rank(self._model.B) == n:
                return WindowEngine(self._prior, self._lag, extension)
        return BlockEngine(self._prior, self._lag)

    def _take(self, model: LinearModel, ys: Floats, cs: Floats, us: Floats, ends: bool) -> Estimate:
        matrices = Matrices(model.A, model.Q, model.C, model.R)
        try:
            estimates = self._engine.run(matrices, ys, cs, us, ends=ends)
        except (FloatingPointError, np.linalg.LinAlgError):
            self.reset()
            raise InputError(
                "the covariance left the range of double precision, and the smoother was reset: "
                "the tolerance is too large for this lag, or the model is badly scaled"
            ) from None
        self._started = True
        if ends:
            self.reset()
        return estimates


def _rows(stacked: Estimate) -> list[Estimate]:
    return [Estimate(*row) for row in zip(*stacked[:3], stacked.theta.tolist(), strict=True)]
