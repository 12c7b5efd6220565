"""The whole model, and its Gaussian posterior when Gaussian terms stand in for the censored rows.

    w = η + u for each group,  u ~ N(0, site_sd²);    y = w + e for each row,  e ~ N(0, nugget_sd²)

A group is the rows that share a predictor η: those of one site on one date. Where each site is one group, an
independent site effect u is integrated out, so it adds nothing to the matrix that is factorised.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, clamp
from ...support.linalg.cholesky import Factor
from ..fields.parameters import VALUE, Parameter
from .latent import Latent
from .normal import LOG_ROOT_TWO_PI
from .observations import Observations, Walls
from .priors import Priors


@dataclass(frozen=True, eq=False)
class GroupTerms:
    """exp(shift · w − precision · w²/2) for the value w of each group."""

    precision: Floats
    shift: Floats


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of w around η (`link`) and of a row around w (`row`), for each group."""

    link: Floats
    row: Floats


@dataclass(frozen=True, eq=False)
class Conditional:
    """x ~ N(`mean`, H⁻¹) given θ and Gaussian `terms`; and w | x ~ N(`shrink` (η + link · shift), link · `shrink`).

    `log_mass` is the log of the terms' integral over the prior.
    """

    terms: GroupTerms
    shrink: Floats
    factor: Factor
    mean: Floats
    log_mass: float


class Model:
    """θ holds the linked values of `parameters`: the components', then any `site_effect`'s, then the nugget's."""

    def __init__(
        self,
        latent: Latent,
        observations: Observations,
        priors: Priors,
        site_effect: Parameter | None = None,
        coefficient_precision: Floats | None = None,
    ) -> None:
        self.latent, self.observations, self.priors, self.site_effect = latent, observations, priors, site_effect
        self.censored_groups = latent.subset(observations.censored)
        others = (*latent.parameters, *([site_effect] if site_effect else []))
        sds = [each.name for each in others if each.unit == VALUE]
        self.parameters = (*others, priors.nugget(sds, observations, 0.5 if len(latent.components) == 1 else 0.4))
        self.names = tuple(each.name for each in self.parameters)
        self.is_sd = np.array([each.unit == VALUE for each in self.parameters])
        self.site_index, self.nugget_index = len(latent.parameters), len(others)
        self._prior_mean, self._prior_precision = priors.coefficients(latent.design.shape[1], observations)
        if coefficient_precision is not None:
            self._prior_precision = coefficient_precision

    def holding(self, theta: Floats) -> Model:
        """Without its `held` parameters, which keep their values in θ."""
        return Model(
            self.latent.holding(theta), self.observations, self.priors, self.site_effect, self._prior_precision
        )

    @cached_property
    def walls(self) -> Walls:
        return Walls(self.observations, self.site_effect is not None)

    def named(self, theta: Floats) -> dict[str, float]:
        """The parameters' own values."""
        return {each.name: float(each.link.from_line(value)) for each, value in zip(self.parameters, theta)}

    def start(self, values: Mapping[str, float]) -> Floats:
        """θ with these values where they are given and possible, and else the parameters' own starts."""
        own = np.array([each.link.to_line(each.start) for each in self.parameters])
        given = np.array([each.link.to_line(values.get(each.name, each.start)) for each in self.parameters])
        steps = (own + share * (given - own) for share in np.linspace(1, 0, 11))
        return next((theta for theta in steps if math.isfinite(self.log_prior(theta))), own)

    def log_prior(self, theta: Floats) -> float:
        return float(self.log_priors(theta))

    def log_priors(self, thetas: Floats) -> Floats:
        """For θ along the last axis."""
        sane = np.abs(thetas).max(axis=-1) < 50
        # With AVX-512, NumPy rounds the exp or log of a strided array according to where in memory the result lies.
        named = dict(zip(self.names, clamp(thetas, -50, 50).T.copy()))
        return np.where(sane, sum(each.prior.log_density(named[each.name], named) for each in self.parameters), -np.inf)

    def variances(self, theta: Floats) -> tuple[float, float]:
        """Of the site effect that is integrated out, and of the nugget."""
        site = math.exp(2 * theta[self.site_index]) if self.site_effect else 0.0
        return site, math.exp(2 * theta[self.nugget_index])

    def noise(self, theta: Floats) -> Noise:
        """In a group of one row, the site effect is simply more noise."""
        (site, nugget), repeated = self.variances(theta), self.observations.rows > 1
        return Noise(site * repeated, nugget + site * ~repeated)

    def exact_terms(self, noise: Noise) -> GroupTerms:
        precision = self.observations.count / noise.row
        return GroupTerms(precision, precision * self.observations.mean)

    def exact_constant(self, theta: Floats, noise: Noise) -> float:
        """What `exact_terms` leaves out of the exact rows' log likelihood."""
        data = self.observations
        each = np.log(noise.row) / 2 + LOG_ROOT_TWO_PI + data.mean**2 / (2 * noise.row)
        return -float(data.count @ each) - data.scatter / self.variances(theta)[1] / 2

    def prior_factor(self, theta: Floats) -> Factor:
        return self._factor(theta, np.zeros(len(self.latent.design)))

    def condition(self, theta: Floats, noise: Noise, terms: GroupTerms) -> Conditional:
        """One factorisation and one solve."""
        shrink = 1 / (1 + noise.link * terms.precision)
        factor = self._factor(theta, terms.precision * shrink)
        right = self.latent.from_groups(terms.shift * shrink)
        right[self.latent.nodes :] += self._prior_mean * self._prior_precision
        mean = factor.solve(right)
        twice = (
            self.latent.prior_log_determinant(theta)
            + np.sum(np.log(self._prior_precision) - self._prior_precision * self._prior_mean**2)
            - factor.log_determinant
            + right @ mean
            + np.sum(np.log(shrink) + noise.link * terms.shift**2 * shrink)
        )
        return Conditional(terms, shrink, factor, mean, float(twice) / 2)

    def _factor(self, theta: Floats, group_precision: Floats) -> Factor:
        values = self.latent.precision(theta, self._prior_precision, group_precision)
        return self.latent.pattern.cholesky.factorise(values)
