"""Where, when and what: the one description of a place that samples, the design and predictions share."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Booleans, Floats, Integers, Labels
from ..coordinates.points import distinct_rows


@dataclass(frozen=True, eq=False)
class Places:
    """`points` is (places, 2). Every other part has an entry for each place, or is None if nothing is known of it.

    `site` holds the names of wells or stations, with "" for a place that has none. `date` counts days from
    1970-01-01, and is NaN where unknown.
    """

    points: Floats
    site: Labels | None = None
    date: Floats | None = None

    def __len__(self) -> int:
        return len(self.points)

    def take(self, keep: Booleans | Integers | slice) -> Places:
        return Places(*(None if part is None else part[keep] for part in vars(self).values()))  # type: ignore[arg-type]

    def moved(self, points: Floats) -> Places:
        """The same places in other coordinates."""
        return replace(self, points=points)

    def on(self, date: float) -> Places:
        """The same places, all on one date."""
        return replace(self, date=np.full(len(self), date))

    def sites(self) -> tuple[Integers, Integers]:
        """The first place of each site, and each place's site. Places are one site if point and name both agree."""
        names = [] if self.site is None else [np.unique(self.site, return_inverse=True)[1]]
        return distinct_rows(np.column_stack([self.points, *names]))
