"""The exact posterior at one θ, in coordinates ε in which the Gaussian approximation is white noise.

    x = μ + L⁻ᵀ ε,    p(θ, ε | data) ∝ exp(log_gaussian) · N(ε; 0, I) · exp(R)

R, the remainder, is the exact log likelihood of the censored rows less that of their stand-ins. After the elements for
x, ε holds the site effects of censored groups with several rows: one number for each, or two for a walled group. All
the other site effects are integrated out.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Floats
from ...model.model import Model
from ..approximation.propagation import Approximation
from .walled import WalledGroups


class Whitened:
    """R and its gradient, as functions of ε."""

    def __init__(self, model: Model, state: Approximation) -> None:
        self.state, self._model = state, model
        groups, given, walls = model.observations.censored, state.conditional, model.walls
        link, self._shrink = state.noise.link[groups], given.shrink[groups]
        eta, sd = model.censored_groups.at_groups(given.mean), np.sqrt(state.noise.row[groups])
        self._mean = self._shrink * (eta + link * given.terms.shift[groups])
        self._linked = walls.others[link[walls.others] > 0]
        self._group_sd = np.sqrt(link * self._shrink)[self._linked]
        self._sd = sd[walls.others, None]
        self._precision, self._shift = state.stand_ins.precision.copy(), state.stand_ins.shift.copy()
        self._walled, self._constant = None, 0.0
        if len(at := walls.index):
            self._walled = WalledGroups(walls, link[at], sd[at], self._mean[at])
            # Their stand-ins are averaged over the site effect, and so become functions of η.
            shrink = self._shrink[at]
            self._constant = -float(np.sum(np.log(shrink) + link[at] * shrink * self._shift[at] ** 2)) / 2
            self._precision[at] *= shrink
            self._shift[at] *= shrink
            self._mean[at], self._shrink[at] = eta[at], 1
        self._last: tuple[Floats | None, Floats] = None, given.mean
        self.gaussian = not len(groups)
        self._leading = self._count()
        self._numbers = self._leading + len(self._linked)
        self.size = self._numbers + 2 * len(walls.index)

    def stiffness(self) -> float:
        """How much faster ε swings against a sharp limit than it does under the Gaussian part alone."""
        data, walls = self._model.observations, self._model.walls
        sharpness = np.sqrt(data.rows[data.censored]) / self.state.noise.row[data.censored]
        if self._walled is not None:
            sharpness[walls.index] = self._walled.total_sd**-2
        return float(np.mean((1 + sharpness * self.state.group_variance) ** 2) ** 0.25)

    def draw(self, epsilon: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """x, and Stein's control variate: the score of ε, mapped to x."""
        given, score = self.state.conditional, (epsilon - self.gradient(epsilon))[: self._leading]
        return given.mean + self._deviation(epsilon), given.factor.backward(score)

    def remainder(self, epsilon: Floats) -> float:
        if self.gaussian:
            return 0.0
        values, walls = self._values(epsilon), self._model.walls
        exact = walls.other_terms.log_likelihood(values[walls.others, None], self._sd).sum()
        if self._walled is not None:
            exact += self._walled.log_weight(values[walls.index], epsilon[self._numbers :].reshape(2, -1))
        return float(exact + (self._precision * values / 2 - self._shift) @ values + self._constant)

    def gradient(self, epsilon: Floats) -> Floats:
        if self.gaussian:
            return np.zeros(self.size)
        on_eta, on_rest = self._forces(epsilon)
        return np.concatenate([self._from_censored(on_eta), on_rest])

    def _forces(self, epsilon: Floats) -> tuple[Floats, Floats]:
        """The slopes of R in η at the censored groups, and in the site effects' numbers."""
        values, walls, on_numbers = self._values(epsilon), self._model.walls, np.empty(0)
        force: Floats = self._precision * values - self._shift
        force[walls.others] += walls.other_terms.slope(values[walls.others, None], self._sd)[:, 0]
        if self._walled is not None:
            on_eta, on_numbers = self._walled.slopes(values[walls.index], epsilon[self._numbers :].reshape(2, -1))
            force[walls.index] += on_eta
        return self._shrink * force, np.concatenate([self._group_sd * force[self._linked], on_numbers])

    def _values(self, epsilon: Floats) -> Floats:
        """η at the walled groups, and w at the other censored groups."""
        values = self._mean + self._shrink * self._at_censored(epsilon)
        values[self._linked] += self._group_sd * epsilon[self._leading : self._numbers]
        return values

    def _count(self) -> int:
        """How many elements of ε stand for x."""
        return self._model.latent.size

    def _at_censored(self, epsilon: Floats) -> Floats:
        """η less its mean."""
        return self._model.censored_groups.at_groups(self._deviation(epsilon))

    def _from_censored(self, forces: Floats) -> Floats:
        """The transpose of `_at_censored`."""
        return self.state.conditional.factor.forward(self._model.censored_groups.from_groups(forces))

    def _deviation(self, epsilon: Floats) -> Floats:
        """x − μ. The last one is remembered, as a chain asks again for the ε at which it came to rest."""
        if epsilon is not self._last[0]:
            self._last = epsilon, self.state.conditional.factor.backward(epsilon[: self._leading])
        return self._last[1]
