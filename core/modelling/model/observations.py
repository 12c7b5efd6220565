"""The samples as the likelihood needs them: transformed, standardised and summed by group."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...support.engines import scipy_optimize
from .censored import CensoredTerms


class Observations:
    """Bounds on the model's scale, less `centre` and over `scale`, with the group of each row.

    The exact rows of a group enter only through their `count`, their `mean` and the scatter around it. `censored`
    lists the groups with a censored row, and `terms` is the likelihood of those rows.
    """

    def __init__(self, group: Integers, lower: Floats, upper: Floats) -> None:
        self.centre, self.scale = marginal_moments(lower, upper)
        self.group = group
        self.lower, self.upper = (lower - self.centre) / self.scale, (upper - self.centre) / self.scale
        self.exact = exact = lower == upper
        self.rows = np.bincount(group)
        self.count = np.bincount(group[exact], minlength=len(self.rows))
        self.mean = np.bincount(group[exact], self.lower[exact], len(self.rows)) / np.maximum(self.count, 1)
        self.scatter = float(((self.lower[exact] - self.mean[group[exact]]) ** 2).sum())
        self.censored, self.censored_index = np.unique(group[~exact], return_inverse=True)
        self.terms = CensoredTerms(self.censored_index, self.lower[~exact], self.upper[~exact])

    @property
    def log_jacobian(self) -> float:
        """What the standardising adds to a log likelihood."""
        return -int(self.exact.sum()) * math.log(self.scale)

    def terms_of(self, chosen: Booleans) -> CensoredTerms:
        """`terms` for some of the censored groups."""
        rows = chosen[self.censored_index]
        lower, upper = self.lower[~self.exact][rows], self.upper[~self.exact][rows]
        return CensoredTerms((np.cumsum(chosen) - 1)[self.censored_index[rows]], lower, upper)


class Walls:
    """Splits the censored groups into those whose site effect is bounded on one side only (`index`) and the `others`.

    `side` is 1 below a detection limit and −1 above a range. `limit` is the tightest of a group's `rows`.
    """

    def __init__(self, data: Observations, site_effect: bool) -> None:
        lowest, highest = np.full(len(data.rows), -np.inf), np.full(len(data.rows), np.inf)
        np.maximum.at(lowest, data.group, data.lower)
        np.minimum.at(highest, data.group, data.upper)
        walled = (site_effect & (data.rows > 1) & (np.isinf(lowest) ^ np.isinf(highest)))[data.censored]
        self.index, self.others = np.flatnonzero(walled), np.flatnonzero(~walled)
        self.terms, self.other_terms = data.terms_of(walled), data.terms_of(~walled)
        groups = data.censored[walled]
        self.side = np.where(np.isinf(lowest[groups]), 1.0, -1.0)
        self.limit, self.rows = np.where(self.side > 0, highest[groups], lowest[groups]), data.rows[groups]


def marginal_moments(lower: Floats, upper: Floats) -> tuple[float, float]:
    """The mean and SD of one normal distribution fitted to all the rows, with their censoring but not their places."""
    bounded = np.isfinite(lower) & np.isfinite(upper)
    middles = (lower[bounded] + upper[bounded]) / 2
    centre = float(middles.mean())
    scale = math.sqrt(middles.var() + np.mean((upper[bounded] - lower[bounded]) ** 2) / 12)
    exact = lower == upper
    lower, upper = (lower - centre) / scale, (upper - centre) / scale
    terms = CensoredTerms(np.zeros(np.count_nonzero(~exact), dtype=int), lower[~exact], upper[~exact])

    def cost(guess: Floats) -> float:
        # The likelihood is concave in the mean over the SD and the reciprocal of the SD.
        sd = 1 / guess[1]
        total = -np.sum((lower[exact] * guess[1] - guess[0]) ** 2) / 2 - exact.sum() * math.log(sd)
        if terms.groups:
            total += terms.log_likelihood(np.array([[guess[0] * sd]]), np.array([[sd]])).item()
        return -total / len(lower)

    bounds = [(None, None), (1e-3, 1e2)]
    ratio, precision = (
        scipy_optimize().minimize(cost, [0, 1], method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-12}).x
    )
    # Rounded, so that the last digits of the search do not differ between units.
    return centre + scale * round(ratio / precision, 3), scale * math.exp(-round(math.log(precision), 3))
