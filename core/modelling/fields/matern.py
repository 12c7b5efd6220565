"""The Matérn correlation with smoothness 1."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import k1

from ...arrays import Floats

# The practical range, at which the correlation has fallen to 0.14, is this many times the paper's φ.
RANGE_PER_PHI = math.sqrt(8)


def correlation(distance: Floats | float, practical_range: Floats | float) -> Floats:
    """(d/φ) K₁(d/φ).

    >>> correlation(np.array([0.0, 10.0]), 10.0).round(2).tolist()
    [1.0, 0.14]
    """
    scaled = np.maximum(np.asarray(distance) * (RANGE_PER_PHI / practical_range), 1e-12)
    return scaled * k1(scaled)
