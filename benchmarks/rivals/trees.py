"""Gradient-boosted trees on what a site's neighbours measured, by LightGBM. They give only a probability."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Floats
from ...core.modelling.model.transforms import Transform
from ...core.products.validation.scores import exceeded
from ...core.products.validation.substitution import substitute
from ...core.progress import Progress
from ...core.reading.coordinates.points import distinct_points
from ..cache import Arrays, cached
from ..trials import Trial

# Untuned: the same for every data set.
ROUNDS, PARAMETERS = 250, {"objective": "cross_entropy", "num_leaves": 8, "learning_rate": 0.03}
COUNTS = (1, 2, 3, 5, 10, 20, 50, 100)


@dataclass(frozen=True, eq=False)
class Task:
    """`columns` has further features, as a row for each training row and a row for each test row. NaN is unknown."""

    trial: Trial
    scale: Transform
    columns: tuple[Floats, Floats] | None = None


def exceedance(task: Task, progress: Progress) -> Floats:
    """The trees learn from results as they are reported, so they need no allowance for rounding."""
    trial, (points, targets) = task.trial, task.trial.points
    values = task.scale.forward(substitute(trial.training, "half").lower)
    above = exceeded(trial.training, trial.threshold)
    given, wanted = task.columns or (points[:, :0], targets[:, :0])
    known = np.isfinite(values) & np.isfinite(above)
    inputs = {"points": points[known], "values": values[known], "above": above[known], "given": given[known]}
    inputs.update(targets=targets, wanted=wanted)
    return cached("trees", [Path(__file__)], inputs, lambda: _boost(**inputs))["chance"]


def _boost(points: Floats, values: Floats, above: Floats, given: Floats, targets: Floats, wanted: Floats) -> Arrays:
    import lightgbm

    sites, site = distinct_points(points)
    counts = np.bincount(site)
    means = np.column_stack([np.bincount(site, column) / counts for column in (values, above)])
    training = np.column_stack([neighbour_features(sites, means)[site], given])
    # Each site counts once, however often it was sampled.
    data = lightgbm.Dataset(training, above, weight=1 / counts[site])
    model = lightgbm.train({**PARAMETERS, "num_threads": 1, "deterministic": True, "verbose": -1}, data, ROUNDS)
    return {"chance": model.predict(np.column_stack([neighbour_features(sites, means, targets), wanted]))}


def neighbour_features(sites: Floats, means: Floats, targets: Floats | None = None) -> Floats:
    """The coordinates, then for ever more neighbours their reach and their plain and inverse-distance `means`.

    Without `targets`, for each site from the others.
    """
    own, places = (1, sites) if targets is None else (0, targets)
    distance, near = (part[:, own:] for part in cKDTree(sites).query(places, min(COUNTS[-1], len(sites) - 1) + own))
    weight = 1 / (distance + 1e-6 * np.ptp(sites, axis=0).max())[:, :, None]
    features = [places]
    for count in COUNTS:
        weights, theirs = weight[:, :count], means[near[:, :count]]
        features += [
            distance[:, :count][:, -1],
            theirs.mean(axis=1),
            (weights * theirs).sum(axis=1) / weights.sum(axis=1),
        ]
    return np.column_stack(features)
