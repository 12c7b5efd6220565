"""The exact posterior at one θ, with all of x integrated out but η at the censored groups.

    η = its mean + K ε,    K Kᵀ = B Bᵀ,    B = A L⁻ᵀ

Where two fields can stand in for each other, the same white noise gives quite another η as θ shifts the variance
between them, and so breaks the limits. The covariance of η itself hardly changes, so with this ε fixed, θ moves
freely. The price is a solve for each censored group at each θ, and in return a kick needs no solve.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmv
from scipy.linalg.lapack import dpotrf, dpotrs

from ....arrays import Floats
from ....support.linalg.dense import product
from ...model.model import Model
from ..approximation.propagation import Approximation
from .whitened import Whitened

# Groups in one triangle of a mesh can have a singular covariance, so each gets this share of its variance as its own.
_JITTER = 1e-10
# Censored groups times elements of x. At about this size, a step costs as much either way.
_MOST_LOADINGS = 200_000


def view_for(model: Model) -> type[Whitened]:
    return Collapsed if 0 < len(model.observations.censored) * model.latent.size <= _MOST_LOADINGS else Whitened


class Collapsed(Whitened):
    def __init__(self, model: Model, state: Approximation) -> None:
        super().__init__(model, state)
        self._loadings = state.conditional.factor.forward(model.censored_groups.transposed)
        covariance = dsyrk(1.0, self._loadings.T, lower=1)
        self._jitter = _JITTER * covariance.diagonal()
        np.fill_diagonal(covariance, covariance.diagonal() + self._jitter)
        self._root = dpotrf(covariance, lower=1, overwrite_a=1)[0]

    def draw(self, epsilon: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """White noise, corrected by kriging so that it gives this η."""
        given, white = self.state.conditional, rng.standard_normal(len(self._loadings))
        unconditioned = product(white, self._loadings) + np.sqrt(self._jitter) * rng.standard_normal(self._leading)
        weights = dpotrs(self._root, self._at_censored(epsilon) - unconditioned, lower=1)[0]
        white += product(self._loadings, weights)
        score = white - product(self._loadings, self._forces(epsilon)[0])
        return given.mean + given.factor.backward(white), given.factor.backward(score)

    def _count(self) -> int:
        return len(self._model.observations.censored)

    def _at_censored(self, epsilon: Floats) -> Floats:
        return dtrmv(self._root, epsilon[: self._leading], lower=1)

    def _from_censored(self, forces: Floats) -> Floats:
        return dtrmv(self._root, forces, lower=1, trans=1)
