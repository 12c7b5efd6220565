"""The order in which unknowns are eliminated, and its division into blocks of columns that are treated as dense."""

from __future__ import annotations

import heapq

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from ...arrays import Integers
from . import cholmod

# Rough nanoseconds in a factorisation and 25 solves: for each block, stored entry, scattered entry and operation.
# The second was tuned on meshes of 200 to 15,000 nodes and on space-time models. The time is flat from 20 to 40.
_BLOCK, _STORED, _SCATTERED, _FLOP = 45_000, 35.0, 1.5, 0.04


def fill_reducing_order(graph: sparse.csc_matrix) -> Integers:
    """Nested dissection by CHOLMOD, or else SuperLU's minimum degree, for a symmetric matrix of ones."""
    matrix = (graph + sparse.diags(np.diff(graph.indptr) + 1.0)).tocsc()
    if cholmod.available():
        return cholmod.order(matrix)
    # SciPy gives the order only with a factor. An incomplete one that drops every entry costs next to nothing.
    options = {"SymmetricMode": True}
    factors = spilu(
        matrix, 1.0, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, panel_size=1, relax=1, options=options
    )
    return np.argsort(factors.perm_c)


def group_columns(lower: sparse.csc_matrix) -> tuple[Integers, Integers]:
    """An order with the same fill as that of `lower`, and where its blocks start, with the size at the end.

    The blocks come level by level from the leaves of the elimination tree, so that neighbours are independent.
    For CHOLMOD they stay in its own order, in which it factorises about a tenth quicker.
    """
    size = lower.shape[0]
    parents, heights = _elimination_tree(lower)
    tops = _merge(parents, heights)
    levels = [0] * (size + 1)
    for block in range(size):
        if tops[block] == block:
            above = tops[parents[block]]
            levels[above] = max(levels[above], levels[block] + 1)
    top = np.array(tops[:size])
    order = np.lexsort((top,) if cholmod.available() else (top, np.array(levels)[top]))
    return order, np.r_[0, np.flatnonzero(np.diff(top[order])) + 1, size]


def _elimination_tree(lower: sparse.csc_matrix) -> tuple[list[int], list[int]]:
    """Each column's first row below the diagonal of L, or the size if it has none, and the number of such rows."""
    size, starts = lower.shape[0], lower.indptr.tolist()
    passed: dict[int, set[int]] = {}
    parents, heights = [], []
    for column in range(size):
        rows = passed.pop(column, None) or set()
        rows.update(lower.indices[starts[column] : starts[column + 1]].tolist())
        rows.discard(column)
        parent = column + 1 if column + 1 in rows else min(rows, default=size)
        parents.append(parent)
        heights.append(len(rows))
        others = passed.setdefault(parent, rows)
        if len(others) < len(rows):
            rows |= others
            passed[parent] = rows
        elif others is not rows:
            others |= rows
    return parents, heights


def _cost(width: int, height: int) -> float:
    """Of a block with `width` columns and `height` rows below them."""
    flops = width * (width * (width / 3 + height) + height * height)
    return _BLOCK + _STORED * width * (width / 2 + height) + _SCATTERED * height * height / 2 + _FLOP * flops


def _merge(parents: list[int], heights: list[int]) -> list[int]:
    """The column that stands for each column's block.

    Blocks join their parents for as long as that saves time, those that add the fewest zeros first. What is left of
    each family then joins up, which matters where many small blocks hang from a large one.
    """
    size = len(parents)
    tops, widths, heights = list(range(size + 1)), [1] * size + [0], [*heights, 0]

    def find(column: int) -> int:
        while tops[column] != column:
            tops[column] = tops[tops[column]]
            column = tops[column]
        return column

    def join(block: int, other: int, height: int) -> bool:
        apart = _cost(widths[block], heights[block]) + _cost(widths[other], heights[other])
        if _cost(widths[block] + widths[other], height) >= apart:
            return False
        tops[block], widths[other], heights[other] = other, widths[other] + widths[block], height
        return True

    queue = []
    for column, parent in enumerate(parents):
        if parent < size and widths[parent] == 1 and heights[column] == heights[parent] + 1:
            tops[column], widths[parent] = parent, widths[column] + 1
        elif parent < size:
            queue.append((0, column))
    while queue:
        expected, block = heapq.heappop(queue)
        parent = find(parents[block])
        zeros = widths[block] * (widths[parent] + heights[parent] - heights[block])
        # Other merges have added to the zeros. The slack bounds how often a block goes back into the queue.
        if zeros > 1.3 * expected:
            heapq.heappush(queue, (zeros, block))
        else:
            join(block, parent, heights[parent])
    left = [(block, find(parents[block])) for block in range(size) if tops[block] == block]
    fronts = [width + height for width, height in zip(widths, heights)]
    latest: dict[int, int] = {}
    for block, parent in left:
        if parent in latest:
            join(latest[parent], block, min(heights[latest[parent]] + heights[block], fronts[parent]))
        latest[parent] = block
    return [find(column) for column in range(size + 1)]
