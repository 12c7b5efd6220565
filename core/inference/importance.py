"""Adaptive importance sampling of the hyperparameters' approximate posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..progress import Progress, checkpoint
from .family import Family
from .mode import Mode, find_mode
from .proposals import Proposal

_ARM_STEP, _ARM_PLACES = 0.8, 4


@dataclass(frozen=True, eq=False)
class WeightedThetas:
    """The weights sum to 1. `fitted` is a proposal of about their shape."""

    thetas: Floats
    weights: Floats
    fitted: Proposal

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weights**2))


def with_arms(family: Family, mode: Mode, progress: Progress) -> Family:
    """Adds to the proposal a part for each place along the ridges on which an SD or a range vanishes.

    Few data often cannot rule out that a field or the noise is absent. On the log scale that is a long, narrow arm
    of the posterior, which no distribution fitted at the mode reaches, and in which a chain would be stranded.
    """
    model, proposal = family.model, family.proposal.split()
    for index, name in enumerate(model.names):
        spread = float(np.linalg.norm(family.proposal.root[index]))
        if spread < (0.05 if name.endswith("_sd") else 0.5):
            continue
        at, stride = mode, max(_ARM_STEP, min(spread, 1.5)) * (np.arange(len(mode.theta)) == index)
        for _ in range(_ARM_PLACES):
            theta = at.theta - stride
            if not math.isfinite(model.log_prior(theta)):
                break
            at = find_mode(model, theta, at.cavities, 0.3, progress, held=index)
            fall = mode.log_posterior - at.log_posterior
            if fall > 8:
                break
            covariance = np.linalg.inv(at.information + np.diag(stride) / stride[index] ** 3)
            share = float(np.clip(math.exp(min(-fall / 2, 0)) / 4, 0.01, 0.15))
            proposal = proposal.mixed_with(Proposal.single(at.theta, np.linalg.cholesky(covariance)), share)
    return replace(family, proposal=proposal)


def weigh_thetas(family: Family, wanted: float, most: int, progress: Progress) -> WeightedThetas:
    """Draw batches, each from a fit to those before, until they are worth `wanted` draws or number `most`.

    Every point is weighed against the mixture of all the proposals (Cornuet, Marin, Mira and Robert, 2012).
    The seed is fixed: it only spreads the points.
    """
    rng = np.random.default_rng(0)
    proposals, thetas = [family.proposal], np.empty((0, len(family.proposal.centre)))
    logs: list[float] = []
    while True:
        batch = proposals[-1].balanced(32 if wanted > 20 else 16, rng)
        for theta in batch:
            checkpoint(progress, len(logs) / (len(logs) + wanted))
            state = family.at(theta)
            logs.append(-math.inf if state is None else state.log_posterior)
        thetas = np.concatenate([thetas, batch])
        log_weights = np.array(logs) - np.logaddexp.reduce([each.log_density(thetas) for each in proposals])
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        sample = WeightedThetas(thetas, weights, family.proposal.fitted_to(thetas, weights))
        if sample.effective >= wanted or len(logs) >= most:
            return sample
        proposals.append(sample.fitted)
