"""A costly smooth function of one variable or two, made cheap by piecewise Chebyshev interpolation."""

from __future__ import annotations

import math
from functools import partial
from typing import Callable

import numpy as np

from ...arrays import Floats
from .dense import product


class SmoothTable:
    """Interpolates between consecutive whole numbers, evaluating `function` only for the pieces that are used.

    The pieces are fixed, so a value never depends on what was asked before.
    """

    def __init__(self, function: Callable[[float], Floats | float], points: int) -> None:
        self._function, self._axis = function, _Axis(points)
        self._pieces: dict[int, Floats] = {}

    def __call__(self, at: float) -> Floats:
        piece, weights = self._axis.locate(at)
        if piece not in self._pieces:
            self._pieces[piece] = np.array([self._function(piece + node) for node in self._axis.nodes])
        values = self._pieces[piece]
        return product(weights, values.reshape(len(values), -1)).reshape(values.shape[1:])


class SmoothSheet:
    """The same for two variables, with a table of the second at each node of the first."""

    def __init__(self, function: Callable[[float, float], Floats], points: tuple[int, int]) -> None:
        self._function, self._axis, self._points = function, _Axis(points[0]), points[1]
        self._tables: dict[float, SmoothTable] = {}

    def __call__(self, first: float, second: float) -> Floats:
        piece, weights = self._axis.locate(first)
        terms = []
        for node, weight in zip((piece + self._axis.nodes).tolist(), weights):
            if node not in self._tables:
                self._tables[node] = SmoothTable(partial(self._function, node), self._points)
            terms.append(weight * self._tables[node](second))
        return sum(terms[1:], terms[0])


class _Axis:
    def __init__(self, points: int) -> None:
        self.nodes = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
        self._weights = (-1.0) ** np.arange(points)
        self._weights[[0, -1]] /= 2

    def locate(self, at: float) -> tuple[int, Floats]:
        """The piece, and the barycentric weights of its nodes."""
        piece = math.floor(at)
        gaps = at - piece - self.nodes
        weights = self._weights / np.where(gaps == 0, 1e-200, gaps)
        return piece, weights / weights.sum()
