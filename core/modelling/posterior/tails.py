"""How heavy the tails of a new measurement's noise are, judged by how the other sites predict each site."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ..inference.approximation.mode import Mode
from ..inference.approximation.propagation import Propagation
from ..model.model import Model
from .predictive import Predictive

_KURTOSES = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 11, 15, 20])
# What heavy tails must gain in log likelihood: odds of 20 to 1.
_MARGIN = 3.0
_MOST_ROWS = 20_000


def noise_kurtosis(model: Model, mode: Mode) -> float:
    """The excess kurtosis of the site effect and the nugget together, or 0 if normal noise explains the rows.

    Expectation propagation's cavities are the leave-one-site-out predictions. A site's rows count as one between them.
    """
    propagation, data, named = Propagation(model), model.observations, model.named(mode.theta)
    rows = np.random.default_rng(0).permutation(len(data.site))[:_MOST_ROWS]
    site, lower, upper, exact = data.site[rows], data.lower[rows], data.upper[rows], data.exact[rows]
    mean, log_variance = propagation.sweep(propagation.approximate(mode.theta, mode.cavities)).left_out[:, site]
    noise = sum(np.exp(2 * named[name]) for name in ("site_sd", "nugget_sd") if name in named)
    variance = np.exp(log_variance) + noise

    def log_likelihoods(kurtosis: float) -> Floats:
        predictive = Predictive(mean, np.sqrt(variance), np.zeros(len(rows)), kurtosis * (noise / variance) ** 2)
        # Every row is evaluated both ways, so the way that does not apply to it gets a harmless argument.
        density = predictive.log_density(np.where(exact, lower, 0))
        return np.where(exact, density, predictive.log_probability(np.where(exact, -np.inf, lower), upper))

    totals = np.array([log_likelihoods(kurtosis) for kurtosis in _KURTOSES]) @ (1 / np.bincount(site)[site])
    return float(_KURTOSES[np.argmax(totals - _MARGIN * (_KURTOSES > 0))])
