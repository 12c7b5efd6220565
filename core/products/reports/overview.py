"""A fit's maps at the size of a page, and what they and the samples show, in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Integers
from ...modelling.posterior.fit import Fit
from ...progress import Progress, checkpoint
from ...reading.samples.dates import format_date
from ...reading.samples.places import Places
from ...settings import PredictionSettings
from ..maps.classes import Legend, amount, probability_classes
from ..maps.gaps import NEXT_TO_NOTHING, Gaps, gap_classes
from ..prediction.predict import summarise
from .data import above_threshold
from .maps import MapSheet
from .page import Finding, Page
from .wording import result_text, rounded, share_text, site_text

_CELLS_AT_ONCE = 16_000


class Overview:
    """The maps are in the data's units on either SCALE, since that is how a reader knows the threshold."""

    def __init__(self, fit: Fit, settings: PredictionSettings, progress: Progress) -> None:
        self._fit, self._settings = fit, replace(settings, scale="data")
        self._legend = Legend.of(fit.samples, settings.threshold)
        self._sheet = MapSheet(fit.boundary.to_crs(fit.frame.crs), fit.frame)
        cells, gaps, parts = self._sheet.cells, Gaps.of(fit), []
        for start in range(0, max(len(cells), 1), _CELLS_AT_ONCE):
            checkpoint(progress, start / max(len(cells), 1))
            places = Places(cells[start : start + _CELLS_AT_ONCE])
            parts.append({**summarise(fit, places, self._settings), "gaps": gaps.at(fit, places)})
        self._maps = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def findings(self, verdict: Sequence[Finding]) -> str:
        """Three sentences: what was measured, what the map shows, and how far to trust it."""
        return " ".join(filter(None, [self._measured(), self._mapped(), self._trust(verdict)]))

    def add_maps(self, page: Page, progress: Progress, line: Floats | None = None) -> None:
        """The first shows the `line` of a section."""
        fit, sheet, maps, threshold = self._fit, self._sheet, self._maps, self._settings.threshold
        title, places = fit.title, fit.places
        target = "a new sample at a new site" if self._settings.target == "measurement" else "the underlying surface"
        thin, classes = maps["gaps"] > NEXT_TO_NOTHING, self._legend.classes(maps["prediction"])
        page.heading("Maps")
        page.figure(
            sheet.raster(f"{title}: prediction", maps["prediction"], classes, places, thin, line=line),
            f"The predicted median for {target}: the value is as likely to be higher as lower.",
        )
        checkpoint(progress, 0.25)
        shown, remark = nearest_in_time(fit)
        figure, caption = sheet.samples(fit.samples.take(shown), fit.points[shown], self._legend, maps["prediction"])
        page.figure(figure, caption + remark)
        checkpoint(progress, 0.5)
        if threshold is not None:
            name = f"{title}: probability above {amount(threshold, fit.samples.units)}"
            page.figure(
                sheet.raster(name, maps["exceedance"], probability_classes(), places, thin),
                f"The probability for {target}, at each place taken alone. “Very probably” means a chance of 90%.",
            )
        checkpoint(progress, 0.75)
        page.figure(
            sheet.raster(f"{title}: where knowledge is thin", maps["gaps"], gap_classes(), places),
            "The share of the surface's uncertainty that the samples leave, whether the values are high or low. "
            "Ground that is almost surely below the detection limit counts as known.",
        )

    def _measured(self) -> str:
        samples, threshold = self._fit.samples, self._settings.threshold
        first, site = self._fit.places.sites()
        found, top = len(np.unique(site[np.isfinite(samples.lower)])), int(samples.lower.argmax())
        text = f"{samples.name} was detected at {found:,} of {len(first):,} sites"
        if threshold is not None:
            over = len(np.unique(site[above_threshold(samples, threshold)]))
            text += f", and exceeded {amount(threshold, samples.units)} at {f'{over:,}' if over else 'none'} of them"
            text += " at least once" * (over > 0 and len(first) < len(samples))
        return f"{text}; the highest result was {result_text(samples, top)}, at {site_text(samples, top)}."

    def _mapped(self) -> str:
        values = self._cells("prediction")
        units, threshold, limit = self._legend.units, self._legend.threshold, self._legend.limit
        if not len(values):
            return ""
        opening = f"The map of {self._fit.title}" if self._fit.occasion.metadata() else "The map"
        if threshold is not None:
            chance = self._cells("exceedance")
            above, sure, clear = map(share_text, (values > threshold, chance > 0.9, chance <= 0.1))
            return (
                f"{opening} puts {above} of the area above that threshold: {sure} of the area is very probably above "
                f"it, and {clear} very probably below."
            )
        if limit is not None and values.max() <= limit:
            return f"{opening} is below the usual detection limit of {amount(limit, units)} throughout."
        if limit is not None and values.min() <= limit:
            return (
                f"{opening} is above the usual detection limit of {amount(limit, units)} in "
                f"{share_text(values > limit)} of the area, and reaches {rounded(values.max(), units)}."
            )
        return f"{opening} runs from {rounded(values.min(), '')} to {rounded(values.max(), units)}."

    def _trust(self, verdict: Sequence[Finding]) -> str:
        faults = [finding.fault for finding in verdict if not finding.good]
        thin = self._cells("gaps") > NEXT_TO_NOTHING
        gaps = [f"the samples say next to nothing about {share_text(thin)} of the area"] if thin.any() else []
        if not faults:
            return ", but ".join(["The checks below found no fault", *gaps]) + "."
        *others, last = faults + gaps
        return f"Take care: {', '.join(others)}{', and ' * bool(others)}{last}."

    def _cells(self, name: str) -> Floats:
        return self._maps[name][~np.isnan(self._maps[name])]


def nearest_in_time(fit: Fit) -> tuple[Integers, str]:
    """The samples to draw beside a map, and a remark on them for the caption."""
    dates, date = fit.places.date, fit.occasion.date
    if dates is None or date is None:
        return np.arange(len(fit.samples)), ""
    first, site = fit.places.sites()
    apart, least = np.abs(np.floor(dates) - np.floor(date)), np.full(len(first), np.inf)
    np.minimum.at(least, site, apart)
    rows = np.flatnonzero(apart == least[site])
    span = " to ".join(dict.fromkeys([format_date(dates[rows].min()), format_date(dates[rows].max())]))
    return rows, f" Each site shows its result nearest in time to the map ({span})."
