"""The priors, and the parameters that carry them. Densities are for the logs of ranges and of standardised SDs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..fields.matern import RANGE_PER_PHI
from ..fields.parameters import LENGTH, VALUE, Parameter, Prior
from .observations import Observations

Theta = Mapping[str, Floats]


@dataclass(frozen=True)
class Exponential:
    """For an SD. It fades below 1% of the data's, or rows that repeat a value exactly would drive the nugget to 0."""

    mean: float = 1.0

    def log_density(self, own: Floats, theta: Theta) -> Floats:
        sd = np.exp(own)
        return own - math.log(self.mean) - sd / self.mean - (0.01 / sd) ** 2


@dataclass(frozen=True)
class PenalisedRange:
    """A 5% chance of a range below `short` (Fuglstad, Simpson, Lindgren and Rue, 2019), fading beyond `long`."""

    short: float
    long: float

    def log_density(self, own: Floats, theta: Theta) -> Floats:
        rate, length = -math.log(0.05) * self.short, np.exp(own)
        return math.log(rate) - own - rate / length - (length / self.long) ** 2


@dataclass(frozen=True)
class LogNormal:
    """If `below` names another parameter, it fades above half of that."""

    median: float
    spread: float
    below: str | None = None

    def log_density(self, own: Floats, theta: Theta) -> Floats:
        density = -(((own - math.log(self.median)) / self.spread) ** 2) / 2
        density = density - math.log(self.spread * math.sqrt(2 * math.pi))
        return density if self.below is None else density - 16 * np.exp(4 * (own - theta[self.below]))


@dataclass(frozen=True)
class Normal:
    spread: float

    def log_density(self, own: Floats, theta: Theta) -> Floats:
        return -((own / self.spread) ** 2) / 2 - math.log(self.spread * math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class Uniform:
    """From 0 to `top`, which is a number or the name of another parameter."""

    top: float | str

    def log_density(self, own: Floats, theta: Theta) -> Floats:
        share = own - (theta[self.top] if isinstance(self.top, str) else math.log(self.top))
        return np.where(share > 0, -np.inf, share)


@dataclass(frozen=True)
class VarianceShares:
    """The paper's joint prior of the SDs in `names`: τ ~ Gamma(0.1, 0.1), with uniform shares of the variance 1/τ.

    The nugget carries it. The others' own is this with no names, which adds nothing.
    """

    names: tuple[str, ...] = ()
    scale: float = 1.0

    def log_density(self, own: Floats, theta: Theta) -> Floats:
        if not self.names:
            return np.zeros_like(own)
        logs, parts = 2 * np.array([theta[name] for name in self.names]), len(self.names)
        total = np.exp(logs).sum(axis=0)
        rate = 0.1 / (total * self.scale**2)
        shares = logs.sum(axis=0) - parts * np.log(total) + math.lgamma(parts) + parts * math.log(2)
        return 0.1 * np.log(rate) - rate - math.lgamma(0.1) + shares


@dataclass(frozen=True)
class Priors:
    """The defaults, which are free of the units of value and length.

    `width` is the sampled area's, `sites` their number, and `spacing` the median distance to the nearest site.
    """

    width: float
    sites: int
    spacing: float

    def sd(self, name: str, label: str, start: float) -> Parameter:
        return Parameter(name, label, VALUE, Exponential(), start)

    def nugget(self, others: Sequence[str], data: Observations, start: float) -> Parameter:
        """`others` names the model's other SDs."""
        return self.sd("nugget_sd", "SD of the noise", start)

    def long_range(self, name: str, label: str) -> Parameter:
        return Parameter(name, label, LENGTH, self._long_range(), self.width / 5)

    def short_range(self, name: str, label: str, spacings: float, spread: float, start: float) -> Parameter:
        """Around this many `spacings`, and below the regional range."""
        return Parameter(name, label, LENGTH, self._short_range(spacings, spread), start)

    def coefficients(self, count: int, data: Observations) -> tuple[Floats, Floats]:
        """The means and precisions of independent normal priors."""
        return np.zeros(count), np.full(count, 1 / 5**2)

    def total_precision_rate(self, data: Observations) -> float:
        """What the prior adds to the rate of τ's gamma distribution, if it is conjugate."""
        return 0.0

    def _long_range(self) -> Prior:
        # Half the spacing of evenly spread sites is short. Beyond three widths, a field looks like a trend.
        return PenalisedRange(self.width / (2 * math.sqrt(self.sites)), 3 * self.width)

    def _short_range(self, spacings: float, spread: float) -> Prior:
        return LogNormal(spacings * self.spacing, spread, below="range")


@dataclass(frozen=True)
class PaperPriors(Priors):
    """β ~ N(0, 100² I), τ ~ Gamma(0.1, 0.1), γ ~ U(0, 1) and φ ~ U(0, half the `diameter`), in the data's own units.

    With further terms, the shares of the total variance 1/τ are uniform on their simplex, and a short φ is uniform
    below the regional one.
    """

    diameter: float

    def sd(self, name: str, label: str, start: float) -> Parameter:
        return Parameter(name, label, VALUE, VarianceShares(), start)

    def nugget(self, others: Sequence[str], data: Observations, start: float) -> Parameter:
        prior = VarianceShares((*others, "nugget_sd"), data.scale)
        return Parameter("nugget_sd", "SD of the noise", VALUE, prior, start)

    def coefficients(self, count: int, data: Observations) -> tuple[Floats, Floats]:
        mean = np.zeros(count)
        mean[0] = -data.centre / data.scale
        return mean, np.full(count, (data.scale / 100) ** 2)

    def total_precision_rate(self, data: Observations) -> float:
        return 0.1 / data.scale**2

    def _long_range(self) -> Prior:
        return Uniform(RANGE_PER_PHI * self.diameter / 2)

    def _short_range(self, spacings: float, spread: float) -> Prior:
        return Uniform("range")
