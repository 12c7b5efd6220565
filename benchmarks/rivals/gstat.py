"""Ordinary and indicator kriging by R's gstat."""

from __future__ import annotations

import subprocess
import tempfile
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

SCRIPT = Path(__file__).with_name("kriging.R")


@dataclass(frozen=True, eq=False)
class Task:
    """Predict at `targets` from `samples` at `points`: on `scale`, or the indicator of exceeding `threshold`."""

    samples: Samples
    points: Floats
    targets: Floats
    scale: Transform
    threshold: float | None = None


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
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        variogram, within, averaged = fit_variogram(task, folder)
        mean, variance, _ = krige_at(task.targets, folder, "targets")
    return Kriged(mean, variance, within, averaged, variogram)


def fit_variogram(task: Task, folder: Path) -> tuple[str, float, float]:
    """Leave the site means and their variogram in `folder`. Returns its formula, `within` and `averaged`."""
    if task.threshold is None:
        values = task.scale.forward(substitute(task.samples, "half").lower)
    else:
        values = exceeded(task.samples, task.threshold)
    known = np.isfinite(values)
    sites, site = distinct_points(task.points[known])
    counts = np.bincount(site)
    means = np.bincount(site, values[known]) / counts
    within = float(np.sum((values[known] - means[site]) ** 2) / max(len(site) - len(sites), 1))
    np.savetxt(folder / "sites.csv", np.column_stack([sites, means]), delimiter=",", header="x,y,z", comments="")
    return _rscript("fit", folder / "sites.csv", folder / "model.rds"), within, within * float(1 - np.mean(1 / counts))


def krige_at(targets: Floats, folder: Path, name: str) -> tuple[Floats, Floats, float]:
    """The mean, the variance and gstat's own seconds, from what `fit_variogram` left in `folder`."""
    source, result = folder / f"{name}.csv", folder / f"{name}_kriged.csv"
    np.savetxt(source, targets, delimiter=",", header="x,y", comments="")
    seconds = float(_rscript("krige", folder / "sites.csv", folder / "model.rds", source, result))
    mean, variance = np.loadtxt(result, delimiter=",", skiprows=1, ndmin=2).T
    if np.isnan(mean).any():
        raise RuntimeError(f"gstat gave no prediction at {np.isnan(mean).sum()} places.")
    return mean, variance, seconds


def _rscript(*arguments: str | Path) -> str:
    done = subprocess.run(["Rscript", SCRIPT, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"gstat failed (it is in the Debian package r-cran-gstat): {done.stderr}")
    return done.stdout
