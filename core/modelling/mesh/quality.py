"""Sizes and shapes of a mesh's triangles."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from .mesh import Mesh


def sides(mesh: Mesh) -> Floats:
    """The side opposite each corner, as a vector: (triangles, 3, 2)."""
    corners = mesh.corners
    return corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]


def areas(mesh: Mesh) -> Floats:
    side = sides(mesh)
    return np.abs(side[:, 0, 0] * side[:, 1, 1] - side[:, 0, 1] * side[:, 1, 0]) / 2


def longest_edges(mesh: Mesh) -> Floats:
    return np.linalg.norm(sides(mesh), axis=2).max(axis=1)


def angles(mesh: Mesh) -> Floats:
    """The angle at each corner, in degrees: (triangles, 3)."""
    side = sides(mesh)
    dot = -(side[:, [1, 2, 0]] * side[:, [2, 0, 1]]).sum(axis=2)
    return np.degrees(np.arctan2(2 * areas(mesh)[:, None], dot))
