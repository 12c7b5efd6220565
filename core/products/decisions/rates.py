"""What a rate of change is, at a well and on a map: the slope of a straight line through the fitted level."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.samples.dates import format_date, parse_date
from ...reading.samples.places import DAYS_A_YEAR, Places
from ...settings import PredictionSettings
from ...support.files import PathLike, staged
from ..maps.classes import Classes, Legend, amount, shades
from ..maps.geotiff import GeoTiff
from ..maps.grid import Grid, Outline
from ..maps.labels import describe_run
from ..prediction.surface import surface_of
from .joint import PLACES_AT_ONCE

# A map's rate is taken from the middles of this many equal parts of the period.
_MAPPED_DATES = 6
# Unless PIXEL_SIZE is set. Each cell is read on all those dates.
MAP_CELLS = 62_500
# In percent a year. The others pair a fall with the rise that undoes it.
STABLE = 10.0
_BREAKS = (-75.0, -50.0, -25.0, -STABLE, STABLE, 33.0, 100.0, 300.0)


def read_period(first: object, last: object) -> tuple[float | None, float | None]:
    """FROM_DATE and TO_DATE. A year or a month alone is included whole."""
    return _end_of_period(first, "FROM_DATE", 0), _end_of_period(last, "TO_DATE", 1)


def _end_of_period(given: object, name: str, later: int) -> float | None:
    if given is None:
        return None
    day, parts = parse_date(str(given), name), str(given).count("-")
    whole = np.datetime64(int(day), "D").astype(f"datetime64[{'YMD'[min(parts, 2)]}]")
    return float((whole + later).astype("datetime64[D]").astype(int) - later)


@dataclass(frozen=True, eq=False)
class Rates:
    """Rates from the day `first` to the day `last`, by a `fit` without its season.

    With a `floor` they are in percent a year, and all levels under it count alike: no result can show a change down
    there. Without one the fit has no transform, and they are in the data's units a year.
    """

    fit: Fit
    first: float
    last: float
    floor: float | None

    @classmethod
    def of(cls, fit: Fit, first: float | None = None, last: float | None = None) -> Rates:
        """The period is cut to the dates that were sampled."""
        samples, dates = fit.samples, fit.samples.places.date
        if dates is None or not fit.dated:
            raise InputError("This fit does not change through time, so it has no trends. Fit again with DATE_FIELD.")
        days = np.unique(np.floor(dates))
        within = days[(days >= (-np.inf if first is None else first)) & (days <= (np.inf if last is None else last))]
        if len(within) < 2:
            raise InputError(
                f"Fewer than two sampling dates lie from FROM_DATE to TO_DATE. The samples run from "
                f"{format_date(days[0])} to {format_date(days[-1])}. Widen the period, with the earlier date first."
            )
        seen = np.concatenate([samples.upper[samples.nondetect], samples.lower / 2])
        floor = None if fit.transform.name == "none" else float(seen[seen > 0].min())
        lasting = tuple(part for part in fit.fields if part.sd != "season_sd")
        return cls(replace(fit, fields=lasting), float(within[0]), float(within[-1]), floor)

    @property
    def unit(self) -> str:
        return f"{'%' if self.floor else self.fit.samples.units or 'units'} a year"

    @property
    def period(self) -> str:
        return f"{format_date(self.first)} to {format_date(self.last)}"

    @property
    def title(self) -> str:
        """That of a map of the rate."""
        terms = replace(self.fit.occasion, date=None).describe()
        return f"{self.fit.samples.name}{terms}: change from {self.period}"

    def through(self, days: Floats, levels: Floats) -> Floats:
        """The rate of each column of `levels`, which are (days, columns) on the model's scale."""
        amounts, years = self.fit.transform.inverse(levels.astype(float)), (days - days.mean()) / DAYS_A_YEAR
        heights = amounts if self.floor is None else np.log(np.maximum(amounts, self.floor))
        # Measured from the first, so that a level line has a slope of exactly 0.
        slopes = (years[:, None] * (heights - heights[0])).sum(axis=0) / np.sum(years**2)
        return slopes if self.floor is None else 100 * np.expm1(np.minimum(slopes, 50))

    def at(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """The rate of the surface's posterior mean, at points of the frame."""
        days = self.first + (self.last - self.first) * (np.arange(_MAPPED_DATES) + 0.5) / _MAPPED_DATES
        surface, rates = surface_of(self.fit), np.empty(len(points))
        for start in range(0, len(points), PLACES_AT_ONCE):
            checkpoint(progress, start / len(points))
            places = self.fit.recognise(Places(points[start : start + PLACES_AT_ONCE]))
            levels = np.array([surface.read(places.on(day), apart=False).mean for day in days])
            rates[start : start + PLACES_AT_ONCE] = self.through(days, levels)
        return rates

    def classes(self, rates: Floats) -> Classes:
        """Blue for a fall and red for a rise. Percentages always have the same classes."""
        breaks: tuple[float, ...] = _BREAKS
        if self.floor is None:
            steps = [step for step in Legend().breaks(np.abs(np.append(rates, 0))) if step > 0][::2] or [1.0]
            breaks = (*(-step for step in reversed(steps)), *steps)
        middle = [f"{low:+,g} to {high:+,g}" for low, high in zip(breaks, breaks[1:])]
        labels = [f"Falls by over {amount(-breaks[0])}", *middle, f"Rises by over {amount(breaks[-1])}"]
        unit = self.unit if self.floor else f" {self.unit}"
        return Classes(breaks, tuple(text + unit for text in labels), shades("RdBu", len(labels), 0.92, 0.08))

    def write(self, path: PathLike, grid: Grid, progress: Progress = SILENT) -> None:
        """The rate as a GeoTIFF."""
        fit, outline, windows = self.fit, Outline(self.fit.boundary, grid.crs), list(grid.strips())
        metadata = describe_run(fit, PredictionSettings("surface"))
        metadata.pop("DATE")
        metadata.update(FROM_DATE=format_date(self.first), TO_DATE=format_date(self.last), UNITS=self.unit)
        with staged([path]) as (temporary,), closing(GeoTiff(temporary, grid)) as file:
            for done, window in enumerate(windows):
                xs, ys = grid.centres(window)
                rows, columns = np.nonzero(outline.mask(xs, ys))
                strip = np.full((window.height, window.width), np.nan)
                stage = Stage(progress, done / len(windows), (done + 1) / len(windows))
                strip[rows, columns] = self.at(fit.frame.project(xs[columns], ys[rows], grid.crs), stage)
                file.write(window, strip)
            file.finish(f"{self.title}, in {self.unit}", metadata)
