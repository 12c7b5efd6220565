"""The entries of H⁻¹ where H itself has entries, by Takahashi's recursion on dense blocks of columns.

Neither scikit-sparse nor SciPy offers this. It costs about three factorisations.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri

from ...arrays import Floats, Integers
from .cholesky import Factor, elimination_tree

# Subtrees this small become one block: padding with zeros costs less than more turns of a Python loop.
_SUBTREE = 40


@dataclass
class _Block:
    """Columns `start` to `end` of L, with every row that they touch: first their own, then those below."""

    start: int
    end: int
    rows: Integers
    offset: int
    children: list[tuple[int, Integers]] = field(default_factory=list)


class SelectedInverse:
    """Serves every factor of matrices with the pattern of `lower`."""

    def __init__(self, lower: sparse.csc_matrix, factor: Factor) -> None:
        self._blocks = _eliminate(lower, _partition(factor.lower()))
        last = self._blocks[-1]
        self._length = last.offset + len(last.rows) * (last.end - last.start)
        self._wanted = self._locate(lower)
        self._layout: tuple[Integers, Integers] | None = None

    def __call__(self, factor: Factor) -> Floats:
        """The inverse's values, in the order of the pattern's."""
        lower = factor.lower()
        # An engine may drop entries that happen to be 0, so the layout can change between factors.
        layout = self._layout
        if layout is None or not np.array_equal(layout[0], lower.indices):
            layout = self._layout = lower.indices.copy(), self._locate(lower)
        panels = np.zeros(self._length + 1)
        panels[layout[1]] = lower.data
        known: dict[int, Floats] = {}
        for number in range(len(self._blocks) - 1, -1, -1):
            block = self._blocks[number]
            width, height = block.end - block.start, len(block.rows)
            panel = panels[block.offset : block.offset + width * height].reshape(height, width)
            below = known.pop(number, np.zeros((0, 0)))
            inverse = dtrtri(panel[:width].T, lower=0)[0].T
            regression = panel[width:] @ inverse
            panel[width:] = -(below @ regression)
            panel[:width] = inverse.T @ inverse - regression.T @ panel[width:]
            if block.children:
                front = np.empty((height, height))
                front[:, :width], front[:width, width:], front[width:, width:] = panel, panel[width:].T, below
                for child, place in block.children:
                    known[child] = front.take(place, axis=0).take(place, axis=1)
        return panels[self._wanted]

    def _locate(self, lower: sparse.csc_matrix) -> Integers:
        """Each entry's place in the panels. An engine's own padding goes to a spare place at the end."""
        places = np.empty(lower.nnz, dtype=np.int64)
        columns = np.repeat(np.arange(lower.shape[0]), np.diff(lower.indptr))
        row_start = np.full(lower.shape[0], self._length)
        for block in self._blocks:
            entries = slice(lower.indptr[block.start], lower.indptr[block.end])
            row_start[block.rows] = block.offset + np.arange(len(block.rows)) * (block.end - block.start)
            places[entries] = row_start[lower.indices[entries]] + (columns[entries] - block.start)
            row_start[block.rows] = self._length
        return np.minimum(places, self._length)


def _partition(lower: sparse.csc_matrix) -> list[int]:
    """Where blocks start. Any partition gives the right result; this one keeps the padding small."""
    size = lower.shape[0]
    parents, heights = elimination_tree(lower).tolist(), np.diff(lower.indptr).tolist()
    subtree = [1] * (size + 1)
    for column, parent in enumerate(parents):
        subtree[parent] += subtree[column]
    starts = [size]
    while starts[-1] > 0:
        top = starts[-1] - 1
        start, stored = top, heights[top]
        if subtree[top] <= _SUBTREE:
            start = max(top - subtree[top] + 1, 0)
        else:
            while start > 0 and parents[start - 1] <= top and subtree[start - 1] > _SUBTREE // 2:
                width = top - start + 2
                stored += heights[start - 1]
                if width * (heights[top] + (width - 1) / 2) > 1.3 * stored + 1500:
                    break
                start -= 1
        starts.append(start)
    return starts[::-1]


def _eliminate(lower: sparse.csc_matrix, starts: list[int]) -> list[_Block]:
    """Symbolic elimination by blocks: what a block leaves below it passes to the block of its first such row."""
    owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    passed: dict[int, list[tuple[int, Integers]]] = {}
    blocks, offset = [], 0
    for number, (start, end) in enumerate(zip(starts, starts[1:])):
        children = passed.pop(number, [])
        own = lower.indices[lower.indptr[start] : lower.indptr[end]]
        rows = np.unique(np.concatenate([own, *(left for _, left in children)]))
        blocks.append(_Block(start, end, rows, offset, [(child, rows.searchsorted(left)) for child, left in children]))
        offset += len(rows) * (end - start)
        if len(rows) > end - start:
            passed.setdefault(owner[rows[end - start]], []).append((number, rows[end - start :]))
    return blocks
