"""Adaptive importance sampling of the hyperparameters' approximate posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import softmax

from ....arrays import Floats
from ....progress import Progress, checkpoint
from ..draws import FEW_PARAMETERS, is_small
from .gaussians import Gaussians
from .learnt import LearntCavities
from .proposals import Proposal
from .refitting import refitted, searching, sharpened
from .sharpened import Sharpened
from .surrogate import Surrogate

# Ten batches bound the time. After four, the chains search as well, and side by side. A guided search repays two more.
_MOST_BATCHES, _SEARCHES, _GUIDED_SEARCHES = 10, 4, 6
# A chain stays at a θ for about as many steps as the posterior there is times the proposal.
_TOLERABLE_RATIO = 5.0
# The mode is found to within 0.15 in log posterior at worst, so a value this far above it is an error.
_SUSPECT = 1.0
# Cavities this far below the best are extreme, and no chain goes there.
_DEEPEST = 25.0


@dataclass(frozen=True, eq=False)
class WeightedThetas:
    """The weights sum to 1. `fitted` is a proposal of about their shape. `log_mass` is the log of the integral.

    `gaussians` is the one that they were weighed with.
    """

    gaussians: Gaussians
    thetas: Floats
    weights: Floats
    fitted: Proposal | Sharpened
    log_mass: float

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weights**2))


def weigh_thetas(gaussians: Gaussians, wanted: float, thorough: bool, progress: Progress) -> WeightedThetas:
    """Draw batches, each from a fit to those before, until they are worth `wanted` draws.

    If `thorough`, half of each batch searches further out, and the batches go on until none finds a region that the
    fit neglects. Few data often cannot rule out that a field or the noise is absent. On the log scale that is a long,
    narrow arm of the posterior, in which a chain would be stranded. Where two fields can stand in for each other, the
    arm is also bent. So with few data and parameters, the search goes wherever the surrogate cannot rule out a peak.

    Every point is weighed against the mixture of all the proposals (Cornuet, Marin, Mira and Robert, 2012).
    The seed is fixed: it only spreads the points.
    """
    rng, size, model = np.random.default_rng(0), len(gaussians.anchor), gaussians.model
    mixture = cast(Proposal, gaussians.proposal)
    fitted: Proposal | Sharpened = mixture
    sources: list[tuple[Proposal | Sharpened, int]] = []
    thetas, logs, peak = np.empty((0, size)), np.empty(0), gaussians.require(gaussians.anchor).log_posterior
    densities = np.empty(0)
    settled_at: dict[int, Floats] = {}
    guided = thorough and is_small(model) and size <= FEW_PARAMETERS
    fewest, most = (_SEARCHES, _GUIDED_SEARCHES) if guided else (1 + is_small(model), _SEARCHES)
    surrogate: Surrogate | None = None
    weights = np.empty(0)
    for count in range(_MOST_BATCHES):
        half = 2 * math.ceil(2.5 * size) if thorough else 2 * math.ceil(max(size, 8) / 2)
        source = searching(mixture) if thorough else mixture
        if guided and surrogate is not None and count < most:
            source = refitted(mixture, surrogate.hopeful, thetas, weights, rng).mixed_with(source, 0.2)
        batch = source.balanced(2 * half if fitted is mixture else max(half, 2 * size), rng)
        fresh: list[tuple[Proposal | Sharpened, int]] = [(source, len(batch))]
        if fitted is not mixture:
            batch, fresh = np.vstack([batch, fitted.draws(half, rng)]), [*fresh, (fitted, half)]
        for theta in batch:
            checkpoint(progress, len(logs) / (len(logs) + 2 * len(batch)))
            state = gaussians.at(theta)
            logs = np.append(logs, -math.inf if state is None else state.log_posterior)
            if state is not None and gaussians.settling:
                settled_at[len(logs) - 1] = state.cavities
        thetas = np.concatenate([thetas, batch])
        densities = np.logaddexp(np.append(densities, _total(sources, batch)), _total(fresh, thetas))
        sources += fresh
        useful = [index for index in settled_at if logs[index] > logs.max() - _DEEPEST]
        if len(useful) > 4 * size:
            gaussians = replace(
                gaussians, learnt=LearntCavities(thetas[useful], np.array([settled_at[index] for index in useful]))
            )
        if not gaussians.settling and len(model.observations.censored) and logs.max() > peak + _SUSPECT:
            # Above the mode. With almost no detects, small errors in thousands of cavities add up to false peaks.
            careful = replace(gaussians, settling=True)
            state, peak = careful.at(thetas[logs.argmax()]), logs.max()
            if state is None or state.log_posterior < peak - _SUSPECT:
                return weigh_thetas(careful, wanted, thorough, progress)
        log_mass, weights = np.logaddexp.reduce(logs - densities), softmax(logs - densities)
        # Points far enough below the best are so seldom visited that no chain would find them.
        likely = logs[-len(batch) :] > logs.max() - size / 2 - 6
        neglect = np.max((logs[-len(batch) :] - log_mass - fitted.log_density(batch))[likely], initial=-np.inf)
        settled = count + 1 >= fewest and (neglect < math.log(_TOLERABLE_RATIO) or count + 1 >= most)
        enough = 1 / np.sum(weights**2) >= wanted
        if (thorough and not (wanted and enough and settled)) or (len(logs) >= 8 * size and not enough):
            surrogate = Surrogate(model, thetas, logs, mixture.draws(500, rng))
            tried, mixture = mixture, refitted(mixture, surrogate.log_posterior, thetas, weights, rng)
            # Should the surrogate miss a feature, its fit would drift away from the points that are known to be good.
            # It is held against the first proposal too, or the drift could add up from batch to batch.
            earlier = max(weights @ each.log_density(thetas) for each in (tried, gaussians.proposal))
            if earlier - weights @ mixture.log_density(thetas) > size / 2:
                fitted = mixture = tried
            else:
                fitted = sharpened(mixture, tried, surrogate, rng)
        if enough and (settled or not thorough):
            break
    return WeightedThetas(gaussians, thetas, weights, fitted, log_mass)


def _total(sources: list[tuple[Proposal | Sharpened, int]], thetas: Floats) -> Floats:
    """The log of the sources' densities, each times the number of its draws."""
    terms = [each.log_density(thetas) + math.log(count) for each, count in sources]
    return np.logaddexp.reduce([np.full(len(thetas), -np.inf), *terms])
