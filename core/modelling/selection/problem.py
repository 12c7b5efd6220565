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
from ..fields.ladder import Ladder
from ..model.priors import PaperPriors, Priors
from ..model.shrinkage import Shrinkage

# Two sites are close if they are this share of the distance apart that evenly spread sites would be. Of sites that
# are scattered at random, about 3% have such a neighbour.
_CLOSE = 0.1
# Among this few places, a pair or two that are close say little of the rest.
_FEW = 100
# A fit of this many takes about 3 GB.
_MOST_KNOTS = 150_000


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows that share a predictor form one of the `groups`, which has a row of the `design` matrix.

    A group is a site on a date, with one value of each column. With several analytes, each row is a group. The groups
    are in the working frame, and `known` numbers their sites. `extra` components join those that Nondetect chooses.
    If `meshed`, the regional field is on a mesh whatever the data.
    """

    samples: Samples
    groups: Places
    group_of_row: Integers
    design: Floats
    settings: FitSettings
    max_nodes: int
    extra: tuple[Component, ...] = ()
    shrinkage: Shrinkage | None = None
    barriers: Floats | None = None
    meshed: bool = False

    @cached_property
    def sites(self) -> Places:
        return self.groups.take(np.unique(self.groups.known_sites, return_index=True)[1])

    @property
    def site_points(self) -> Floats:
        return self.sites.points

    @cached_property
    def depths(self) -> Ladder | None:
        """None unless the sites lie at more than one depth."""
        depths = self.sites.depth
        return None if depths is None or len(np.unique(depths[~np.isnan(depths)])) < 2 else Ladder.of(depths)

    @property
    def analytes(self) -> int:
        return max(len(self.samples.analytes), 1)

    @property
    def whole_design(self) -> Floats:
        """With a copy of the design's columns for each analyte."""
        if self.groups.analyte is None:
            return self.design
        return np.hstack([self.design * (self.groups.analyte == index)[:, None] for index in range(self.analytes)])

    @cached_property
    def whole_shrinkage(self) -> Shrinkage | None:
        return self.shrinkage and self.shrinkage.repeated(self.analytes)

    @property
    def max_knots(self) -> int:
        """Knots sit on the sites, so their number needs no more of a limit than the memory sets."""
        return self.settings.max_nodes or _MOST_KNOTS

    @property
    def classic(self) -> bool:
        """Whether every automatic choice is to give the paper's model."""
        return self.settings.priors == "paper" or self.settings.method == "gibbs"

    @cached_property
    def points(self) -> Floats:
        """The distinct points, which nested wells share."""
        return distinct_points(self.site_points)[0]

    @property
    def site_of_row(self) -> Integers:
        return self.groups.known_sites[self.group_of_row]

    @property
    def repeated(self) -> bool:
        analyte = self.samples.places.analyte
        return bool(np.bincount(self.site_of_row * self.analytes + (0 if analyte is None else analyte)).max() > 1)

    @property
    def divided(self) -> bool:
        """Whether any site has more than one group."""
        return len(self.groups) > len(self.site_points)

    @cached_property
    def revisited(self) -> bool:
        """Whether any site was sampled on more than one date."""
        return self.dated and bool((self.groups.years != self.sites.years[self.groups.known_sites]).any())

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
    def independence(self) -> float:
        """The longest practical range at which all but the closest tenth of the sites are nearly independent.

        What is independent between the sites in a fit may fade over this distance on a map. It is 0 for nested wells.
        """
        return (
            min(self.spacing, 2 * float(np.quantile(_nearest(self.site_points), 0.1)))
            if len(self.points) > _FEW
            else self.spacing
        )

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
        return self.of_rows(chosen[self.site_of_row])

    def of_analyte(self, index: int) -> Problem:
        """As if it had been read alone."""
        rows = np.flatnonzero(self.groups.analyte == index)
        groups, group_of_row = group_rows(replace(self.groups.take(rows), analyte=None, specimen=None, known=None))
        design = self.design[rows[np.unique(group_of_row, return_index=True)[1]]]
        return replace(
            self, samples=self.samples.of_analyte(index), groups=groups, group_of_row=group_of_row, design=design
        )

    def of_rows(self, rows: Booleans) -> Problem:
        kept = np.bincount(self.group_of_row, rows) > 0
        groups = self.groups.take(kept)
        return replace(
            self,
            samples=self.samples.take(rows),
            groups=replace(groups, known=np.unique(groups.known_sites, return_inverse=True)[1]),
            group_of_row=(np.cumsum(kept) - 1)[self.group_of_row[rows]],
            design=self.design[kept],
        )


def group_rows(places: Places) -> tuple[Places, Integers]:
    """The groups of rows that share a predictor, and each row's group."""
    places = places if places.known is not None else replace(places, known=places.sites()[1])
    if places.analyte is not None:
        return places, np.arange(len(places))
    codes = (np.unique(cells, return_inverse=True)[1] for cells in (places.years, *places.columns.values()))
    first, group_of_row = distinct_rows(np.column_stack([places.known_sites, *codes]))
    return places.take(first), group_of_row


def _nearest(points: Floats) -> Floats:
    """The distance to the nearest other point, for enough of them."""
    return cKDTree(points).query(points[:: len(points) // 20_000 + 1], 2)[0][:, 1]
