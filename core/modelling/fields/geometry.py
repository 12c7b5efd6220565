"""How a field measures distance: further across the flow than along it, and never through a barrier."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Booleans, Floats
from ...support.archive import Folder, require

# In widths of the sampled area: the longest piece of a barrier, the detail that is kept, and how far out it matters.
_PIECE, _DETAIL, _FURTHEST = 1 / 200, 1 / 4000, 3


@dataclass(frozen=True, eq=False)
class Geometry:
    """The range is `ratio` times as long towards `azimuth`, in degrees clockwise from the frame's y, as across it.

    `barriers` is (pieces, 2 ends, 2), in the frame. Fields hold their knots and nodes where `warp` puts them.
    """

    azimuth: float = 0.0
    ratio: float = 1.0
    barriers: Floats | None = None

    def warp(self, points: Floats) -> Floats:
        """To coordinates in which the field is the same in every direction. Areas are kept."""
        if self.ratio == 1:
            return points
        sine, cosine = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        x, y, root = points[..., 0], points[..., 1], math.sqrt(self.ratio)
        return np.stack([(x * cosine - y * sine) * root, (x * sine + y * cosine) / root], axis=-1)

    def visible(self, points: Floats, around: Floats) -> Booleans:
        """Whether no barrier lies between each warped point and each of its `around`, which is (points, few, 2)."""
        seen = np.ones(around.shape[:2], dtype=bool)
        if self.barriers is not None:
            points, around = points[:, :2], around[..., :2]
            lengths = np.hypot(*np.moveaxis(around - points[:, None], -1, 0))
            rows, columns = np.nonzero(lengths >= self._pieces.clearance(points)[:, None])
            seen[rows, columns] = ~self._pieces.crossed(points[rows], around[rows, columns])
        return seen

    def save(self) -> dict[str, Any]:
        saved = {"azimuth": float(self.azimuth), "ratio": float(self.ratio)}
        return saved if self.barriers is None else {**saved, "barriers": self.barriers}

    @classmethod
    def load(cls, folder: Folder) -> Geometry:
        require(folder.record.get("ratio", float) >= 1, "the ratio of its ranges is below 1")
        barriers = folder.array("barriers", float, "pieces", 2, 2) if folder.has("barriers") else None
        return cls(folder.record.get("azimuth", float), folder.record.get("ratio", float), barriers)

    @cached_property
    def _pieces(self) -> _Pieces:
        return _Pieces(self.warp(np.asarray(self.barriers)))


PLAIN = Geometry()


def cut_into_pieces(lines: Sequence[Floats], centre: Floats, width: float) -> Floats | None:
    """Short straight pieces of the lines near the samples, or None if there are none."""
    found = []
    for line in lines:
        cells = np.floor(line / (_DETAIL * width))
        line = line[np.r_[True, np.diff(cells[:-1], axis=0).any(axis=1), True]]
        moves = np.diff(line, axis=0)
        lengths = np.hypot(*moves.T)
        near = np.hypot(*(line[:-1] + moves / 2 - centre).T) < _FURTHEST * width + lengths / 2
        counts = np.ceil(lengths * near / (_PIECE * width)).astype(int)
        edge = np.repeat(np.arange(len(moves)), counts)
        steps = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge])[:, None] + [0, 1]
        shares = (steps / counts[edge, None])[..., None]
        # Written so that pieces which meet share their end to the last bit, and nothing slips between them.
        found.append(line[edge, None] * (1 - shares) + line[edge + 1, None] * shares)
    pieces = np.concatenate(found)
    pieces = pieces[np.hypot(*(pieces[:, 0] - centre).T) < _FURTHEST * width]
    return pieces if len(pieces) else None


class _Pieces:
    def __init__(self, pieces: Floats) -> None:
        self._starts, self._ends = pieces[:, 0], pieces[:, 1]
        self._tree = cKDTree(pieces.mean(axis=1))
        self._half = float(np.hypot(*(self._ends - self._starts).T).max()) / 2

    def clearance(self, points: Floats) -> Floats:
        """No more than the distance to the nearest piece."""
        return self._tree.query(points)[0] - self._half

    def crossed(self, starts: Floats, ends: Floats) -> Booleans:
        """Each segment is halved until its parts are clear of all pieces, or short enough to try against a few."""
        crossed, owner = np.zeros(len(starts), dtype=bool), np.arange(len(starts))
        middles, halves = (starts + ends) / 2, (ends - starts) / 2
        while len(owner):
            reach = np.hypot(*halves.T)
            near = self.clearance(middles) <= reach
            short = near & (reach <= self._half)
            if short.any():
                pairs = cKDTree(middles[short]).sparse_distance_matrix(
                    self._tree, 2 * self._half, output_type="ndarray"
                )
                own, piece = owner[short][pairs["i"]], pairs["j"]
                a, b, c, d = starts[own], ends[own], self._starts[piece], self._ends[piece]
                crossed[own[(_left(a, b, c) != _left(a, b, d)) & (_left(c, d, a) != _left(c, d, b))]] = True
            rest = near & ~short & ~crossed[owner]
            owner, halves = np.tile(owner[rest], 2), halves[rest] / 2
            middles, halves = np.vstack([middles[rest] - halves, middles[rest] + halves]), np.vstack([halves, halves])
        return crossed


def _left(start: Floats, end: Floats, point: Floats) -> Booleans:
    along, towards = end - start, point - start
    return along[:, 0] * towards[:, 1] > along[:, 1] * towards[:, 0]
