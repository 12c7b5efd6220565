"""The exact Gaussian process. With `saem.fit_censored` it is the paper's S5."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular
from scipy.spatial.distance import cdist

from ...core.arrays import Floats
from .covariance import Distances


class DenseProcess:
    """Works with the whole correlation matrix, at a cost that grows with the cube of the points."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self.distances = Distances(cdist(points, points))

    def whiten(self, phi: float, gamma: float, columns: Floats) -> tuple[Floats, float]:
        factor = self._factor(phi, gamma)
        white = solve_triangular(factor, columns, lower=True, check_finite=False)
        return white, 2 * float(np.log(factor.diagonal()).sum())

    def precision(self, phi: float, gamma: float) -> Floats:
        half, _ = lapack.dpotri(self._factor(phi, gamma), lower=True)
        return half + np.tril(half, -1).T

    def krige(self, phi: float, gamma: float, columns: Floats, targets: Floats) -> tuple[Floats, Floats]:
        cross = Distances(cdist(self.points, targets)).correlation(phi, gamma)
        white, _ = self.whiten(phi, gamma, np.hstack([cross, columns]))
        weights, data = white[:, : len(targets)], white[:, len(targets) :]
        return weights.T @ data, 1 - np.sum(weights**2, axis=0)

    def _factor(self, phi: float, gamma: float) -> Floats:
        correlation = self.distances.correlation(phi, gamma)
        np.fill_diagonal(correlation, 1.0)
        return cholesky(correlation.T, lower=True, overwrite_a=True, check_finite=False)
