"""The precision of a Matérn field at knots: exact, or each knot a regression on a few earlier ones (Vecchia, 1988).

Knots may have coordinates beyond x and y. Those count `steepness` times as much.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Booleans, Floats, Integers
from ...support.linalg.dense import cholesky_log_determinant
from ...support.linalg.interpolation import SmoothSheet, SmoothTable
from .geometry import Geometry
from .matern import JITTER, Kernel, kriging_weights


class Exact:
    def __init__(self, knots: Floats, smoothness: float) -> None:
        self.rows, self.columns = np.tril_indices(len(knots))
        self._knots, self._smoothness = knots, smoothness
        self._last: tuple[tuple[float, float], Floats] = (math.nan, math.nan), knots

    def values(self, practical_range: float, steepness: float = 1.0) -> Floats:
        return dpotri(self._root(practical_range, steepness), lower=1)[0][self.rows, self.columns]

    def log_determinant(self, practical_range: float, steepness: float = 1.0) -> float:
        return -cholesky_log_determinant(self._root(practical_range, steepness))

    def _root(self, practical_range: float, steepness: float) -> Floats:
        last = self._last
        if last[0] != (practical_range, steepness):
            matrix = correlations(steepened(self._knots, steepness), Kernel(practical_range, self._smoothness))
            last = self._last = (practical_range, steepness), dpotrf(matrix, lower=1)[0]
        return last[1]


class Vecchia:
    def __init__(self, knots: Floats, smoothness: float, neighbours: Integers, present: Booleans) -> None:
        self._knots, self._smoothness, size = knots, smoothness, len(knots)
        self._neighbours, self._present = neighbours, present
        members = np.column_stack([np.arange(size), neighbours])
        present = np.column_stack([np.ones(size, dtype=bool), present])
        first, second = np.triu_indices(members.shape[1])
        knot, pair = np.nonzero(present[:, first] & present[:, second])
        self._first, self._second = knot * members.shape[1] + first[pair], knot * members.shape[1] + second[pair]
        ends = members.ravel()[self._first], members.ravel()[self._second]
        keys, self._entry = np.unique(np.maximum(*ends) * size + np.minimum(*ends), return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        # Interpolating the regressions, not the precision, keeps it positive definite with a known determinant.
        self._flat = SmoothTable(partial(self._regressions, 0.0), 5)
        self._solid = SmoothSheet(self._regressions, (4, 4))
        self._last: tuple[tuple[float, float], Floats] = (math.nan, math.nan), knots

    def values(self, practical_range: float, steepness: float = 1.0) -> Floats:
        table = self._at(practical_range, steepness)
        root = np.column_stack([np.ones(len(table)), -table[:, 1:]]) * np.exp(-table[:, :1] / 2)
        return np.bincount(self._entry, root.take(self._first) * root.take(self._second))

    def log_determinant(self, practical_range: float, steepness: float = 1.0) -> float:
        return -float(self._at(practical_range, steepness)[:, 0].sum())

    def _at(self, practical_range: float, steepness: float) -> Floats:
        last, log_range = self._last, math.log(practical_range)
        if last[0] != (practical_range, steepness):
            table = self._flat(log_range) if self._knots.shape[1] == 2 else self._solid(math.log(steepness), log_range)
            last = self._last = (practical_range, steepness), table
        return last[1]

    def _regressions(self, log_steepness: float, log_range: float) -> Floats:
        knots, kernel = steepened(self._knots, math.exp(log_steepness)), Kernel(math.exp(log_range), self._smoothness)
        weights, left = kriging_weights(knots, knots[self._neighbours], self._present, kernel)
        return np.column_stack([np.log(left + JITTER), weights])


def steepened(knots: Floats, steepness: float) -> Floats:
    return knots if steepness == 1 else np.hstack([knots[:, :2], knots[:, 2:] * steepness])


def correlations(knots: Floats, kernel: Kernel) -> Floats:
    return kernel.correlation(cdist(knots, knots)) + JITTER * np.eye(len(knots))


def earlier_neighbours(knots: Floats, count: int, cutoff: float, geometry: Geometry) -> tuple[Integers, Booleans]:
    """For each knot, the nearest that come before it, within `cutoff` and on its side of any barrier."""
    neighbours = np.zeros((len(knots), count), dtype=np.int64)
    present = np.zeros(neighbours.shape, dtype=bool)
    start = 1
    while start < len(knots):
        # At least half of the first `end` knots are earlier, so four times the number wanted nearly always has enough.
        end = min(2 * start, len(knots))
        _, near = cKDTree(knots[:end]).query(knots[start:end], 4 * count, distance_upper_bound=cutoff)
        earlier = near < np.arange(start, end)[:, None]
        if geometry.barriers is not None:
            earlier &= geometry.visible(
                knots[start:end], knots[np.where(earlier, near, np.arange(start, end)[:, None])]
            )
        chosen = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
        present[start:end] = np.take_along_axis(earlier, chosen, axis=1)
        neighbours[start:end] = np.take_along_axis(near, chosen, axis=1) * present[start:end]
        start = end
    return neighbours, present
