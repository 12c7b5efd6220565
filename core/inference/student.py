"""The multivariate t distribution from which hyperparameters are proposed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats

# Tails heavy enough for the log of a standard deviation that may be near 0.
_FREEDOM = 8.0


@dataclass(frozen=True, eq=False)
class StudentT:
    """A multivariate t distribution whose scale matrix is `root` times its transpose."""

    centre: Floats
    root: Floats

    def standardise(self, theta: Floats) -> Floats:
        return np.linalg.solve(self.root, (theta - self.centre).T).T

    def log_density(self, theta: Floats) -> Floats:
        """Up to a constant that is the same for every centre and root."""
        distance = (self.standardise(theta) ** 2).sum(axis=-1)
        return -(_FREEDOM + len(self.centre)) / 2 * np.log1p(distance / _FREEDOM) - np.linalg.slogdet(self.root)[1]

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.centre + self.root @ rng.standard_normal(len(self.centre)) / math.sqrt(
            rng.chisquare(_FREEDOM) / _FREEDOM
        )

    def balanced(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws in mirrored pairs, evenly spread in direction and scale, so that a few dozen average well."""
        half = count // 2
        normal = np.linalg.qr(rng.standard_normal((half, len(self.centre))))[0] * math.sqrt(half)
        offsets = normal / np.sqrt(chdtri(_FREEDOM, (np.arange(half) + 0.5) / half) / _FREEDOM)[:, None] @ self.root.T
        return self.centre + np.concatenate([offsets, -offsets])
