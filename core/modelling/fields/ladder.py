"""A scale on which sampled amounts are about evenly spread, so that a curve bends where there are data to bend it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...support.archive import require

_RUNGS = 12
# The share of plain distance that is mixed with rank. It keeps two aquifers apart by more than one step in rank.
_PLAIN = 0.25


@dataclass(frozen=True, eq=False)
class Ladder:
    """Straight between the amounts `rungs`, which lie at `heights` from 0 to 1. It is level beyond the ends."""

    rungs: Floats
    heights: Floats

    @classmethod
    def of(cls, values: Floats) -> Ladder:
        """For values that are not all the same. NaN is ignored."""
        values = np.sort(values[~np.isnan(values)])
        rungs = np.unique(np.quantile(values, np.linspace(0, 1, _RUNGS + 1), method="nearest"))
        ranks = values.searchsorted(rungs) + values.searchsorted(rungs, "right")
        return cls(
            rungs, (1 - _PLAIN) * (ranks - ranks[0]) / np.ptp(ranks) + _PLAIN * (rungs - rungs[0]) / np.ptp(rungs)
        )

    @classmethod
    def from_table(cls, table: Floats) -> Ladder:
        require(table.shape[1] > 1 and (np.diff(table) > 0).all(), "a scale of amounts does not rise")
        return cls(table[0], table[1])

    @property
    def table(self) -> Floats:
        return np.array([self.rungs, self.heights])

    def height(self, values: Floats) -> Floats:
        return np.interp(values, self.rungs, self.heights)

    def amount(self, heights: Floats) -> Floats:
        return np.interp(heights, self.heights, self.rungs)

    @property
    def typical_span(self) -> float:
        """What a height of 1 is worth in the middle half of the amounts."""
        return 2 * float(np.ptp(self.amount(np.array([0.25, 0.75]))))
