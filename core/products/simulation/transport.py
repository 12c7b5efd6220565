"""A dissolved plume in uniform flow: the solution of the advection-dispersion equation in two dimensions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats

YEAR = 365.25
# Doubling the nodes changes no concentration of a 25-year-old plume by a millionth of its peak.
_NODES = 96
_CHUNK = 4096


@dataclass(frozen=True)
class Plume:
    """Lengths are in metres and rates are for a year. `start` and all dates count days from 1970-01-01.

    From `start`, a round Gaussian patch of SD `radius` at `source` leaks `rate` (concentration times square metres),
    which dwindles at the rate `depletion`. The water carries it at `speed` towards `azimuth`, in degrees clockwise
    from north, and spreads it by the dispersivities `along` and `across`. It degrades at the rate `decay`.
    """

    source: tuple[float, float]
    radius: float
    start: float
    rate: float
    depletion: float
    azimuth: float
    speed: float
    along: float
    across: float
    decay: float
    background: float = 0.0

    @property
    def axes(self) -> Floats:
        """Unit vectors down the flow and across it, as rows."""
        east, north = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
        return np.array([[east, north], [-north, east]])

    def concentration(self, points: Floats, dates: Floats | float) -> Floats:
        """At each of the (places, 2) `points`, on one date or on a date for each."""
        offsets = (np.asarray(points, dtype=float) - self.source) @ self.axes.T
        years = np.broadcast_to(np.maximum(np.asarray(dates, dtype=float) - self.start, 0) / YEAR, len(offsets))
        result = np.full(len(offsets), self.background)
        for first in range(0, len(offsets), _CHUNK):
            part = slice(first, first + _CHUNK)
            result[part] += self._sum_of_puffs(offsets[part], years[part, None])
        return result

    def _sum_of_puffs(self, offsets: Floats, years: Floats) -> Floats:
        """What leaked at each moment has become a Gaussian puff. The young ones are narrow, and get more nodes."""
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        root = (nodes + 1) / 2
        age, step = years * root**2, years * root * weights
        travelled = self.speed * age
        along, across = (self.radius**2 + 2 * dispersivity * travelled for dispersivity in (self.along, self.across))
        exponent = (offsets[:, :1] - travelled) ** 2 / (2 * along) + offsets[:, 1:] ** 2 / (2 * across)
        exponent += self.decay * age + self.depletion * (years - age)
        return self.rate * np.sum(step * np.exp(-exponent) / (2 * np.pi * np.sqrt(along * across)), axis=1)
