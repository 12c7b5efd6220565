"""Where the entries of a Cholesky factor lie when its columns are stored in dense blocks."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrttf

from ...arrays import Floats, Integers


class Block(NamedTuple):
    """`width` columns of L from `start`, and the rows `below` them that they touch.

    The triangle on the diagonal is stored row by row from `offset`, which LAPACK takes as the packed upper triangle of
    Lᵀ. Large solves wait on memory, so packing makes them quicker. From `middle` to `end` is the rest, by columns.
    """

    start: int
    width: int
    below: Integers
    offset: int
    middle: int
    end: int


class Level(NamedTuple):
    """Consecutive blocks that do not touch each other, so that a solve moves all their rows `below` at once.

    Each member is a block's number, its first column, its width, and the place of its rows in `below`.
    """

    members: list[tuple[int, int, int, int]]
    below: Integers


class Layout:
    """The symbolic factorisation of `lower`, in blocks from each of `starts` to the next. Any division is valid."""

    def __init__(self, lower: sparse.csc_matrix, starts: Integers) -> None:
        self.size, self._lower = lower.shape[0], lower
        self._owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self.blocks: list[Block] = []
        self.length = 0
        passed: dict[int, list[Integers]] = {}
        for number, (start, stop) in enumerate(zip(starts.tolist(), starts[1:].tolist())):
            own = lower.indices[lower.indptr[start] : lower.indptr[stop]]
            touched = np.zeros(self.size, bool)
            touched[np.concatenate([own, *passed.pop(number, [])])] = True
            below, width, offset = touched[stop:].nonzero()[0] + stop, stop - start, self.length
            middle = offset + width * (width + 1) // 2
            self.length = middle + width * len(below)
            self.blocks.append(Block(start, width, below, offset, middle, self.length))
            if len(below):
                passed.setdefault(self._owner[below[0]], []).append(below)
        sizes = np.array(
            [(block.start, block.offset, block.middle, len(block.below)) for block in self.blocks], np.int64
        )
        first, offsets, middles, heights = sizes[self._owner].T
        within = np.arange(self.size) - first
        # Entry (i, j) is at `_row[i] + j` in a triangle, and at `_column[j] + k` where i is row k below it.
        self._row = offsets + within * (within + 1) // 2 - first
        self._column = middles + within * heights
        self.diagonal = self._row + np.arange(self.size)

    def locate(self, lower: sparse.csc_matrix) -> Integers:
        """The place of each entry. Those outside the blocks, such as another engine's padding, get `length`."""
        places, counts = np.empty(lower.nnz, np.intp), np.diff(lower.indptr)
        among_below = np.full(self.size, self.length)
        for start, width, below, *_ in self.blocks:
            entries = slice(lower.indptr[start], lower.indptr[start + width])
            rows = lower.indices[entries].astype(np.intp)
            columns = np.arange(start, start + width).repeat(counts[start : start + width])
            among_below[below] = np.arange(len(below))
            inside = rows < start + width
            places[entries] = np.where(inside, self._row[rows] + columns, self._column[columns] + among_below[rows])
            among_below[below] = self.length
        return np.minimum(places, self.length, out=places)

    @cached_property
    def entries(self) -> Integers:
        """The places of the matrix's own entries."""
        return self.locate(self._lower)

    @cached_property
    def crossings(self) -> list[Integers]:
        """For each block, the places of all pairs of its rows below, in LAPACK's rectangular full packed order.

        Eliminating the block changes those entries, and its part of the inverse depends on them.
        """
        return [self._crossing(block.below) for block in self.blocks]

    @cached_property
    def levels(self) -> list[Level]:
        groups: list[list[int]] = []
        reached = 0
        for number, block in enumerate(self.blocks):
            if block.start + block.width > reached:
                groups.append([])
                reached = self.size
            groups[-1].append(number)
            reached = min(reached, block.below[0]) if len(block.below) else reached
        levels = []
        for group in groups:
            rows = [self.blocks[number].below for number in group]
            places = np.cumsum([0, *map(len, rows)]).tolist()
            members = [(number, *self.blocks[number][:2], place) for number, place in zip(group, places)]
            levels.append(Level(members, np.concatenate(rows)))
        return levels

    def split(self, stored: Floats) -> list[tuple[Floats, Floats]]:
        """Views of each block's packed triangle and of the rest."""
        return [
            (stored[offset:middle], stored[middle:end].reshape(width, -1).T)
            for _, width, _, offset, middle, end in self.blocks
        ]

    def _crossing(self, rows: Integers) -> Integers:
        index_type = np.int32 if self.length < 2**31 else np.int64
        if not len(rows):
            return np.empty(0, index_type)
        owners = self._owner[rows]
        cuts = [0, *(np.flatnonzero(owners[1:] != owners[:-1]) + 1).tolist(), len(rows)]
        # LAPACK packs only floats, which hold these whole numbers exactly.
        places = np.empty((len(rows), len(rows)), order="F")
        columns, in_triangle, in_rest = (part.astype(float) for part in (rows, self._row[rows], self._column[rows]))
        for first, last in zip(cuts, cuts[1:]):
            among_below = self.blocks[owners[first]].below.searchsorted(rows[last:]).astype(float)
            np.add(in_triangle[first:last, None], columns[first:last], out=places[first:last, first:last])
            np.add(among_below[:, None], in_rest[first:last], out=places[last:, first:last])
        return dtrttf(places, "N", "L")[0].astype(index_type)
