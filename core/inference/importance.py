"""Adaptive importance sampling of the hyperparameters' approximate posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..progress import Progress, checkpoint
from .family import Family
from .student import StudentT

_BATCH = 32


@dataclass(frozen=True, eq=False)
class WeightedThetas:
    """The weights sum to 1. `fitted` is the t distribution with about their moments."""

    thetas: Floats
    weights: Floats
    fitted: StudentT

    @property
    def effective(self) -> float:
        return _effective(self.weights)


def weigh_thetas(family: Family, wanted: float, most: int, progress: Progress) -> WeightedThetas:
    """Draw batches, each from a fit to those before, until they are worth `wanted` draws or number `most`.

    Every point is weighed against the mixture of all the proposals (Cornuet, Marin, Mira and Robert, 2012).
    The seed is fixed: it only spreads the points.
    """
    rng = np.random.default_rng(0)
    proposals, thetas, logs = [family.proposal], np.empty((0, len(family.proposal.centre))), []
    while True:
        batch = proposals[-1].balanced(_BATCH, rng)
        for theta in batch:
            checkpoint(progress, len(logs) / (len(logs) + wanted))
            state = family.at(theta)
            logs.append(-math.inf if state is None else state.log_posterior)
        thetas = np.concatenate([thetas, batch])
        log_weights = np.array(logs) - np.logaddexp.reduce([each.log_density(thetas) for each in proposals])
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        proposals.append(_refit(family.proposal, thetas, weights))
        if _effective(weights) >= wanted or len(logs) >= most:
            return WeightedThetas(thetas, weights, proposals[-1])


def _effective(weights: Floats) -> float:
    return float(1 / np.sum(weights**2))


def _refit(first: StudentT, thetas: Floats, weights: Floats) -> StudentT:
    """The sample's moments, leaning on the first proposal while the sample is small."""
    trust = _effective(weights) / (_effective(weights) + 2 * len(first.centre))
    centre = first.centre + trust * (weights @ thetas - first.centre)
    deviations = thetas - centre
    covariance = trust * (deviations.T * weights) @ deviations + (1 - trust) * first.root @ first.root.T
    return StudentT(centre, np.linalg.cholesky(covariance))
