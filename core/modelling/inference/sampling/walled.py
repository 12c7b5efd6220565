"""Groups whose rows are all censored on one side, and whose site effect therefore ends at a wall.

With a small nugget the wall is steep, and a chain that moved w itself would need tiny steps. So the rows' likelihood
L(w) is replaced by a guide Φ((limit − w)/softness), under which w can be drawn exactly from two standard normal
numbers: a truncated normal by its quantile, and then w given that. The chain moves those two numbers, which meet no
wall. Weighting by L over the guide keeps the posterior exact, however well the guide fits.
"""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ....arrays import Floats, clamp
from ...model.normal import hazard
from ...model.observations import Walls


class WalledGroups:
    """`link` is the variance of w around η, and `sd` the rows' around w. The guide fits best at or below `likely`.

    `numbers` has two rows, with a column for each group. Inside, signs are turned so that every wall lies above w.
    """

    def __init__(self, walls: Walls, link: Floats, sd: Floats, likely: Floats) -> None:
        side, self._terms, self._sd = walls.side, walls.terms, sd[:, None]
        # The guide touches L where that is about a half, unless the other groups push w further into the wall.
        # For n equal rows that is Φ⁻¹(2^(−1/n)) SDs from the limit. The line in log n is within 0.1 of it from 5 rows
        # to 100, and up to 0.4 above it for fewer.
        room = clamp(side * (walls.limit - likely) / sd, -20, 0.6 + 0.45 * np.log(walls.rows))
        touch = walls.limit - side * room * sd
        score = ndtri_exp(self._terms.log_likelihood(touch[:, None], self._sd)[:, 0])
        self._softness = -side * hazard(score) / self._terms.slope(touch[:, None], self._sd)[:, 0]
        self._side, self._limit = side, side * touch + score * self._softness
        self.total_sd = np.sqrt(link + self._softness**2)
        self._along, self._across = link / self.total_sd, np.sqrt(link) * self._softness / self.total_sd

    def log_weight(self, eta: Floats, numbers: Floats) -> float:
        """Over standard normal `numbers`, the weight's mean is the rows' likelihood given η."""
        _, log_mass, _, w, room = self._draw(eta, numbers)
        return float(np.sum(log_mass + self._terms.log_likelihood(w, self._sd)[:, 0] - log_ndtr(room)))

    def slopes(self, eta: Floats, numbers: Floats) -> tuple[Floats, Floats]:
        """Of `log_weight`, in η and in the numbers."""
        cut, _, quantile, w, room = self._draw(eta, numbers)
        force = self._side * self._terms.slope(w, self._sd)[:, 0] + hazard(room) / self._softness
        pull = force * self._along / hazard(quantile)
        on_eta = force - (1 + pull) * hazard(cut) / self.total_sd
        return self._side * on_eta, np.concatenate([pull * hazard(numbers[0]), force * self._across])

    def _draw(self, eta: Floats, numbers: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Where the normal is cut, the log of its mass, the draw from it, w as a column, and the guide's argument."""
        turned = self._side * eta
        cut = (self._limit - turned) / self.total_sd
        log_mass = log_ndtr(cut)
        quantile = ndtri_exp(np.minimum(log_ndtr(numbers[0]) + log_mass, -1e-300))
        w = turned + self._along * quantile + self._across * numbers[1]
        return cut, log_mass, quantile, (self._side * w)[:, None], (self._limit - w) / self._softness
