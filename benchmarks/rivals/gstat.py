"""Ordinary and indicator kriging by R's gstat."""

from __future__ import annotations

import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.modelling.model.transforms import Transform
from ...core.products.validation.scores import exceeded
from ...core.products.validation.substitution import substitute
from ...core.progress import Progress
from ...core.reading.coordinates.points import distinct_points
from ...core.reading.samples.samples import Samples
from ..cache import Arrays, cached
from .rscript import rscript

SCRIPT = Path(__file__).with_name("kriging.R")
CODE = (SCRIPT, Path(__file__))


@dataclass(frozen=True, eq=False)
class Task:
    """Predict at `targets` from `samples` at `points`: on `scale`, or the indicator of exceeding `threshold`."""

    samples: Samples
    points: Floats
    targets: Floats
    scale: Transform
    threshold: float | None = None

    @property
    def values(self) -> Floats:
        if self.threshold is None:
            return self.scale.forward(substitute(self.samples, "half").lower)
        return exceeded(self.samples, self.threshold)


@dataclass(frozen=True, eq=False)
class Kriged:
    """`within` is the variance between a site's samples, and `averaged` the part of it that site means have lost."""

    mean: Floats
    variance: Floats
    within: float
    averaged: float
    variogram: str


def krige(task: Task, progress: Progress) -> Kriged:
    """Krige the site means, with non-detects at half the limit."""

    def compute() -> Arrays:
        with tempfile.TemporaryDirectory() as name:
            variogram, within, averaged = fit_variogram(task, Path(name))
            mean, variance, _ = krige_at(task.targets, Path(name), "targets")
        return vars(Kriged(mean, variance, within, averaged, variogram))

    return Kriged(**cached("gstat", CODE, {"points": task.points, "values": task.values, "at": task.targets}, compute))


def fit_variogram(task: Task, folder: Path) -> tuple[str, float, float]:
    """Leave the site means and their variogram in `folder`. Returns its formula, `within` and `averaged`."""
    values = task.values
    known = np.isfinite(values)
    sites, site = distinct_points(task.points[known])
    counts = np.bincount(site)
    means = np.bincount(site, values[known]) / counts
    within = float(np.sum((values[known] - means[site]) ** 2) / max(len(site) - len(sites), 1))
    np.savetxt(folder / "sites.csv", np.column_stack([sites, means]), delimiter=",", header="x,y,z", comments="")
    return (
        rscript(SCRIPT, "fit", folder / "sites.csv", folder / "model.rds"),
        within,
        within * float(1 - np.mean(1 / counts)),
    )


def krige_at(targets: Floats, folder: Path, name: str) -> tuple[Floats, Floats, float]:
    """The mean, the variance and gstat's own seconds, from what `fit_variogram` left in `folder`."""
    source, result = folder / f"{name}.csv", folder / f"{name}_kriged.csv"
    np.savetxt(source, targets, delimiter=",", header="x,y", comments="")
    seconds = float(rscript(SCRIPT, "krige", folder / "sites.csv", folder / "model.rds", source, result))
    mean, variance = np.loadtxt(result, delimiter=",", skiprows=1, ndmin=2).T
    if np.isnan(mean).any():
        raise RuntimeError(f"gstat gave no prediction at {np.isnan(mean).sum()} places.")
    return mean, variance, seconds


def time_kriging(cells: Floats, folder: Path, every: int, workers: int) -> tuple[float, int]:
    """gstat's own seconds for all the cells, scaled up from one in `every`, and the number that it kriged.

    gstat has one thread, so it gets a process for each of our workers. Cells stay in runs along the raster's rows,
    so that thinning cannot cost it any work that neighbours share.
    """
    runs = np.array_split(cells, 800)[::every]
    parts = [(np.vstack(runs[index::workers]), folder, f"part{index}") for index in range(workers)]
    kriged = sum(map(len, runs))
    with ThreadPoolExecutor(workers) as pool:
        return max(pool.map(lambda part: krige_at(*part)[2], parts)) * len(cells) / kriged, kriged
