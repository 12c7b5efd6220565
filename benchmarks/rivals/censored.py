"""The censored Vecchia baseline on real data: the one rival that treats a non-detect as what it is."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.products.validation.substitution import substitute
from ...core.progress import Progress
from ...core.reading.coordinates.points import distinct_points
from ..cache import Arrays, cached
from .gstat import Kriged, Task
from .saem import fit_censored
from .vecchia import VecchiaProcess

CODE = [Path(__file__).with_name(f"{name}.py") for name in ("censored", "covariance", "saem", "truncated", "vecchia")]
NEIGHBOURS = 20
# Half as many again as on the simulated grids: the range starts at a tenth of the region, far above most real ones.
ITERATIONS = 24


def krige(task: Task, progress: Progress) -> Kriged:
    """The model has no site effect, and a site's repeats would crowd out its neighbours. So each gives its median."""
    usable = ~task.scale.outside_domain(task.samples) & np.isfinite(task.samples.upper)
    samples, (sites, site) = task.samples.take(usable), distinct_points(task.points[usable])
    halved = task.scale.forward(substitute(samples, "half").upper)
    middle = middle_rows(site, halved)
    values, hidden = task.scale.forward(samples.upper[middle]), samples.censored[middle]

    def compute() -> Arrays:
        process, rng = VecchiaProcess(sites, NEIGHBOURS), np.random.default_rng(1)
        estimate = fit_censored(process, values, hidden, rng, ITERATIONS)
        mean, sd = estimate.predict(task.targets)
        words = f"variance {estimate.variance:.3g}, φ {estimate.phi:.4g}, γ {estimate.gamma:.3f}"
        return {"mean": mean, "variance": sd**2, "variogram": words}

    inputs = {"sites": sites, "values": values, "hidden": hidden, "targets": task.targets}
    within = float(np.sum((halved - halved[middle][site]) ** 2) / max(len(site) - len(sites), 1))
    averaged = within * float(1 - np.mean(1 / np.bincount(site)))
    return Kriged(**cached("vecchia", CODE, inputs, compute), within=within, averaged=averaged)


def middle_rows(site: Integers, values: Floats) -> Integers:
    """For each site the row with its median value. Of two middle rows, even sites take the lower and odd the upper."""
    counts = np.bincount(site)
    return np.lexsort((values, site))[np.cumsum(counts) - counts + (counts - 1 + np.arange(len(counts)) % 2) // 2]
