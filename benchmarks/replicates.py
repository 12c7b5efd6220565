"""One model on one data set of the paper's simulation study, saved as soon as it is done."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.modelling.fitting import fit_samples
from ..core.products.prediction.predict import summarise
from ..core.products.validation.substitution import substitute
from ..core.progress import Progress
from ..core.reading.samples.places import Places
from ..core.settings import FitSettings, PredictionSettings
from . import synthetic
from .harness import save
from .rivals.dense import DenseProcess
from .rivals.floor import krige_grid
from .rivals.saem import fit_censored, with_known_parameters
from .rivals.vecchia import VecchiaProcess

SHORTCUTS = {"S1": "dropped", "S2": "limit"}
RIVALS = {"S4": VecchiaProcess, "S5": DenseProcess}


@dataclass(frozen=True)
class Replicate:
    """`model` is S1 to S5, "floor" or "oracle". `method` is Nondetect's, and "ml" for the others."""

    folder: Path
    size: int
    percent: int
    index: int
    model: str
    method: str

    @property
    def path(self) -> Path:
        return self.folder / f"{self.size}-{self.percent}-{self.model}-{self.method}-{self.index}.json"

    def load(self) -> dict[str, Any] | None:
        return json.loads(self.path.read_text()) if self.path.exists() else None


def run_replicate(task: tuple[Replicate, float], progress: Progress) -> None:
    """Fit, predict the test points and save the error, unless the clock has passed the task's deadline."""
    replicate, deadline = task
    if time.time() > deadline:
        return
    grid = _grid(replicate.size, replicate.index)
    start = time.perf_counter()
    try:
        mean, figures = _predict(replicate, grid)
    except InputError as refusal:
        save(replicate.path, {"refused": str(refusal)})
        return
    error = float(np.mean((mean - grid.values[~grid.training]) ** 2))
    save(replicate.path, {"mspe": error, "seconds": time.perf_counter() - start, **figures})


# A worker meets the models of one data set in a row, and the largest grid takes seconds to simulate.
_grid = lru_cache(maxsize=2)(synthetic.paper_grid)


def _predict(replicate: Replicate, grid: synthetic.PaperGrid) -> tuple[Floats, dict[str, Any]]:
    truth = {"mean": synthetic.MEAN, "variance": synthetic.VARIANCE, "phi": synthetic.PHI, "gamma": synthetic.GAMMA}
    if replicate.model == "floor":
        return krige_grid(grid.values, grid.training, 1 / replicate.size, **truth)[~grid.training], {}

    samples, targets = grid.samples(replicate.percent), grid.points[~grid.training]
    rng = np.random.default_rng(replicate.index)
    if replicate.model == "oracle":
        known = with_known_parameters(
            VecchiaProcess(grid.points[grid.training]), samples.upper, samples.censored, rng, **truth
        )
        return known.predict(targets)[0], {}

    if replicate.model in RIVALS:
        process = RIVALS[replicate.model](grid.points[grid.training])
        estimate = fit_censored(process, samples.upper, samples.censored, rng)
        mean, sd = estimate.predict(targets)
        return mean, {"sd": float(sd.mean()), "phi": estimate.phi, "gamma": estimate.gamma}

    if replicate.model in SHORTCUTS:
        samples = substitute(samples, SHORTCUTS[replicate.model])
    fit = fit_samples(samples, FitSettings(transform="none", method=replicate.method))
    maps = summarise(fit, Places(fit.frame.project(*targets.T, None)), PredictionSettings(scale="model"))
    figures = {"nodes": fit.nodes, "structure": fit.structure, "converged": fit.diagnostics.converged}
    return fit.transform.inverse(maps["prediction"]), {"sd": float(maps["uncertainty"].mean()), **figures}
