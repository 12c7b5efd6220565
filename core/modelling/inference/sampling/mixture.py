"""METHOD=approximate: a mixture of Gaussian approximations over an importance sample of the hyperparameters."""

from __future__ import annotations

import numpy as np

from ....progress import Progress, checkpoint
from ..adaptation.importance import WeightedThetas
from ..draws import Draws, draws_to_keep, recentred


def approximate_draws(sample: WeightedThetas, progress: Progress) -> Draws:
    """The generator's seed is fixed: it only spreads the draws, and the mean is the mixture's own."""
    rng, latent, total = np.random.default_rng(0), sample.gaussians.model.latent, draws_to_keep(sample.gaussians.model)
    chosen = np.searchsorted(np.cumsum(sample.weights), (np.arange(total) + 0.5) / total)
    slots = rng.permutation(total)
    thetas, latents = np.empty((total, sample.thetas.shape[1])), np.empty((total, latent.size), dtype=np.float32)
    mean = np.zeros(latent.size)
    for index, start, count in zip(*np.unique(chosen, return_index=True, return_counts=True)):
        checkpoint(progress, start / total)
        given = sample.gaussians.require(sample.thetas[index]).conditional
        mine = slots[start : start + count]
        thetas[mine] = sample.thetas[index]
        latents[mine] = given.mean + given.factor.backward(rng.standard_normal((count, latent.size)).T).T
        mean += given.mean * count / total
    latents = recentred(latents, mean)
    return Draws(thetas, latents, np.hstack([thetas, latents[:, latent.nodes :]])[None], np.empty((1, total, 0)), {})
