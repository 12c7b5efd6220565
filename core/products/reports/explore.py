"""A first look at the samples: where they lie, their limits, their distribution and their variogram."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...modelling.fitting import choose_transform
from ...modelling.model.transforms import Transform
from ...progress import SILENT, Progress, Recorder, Stage, checkpoint
from ...reading.coordinates.boundary import Boundary, margin_around
from ...reading.coordinates.frame import Frame, choose_frame
from ...reading.samples.coverage import check_against_boundary
from ...reading.samples.samples import Samples
from ...settings import FitSettings
from ...support.files import PathLike
from ...support.workers.runner import INLINE, Runner
from ..maps.classes import Legend
from .data import add_data_summary
from .figures import COLOURS, GREY, label, new_figure, plain_log_ticks
from .maps import MapSheet, length_text
from .page import Page, number
from .variogram import directional_variograms, fit_matern, sample_variogram

_FEWEST_DETECTS = 5
_LINES = {0: "North–south", 45: "North-east–south-west", 90: "East–west", 135: "North-west–south-east"}


def write_explore_report(
    samples: Samples,
    path: PathLike,
    transform: str = "auto",
    boundary: Boundary | None = None,
    command: str | None = None,
    runner: Runner = INLINE,
    progress: Progress = SILENT,
) -> None:
    """Samples that could not be fitted still get a report, which says why."""
    frame, log = choose_frame(samples.x, samples.y, samples.crs), Recorder(progress)
    points = frame.project(samples.x, samples.y, samples.crs)
    if boundary is not None:
        check_against_boundary(samples, boundary, frame, log)
    settings = FitSettings(transform=transform)
    try:
        scale, reason = choose_transform(samples, settings, runner, Stage(log, 0, 0.7))
    except InputError as error:
        log.warn(f"These samples cannot be mapped as they are. {error}")
        scale, reason = Transform("none"), "Transform: none, since no model could be fitted to choose one."
    progress.info(reason)
    transformed = scale.intervals(samples)[1]

    name = f"{samples.name} ({samples.units})" if samples.units else samples.name
    page = Page(f"A first look at {name}", f"{len(samples):,} samples, {samples.n_censored:,} censored")
    warnings = list(dict.fromkeys([*map(str, samples.skipped), *samples.warnings, *log.warnings]))
    if warnings:
        page.heading("Warnings")
        page.items(warnings)
    page.heading("Data")
    add_data_summary(page, samples, points)
    checkpoint(progress, 0.72)
    _add_maps(page, samples, points, frame, boundary)
    checkpoint(progress, 0.8)
    _add_limits(page, samples)
    checkpoint(progress, 0.85)
    page.heading("Distribution of the detects")
    page.paragraph(reason)
    detected = ~samples.censored
    if detected.sum() < _FEWEST_DETECTS:
        page.paragraph(f"Histograms and a variogram need at least {_FEWEST_DETECTS} detects.")
    else:
        residuals = detrend(points[detected], transformed[detected])
        _add_histograms(page, samples, scale, transformed[detected], residuals)
        checkpoint(progress, 0.9)
        _add_variogram(page, points[detected], residuals, frame)
    if command:
        page.heading("Repeating this run")
        page.code(command)
    checkpoint(progress, 1)
    page.write(path)


def detrend(points: Floats, values: Floats) -> Floats:
    """The residuals from the least-squares plane."""
    centred = points - points.mean(axis=0)
    design = np.column_stack([np.ones(len(points)), centred / (centred.std() or 1.0)])
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=1e-9)[0]
    # Rounding errors would otherwise be drawn as if they were variation.
    return residuals * (residuals.std() > 1e-12 * np.abs(values).max())


def _add_maps(page: Page, samples: Samples, points: Floats, frame: Frame, boundary: Boundary | None) -> None:
    outline = margin_around(points, frame.crs) if boundary is None else boundary.to_crs(frame.crs)
    below = np.isneginf(samples.lower)
    sheet = MapSheet(outline, frame)
    figure, caption = sheet.samples(samples, points, Legend.of(samples))
    outside = int(np.count_nonzero(~outline.contains(points)))
    if outside:
        caption += f" {outside:,} of the samples lie outside the outline, and may be beyond the edge of the map."
    page.heading("Map")
    page.figure(figure, caption)
    limits = samples.upper[below]
    if len(np.unique(limits)) > 1:
        places, classes = (
            samples.places.moved(points).take(below),
            Legend(samples.units, ramp="Purples").classes(limits),
        )
        page.figure(
            sheet.values("Limits of the non-detects", places, limits, classes), "The highest limits are on top."
        )


def _add_limits(page: Page, samples: Samples) -> None:
    limits, detects = samples.upper[np.isneginf(samples.lower)], samples.upper[~samples.censored]
    if not len(limits):
        return
    both = np.concatenate([limits, detects])
    logarithmic = both.min() > 0 and both.max() > 10 * both.min()
    edges = 10 ** _edges(np.log10(both)) if logarithmic else _edges(both)
    figure, (axes,) = new_figure(height=2.9)
    axes.hist(
        [detects, limits], edges, stacked=True, color=[COLOURS[0], GREY], label=["Detects", "Non-detects' limits"]
    )
    if logarithmic:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    axes.legend(frameon=False, fontsize=9)
    label(axes, "", samples.units or "Value", "Samples")
    page.heading("Detection limits")
    page.figure(figure, "The limits among the detected values. A limit far above most detects says little.")


def _add_histograms(page: Page, samples: Samples, scale: Transform, transformed: Floats, residuals: Floats) -> None:
    figure, panels = new_figure(1, 3, 2.9)
    _histogram(panels[0], samples.upper[~samples.censored], "Raw", samples.units or "y")
    _histogram(panels[1], transformed, "Transformed", scale.formula)
    _histogram(panels[2], residuals, "Transformed and detrended", "Residual from a plane")
    page.figure(
        figure,
        "The detects only. A good transform makes the last two roughly bell-shaped, except where the detection limits "
        "cut off the lower side.",
    )


def _histogram(axes: Any, values: Floats, title: str, unit: str) -> None:
    axes.hist(values, _edges(values), color=COLOURS[0])
    axes.locator_params(axis="x", nbins=5)
    label(axes, title, unit, "Detects")


def _edges(values: Floats) -> Floats:
    margin = 1e-6 * np.ptp(values) or 0.1 * abs(values[0]) or 1.0
    return np.linspace(values.min() - margin, values.max() + margin, int(np.clip(2 * np.sqrt(len(values)), 9, 61)))


def _add_variogram(page: Page, points: Floats, residuals: Floats, frame: Frame) -> None:
    variogram = sample_variogram(points, residuals)
    curve = fit_matern(variogram)
    page.heading("Variogram")
    if curve is None:
        page.paragraph("The detects lie at too few sites, or vary too little, to show a variogram.")
        return
    divisor, unit = (1000, "km") if frame.crs and variogram.distance[-1] > 5000 else (1, frame.unit)
    figure, panels = new_figure(1, 2, 3.3)
    for axes, start in zip(panels, (1e-3, 0.7)):
        along = np.geomspace(start * variogram.distance[0], variogram.distance[-1], 300)
        sizes = 8 + 40 * np.sqrt(variogram.pairs / variogram.pairs.max())
        axes.scatter(variogram.distance / divisor, variogram.semivariance, s=sizes, color=COLOURS[0], label="Sample")
        axes.plot(along / divisor, curve(along), color=COLOURS[1], label="Matérn and nugget")
        if np.isfinite(variogram.within_site):
            axes.axhline(variogram.within_site, color=GREY, linestyle=":", label="Within a site")
        axes.set_ylim(bottom=0)
    label(panels[0], "Semivariogram", f"Distance ({unit})", "Semivariance")
    label(panels[1], "The same, with short distances spread out", f"Distance ({unit})")
    panels[0].legend(fontsize=9, loc="lower right", framealpha=1, edgecolor="white")
    panels[1].set_xscale("log")
    plain_log_ticks(panels[1].xaxis)
    page.figure(
        figure,
        "The detrended detects. Larger dots rest on more pairs of sites. The curve favours short distances; dots that "
        "go on rising above it suggest a second, longer scale. Leaving out the non-detects understates the variance, "
        "so these figures are only a guide: a fit uses every sample and makes its own estimates.",
    )
    reach = length_text(curve.practical_range, frame) if curve.bounded else "not shown by these distances"
    rows = [
        ("Practical range", reach),
        ("Variance of the field (partial sill)", number(curve.sill)),
        ("Nugget variance", number(curve.nugget)),
        ("Spatial share of the variance, γ", f"{curve.sill / (curve.sill + curve.nugget):.2f}"),
    ]
    if np.isfinite(variogram.within_site):
        rows.append(("Variance among the samples of one site", number(variogram.within_site)))
    page.table(rows)
    _add_directions(page, points, residuals, divisor, unit)


def _add_directions(page: Page, points: Floats, residuals: Floats, divisor: float, unit: str) -> None:
    variograms = directional_variograms(points, residuals)
    drawn = {azimuth: each for azimuth, each in variograms.items() if len(each.distance) >= 3}
    page.heading("Variograms by direction")
    if len(drawn) < 2:
        page.paragraph("There are too few pairs of sites with detects to compare directions.")
        return
    figure, (axes,) = new_figure(height=3.5)
    for (azimuth, variogram), colour, marker in zip(drawn.items(), COLOURS, "os^D"):
        name = f"{_LINES[azimuth]} ({azimuth}°)"
        axes.plot(variogram.distance / divisor, variogram.semivariance, marker=marker, color=colour, label=name)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(fontsize=9, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    label(axes, "", f"Distance ({unit})", "Semivariance")
    page.figure(
        figure,
        "The same detects, for pairs of sites within 22.5° of each line. Values stay alike furthest along the line "
        "that rises most slowly, as they do along a plume. With few sites the lines differ by chance. A fit looks for "
        "a direction itself, or takes yours as AZIMUTH.",
    )
