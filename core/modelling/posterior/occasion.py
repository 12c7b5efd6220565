"""What a map is made for, besides its cells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...reading.samples.dates import format_date, parse_date
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples


@dataclass(frozen=True)
class Request:
    """What the user asked a map to be for. None leaves it to the fit."""

    date: float | None = None

    @classmethod
    def read(cls, date: Any = None) -> Request:
        """From what a user writes."""
        return cls(None if date is None else parse_date(str(date), "DATE"))

    def check(self, samples: Samples) -> None:
        """Refuse what no fit of these samples could give."""
        if self.date is not None and not np.ptp(samples.places.years) > 0:
            raise InputError(
                "DATE is set, but this fit does not change through time. Fit again with DATE_FIELD, or unset DATE."
            )


@dataclass(frozen=True)
class Occasion:
    """`date` is in days from 1970-01-01, and None for a fit without dates."""

    date: float | None = None

    def fill(self, places: Places) -> Places:
        """The places, with this occasion's value of whatever they have none of."""
        if self.date is None:
            return places
        return replace(places, date=_filled(places.date, self.date, len(places)))

    def describe(self) -> str:
        """Such as " on 2006-02-01", to follow the analyte's name."""
        return "" if self.date is None else f" on {format_date(self.date)}"

    def metadata(self) -> dict[str, str]:
        return {} if self.date is None else {"DATE": format_date(self.date)}


def _filled(own: Floats | None, value: float, count: int) -> Floats:
    return np.full(count, value) if own is None else np.where(np.isnan(own), value, own)
