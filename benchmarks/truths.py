"""Known surfaces that test one feature each. They are drawn without the code that fits them."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import pdist, squareform
from scipy.special import kv

from ..core.arrays import Floats
from ..core.reading.coordinates.boundary import Boundary
from ..core.reading.samples.places import Places
from ..core.reading.samples.samples import Samples
from . import datasets
from .synthetic import censor

# The change in the logarithm for each SD of a column. The other 27 columns have none.
REAL_EFFECTS = {"c04": 0.5, "c15": -0.4, "c23": 0.3}
_SIDE, _RANGE = 1000.0, 300.0
# The horseshoe's inner radius, the radius of its midline, and the length of its arms, as in mgcv's `fs.test`.
_INNER, _MIDDLE, _ARM = 0.1, 0.5, 3.0


def matern_field(points: Floats, smoothness: float, rng: np.random.Generator) -> Floats:
    """With variance 1 and a practical range of 1, from the dense covariance."""
    scaled = math.sqrt(8 * smoothness) * pdist(points)
    pairs = scaled**smoothness * kv(smoothness, scaled) * 2 ** (1 - smoothness) / math.gamma(smoothness)
    return cholesky(squareform(pairs) + (1 + 1e-8) * np.eye(len(points)), lower=True) @ rng.standard_normal(len(points))


def shaped(smoothness: float, ratio: float, replicate: int, sites: int = 400) -> tuple[Samples, Samples]:
    """Samples with 20% non-detects and 10% noise, and the surface at 600 other places. The direction is random."""
    rng = np.random.default_rng([round(2 * smoothness), round(ratio), replicate])
    points, angle = _SIDE * rng.random((sites + 600, 2)), rng.uniform(0, np.pi)
    axes = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
    surface = np.exp(1 + matern_field(points @ axes / (_RANGE * ratio ** np.array([0.5, -0.5])), smoothness, rng))
    measured = surface[:sites] * np.exp(rng.normal(0, 0.1, sites))
    return censor(points[:sites], measured, 20), censor(points[sites:], surface[sites:], 0)


def many_columns(replicate: int, sites: int = 400) -> tuple[Samples, Samples]:
    """Training and 1,000 test samples with 30% non-detects. Neighbours among the 30 columns correlate by 0.5."""
    rng, size = np.random.default_rng([30, replicate]), sites + 1000
    points, order = _SIDE * rng.random((size, 2)), np.arange(30)
    cells = cholesky(0.5 ** np.abs(order - order[:, None]), lower=True) @ rng.standard_normal((30, size))
    columns = {f"c{index + 1:02}": column for index, column in enumerate(cells)}
    logs = 1 + matern_field(points / _RANGE, 1, rng) + rng.normal(0, 0.6, size)
    logs += sum(effect * columns[name] for name, effect in REAL_EFFECTS.items())
    samples = datasets.placed(censor(points, np.exp(logs), 30), columns=columns)
    return samples.take(np.arange(sites)), samples.take(np.arange(sites, size))


def horseshoe(replicate: int, sites: int = 600) -> tuple[Samples, Samples, Boundary]:
    """Samples of the exponential of Ramsay's function with 30% noise, that surface on a grid, and the shore."""
    rng, shore = np.random.default_rng([2002, replicate]), Boundary(((horseshoe_shore(),),), None)
    scattered = rng.uniform((-1, -1), (3.5, 1), (3 * sites, 2))
    grid = np.stack(np.meshgrid(np.arange(-0.975, 3.5, 0.05), np.arange(-0.975, 1, 0.05)), axis=-1).reshape(-1, 2)
    points, cells = scattered[shore.contains(scattered)][:sites], grid[shore.contains(grid)]
    truth = np.exp(ramsay(cells))
    samples = censor(points, np.exp(ramsay(points) + rng.normal(0, 0.3, sites)), 30)
    return samples, Samples(Places(cells), truth, truth, np.arange(len(cells)) + 1), shore


def ramsay(points: Floats) -> Floats:
    """The distance along the horseshoe's midline, plus the square of the distance from it."""
    x, y = points.T
    along = np.where(x < 0, _MIDDLE * np.arctan2(y, -x), np.sign(y) * (np.pi * _MIDDLE / 2 + x))
    return along + (np.hypot(np.minimum(x, 0), y) - _MIDDLE) ** 2


def horseshoe_shore() -> Floats:
    def arc(centre: complex, radius: float, start: float, end: float, count: int) -> Floats:
        return centre + radius * np.exp(1j * np.pi * np.linspace(start, end, count))

    width = _MIDDLE - _INNER
    outer, inner = arc(0, _MIDDLE + width, 1, 0.5, 20), arc(0, _INNER, 0.5, 1, 20)
    half = np.concatenate([outer, arc(_ARM + 1j * _MIDDLE, width, 0.5, -0.5, 40), inner])
    ring = np.concatenate([half, half[-2:0:-1].conj()])
    return np.column_stack([ring.real, ring.imag])
