"""Each well's trend: the fitted rate with its interval, and the Mann-Kendall test of its results alone."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...modelling.posterior.fit import Fit
from ...modelling.posterior.occasion import Request
from ...progress import SILENT, Progress, checkpoint
from ...reading.samples.dates import format_date
from ...reading.samples.kendall import mann_kendall
from ...settings import PredictionSettings
from ..prediction.predict import summarise, surface_draws
from .columns import Columns, interval, site_names, stacked
from .joint import model_threshold
from .rates import STABLE, Rates

RISING, FALLING, STEADY, UNCLEAR = "rising", "falling", "stable", "no clear trend"
UNDETECTED, TOO_FEW = "not detected", "too few results"
VERDICTS = (RISING, FALLING, STEADY, UNCLEAR, UNDETECTED, TOO_FEW)
# The fewest that regulators accept for the Mann-Kendall test.
FEWEST_DATES = 4


@dataclass(frozen=True, eq=False)
class Trends:
    """`columns` has a row for each of `sites`, which number the fit's sites that have results."""

    fit: Fit
    rates: Rates
    settings: PredictionSettings
    sites: Integers
    columns: Columns

    def tally(self) -> str:
        counts = Counter(self.columns["trend"].tolist())
        return "; ".join(f"{verdict}: {counts[verdict]:,}" for verdict in VERDICTS if counts[verdict])


def at_the_end(fit: Fit, request: Request, first: float | None, last: float | None, progress: Progress) -> Fit:
    """The fit as asked for, and unless DATE is set, on the period's last sampling date."""
    end = Rates.of(fit, first, last).last
    return fit.at(request if request.date is not None else replace(request, date=end), progress)


def find_trends(
    fit: Fit,
    first: float | None = None,
    last: float | None = None,
    threshold: float | None = None,
    level: float = 0.95,
    progress: Progress = SILENT,
) -> Trends:
    """A well's rate is taken over its own sampling dates in the period. `latest` is its level on the fit's occasion."""
    settings, rates = PredictionSettings("surface", "data", threshold, level), Rates.of(fit, first, last)
    if threshold is not None:
        model_threshold(fit, threshold, progress)
    site, days = fit.places.known_sites, np.floor(fit.places.date)  # type: ignore[arg-type]
    sites = np.unique(site)
    order = np.lexsort((days, site))
    newest = order[np.searchsorted(site[order], sites, side="right") - 1]
    order = order[(days[order] >= rates.first) & (days[order] <= rates.last)]
    wells: list[dict[str, Any]] = []
    for own in np.split(order, np.searchsorted(site[order], sites[1:])):
        checkpoint(progress, len(wells) / len(sites))
        wells.append(_well(rates, own, days[own], level))
    now = summarise(fit, replace(fit.places.take(newest), date=None), settings)
    columns = {
        "site": site_names(fit)[sites],
        **stacked(wells),
        **{"latest": now["prediction"], "latest_lo": now["lower"], "latest_hi": now["upper"]},
        "p_exceed": now.get("exceedance", np.full(len(sites), np.nan)),
    }
    trends = Trends(fit, rates, settings, sites, columns)
    progress.info(f"Trends from {rates.period}, in {rates.unit}, at the {100 * level:g}% level. {trends.tally()}.")
    return trends


def _well(rates: Rates, rows: Integers, days: Floats, level: float) -> dict[str, Any]:
    samples = rates.fit.samples
    visits, first = np.unique(days, return_index=True)
    detects = int(np.count_nonzero(~samples.nondetect[rows]))
    change, rising, test = (math.nan,) * 3, math.nan, (math.nan, math.nan)
    verdict = UNDETECTED if len(rows) and not detects else TOO_FEW
    if len(visits) >= FEWEST_DATES:
        test = mann_kendall(samples.lower[rows], samples.upper[rows], days)
    # The model has a rate for any well, but without a detect it would be that of the neighbours.
    if len(visits) >= FEWEST_DATES and detects:
        # All on the terms of one visit, so that a change of method or of fraction is no trend.
        places = rates.fit.places.take(np.full(len(visits), rows[first[-1]]))
        surface = surface_draws(rates.fit, replace(places, date=visits))
        draws = rates.through(visits, surface.draws)
        change, rising = interval(draws, level), float(np.mean(np.sign(draws)) + 1) / 2
        verdict = _verdict(change[1], change[2], rates.floor is not None)
    return {
        "trend": verdict,
        **dict(zip(("change", "change_lo", "change_hi"), change)),
        "unit": rates.unit,
        "p_rising": rising,
        "mk_s": float(test[0]),
        "mk_p": test[1],
        "results": len(rows),
        "detects": detects,
        "first_date": format_date(visits[0]) if len(rows) else "",
        "last_date": format_date(visits[-1]) if len(rows) else "",
    }


def _verdict(low: float, high: float, in_percent: bool) -> str:
    if low > 0 or high < 0:
        return RISING if low > 0 else FALLING
    return STEADY if in_percent and max(-low, high) < STABLE else UNCLEAR
