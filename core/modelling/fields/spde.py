"""The paper's field: a Matérn process as the finite-element solution of its SPDE."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Folder, require
from ...support.linalg.cholesky import Factor
from ...support.linalg.interpolation import SmoothTable
from ...support.linalg.pattern import Pattern
from ..mesh.elements import assemble, lumped_mass, stiffness
from ..mesh.mesh import Mesh
from ..mesh.projector import Locator
from .field import Field, Reading, Shape
from .geometry import PLAIN, Geometry
from .matern import RANGE_PER_PHI, Kernel

# A triangle that needs more is too large for its corners to stand for its middle.
_MOST_STRETCH = 0.15
# A straight wall doubles the variance beside it, and a corner doubles it again.
_MOST_INFLATION = 4.0
# About two rings of nodes.
_SOUGHT = 20


@dataclass(frozen=True, eq=False)
class MeshField(Field):
    """Q = φ²/(4π) K D⁻¹ K with K = φ⁻² D + G, which has unit variance where the mesh resolves the range.

    Its one parameter is the practical range. `carried` is (triangles, 3, 3): the prior covariance of each triangle's
    corners in the draws. Without it, that is taken to be Matérn's.

    A barrier cuts the edges that cross it, and a place reads only the corners on its own side. So the mesh need not
    follow the barrier, and its detail costs no nodes.
    """

    kind = "mesh"

    mesh: Mesh
    carried: Floats | None = None
    geometry: Geometry = PLAIN

    @property
    def size(self) -> int:
        return len(self.mesh.nodes)

    @property
    def step(self) -> float:
        return self.mesh.edge

    def entries(self) -> tuple[Integers, Integers]:
        return self._elements.rows, self._elements.columns

    def precision(self, shape: Shape) -> Floats:
        square = (shape[0] / RANGE_PER_PHI) ** 2
        return np.array([1 / square, 2, square]) / (4 * np.pi) @ self._elements.terms

    def log_determinant(self, shape: Shape) -> float:
        return float(self._elements.log_determinant(math.log(shape[0])))

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return self._locate(self.geometry.warp(places.points))[1:]

    def read(self, places: Places, shape: Shape) -> Reading:
        """Outside the mesh the weights are 0, so the field there is its prior."""
        kernel, points = self.kernel(shape), self.geometry.warp(places.points)
        triangle, nodes, weights = self._locate(points)
        used, own = np.unique(triangle, return_inverse=True)
        corners = self.mesh.nodes[self.mesh.triangles[used]]
        among = kernel.correlation(np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1))
        carried = _quadratic(among[own] if self.carried is None else self.carried[triangle], weights)
        towards = kernel.correlation(np.linalg.norm(corners[own] - points[:, None], axis=-1))
        # In a small triangle, most of what linear interpolation loses is scale: the corners do predict it.
        unpredictable = np.maximum(1 - _quadratic(np.linalg.inv(among + 1e-9 * np.eye(3))[own], towards), 0)
        gap = np.maximum(unpredictable, 1 - carried - _MOST_STRETCH * np.maximum(carried, 0))
        stretch = 1 - gap - carried
        if self.geometry.barriers is not None and self.carried is not None:
            # A field varies more in a channel, and the fit has allowed for that. Only small islands are held down.
            most = _MOST_INFLATION * max(float(np.median(self.carried[:, 0, 0])), 1)
            stretch = np.where(stretch > 0, stretch, np.minimum(most - carried, 0))
        return Reading(nodes, weights, gap, stretch=stretch)

    def kernel(self, shape: Shape) -> Kernel:
        return Kernel(shape[0], geometry=self.geometry)

    def settled(self, carried: Callable[[Integers], Floats]) -> MeshField:
        return replace(self, carried=carried(self.mesh.triangles))

    def save(self) -> dict[str, Any]:
        saved = {"nodes": self.mesh.nodes, "triangles": self.mesh.triangles, "edge": float(self.mesh.edge)}
        saved["geometry"] = self.geometry.save()
        return saved if self.carried is None else {**saved, "carried": self.carried}

    @classmethod
    def load(cls, folder: Folder) -> MeshField:
        nodes, triangles = folder.array("nodes", float, "nodes", 2), folder.array("triangles", int, "triangles", 3)
        require(triangles.min() >= 0 and triangles.max() < len(nodes), "a triangle names a node that does not exist")
        sides = nodes[triangles[:, 1:]] - nodes[triangles[:, :1]]
        require((sides[:, 0, 0] * sides[:, 1, 1] != sides[:, 0, 1] * sides[:, 1, 0]).all(), "a triangle has no area")
        require(folder.record.get("edge", float) > 0, "the mesh's edge length is not above 0")
        carried = folder.array("carried", float, "triangles", 3, 3) if folder.has("carried") else None
        return cls(
            Mesh(nodes, triangles, folder.record.get("edge", float)), carried, Geometry.load(folder.inner("geometry"))
        )

    def _locate(self, points: Floats) -> tuple[Integers, Integers, Floats]:
        """Each warped point's triangle, and its nodes and their weights."""
        triangle, weights = self._locator.locate(points)
        nodes = self.mesh.triangles[triangle]
        if self.geometry.barriers is None:
            return triangle, nodes, weights
        inside = weights.any(axis=1, keepdims=True)
        weights = np.maximum(weights, 1e-9) * self.geometry.visible(points, self.mesh.nodes[nodes]) * inside
        # In an inlet that is narrower than a triangle, the nearest node in sight stands for the corners.
        hidden = np.flatnonzero(inside[:, 0] & ~weights.any(axis=1))
        if len(hidden):
            near = cKDTree(self.mesh.nodes).query(points[hidden], min(_SOUGHT, self.size))[1]
            seen = self.geometry.visible(points[hidden], self.mesh.nodes[near])
            nodes[hidden, 0], weights[hidden, 0] = near[np.arange(len(near)), seen.argmax(axis=1)], seen.any(axis=1)
        return triangle, nodes, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    @cached_property
    def _elements(self) -> _Elements:
        return _Elements(self.mesh, self.geometry)


