"""The nominal state space model."""

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import as_covariance, as_floats, symmetric


class LinearModel:
    """x⁺ = A x + B v + u and y = C x + D v, where v is white noise of unit covariance.

    As in the paper, the two noises are independent (B Dᵀ = 0) and D has full row rank.
    `Q` is B Bᵀ and `R` is D Dᵀ. The matrices are read-only copies.
    """

    def __init__(self, A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike) -> None:
        self.C = as_floats("C", C, (None, None))
        self.outputs, self.states = self.C.shape
        if not self.C.size:
            raise InputError("C is empty: a model needs a state and an output")
        self.A = as_floats("A", A, (self.states, self.states))
        self.B = as_floats("B", B, (self.states, None))
        self.D = as_floats("D", D, (self.outputs, self.B.shape[1]))
        self.Q = symmetric(as_floats("B Bᵀ", self.B @ self.B.T, self.A.shape))
        self.R = as_covariance("D Dᵀ", self.D @ self.D.T, self.outputs)
        scale = np.sqrt(np.outer(np.diag(self.Q), np.diag(self.R)))
        if (np.abs(self.B @ self.D.T) > 1e-9 * scale).any():
            raise InputError(
                "B Dᵀ must be zero: process and measurement noise need separate columns"
            )
        for matrix in (self.A, self.B, self.C, self.D, self.Q, self.R):
            matrix.setflags(write=False)

    @classmethod
    def from_covariances(
        cls, A: ArrayLike, Q: ArrayLike, C: ArrayLike, R: ArrayLike
    ) -> "LinearModel":
        """Build the model from its noise covariances, both positive definite."""
        m, n = as_floats("C", C, (None, None)).shape
        B = np.hstack([np.linalg.cholesky(as_covariance("Q", Q, n)), np.zeros((n, m))])
        D = np.hstack([np.zeros((m, n)), np.linalg.cholesky(as_covariance("R", R, m))])
        return cls(A, B, C, D)


def as_model(model: object) -> LinearModel:
    """Return `model` if it is one."""
    if not isinstance(model, LinearModel):
        raise InputError(f"the model is {model!r:.80}, but must be a LinearModel")
    return model
