"""Sparse Cholesky factors H = L Lᵀ behind one interface: CHOLMOD where it is installed, SuperLU otherwise.

Matrices arrive as a lower triangle that is already in a fill-reducing order, so no solve has to permute.
"""

from __future__ import annotations

import time
from collections import Counter
from typing import Any, Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from ...arrays import Floats, Integers
from ..engines import optional_library

_SYMMETRIC: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
Solver = Callable[[Floats], Floats]
# The log determinant, the solves with L and with Lᵀ, and a function that gives L.
_Parts = tuple[float, Solver, Solver, Callable[[], sparse.csc_matrix]]


class NotPositiveDefinite(ArithmeticError):
    """The matrix is singular to working precision."""


class Factor:
    """One numeric factorisation. Right-hand sides are vectors, or matrices with one in each column."""

    def __init__(self, parts: _Parts, seconds: Counter[str]) -> None:
        self.log_determinant, self._forward, self._backward, self.lower = parts
        self._seconds = seconds

    def forward(self, right: Floats) -> Floats:
        """L⁻¹ `right`."""
        return self._timed(self._forward, right)

    def backward(self, right: Floats) -> Floats:
        """L⁻ᵀ `right`, which turns white noise into a draw with precision H."""
        return self._timed(self._backward, right)

    def solve(self, right: Floats) -> Floats:
        """H⁻¹ `right`."""
        return self.backward(self.forward(right))

    def _timed(self, solver: Solver, right: Floats) -> Floats:
        start = time.perf_counter()
        result = solver(right)
        self._seconds["solve"] += time.perf_counter() - start  # type: ignore[assignment]
        return result


class Cholesky:
    """Factorises any number of matrices that share the pattern of `lower`, analysing it once."""

    def __init__(self, lower: sparse.csc_matrix) -> None:
        self.pattern = lower
        self.seconds: Counter[str] = Counter()
        self._analysis: Any = None

    def __reduce__(self) -> tuple[type[Cholesky], tuple[sparse.csc_matrix]]:
        # The analysis is a C object, so a worker process makes its own.
        return Cholesky, (self.pattern,)

    def factorise(self, values: Floats) -> Factor:
        start = time.perf_counter()
        if not np.isfinite(values).all():
            raise NotPositiveDefinite
        matrix = sparse.csc_matrix((values, self.pattern.indices, self.pattern.indptr), shape=self.pattern.shape)
        cholmod = optional_library("sksparse.cholmod")
        parts = _superlu(matrix) if cholmod is None else self._cholmod(cholmod, matrix)
        if not np.isfinite(parts[0]):
            raise NotPositiveDefinite
        self.seconds["factorise"] += time.perf_counter() - start  # type: ignore[assignment]
        return Factor(parts, self.seconds)

    def _cholmod(self, cholmod: Any, matrix: sparse.csc_matrix) -> _Parts:
        if self._analysis is None:
            self._analysis = _analyse(cholmod, matrix, "natural")
        try:
            if _is_new(cholmod):
                new = self._analysis.copy().factorize(matrix)
                return new.logdet(), lambda b: new.solve(b, "L"), lambda b: new.solve(b, "Lt"), new.get_factor
            old = self._analysis.cholesky(matrix)
        except cholmod.CholmodNotPositiveDefiniteError as error:
            raise NotPositiveDefinite from error
        return old.logdet(), lambda b: old.solve_L(b, False), lambda b: old.solve_Lt(b, False), lambda: old.copy().L()


def fill_reducing_order(rows: Integers, columns: Integers, size: int) -> Integers:
    """An elimination order, postordered, for the symmetric matrix with entries at (`rows`, `columns`)."""
    graph = sparse.csc_matrix((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    graph = graph + graph.T
    # Barely diagonally dominant, so that no entry of the factor underflows.
    matrix = (sparse.diags(np.asarray(graph.sum(axis=0)).ravel() + 0.01) - graph).tocsc()
    cholmod = optional_library("sksparse.cholmod")
    if cholmod is not None:
        try:
            analysis = _analyse(cholmod, matrix, "nesdis")
        except cholmod.CholmodNotInstalledError:
            analysis = _analyse(cholmod, matrix, "amd")
        return np.array(analysis.get_perm() if _is_new(cholmod) else analysis.P())
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", **_SYMMETRIC)
    # SuperLU's symmetric mode leaves out the postorder, without which it finds few supernodes.
    tree = sparse.csr_matrix((np.ones(size), (elimination_tree(factors.L), np.arange(size))), shape=(size + 1,) * 2)
    postorder = depth_first_order(tree, size, return_predecessors=False)[:0:-1]
    return np.argsort(factors.perm_c)[postorder]


def elimination_tree(lower: sparse.csc_matrix) -> Integers:
    """Each column's parent, which is its first row below the diagonal. Roots get the matrix's size."""
    size = lower.shape[0]
    below = np.where(lower.indices > np.repeat(np.arange(size), np.diff(lower.indptr)), lower.indices, size)
    return np.minimum.reduceat(below, lower.indptr[:-1])


def _is_new(cholmod: Any) -> bool:
    """scikit-sparse 0.5 renamed everything."""
    return hasattr(cholmod, "CholeskyFactor")


def _analyse(cholmod: Any, matrix: sparse.csc_matrix, order: str) -> Any:
    if _is_new(cholmod):
        return cholmod.CholeskyFactor(matrix, lower=True, order=order, supernodal_mode="supernodal")
    return cholmod.analyze(matrix, mode="supernodal", ordering_method=order)


def _superlu(lower: sparse.csc_matrix) -> _Parts:
    """Without pivoting, SuperLU's L is the Cholesky factor with its diagonal divided out."""
    size = lower.shape[0]
    try:
        factors = splu((lower + sparse.tril(lower, -1).T).tocsc(), permc_spec="NATURAL", **_SYMMETRIC)
    except RuntimeError as error:
        raise NotPositiveDefinite from error
    pivots = factors.U.diagonal()
    if pivots.min() <= 0 or not np.array_equal(factors.perm_r, np.arange(size)):
        raise NotPositiveDefinite
    unit, root = factors.L, np.sqrt(pivots)
    # SuperLU offers no solve with one triangle, but factorising the triangle itself causes no fill.
    triangle = splu(unit, permc_spec="NATURAL", panel_size=1, relax=1, **_SYMMETRIC)
    return (
        float(np.log(pivots).sum()),
        lambda right: (triangle.solve(right).T / root).T,
        lambda right: triangle.solve((right.T / root).T, "T"),
        lambda: sparse.csc_matrix((unit.data * np.repeat(root, np.diff(unit.indptr)), unit.indices, unit.indptr)),
    )
