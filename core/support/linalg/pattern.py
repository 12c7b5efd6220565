"""One sparsity pattern for a family of symmetric matrices, so that only their values are rebuilt."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from .cholesky import Cholesky
from .ordering import fill_reducing_order, group_columns


class Pattern:
    """The lower triangle that holds the given entries, reordered for factorisation.

    `dense` full rows follow the `size` sparse ones and are eliminated last. `rank` gives each original index's
    place in the new order.
    """

    def __init__(self, rows: Integers, columns: Integers, size: int, dense: int = 0) -> None:
        self.size = size + dense
        graph = sparse.csc_matrix((np.ones(len(rows), bool), (rows, columns)), shape=(size, size))
        self.rank = np.arange(self.size)
        self.rank[fill_reducing_order(graph + graph.T)] = np.arange(size)
        entries, every = graph.tocoo(), np.arange(self.size)
        rows = np.concatenate([entries.row, every, np.repeat(every[size:], self.size)])
        columns = np.concatenate([entries.col, every, np.tile(every, dense)])
        order, starts = group_columns(self._lower(rows, columns))
        self.rank = np.argsort(order)[self.rank]
        lower = self._lower(rows, columns)
        self.rows, self.columns = lower.indices.astype(np.int64), np.repeat(every, np.diff(lower.indptr))
        self._sorted = self.columns.astype(np.int64) * self.size + self.rows
        self.cholesky = Cholesky(lower, starts)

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

    def _lower(self, rows: Integers, columns: Integers) -> sparse.csc_matrix:
        first, second = self.rank[rows], self.rank[columns]
        places = np.maximum(first, second), np.minimum(first, second)
        return sparse.csc_matrix((np.ones(len(rows), bool), places), shape=(self.size,) * 2)

    def _keys(self, rows: Integers, columns: Integers) -> Integers:
        first, second = self.rank[rows].astype(np.int64), self.rank[columns]
        return np.minimum(first, second) * self.size + np.maximum(first, second)
