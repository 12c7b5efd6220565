"""Cavities as a smooth function of θ, through those that were settled at some dozens of points."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ....arrays import Floats, clamp
from ....support.linalg.dense import product

# In SDs of the known points, as for the surrogate.
_LENGTH = 5.0


class LearntCavities:
    """Kriging of `cavities`, which is (points, 2, groups). It goes no further than the known `thetas` do."""

    def __init__(self, thetas: Floats, cavities: Floats) -> None:
        self._least, self._most = thetas.min(axis=0), thetas.max(axis=0)
        self._whitening = np.linalg.inv(np.linalg.cholesky(np.cov(thetas.T))).T
        self._known, self._mean = thetas @ self._whitening, cavities.mean(axis=0)
        inverse = np.linalg.inv(self._kernel(self._known) + 1e-5 * np.eye(len(thetas)))
        self._inverse, self._tolerated = inverse, float(np.median(1 / inverse.diagonal()))
        self._weights = product(inverse, (cavities - self._mean).reshape(len(thetas), -1))

    def at(self, theta: Floats) -> Floats:
        towards = self._kernel(clamp(theta, self._least, self._most)[None] @ self._whitening)[0]
        return self._mean + product(towards, self._weights).reshape(self._mean.shape)

    def knows(self, theta: Floats) -> bool:
        """Whether it kriges θ as surely as it would most of the known points from the others."""
        towards = self._kernel(theta[None] @ self._whitening)[0]
        return bool(1 - towards @ self._inverse @ towards < self._tolerated)

    def _kernel(self, points: Floats) -> Floats:
        distance = cdist(points, self._known) * (np.sqrt(5) / _LENGTH)
        return (1 + distance * (1 + distance / 3)) * np.exp(-distance)
