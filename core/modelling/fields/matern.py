"""The Matérn correlation, and simple kriging under it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import k1, kv

from ...arrays import Booleans, Floats
from .geometry import PLAIN, Geometry

# The practical range, at which the correlation has fallen to 0.14, is this many times the paper's φ.
RANGE_PER_PHI = math.sqrt(8)
# A trace of independent variance keeps knots a hair apart from making a correlation matrix singular.
JITTER = 1e-5
# Tabulated in the root of the scaled distance, linear interpolation is good to 1e-8, at a fifth of SciPy's time.
_TABLE_STEPS, _TABLE_END = 40_000, 6.0
# Choosing ν needs a dozen tables, so most entries are cubics through every sixteenth. Near 0 no cubic is good enough.
_STRIDE, _EXACT_STRIDES = 16, 40
_DIRECT = 2000


def correlation(distance: Floats | float, practical_range: Floats | float, smoothness: float = 1.0) -> Floats:
    """With a smoothness of 1 this is (d/φ) K₁(d/φ), and with ½ it is exponential.

    >>> correlation(np.array([0.0, 10.0]), 10.0).round(2).tolist()
    [1.0, 0.14]
    """
    scaled = np.asarray(distance) * (math.sqrt(8 * smoothness) / practical_range)
    if smoothness == 0.5:
        return np.exp(-scaled)
    if scaled.size < _DIRECT and smoothness == 1:
        return _exact(scaled, smoothness)
    values, slopes = _table(smoothness)
    position = np.minimum(np.sqrt(scaled) * (_TABLE_STEPS / _TABLE_END), _TABLE_STEPS)
    index = position.astype(np.intp)
    return values.take(index, mode="clip") + (position - index) * slopes.take(index, mode="clip")


def _exact(scaled: Floats, smoothness: float) -> Floats:
    scaled = np.maximum(scaled, 1e-12)
    if smoothness == 1:
        return scaled * k1(scaled)
    return scaled**smoothness * kv(smoothness, scaled) * (2 ** (1 - smoothness) / math.gamma(smoothness))


@lru_cache(8)
def _table(smoothness: float) -> tuple[Floats, Floats]:
    step, head = _TABLE_END / _TABLE_STEPS, _EXACT_STRIDES * _STRIDE
    coarse = _exact((step * np.arange(head - _STRIDE, _TABLE_STEPS + 2 * _STRIDE, _STRIDE)) ** 2, smoothness)
    shares = np.vander(np.arange(_STRIDE) / _STRIDE, 4) @ np.linalg.inv(np.vander(np.arange(-1.0, 3), 4))
    between = sliding_window_view(coarse, 4) @ shares.T
    values = np.concatenate([_exact((step * np.arange(head)) ** 2, smoothness), between.ravel(), coarse[-2:-1]])
    return values, np.append(np.diff(values), 0)


@dataclass(frozen=True)
class Kernel:
    """How a field is correlated across the map and through time. An infinite `range` is one value for the whole map.

    `duration` is the practical range in years, and is infinite for what lasts. `thickness` is the same in depth.
    Distances are between points that the `geometry` has warped.
    """

    range: float = math.inf
    smoothness: float = 1.0
    duration: float = math.inf
    time_smoothness: float = 1.5
    thickness: float = math.inf
    geometry: Geometry = PLAIN

    def correlation(self, distance: Floats | float) -> Floats:
        return correlation(distance, self.range, self.smoothness)

    def persistence(self, years: float) -> float:
        return float(correlation(abs(years), self.duration, self.time_smoothness))

    def narrowed(self, share: float) -> Kernel:
        return replace(self, range=share * self.range)


def correlation_among(around: Floats, present: Booleans, kernel: Kernel) -> Floats:
    """The matrix of each set of points in `around` (sets, points, axes). One that is not `present` stands apart."""
    count = around.shape[1]
    first, second = np.triu_indices(count, 1)
    squares = sum((axis[:, first] - axis[:, second]) ** 2 for axis in np.moveaxis(around, -1, 0))
    pairs = kernel.correlation(np.sqrt(squares)) * (present[:, first] & present[:, second])
    matrix = np.full((len(around), count, count), 1 + JITTER)
    matrix[:, first, second] = matrix[:, second, first] = pairs
    return matrix


def correlation_towards(points: Floats, around: Floats, present: Booleans, kernel: Kernel) -> Floats:
    offsets = around - points[:, None]
    return kernel.correlation(np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets))) * present


def kriging_weights(points: Floats, around: Floats, present: Booleans, kernel: Kernel) -> tuple[Floats, Floats]:
    """Simple kriging of each point from its knots `around` (points, knots, axes): the weights and the variance left."""
    towards = correlation_towards(points, around, present, kernel)
    weights = np.linalg.solve(correlation_among(around, present, kernel), towards[..., None])[..., 0]
    return weights, np.maximum(1 - (weights * towards).sum(axis=1), 0)
