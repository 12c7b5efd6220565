"""Sets of points: which are the same, and how far they spread."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Integers


def distinct_rows(table: Floats) -> tuple[Integers, Integers]:
    """The first of each distinct row in order of appearance, and each row's index among them. Every column counts."""
    group = np.zeros(len(table), dtype=np.int64)
    first = group[:1]
    for column in table.T:
        levels, code = np.unique(column, return_inverse=True)
        _, first, group = np.unique(group * len(levels) + code, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]


def distinct_points(points: Floats) -> tuple[Floats, Integers]:
    """The distinct points in order of first appearance, and each row's index among them."""
    first, index = distinct_rows(points)
    return points[first], index


def spread(sites: Floats) -> float:
    """The width of the sampled area, which neither a rotation nor a few stray sites change."""
    distance = np.linalg.norm(sites - sites.mean(axis=0), axis=1)
    core = sites[distance <= np.quantile(distance, 0.95, method="lower")] if len(sites) > 5 else sites
    return diameter(core) or diameter(sites)


def diameter(sites: Floats) -> float:
    """The largest distance between two sites, to 0.1%."""
    turns = np.linspace(0, np.pi, 36, endpoint=False)
    return max(float(np.ptp(sites @ np.array([np.cos(turn), np.sin(turn)]))) for turn in turns)
