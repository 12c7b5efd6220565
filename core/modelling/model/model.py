"""The whole model, and its Gaussian posterior when Gaussian terms stand in for the censored rows.

    w = η + u at each site,  u ~ N(0, site_sd²);    y = w + e for each row,  e ~ N(0, nugget_sd²)

The site effect u is integrated out site by site, so it adds nothing to the matrix that is factorised.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...support.linalg.cholesky import Factor
from .latent import Latent
from .normal import LOG_ROOT_TWO_PI
from .observations import Observations, Walls
from .priors import Priors


@dataclass(frozen=True, eq=False)
class SiteTerms:
    """exp(shift · w − precision · w²/2) for the value w of each site."""

    precision: Floats
    shift: Floats


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of w around η (`link`) and of a row around w (`row`), for each site."""

    link: Floats
    row: Floats


@dataclass(frozen=True, eq=False)
class Conditional:
    """x ~ N(`mean`, H⁻¹) given θ and Gaussian `terms`; and w | x ~ N(`shrink` (η + link · shift), link · `shrink`).

    `log_mass` is the log of the terms' integral over the prior.
    """

    terms: SiteTerms
    shrink: Floats
    factor: Factor
    mean: Floats
    log_mass: float


class Model:
    """θ is a vector of logs in the order of `names`."""

    def __init__(self, latent: Latent, observations: Observations, priors: Priors, site_effect: bool) -> None:
        self.latent, self.observations, self.priors = latent, observations, priors
        self.censored_sites = latent.subset(observations.censored)
        fields = [name for part in latent.components for name in (part.range_name, part.sd_name)]
        self.names = (*fields, *(["site_sd"] if site_effect else []), "nugget_sd")
        self._prior_mean, self._prior_precision = priors.coefficients(latent.design.shape[1])

    @cached_property
    def walls(self) -> Walls:
        return Walls(self.observations, "site_sd" in self.names)

    def named(self, theta: Floats) -> dict[str, float]:
        return dict(zip(self.names, theta.tolist()))

    def log_prior(self, theta: Floats) -> float:
        return self.priors.log_density(self.named(theta)) if np.abs(theta).max() < 50 else -math.inf

    def noise(self, theta: Floats) -> Noise:
        """At a site with one row, the site effect is simply more noise."""
        site = math.exp(2 * self.named(theta).get("site_sd", -math.inf))
        repeated = self.observations.rows > 1
        return Noise(site * repeated, math.exp(2 * theta[-1]) + site * ~repeated)

    def exact_terms(self, noise: Noise) -> SiteTerms:
        precision = self.observations.count / noise.row
        return SiteTerms(precision, precision * self.observations.mean)

    def exact_constant(self, theta: Floats, noise: Noise) -> float:
        """What `exact_terms` leaves out of the exact rows' log likelihood."""
        data = self.observations
        each = np.log(noise.row) / 2 + LOG_ROOT_TWO_PI + data.mean**2 / (2 * noise.row)
        return -float(data.count @ each) - data.scatter * math.exp(-2 * theta[-1]) / 2

    def prior_factor(self, theta: Floats) -> Factor:
        return self._factor(theta, np.zeros(len(self.latent.design)))

    def condition(self, theta: Floats, noise: Noise, terms: SiteTerms) -> Conditional:
        """One factorisation and one solve."""
        shrink = 1 / (1 + noise.link * terms.precision)
        factor = self._factor(theta, terms.precision * shrink)
        right = self.latent.from_sites(terms.shift * shrink)
        right[self.latent.nodes :] += self._prior_mean * self._prior_precision
        mean = factor.solve(right)
        twice = (
            self.latent.prior_log_determinant(self.named(theta))
            + np.sum(np.log(self._prior_precision) - self._prior_precision * self._prior_mean**2)
            - factor.log_determinant
            + right @ mean
            + np.sum(np.log(shrink) + noise.link * terms.shift**2 * shrink)
        )
        return Conditional(terms, shrink, factor, mean, float(twice) / 2)

    def _factor(self, theta: Floats, site_precision: Floats) -> Factor:
        values = self.latent.precision(self.named(theta), self._prior_precision, site_precision)
        return self.latent.pattern.cholesky.factorise(values)