class _Elements:
    """The three matrices of which Q is a weighted sum, as values at `rows` and `columns`."""

    def __init__(self, mesh: Mesh, geometry: Geometry) -> None:
        mass, gradient = lumped_mass(mesh), _cut(stiffness(mesh), mesh, geometry)
        adjacent = assemble(mesh, np.ones((len(mesh.triangles), 3, 3)))
        entries = sparse.tril(adjacent @ adjacent).tocoo()
        self.rows, self.columns = entries.row, entries.col
        terms = sparse.diags(mass), gradient, gradient @ sparse.diags(1 / mass) @ gradient
        self.terms = np.array([np.asarray(term.tocsr()[self.rows, self.columns]).ravel() for term in terms])
        # Nine points a piece agree with a direct factorisation to about one part in 10⁹.
        self.log_determinant = SmoothTable(_Operator(mass, gradient).log_determinant, 9)


class _Operator:
    """K, whose factors are much sparser than those of Q."""

    def __init__(self, mass: Floats, gradient: sparse.csc_matrix) -> None:
        entries = sparse.tril(gradient).tocoo()
        self.mass = mass
        self.pattern = Pattern(entries.row, entries.col, len(mass))
        # A node that barriers cut off has no entry at all.
        positions = self.pattern.positions(entries.row, entries.col)
        self._gradient: Floats = np.bincount(positions, entries.data, len(self.pattern)).astype(float)
        self._diagonal = self.pattern.positions(np.arange(len(mass)), np.arange(len(mass)))

    def factor(self, log_range: float) -> Factor:
        values = self._gradient.copy()
        values[self._diagonal] += self.mass / _phi(log_range) ** 2
        return self.pattern.cholesky.factorise(values)

    def log_determinant(self, log_range: float) -> float:
        """log|Q|."""
        scale = np.log(_phi(log_range) ** 2 / (4 * np.pi * self.mass)).sum()
        return float(scale + 2 * self.factor(log_range).log_determinant)


def _cut(gradient: sparse.csc_matrix, mesh: Mesh, geometry: Geometry) -> sparse.csc_matrix:
    """G without the edges that cross a barrier. Each row still sums to 0."""
    if geometry.barriers is None:
        return gradient
    edges = sparse.tril(gradient, -1).tocoo()
    edges.data *= ~geometry.visible(mesh.nodes[edges.row], mesh.nodes[edges.col, None])[:, 0]
    crossing = edges + edges.T
    return (gradient - crossing + sparse.diags(np.asarray(crossing.sum(axis=1)).ravel())).tocsc()


def mesh_correlation(mesh: Mesh, practical_range: float, node: int) -> Floats:
    """One column of Q⁻¹: what stands on this mesh for the Matérn correlation of `node` with every node."""
    operator = _Operator(lumped_mass(mesh), stiffness(mesh))
    factor, rank = operator.factor(math.log(practical_range)), operator.pattern.rank
    unit, mass = np.zeros(len(rank)), np.empty(len(rank))
    unit[rank[node]], mass[rank] = 1, operator.mass
    return factor.solve(mass * factor.solve(unit))[rank] * 4 * np.pi * (RANGE_PER_PHI / practical_range) ** 2


def _phi(log_range: float) -> float:
    return math.exp(log_range) / RANGE_PER_PHI


def _quadratic(matrices: Floats, vectors: Floats) -> Floats:
    return (np.einsum("ni,nij->nj", vectors, matrices) * vectors).sum(axis=1)
