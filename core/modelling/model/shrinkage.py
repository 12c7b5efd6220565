"""How far each group of coefficients is shrunk: the horseshoe+ prior (Bhadra, Datta, Polson and Willard, 2017).

Each group's scale is a product of three half-Cauchy numbers, of which one is shared within a family. Given a Gaussian
likelihood of the coefficients, all are integrated on a grid. The group then keeps the one normal prior that shrinks it
as much as the horseshoe does on average, so the sampler meets no funnel and no further parameter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...arrays import Floats, Integers

# In SDs of the data.
_SCALES = np.geomspace(1e-4, 5, 60)
_FAMILY_SCALE, START = 0.2, 0.2
_SWEEPS = 6


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """`group` numbers each coefficient's group, with −1 for one that is not shrunk. `family` numbers each group's."""

    group: Integers
    family: Integers

    def precisions(self, vague: Floats, scales: Floats | None) -> Floats:
        """The prior precision of each coefficient, given each group's scale."""
        scales = np.full(len(self.family), START) if scales is None else scales
        return np.where(self.group < 0, vague, np.append(scales, 1)[self.group] ** -2.0)

    def repeated(self, count: int) -> Shrinkage:
        """For `count` copies of the design side by side."""
        shifted = [np.where(self.group < 0, -1, self.group + copy * len(self.family)) for copy in range(count)]
        return Shrinkage(np.concatenate(shifted), np.tile(self.family, count))

    def learn(self, mean: Floats, covariance: Floats, scales: Floats | None) -> Floats:
        """Better scales, from the coefficients' posterior under the present ones."""
        scales = np.full(len(self.family), START) if scales is None else scales.copy()
        members = [np.flatnonzero(self.group == group) for group in range(len(scales))]
        mean, covariance = mean.copy(), covariance.copy()
        local = _half_cauchy(_SCALES[:, None]) @ _half_cauchy(_SCALES[:, None])
        evidence = np.zeros((len(scales), len(_SCALES)))
        for _ in range(_SWEEPS):
            for group, own in enumerate(members):
                block = covariance[np.ix_(own, own)]
                variances, axes = np.linalg.eigh(block)
                information = np.maximum(1 / variances - scales[group] ** -2, 1e-9)
                fitted = _SCALES[:, None] ** 2 * information
                pull = (mean[own] @ axes / variances) ** 2 * _SCALES[:, None] ** 2
                likelihood = softmax((pull / (1 + fitted) - np.log1p(fitted)).sum(axis=1) / 2)
                evidence[group] = 0
                shared = softmax(
                    evidence[self.family == self.family[group]].sum(axis=0) + np.log(_half_cauchy(_FAMILY_SCALE))
                )
                evidence[group] = np.log(local @ likelihood + 1e-300)
                weights, freedom = likelihood * (shared @ local), (fitted / (1 + fitted)).sum(axis=1)
                scale = np.exp(np.interp(weights @ freedom / weights.sum(), freedom, np.log(_SCALES)))
                change = scale**-2 - scales[group] ** -2
                gain = covariance[:, own] @ ((axes * (change / (1 + change * variances))) @ axes.T)
                mean -= gain @ mean[own]
                covariance -= gain @ covariance[own]
                scales[group] = scale
        return scales


def _half_cauchy(scale: Floats | float) -> Floats:
    """Its weights on the grid, along the last axis."""
    density = _SCALES / (1 + (_SCALES / scale) ** 2)
    return density / density.sum(axis=-1, keepdims=True)
