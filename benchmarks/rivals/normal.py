"""Kriging's predictive distribution, in the form that Nondetect's own scoring takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ...core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Normal:
    """A normal distribution for each row."""

    mean: Floats
    sd: Floats

    def quantile(self, probability: float) -> Floats:
        return self.mean + self.sd * special.ndtri(probability)

    def cdf(self, value: Floats) -> Floats:
        return special.ndtr((value - self.mean) / self.sd)

    def log_density(self, value: Floats) -> Floats:
        return stats.norm.logpdf(value, self.mean, self.sd)

    def log_probability(self, lower: Floats, upper: Floats) -> Floats:
        low, high = (lower - self.mean) / self.sd, (upper - self.mean) / self.sd
        # Mirrored into the lower tail, where the logarithm keeps its precision.
        far, near = special.log_ndtr(np.where(low > 0, [-high, -low], [low, high]))
        return near + np.log1p(-np.exp(far - near))
