"""How far the surface can dip inside a cell, unseen at its corners.

The least value in a cell is at least the least corner minus the deepest dip below the bilinear surface through the
corners. Allowing for that dip turns a statement about corners into one about whole polygons.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

from ...arrays import Floats
from ...modelling.fields.matern import Kernel
from ...progress import Progress, checkpoint
from ...support.linalg.dense import product

_SIMULATIONS = 8000
_STEPS = 20
# Twenty steps resolve a square of up to this many ranges. A wider cell counts as several independent squares.
_WIDEST = 2.0


class Dips:
    """The prior distribution of the dip, for fields of the given (kernel, SD). Samples only narrow it."""

    def __init__(
        self, side: float, scales: Sequence[tuple[Kernel, float]], rng: np.random.Generator, progress: Progress
    ) -> None:
        self._depths = np.zeros(_SIMULATIONS, dtype=np.float32)
        for kernel, sd in scales:
            checkpoint(progress)
            self._depths += sd * _unit_depths(side / kernel.range, kernel, rng)
        self.mean, self.sd = float(self._depths.mean()), float(self._depths.std())

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self._depths[rng.integers(_SIMULATIONS, size=shape, dtype=np.int16)]


def _unit_depths(ranges_across: float, kernel: Kernel, rng: np.random.Generator) -> Floats:
    across = min(ranges_across, _WIDEST)
    u, v = np.indices((_STEPS + 1, _STEPS + 1)).reshape(2, -1) / _STEPS
    points = kernel.geometry.warp(across * np.column_stack([u, v]))
    residual = np.eye(len(points))
    residual[:, [0, _STEPS, -1 - _STEPS, -1]] -= np.column_stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])
    correlation = kernel.correlation(kernel.range * cdist(points, points))
    variances, shapes = eigh(product(product(residual, correlation), residual.T), driver="evd")
    root = shapes * np.sqrt(np.maximum(variances, 0))
    depths = np.maximum(product(root, rng.standard_normal((len(points), _SIMULATIONS))).max(axis=0), 0)
    squares = (ranges_across / across) ** 2
    return np.quantile(depths, rng.random(_SIMULATIONS) ** (1 / squares))
