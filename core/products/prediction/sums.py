"""A weighted sum of analytes. It is formed in each joint draw, so no non-detect is ever given a value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...modelling.posterior.fit import Fit
from ...modelling.posterior.predictive import Predictive


@dataclass(frozen=True, eq=False)
class Sampled(Predictive):
    """A distribution that is known by its draws. They are in order along each row of `draws`."""

    draws: Floats

    @classmethod
    def of(cls, draws: Floats) -> Sampled:
        draws.sort(axis=1)
        flat = np.zeros(len(draws))
        return cls(draws.mean(axis=1, dtype=float), draws.std(axis=1, dtype=float), flat, flat, draws)

    def quantile(self, probability: Floats | float) -> Floats:
        position = np.broadcast_to(np.asarray(probability) * (self.draws.shape[1] - 1), len(self.draws))
        rows, below = np.arange(len(self.draws)), np.minimum(position.astype(int), self.draws.shape[1] - 2)
        return self.draws[rows, below] * (below + 1 - position) + self.draws[rows, below + 1] * (position - below)

    def cdf(self, value: Floats | float) -> Floats:
        return np.where(np.isnan(self.mean), np.nan, (self.draws <= np.asarray(value)[..., None]).mean(axis=1))

    def exceedance(self, value: Floats | float) -> Floats:
        return 1 - self.cdf(value)


def correlated(fit: Fit, sd_name: str, independent: Floats) -> Floats:
    """Mixes standard normal values, with the sum's analytes along their first axis, as that term of the model does."""
    root = np.linalg.cholesky(fit.correlations.get(sd_name, np.eye(1)))
    return np.tensordot(root.astype(np.float32), independent, 1)


def total(fit: Fit, values: Sequence[Floats]) -> Floats:
    """From each analyte's draws on its own scale."""
    return np.sum([weight * each.transform.inverse(own) for (weight, each), own in zip(fit.summed, values)], axis=0)
