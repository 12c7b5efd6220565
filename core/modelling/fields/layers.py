"""A field at the sites that decorrelates with depth as well as across the map."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Folder, require
from .field import Field, Reading, Shape
from .geometry import Geometry
from .knots import KnotField
from .ladder import Ladder
from .matern import Kernel
from .regressions import steepened

# The SD of heights that are spread evenly from 0 to 1.
_UNKNOWN = math.sqrt(1 / 12)
# Neighbours that were chosen for a slope this many times too steep or too flat are chosen again.
_TOLERATED = 2.5


@dataclass(frozen=True, eq=False)
class LayeredField(Field):
    """Its parameters are the practical ranges across the map and in depth. The latter holds at middling depths.

    The knots of `solid` have two more coordinates, in which a unit of depth is `slope` units of length. The third is
    the height on the `ladder` of depths. The fourth sets a site of unknown depth as far from each depth as the sampled
    depths are on average.
    """

    kind = "layers"
    arity = 2

    solid: KnotField
    ladder: Ladder
    slope: float

    @staticmethod
    def coordinates(places: Places, geometry: Geometry, ladder: Ladder, slope: float) -> Floats:
        depths = np.full(len(places), np.nan) if places.depth is None else places.depth
        unknown = np.isnan(depths)
        vertical = np.column_stack([np.where(unknown, 0.5, ladder.height(depths)), unknown * _UNKNOWN])
        return np.hstack([geometry.warp(places.points), vertical * (ladder.typical_span * slope)])

    @property
    def size(self) -> int:
        return self.solid.size

    @property
    def step(self) -> float:
        return self.solid.step

    def entries(self) -> tuple[Integers, Integers]:
        return self.solid.entries()

    def precision(self, shape: Shape) -> Floats:
        return self.solid.regressions.values(shape[0], self._steepness(shape))

    def log_determinant(self, shape: Shape) -> float:
        return self.solid.regressions.log_determinant(shape[0], self._steepness(shape))

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return self.solid.nearest(self.coordinates(places, self.solid.geometry, self.ladder, self.slope))

    def read(self, places: Places, shape: Shape) -> Reading:
        solid = replace(self.solid, knots=steepened(self.solid.knots, self._steepness(shape)))
        points = self.coordinates(places, solid.geometry, self.ladder, shape[0] / shape[1])
        return solid.krige(points, self.kernel(shape))

    def kernel(self, shape: Shape) -> Kernel:
        return replace(self.solid.kernel(shape), thickness=shape[1])

    def suits(self, shape: Shape) -> bool:
        return self.solid.suits(shape) and (self.solid.exact or 1 / _TOLERATED < self._steepness(shape) < _TOLERATED)

    def settled(self, carried: Any) -> LayeredField:
        return replace(self, solid=self.solid.settled(carried))

    def save(self) -> dict[str, Any]:
        return {**self.solid.save(), "ladder": self.ladder.table, "slope": float(self.slope)}

    @classmethod
    def load(cls, folder: Folder) -> LayeredField:
        ladder, slope = Ladder.from_table(folder.array("ladder", float, 2, "rungs")), folder.record.get("slope", float)
        require(slope > 0, "its scale of depth is not above 0")
        return cls(KnotField.load(folder, 4), ladder, slope)

    def _steepness(self, shape: Shape) -> float:
        return shape[0] / shape[1] / self.slope
