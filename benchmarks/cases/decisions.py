"""How often zones' intervals and hotspots hold, on the kinds of surface that real data select."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.stats import binom

from ...core.arrays import Floats
from ...core.products.simulation.example import CRS, SOUTH, WEST, ExampleSettings, simulate_example
from ...core.products.simulation.fields import matern_grid
from ...core.reading.coordinates.boundary import Boundary
from ...core.reading.covariates.covariate import Covariate
from ...core.reading.samples.places import Places
from ...core.reading.samples.samples import Samples
from .. import ours
from ..accuracy_run import Run
from ..harness import Result, Row, mean_and_error
from ..synthetic import censor
from ..trials import LEVEL, Trial

THRESHOLD, PIXEL_SIZE = 2.5, 150.0
ISLAND = ExampleSettings(sites=300, local_sd=0.5, local_range=800)
_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def island(effect: float, replicate: int, method: str) -> Trial:
    """Two fields, and a raster that adds `effect` to the logarithm for each of its SDs. The test rows are the truth."""
    example, cell = simulate_example(replace(ISLAND, seed=100 + replicate)), ISLAND.size / ISLAND.cells
    values = matern_grid(example.truth.shape, cell, 3000, np.random.default_rng(replicate))[0]
    raster = Covariate("raster", "continuous", values, (WEST, cell, 0, SOUTH + ISLAND.size, 0, -cell), CRS)
    points, land = example.samples.places.points, np.isfinite(example.truth)
    column, row = (np.abs(points - (WEST, SOUTH + ISLAND.size)) // cell).astype(int).T
    training = replace(censor(points, example.uncensored * np.exp(effect * values[row, column]), 40), crs=CRS)
    cells = np.stack(np.meshgrid(*example.grid.centres()), axis=-1)[land]
    truth = (example.truth * np.exp(effect * values))[land]
    test = Samples(Places(cells), truth, truth, np.arange(len(truth)) + 1, CRS)
    layers = {"boundary": example.boundary, "covariates": [raster] if effect else []}
    return Trial(f"Island {replicate}, effect {effect:g}", training, test, method, THRESHOLD, layers=layers)


def rates(title: str, effect: float, run: Run) -> Result:
    """The zones are squares of 4 km and of 500 m that lie at least half on land."""
    trials = [island(effect, index, run.options.method) for index in range(run.replicates(8))]
    land, cell = trials[0].test.places.points, ISLAND.size / ISLAND.cells
    squares = [
        (side, corner, inside)
        for side in (4000, 500)
        for corner in (WEST, SOUTH) + 4000 * np.indices((5, 5)).reshape(2, -1).T + (4000 - side) // 1000 * 500
        if len(inside := _within(land, [np.append(corner, corner + side)])) * cell**2 > side**2 / 2
    ]
    zones = [Boundary(((corner + side * _SQUARE,),), CRS) for side, corner, _ in squares]
    hits, regions = [], []
    for trial, (intervals, above, below) in zip(trials, run.ours(trials, partial(ours.decisions, zones, PIXEL_SIZE))):
        truth = trial.test.upper
        true = np.array([(truth[i].mean(), np.median(truth[i]), np.mean(truth[i] > THRESHOLD)) for *_, i in squares])
        hits.append((intervals[..., 0] <= true) & (true <= intervals[..., 1]))
        for boxes, right in ((above, truth > THRESHOLD), (below, truth < THRESHOLD)):
            if len(inside := _within(land, boxes)):
                regions.append((right[inside].all(), len(inside) / right.sum()))
    rows, sides = [], np.array([side for side, *_ in squares])
    for side in (4000, 500):
        shares = np.array(hits)[:, sides == side].mean(axis=1).T
        measured = ", ".join("{:.3f} ± {:.3f}".format(*mean_and_error(each)) for each in shares)
        what = "The same" if rows else f"{title}, {len(trials)} surfaces"
        rows.append(Row(f"{what}: 90% intervals of average, median and area above, in zones of {side} m", measured))
    held, found = np.reshape(regions, (-1, 2)).T
    least = int(binom.ppf(0.05, len(held), LEVEL))
    measured = f"{held.sum():.0f} of {len(held)}, with {found.sum() / max(len(found), 1):.1%} of the true area"
    met = bool(len(held) and held.sum() >= least)
    return Result(
        [*rows, Row("The same: 90% hotspots and clean regions that hold", measured, f"at least {least}", met)]
    )


def _within(points: Floats, boxes: Floats) -> Floats:
    """The indices of the points in any of the boxes, which are (west, south, east, north)."""
    (x, y), inside = points.T, np.zeros(len(points), dtype=bool)
    for west, south, east, north in boxes:
        inside |= (west <= x) & (x < east) & (south <= y) & (y < north)
    return np.flatnonzero(inside)


CASES = {
    "zones-two-fields": partial(rates, "Two fields", 0.0),
    "zones-covariate": partial(rates, "Two fields and a raster covariate", 0.7),
}
