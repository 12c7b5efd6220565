"""A proposal with the surrogate's own shape, drawn by rejection from a mixture (Tierney, 1994).

In ten dimensions no mixture of a few parts follows a skewed posterior closely, but the surrogate does. Its density is
clipped to a band around the mixture's, so rejection is exact, and a region that the surrogate misses is still proposed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Floats
from .proposals import Proposal
from .surrogate import Surrogate

# The band, in times the mixture's density. A draw costs as many values of the surrogate as the top of it.
_FLOOR, _CEILING = math.log(0.25), math.log(8)
_TRIALS = 1000


@dataclass(frozen=True, eq=False)
class Sharpened:
    """`level` is about the log of the surrogate's integral, and `log_mass` that of the clipped density's."""

    mixture: Proposal
    surrogate: Surrogate
    level: float
    log_mass: float = 0.0
    offset: Floats | float = 0.0

    @classmethod
    def of(cls, mixture: Proposal, surrogate: Surrogate, rng: np.random.Generator) -> Sharpened:
        thetas = mixture.draws(_TRIALS, rng)
        ratios = _flattened(surrogate, thetas) - mixture.log_density(thetas)
        level = np.logaddexp.reduce(np.minimum(ratios, np.quantile(ratios, 0.99))) - math.log(_TRIALS)
        return cls(mixture, surrogate, level, math.log(np.exp(np.clip(ratios - level, _FLOOR, _CEILING)).mean()))

    @property
    def centre(self) -> Floats:
        return self.mixture.centre + self.offset

    @property
    def root(self) -> Floats:
        return self.mixture.root

    def shifted(self, offset: Floats | float) -> Sharpened:
        return replace(self, offset=self.offset + offset)

    def log_density(self, thetas: Floats) -> Floats:
        return sum(self._parts(thetas - self.offset), np.full(len(thetas), -self.log_mass))

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        found = np.empty((0, len(self.centre)))
        while len(found) < count:
            thetas = self.mixture.draws(math.ceil(1.1 * (count - len(found) + 1) * math.exp(_CEILING)), rng)
            kept = np.log(rng.random(len(thetas))) < self._parts(thetas)[1] - _CEILING
            found = np.vstack([found, thetas[kept]])
        return found[:count] + self.offset

    def _parts(self, thetas: Floats) -> tuple[Floats, Floats]:
        own = self.mixture.log_density(thetas)
        return own, np.clip(_flattened(self.surrogate, thetas) - self.level - own, _FLOOR, _CEILING)


def _flattened(surrogate: Surrogate, thetas: Floats) -> Floats:
    """A little wider than the posterior: by as much as costs about a tenth of the acceptances in a few dimensions.

    In a dozen the surrogate is out by a factor of 3, and wider tails keep chains from sticking where it is too low.
    """
    root = math.sqrt(thetas.shape[1])
    return (1 - max(0.35 / root, min(0.065 * root, 0.25))) * surrogate.log_posterior(thetas)
