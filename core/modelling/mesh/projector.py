"""Barycentric coordinates: from values at the nodes to values anywhere."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...arrays import Floats, Integers
from .mesh import Mesh

_TOLERANCE = 1e-9


class Locator:
    """Finds the triangle that holds each point, by walking from the nearest centroid towards it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        corners = mesh.corners
        self._origin = corners[:, 2]
        self._inverse = np.linalg.inv(corners[:, :2] - corners[:, 2:])
        self._centroids = cKDTree(corners.mean(axis=1))
        self._across = _neighbours(mesh)

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """Each point's triangle and its weights on the corners. The weights are 0 outside the mesh."""
        triangle = self._centroids.query(points)[1]
        weights = np.zeros((len(points), 3))
        walking = np.arange(len(points))
        # On a Delaunay mesh the walk never enters a triangle twice.
        for _ in range(len(self._origin)):
            at = triangle[walking]
            pair = np.einsum("nk,nkj->nj", points[walking] - self._origin[at], self._inverse[at])
            found = np.column_stack([pair, 1 - pair.sum(axis=1)])
            inside = found.min(axis=1) >= -_TOLERANCE
            weights[walking[inside]] = found[inside]
            onward = self._across[at, found.argmin(axis=1)]
            moving = ~inside & (onward >= 0)
            walking = walking[moving]
            if not len(walking):
                break
            triangle[walking] = onward[moving]
        return triangle, weights

    def projector(self, points: Floats) -> sparse.csr_matrix:
        """The paper's A: a row of weights on the nodes for each point."""
        triangle, weights = self.locate(points)
        return weight_matrix(self._mesh.triangles[triangle], weights, len(self._mesh.nodes))


def weight_matrix(columns: Integers, weights: Floats, width: int) -> sparse.csr_matrix:
    """A sparse matrix with the same number of entries in each row."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_matrix((weights.flatten(), columns.flatten(), starts), shape=(len(columns), width))


def _neighbours(mesh: Mesh) -> Integers:
    """The triangle across the side opposite each corner, or -1 at the rim."""
    first, second = mesh.triangles[:, [1, 2, 0]].astype(np.int64), mesh.triangles[:, [2, 0, 1]]
    keys = (np.minimum(first, second) * len(mesh.nodes) + np.maximum(first, second)).ravel()
    order = np.argsort(keys, kind="stable")
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    across = np.full(len(keys), -1)
    across[order[shared]], across[order[shared + 1]] = order[shared + 1] // 3, order[shared] // 3
    return across.reshape(-1, 3)
