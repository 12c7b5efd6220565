"""A Matérn field held at the sites themselves: exactly where they are few, and else by Vecchia's approximation.

A mesh that resolved a range of a few hundred metres around thousands of wells would need ten nodes for each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Floats, Integers
from ...reading.coordinates.points import distinct_points, distinct_rows, spread
from ...reading.samples.places import Places
from ...support.archive import Folder, require
from ...support.linalg.dense import product
from .field import Field, Reading, Shape
from .geometry import PLAIN, Geometry
from .matern import Kernel, correlation_among, correlation_towards
from .regressions import Exact, Vecchia, correlations, earlier_neighbours

# At this many practical ranges the correlation is below 0.001.
_FURTHEST = 3.5
_MOST_EARLIER = 32


@dataclass(frozen=True, eq=False)
class KnotField(Field):
    """Its one parameter is the practical range. Unless `exact`, each knot leans on `earlier` ones within `cutoff`.

    Sites in one square of side `cell` share a knot. It is 0 if every site has its own. With 8 earlier knots the
    correlations of a short range are within about 0.01 of Matérn's, and more cost time in every factorisation.
    """

    kind = "knots"
    # Up to this many knots, the exact precision is no slower than the approximate one.
    EXACT: ClassVar[int] = 64
    # Up to this many, it is still quicker than the mesh that a short range needs.
    MOST_EXACT: ClassVar[int] = 160

    knots: Floats
    smoothness: float = 1.0
    exact: bool = False
    cell: float = 0.0
    cutoff: float = math.inf
    geometry: Geometry = PLAIN
    earlier: int = 8

    @classmethod
    def at(
        cls,
        points: Floats,
        most: int,
        cutoff: float = math.inf,
        smoothness: float = 1.0,
        geometry: Geometry = PLAIN,
        earlier: int = 8,
        exact_up_to: int = EXACT,
    ) -> KnotField:
        """With a knot at each warped point, unless that would make more than `most`."""
        knots, cell = _merge(distinct_points(points)[0], most)
        # A shuffled order approximates much better than one that sweeps across the map.
        order = np.random.default_rng(0).permutation(len(knots))
        exact = len(knots) <= exact_up_to and geometry.barriers is None
        return cls(knots[order], smoothness, exact, cell, cutoff, geometry, earlier)

    @property
    def size(self) -> int:
        return len(self.knots)

    @property
    def step(self) -> float:
        return self.cell

    def entries(self) -> tuple[Integers, Integers]:
        return self.regressions.rows, self.regressions.columns

    def precision(self, shape: Shape) -> Floats:
        return self.regressions.values(shape[0])

    def log_determinant(self, shape: Shape) -> float:
        return self.regressions.log_determinant(shape[0])

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return self.nearest(self.geometry.warp(places.points))

    def read(self, places: Places, shape: Shape) -> Reading:
        return self.krige(self.geometry.warp(places.points), self.kernel(shape))

    def nearest(self, points: Floats) -> tuple[Integers, Floats]:
        return self._tree.query(points)[1][:, None], np.ones((len(points), 1))

    def krige(self, points: Floats, kernel: Kernel) -> Reading:
        """Simple kriging from all the knots if `exact`, and else from the nearest that no barrier hides."""
        if self.exact:
            towards = kernel.correlation(cdist(points, self.knots))
            nodes = np.broadcast_to(np.arange(self.size), towards.shape)
            weights = product(towards, np.linalg.inv(correlations(self.knots, kernel)))
        else:
            count = 3 * self.earlier // 2
            nodes = self._tree.query(points, count, distance_upper_bound=_FURTHEST * kernel.range)[1]
            if self.geometry.barriers is not None:
                around = np.where(
                    (nodes < self.size)[..., None], self.knots.take(nodes, 0, mode="clip"), points[:, None]
                )
                nodes[~self.geometry.visible(points, around)] = self.size
            nodes.sort()
            # Neighbouring cells of a map have the same nearest knots, so each set's matrix is inverted once.
            first, group = distinct_rows(nodes @ np.random.default_rng(0).integers(2**40, size=(count, 1)))
            present = nodes < self.size
            nodes *= present
            inverses = np.linalg.inv(correlation_among(self.knots[nodes[first]], present[first], kernel))
            towards = correlation_towards(points, self.knots[nodes], present, kernel)
            weights = np.einsum("nij,nj->ni", inverses[group], towards)
        return Reading(nodes, weights, np.maximum(1 - np.einsum("ij,ij->i", weights, towards), 0))

    def kernel(self, shape: Shape) -> Kernel:
        return Kernel(shape[0], self.smoothness, geometry=self.geometry)

    def suits(self, shape: Shape) -> bool:
        return self.cutoff >= 2.5 * shape[0]

    def settled(self, carried: Any) -> KnotField:
        return replace(self, cutoff=math.inf)

    def save(self) -> dict[str, Any]:
        own = {"smoothness": float(self.smoothness), "exact": self.exact, "cell": self.cell, "earlier": self.earlier}
        return {"knots": self.knots, **own, "geometry": self.geometry.save()}

    @classmethod
    def load(cls, folder: Folder, axes: int = 2) -> KnotField:
        get, knots = folder.record.get, folder.array("knots", float, "knots", axes)
        field = cls(knots, get("smoothness", float), get("exact", bool), get("cell", float))
        field = replace(field, geometry=Geometry.load(folder.inner("geometry")), earlier=get("earlier", int))
        small = 2 <= field.earlier <= _MOST_EARLIER and (field.size <= cls.MOST_EXACT or not field.exact)
        require(0 < field.smoothness <= 10 and small, "its knots are not valid")
        return field

    @cached_property
    def regressions(self) -> Exact | Vecchia:
        if self.exact:
            return Exact(self.knots, self.smoothness)
        neighbours = earlier_neighbours(self.knots, self.earlier, self.cutoff, self.geometry)
        return Vecchia(self.knots, self.smoothness, *neighbours)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.knots)


def _merge(sites: Floats, most: int) -> tuple[Floats, float]:
    knot_of_site, cell = np.arange(len(sites)), 0.0
    while knot_of_site.max() >= most:
        cell = cell * math.sqrt(2) or spread(sites[:, :2]) / most
        knot_of_site = distinct_points(np.floor((sites - sites.min(axis=0)) / cell))[1]
    count = np.bincount(knot_of_site)
    return np.column_stack([np.bincount(knot_of_site, axis) / count for axis in sites.T]), cell
