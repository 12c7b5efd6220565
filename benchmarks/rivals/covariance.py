"""The paper's Matérn correlation, with smoothness 1."""

from __future__ import annotations

import numpy as np
from scipy.special import k1

from ...core.arrays import Floats


def matern(distance: Floats, phi: float) -> Floats:
    """(d/φ) K₁(d/φ)."""
    scaled = np.maximum(distance / phi, 1e-12)
    return scaled * k1(scaled)


class Distances:
    """An array of distances that takes the Bessel function once for each distinct one, which on a grid is seldom."""

    def __init__(self, distances: Floats) -> None:
        rounded = np.round(distances, 12)
        self.distinct = np.unique(rounded)
        self.index = np.searchsorted(self.distinct, rounded)

    def correlation(self, phi: float, gamma: float) -> Floats:
        """The correlation between different measurements. The caller sets a measurement's own to 1."""
        return (gamma * matern(self.distinct, phi))[self.index]
