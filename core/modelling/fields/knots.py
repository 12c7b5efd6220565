"""A Matérn field held at the sites themselves: exactly where they are few, and else by Vecchia's approximation.

A mesh that resolved a range of a few hundred metres around thousands of wells would need ten nodes for each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Booleans, Floats, Integers
from ...reading.coordinates.points import distinct_points, distinct_rows, spread
from ...reading.samples.places import Places
from ...support.archive import Folder, require
from ...support.linalg.interpolation import SmoothTable
from .field import Field, Reading, Shape
from .matern import JITTER, Kernel, correlation_among, correlation_towards, kriging_weights

# With these the correlations are within about 0.01 of Matérn's, and more cost time in every factorisation.
_EARLIER, _READ_FROM = 8, 12
# At this many practical ranges the correlation is below 0.001.
_FURTHEST = 3.5


@dataclass(frozen=True, eq=False)
class KnotField(Field):
    """Its one parameter is the practical range. Unless `exact`, each knot is a regression on earlier ones in `cutoff`.

    Sites in one square of side `cell` share a knot. It is 0 if every site has its own.
    """

    kind = "knots"
    # Up to this many knots, the exact precision fills its factor no more than the approximate one does.
    EXACT: ClassVar[int] = 48

    knots: Floats
    smoothness: float = 1.0
    exact: bool = False
    cell: float = 0.0
    cutoff: float = math.inf

    @classmethod
    def at(cls, points: Floats, most: int, cutoff: float = math.inf, smoothness: float = 1.0) -> KnotField:
        """With a knot at each point, unless that would make more than `most`."""
        knots, cell = _merge(distinct_points(points)[0], most)
        # A shuffled order approximates much better than one that sweeps across the map.
        order = np.random.default_rng(0).permutation(len(knots))
        return cls(knots[order], smoothness, len(knots) <= cls.EXACT, cell, cutoff)

    @property
    def size(self) -> int:
        return len(self.knots)

    @property
    def step(self) -> float:
        return self.cell

    def entries(self) -> tuple[Integers, Integers]:
        return self._precision.rows, self._precision.columns

    def precision(self, shape: Shape) -> Floats:
        return self._precision.values(shape[0])

    def log_determinant(self, shape: Shape) -> float:
        return self._precision.log_determinant(shape[0])

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return self._tree.query(places.points)[1][:, None], np.ones((len(places), 1))

    def read(self, places: Places, shape: Shape) -> Reading:
        """Simple kriging from all the knots if `exact`, and else from the nearest."""
        points, kernel = places.points, self.kernel(shape)
        if self.exact:
            towards = kernel.correlation(cdist(points, self.knots))
            nodes = np.broadcast_to(np.arange(self.size), towards.shape)
            weights = towards @ np.linalg.inv(_correlations(cdist(self.knots, self.knots), kernel))
        else:
            nodes = np.sort(self._tree.query(points, _READ_FROM, distance_upper_bound=_FURTHEST * kernel.range)[1])
            # Neighbouring cells of a map have the same nearest knots, so each set's matrix is inverted once.
            first, group = distinct_rows(nodes @ np.random.default_rng(0).integers(2**40, size=(_READ_FROM, 1)))
            present = nodes < self.size
            nodes *= present
            inverses = np.linalg.inv(correlation_among(self.knots[nodes[first]], present[first], kernel))
            towards = correlation_towards(points, self.knots[nodes], present, kernel)
            weights = np.einsum("nij,nj->ni", inverses[group], towards)
        return Reading(nodes, weights, np.maximum(1 - np.einsum("ij,ij->i", weights, towards), 0))

    def kernel(self, shape: Shape) -> Kernel:
        return Kernel(shape[0], self.smoothness)

    def suits(self, shape: Shape) -> bool:
        return self.cutoff >= 2.5 * shape[0]

    def settled(self, carried: Any) -> KnotField:
        return KnotField(self.knots, self.smoothness, self.exact, self.cell)

    def save(self) -> dict[str, Any]:
        return {"knots": self.knots, "smoothness": self.smoothness, "exact": self.exact, "cell": self.cell}

    @classmethod
    def load(cls, folder: Folder) -> KnotField:
        get, knots = folder.record.get, folder.array("knots", float, "knots", 2)
        field = cls(knots, get("smoothness", float), get("exact", bool), get("cell", float))
        require(0 < field.smoothness <= 10 and (field.size <= cls.EXACT or not field.exact), "its knots are not valid")
        return field

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.knots)

    @cached_property
    def _precision(self) -> _Exact | _Vecchia:
        return _Exact(self.knots, self.smoothness) if self.exact else _Vecchia(self.knots, self.smoothness, self.cutoff)


class _Exact:
    def __init__(self, knots: Floats, smoothness: float) -> None:
        self.rows, self.columns = np.tril_indices(len(knots))
        self._distances, self._smoothness = cdist(knots, knots), smoothness
        self._last: tuple[float, Floats] = math.nan, self._distances

    def values(self, practical_range: float) -> Floats:
        return dpotri(self._root(practical_range), lower=1)[0][self.rows, self.columns]

    def log_determinant(self, practical_range: float) -> float:
        return -2 * float(np.log(self._root(practical_range).diagonal()).sum())

    def _root(self, practical_range: float) -> Floats:
        last = self._last
        if last[0] != practical_range:
            matrix = _correlations(self._distances, Kernel(practical_range, self._smoothness))
            last = self._last = practical_range, dpotrf(matrix, lower=1)[0]
        return last[1]


class _Vecchia:
    def __init__(self, knots: Floats, smoothness: float, cutoff: float) -> None:
        self._knots, self._smoothness, size = knots, smoothness, len(knots)
        self._neighbours, self._present = _earlier_neighbours(knots, cutoff)
        members = np.column_stack([np.arange(size), self._neighbours])
        present = np.column_stack([np.ones(size, dtype=bool), self._present])
        first, second = np.triu_indices(members.shape[1])
        knot, pair = np.nonzero(present[:, first] & present[:, second])
        self._first, self._second = knot * members.shape[1] + first[pair], knot * members.shape[1] + second[pair]
        ends = members.ravel()[self._first], members.ravel()[self._second]
        keys, self._entry = np.unique(np.maximum(*ends) * size + np.minimum(*ends), return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        # Interpolating the regressions, not the precision, keeps it positive definite with a known determinant.
        self._table = SmoothTable(self._regressions, 5)

    def values(self, practical_range: float) -> Floats:
        table = self._table(math.log(practical_range))
        root = np.column_stack([np.ones(len(table)), -table[:, 1:]]) * np.exp(-table[:, :1] / 2)
        return np.bincount(self._entry, root.take(self._first) * root.take(self._second))

    def log_determinant(self, practical_range: float) -> float:
        return -float(self._table(math.log(practical_range))[:, 0].sum())

    def _regressions(self, log_range: float) -> Floats:
        kernel = Kernel(math.exp(log_range), self._smoothness)
        weights, left = kriging_weights(self._knots, self._knots[self._neighbours], self._present, kernel)
        return np.column_stack([np.log(left + JITTER), weights])


def _correlations(distances: Floats, kernel: Kernel) -> Floats:
    return kernel.correlation(distances) + JITTER * np.eye(len(distances))


def _merge(sites: Floats, most: int) -> tuple[Floats, float]:
    knot_of_site, cell = np.arange(len(sites)), 0.0
    while knot_of_site.max() >= most:
        cell = cell * math.sqrt(2) or spread(sites) / most
        knot_of_site = distinct_points(np.floor((sites - sites.mean(axis=0)) / cell))[1]
    count = np.bincount(knot_of_site)
    return np.column_stack([np.bincount(knot_of_site, axis) / count for axis in sites.T]), cell


def _earlier_neighbours(knots: Floats, cutoff: float) -> tuple[Integers, Booleans]:
    neighbours = np.zeros((len(knots), _EARLIER), dtype=np.int64)
    present = np.zeros(neighbours.shape, dtype=bool)
    start = 1
    while start < len(knots):
        # At least half of the first `end` knots are earlier, so four times the number wanted nearly always has enough.
        end = min(2 * start, len(knots))
        _, near = cKDTree(knots[:end]).query(knots[start:end], 4 * _EARLIER, distance_upper_bound=cutoff)
        earlier = near < np.arange(start, end)[:, None]
        chosen = np.argsort(~earlier, axis=1, kind="stable")[:, :_EARLIER]
        present[start:end] = np.take_along_axis(earlier, chosen, axis=1)
        neighbours[start:end] = np.take_along_axis(near, chosen, axis=1) * present[start:end]
        start = end
    return neighbours, present
