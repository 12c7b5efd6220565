"""A pattern on the map that changes along another axis: the Kronecker product of two fields."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Folder
from .field import Field, Reading, Shape
from .matern import Kernel


@dataclass(frozen=True, eq=False)
class Product(Field):
    """Its parameters are those of `space`, then those of `along`. Each element of `space` has a run of `along`'s."""

    kind = "product"

    space: Field
    along: Field

    @property
    def arity(self) -> int:  # type: ignore[override]
        return self.space.arity + self.along.arity

    @property
    def size(self) -> int:
        return self.space.size * self.along.size

    @property
    def step(self) -> float:
        return self.space.step

    def entries(self) -> tuple[Integers, Integers]:
        (rows, columns), (inner_rows, inner_columns), (outer, inner, turned) = (
            self.space.entries(),
            self.along.entries(),
            self._pairs,
        )
        first, second = inner_rows[inner], inner_columns[inner]
        first, second = np.where(turned, second, first), np.where(turned, first, second)
        return rows[outer] * self.along.size + first, columns[outer] * self.along.size + second

    def precision(self, shape: Shape) -> Floats:
        (across, along), (outer, inner, _) = self._split(shape), self._pairs
        return self.space.precision(across).take(outer) * self.along.precision(along).take(inner)

    def log_determinant(self, shape: Shape) -> float:
        across, along = self._split(shape)
        return self.along.size * self.space.log_determinant(across) + self.space.size * self.along.log_determinant(
            along
        )

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return self._crossed(*self.space.tie(places), *self.along.tie(places))

    def read(self, places: Places, shape: Shape) -> Reading:
        across, along = self._split(shape)
        outer, inner = self.space.read(places, across), self.along.read(places, along)
        nodes, weights = self._crossed(outer.nodes, outer.weights, inner.nodes, inner.weights)
        seen = 1 - inner.ahead
        return Reading(nodes, weights, outer.gap * seen, inner.ahead, outer.stretch * seen)

    def kernel(self, shape: Shape) -> Kernel:
        across, along = self._split(shape)
        return replace(self.space.kernel(across), duration=self.along.kernel(along).duration)

    def suits(self, shape: Shape) -> bool:
        return self.space.suits(self._split(shape)[0])

    def holding(self, shape: Shape) -> Product:
        across, along = self._split(shape)
        return Product(self.space.holding(across), self.along.holding(along))

    def settled(self, carried: Any) -> Field:
        return replace(self, space=replace(self.space), along=replace(self.along))  # type: ignore[type-var]

    def save(self) -> dict[str, Any]:
        return {"space": self.space.saved(), "along": self.along.saved()}

    @classmethod
    def load(cls, folder: Folder) -> Product:
        return cls(Field.load_any(folder.inner("space")), Field.load_any(folder.inner("along")))

    def _split(self, shape: Shape) -> tuple[Shape, Shape]:
        return shape[: self.space.arity], shape[self.space.arity :]

    def _crossed(self, nodes: Integers, weights: Floats, inner: Integers, shares: Floats) -> tuple[Integers, Floats]:
        width = nodes.shape[1] * inner.shape[1]
        crossed = nodes[:, :, None] * self.along.size + inner[:, None]
        return crossed.reshape(-1, width), (weights[:, :, None] * shares[:, None]).reshape(-1, width)

    @cached_property
    def _pairs(self) -> tuple[Integers, Integers, Integers]:
        """For each entry, those of the two factors, and whether the second is mirrored.

        Two entries that are both off their diagonals meet twice in one triangle of the product.
        """
        outer, inner = (rows != columns for rows, columns in (self.space.entries(), self.along.entries()))
        plain, mirrored = np.indices((len(outer), len(inner))).reshape(2, -1), np.nonzero(outer[:, None] & inner)
        turned = np.arange(plain.shape[1] + len(mirrored[0])) >= plain.shape[1]
        return np.append(plain[0], mirrored[0]), np.append(plain[1], mirrored[1]), turned
