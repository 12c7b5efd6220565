"""Which points lie in a set of polygons, by crossing their edges with horizontal lines.

Each polygon is filled by the even-odd rule, as QGIS draws it, so the direction of a ring does not matter and a ring
that crosses itself needs no repair. The polygons are then united.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Booleans, Floats, Integers

LINES_AT_ONCE = 2048


class Edges:
    """The edges that are not horizontal, in order of their lower ends."""

    def __init__(self, polygons: Sequence[Sequence[Floats]]) -> None:
        rings = [ring for polygon in polygons for ring in polygon]
        sizes = np.array([len(ring) for ring in rings])
        owner = np.repeat(np.repeat(np.arange(len(polygons)), [len(polygon) for polygon in polygons]), sizes)
        start = np.concatenate(rings)
        following = np.arange(1, len(start) + 1)
        following[np.cumsum(sizes) - 1] -= sizes
        end = start[following]
        rising = (start[:, 1] < end[:, 1])[:, None]
        low, high = np.where(rising, start, end), np.where(rising, end, start)
        order = np.flatnonzero(low[:, 1] < high[:, 1])
        order = order[np.argsort(low[order, 1], kind="stable")]
        self.x, self.bottom, self.top, self.owner = low[order, 0], low[order, 1], high[order, 1], owner[order]
        self.slope = (high[order, 0] - self.x) / (self.top - self.bottom)

    def contains(self, points: Floats) -> Booleans:
        inside = np.zeros(len(points), dtype=bool)
        order = np.flatnonzero(np.isfinite(points).all(axis=1))
        order = order[np.argsort(points[order, 1])]
        for first in range(0, len(order), LINES_AT_ONCE):
            chosen = order[first : first + LINES_AT_ONCE]
            line, left, right = self._spans(points[chosen, 1])
            x = points[chosen[line], 0]
            inside[chosen[line[(left <= x) & (x < right)]]] = True
        return inside

    def mask(self, xs: Floats, ys: Floats) -> Booleans:
        inside = np.zeros((len(ys), len(xs)), dtype=bool)
        rows, columns = np.argsort(ys), np.argsort(xs)
        ordered, rank, width = xs[columns], np.argsort(columns), len(xs) + 1
        step = max(1, min(LINES_AT_ONCE, 2**21 // width))
        for first in range(0, len(ys), step):
            chosen = rows[first : first + step]
            line, left, right = self._spans(ys[chosen])
            size = len(chosen) * width
            changes = np.bincount(line * width + np.searchsorted(ordered, left), minlength=size)
            changes -= np.bincount(line * width + np.searchsorted(ordered, right), minlength=size)
            inside[chosen] = (np.cumsum(changes).reshape(-1, width) > 0)[:, rank]
        return inside

    def _spans(self, ys: Floats) -> tuple[Integers, Floats, Floats]:
        """The stretches of the ascending lines `ys` that are inside a polygon: the line, and the two ends."""
        near = np.flatnonzero(self.top[: np.searchsorted(self.bottom, ys[-1], side="right")] > ys[0])
        first = np.searchsorted(ys, self.bottom[near])
        counts = np.searchsorted(ys, self.top[near]) - first
        edge = np.repeat(near, counts)
        line = np.arange(len(edge)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        x = self.x[edge] + (ys[line] - self.bottom[edge]) * self.slope[edge]
        # An edge holds its lower end and not its upper one, so each polygon crosses each line an even number of times.
        order = np.lexsort((x, self.owner[edge] * len(ys) + line))
        return line[order[::2]], x[order[::2]], x[order[1::2]]
