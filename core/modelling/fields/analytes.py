"""What lets several analytes share a field: their covariance, and the samples that they were measured in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Folder
from ...support.linalg.dense import cholesky_log_determinant
from .field import Field, Shape
from .levels import Independent


class _WhileFitting(Field):
    """A joint fit is saved as one fit for each analyte, so these fields never are."""

    def save(self) -> dict[str, Any]:
        raise TypeError(f"A {type(self).__name__} field exists only while fitting.")

    @classmethod
    def load(cls, folder: Folder) -> Field:
        raise TypeError(f"A {cls.__name__} field exists only while fitting.")


@dataclass(frozen=True, eq=False)
class Analytes(_WhileFitting):
    """A value for each of `count` analytes, of which the first has unit variance.

    Its parameters are the others' SDs, and then the inverse tanh of the partial correlations (Lewandowski, Kurowicka
    and Joe, 2009) row by row. Any values give a valid covariance. Once they are `held`, it has no parameters.
    """

    count: int
    held: tuple[float, ...] | None = None

    @property
    def arity(self) -> int:  # type: ignore[override]
        return 0 if self.held else self.count * (self.count + 1) // 2 - 1

    @property
    def size(self) -> int:
        return self.count

    def entries(self) -> tuple[Integers, Integers]:
        rows, columns = np.tril_indices(self.count)
        return rows, columns

    def precision(self, shape: Shape) -> Floats:
        inverse = np.linalg.inv(self.root(shape))
        return (inverse.T @ inverse)[np.tri(self.count, dtype=bool)]

    def log_determinant(self, shape: Shape) -> float:
        return -cholesky_log_determinant(self.root(shape))

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return np.asarray(places.analyte)[:, None], np.ones((len(places), 1))

    def holding(self, shape: Shape) -> Analytes:
        return replace(self, held=tuple(shape))

    def root(self, shape: Shape = ()) -> Floats:
        """The Cholesky factor of the covariance."""
        shape, partial = self.held or shape, np.eye(self.count)
        partial[np.tri(self.count, k=-1, dtype=bool)] = np.tanh(shape[self.count - 1 :])
        partial[:, 1:] *= np.sqrt(np.cumprod(1 - partial[:, :-1] ** 2, axis=1))
        return partial * np.array([1, *shape[: self.count - 1]])[:, None]


@dataclass(frozen=True, eq=False)
class Specimens(Independent, _WhileFitting):
    """A value for each physical sample. `numbers` holds theirs, in order."""

    numbers: Integers

    @property
    def size(self) -> int:
        return len(self.numbers)

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return self.numbers.searchsorted(np.asarray(places.specimen))[:, None], np.ones((len(places), 1))
