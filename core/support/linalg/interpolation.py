"""A costly smooth function of one variable, made cheap by piecewise Chebyshev interpolation."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ...arrays import Floats
from .dense import product


class SmoothTable:
    """Interpolates between consecutive whole numbers, evaluating `function` only for the pieces that are used.

    The pieces are fixed, so a value never depends on what was asked before.
    """

    def __init__(self, function: Callable[[float], Floats | float], points: int) -> None:
        self._function = function
        self._nodes = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
        self._weights = (-1.0) ** np.arange(points)
        self._weights[[0, -1]] /= 2
        self._pieces: dict[int, Floats] = {}

    def __call__(self, at: float) -> Floats:
        piece = math.floor(at)
        if piece not in self._pieces:
            self._pieces[piece] = np.array([self._function(piece + node) for node in self._nodes])
        gaps = at - piece - self._nodes
        weights = self._weights / np.where(gaps == 0, 1e-200, gaps)
        values = self._pieces[piece]
        return product(weights / weights.sum(), values.reshape(len(values), -1)).reshape(values.shape[1:])
