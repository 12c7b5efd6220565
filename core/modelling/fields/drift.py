"""Each well's own wandering through time, held at the dates on which it was sampled."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Folder, require
from .field import Field, Reading, Shape
from .geometry import PLAIN, Geometry
from .knots import KnotField
from .matern import Kernel


@dataclass(frozen=True, eq=False)
class Drift(Field):
    """A Markov chain for each site, with exponential correlation. Its one parameter is the practical range in years.

    The elements are in the order of `site`, and then of `years`. The sites lie at `points`, and are independent in the
    fit. A place near one takes a share of its drift that fades over the practical range `fade`, or none if that is 0.
    """

    kind = "drift"

    site: Integers
    years: Floats
    points: Floats
    fade: float
    geometry: Geometry = PLAIN

    @classmethod
    def of(cls, places: Places, points: Floats, fade: float, geometry: Geometry = PLAIN) -> Drift:
        site, years = np.unique(np.column_stack([places.known_sites, places.years]), axis=0).T
        return cls(site.astype(np.int64), years, points, fade, geometry)

    @property
    def size(self) -> int:
        return len(self.site)

    def entries(self) -> tuple[Integers, Integers]:
        every, later = np.arange(self.size), self._later
        return np.append(every, later), np.append(every, later - 1)

    def precision(self, shape: Shape) -> Floats:
        kept, fresh = self._links(shape)
        diagonal = np.ones(self.size)
        diagonal[self._later] = 1 / fresh
        diagonal[self._later - 1] += kept**2 / fresh
        return np.append(diagonal, -kept / fresh)

    def log_determinant(self, shape: Shape) -> float:
        return -float(np.log(self._links(shape)[1]).sum())

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        return self._next(places.known_sites, places.years)[:, None], np.ones((len(places), 1))

    def read(self, places: Places, shape: Shape) -> Reading:
        known = places.known_sites
        sites, shares, gap = np.maximum(known, 0)[:, None], (known >= 0)[:, None] * 1.0, (known < 0) * 1.0
        if self.fade and gap.any():
            around = self._around.read(places, [self.fade])
            sites = np.where(known[:, None] < 0, around.nodes, sites)
            shares = np.where(known[:, None] < 0, around.weights, np.arange(sites.shape[1]) == 0)
            gap = gap * around.gap
        if len(places) and np.ptp(places.years) == 0:
            # As for a map: each site is looked up once.
            every = np.arange(len(self.points))
            nodes, weights, left = (part[sites] for part in self._between(every, places.years[:1], shape))
        else:
            nodes, weights, left = self._between(sites, places.years[:, None], shape)
        width, total = 2 * sites.shape[1], np.maximum((shares**2).sum(axis=1), 1e-300)
        ahead = (1 - gap) * (shares**2 * left).sum(axis=1) / total
        return Reading(nodes.reshape(-1, width), (weights * shares[..., None]).reshape(-1, width), gap, ahead)

    def kernel(self, shape: Shape) -> Kernel:
        return Kernel(self.fade or np.inf, 0.5, shape[0], 0.5, geometry=self.geometry)

    def save(self) -> dict[str, Any]:
        visits = {"site": self.site, "years": self.years, "points": self.points}
        return {**visits, "fade": float(self.fade), "geometry": self.geometry.save()}

    @classmethod
    def load(cls, folder: Folder) -> Drift:
        site, years = folder.array("site", int, "visits"), folder.array("years", float, "visits")
        points, geometry = folder.array("points", float, "sites", 2), Geometry.load(folder.inner("geometry"))
        field = cls(site, years, points, folder.record.get("fade", float), geometry)
        ordered = (np.diff(site) > 0) | ((np.diff(site) == 0) & (np.diff(years) > 0))
        require(ordered.all() and site[0] == 0 and site[-1] == len(field.points) - 1, "the wells' drift is not valid")
        return field

    def _between(self, sites: Integers, years: Floats, shape: Shape) -> tuple[Integers, Floats, Floats]:
        """The visits on either side of each date, their weights, and the variance that they leave."""
        nodes = self._next(sites, years)[..., None] + [-1, 0]
        own = (nodes >= 0) & (nodes < self.size)
        nodes = nodes * own
        own &= self.site[nodes] == sites[..., None]
        towards = own * np.exp(-2 * np.abs(self.years[nodes] - years[..., None]) / shape[0])
        across = towards.prod(axis=-1, keepdims=True)
        weights = (towards - across * towards[..., ::-1]) / (1 - across**2)
        return nodes, weights, np.maximum(1 - (weights * towards).sum(axis=-1), 0)

    def _next(self, sites: Integers, years: Floats) -> Integers:
        """The first element at or after each site and date. Complex numbers sort by their real part first."""
        return np.searchsorted(self.site + 1j * self.years, sites + 1j * years)

    def _links(self, shape: Shape) -> tuple[Floats, Floats]:
        """What each later visit keeps of the one before it, and the variance that it adds."""
        decay = -2 * (self.years[self._later] - self.years[self._later - 1]) / shape[0]
        return np.exp(decay), -np.expm1(2 * decay)

    @cached_property
    def _later(self) -> Integers:
        return np.flatnonzero(np.diff(self.site) == 0) + 1

    @cached_property
    def _around(self) -> KnotField:
        exact = len(self.points) <= KnotField.EXACT and self.geometry.barriers is None
        return KnotField(self.geometry.warp(self.points), 0.5, exact, geometry=self.geometry)
