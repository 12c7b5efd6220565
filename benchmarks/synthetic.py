"""Simulated data whose truth is known."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from ..core.arrays import Booleans, Floats
from ..core.products.simulation.fields import matern_grid
from ..core.reading.samples.places import Places
from ..core.reading.samples.samples import Samples

# The paper's simulation: β, 1/τ, φ and γ.
MEAN, VARIANCE, PHI, GAMMA = 5.0, 5.0, 0.15 * math.sqrt(2), 0.9

# The large tables lie in a square of this side and south-west corner, in metres.
SQUARE_CRS, SQUARE_SIDE, SQUARE_CORNER = "EPSG:32611", 400_000.0, np.array([300_000.0, 3_800_000.0])


@dataclass(frozen=True, eq=False)
class PaperGrid:
    """One data set of the paper's section 4. `values` and `training` are K by K, and `points` is K by K by 2."""

    points: Floats
    values: Floats
    training: Booleans

    def samples(self, percent: int) -> Samples:
        """The training data, censored at that percentile."""
        return censor(self.points[self.training], self.values[self.training], percent)


def paper_grid(size: int, replicate: int) -> PaperGrid:
    rng = np.random.default_rng([size, replicate])
    shape = (size, size)
    surface = matern_grid(shape, 1 / size, math.sqrt(8) * PHI, rng).reshape(shape)
    values = MEAN + math.sqrt(VARIANCE * GAMMA) * surface + rng.normal(0, math.sqrt(VARIANCE * (1 - GAMMA)), shape)
    axis = np.arange(1, size + 1) / size
    training = rng.permutation(size**2).reshape(shape) < 0.8 * size**2
    return PaperGrid(np.stack(np.meshgrid(axis, axis), axis=-1), values, training)


def censor(points: Floats, values: Floats, percent: int) -> Samples:
    """Samples in local coordinates, with one limit at that percentile."""
    limit = np.percentile(values, percent)
    lower = np.where(values < limit, -np.inf, values)
    return Samples(Places(points), lower, np.maximum(values, limit), np.arange(len(values)) + 1)


def clustered_sites(count: int, clusters: int, spread: float, scattered: float, rng: np.random.Generator) -> Floats:
    """Sites in the unit square: a share `scattered` anywhere, and the rest in normal clusters with SD `spread`."""
    centres = rng.uniform(0.1, 0.9, (clusters, 2))
    sites = centres[rng.integers(clusters, size=count)] + rng.normal(0, spread, (count, 2))
    anywhere = (rng.random(count) < scattered) | (np.abs(sites - 0.5) >= 0.5).any(axis=1)
    return np.where(anywhere[:, None], rng.random((count, 2)), sites)


def write_wells(path: Path, rows: int) -> None:
    """A table like California's: clustered wells, about 3.6 samples each, and 45% non-detects written as <limit."""
    rng = np.random.default_rng(1)
    surface = matern_grid((1001, 1001), 0.001, 0.05, rng).reshape(1001, 1001)
    sites = clustered_sites(round(rows / 3.6), 60, 0.02, 0.2, rng)
    site_values = map_coordinates(surface, 1000 * sites.T, order=1) + rng.normal(0, 0.4, len(sites))
    site = rng.integers(len(sites), size=rows)
    values = np.exp(1 + site_values[site] + rng.normal(0, 0.2, rows))
    samples = censor(SQUARE_CORNER + SQUARE_SIDE * sites[site], values, 45)
    with path.open("w") as file:
        file.write("x,y,result\n")
        for x, y, censored, value in zip(samples.x, samples.y, samples.censored, samples.upper):
            file.write(f"{x:.1f},{y:.1f},{'<' if censored else ''}{value:.4g}\n")


def write_square(path: Path) -> None:
    """The boundary of `write_wells`, as GeoJSON. Being square, it leaves no cell of a raster empty."""
    ring = SQUARE_CORNER + SQUARE_SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    write_polygon(path, [ring], SQUARE_CRS)


def write_polygon(path: Path, rings: Sequence[Floats], crs: str) -> None:
    geometry = {"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]}
    features = [{"type": "Feature", "properties": {}, "geometry": geometry}]
    named = {"type": "name", "properties": {"name": crs}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": named, "features": features}))
