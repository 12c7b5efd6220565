"""Where, when and what: the one description of a place that samples, the design and predictions share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Booleans, Floats, Integers, Labels
from ..coordinates.points import distinct_rows

DAYS_A_YEAR = 365.2425


@dataclass(frozen=True, eq=False)
class Places:
    """`points` is (places, 2). Every other part has an entry for each place, or is None if nothing is known of it.

    `site` holds the names of wells or stations, with "" for a place that has none. `date` counts days from
    1970-01-01, and is NaN where unknown. `known` numbers each place among a fit's sites, with −1 for a new place.
    `depth` is a depth or an elevation, NaN where unknown. `columns` holds the table's covariates by name: amounts as
    floats with NaN for a missing cell, and classes as strings (dtype object) with "". With several analytes, `analyte`
    is an index into `Samples.analytes`, and `specimen` numbers the physical sample that each result came from.
    """

    points: Floats
    site: Labels | None = None
    date: Floats | None = None
    known: Integers | None = None
    depth: Floats | None = None
    columns: Mapping[str, Floats | Labels] = field(default_factory=dict)
    analyte: Integers | None = None
    specimen: Integers | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def years(self) -> Floats:
        """The dates in years from 1970, by whole days: a well's samples of one day are repeats."""
        return np.full(len(self), np.nan) if self.date is None else np.floor(self.date) / DAYS_A_YEAR

    @property
    def known_sites(self) -> Integers:
        return np.full(len(self), -1) if self.known is None else self.known

    def take(self, keep: Booleans | Integers | slice) -> Places:
        parts = {name: part[keep] for name, part in vars(self).items() if name != "columns" and part is not None}
        return Places(**parts, columns={name: column[keep] for name, column in self.columns.items()})

    def moved(self, points: Floats) -> Places:
        """The same places in other coordinates."""
        return replace(self, points=points)

    def on(self, date: float) -> Places:
        """The same places, all on one date."""
        return replace(self, date=np.full(len(self), date))

    def sites(self) -> tuple[Integers, Integers]:
        """The first place of each site, and each place's site. One site has one point, one name and one depth."""
        names = [] if self.site is None else [np.unique(self.site, return_inverse=True)[1]]
        depths = [] if self.depth is None else [np.where(np.isnan(self.depth), np.inf, self.depth)]
        return distinct_rows(np.column_stack([self.points, *names, *depths]))
