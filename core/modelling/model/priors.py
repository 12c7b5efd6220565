"""Priors for the hyperparameters and coefficients.

Densities are for θ: the logs of the ranges, and of the standard deviations of the standardised data. `names` says
which is which.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Floats
from ..fields.matern import RANGE_PER_PHI


class Priors(Protocol):
    def log_density(self, theta: dict[str, float]) -> float:
        """Minus infinity outside the support."""

    def coefficients(self, count: int) -> tuple[Floats, Floats]:
        """The means and precisions of independent normal priors."""

    @property
    def longest_range(self) -> float:
        """Where the support of a range ends."""


@dataclass(frozen=True)
class DefaultPriors:
    """Penalised-complexity priors (Fuglstad, Simpson, Lindgren and Rue, 2019), free of the units of value and length.

    `width` is the sampled area's, `sites` their number, and `spacing` the median distance to the nearest site.
    """

    width: float
    sites: int
    spacing: float

    @property
    def longest_range(self) -> float:
        return math.inf

    def log_density(self, theta: dict[str, float]) -> float:
        total = 0.0
        for name, value in theta.items():
            if name.endswith("_sd"):
                # Exponential, with the data's SD as its mean. It fades below 1% of that, or rows that repeat a
                # value exactly would drive the nugget to 0 and the likelihood to infinity.
                sd = math.exp(value)
                total += value - sd - (0.01 / sd) ** 2
        # A 5% chance of a range below half the spacing of evenly spread sites. It fades beyond three times the
        # area's width, where the data cannot tell a field from a trend.
        practical_range = math.exp(theta["range"])
        shortness = -math.log(0.05) * self.width / (2 * math.sqrt(self.sites)) / practical_range
        total += math.log(shortness) - shortness - (practical_range / (3 * self.width)) ** 2
        if "local_range" in theta:
            # Log-normal around the distance at which sites have neighbours, and kept below the regional range.
            gap = (theta["local_range"] - math.log(3 * self.spacing)) / 1.2
            total -= gap**2 / 2 + math.log(1.2 * math.sqrt(2 * math.pi))
            total -= (2 * math.exp(theta["local_range"]) / practical_range) ** 4
        return total

    def coefficients(self, count: int) -> tuple[Floats, Floats]:
        return np.zeros(count), np.full(count, 1 / 5**2)


@dataclass(frozen=True)
class PaperPriors:
    """β ~ N(0, 100² I), τ ~ Gamma(0.1, 0.1), γ ~ U(0, 1) and φ ~ U(0, half the diameter), in the data's own units.

    With a site effect or a second field, the shares of the total variance 1/τ are uniform on their simplex, and
    the local φ is uniform below the regional one.
    """

    diameter: float
    centre: float
    scale: float

    @property
    def longest_range(self) -> float:
        return RANGE_PER_PHI * self.diameter / 2

    def log_density(self, theta: dict[str, float]) -> float:
        longest = math.log(self.longest_range)
        if theta["range"] > longest or theta.get("local_range", -math.inf) > theta["range"]:
            return -math.inf
        variances = np.exp([2 * value for name, value in theta.items() if name.endswith("_sd")])
        rate = 0.1 / (variances.sum() * self.scale**2)
        parts = len(variances)
        return float(
            (0.1 * math.log(rate) - rate - math.lgamma(0.1))
            + (np.log(variances / variances.sum()).sum() + math.lgamma(parts) + parts * math.log(2))
            + (theta.get("local_range", theta["range"]) - longest)
        )

    def coefficients(self, count: int) -> tuple[Floats, Floats]:
        mean = np.zeros(count)
        mean[0] = -self.centre / self.scale
        return mean, np.full(count, (self.scale / 100) ** 2)
