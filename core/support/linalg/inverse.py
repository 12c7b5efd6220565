"""The entries of H⁻¹ where H itself has entries, by Takahashi's recursion on dense blocks of columns.

Neither scikit-sparse nor SciPy offers this. It costs one or two factorisations.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm, dsymm, dtrmm
from scipy.linalg.lapack import dlauum, dtfttr, dtpttr, dtrtri, dtrttp

from ...arrays import Floats, Integers
from .cholesky import Factor
from .supernodal import BlockFactor


class SelectedInverse:
    """Serves every factor of matrices with the pattern of `lower`."""

    def __init__(self, lower: sparse.csc_matrix, factor: Factor) -> None:
        if factor.cholesky.pattern.nnz != lower.nnz:
            raise ValueError("The factor belongs to another pattern.")
        self._layout = factor.cholesky.layout
        self._copied: tuple[Integers, Integers] | None = None

    def __call__(self, factor: Factor) -> Floats:
        """The inverse's values, in the order of the pattern's."""
        layout, stored = self._layout, self._copy(factor)
        # From the last block to the first, the inverse overwrites the factor.
        for (packed, rest), crossing in zip(reversed(layout.split(stored)), reversed(layout.crossings)):
            height, width = rest.shape
            root = dtrtri(dtpttr(width, packed)[0], overwrite_c=1)[0]
            own = dlauum(root)[0]
            if height:
                regression = dtrmm(-1.0, root, rest, side=1, trans_a=1)
                known = dtfttr(height, stored.take(crossing), "N", "L")[0]
                dsymm(1.0, known, regression, 0.0, rest, lower=1, overwrite_c=1)
                dgemm(1.0, regression, rest, 1.0, own, trans_a=1, overwrite_c=1)
            packed[:] = dtrttp(own)[0]
        return stored[layout.entries]

    def _copy(self, factor: Factor) -> Floats:
        if isinstance(factor.engine, BlockFactor):
            return factor.engine.stored.copy()
        lower, copied = factor.engine.lower(), self._copied
        # CHOLMOD may drop entries that happen to be 0, so their places can change between factors.
        if copied is None or not np.array_equal(copied[0], lower.indices):
            copied = self._copied = lower.indices.copy(), self._layout.locate(lower)
        stored = np.zeros(self._layout.length + 1)
        stored[copied[1]] = lower.data
        return stored
