"""Fields of independent values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Folder, require
from .field import Field, Reading, Shape


class Independent(Field):
    """Standard normal elements, with no parameter."""

    arity = 0

    def entries(self) -> tuple[Integers, Integers]:
        return np.arange(self.size), np.arange(self.size)

    def precision(self, shape: Shape) -> Floats:
        return np.ones(self.size)

    def log_determinant(self, shape: Shape) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class SiteLevels(Independent):
    """A value for each of these `sites` of the fit, which are in order. Any other place has one that is unknown."""

    kind = "sites"

    sites: Integers

    @property
    def size(self) -> int:
        return len(self.sites)

    def tie(self, places: Places) -> tuple[Integers, Floats]:
        nodes = np.minimum(np.searchsorted(self.sites, places.known_sites), self.size - 1)
        return nodes[:, None], (self.sites[nodes] == places.known_sites)[:, None].astype(float)

    def read(self, places: Places, shape: Shape) -> Reading:
        nodes, weights = self.tie(places)
        return Reading(nodes, weights, 1 - weights[:, 0])

    def save(self) -> dict[str, Any]:
        return {"sites": self.sites}

    @classmethod
    def load(cls, folder: Folder) -> SiteLevels:
        sites = folder.array("sites", int, "sites")
        require((np.diff(sites) > 0).all(), "its sites are not in order")
        return cls(sites)
