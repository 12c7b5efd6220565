"""The paper's field: a Matérn process as the finite-element solution of its SPDE."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...support.linalg.cholesky import Factor
from ...support.linalg.interpolation import SmoothTable
from ...support.linalg.pattern import Pattern
from ..mesh.elements import assemble, lumped_mass, stiffness
from ..mesh.mesh import Mesh
from ..mesh.projector import Locator
from .matern import RANGE_PER_PHI


class MeshField:
    """Q = φ²/(4π) K D⁻¹ K with K = φ⁻² D + G, which has unit variance where the mesh resolves the range."""

    range_name = "range"
    sd_name = "field_sd"

    def __init__(self, mesh: Mesh, sites: Floats) -> None:
        self.mesh = mesh
        self.size = len(mesh.nodes)
        triangle, self.site_weights = Locator(mesh).locate(sites)
        self.site_nodes = mesh.triangles[triangle]
        self._mass, gradient = lumped_mass(mesh), stiffness(mesh)
        adjacent = assemble(mesh, np.ones((len(mesh.triangles), 3, 3)))
        entries = sparse.tril(adjacent @ adjacent).tocoo()
        self.rows, self.columns = entries.row, entries.col
        terms = sparse.diags(self._mass), gradient, gradient @ sparse.diags(1 / self._mass) @ gradient
        self._terms = np.array([np.asarray(term.tocsr()[self.rows, self.columns]).ravel() for term in terms])
        self._operator = _Operator(self._mass, gradient)
        # Nine points a piece agree with a direct factorisation to about one part in 10⁹.
        self._log_determinant = SmoothTable(self._operator.log_determinant, 9)

    def precision(self, log_range: float) -> Floats:
        square = _phi(log_range) ** 2
        return np.array([1 / square, 2, square]) / (4 * np.pi) @ self._terms

    def log_determinant(self, log_range: float) -> float:
        return float(self._log_determinant(log_range))


class _Operator:
    """K, whose factors are much sparser than those of Q."""

    def __init__(self, mass: Floats, gradient: sparse.csc_matrix) -> None:
        entries = sparse.tril(gradient).tocoo()
        self.mass = mass
        self.pattern = Pattern(entries.row, entries.col, len(mass))
        self._gradient: Floats = np.bincount(self.pattern.positions(entries.row, entries.col), entries.data)
        self._diagonal = self.pattern.positions(np.arange(len(mass)), np.arange(len(mass)))

    def factor(self, log_range: float) -> Factor:
        values = self._gradient.copy()
        values[self._diagonal] += self.mass / _phi(log_range) ** 2
        return self.pattern.cholesky.factorise(values)

    def log_determinant(self, log_range: float) -> float:
        """log|Q|."""
        scale = np.log(_phi(log_range) ** 2 / (4 * np.pi * self.mass)).sum()
        return float(scale + 2 * self.factor(log_range).log_determinant)


def mesh_correlation(mesh: Mesh, practical_range: float, node: int) -> Floats:
    """One column of Q⁻¹: what stands on this mesh for the Matérn correlation of `node` with every node."""
    operator = _Operator(lumped_mass(mesh), stiffness(mesh))
    factor, rank = operator.factor(math.log(practical_range)), operator.pattern.rank
    unit, mass = np.zeros(len(rank)), np.empty(len(rank))
    unit[rank[node]], mass[rank] = 1, operator.mass
    return factor.solve(mass * factor.solve(unit))[rank] * 4 * np.pi * (RANGE_PER_PHI / practical_range) ** 2


def _phi(log_range: float) -> float:
    return math.exp(log_range) / RANGE_PER_PHI
