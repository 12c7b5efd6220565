"""How often the 95% interval for the surface holds a known surface, near the samples and far from them."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..core.modelling.fitting import fit_samples
from ..core.products.prediction.predict import summarise
from ..core.products.simulation.fields import matern_grid
from ..core.progress import Progress
from ..core.reading.samples.places import Places
from ..core.settings import FitSettings, PredictionSettings
from ..core.support.workers.runner import Runner
from .harness import Result, Row
from .synthetic import censor, clustered_sites

PERCENTS = (15, 45, 80)
SIDE, RANGE, NOISE_SD = 500, 60.0, 0.3
NEAR, FAR = RANGE / 4, RANGE


def measure_coverage(settings: FitSettings, sites: int, replicates: int, runner: Runner) -> Result:
    tasks = [(settings, sites, percent, index) for index in range(replicates) for percent in PERCENTS]
    records = runner.map(_replicate, tasks)
    rows = []
    for percent in PERCENTS:
        for zone in ("near", "far"):
            hits, counts = np.array([record[zone] for record in records if record["percent"] == percent]).T
            share = hits.sum() / counts.sum()
            # Places in one replicate miss together, so the standard error is that of a ratio over replicates.
            error = np.std(hits - share * counts, ddof=1) / np.sqrt(len(hits)) / counts.mean()
            measure = f"95% coverage of a known surface, {percent}% non-detects, {zone}"
            rows.append(Row(measure, f"{share:.3f} ± {error:.3f}", "0.93 to 0.97", 0.93 <= share <= 0.97))
    chosen = ", ".join(f"{name} {count}" for name, count in Counter(r["transform"] for r in records).most_common())
    details = (
        f"Known surfaces: {replicates} replicates at each level, `METHOD={settings.method}`. The surface is the "
        f"exponential of a Matérn field with SD 1 and range {RANGE:g} in a square of side {SIDE}, sampled at about "
        f"{sites} clustered sites with noise of SD {NOISE_SD}. Near is within {NEAR:g} of a site, and far is beyond "
        f"{FAR:g} from all. ± is one standard error. Transforms used: {chosen}."
    )
    return Result(rows, {"replicates": records}, details)


def _replicate(task: tuple[FitSettings, int, int, int], progress: Progress) -> dict[str, Any]:
    settings, count, percent, index = task
    rng = np.random.default_rng([percent, index])
    truth = np.exp(1 + matern_grid((SIDE, SIDE), 1.0, RANGE, rng).reshape(SIDE, SIDE))
    # Sites and test places lie on the grid, where the simulation is exact.
    sites = np.unique((SIDE * clustered_sites(count, 15, 0.035, 0.03, rng)).astype(int), axis=0)
    values = truth[tuple(sites.T)] * np.exp(rng.normal(0, NOISE_SD, len(sites)))
    fit = fit_samples(censor(sites.astype(float), values, percent), settings)

    places = rng.integers(SIDE, size=(6000, 2))
    points = fit.frame.project(*places.T.astype(float), None)
    interval = summarise(fit, Places(points), PredictionSettings(target="surface", level=0.95))
    true = truth[tuple(places.T)]
    inside = (interval["lower"] <= true) & (true <= interval["upper"])
    distance, _ = cKDTree(sites).query(places)
    zones = {"near": distance <= NEAR, "far": distance > FAR}
    counts = {zone: (int(inside[chosen].sum()), int(chosen.sum())) for zone, chosen in zones.items()}
    return {"percent": percent, "transform": fit.transform.name, "structure": fit.structure, **counts}
