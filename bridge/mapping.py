"""The part that `predictraster` and `interpolate` share: the grid and the rasters."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem

from ..core.products.maps.classes import Legend, amount
from ..core.progress import Progress
from ..core.settings import PredictionSettings
from ..provider import styling
from ..provider.translation import tr
from .job import Job, crs_text
from .parameters import raster_output

if TYPE_CHECKING:
    from ..core.modelling.posterior.fit import Fit
    from ..core.products.maps.grid import Grid
    from ..core.reading.coordinates.boundary import Boundary
    from ..core.reading.coordinates.frame import Frame
    from ..core.support.workers.runner import Runner

RASTERS = ("PREDICTION", "UNCERTAINTY", "EXCEEDANCE", "LOWER", "UPPER", "GAPS")


def raster_outputs() -> list[Any]:
    described = [
        (tr("Prediction"), tr("The predictive median, or with SCALE=model the mean.")),
        (tr("Uncertainty"), tr("Half the width of the central 68.3% interval, or with SCALE=model the SD.")),
        (tr("Probability of exceeding the threshold"), tr("From 0 to 1. Needs a threshold.")),
        (tr("Lower end of the interval"), tr("The interval has the probability LEVEL.")),
        (tr("Upper end of the interval"), tr("The interval has the probability LEVEL.")),
        (tr("Where knowledge is thin"), tr("From 0 where the samples fix the surface to 1 where they say nothing.")),
    ]
    return [
        raster_output(name, label, hint, required=False, by_default=name in RASTERS[:2], advanced=name == "GAPS")
        for name, (label, hint) in zip(RASTERS, described)
    ]


def raster_destinations(job: Job, settings: PredictionSettings) -> dict[str, Path]:
    """Where each wanted raster is written, under the core's name for it. Refuses those that cannot be made."""
    from ..core.products.maps.writing import check_maps

    paths = {name.lower(): path for name in RASTERS if (path := job.outputs.path(name))}
    check_maps(paths, settings)
    return paths


def read_grid(job: Job, frame: Frame, boundary: Boundary, sample_crs: str | None, progress: Progress) -> Grid:
    from ..core.products.maps.grid import choose_grid

    extent = extent_crs = None
    if job.is_set("EXTENT"):
        arguments = job.parameters, "EXTENT", job.context
        box = job.algorithm.parameterAsExtent(*arguments, QgsCoordinateReferenceSystem())
        extent = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
        extent_crs = crs_text(job.algorithm.parameterAsExtentCrs(*arguments))
    return choose_grid(
        frame, boundary, sample_crs, job.number("PIXEL_SIZE"), job.crs("TARGET_CRS"), extent, extent_crs, progress
    )


def write_rasters(
    job: Job, fit: Fit, paths: dict[str, Path], settings: PredictionSettings, runner: Runner, progress: Progress
) -> None:
    from ..core.products.maps.gaps import gap_classes
    from ..core.products.maps.writing import write_maps

    if not paths:
        return
    grid = read_grid(job, fit.frame, fit.boundary, fit.samples.crs, job.progress)
    write_maps(fit, grid, paths, settings, progress, runner)

    name, percent = fit.title, f"{100 * settings.level:g}"
    legend = Legend.of(fit.samples, settings.threshold)
    style = job.outputs.style
    style("GAPS", tr("{0}: where knowledge is thin").format(name), styling.raster_classes(gap_classes()))
    if settings.threshold is not None:
        title = tr("{0}: probability above {1}").format(name, amount(settings.threshold, legend.units))
        style("EXCEEDANCE", title, styling.raster_probability())
    if settings.scale == "model":
        name, legend = f"{name} ({fit.transform.label})", Legend()
    amounts, spread = styling.raster_values(legend), styling.raster_values(Legend(legend.units, ramp="Purples"))
    style("PREDICTION", tr("{0}: prediction").format(name), amounts)
    style("UNCERTAINTY", tr("{0}: uncertainty").format(name), spread)
    style("LOWER", tr("{0}: lower end of {1}% interval").format(name, percent), amounts)
    style("UPPER", tr("{0}: upper end of {1}% interval").format(name, percent), amounts)
