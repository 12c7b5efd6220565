"""The part of the surface above a threshold on each date, measured in each joint draw and only then summarised."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage
from ...reading.coordinates.boundary import Boundary
from ...reading.samples.dates import format_date
from ...reading.samples.units import is_parts_per, parse_unit
from ...settings import DEFAULT_POROSITY, PredictionSettings
from ..maps.classes import amount
from .columns import Columns, interval, stacked
from .enclosure import Outliner, PlumeOutline, watched_ground
from .joint import largest_result, model_threshold, realisations, realisations_through_time
from .lattice import cover

_POINTS = 3000
# Between wells that differ a thousandfold, a log-normal draw can pass what water dissolves. Without a ceiling, the
# average of ethylbenzene at GWSDAT's larger site was three times its largest result. The peaks of 20 simulated plumes
# were up to 1.3 times their largest results, with a well at the source. The rest is a margin for sites that lack one.
_HEADROOM = 3
OPEN, CUT, HEAVY_TAIL, SMALL = "not enclosed", "cut at the edge", "mass extrapolated", "barely resolved"
_FEWEST_POINTS = 10
_WARNINGS = {
    OPEN: "the wells do not enclose the plume, so its extent beyond them is a guess.",
    CUT: "the plume runs past the ground that is counted, so the whole of it is larger.",
    HEAVY_TAIL: (
        "the wells leave room for so much between them that the mass and the average depend on CEILING more than on "
        "the data. Rely on the area, and on changes."
    ),
    SMALL: "the plume is very small beside the site, so its figures are rough. Fit with a tighter BOUNDARY.",
}


@dataclass(frozen=True)
class Aquifer:
    """Without a `thickness`, a mass is that of each unit of it. No concentration counts for more than `ceiling`."""

    thickness: float | None = None
    porosity: float = DEFAULT_POROSITY
    ceiling: float | None = None

    def __post_init__(self) -> None:
        if self.thickness is not None and not 0 < self.thickness < math.inf:
            raise InputError(f"THICKNESS is {self.thickness:g}. Give a length above 0, or leave it unset.")
        if not 0 < self.porosity <= 1:
            raise InputError(f"POROSITY is {self.porosity:g}. Give a share above 0 and up to 1, such as 0.25.")

    def weighing(self, units: str) -> tuple[float, str]:
        """What turns a concentration times an area into a mass, and the unit of that mass."""
        unit, water = parse_unit(units), self.porosity * (self.thickness or 1)
        if unit.family == "mass/volume":  # Its size is in g/L, which is kg/m³.
            return water * unit.size, "kg" if self.thickness else "kg/m"
        return water, f"{units or 'value'} × {'m³' if self.thickness else 'm²'}"


@dataclass(frozen=True, eq=False)
class Plumes:
    """`columns`, `outlines` and `centres` (in the frame) have an entry for each of `dates`, NaN for a fit with none.

    `p_shrinking` and `p_mass_falling` are the probabilities that a straight line through those dates slopes down.
    """

    fit: Fit
    settings: PredictionSettings
    dates: Floats
    columns: Columns
    outlines: list[PlumeOutline]
    centres: Floats
    p_shrinking: float
    p_mass_falling: float
    remarks: list[str]
    warnings: list[str]

    @property
    def terms(self) -> str:
        """Such as " at depth 5": what all the dates have in common."""
        return replace(self.fit.occasion, date=None).describe()

    def shapes(self) -> list[Boundary | None]:
        """The outlines in the samples' CRS. None where no place is more probably above the threshold than below."""
        frame, crs = self.fit.frame, self.fit.samples.crs
        return [Boundary(each.polygons, frame.crs).to_crs(crs) if each.polygons else None for each in self.outlines]


