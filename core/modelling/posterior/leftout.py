"""How the other sites predict each site: the model's skill, and the tails of a new measurement's noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ..inference.approximation.mode import Mode
from ..inference.approximation.propagation import Approximation, Propagation
from ..model.model import Model
from .predictive import Predictive

_KURTOSES = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 11, 15, 20])
# What heavy tails must gain in log likelihood: odds of 20 to 1.
_MARGIN = 3.0
_MOST_ROWS = 20_000
# Leaving out a site with many dates costs a solve for each, so only as many sites are tried as have this many.
_MOST_GROUPS = 1000


@dataclass(frozen=True)
class LeftOut:
    """Mean log scores, lower being better, of `sites` that were each left out in turn at the parameters' mode.

    `level_score` is that of one normal distribution for all the rows, and `error` the standard error of the difference.
    """

    log_score: float
    level_score: float
    error: float
    sites: int


def judge_left_out(model: Model, mode: Mode, heavy_tails: bool) -> tuple[LeftOut, float]:
    """The scores, and the excess kurtosis of the noise: 0 unless `heavy_tails` are allowed and explain the rows better.

    Expectation propagation's cavities are the leave-one-group-out predictions. A group's rows together count as one.
    """
    propagation, data = Propagation(model), model.observations
    state = propagation.approximate(mode.theta, mode.cavities)
    mean, log_variance = propagation.sweep(state).left_out
    variance, noise = np.exp(log_variance), sum(model.variances(mode.theta))

    def log_likelihoods(rows: Integers, centre: Floats, total: Floats, kurtosis: float) -> Floats:
        lower, upper, exact = data.lower[rows], data.upper[rows], data.exact[rows]
        centre, total = centre[data.group[rows]], total[data.group[rows]]
        predictive = Predictive(centre, np.sqrt(total), np.zeros(len(rows)), kurtosis * (noise / total) ** 2)
        # Every row is evaluated both ways, so the way that does not apply to it gets a harmless argument.
        density = predictive.log_density(np.where(exact, lower, 0))
        return np.where(exact, density, predictive.log_probability(np.where(exact, -np.inf, lower), upper))

    rows, kurtosis = np.random.default_rng(0).permutation(len(data.group))[:_MOST_ROWS], 0.0
    if heavy_tails:
        weights = 1 / np.bincount(data.group[rows])[data.group[rows]]
        totals = np.array([log_likelihoods(rows, mean, variance + noise, each) for each in _KURTOSES]) @ weights
        kurtosis = float(_KURTOSES[np.argmax(totals - _MARGIN * (_KURTOSES > 0))])
    site_of_group = model.latent.groups.known_sites
    if site_of_group.max() + 1 < len(site_of_group):
        mean, variance = _without_own_site(model, state, site_of_group)
        rows = np.flatnonzero(np.isfinite(mean[data.group]))
    site = np.unique(site_of_group[data.group[rows]], return_inverse=True)[1]
    own, level = (
        -np.bincount(site, log_likelihoods(rows, *each)) / np.bincount(site)
        for each in ((mean, variance + noise, kurtosis), (np.zeros(len(mean)), np.ones(len(mean)), 0.0))
    )
    error = float(np.std(own - level) / np.sqrt(max(len(own) - 1, 1)))
    return LeftOut(float(own.mean()), float(level.mean()), error, len(own)), kurtosis


def _without_own_site(model: Model, state: Approximation, site_of_group: Integers) -> tuple[Floats, Floats]:
    """The mean and variance of each group's η, with all its site's terms divided out. NaN if not tried."""
    latent, given = model.latent, state.conditional
    mean, variance = np.full((2, len(site_of_group)), np.nan)
    order = np.random.default_rng(0).permutation(site_of_group.max() + 1)
    for site in order[: max(np.searchsorted(np.cumsum(np.bincount(site_of_group)[order]), _MOST_GROUPS), 10)]:
        groups = np.flatnonzero(site_of_group == site)
        own = latent.subset(groups)
        half = given.factor.forward(own.from_groups(np.eye(len(groups))))
        covariance = half.T @ half
        inverse = np.linalg.pinv(np.eye(len(groups)) - covariance * given.terms.precision[groups])
        mean[groups] = inverse @ (own.at_groups(given.mean) - covariance @ given.terms.shift[groups])
        variance[groups] = np.maximum(np.einsum("ij,ji->i", inverse, covariance), covariance.diagonal())
    return mean, variance
