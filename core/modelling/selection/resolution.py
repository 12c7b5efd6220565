"""How fine the mesh should be for a given range, within the node budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...reading.coordinates.points import distinct_points, spread
from ..mesh.grading import DEFAULT_REACH, FINEST_RATIO, build_mesh, graded_nodes
from ..mesh.mesh import Mesh

# Edges to a practical range. Linear elements miss about 1.7/n² of the variance: 0.1% at the first, beyond which nothing
# is gained; 2% at the second, which is worth a steeper grading; and 19% at the last, below which the user is warned.
_AMPLE, _GOOD, RESOLVED = 40, 10, 3
# Just enough for the triangle around each site to be one of the finest.
_STEEP_REACH = 1.5


@dataclass(frozen=True)
class MeshPlan:
    """It is `crowded` if the range is so short that the mesh must outgrow the data."""

    edge: float
    margin: float
    reach: float
    crowded: bool = False


def plan_mesh(
    sites: Floats, practical_range: float, field_share: float, finer: bool, max_edge: float | None, max_nodes: int
) -> MeshPlan:
    """The finest mesh of a size in proportion to the data, and a larger one only if the field demands it.

    `field_share` is the field's SD over that of all else. A `finer` field, held at the sites, takes over what the mesh
    misses, and its knots have a cost of their own.
    """
    width = spread(sites)
    # With n edges to a range, linear elements miss about 1.7/n² of the field's variance. At three edges for each unit
    # of the share, that is a fifth of what the other terms leave unexplained.
    enough = float(np.clip(3 * field_share, 4 if finer else 5, 15))
    # The rim doubles the variance next to it, and that has died away two ranges in.
    margin = max(2 * practical_range, width / 5)
    if max_edge is not None:
        return _given_edge(sites, max_edge, margin, max_nodes)
    modest = min(700 + (1 / 3 if finer else 1.5) * len(sites), 12_000, max_nodes)
    ample = practical_range / _AMPLE
    edge = _finest_edge(sites, ample, margin, DEFAULT_REACH, modest)
    if edge <= practical_range / max(_GOOD, enough):
        return MeshPlan(edge, margin, DEFAULT_REACH)
    edge = _finest_edge(sites, max(ample, edge / 4), margin, _STEEP_REACH, modest)
    if edge > practical_range / enough:
        edge = _finest_edge(sites, practical_range / enough, margin, _STEEP_REACH, max_nodes)
        return MeshPlan(edge, margin, _STEEP_REACH, crowded=True)
    return MeshPlan(edge, margin, _STEEP_REACH)


def coarse_mesh(sites: Floats, nodes: int) -> Mesh:
    """The finest mesh of at most this many nodes, for a field whose detail is left to another."""
    width = spread(sites)
    return build_mesh(sites, _finest_edge(sites, width / 40, width / 3, _STEEP_REACH, nodes), width / 3, _STEEP_REACH)


def serves(mesh: Mesh, plan: MeshPlan, sites: Floats) -> bool:
    """Whether a mesh is near enough to the plan that building the planned one would change little."""
    margin = min((sites.min(axis=0) - mesh.nodes.min(axis=0)).min(), (mesh.nodes.max(axis=0) - sites.max(axis=0)).min())
    return plan.edge / 2 <= mesh.edge <= 1.2 * plan.edge and margin >= 0.6 * plan.margin


def _given_edge(sites: Floats, edge: float, margin: float, max_nodes: int) -> MeshPlan:
    for reach in (DEFAULT_REACH, _STEEP_REACH):
        finest = _finest_edge(sites, edge, margin, reach, max_nodes)
        if finest == edge:
            return MeshPlan(edge, margin, reach)
    raise InputError(
        f"MAX_EDGE={edge:g} needs more than the {max_nodes:,} mesh nodes that are allowed. Set MAX_EDGE to "
        f"{1.2 * finest:.2g} or more, raise MAX_NODES, or leave MAX_EDGE unset. It is in metres, not in degrees."
    )


def _finest_edge(sites: Floats, wanted: float, margin: float, reach: float, budget: float) -> float:
    """`wanted`, or else the shortest edge whose mesh fits the budget, to within 10%."""
    extent = float(np.ptp(sites, axis=0).max()) + 2 * margin
    short = max(wanted, 1.01 * extent / FINEST_RATIO)
    if len(sites) > 50_000:
        # Counting on thinned sites is quicker but a little off, so it leaves room.
        sites, budget = distinct_points(np.rint(sites / (short / 4)))[0] * (short / 4), 0.9 * budget

    def fits(edge: float) -> bool:
        return len(graded_nodes(sites, edge, margin, reach, budget)) <= budget

    if fits(short):
        return short
    long = 4 * short
    while not fits(long):
        short, long = long, 4 * long
    while long > 1.1 * short:
        middle = math.sqrt(short * long)
        short, long = (short, middle) if fits(middle) else (middle, long)
    return long
