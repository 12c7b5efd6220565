"""METHOD=gibbs: the paper's sampler.

Each step draws the field and the coefficients jointly, then τ, then each range and each share of the variance by a
random walk, and then imputes the censored values. With one field and no site effect, the one share is the paper's γ.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats
from ....errors import InputError
from ....progress import Progress, checkpoint
from ...fields.field import SURFACE, Component
from ...fields.parameters import LENGTH
from ...model.model import GroupTerms, Model, Noise
from ...model.normal import truncated_quantile
from ..approximation.mode import Mode
from .protocols import Position

# The middle of the paper's 30 to 50%.
_ACCEPTANCE = 0.4


def check_paper_model(components: Sequence[Component], others: Sequence[str] = ()) -> None:
    """Refuses whatever is more than the paper's kind of term: a field of the surface with one range.

    `others` names what is not a term, and is refused too.
    """
    newer = [
        part.label for part in components if [each.unit for each in part.shape] != [LENGTH] or part.role != SURFACE
    ] + list(others)
    if newer:
        raise InputError(
            f"METHOD=gibbs is the paper's sampler, and cannot fit {' or '.join(newer)}. Choose METHOD=mcmc, which is "
            "exact too."
        )


@dataclass(frozen=True, eq=False)
class PaperSampler:
    model: Model
    mode: Mode

    def start(self, rng: np.random.Generator) -> Position:
        offset = (
            2 * np.linalg.cholesky(np.linalg.inv(self.mode.information)) @ rng.standard_normal(len(self.mode.theta))
        )
        offset = np.clip(offset, -1, 1)
        while not math.isfinite(self.model.log_prior(self.mode.theta + offset)):
            offset /= -2
        data = self.model.observations
        imputed = truncated_quantile(data.lower[~data.exact], data.upper[~data.exact], rng.random((~data.exact).sum()))
        steps = np.full(len(offset) - 1, 2 / math.sqrt(self.model.latent.size))
        return Position(self.mode.theta + offset, imputed, steps)

    def adapted(self, tried: Floats, visited: Floats) -> PaperSampler:
        return self

    def resume(self, position: Position, rng: np.random.Generator) -> PaperChain:
        return PaperChain(self.model, position, rng)


class PaperChain:
    def __init__(self, model: Model, position: Position, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._theta, self._steps = position.theta, position.step_sizes.copy()
        data = model.observations
        self._censored = np.flatnonzero(~data.exact)
        self._bounds = data.lower[self._censored], data.upper[self._censored]
        self._values = data.lower.copy()
        self._values[self._censored] = position.unknowns
        self._is_sd = model.is_sd
        # How many independent normal variables each standard deviation scales.
        site_effects = [len(data.rows)] if model.site_effect else []
        self._counts = np.array(
            [*(part.field.size for part in model.latent.components), *site_effects, len(data.group)]
        )
        self._x = self._deviation = np.zeros(model.latent.size)

    def tried(self) -> list[Floats]:
        return []

    def position(self) -> Position:
        return Position(self._theta, self._values[self._censored], self._steps)

    def draw(self) -> tuple[Floats, Floats]:
        return self._x, self._deviation

    def warm_up(self, steps: int, progress: Progress) -> None:
        for count in range(steps):
            checkpoint(progress, count / steps)
            self._steps *= np.exp((self._step() - _ACCEPTANCE) / (count + 1) ** 0.6)

    def step(self) -> None:
        self._step()

    def _step(self) -> Floats:
        w, site_effects = self._draw_latent()
        at_rows = w[self._model.observations.group]
        noise = [float(site_effects @ site_effects)] if self._model.site_effect else []
        accepted = self._draw_hyperparameters([*noise, np.sum((self._values - at_rows) ** 2)])
        centre, sd = at_rows[self._censored], math.exp(self._theta[self._model.nugget_index])
        lower, upper = ((bound - centre) / sd for bound in self._bounds)
        self._values[self._censored] = centre + sd * truncated_quantile(lower, upper, self._rng.random(len(centre)))
        return accepted

    def _draw_latent(self) -> tuple[Floats, Floats]:
        """Draws x and the site effects given complete data. Returns w and the site effects."""
        model, data = self._model, self._model.observations
        link, row = model.variances(self._theta)
        terms = GroupTerms(data.rows / row, np.bincount(data.group, self._values) / row)
        given = model.condition(self._theta, Noise(np.full(len(data.rows), link), np.full(len(data.rows), row)), terms)
        self._deviation = given.factor.backward(self._rng.standard_normal(model.latent.size))
        self._x = given.mean + self._deviation
        w = surface = model.latent.at_groups(self._x)
        if link:
            w = given.shrink * (surface + link * terms.shift)
            w += np.sqrt(link * given.shrink) * self._rng.standard_normal(len(w))
        return w, w - surface

    def _draw_hyperparameters(self, noise_squares: list[float]) -> Floats:
        """Returns which of the random walks were accepted."""
        latent, rng, theta = self._model.latent, self._rng, self._theta
        products = []
        for part, elements in zip(latent.components, latent.elements):
            z, (rows, columns) = self._x[elements], part.field.entries()
            products.append(z[rows] * z[columns] * (2 - (rows == columns)))

        def field_terms(number: int, at: Floats) -> tuple[float, float]:
            """The component's sum of squares and log determinant at unit variance."""
            part = latent.components[number]
            shape, _ = part.values(at[latent.slices[number]])
            return part.field.precision(shape) @ products[number], part.field.log_determinant(shape)

        squares = np.array([*(field_terms(number, theta)[0] for number in range(len(products))), *noise_squares])
        theta = self._draw_total_precision(theta, squares)
        accepted = np.zeros(len(self._steps))
        for walk in [*np.flatnonzero(~self._is_sd), *np.flatnonzero(self._is_sd)[:-1]]:
            new, new_squares, gain = theta.copy(), squares.copy(), 0.0
            new[walk] += self._steps[walk] * rng.standard_normal()
            if self._is_sd[walk]:
                # A walk on the logit of this share, with τ held fixed.
                new[self._is_sd] += math.log(self._variance(theta) / self._variance(new)) / 2
            elif math.isfinite(self._model.log_prior(new)):
                number = next(number for number, own in enumerate(latent.slices) if walk in own)
                new_squares[number], log_determinant = field_terms(number, new)
                gain = (log_determinant - field_terms(number, theta)[1]) / 2
            if math.log(rng.random()) < gain + self._log_density(new, new_squares) - self._log_density(theta, squares):
                theta, squares, accepted[walk] = new, new_squares, 1
        self._theta = theta
        return accepted

    def _draw_total_precision(self, theta: Floats, squares: Floats) -> Floats:
        """The gamma full conditional under the paper's prior. Under another prior it is a proposal, seldom refused."""
        variance = self._variance(theta)
        shape = 0.1 + self._counts.sum() / 2
        rate = variance * np.sum(squares * np.exp(-2 * theta[self._is_sd])) / 2
        rate += self._model.priors.total_precision_rate(self._model.observations)
        tau = self._rng.gamma(shape) / rate
        new = theta - self._is_sd * math.log(tau * variance) / 2
        proposal = shape * math.log(tau * variance) - rate * (tau - 1 / variance)
        gain = self._log_density(new, squares) - self._log_density(theta, squares) - proposal
        return new if math.log(self._rng.random()) < gain else theta

    def _variance(self, theta: Floats) -> float:
        """1/τ."""
        return float(np.exp(2 * theta[self._is_sd]).sum())

    def _log_density(self, theta: Floats, squares: Floats) -> float:
        """Of θ given everything else, but for the determinants of the fields' precisions."""
        log_sd = theta[self._is_sd]
        return self._model.log_prior(theta) - float(self._counts @ log_sd + squares @ np.exp(-2 * log_sd) / 2)
