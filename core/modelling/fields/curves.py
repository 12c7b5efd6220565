"""Fields that are the same all over the map: a smooth course through time, and a season."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Folder, require
from .field import Field, Reading, Shape
from .levels import Independent
from .matern import Kernel


@dataclass(frozen=True, eq=False)
class Course(Field):
    """Straight between `count` evenly spaced knots, from the year `first` to the year `last`.

    The knots are an autoregression of order 2 with a double root, which is the discrete form of the Matérn
    correlation with smoothness 3/2. Its one parameter is the practical range in years.
    """

    kind = "course"

    first: float
    last: float
    count: int

    @property
    def size(self) -> int:
        return self.count

    def entries(self) -> tuple[Integers, Integers]:
        knots = np.arange(self.count)
        return np.concatenate([knots, knots[1:], knots[2:]]), np.concatenate([knots, knots[:-1], knots[:-2]])

    def precision(self, shape: Shape) -> Floats:
        root, (second, later) = self._root(shape), self._variances(shape)
        # Row t of the innovations' matrix holds these at t, t − 1 and t − 2.
        own, one, two = np.array([[1], [-2 * root], [root**2]]) * np.full(self.count, later**-0.5)
        own[:2], one[:2], two[:2] = (1, second**-0.5), (0, -2 * root / (1 + root**2) * second**-0.5), 0
        diagonal, beside = own**2, own[1:] * one[1:]
        diagonal[:-1] += one[1:] ** 2
        diagonal[:-2] += two[2:] ** 2
        beside[:-1] += one[2:] * two[2:]
        return np.concatenate([diagonal, beside, own[2:] * two[2:]])

    def log_determinant(self, shape: Shape) -> float:
        second, later = self._variances(shape)
        return -math.log(second) - (self.count - 2) * math.log(later)

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        position = np.clip(self._position(places), 0, self.count - 1)
        before = np.minimum(position.astype(int), self.count - 2)
        return before[:, None] + [0, 1], np.column_stack([before + 1 - position, position - before])

    def read(self, places: Places, shape: Shape) -> Reading:
        """Beyond either end, the autoregression's forecast from the two knots there."""
        (nodes, weights), position, root = self.tie(places), self._position(places), self._root(shape)
        steps = np.maximum(np.maximum(-position, position - (self.count - 1)), 0)
        fading, slope = root**steps, (1 - root**2) / (1 + root**2)
        forecast = fading[:, None] * np.column_stack([-steps * root, 1 + steps])
        towards = fading[:, None] * np.column_stack([(1 + (steps + 1) * slope) * root, 1 + steps * slope])
        weights = np.where((position > self.count - 1)[:, None], forecast, weights)
        weights = np.where((position < 0)[:, None], forecast[:, ::-1], weights)
        return Reading(nodes, weights, ahead=np.maximum(1 - (forecast * towards).sum(axis=1), 0))

    def kernel(self, shape: Shape) -> Kernel:
        return Kernel(duration=shape[0])

    def save(self) -> dict[str, Any]:
        return {"first": float(self.first), "last": float(self.last), "count": int(self.count)}

    @classmethod
    def load(cls, folder: Folder) -> Course:
        field = cls(
            folder.record.get("first", float), folder.record.get("last", float), folder.record.get("count", int)
        )
        require(field.first < field.last and field.count >= 3, "a course through time is not valid")
        return field

    def _position(self, places: Places) -> Floats:
        return (places.years - self.first) * ((self.count - 1) / (self.last - self.first))

    def _root(self, shape: Shape) -> float:
        return min(math.exp(-math.sqrt(12) * (self.last - self.first) / (self.count - 1) / shape[0]), 1 - 1e-9)

    def _variances(self, shape: Shape) -> tuple[float, float]:
        """Of the second knot given the first, and of each later one given the two before it."""
        square = self._root(shape) ** 2
        return ((1 - square) / (1 + square)) ** 2, (1 - square) ** 3 / (1 + square)


@dataclass(frozen=True, eq=False)
class Season(Independent):
    """A yearly wave, as the sum of a cosine and a sine."""

    kind = "season"

    @property
    def size(self) -> int:
        return 2

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        angle = 2 * np.pi * places.years
        return np.tile([0, 1], (len(places), 1)), np.column_stack([np.cos(angle), np.sin(angle)])

    def save(self) -> dict[str, Any]:
        return {}

    @classmethod
    def load(cls, folder: Folder) -> Season:
        return cls()
