"""Expectation propagation: Gaussian terms that stand in for the censored rows of each group.

The state is each censored group's cavity: what the other groups say about η there. Cavities change little with θ, so
they give good stand-ins, and a good marginal likelihood, for any θ nearby at the cost of one factorisation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, clamp
from ...model.model import Conditional, GroupTerms, Model, Noise
from .tilted import Tilter

_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Approximation:
    """The Gaussian posterior at `theta`.

    `group_variance` is about the posterior variance of w at each censored group. `log_gaussian` is the
    log posterior density of θ if the `stand_ins` were the censored rows' likelihood.
    `log_posterior` corrects that to expectation propagation's estimate of the true one.
    """

    theta: Floats
    cavities: Floats
    noise: Noise
    stand_ins: GroupTerms
    group_variance: Floats
    conditional: Conditional
    log_gaussian: float
    log_posterior: float


@dataclass(frozen=True, eq=False)
class Sweep:
    """What an approximation's variances imply: new `cavities`, and the `gradient` of its log posterior.

    `left_out` is the cavities of all the groups, censored or not.
    """

    cavities: Floats
    gradient: Floats
    left_out: Floats


class Propagation:
    """Cavities are arrays of two rows, the mean and the log variance, with a column for each censored group."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._tilter = Tilter(model.observations)

    def first_cavities(self) -> Floats:
        """The standardised data's own distribution."""
        return np.zeros((2, len(self.model.observations.censored)))

    def approximate(self, theta: Floats, cavities: Floats) -> Approximation:
        model, censored = self.model, self.model.observations.censored
        noise = model.noise(theta)
        terms = model.exact_terms(noise)
        mean, variance = self._before_censored(cavities, noise, terms)
        tilted = self._tilter(mean, variance, np.sqrt(noise.row[censored]))
        narrowed = clamp(tilted.variance, 1e-9 * variance, variance)
        stand_ins = GroupTerms(1 / narrowed - 1 / variance, tilted.mean / narrowed - mean / variance)
        stand_in_mass = (np.log(narrowed / variance) + tilted.mean**2 / narrowed - mean**2 / variance) / 2
        terms.precision[censored] += stand_ins.precision
        terms.shift[censored] += stand_ins.shift
        conditional = model.condition(theta, noise, terms)
        log_gaussian = model.log_prior(theta) + model.exact_constant(theta, noise) + conditional.log_mass
        log_posterior = log_gaussian + float(np.sum(tilted.log_mass - stand_in_mass))
        return Approximation(theta, cavities, noise, stand_ins, narrowed, conditional, log_gaussian, log_posterior)

    def sweep(self, state: Approximation) -> Sweep:
        """Update all the groups at once, from one selected inverse."""
        latent, given = self.model.latent, state.conditional
        covariance = latent.covariance(given.factor)
        variance = np.maximum(latent.group_variance(covariance), 1e-14)
        left = np.maximum(1 - variance * given.terms.precision * given.shrink, 1e-10)
        mean = (latent.at_groups(given.mean) - variance * given.terms.shift * given.shrink) / left
        everywhere = np.array([mean, np.log(variance / left)])
        cavities = everywhere[:, self.model.observations.censored]
        moments = covariance + given.mean[latent.pattern.rows] * given.mean[latent.pattern.columns]
        gradient = np.concatenate(
            [self._field_gradient(state.theta, moments * latent.multiplicity), self._noise_gradient(state, everywhere)]
        )
        return Sweep(cavities, gradient + prior_derivatives(self.model, state.theta)[0], everywhere)

    def _before_censored(self, cavities: Floats, noise: Noise, exact: GroupTerms) -> tuple[Floats, Floats]:
        """The mean and variance of w at the censored groups, given the other groups and its own exact rows."""
        censored = self.model.observations.censored
        prior = np.exp(cavities[1]) + noise.link[censored]
        variance = 1 / (1 / prior + exact.precision[censored])
        return variance * (cavities[0] / prior + exact.shift[censored]), variance

    def _field_gradient(self, theta: Floats, moments: Floats) -> Floats:
        """Fisher's identity: the derivative of the prior's log density, averaged over the posterior."""
        latent, steps = self.model.latent, _STEP * np.eye(len(theta))
        gradient = np.zeros(len(latent.parameters))
        for number, (part, positions, own) in enumerate(zip(latent.components, latent.positions, latent.slices)):
            products = moments[positions]
            gradient[own[-1]] += latent.component_precision(number, theta) @ products - part.field.size
            for index in own[:-1]:
                for sign in (1, -1):
                    end = theta + sign * steps[index]
                    twice = latent.component_log_determinant(number, end)
                    gradient[index] += sign * (twice - latent.component_precision(number, end) @ products) / (4 * _STEP)
        return gradient

    def _noise_gradient(self, state: Approximation, cavities: Floats) -> list[float]:
        """The same for the site effect and the nugget, averaged over each group's tilted distribution of w."""
        data, noise, (site, nugget) = self.model.observations, state.noise, self.model.variances(state.theta)
        exact = self.model.exact_terms(noise)
        prior = np.exp(cavities[1]) + noise.link
        variance = 1 / (1 / prior + exact.precision)
        mean = variance * (cavities[0] / prior + exact.shift)
        groups = data.censored
        tilted = self._tilter(mean[groups], variance[groups], np.sqrt(noise.row[groups]), with_slope=True)
        mean[groups], variance[groups] = tilted.mean, tilted.variance
        # Derivatives in the two variances, group by group.
        by_link = (((mean - cavities[0]) ** 2 + variance) / prior - 1) / (2 * prior)
        by_row = data.count * (((mean - data.mean) ** 2 + variance) / noise.row - 1) / (2 * noise.row)
        by_row[groups] += tilted.noise_slope / (2 * noise.row[groups])
        gradient = [2 * nugget * by_row.sum() + data.scatter / nugget]
        if self.model.site_effect:
            gradient.insert(0, 2 * site * np.where(data.rows > 1, by_link, by_row).sum())
        return gradient


class Relaxation:
    """Moves cavities towards their update: all the way, unless successive updates swing back and forth.

    They do where many non-detects say the same thing, since all the groups are updated at once.
    """

    def __init__(self) -> None:
        self._share = 1.0
        self._last: Floats | None = None
        self.change = 0.0

    def __call__(self, old: Floats, new: Floats) -> Floats:
        """Also sets `change`: the root mean square of the full update, with means in standard deviations."""
        if not old.size:
            return old
        update = (new - old).ravel()
        update[: old.shape[1]] *= np.exp(-np.maximum(old[1], new[1]) / 2)
        update[old.shape[1] :] /= np.sqrt(2)
        if self._last is not None:
            repeated = update @ self._last / max(self._last @ self._last, 1e-300)
            self._share = float(np.clip(self._share / max(1 - repeated, 0.8), 0.2, 1))
        self._last, self.change = update, float(np.sqrt(update @ update / old.shape[1]))
        return old + self._share * (new - old)


def prior_derivatives(model: Model, theta: Floats) -> tuple[Floats, Floats]:
    """The gradient of the log prior, and minus its second derivatives along the axes. Both are 0 at a bound."""
    steps = np.eye(len(theta)) * 1e-3
    above, below = (model.log_priors(theta + sign * steps) for sign in (1, -1))
    centre = model.log_prior(theta)
    inside = np.isfinite(above) & np.isfinite(below)
    above, below = np.where(inside, above, centre), np.where(inside, below, centre)
    return (above - below) / 2e-3, (2 * centre - above - below) / 1e-6
