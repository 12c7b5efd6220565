"""A better proposal, from the values of the posterior that are known so far."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from scipy.special import softmax

from ....arrays import Floats
from ...model.model import Model
from .proposals import Proposal, fit_mixture
from .sharpened import Sharpened
from .surrogate import Surrogate

# Enough for each of a mixture's ten parts to get a hundred or so.
_CANDIDATES = 2000
# Where the candidates are worth fewer than this many, as many walkers move over the surrogate to make up for it.
_WALKERS, _MOVES = 400, 12
# The posterior to this power is a little wider, and a proposal that is too narrow costs far more than a wide one.
_POWER = 0.85
# The time to draw from a surrogate grows with its points, and the time to fit it with their cube.
_MOST_KNOWN = 1200


def sharpened(mixture: Proposal, earlier: Proposal, surrogate: Surrogate, rng: np.random.Generator) -> Sharpened:
    """With a share of the `earlier` mixture and of a wide one, in case the new one has missed something."""
    return Sharpened.of(mixture.mixed_with(earlier, 0.15).mixed_with(mixture.widened(2), 0.03), surrogate, rng)


def relearnt(model: Model, proposal: Sharpened, tried: Floats, visited: Floats) -> Sharpened:
    """After chains have `visited` these θ. Each row of `tried` is a θ that they weighed, and then its log posterior.

    The surrogate gains the likely points that it had most wrong.
    """
    rng, old = np.random.default_rng(0), proposal.surrogate
    thetas, logs = tried[:, :-1], tried[:, -1]
    guessed = old.log_posterior(thetas)
    surprise = np.abs(logs - guessed) * (np.maximum(logs, guessed) > logs.max() - thetas.shape[1] / 2 - 10)
    new = np.argsort(-surprise)[: _MOST_KNOWN // 3]
    known, values = np.vstack([old.thetas, thetas[new]])[-_MOST_KNOWN:], np.append(old.logs, logs[new])[-_MOST_KNOWN:]
    surrogate = Surrogate(model, known, values, proposal.mixture.draws(500, rng))
    shares = np.full(len(visited), 1 / len(visited))
    mixture = refitted(proposal.mixture, surrogate.log_posterior, visited - proposal.offset, shares, rng)
    return sharpened(mixture, Proposal.single(proposal.mixture.centre, proposal.root), surrogate, rng).shifted(
        proposal.offset
    )


def searching(proposal: Proposal) -> Proposal:
    """Wider all round, and much wider along each parameter in turn."""
    covariance = proposal.root @ proposal.root.T
    stretched = covariance + np.array([np.diag(row) for row in 16 * np.diag(np.diag(covariance))])
    size = len(covariance)
    rays = Proposal(np.full(size, 1 / size), np.tile(proposal.centre, (size, 1)), np.linalg.cholesky(stretched))
    return proposal.mixed_with(proposal.widened(1.5), 0.45).mixed_with(rays, 0.4)


def refitted(
    proposal: Proposal, log_density: Callable[[Floats], Floats], known: Floats, shares: Floats, rng: np.random.Generator
) -> Proposal:
    """A mixture fitted to a density that can be asked at thousands of points. The `known` θ have these shares."""
    source = searching(proposal)
    candidates = source.draws(_CANDIDATES, rng)
    weights = softmax(_POWER * log_density(candidates) - source.log_density(candidates))
    if 1 / np.sum(weights**2) >= _WALKERS:
        return fit_mixture(candidates, weights, rng)
    walkers = np.vstack(
        [rng.choice(each, _WALKERS // 2, p=own) for each, own in ((candidates, weights), (known, shares))]
    )
    heights, visited = _POWER * log_density(walkers), []
    for _ in range(_MOVES):
        # Differential evolution (ter Braak, 2006): the others' differences have the posterior's own shape.
        jumps = rng.permutation(walkers) - rng.permutation(walkers)
        jumps += 0.3 * rng.standard_normal(walkers.shape) @ proposal.root.T
        moved = walkers + jumps * (1.5 / math.sqrt(walkers.shape[1]))
        reached = _POWER * log_density(moved)
        taken = np.log(rng.random(_WALKERS)) < reached - heights
        walkers, heights = np.where(taken[:, None], moved, walkers), np.where(taken, reached, heights)
        visited.append(walkers)
    sample = np.vstack(visited[_MOVES // 3 + 1 :: 2])
    return fit_mixture(sample, np.full(len(sample), 1 / len(sample)), rng)
