"""Rows with the same coordinates are samples of one site."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Integers


def group_sites(points: Floats) -> tuple[Floats, Integers]:
    """The distinct places in order of first appearance, and each row's index among them."""
    _, first, site = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    order = np.argsort(first)
    return points[first[order]], np.argsort(order)[site]


def spread(sites: Floats) -> float:
    """The width of the sampled area, which neither a rotation nor a few stray sites change."""
    distance = np.linalg.norm(sites - sites.mean(axis=0), axis=1)
    core = sites[distance <= np.quantile(distance, 0.95, method="lower")] if len(sites) > 5 else sites
    return diameter(core) or diameter(sites)


def diameter(sites: Floats) -> float:
    """The largest distance between two sites, to 0.1%."""
    turns = np.linspace(0, np.pi, 36, endpoint=False)
    return max(float(np.ptp(sites @ np.array([np.cos(turn), np.sin(turn)]))) for turn in turns)
