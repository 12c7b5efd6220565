"""Where the nodes go: nested triangular lattices, each twice as coarse and reaching twice as far from the sites.

Nodes do not sit on sites, so close pairs, lines of sites and a million rows need no special care, and a stray
site far away costs only a few nodes at each level.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, Integers
from ...errors import InputError
from .mesh import Mesh
from .triangulation import triangulate

DEFAULT_REACH = 3.0
# Beyond this ratio of the mesh's width to its shortest edge, double precision no longer triangulates safely.
FINEST_RATIO = 1e6
# 887/1024 stands for √3/2, so that every node's coordinates are exact and the rim is exactly straight.
_BASIS = np.array([[1.0, 0.0], [0.5, 887 / 1024]])
_TO_LATTICE = np.linalg.inv(_BASIS)
_ROW = 1 << 31


def build_mesh(sites: Floats, edge: float, margin: float, reach: float = DEFAULT_REACH) -> Mesh:
    """A mesh with edges of length `edge` within `reach` edges of a site, out to `margin` beyond the sites' box.

    Further out, an edge is about its distance from the nearest site divided by `reach`.
    """
    nodes, triangles = triangulate(graded_nodes(sites, edge, margin, reach))
    return Mesh(nodes * edge + (sites.min(axis=0) + sites.max(axis=0)) / 2, triangles, edge)


def graded_nodes(sites: Floats, edge: float, margin: float, reach: float, most: float = math.inf) -> Floats:
    """The nodes, in edges from the middle of the sites' box. Stops early once there are more than `most`."""
    if len(sites) == 0 or not np.isfinite(sites).all():
        raise InputError("A mesh needs at least one site, and coordinates that are all numbers.")
    low, high = sites.min(axis=0), sites.max(axis=0)
    centre, half = (low + high) / 2, (high - low) / 2 + margin
    if not (margin > 0 and edge * FINEST_RATIO >= 2 * half.max()):
        raise InputError(
            f"An edge of {edge:g} is too short for an area {2 * half.max():g} wide. "
            f"Set MAX_EDGE to at least {4 * half.max() / FINEST_RATIO:.2g}, or leave it unset."
        )
    positions = (sites - centre) / edge
    half = half / edge
    # The coarsest lattice fills the box, and is fine enough to cross the margin in a few steps.
    top = max(0, math.floor(math.log2(max(2 * margin / edge / reach, half.max() / 32))))
    if top:
        half = half + max(0, (max(reach, 2) / 2 + 1) * 2**top - margin / edge)
    keys, finer = _box_keys(half, 2**top), np.empty((0, 2), dtype=np.int64)
    for level in range(top):
        finer = _unpack(np.union1d(_near_keys(positions / 2**level, reach), _parent_keys(finer)))
        keys = np.union1d(keys, _pack(finer * 2**level))
        if len(keys) > most:
            break
    return _unpack(keys) @ _BASIS


def _box_keys(half: Floats, step: int) -> Integers:
    """A hexagon of the lattice around the box: its sides follow the lattice, so the rim has no thin triangles."""
    corners = (np.array([[1, 1], [1, -1]]) * half / step) @ _TO_LATTICE
    across, rows = np.ceil(np.abs(corners).max(axis=0)).astype(int)
    i, j = np.meshgrid(np.arange(-across, across + 1), np.arange(-rows, rows + 1))
    inside = np.abs(i + j) <= across
    return np.sort(_pack(np.column_stack([i[inside], j[inside]]) * step))


def _near_keys(positions: Floats, reach: float) -> Integers:
    """The points of a unit lattice within `reach` of a position."""
    # Snapping to a quarter of an edge makes the work follow the number of nodes, not of sites.
    snapped = _unpack(np.unique(_pack(np.rint(positions @ _TO_LATTICE * 4).astype(np.int64)))) / 4
    span = np.arange(-math.ceil(1.2 * reach + 1), math.ceil(1.2 * reach + 1) + 1)
    offsets = np.stack(np.meshgrid(span, span), axis=-1).reshape(-1, 2)
    offsets = offsets[np.linalg.norm(offsets @ _BASIS, axis=1) <= reach + 0.9]
    cells = np.unique(_pack(np.rint(snapped).astype(np.int64)))
    candidates = _unpack(np.unique(cells[:, None] + offsets[:, 0] * _ROW + offsets[:, 1]))
    tree = cKDTree(snapped @ _BASIS, balanced_tree=False, compact_nodes=False)
    distance, _ = tree.query(candidates @ _BASIS, distance_upper_bound=reach + 1e-3)
    return _pack(candidates[distance <= reach + 1e-6])


def _parent_keys(cells: Integers) -> Integers:
    """The corners of the twice coarser triangles that these points split. With them, no angle is below 30 degrees."""
    steps = np.array([[0, 0], [1, 0], [0, 1], [1, -1], [1, 1], [2, -1], [1, -2]])
    around = (cells[:, None] + np.vstack([steps, -steps[1:]])).reshape(-1, 2)
    return _pack(around[((around[:, 0] | around[:, 1]) & 1) == 0] // 2)


def _pack(cells: Integers) -> Integers:
    cells = cells.astype(np.int64) + _ROW // 2
    return cells[:, 0] * _ROW + cells[:, 1]


def _unpack(keys: Integers) -> Integers:
    return np.column_stack(np.divmod(keys, _ROW)) - _ROW // 2
