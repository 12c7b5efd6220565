"""Dense arithmetic that is quick on every NumPy. QGIS for Windows has one without a BLAS, but its SciPy brings one."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ...arrays import Floats, Integers

try:
    from scipy.sparse._sparsetools import csc_matvec, csr_matvecs
except ImportError:  # It is private, though the same from SciPy 1.10 to 1.17.
    csc_matvec = csr_matvecs = None

_ONE = np.ones(1)


def product(a: Floats, b: Floats) -> Floats:
    """`a @ b` for vectors and matrices, in float32 if both are and in float64 otherwise.

    A matrix of that type is copied only if neither it nor its transpose is contiguous.
    """
    if not (0 < a.ndim < 3 and 0 < b.ndim < 3 and a.shape[-1] == b.shape[0]):
        raise ValueError(f"Arrays of the shapes {a.shape} and {b.shape} have no matrix product.")
    single = a.dtype == b.dtype == np.float32
    if not (a.size and b.size):
        return np.zeros(a.shape[:-1] + b.shape[1:], np.float32 if single else np.float64)
    if a.ndim == b.ndim == 1:
        return np.float32(blas.sdot(a, b)) if single else np.float64(blas.ddot(a, b))  # type: ignore[return-value]
    if a.ndim == 1 or b.ndim == 1:
        (matrix, turned), vector = (_by_columns(a), b) if b.ndim == 1 else (_by_columns(b.T), a)
        return (blas.sgemv if single else blas.dgemv)(1.0, matrix, vector, trans=turned)
    # Bᵀ Aᵀ in Fortran's order is A B in NumPy's.
    (first, turn_first), (second, turn_second) = _by_columns(b.T), _by_columns(a.T)
    return (blas.sgemm if single else blas.dgemm)(1.0, first, second, trans_a=turn_first, trans_b=turn_second).T


def cholesky_log_determinant(root: Floats) -> float:
    """Of the matrix that has this triangular factor."""
    # Without the copy, the last digit would depend on where in memory the result lies, on machines with AVX-512.
    return 2 * float(np.log(root.diagonal().copy()).sum())


def add_at(target: Floats, places: Integers, values: Floats) -> None:
    """`np.add.at` for vectors of float64, which is slow before NumPy 1.25. Nothing checks that `places` are valid."""
    if csc_matvec is None:
        np.add.at(target, places, values)
    else:
        csc_matvec(len(target), 1, np.array([0, len(places)], places.dtype), places, values, _ONE, target)


def sparse_product(matrix: sparse.csr_matrix, b: Floats) -> Floats:
    """`matrix @ b` in float64, without the checks that take longer than a small product does."""
    if csr_matvecs is None or b.size > 2000 or b.dtype != matrix.dtype or len(b) != matrix.shape[1]:
        return matrix @ b
    result = np.zeros((matrix.shape[0], *b.shape[1:]))
    columns = b.shape[1] if b.ndim > 1 else 1
    csr_matvecs(*matrix.shape, columns, matrix.indptr, matrix.indices, matrix.data, b.ravel(), result.ravel())
    return result


def _by_columns(matrix: Floats) -> tuple[Floats, bool]:
    """The matrix or its transpose, whichever is nearer to Fortran's order, and whether it is the transpose."""
    turned = not matrix.flags.f_contiguous and abs(matrix.strides[0]) >= abs(matrix.strides[1])
    return (matrix.T if turned else matrix), turned
