"""The short-range field, held at the sites themselves by Vecchia's nearest-neighbour approximation.

A mesh that resolved a range of a few hundred metres around thousands of wells would need ten nodes for each.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Booleans, Floats, Integers
from ...reading.coordinates.points import distinct_points, spread
from ...support.linalg.interpolation import SmoothTable
from .matern import correlation

_NEIGHBOURS = 8
# A trace of independent variance keeps knots a hair apart from making the precision singular.
_JITTER = 1e-5


class KnotField:
    """Each knot is a regression on its nearest earlier knots within `cutoff`, plus independent noise.

    The knots are the sites. Where there are more than `most`, those in one square of side `cell` share a knot.
    """

    range_name = "local_range"
    sd_name = "local_sd"

    def __init__(self, sites: Floats, most: int, cutoff: float) -> None:
        knots, knot_of_site, self.cell = _merge(sites, most)
        # A shuffled order approximates much better than one that sweeps across the map.
        order = np.random.default_rng(0).permutation(len(knots))
        self.knots, self.size, self.cutoff = knots[order], len(knots), cutoff
        self.site_nodes = np.argsort(order)[knot_of_site][:, None]
        self.site_weights = np.ones((len(sites), 1))
        self._neighbours, self._present = _earlier_neighbours(self.knots, cutoff)
        members = np.column_stack([np.arange(self.size), self._neighbours])
        present = np.column_stack([np.ones(self.size, dtype=bool), self._present])
        first, second = np.triu_indices(members.shape[1])
        knot, pair = np.nonzero(present[:, first] & present[:, second])
        self._first, self._second = knot * members.shape[1] + first[pair], knot * members.shape[1] + second[pair]
        self.rows, self.columns = members.ravel()[self._first], members.ravel()[self._second]
        # Interpolating the regressions, not the precision, keeps it positive definite with a known determinant.
        self._table = SmoothTable(self._regressions, 5)

    def precision(self, log_range: float) -> Floats:
        table = self._table(log_range)
        root = np.column_stack([np.ones(self.size), -table[:, 1:]]) * np.exp(-table[:, :1] / 2)
        return root.take(self._first) * root.take(self._second)

    def log_determinant(self, log_range: float) -> float:
        return -float(self._table(log_range)[:, 0].sum())

    def _regressions(self, log_range: float) -> Floats:
        weights, left = kriging_weights(self.knots, self.knots[self._neighbours], self._present, math.exp(log_range))
        return np.column_stack([np.log(left + _JITTER), weights])


def kriging_weights(points: Floats, around: Floats, present: Booleans, practical_range: float) -> tuple[Floats, Floats]:
    """Simple kriging of each point from its knots `around` (points, knots, 2): the weights and the variance left."""
    count = around.shape[1]
    first, second = np.triu_indices(count, 1)
    places = (around[..., 0] - points[:, :1]) + 1j * (around[..., 1] - points[:, 1:])
    both = present[:, first] & present[:, second]
    pairs = np.zeros(both.shape)
    pairs[both] = correlation(np.abs((places[:, first] - places[:, second])[both]), practical_range)
    matrix = np.full((len(points), count, count), 1 + _JITTER)
    matrix[:, first, second] = matrix[:, second, first] = pairs
    towards = correlation(np.abs(places), practical_range) * present
    weights = np.linalg.solve(matrix, towards[..., None])[..., 0]
    return weights, np.maximum(1 - (weights * towards).sum(axis=1), 0)


def _merge(sites: Floats, most: int) -> tuple[Floats, Integers, float]:
    knot_of_site, cell = np.arange(len(sites)), 0.0
    while knot_of_site.max() >= most:
        cell = cell * math.sqrt(2) or spread(sites) / most
        knot_of_site = distinct_points(np.floor((sites - sites.mean(axis=0)) / cell))[1]
    count = np.bincount(knot_of_site)
    return np.column_stack([np.bincount(knot_of_site, axis) / count for axis in sites.T]), knot_of_site, cell


def _earlier_neighbours(knots: Floats, cutoff: float) -> tuple[Integers, Booleans]:
    neighbours = np.zeros((len(knots), _NEIGHBOURS), dtype=np.int64)
    present = np.zeros(neighbours.shape, dtype=bool)
    start = 1
    while start < len(knots):
        # At least half of the first `end` knots are earlier, so four times the number wanted nearly always has enough.
        end = min(2 * start, len(knots))
        _, near = cKDTree(knots[:end]).query(knots[start:end], 4 * _NEIGHBOURS, distance_upper_bound=cutoff)
        earlier = near < np.arange(start, end)[:, None]
        chosen = np.argsort(~earlier, axis=1, kind="stable")[:, :_NEIGHBOURS]
        present[start:end] = np.take_along_axis(earlier, chosen, axis=1)
        neighbours[start:end] = np.take_along_axis(near, chosen, axis=1) * present[start:end]
        start = end
    return neighbours, present
