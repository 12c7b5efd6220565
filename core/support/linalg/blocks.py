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

    They are stored column by column from `offset`: the square on the diagonal, and from `middle` to `end` the rest.
    """

    start: int
    width: int
    below: Integers
    offset: int
    middle: int
    end: int


class Level(NamedTuple):
    """Consecutive blocks that do not touch each other, so that a solve moves all their rows `below` at once.

    Each member is a block's number, its first column, and the place of its rows in `below`.
    """

    members: list[tuple[int, int, int]]
    below: Integers


class Layout:
    """The symbolic factorisation of `lower`, in blocks from each of `starts` to the next. Any division is valid."""

    def __init__(self, lower: sparse.csc_matrix, starts: Integers) -> None:
        self.size, self._lower, self._starts = lower.shape[0], lower, starts
        self._owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self.blocks: list[Block] = []
        self.length = 0
        passed: dict[int, list[Integers]] = {}
        keys, firsts, strides = [], [], []
        for number, (start, stop) in enumerate(zip(starts.tolist(), starts[1:].tolist())):
            own = lower.indices[lower.indptr[start] : lower.indptr[stop]]
            touched = np.zeros(self.size, bool)
            touched[np.concatenate([own, *passed.pop(number, [])])] = True
            rows, width, offset = touched.nonzero()[0], stop - start, self.length
            below, middle = rows[width:], offset + width * width
            self.length += width * len(rows)
            self.blocks.append(Block(start, width, below, offset, middle, self.length))
            keys.append(number * self.size + rows)
            firsts += [np.arange(offset, offset + width), np.arange(middle, middle + len(below))]
            strides += [width, len(below)]
            if len(below):
                passed.setdefault(self._owner[below[0]], []).append(below)
        # For each row of each block: the place of its first entry, and the step to the next.
        self._keys, self._firsts, self._strides = (
            np.concatenate(keys),
            np.concatenate(firsts),
            np.repeat(strides, strides),
        )
        self._within = np.arange(self.size) - starts[self._owner]

    def locate(self, lower: sparse.csc_matrix) -> Integers:
        """The place of each entry. Those outside the blocks, such as another engine's padding, get `length`."""
        places = np.empty(lower.nnz, np.intp)
        within = np.repeat(self._within.astype(np.int32), np.diff(lower.indptr))
        first, stride, done = np.full(self.size, self.length), np.zeros(self.size, np.intp), 0
        for number, (start, width, below, *_) in enumerate(self.blocks):
            mine = slice(done, done := done + width + len(below))
            rows = self._keys[mine] - number * self.size
            first[rows], stride[rows] = self._firsts[mine], self._strides[mine]
            entries = slice(lower.indptr[start], lower.indptr[start + width])
            indices = lower.indices[entries].astype(np.intp)
            places[entries] = first[indices] + stride[indices] * within[entries]
            first[rows], stride[rows] = self.length, 0
        return places

    @cached_property
    def entries(self) -> Integers:
        """The places of the matrix's own entries."""
        return self.locate(self._lower)

    @cached_property
    def diagonal(self) -> Integers:
        return self.entries[self._lower.indptr[:-1]]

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
            members = [(number, self.blocks[number].start, place) for number, place in zip(group, places)]
            levels.append(Level(members, np.concatenate(rows)))
        return levels

    def split(self, stored: Floats) -> list[tuple[Floats, Floats]]:
        """Views of each block's square and of the rest."""
        return [
            (stored[offset:middle].reshape(width, width).T, stored[middle:end].reshape(width, -1).T)
            for _, width, _, offset, middle, end in self.blocks
        ]

    def _crossing(self, rows: Integers) -> Integers:
        index_type = np.int32 if self.length < 2**31 else np.int64
        if not len(rows):
            return np.empty(0, index_type)
        owners, which = np.unique(self._owner[rows], return_inverse=True)
        # A row above an owner's columns finds a wrong place, but only in the triangle that is left out.
        found = self._keys.searchsorted(owners[:, None] * self.size + rows)
        places = self._strides[found].astype(float)[which]
        places *= self._within[rows, None].astype(float)
        places += self._firsts[found].astype(float)[which]
        return dtrttf(places.T, "N", "L")[0].astype(index_type)
