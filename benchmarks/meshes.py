"""Meshes of a stated size, for comparisons that must not let the mesh choose itself."""

from __future__ import annotations

import math
from typing import Callable

from ..core.arrays import Floats
from ..core.modelling.mesh.grading import build_mesh
from ..core.modelling.mesh.mesh import Mesh
from ..core.reading.coordinates.points import diameter, distinct_points


def graded_mesh(points: Floats, nodes: int) -> Mesh:
    """Fine near the sites, and coarser away from them."""
    sites, _ = distinct_points(points)
    width = diameter(sites)
    return _of_size(lambda edge: build_mesh(sites, edge, 0.2 * width), width, nodes)


def even_mesh(area: Floats, nodes: int, margin: float) -> Mesh:
    """One edge length wherever the points of `area` are, and coarser in the margin around them, like the paper's."""
    return _of_size(lambda edge: build_mesh(area, edge, margin, reach=2.0), diameter(area), nodes)


def _of_size(build: Callable[[float], Mesh], width: float, nodes: int) -> Mesh:
    edge, tried = width / math.sqrt(nodes), []
    for _ in range(12):
        tried.append(build(edge))
        ratio = len(tried[-1].nodes) / nodes
        if abs(ratio - 1) < 0.02:
            break
        edge *= ratio**0.6
    return min(tried, key=lambda mesh: abs(len(mesh.nodes) - nodes))
