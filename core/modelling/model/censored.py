"""The likelihood of the censored rows, as a function of their groups' values."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from ...arrays import Floats, Integers, clamp
from ...support.linalg.dense import sparse_product
from .normal import LOG_ROOT_TWO_PI, hazard, log_interval

_OUT_OF_REACH = 1e6


class CensoredTerms:
    """log P(lower < w + noise < upper), summed over the rows of each group.

    Groups are numbered from 0 without gaps. Values `w` and the noise's `sd` have one row for each group, and any
    number of columns. Equal rows of a group are evaluated once.
    """

    def __init__(self, group: Integers, lower: Floats, upper: Floats) -> None:
        # A row that is open at both ends, as ">0" is under a logarithm, is given a limit that nothing comes near.
        upper = np.where(np.isinf(lower) & np.isinf(upper), _OUT_OF_REACH, upper)
        bounded = np.isfinite(lower) & np.isfinite(upper)
        order = np.lexsort((upper, lower, group, bounded))
        group, lower, upper = group[order], lower[order], upper[order]
        new = np.ones(len(group), dtype=bool)
        new[1:] = (group[1:] != group[:-1]) | (lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1])
        count = np.diff(np.append(np.flatnonzero(new), len(group))).astype(float)
        self.groups = int(group.max(initial=-1)) + 1
        group, lower, upper = group[new], lower[new, None], upper[new, None]
        self._sum = sparse.csr_matrix((count, (group, np.arange(len(group)))), shape=(self.groups, len(group)))
        # One-sided terms come first, and need only one Φ each.
        split = len(group) - int(bounded[order][new].sum())
        self._one_sided, self._two_sided = group[:split], group[split:]
        self._side = np.where(np.isinf(lower[:split]), 1.0, -1.0)
        self._limit = np.where(self._side > 0, upper[:split], lower[:split])
        self._lower, self._upper = lower[split:], upper[split:]

    def log_likelihood(self, w: Floats, sd: Floats) -> Floats:
        terms = log_ndtr(self._room(w, sd))
        if len(self._two_sided):
            terms = np.concatenate([terms, log_interval(*self._ends(w, sd))])
        return sparse_product(self._sum, terms)

    def slope(self, w: Floats, sd: Floats) -> Floats:
        terms = -self._side * hazard(self._room(w, sd))
        if len(self._two_sided):
            at_lower, at_upper = self._densities(*self._ends(w, sd))
            terms = np.concatenate([terms, at_lower - at_upper])
        return sparse_product(self._sum, terms) / sd

    def slope_and_curvature(self, w: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The first derivative in `w`, and minus the second."""
        room = self._room(w, sd)
        ratio = hazard(room)
        slope, curvature = -self._side * ratio, ratio * (ratio + room)
        if len(self._two_sided):
            lower, upper = self._ends(w, sd)
            at_lower, at_upper = self._densities(lower, upper)
            slope = np.concatenate([slope, at_lower - at_upper])
            curvature = np.concatenate([curvature, (at_lower - at_upper) ** 2 + upper * at_upper - lower * at_lower])
        return sparse_product(self._sum, slope) / sd, sparse_product(self._sum, clamp(curvature, 0, 1)) / sd**2

    def _room(self, w: Floats, sd: Floats) -> Floats:
        """How many standard deviations each one-sided term lies on the right side of its limit."""
        return (self._limit - w.take(self._one_sided, axis=0)) * (self._side / sd.take(self._one_sided, axis=0))

    def _ends(self, w: Floats, sd: Floats) -> tuple[Floats, Floats]:
        w, sd = w[self._two_sided], sd[self._two_sided]
        return (self._lower - w) / sd, (self._upper - w) / sd

    @staticmethod
    def _densities(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        mass = log_interval(lower, upper) + LOG_ROOT_TWO_PI
        return np.exp(-(lower**2) / 2 - mass), np.exp(-(upper**2) / 2 - mass)
