"""Adaptive importance sampling of the hyperparameters' approximate posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ....arrays import Floats
from ....progress import Progress, checkpoint
from ..draws import is_small
from .gaussians import Gaussians
from .proposals import Proposal, fit_mixture
from .surrogate import Surrogate

# Ten batches bound the time. The candidates give each of a mixture's ten parts some hundreds of points.
_MOST_BATCHES, _CANDIDATES = 10, 3000
# The posterior to this power is a little wider, and a proposal that is too narrow costs far more than a wide one.
_POWER = 0.85
# A chain stays at a θ for about as many steps as the posterior there is times the proposal.
_TOLERABLE_RATIO = 5.0
# A fit whose spread in some parameter changes by more than this share is still finding its way along an arm.
_STEADY = 0.1
# The mode is found to within 0.15 in log posterior at worst, so a value this far above it is an error.
_SUSPECT = 1.0


@dataclass(frozen=True, eq=False)
class WeightedThetas:
    """The weights sum to 1. `fitted` is a proposal of about their shape. `log_mass` is the log of the integral.

    `gaussians` is the one that they were weighed with.
    """

    gaussians: Gaussians
    thetas: Floats
    weights: Floats
    fitted: Proposal
    log_mass: float

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weights**2))


def weigh_thetas(gaussians: Gaussians, wanted: float, thorough: bool, progress: Progress) -> WeightedThetas:
    """Draw batches, each from a fit to those before, until they are worth `wanted` draws.

    If `thorough`, half of each batch searches further out, and the batches go on until none finds a region that the
    fit neglects. Few data often cannot rule out that a field or the noise is absent. On the log scale that is a long,
    narrow arm of the posterior, in which a chain would be stranded.

    Every point is weighed against the mixture of all the proposals (Cornuet, Marin, Mira and Robert, 2012).
    The seed is fixed: it only spreads the points.
    """
    rng, fitted, size = np.random.default_rng(0), gaussians.proposal, len(gaussians.anchor)
    sources: list[Proposal] = []
    thetas, logs, peak = np.empty((0, size)), np.empty(0), gaussians.require(gaussians.anchor).log_posterior
    for count in range(_MOST_BATCHES):
        sources.append(_searching(fitted) if thorough else fitted)
        batch = sources[-1].balanced(10 * size if thorough else 16, rng)
        thetas = np.concatenate([thetas, batch])
        for theta in batch:
            checkpoint(progress, len(logs) / (len(logs) + 2 * len(batch)))
            state = gaussians.at(theta)
            logs = np.append(logs, -math.inf if state is None else state.log_posterior)
        if not gaussians.settling and logs.max() > peak + _SUSPECT:
            # Above the mode. With almost no detects, small errors in thousands of cavities add up to false peaks.
            careful = replace(gaussians, settling=True)
            state, peak = careful.at(thetas[logs.argmax()]), logs.max()
            if state is None or state.log_posterior < peak - _SUSPECT:
                return weigh_thetas(careful, wanted, thorough, progress)
        log_weights = logs - np.logaddexp.reduce([each.log_density(thetas) for each in sources]) + math.log(count + 1)
        log_mass = np.logaddexp.reduce(log_weights) - math.log(len(logs))
        weights = softmax(log_weights)
        tried = fitted
        if thorough or (len(logs) >= 8 * size and 1 / np.sum(weights**2) < wanted):
            fitted = _refitted(tried, Surrogate(gaussians.model, thetas, logs, tried.draws(500, rng)), rng)
            # Should the surrogate miss a feature, its fit would drift away from the points that are known to be good.
            # It is held against the first proposal too, or the drift could add up from batch to batch.
            earlier = max(weights @ each.log_density(thetas) for each in (tried, gaussians.proposal))
            if earlier - weights @ fitted.log_density(thetas) > size / 2:
                fitted = tried
        # Points far enough below the best are so seldom visited that no chain would find them.
        neglect = (logs - log_mass - tried.log_density(thetas))[logs > logs.max() - size / 2 - 6].max()
        change = np.log(np.linalg.norm(fitted.root, axis=1) / np.linalg.norm(tried.root, axis=1))
        settled = (
            count >= 2 * is_small(gaussians.model)
            and neglect < math.log(_TOLERABLE_RATIO)
            and np.abs(change).max() < _STEADY
        )
        sample = WeightedThetas(gaussians, thetas, weights, fitted.mixed_with(tried, 0.3), log_mass)
        if sample.effective >= wanted and (settled or not thorough):
            break
    return sample


def _searching(proposal: Proposal) -> Proposal:
    """Wider all round, and much wider along each parameter in turn."""
    covariance = proposal.root @ proposal.root.T
    stretched = covariance + np.array([np.diag(row) for row in 16 * np.diag(np.diag(covariance))])
    size = len(covariance)
    rays = Proposal(np.full(size, 1 / size), np.tile(proposal.centre, (size, 1)), np.linalg.cholesky(stretched))
    return proposal.mixed_with(proposal.widened(1.7), 0.45).mixed_with(rays, 0.3)


def _refitted(proposal: Proposal, surrogate: Surrogate, rng: np.random.Generator) -> Proposal:
    """A mixture fitted to the surrogate, which can be asked at thousands of points."""
    source = _searching(proposal)
    candidates = source.draws(_CANDIDATES, rng)
    weights = softmax(_POWER * surrogate.log_posterior(candidates) - source.log_density(candidates))
    return fit_mixture(candidates, weights, rng)
