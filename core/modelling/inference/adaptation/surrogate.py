"""A cheap imitation of the hyperparameters' posterior, learnt from a few hundred of its values.

It only shapes proposals. Every weight and every accepted move uses the posterior itself.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve, solve_triangular
from scipy.spatial.distance import cdist

from ....arrays import Floats
from ....support.linalg.dense import product
from ...model.model import Model
from ..draws import FEW_PARAMETERS

# In posterior SDs. Lengths from 6 to 10 predicted best between known points, on real posteriors of 5 and 11 parameters.
_LENGTH, _REACH = 6.0, 4.0
_VARIANCE = 30.0
# Values further than this below the best say nothing of where the mass is.
_DEPTH, _LIKELY = 100.0, 10.0
# In the process's own SDs. Along a bent ridge it is too sure of itself, and a search with 2 often stopped short.
_HOPE = 3.5


class Surrogate:
    """The true prior, and a Gaussian process with a quadratic trend for the log likelihood.

    `logs` is the log posterior at `thetas`. `typical` is a sample of about the posterior's spread.
    """

    def __init__(self, model: Model, thetas: Floats, logs: Floats, typical: Floats) -> None:
        self.thetas, self.logs, self._model, self._is_sd = thetas, logs, model, model.is_sd
        # A variance that is tiny but well known, as the nugget is with precise repeats, must not be levelled off.
        variances, sums = self._variances(typical)
        self._sum_floor = np.minimum(0.002, 0.1 * np.quantile(sums / sums[:, -1:], 0.95, axis=0))
        # Nor may its floor, which follows the total, blur it where the total is vague, as with an unresolved range.
        self._sum_floor *= np.minimum(1, np.log(sums).std(axis=0) / np.log(sums[:, -1]).std()) ** 2
        self._part_floor = np.minimum(0.05, 0.5 * np.quantile(variances / sums, 0.95, axis=0))
        features = self._features(typical)
        self._centre, spread = features.mean(axis=0), features.std(axis=0)
        values, vectors = np.linalg.eigh(np.corrcoef(features.T))
        self._whitening = vectors / np.sqrt(values + 0.01) / spread[:, None]
        self._best = logs.max()
        near = logs > self._best - _DEPTH
        # With many parameters the known points lie far apart, so the trend gets more freedom and the process less.
        self._few = thetas.shape[1] <= FEW_PARAMETERS
        self._middle, self._spread = typical.mean(axis=0), typical.std(axis=0)
        self._known, self._known_bends = self._whitened(thetas[near]), self._bends(thetas[near])
        self._likely = self._whitened(thetas[logs > self._best - _LIKELY])
        likelihood = logs[near] - self._model.log_priors(thetas[near])
        self._level = likelihood.max()
        # Deep values are steep and matter little, so they are followed only roughly.
        self._noise = 0.05 + ((self._best - logs[near]) / (12 if self._few else 8)) ** 2
        self._weights = solve(self._covariance(), likelihood - self._level, assume_a="sym")

    def log_posterior(self, thetas: Floats) -> Floats:
        points = self._whitened(thetas)
        likelihood = product(self._kernel(points, self._bends(thetas)), self._weights) + self._level
        return np.minimum(likelihood + self._model.log_priors(thetas), self._best + 1) - self._remoteness(points)

    def hopeful(self, thetas: Floats) -> Floats:
        """How high the log posterior might be, which says where to search. For few parameters only."""
        points = self._whitened(thetas)
        towards = self._kernel(points, self._bends(thetas))
        variance = _trend((points**2).sum(axis=1)) + _VARIANCE - (product(towards, self._unmixing.T) ** 2).sum(axis=1)
        likelihood = np.minimum(product(towards, self._weights) + _HOPE * np.sqrt(np.maximum(variance, 0)), 0)
        return likelihood + self._level + self._model.log_priors(thetas) - self._remoteness(points)

    def _remoteness(self, points: Floats) -> Floats:
        """Far from every point that is known to be likely, the process only guesses."""
        return np.maximum(cdist(points, self._likely).min(axis=1) - _REACH, 0) ** 2

    def _covariance(self) -> Floats:
        return self._kernel(self._known, self._known_bends) + np.diag(self._noise**2)

    @cached_property
    def _unmixing(self) -> Floats:
        covariance = self._covariance()
        root = cholesky(covariance + 1e-10 * np.diag(covariance.diagonal()), lower=True)
        return solve_triangular(root, np.eye(len(root)), lower=True)

    def _whitened(self, thetas: Floats) -> Floats:
        return (self._features(thetas) - self._centre) @ self._whitening

    def _features(self, thetas: Floats) -> Floats:
        """Coordinates in which the likelihood is nearly quadratic.

        It levels off as a variance vanishes, and it knows the sum of the finer scales' variances far better than
        their shares. So each SD enters as a share of the next such sum.
        """
        variances, sums = self._variances(thetas)
        totals, parts = np.log(sums + self._sum_floor * sums[:, -1:]), np.log(variances + self._part_floor * sums)
        return np.hstack([thetas[:, ~self._is_sd], totals, parts[:, 1:]])

    def _variances(self, thetas: Floats) -> tuple[Floats, Floats]:
        """From the finest scale to the coarsest, and their running sums."""
        variances = np.exp(2 * np.clip(thetas[:, self._is_sd], -30, 30))[:, ::-1]
        return variances, np.cumsum(variances, axis=1)

    def _bends(self, thetas: Floats) -> Floats:
        """Curves in each parameter alone. Their sums and products are learnt from few points."""
        scores = (thetas - self._middle) / self._spread
        return np.hstack([scores, 1.5 * np.tanh(scores / 1.5), np.hypot(1, scores) - 1.4])

    def _kernel(self, points: Floats, bends: Floats) -> Floats:
        distance = cdist(points, self._known) * (np.sqrt(5) / _LENGTH)
        trend = _trend(product(points, self._known.T))
        if not self._few:
            alike = product(bends, self._known_bends.T)
            trend += alike * (1 + 0.01 * alike)
        variance = _VARIANCE if self._few else _VARIANCE / 5
        return trend + variance * (1 + distance * (1 + distance / 3)) * np.exp(-distance)


def _trend(inner: Floats) -> Floats:
    return 0.03 * (2 + inner) ** 2
