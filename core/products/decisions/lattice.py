"""Evenly spread points that stand for an area of any size and shape."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.points import distinct_points

_MOST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Lattice:
    """Each of `points` stands for an equal part of `area`."""

    points: Floats
    area: float


def polygon_area(region: Boundary) -> float:
    """The sum over the parts, which is the area when they do not overlap."""
    return sum(_ring_area(outer) - sum(map(_ring_area, holes)) for outer, *holes in region.polygons)


def cover(region: Boundary, wanted: int, within: Boundary | None = None) -> Lattice:
    """About `wanted` points in the region, or in its part `within` another. There are none if the two do not meet.

    The lattice is refined until enough of it falls inside, so slivers and small overlaps are covered too.
    """
    boxes = np.array([[polygon[0].min(axis=0), polygon[0].max(axis=0)] for polygon in region.polygons])
    clipped = boxes if within is None else np.clip(boxes, within.bounds[:2], within.bounds[2:])
    whole = np.array_equal(clipped, boxes)
    sides = clipped[:, 1] - clipped[:, 0]
    room, area = float(sides.prod(axis=1).sum()), polygon_area(region)
    if room <= 0:
        return Lattice(np.empty((0, 2)), 0.0)
    finest = max(math.sqrt(room / _MOST_CELLS), float(sides.sum()) / _MOST_CELLS)
    spacing = max(math.sqrt(min(max(area, 0), room) / wanted), finest)
    while True:
        points, in_region = _points(region, clipped, spacing, within)
        if len(points) >= 0.7 * wanted or spacing <= finest:
            break
        spacing = max(spacing * max(math.sqrt(len(points) / wanted), 0.3), finest)
    counted = len(points) * spacing**2
    if len(points) > 2 * wanted:
        points = points[np.linspace(0, len(points) - 1, wanted).astype(int)]
    if within is None or not in_region:
        return Lattice(points, counted)
    return Lattice(points, area * counted / (in_region * spacing**2) if whole else min(counted, area))


def _points(region: Boundary, boxes: Floats, spacing: float, within: Boundary | None) -> tuple[Floats, int]:
    """The lattice's points in both regions, and how many lie in the first. Each part is searched in its own box."""
    origin = boxes[:, 0].min(axis=0) + spacing / 2
    found, kept = [np.empty((0, 2))], [np.empty((0, 2))]
    for low, high in zip(np.ceil((boxes[:, 0] - origin) / spacing), np.floor((boxes[:, 1] - origin) / spacing)):
        xs, ys = (origin[axis] + spacing * np.arange(low[axis], high[axis] + 1) for axis in (0, 1))
        if len(xs) and len(ys):
            rows, columns = np.nonzero(region.mask(xs, ys))
            found.append(np.column_stack([xs[columns], ys[rows]]))
            kept.append(found[-1] if within is None else found[-1][within.mask(xs, ys)[rows, columns]])
    if len(boxes) == 1:
        return kept[-1], len(found[-1])
    return distinct_points(np.concatenate(kept))[0], len(distinct_points(np.concatenate(found))[0])


def _ring_area(ring: Floats) -> float:
    x, y = (ring - ring[0]).T
    return abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2
