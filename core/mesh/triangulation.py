"""Points in, triangles out: by Triangle where it is installed, and by SciPy's Delaunay otherwise."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay

from ..arrays import Floats
from ..engines import optional_library
from ..errors import InputError
from .mesh import Mesh
from .quality import areas, longest_edges


def triangulate(points: Floats, edge: float) -> Mesh:
    """A mesh of the points' convex hull. Triangle adds nodes where an angle would be below 25 degrees."""
    _validate(points)
    centre = points.mean(axis=0)
    scaled = (points - centre) / edge
    triangle = optional_library("triangle")
    if triangle is not None:
        result = triangle.triangulate({"vertices": scaled}, "q25Q")
        scaled, triangles = result["vertices"], result["triangles"]
    else:
        triangles = Delaunay(scaled).simplices
    mesh = Mesh(scaled * edge + centre, triangles, edge)
    # Rounding leaves flat slivers along a straight hull.
    triangles = triangles[areas(mesh) > 1e-6 * longest_edges(mesh) ** 2]
    used, renumbered = np.unique(triangles, return_inverse=True)
    return Mesh(mesh.nodes[used], renumbered.reshape(-1, 3).astype(np.int32), edge)


def _validate(points: Floats) -> None:
    """Triangle hangs on NaN, and crashes the process on repeated or collinear points."""
    if not np.isfinite(points).all():
        raise InputError("A mesh node has a coordinate that is not a number. Check the samples' coordinates and CRS.")
    if len(np.unique(points[:, 0] + 1j * points[:, 1])) < len(points):
        raise InputError("Two mesh nodes coincide: the edge is too short for these coordinates. Raise MAX_EDGE.")
    if len(points) < 3 or np.linalg.matrix_rank(points - points.mean(axis=0), tol=1e-9 * np.ptp(points)) < 2:
        raise InputError("The mesh nodes lie on one line, so they enclose no area. Give the mesh a margin.")