def measure_plumes(
    fit: Fit,
    threshold: float | None,
    dates: Sequence[float],
    aquifer: Aquifer,
    level: float = 0.9,
    progress: Progress = SILENT,
) -> Plumes:
    """`dates` are in order. A fit that does not change through time has none."""
    settings, cut = PredictionSettings("surface", "data", threshold, level), model_threshold(fit, threshold, progress)
    near, boundary = watched_ground(fit)
    lattice, rng = cover(near, _POINTS, boundary), np.random.default_rng(fit.settings.seed)
    if not len(lattice.points):
        raise InputError("The fit's boundary holds no ground among the wells. Fit again with another BOUNDARY.")
    factor, mass_unit = aquifer.weighing(fit.samples.units)
    points, cell, outliner = lattice.points, lattice.area / len(lattice.points), Outliner(fit, cut)
    ceiling = _ceiling(fit, aquifer.ceiling, float(fit.transform.inverse(cut)))
    days = np.array(dates if fit.dated else [np.nan], dtype=float)
    surfaces = (
        realisations_through_time(fit, points, dates, rng, Stage(progress, 0, 1))
        if fit.dated
        else [realisations(fit, points, rng, progress)]
    )
    rows, outlines, centres, areas, masses = [], [], [], [], []
    for day, values in zip(days, surfaces):
        counts, totals, beyond, moments = _sums(fit, values, cut, ceiling, points)
        outline, present = outliner.on(day), counts > 0
        areas.append(cell * counts)
        masses.append(factor * cell * totals)
        # An average and a centre belong to a plume that more probably exists than not.
        likely = present & (present.mean() >= 0.5) & (totals > 0)
        middles = moments[likely] / totals[likely, None]
        centre = np.median(middles, axis=0) if likely.any() else np.full(2, np.nan)
        flags = {
            OPEN: not outline.enclosed,
            CUT: outline.cut,
            HEAVY_TAIL: np.median(beyond - totals) > 0,
            SMALL: bool(outline.polygons) and np.median(counts) < _FEWEST_POINTS,
        }
        row: dict[str, Any] = {"date": format_date(day), "threshold": threshold, "p_plume": present.mean()}
        row.update(_three("area", "area", areas[-1], level))
        row.update(_three("average", "avg", totals[likely] / counts[likely], level))
        row.update(_three("mass", "mass", masses[-1], level), mass_unit=mass_unit)
        row["centre_x"], row["centre_y"] = np.ravel(fit.frame.unproject(centre, fit.samples.crs))
        row["centre_err"] = np.quantile(np.hypot(*(middles - centre).T), level) if likely.any() else math.nan
        row.update(enclosed=outline.enclosed, note="; ".join(note for note, raised in flags.items() if raised))
        rows.append(row)
        outlines.append(outline)
        centres.append(centre)
    columns = stacked(rows)
    columns["p_shrunk"] = np.append([_chance_negative(areas[-1] - each) for each in areas[:-1]], np.nan)
    remarks, warnings = _remarks(fit, aquifer, ceiling, mass_unit), _warnings(columns, outlines)
    for line in remarks:
        progress.info(line)
    for line in warnings:
        progress.warn(line)
    shrinking, falling = (_chance_falling(days, np.array(each)) for each in (areas, masses))
    return Plumes(fit, settings, days, columns, outlines, np.array(centres), shrinking, falling, remarks, warnings)


def _ceiling(fit: Fit, given: float | None, threshold: float) -> float:
    """There is none by default where the largest result is unknown, or where values have no natural zero."""
    least = max(largest_result(fit), threshold)
    if given is not None and not given >= least:
        raise InputError(f"CEILING is {given:g}. Give at least {least:g}, the threshold or the largest result.")
    unbounded = fit.transform.name == "none" or np.isposinf(fit.samples.upper).any()
    return given if given is not None else math.inf if unbounded else _HEADROOM * least


def _sums(
    fit: Fit, values: Floats, cut: float, ceiling: float, points: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """In each draw: the points above the cut, their total, what the ceiling took from it, and its moments."""
    if np.isnan(values[:, 0]).all():
        raise InputError("No place can be mapped: a covariate has no data at any. Check the covariates.")
    place, draw = np.nonzero(values > cut)
    amounts = fit.transform.inverse(values[place, draw].astype(float))
    counted = np.minimum(amounts, ceiling)
    weights = (None, counted, amounts - counted, *(counted * points[place].T))
    counts, totals, beyond, *moments = (np.bincount(draw, each, values.shape[1]) for each in weights)
    return counts, totals, beyond, np.column_stack(moments)


def _three(name: str, short: str, draws: Floats, level: float) -> dict[str, float]:
    return dict(zip((name, f"{short}_lo", f"{short}_hi"), interval(draws, level) if len(draws) else (math.nan,) * 3))


def _chance_falling(days: Floats, sizes: Floats) -> float:
    slopes = ((days - days.mean())[:, None] * (sizes - sizes[0])).sum(axis=0)
    return _chance_negative(slopes) if len(days) > 1 else math.nan


def _chance_negative(draws: Floats) -> float:
    return float(np.mean(draws < 0))


def _remarks(fit: Fit, aquifer: Aquifer, ceiling: float, mass_unit: str) -> list[str]:
    depth = f"a thickness of {amount(aquifer.thickness)} m" if aquifer.thickness else "each metre of thickness"
    lines = ["Only ground among the wells or just outside them, and inside the fit's boundary, is counted."]
    lines += [f"The mass is that dissolved in the water, for {depth} and a porosity of {aquifer.porosity:g}."]
    if math.isfinite(ceiling):
        source = "" if aquifer.ceiling else f" That is {_HEADROOM} times the largest result, since CEILING is unset."
        lines.append(f"No concentration counts for more than {amount(ceiling, fit.samples.units)}.{source}")
    if not mass_unit.startswith("kg"):
        units = fit.samples.units
        cause = "could be by mass or by volume" if is_parts_per(units) else "are no mass in a volume of water"
        lines.append(f"The mass is not in kg: the results {f'in {units} {cause}' if units else 'have no unit'}.")
    if fit.frame.crs is None:
        lines.append("The coordinates have no CRS. Areas are in square map units, and the mass takes those for metres.")
    return lines


def _warnings(columns: Columns, outlines: list[PlumeOutline]) -> list[str]:
    lines = []
    for note, text in _WARNINGS.items():
        rows = [row for row, notes in enumerate(columns["note"]) if note in notes]
        if not rows:
            continue
        date = columns["date"][rows[-1]]
        when = f"On {len(rows)} of the {len(outlines)} dates (last: {date})" if len(outlines) > 1 else "In this map"
        when = "On every date" if len(rows) == len(outlines) > 1 else when
        near = f" It last passes them near {', '.join(outlines[rows[-1]].open_near)}." * (note == OPEN)
        near = near if len(rows) > 1 else near.replace("last ", "")
        lines.append(f"{when} {text}{near}")
    return lines
