"""A set of maps for each of several dates or depths, in one folder."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...modelling.posterior.occasion import Request
from ...progress import SILENT, Progress, Stage
from ...reading.samples.dates import format_date
from ...settings import PredictionSettings
from ...support.files import PathLike, check_writable, staged
from ...support.workers.runner import INLINE, Runner
from .grid import Grid
from .steps import MOST_STEPS, sampling_rounds
from .writing import check_maps, write_maps

# Unless PIXEL_SIZE is set: a quarter of a single map's, since there are many.
MAP_CELLS = 62_500


@dataclass(frozen=True, eq=False)
class Slice:
    """The maps of one occasion, by their names."""

    fit: Fit
    paths: dict[str, Path]


def on_dates(fit: Fit, dates: Sequence[float], request: Request, progress: Progress) -> tuple[Fit, list[float]]:
    """The fit as asked for, and DATES, or else DATE, or else the rounds of sampling. A fit without dates has none."""
    days = _chosen_dates(fit, dates, request, progress)
    if days and request.date is None:
        request = replace(request, date=fit.occasion.date)
    return fit.at(request, progress), days


def _chosen_dates(fit: Fit, dates: Sequence[float], request: Request, progress: Progress) -> list[float]:
    if len(dates) and request.date is not None:
        raise InputError("Both DATES and DATE are set. Put all the dates in DATES, and unset DATE.")
    if len(dates) and not fit.dated:
        raise InputError("DATES is set, but this fit does not change through time. Fit again with DATE_FIELD.")
    if request.date is not None:
        return [request.date]
    if not fit.dated:
        return []
    rounds = sampling_rounds(fit.samples)
    if not len(dates):
        progress.info(f"DATES is unset, so it is the last day of each of {len(rounds)} rounds of sampling.")
        return rounds
    first, last = fit.places.date.min() // 1, rounds[-1]  # type: ignore[union-attr]
    if outside := sum(not first <= date <= last for date in dates):
        progress.warn(
            f"{outside} of the DATES lie outside the sampled dates, {format_date(first)} to {format_date(last)}, so "
            "their values are extrapolated, and less certain."
        )
    return list(dates)


def series_of(
    fit: Fit, dates: Sequence[float], depths: Sequence[float], request: Request, progress: Progress
) -> dict[str, Fit]:
    """The fit on each date and at each depth, under the ending of its files' names.

    With DEPTHS and no DATES, the series is through depth alone.
    """
    if len(depths) and request.depth is not None:
        raise InputError("Both DEPTHS and DEPTH are set. Put all the depths in DEPTHS, and unset DEPTH.")
    if len(depths) and not fit.depths:
        raise InputError("DEPTHS is set, but this fit does not change with depth. Fit again with DEPTH_FIELD.")
    if not len(depths) and not len(dates) and not fit.dated:
        advice = "Set DEPTHS, such as 0 to 10 by 2" if fit.depths else "Fit again with DATE_FIELD or DEPTH_FIELD"
        raise InputError(f"This fit does not change through time, so it has no series of dates. {advice}.")
    if len(depths):
        request = replace(request, depth=fit.occasion.depth)
        warn_beyond_depths(fit, depths, "DEPTHS", progress)
    fit, days = (fit.at(request, progress), []) if depths and not dates else on_dates(fit, dates, request, progress)
    unchanged: Sequence[float | None] = [None]
    steps = [Request(day, depth) for day in days or unchanged for depth in depths or unchanged]
    if len(steps) > MOST_STEPS:
        raise InputError(f"DATES and DEPTHS make {len(steps):,} steps, and the limit is {MOST_STEPS}. Give fewer.")
    return {_ending(step): fit.at(step) for step in steps}


def warn_beyond_depths(fit: Fit, depths: Sequence[float], name: str, progress: Progress) -> None:
    sampled = np.asarray(fit.places.depth)
    least, most = np.nanmin(sampled), np.nanmax(sampled)
    if min(depths) < least or max(depths) > most:
        progress.warn(
            f"{name} goes outside the sampled depths, {least:g} to {most:g}. Out there the values are those of the "
            "nearest sampled depth, since the samples say nothing beyond."
        )


def _ending(step: Request) -> str:
    date = "" if step.date is None else f"_{format_date(step.date)}"
    return date if step.depth is None else f"{date}_depth_{step.depth:.12g}"


def plan_series(
    fits: Mapping[str, Fit], folder: PathLike, names: Sequence[str], settings: PredictionSettings
) -> list[Slice]:
    """The files to write. Without `names`: the prediction, its uncertainty and, with a threshold, the exceedance."""
    names = [name.lower() for name in names]
    names = names or ["prediction", "uncertainty", *["exceedance"] * (settings.threshold is not None)]
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    slices = [Slice(fit, {name: Path(folder, f"{name}{end}.tif") for name in names}) for end, fit in fits.items()]
    check_maps(slices[0].paths, settings)
    check_writable(path for each in slices for path in each.paths.values())
    return slices


def write_series(
    slices: Sequence[Slice],
    grid: Grid,
    settings: PredictionSettings,
    progress: Progress = SILENT,
    runner: Runner = INLINE,
) -> None:
    """The files appear together, or not at all."""
    with staged(path for each in slices for path in each.paths.values()) as temporaries:
        waiting = iter(temporaries)
        for done, each in enumerate(slices):
            stage = Stage(progress, done / len(slices), (done + 1) / len(slices))
            write_maps(each.fit, grid, {name: next(waiting) for name in each.paths}, settings, stage, runner)
