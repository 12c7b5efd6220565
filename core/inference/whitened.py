"""The exact posterior at one θ, in coordinates ε in which the Gaussian approximation is white noise.

    x = μ + L⁻ᵀ ε,    p(θ, ε | data) ∝ exp(log_gaussian) · N(ε; 0, I) · exp(R)

R, the remainder, is the exact log likelihood of the censored rows less that of their stand-ins. The site effects
of censored sites with several rows follow the elements for x in ε; all the others are integrated out.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..model.model import Model
from .propagation import Approximation


class Whitened:
    """R and its gradient, as functions of ε."""

    def __init__(self, model: Model, state: Approximation) -> None:
        self.state, self._model = state, model
        sites, given = model.observations.censored, state.conditional
        link, self._shrink = state.noise.link[sites], given.shrink[sites]
        self._linked = np.flatnonzero(link)
        self._site_sd = np.sqrt(link * self._shrink)[self._linked]
        self._mean = self._shrink * (model.censored_sites.at_sites(given.mean) + link * given.terms.shift[sites])
        self._sd = np.sqrt(state.noise.row[sites])[:, None]
        self._last: tuple[Floats | None, Floats] = None, given.mean
        self.gaussian = not len(sites)
        self.size = model.latent.size + len(self._linked)

    def stiffness(self) -> float:
        """How much faster ε swings against a sharp limit than it does under the Gaussian part alone."""
        data = self._model.observations
        squares = 1 + np.sqrt(data.rows[data.censored]) * self.state.site_variance / self._sd[:, 0] ** 2
        return float(np.mean(squares**2) ** 0.25)

    def deviation(self, epsilon: Floats) -> Floats:
        """x − μ. The last one is remembered, as a chain asks again for the ε at which it came to rest."""
        if epsilon is not self._last[0]:
            self._last = epsilon, self.state.conditional.factor.backward(epsilon[: self._model.latent.size])
        return self._last[1]

    def remainder(self, epsilon: Floats) -> float:
        if self.gaussian:
            return 0.0
        w, stand_ins = self._values(epsilon), self.state.stand_ins
        exact = self._model.observations.terms.log_likelihood(w[:, None], self._sd).sum()
        return float(exact + (stand_ins.precision * w / 2 - stand_ins.shift) @ w)

    def gradient(self, epsilon: Floats) -> Floats:
        """Two triangular solves."""
        if self.gaussian:
            return np.zeros(self.size)
        data = self._model.observations
        w, stand_ins = self._values(epsilon), self.state.stand_ins
        force = data.terms.slope(w[:, None], self._sd)[:, 0] + stand_ins.precision * w - stand_ins.shift
        on_x = self.state.conditional.factor.forward(self._model.censored_sites.from_sites(self._shrink * force))
        return np.concatenate([on_x, self._site_sd * force[self._linked]])

    def _values(self, epsilon: Floats) -> Floats:
        """w at the censored sites."""
        w = self._mean + self._shrink * self._model.censored_sites.at_sites(self.deviation(epsilon))
        w[self._linked] += self._site_sd * epsilon[self._model.latent.size :]
        return w
