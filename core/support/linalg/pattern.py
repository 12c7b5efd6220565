"""One sparsity pattern for a family of symmetric matrices, so that only their values are rebuilt."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from .cholesky import Cholesky, fill_reducing_order


class Pattern:
    """The lower triangle that holds the given entries, reordered for factorisation.

    `dense` full rows follow the `size` sparse ones and are eliminated last. `rank` gives each original index's
    place in the new order.
    """

    def __init__(self, rows: Integers, columns: Integers, size: int, dense: int = 0) -> None:
        self.size = size + dense
        self.rank = np.arange(self.size)
        self.rank[fill_reducing_order(rows, columns, size)] = np.arange(size)
        full = self._keys(np.arange(self.size)[:, None], np.arange(size, self.size))
        self._sorted = np.unique(np.concatenate([self._keys(rows, columns), full.ravel()]))
        self.columns, self.rows = np.divmod(self._sorted, self.size)
        starts = np.searchsorted(self.columns, np.arange(self.size + 1))
        self.cholesky = Cholesky(sparse.csc_matrix((np.ones(len(self), np.int8), self.rows, starts)))

    def __len__(self) -> int:
        return len(self._sorted)

    def positions(self, rows: Integers, columns: Integers) -> Integers:
        """Where entries, given by original indices in either triangle, lie among the values."""
        return np.searchsorted(self._sorted, self._keys(rows, columns))

    def times(self, values: Floats, vector: Floats) -> Floats:
        """The symmetric matrix with these values, times a vector in the new order."""
        stored = self.cholesky.pattern
        lower = sparse.csc_matrix((values, stored.indices, stored.indptr), shape=stored.shape)
        return lower @ vector + lower.T @ vector - values[stored.indptr[:-1]] * vector

    def _keys(self, rows: Integers, columns: Integers) -> Integers:
        first, second = self.rank[rows].astype(np.int64), self.rank[columns]
        return np.minimum(first, second) * self.size + np.maximum(first, second)
