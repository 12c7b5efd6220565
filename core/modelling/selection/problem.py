"""The samples as every candidate model sees them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Booleans, Floats, Integers
from ...reading.coordinates.points import diameter, distinct_points, distinct_rows, spread
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ...settings import FitSettings
from ..fields.field import Component
from ..model.priors import PaperPriors, Priors

# Two sites are close if they are this share of the distance apart that evenly spread sites would be. Of sites that
# are scattered at random, about 3% have such a neighbour.
_CLOSE = 0.1


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows that share a predictor form one of the `groups`, which has a row of the `design` matrix.

    A group is a site on a date. The groups are in the working frame, and `known` numbers their sites. `extra`
    components join those that Nondetect chooses.
    """

    samples: Samples
    groups: Places
    group_of_row: Integers
    design: Floats
    settings: FitSettings
    max_nodes: int
    extra: tuple[Component, ...] = ()

    @cached_property
    def site_points(self) -> Floats:
        return self.groups.points[np.unique(self.groups.known_sites, return_index=True)[1]]

    @cached_property
    def points(self) -> Floats:
        """The distinct points, which nested wells share."""
        return distinct_points(self.site_points)[0]

    @property
    def site_of_row(self) -> Integers:
        return self.groups.known_sites[self.group_of_row]

    @property
    def repeated(self) -> bool:
        return len(self.samples) > len(self.site_points)

    @property
    def revisited(self) -> bool:
        """Whether any site was sampled on more than one date."""
        return len(self.groups) > len(self.site_points)

    @property
    def dated(self) -> bool:
        return bool(np.ptp(self.groups.years) > 0)

    @property
    def site_effect(self) -> bool:
        choice = self.settings.site_effect
        return choice == "on" or (choice == "auto" and self.repeated)

    @cached_property
    def width(self) -> float:
        return spread(self.points)

    @cached_property
    def spacing(self) -> float:
        """The median distance from a point to the nearest other."""
        return float(np.median(_nearest(self.points)))

    @cached_property
    def close_sites(self) -> int:
        """How many sites share their point with another, or nearly."""
        distances = _nearest(self.site_points)
        close = distances < _CLOSE * self.width / math.sqrt(len(self.points))
        return round(close.mean() * len(self.site_points))

    @cached_property
    def priors(self) -> Priors:
        scales = self.width, len(self.points), self.spacing
        return PaperPriors(*scales, diameter(self.points)) if self.settings.priors == "paper" else Priors(*scales)

    def of_sites(self, chosen: Booleans) -> Problem:
        kept = chosen[self.groups.known_sites]
        groups, rows = self.groups.take(kept), kept[self.group_of_row]
        return replace(
            self,
            samples=self.samples.take(rows),
            groups=replace(groups, known=(np.cumsum(chosen) - 1)[groups.known_sites]),
            group_of_row=(np.cumsum(kept) - 1)[self.group_of_row[rows]],
            design=self.design[kept],
        )


def group_rows(places: Places) -> tuple[Places, Integers]:
    """The groups of rows that share a predictor, and each row's group."""
    places = replace(places, known=places.sites()[1])
    first, group_of_row = distinct_rows(np.column_stack([places.known_sites, np.nan_to_num(places.years)]))
    return places.take(first), group_of_row


def _nearest(points: Floats) -> Floats:
    """The distance to the nearest other point, for enough of them."""
    return cKDTree(points).query(points[:: len(points) // 20_000 + 1], 2)[0][:, 1]
