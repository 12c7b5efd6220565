"""Measurements at places, each one an interval."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Booleans, Floats, Integers
from .places import Places


def is_nondetect(lower: Floats, upper: Floats) -> Booleans:
    """The results known only to be below a limit. Where none is negative, that includes "from 0 to the limit"."""
    from_zero = (lower == 0) & (upper > 0) & np.isfinite(upper)
    return np.isneginf(lower) | (from_zero & ~np.any(np.isfinite(lower) & (lower < 0)))


@dataclass(frozen=True)
class Skipped:
    """Rows that were left out for one reason, such as "the result is missing"."""

    reason: str
    count: int
    first_row: int

    def __str__(self) -> str:
        rows = "1 row" if self.count == 1 else f"{self.count:,} rows"
        return f"Skipped {rows}: {self.reason} (first: row {self.first_row})."


@dataclass(frozen=True)
class Analyte:
    """One of several substances that were read together."""

    name: str
    units: str = ""


@dataclass(frozen=True, eq=False)
class Samples:
    """Each result is known to lie in [`lower`, `upper`], in the data's units.

    The ends are equal for a detect. `lower` is -inf for a non-detect and `upper` is +inf for a result above the
    instrument's range. The `places` are in `crs` (WKT, or None for local coordinates), easting or longitude first.
    `rows` numbers each sample's row in its source, from 1. With several `analytes` there is an entry for each
    result of any of them, in that analyte's units. The main one is the first, and `name` and `units` are its.
    """

    places: Places
    lower: Floats
    upper: Floats
    rows: Integers
    crs: str | None = None
    name: str = "value"
    units: str = ""
    skipped: tuple[Skipped, ...] = ()
    warnings: tuple[str, ...] = ()
    analytes: tuple[Analyte, ...] = ()

    def __len__(self) -> int:
        return len(self.places)

    @property
    def x(self) -> Floats:
        return self.places.points[:, 0]

    @property
    def y(self) -> Floats:
        return self.places.points[:, 1]

    @property
    def censored(self) -> Booleans:
        return self.lower != self.upper

    @property
    def nondetect(self) -> Booleans:
        return is_nondetect(self.lower, self.upper)

    @property
    def n_censored(self) -> int:
        return int(np.count_nonzero(self.censored))

    @property
    def n_skipped(self) -> int:
        return sum(item.count for item in self.skipped)

    def take(self, keep: Booleans | Integers) -> Samples:
        """The chosen samples. The others are not counted as skipped."""
        return replace(
            self, places=self.places.take(keep), lower=self.lower[keep], upper=self.upper[keep], rows=self.rows[keep]
        )

    def of_analyte(self, index: int) -> Samples:
        """The results of one analyte, as if it had been read alone."""
        if self.places.analyte is None:
            return self
        part, analyte = self.take(self.places.analyte == index), self.analytes[index]
        places = replace(part.places, analyte=None, specimen=None)
        return replace(part, places=places, name=analyte.name, units=analyte.units, analytes=())

    def skip(self, unusable: Booleans, reason: str) -> Samples:
        """These samples without the unusable ones, which are counted under `reason`."""
        if not unusable.any():
            return self
        record = Skipped(reason, int(unusable.sum()), int(self.rows[unusable][0]))
        return replace(self.take(~unusable), skipped=(*self.skipped, record))
