"""Points in, triangles out: by Triangle where it is installed, and by SciPy's Delaunay otherwise."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay

from ...arrays import Floats, Integers
from ...errors import InputError
from ...support.engines import optional_library
from .mesh import Mesh
from .quality import areas


def triangulate(points: Floats) -> tuple[Floats, Integers]:
    """Nodes and triangles that fill the points' convex hull. Triangle adds nodes where an angle is below 25 degrees.

    Points along a straight side of the hull must be exactly in line: Triangle crashes on the slivers left by rounding.
    """
    _validate(points)
    triangle = optional_library("triangle")
    if triangle is not None:
        result = triangle.triangulate({"vertices": points}, "q25Q")
        return result["vertices"], result["triangles"]
    triangles = Delaunay(points).simplices
    # Qhull leaves triangles of no area along a straight side.
    return points, triangles[areas(Mesh(points, triangles, 1.0)) > 0]


def _validate(points: Floats) -> None:
    """Triangle hangs on NaN, and crashes the process on repeated or collinear points."""
    if not np.isfinite(points).all():
        raise InputError("A mesh node has a coordinate that is not a number. Check the samples' coordinates and CRS.")
    if len(np.unique(points[:, 0] + 1j * points[:, 1])) < len(points):
        raise InputError("Two mesh nodes coincide: the edge is too short for these coordinates. Raise MAX_EDGE.")
    if len(points) < 3 or np.linalg.matrix_rank(points - points.mean(axis=0), tol=1e-9 * np.ptp(points)) < 2:
        raise InputError("The mesh nodes lie on one line, so they enclose no area. Give the mesh a margin.")
