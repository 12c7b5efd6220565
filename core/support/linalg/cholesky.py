"""Sparse Cholesky factors H = L Lᵀ behind one interface: by CHOLMOD where it is installed, on SciPy otherwise.

Matrices arrive as a lower triangle that is already in a fill-reducing order, so no solve has to permute.
"""

from __future__ import annotations

import time
from collections import Counter
from functools import cached_property
from typing import Any, Callable

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from . import cholmod
from .blocks import Layout
from .supernodal import BlockFactor


class NotPositiveDefinite(ArithmeticError):
    """The matrix is singular to working precision."""


class Factor:
    """One numeric factorisation. Right-hand sides are vectors, or matrices with one in each column."""

    def __init__(self, engine: BlockFactor | cholmod.CholmodFactor, cholesky: Cholesky) -> None:
        self.engine, self.cholesky, self.log_determinant = engine, cholesky, engine.log_determinant

    def forward(self, right: Floats) -> Floats:
        """L⁻¹ `right`."""
        return self._timed(self.engine.forward, right)

    def backward(self, right: Floats) -> Floats:
        """L⁻ᵀ `right`, which turns white noise into a draw with precision H."""
        return self._timed(self.engine.backward, right)

    def solve(self, right: Floats) -> Floats:
        """H⁻¹ `right`."""
        return self.backward(self.forward(right))

    def _timed(self, solver: Callable[[Floats], Floats], right: Floats) -> Floats:
        start = time.perf_counter()
        result = solver(right)
        self.cholesky.seconds["solve"] += time.perf_counter() - start  # type: ignore[assignment]
        self.cholesky.counts["solve"] += 1
        return result


class Cholesky:
    """Factorises any number of matrices that share the pattern of `lower`, analysing it once.

    `starts` divides the columns into blocks. `seconds` adds up the time spent in this process to "factorise" and to
    "solve", and `counts` how often each was done.
    """

    def __init__(self, lower: sparse.csc_matrix, starts: Integers) -> None:
        self.pattern, self._starts = lower, starts
        self.seconds: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self._analysis: Any = None

    def __reduce__(self) -> tuple[type[Cholesky], tuple[sparse.csc_matrix, Integers]]:
        # The order and the blocks are the costly part of the analysis. The rest is larger than a factor, or a C object.
        return Cholesky, (self.pattern, self._starts)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.pattern, self._starts)

    def factorise(self, values: Floats) -> Factor:
        start = time.perf_counter()
        if not np.isfinite(values).all():
            raise NotPositiveDefinite
        engine = self._by_cholmod(values) if cholmod.available() else BlockFactor(self.layout, values)
        self.seconds["factorise"] += time.perf_counter() - start  # type: ignore[assignment]
        self.counts["factorise"] += 1
        if not np.isfinite(engine.log_determinant):
            raise NotPositiveDefinite
        return Factor(engine, self)

    def _by_cholmod(self, values: Floats) -> cholmod.CholmodFactor:
        matrix = sparse.csc_matrix((values, self.pattern.indices, self.pattern.indptr), shape=self.pattern.shape)
        if self._analysis is None:
            self._analysis = cholmod.analyse(matrix)
        return cholmod.CholmodFactor(self._analysis, matrix)
