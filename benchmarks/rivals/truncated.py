"""Draws from a multivariate normal that lies below a limit in every coordinate."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from ...core.arrays import Floats


class TruncatedChains:
    """Hamiltonian chains on x, where a value is its limit less `scale` times softplus(x).

    One-at-a-time Gibbs updates would need thousands of sweeps to sink a large patch of non-detects to its proper
    depth. A trajectory takes about the square root of that, and all its work is matrix products.
    """

    def __init__(self, limits: Floats, scale: float, chains: int, rng: np.random.Generator) -> None:
        self.limits = limits[:, None]
        self.scale = scale
        self.rng = rng
        self.position = rng.normal(1.0, 0.5, (len(limits), chains))
        self.step = 0.5 / max(len(limits), 1) ** 0.25
        self.leaps = int(10 + 1.5 * np.sqrt(len(limits)))

    @property
    def values(self) -> Floats:
        """The current draws, a column for each chain."""
        return self._values(self.position)

    def advance(self, precision: Any, shift: Floats, adapt: bool) -> None:
        """Run one trajectory on the density exp(-y'Qy/2 + shift'y), for a dense or sparse precision Q."""

        def energy(position: Floats, momentum: Floats) -> Floats:
            values = self._values(position)
            potential = values * (0.5 * (precision @ values) - shift[:, None]) - log_expit(position)
            return np.sum(potential + 0.5 * momentum**2, axis=0)

        def force(position: Floats) -> Floats:
            slope = expit(position)
            return (precision @ self._values(position) - shift[:, None]) * self.scale * slope + 1 - slope

        chains = self.position.shape[1]
        step = self.step * self.rng.uniform(0.6, 1.2, chains)
        position, momentum = self.position, self.rng.standard_normal(self.position.shape)
        before = energy(position, momentum)
        momentum = momentum + 0.5 * step * force(position)
        for leap in range(self.leaps):
            position = position + step * momentum
            momentum += (0.5 if leap == self.leaps - 1 else 1.0) * step * force(position)
        chance = np.nan_to_num(np.exp(np.minimum(before - energy(position, momentum), 0.0)))
        self.position = np.where(self.rng.random(chains) < chance, position, self.position)
        if adapt:
            self.step *= float(np.exp(0.5 * (chance.mean() - 0.8)))

    def _values(self, position: Floats) -> Floats:
        return self.limits + self.scale * log_expit(-position)
