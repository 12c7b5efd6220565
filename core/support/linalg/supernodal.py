"""A sparse Cholesky factorisation by dense blocks of columns, on SciPy's BLAS and LAPACK.

The routines work in place on views of one array. Their arguments are positional, since parsing keywords takes longer
than the arithmetic on a small block:

    dpotrf(a, lower, clean, overwrite)
    dtrsm(alpha, a, b, on_the_right, lower, transpose, unit_diagonal, overwrite)
    dsfrk(n, k, alpha, a, beta, c, transpose_storage, triangle, transpose, overwrite)
    dtpsv(n, a, x, step, offset, lower, transpose, unit_diagonal, overwrite)
    dgemv(alpha, a, x, beta, y, offset_x, step_x, offset_y, step_y, transpose, overwrite)
    dgemm(alpha, a, b, beta, c, transpose_a, transpose_b, overwrite)
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dgemm, dgemv, dtpsv, dtrsm
from scipy.linalg.lapack import dpotrf, dsfrk, dtpttr, dtrttp

from ...arrays import Floats
from .blocks import Layout
from .dense import add_at


class BlockFactor:
    """L for the matrix with these `values`. The log determinant is NaN if that is not positive definite."""

    def __init__(self, layout: Layout, values: Floats) -> None:
        self._layout = layout
        self.stored = stored = np.zeros(layout.length)
        stored[layout.entries] = values
        self._panels = layout.split(stored)
        self.log_determinant = np.nan
        scratch = np.zeros(max(map(len, layout.crossings)))
        for (packed, rest), crossing in zip(self._panels, layout.crossings):
            height, width = rest.shape
            upper, failed = dpotrf(dtpttr(width, packed)[0], 0, 0, 1)
            if failed:
                return
            packed[:] = dtrttp(upper)[0]
            if height:
                dtrsm(1.0, upper, rest, 1, 0, 0, 0, 1)
                update = dsfrk(height, width, -1.0, rest, 0.0, scratch[: len(crossing)], "N", "L", "N", 1)
                add_at(stored, crossing, update)
        self.log_determinant = 2 * float(np.log(stored[layout.diagonal]).sum())

    def forward(self, right: Floats) -> Floats:
        x, panels = self._copy(right), self._panels
        if x.ndim > 1:
            return self._forward_many(x) if x.size else x
        for members, below in self._layout.levels:
            passed = np.zeros(len(below))
            for number, start, width, place in members:
                packed, rest = panels[number]
                dtpsv(width, packed, x, 1, start, 0, 1, 0, 1)
                if rest.size:
                    dgemv(-1.0, rest, x, 1.0, passed, start, 1, place, 1, 0, 1)
            add_at(x, below, passed)
        return x

    def backward(self, right: Floats) -> Floats:
        x, panels = self._copy(right), self._panels
        if x.ndim > 1:
            return self._backward_many(x) if x.size else x
        for members, below in reversed(self._layout.levels):
            known = x[below]
            for number, start, width, place in members:
                packed, rest = panels[number]
                if rest.size:
                    dgemv(-1.0, rest, known, 1.0, x, place, 1, start, 1, 1, 1)
                dtpsv(width, packed, x, 1, start, 0, 0, 0, 1)
        return x

    def _copy(self, right: Floats) -> Floats:
        if len(right) != self._layout.size:
            raise ValueError(f"The right-hand side has {len(right)} rows, and the matrix has {self._layout.size}.")
        return np.array(right, float, order="C")

    def _forward_many(self, x: Floats) -> Floats:
        for block, (packed, rest) in zip(self._layout.blocks, self._panels):
            own = x[block.start : block.start + block.width].T
            dtrsm(1.0, dtpttr(block.width, packed)[0], own, 1, 0, 0, 0, 1)
            if rest.size:
                x[block.below] = dgemm(-1.0, own, rest, 1.0, x.take(block.below, 0).T, 0, 1, 1).T
        return x

    def _backward_many(self, x: Floats) -> Floats:
        for block, (packed, rest) in zip(reversed(self._layout.blocks), reversed(self._panels)):
            own = x[block.start : block.start + block.width].T
            if rest.size:
                dgemm(-1.0, x.take(block.below, 0).T, rest, 1.0, own, 0, 0, 1)
            dtrsm(1.0, dtpttr(block.width, packed)[0], own, 1, 0, 1, 0, 1)
        return x
