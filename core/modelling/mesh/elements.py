"""Finite-element matrices of the piecewise linear basis on a mesh."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats
from .mesh import Mesh
from .quality import areas, sides


def lumped_mass(mesh: Mesh) -> Floats:
    """The diagonal of the paper's D: the integral of each basis function."""
    return np.bincount(mesh.triangles.ravel(), np.repeat(areas(mesh) / 3, 3), len(mesh.nodes))


def stiffness(mesh: Mesh) -> sparse.csc_matrix:
    """The paper's G: the integrals of products of the basis functions' gradients."""
    side = sides(mesh)
    return assemble(mesh, np.einsum("tik,tjk->tij", side, side) / (4 * areas(mesh))[:, None, None])


def assemble(mesh: Mesh, blocks: Floats) -> sparse.csc_matrix:
    """The sum of a 3 by 3 block for each triangle. Entries that sum to 0 stay in the pattern."""
    rows, columns = np.repeat(mesh.triangles, 3, axis=1), np.tile(mesh.triangles, 3)
    return sparse.csc_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(len(mesh.nodes),) * 2)
