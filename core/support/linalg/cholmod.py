"""CHOLMOD, through scikit-sparse 0.4 or 0.5."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from ..engines import optional_library


def available() -> bool:
    return _library() is not None


def order(matrix: sparse.csc_matrix) -> Integers:
    """By nested dissection, or by minimum degree where CHOLMOD was built without METIS."""
    try:
        analysis = analyse(matrix, "nesdis", "simplicial")
    except _library().CholmodNotInstalledError:
        analysis = analyse(matrix, "amd", "simplicial")
    return np.array(analysis.get_perm() if _is_new() else analysis.P())


def analyse(matrix: sparse.csc_matrix, method: str = "natural", mode: str = "supernodal") -> Any:
    if _is_new():
        return _library().CholeskyFactor(matrix, lower=True, order=method, supernodal_mode=mode)
    return _library().analyze(matrix, mode=mode, ordering_method=method)


class CholmodFactor:
    """L for `matrix`. The log determinant is NaN if that is not positive definite."""

    def __init__(self, analysis: Any, matrix: sparse.csc_matrix) -> None:
        self._new = _is_new()
        try:
            self._factor = analysis.copy().factorize(matrix) if self._new else analysis.cholesky(matrix)
            self.log_determinant = float(self._factor.logdet())
        except _library().CholmodNotPositiveDefiniteError:
            self.log_determinant = np.nan

    def forward(self, right: Floats) -> Floats:
        return self._factor.solve(right, "L") if self._new else self._factor.solve_L(right, False)

    def backward(self, right: Floats) -> Floats:
        return self._factor.solve(right, "Lt") if self._new else self._factor.solve_Lt(right, False)

    def lower(self) -> sparse.csc_matrix:
        return self._factor.get_factor() if self._new else self._factor.copy().L()


def _library() -> Any:
    return optional_library("sksparse.cholmod")


def _is_new() -> bool:
    """scikit-sparse 0.5 renamed everything."""
    return hasattr(_library(), "CholeskyFactor")
