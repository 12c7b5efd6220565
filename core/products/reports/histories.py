"""Each well's results through time, over the band of its fitted level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...arrays import Floats, Integers
from ...modelling.posterior.fit import Fit
from ...progress import Progress, checkpoint
from ...settings import PredictionSettings
from ..decisions.columns import site_names
from ..prediction.predict import summarise
from .figures import COLOURS, GREY, literal, new_figure, plain_log_ticks
from .maps import reported
from .page import Page

_ACROSS, _DOWN, _STEPS = 3, 4, 60
# Drawing takes about a second for each dozen.
_IN_A_FITS_REPORT = 12
_INK = "#1d242b"
_BAND = ("lower", "prediction", "upper")
_MARKS: dict[str, dict[str, Any]] = {
    "Detect": {"marker": "o", "ms": 3.5, "color": _INK},
    "Non-detect, at its limit": {"marker": "v", "ms": 4.5, "mfc": "white", "mec": COLOURS[1]},
    "Above a bound": {"marker": "^", "ms": 4.5, "mfc": "white", "mec": _INK},
}


def add_wells(page: Page, fit: Fit, settings: PredictionSettings, progress: Progress) -> None:
    """The section of a dated fit's report."""
    site = fit.places.known_sites
    revisited = np.flatnonzero(np.bincount(site) > 1)
    if not fit.dated or not len(revisited):
        return
    highest = np.full(site.max() + 1, -np.inf)
    np.maximum.at(highest, site, fit.samples.lower)
    shown = revisited[np.argsort(-highest[revisited], kind="stable")[:_IN_A_FITS_REPORT]]
    page.heading("The wells through time")
    if len(shown) < len(revisited):
        page.paragraph(
            f"These are the {len(shown)} with the highest results, of {len(revisited):,} that were sampled more than "
            "once. The report of Trends at wells draws more, with their rates."
        )
    add_histories(page, fit, shown, [""] * len(shown), settings, progress)


def add_histories(
    page: Page,
    fit: Fit,
    sites: Integers,
    remarks: Sequence[str],
    settings: PredictionSettings,
    progress: Progress,
    period: tuple[float, float] | None = None,
) -> None:
    """A panel for each site, with its remark after its name. What lies outside `period` is greyed."""
    names, settings = site_names(fit), replace(settings, target="surface", scale="data")
    keys = [Line2D([], [], ls="", label=name, **style) for name, style in _MARKS.items()]
    keys = keys[: 2 + bool(np.isposinf(fit.samples.upper).any())]
    keys.append(Line2D([], [], color=COLOURS[0], label="Fitted level"))
    keys.append(Patch(color=COLOURS[0], alpha=0.2, lw=0, label=f"Its {100 * settings.level:g}% interval"))
    if settings.threshold is not None:
        keys.append(Line2D([], [], color=GREY, ls="--", lw=1, label="Threshold"))
    for start in range(0, len(sites), _ACROSS * _DOWN):
        some = sites[start : start + _ACROSS * _DOWN]
        rows = -(-len(some) // _ACROSS)
        height = 2.0 * rows + 0.5
        figure, panels = new_figure(rows, _ACROSS, height, arranged=False)
        figure.subplots_adjust(0.07, 0.35 / height, 0.985, 1 - 0.7 / height, 0.27, 0.48)
        for done, (axes, site) in enumerate(zip(panels, some), start):
            checkpoint(progress, done / len(sites))
            _draw(axes, fit, site, settings, period)
            axes.set_title(literal(names[site], 22) + remarks[done], fontsize=9.5, loc="left")
        for axes in panels[len(some) :]:
            axes.remove()
        figure.legend(handles=keys, loc="upper center", ncol=len(keys), fontsize=9, frameon=False)
        units = f" in {fit.samples.units}" if fit.samples.units else ""
        page.figure(
            figure,
            f"Results for {fit.samples.name}{units} at each well. The band is for the level, so single results "
            "scatter beyond it. Each well has its own vertical scale.",
        )


def date_axis(axes: Any) -> None:
    """Call it after plotting `as_dates`."""
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def as_dates(days: Any) -> Any:
    return np.floor(days).astype(np.int64).astype("datetime64[D]")


def _draw(axes: Any, fit: Fit, site: int, settings: PredictionSettings, period: tuple[float, float] | None) -> None:
    rows = np.flatnonzero(fit.places.known_sites == site)
    samples, every = fit.samples.take(rows), np.floor(np.asarray(fit.places.date))
    days, values = every[rows], reported(samples)
    grid = np.union1d(np.linspace(days.min(), every.max(), _STEPS).round(), days)
    band = summarise(fit, replace(fit.places.take(np.full(len(grid), rows[days.argmax()])), date=grid), settings)
    logarithmic = fit.transform.name != "none" and bool((values > 0).all())
    low, high = _limits(values, band, settings.threshold, logarithmic)
    lower, middle, upper = (np.clip(band[name], low / 2 if logarithmic else None, np.inf) for name in _BAND)
    axes.fill_between(as_dates(grid), lower, upper, color=COLOURS[0], alpha=0.2, lw=0)
    axes.plot(as_dates(grid), middle, color=COLOURS[0], lw=1.3)
    below, above = samples.nondetect, np.isposinf(samples.upper)
    values = np.where(below, samples.upper, values)
    for chosen, style in zip((~below & ~above, below, above), _MARKS.values()):
        axes.plot(as_dates(days[chosen]), values[chosen], ls="", **style)
    between = samples.censored & ~below & ~above
    axes.vlines(as_dates(days[between]), samples.lower[between], samples.upper[between], color=_INK, lw=1)
    if settings.threshold is not None:
        axes.axhline(settings.threshold, color=GREY, ls="--", lw=1)
    margin = 0.03 * np.ptp(every) + 1
    ends = every.min() - margin, every.max() + margin
    if period is not None and period != (every.min(), every.max()):
        for outside in zip(ends, period):
            axes.axvspan(*as_dates(outside), color=GREY, alpha=0.15, lw=0)
    axes.set(yscale="log" if logarithmic else "linear", ylim=(low, high), xlim=as_dates(ends))
    axes.tick_params(labelsize=8)
    date_axis(axes)
    if logarithmic:
        plain_log_ticks(axes.yaxis)
        axes.minorticks_off()


def _limits(values: Floats, band: dict[str, Floats], threshold: float | None, logarithmic: bool) -> tuple[float, float]:
    """They hold the results, and the band and the threshold as far as those lie near them."""
    others = np.concatenate([band["lower"], band["upper"], [] if threshold is None else [threshold]])
    if logarithmic:
        near = np.append(np.clip(others, values.min() / 4, values.max() * 10), values)
        return near.min() / 1.3, near.max() * 1.3
    every = np.append(others[np.isfinite(others)], values)
    return every.min() - 0.06 * np.ptp(every), every.max() + 0.06 * np.ptp(every)
