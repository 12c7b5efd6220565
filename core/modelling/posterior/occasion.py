"""What a map is made for, besides its cells."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...reading.samples.dates import format_date, parse_date
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples


@dataclass(frozen=True)
class Request:
    """What the user asked a map to be for. Whatever is not given is left to the fit.

    `at` holds values of the table's covariates, and `weights` those of analytes in a sum, each under its name.
    """

    date: float | None = None
    depth: float | None = None
    at: Mapping[str, Any] = field(default_factory=dict)
    analyte: str | None = None
    weights: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def read(
        cls, date: Any = None, depth: Any = None, at: Any = None, analyte: str | None = None, weights: Any = None
    ) -> Request:
        """From what a user writes. `at` and `weights` are mappings, or text such as "PFOS=1; PFOA=1"."""
        shares = {name: as_number(value, f"WEIGHTS of {name}") for name, value in _pairs(weights, "WEIGHTS").items()}
        if shares and analyte is not None:
            raise InputError("ANALYTE and WEIGHTS are both set. Map one analyte or their sum, and unset the other.")
        if shares and min(shares.values()) <= 0:
            raise InputError("WEIGHTS must be above 0. Leave out an analyte that is not part of the sum.")
        day = None if date is None else parse_date(str(date), "DATE")
        return cls(day, None if depth is None else as_number(depth, "DEPTH"), _pairs(at, "AT"), analyte, shares)

    def check(self, samples: Samples, analytes: Sequence[str] = ()) -> None:
        """Refuse what no fit of these samples could give."""
        places = samples.places
        if self.date is not None and not np.ptp(places.years) > 0:
            raise InputError(
                "DATE is set, but this fit does not change through time. Fit again with DATE_FIELD, or unset DATE."
            )
        if self.depth is not None and places.depth is None:
            raise InputError("DEPTH is set, but this fit has no depths. Fit again with DEPTH_FIELD, or unset DEPTH.")
        for name, value in self.at.items():
            cells = places.columns[find_name(name, list(places.columns), "AT", "covariate")]
            if cells.dtype == object:
                find_name(str(value), sorted(set(cells) - {""}), f"AT of {name}", "class")
            else:
                as_number(value, f"AT of {name}")
        analytes = analytes or [each.name for each in samples.analytes] or [samples.name]
        if self.analyte:
            find_name(self.analyte, analytes, "ANALYTE", "analyte")
        summed = [find_name(name, analytes, "WEIGHTS", "analyte") for name in self.weights]
        if len(set(summed)) < len(summed):
            raise InputError(f"WEIGHTS names {max(summed, key=summed.count)} twice. Give each analyte once.")


@dataclass(frozen=True)
class Occasion:
    """`date` is in days from 1970-01-01. It and `depth` are None for a fit without them. `values` are by column."""

    date: float | None = None
    depth: float | None = None
    values: Mapping[str, float | str] = field(default_factory=dict)

    def fill(self, places: Places) -> Places:
        """The places, with this occasion's value of whatever they have none of. A blank depth or cell stays unknown."""
        count = len(places)
        if self.date is not None:
            own = np.full(count, np.nan) if places.date is None else places.date
            places = replace(places, date=np.where(np.isnan(own), self.date, own))
        if self.depth is not None and places.depth is None:
            places = replace(places, depth=np.full(count, self.depth))
        kinds = {name: object if isinstance(value, str) else float for name, value in self.values.items()}
        columns = {name: np.full(count, value, dtype=kinds[name]) for name, value in self.values.items()}
        return replace(places, columns={**columns, **places.columns})

    def describe(self) -> str:
        """Such as " on 2006-02-01", to follow the analyte's name."""
        words = {"DATE": " on {}", "DEPTH": " at depth {}", "AT": " for {}"}
        return "".join(words[name].format(text) for name, text in self.metadata().items())

    def metadata(self) -> dict[str, str]:
        cells = (f"{name}={value if isinstance(value, str) else f'{value:.6g}'}" for name, value in self.values.items())
        entries = {
            "DATE": "" if self.date is None else format_date(self.date),
            "DEPTH": "" if self.depth is None else f"{self.depth:.6g}",
            "AT": "; ".join(cells),
        }
        return {name: text for name, text in entries.items() if text}


def choose_occasion(earlier: Occasion, request: Request, sampled: Places) -> Occasion:
    """What was chosen `earlier`, changed by a request that has been checked."""
    values = dict(earlier.values)
    for given, value in request.at.items():
        name = find_name(given, list(sampled.columns), "AT", "covariate")
        cells = sampled.columns[name]
        values[name] = find_name(str(value), list(set(cells)), "AT", "class") if cells.dtype == object else float(value)
    date, depth = request.date, request.depth
    return Occasion(earlier.date if date is None else date, earlier.depth if depth is None else depth, values)


def explain_occasion(occasion: Occasion, chosen: Occasion, sampled: Places, progress: Progress) -> None:
    """Say what was left to a default, and warn of what lies beyond the samples."""
    texts, dates = occasion.metadata(), sampled.date
    if occasion.date is not None and dates is not None:
        if chosen.date is None:
            progress.info(f"DATE is unset, so it is the last sampling date, {texts['DATE']}.")
        elif not dates.min() <= occasion.date <= dates.max():
            progress.warn(
                f"DATE ({texts['DATE']}) lies outside the sampled dates, {format_date(dates.min())} to "
                f"{format_date(dates.max())}, so the values are extrapolated, and less certain."
            )
    if occasion.depth is not None and chosen.depth is None:
        progress.info(f"DEPTH is unset, so it is the median depth, {texts['DEPTH']}.")
    if left := {name: value for name, value in occasion.values.items() if name not in chosen.values}:
        progress.info(f"Unless AT or the places say otherwise, values are{Occasion(values=left).describe()}.")
    amounts = [("DEPTH", chosen.depth, sampled.depth)]
    amounts += [
        (name, value, sampled.columns[name]) for name, value in chosen.values.items() if not isinstance(value, str)
    ]
    for name, value, cells in amounts:
        if value is not None and cells is not None and not np.nanmin(cells) <= value <= np.nanmax(cells):
            progress.warn(
                f"{name} ({value:g}) lies outside the sampled values, {np.nanmin(cells):g} to {np.nanmax(cells):g}. "
                "The map is that of the nearest of those, since the samples say nothing beyond."
            )


def find_name(name: str, names: Sequence[str], parameter: str, noun: str) -> str:
    """The one of `names` that is meant. Letter case matters only to tell them apart."""
    alike = [each for each in names if each.strip().casefold() == name.strip().casefold()]
    if name in names or len(alike) == 1:
        return name if name in names else alike[0]
    listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
    advice = f"Choose from: {listed}." if names else f"It has none, so unset {parameter}."
    raise InputError(f'{parameter} names "{name}", but the fit has no such {noun}. {advice}')


def as_number(value: Any, parameter: str) -> float:
    try:
        if math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f'{parameter} is "{value}". Give a number, with a point for decimals.')


def _pairs(given: Any, parameter: str) -> dict[str, Any]:
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    items = [item.rpartition("=") for item in str(given).split(";") if item.strip()]
    pairs = {name.strip(): value.strip() for name, _, value in items}
    if "" in pairs or len(pairs) < len(items):
        raise InputError(f'{parameter} is "{given}". Give each name once, as name=value, with ; between them.')
    return pairs
