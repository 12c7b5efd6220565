"""Example data: log-normal concentrations on an invented island, with the surface they were drawn from."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ...reading.coordinates.boundary import Boundary
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ...settings import DEFAULT_SEED
from ..maps.grid import Grid
from .fields import matern_grid

DESIGNS = ("clustered", "random", "grid")
# UTM zone 31N, in open sea, so that the example cannot be taken for a real place.
CRS, WEST, SOUTH = "EPSG:32631", 400_000.0, 100_000.0
_MOST_LIMITS = 10
_REVISITED_SHARE = 0.3
# Of the logarithm, from the top to the greatest depth.
_FALL_WITH_DEPTH = 1.5


@dataclass(frozen=True)
class ExampleSettings:
    """Lengths are in metres, and standard deviations are those of the natural logarithm.

    The island fits a square of side `size`, which is `cells` cells across. `repeats` is the mean number of samples
    at a site, and `censored_share` of the samples are non-detects under one of `limits` detection limits.

    With a `max_depth`, each sample has its own depth down to that, and the true surface is the slice at `depth`, or
    else half way. With a `correlation` there is a second analyte, whose field and noise have it with the first's.
    """

    sites: int = 400
    design: str = "clustered"
    repeats: float = 1.5
    censored_share: float = 0.4
    limits: int = 3
    median: float = 2.0
    practical_range: float = 6000.0
    field_sd: float = 1.2
    local_range: float = 600.0
    local_sd: float = 0.0
    site_sd: float = 0.3
    nugget_sd: float = 0.2
    size: float = 20_000.0
    cells: int = 400
    seed: int = DEFAULT_SEED
    max_depth: float | None = None
    depth: float | None = None
    correlation: float | None = None

    def __post_init__(self) -> None:
        if self.design not in DESIGNS:
            raise InputError(f'DESIGN is "{self.design}". Choose one of: {", ".join(DESIGNS)}.')
        check_range("SIZE", self.size, 1, 500_000)
        check_range("CELLS", self.cells, 20, 1000)
        check_range("SITES", self.sites, 1, self.cells**2 // 4, " For more sites, raise CELLS.")
        check_range("REPEATS", self.repeats, 1, 20)
        check_range("NONDETECT_SHARE", self.censored_share, 0, 0.99)
        check_range("LIMITS", self.limits, 1, _MOST_LIMITS)
        check_range("MEDIAN", self.median, 1e-12, 1e12)
        check_range("SEED", self.seed, 0, 2**63 - 1)
        for name in ("field_sd", "local_sd", "site_sd", "nugget_sd"):
            check_range(name.upper(), getattr(self, name), 0, 5, " It is a standard deviation of the logarithm.")
        fix = " These are the size of a cell and SIZE."
        check_range("RANGE", self.practical_range, self.size / self.cells, self.size, fix)
        if self.local_sd:
            check_range("LOCAL_RANGE", self.local_range, self.size / self.cells, self.size, fix)
        if self.max_depth is not None:
            check_range("MAX_DEPTH", self.max_depth, 0.01, 10_000)
        if self.depth is not None:
            check_range("DEPTH", self.depth, 0, self.max_depth or 0, " It must lie within MAX_DEPTH, so set that too.")
        if self.correlation is not None:
            check_range("CORRELATION", self.correlation, -1, 1)

    @property
    def slice(self) -> float | None:
        """The depth of the true surface."""
        return self.max_depth and (self.max_depth / 2 if self.depth is None else self.depth)


@dataclass(frozen=True, eq=False)
class Example:
    """`truth` is the surface on `grid` in the data's units, NaN outside `boundary`.

    For each sample, `site` numbers its site from 0, `surface` is the truth there, `uncensored` is what a perfect
    laboratory would have reported, and `limit` is the real one's detection limit (NaN with no censoring).
    """

    samples: Samples
    site: Integers
    surface: Floats
    uncensored: Floats
    limit: Floats
    grid: Grid
    truth: Floats
    boundary: Boundary


def simulate_example(settings: ExampleSettings | None = None, progress: Progress = SILENT) -> Example:
    """The first analyte."""
    return simulate_analytes(settings or ExampleSettings(), progress)[0]


def simulate_analytes(settings: ExampleSettings, progress: Progress = SILENT) -> list[Example]:
    """Sites lie at cell centres, so that the truth is exact there. The surface does not depend on the sampling."""
    streams = map(np.random.default_rng, np.random.SeedSequence(settings.seed).spawn(6))
    field_rng, site_rng, noise_rng, depth_rng, *second_rngs = streams
    grid = Grid(CRS, WEST, SOUTH + settings.size, settings.size / settings.cells, settings.cells, settings.cells)
    boundary = _island(settings.size)
    xs, ys = grid.centres()
    inside = boundary.mask(xs, ys)

    rows, columns = _choose_cells(inside, settings, site_rng)
    revisited = site_rng.permutation(len(rows))[: math.ceil(_REVISITED_SHARE * len(rows))]
    visits = site_rng.choice(revisited, round((settings.repeats - 1) * len(rows)))
    site = np.sort(np.concatenate([np.arange(len(rows)), visits]))
    depths = None if settings.max_depth is None else settings.max_depth * depth_rng.integers(101, size=len(site)) / 100
    places = Places(np.column_stack([xs[columns][site], ys[rows][site]]), depth=depths)

    def analyte(patterns: Floats, noise: Floats, rng: np.random.Generator) -> Example:
        surface = _level(patterns[:, rows[site], columns[site]], depths, settings)
        uncensored = surface * np.exp(noise)
        limit = _limits(uncensored, settings, rng)
        hidden = uncensored < limit
        lower, upper = np.where(hidden, -np.inf, uncensored), np.where(hidden, limit, uncensored)
        samples = Samples(places, lower, upper, np.arange(1, len(site) + 1), CRS)
        truth = np.where(inside, _level(patterns, settings.slice, settings), np.nan)
        return Example(samples, site, surface, uncensored, limit, grid, truth, boundary)

    patterns, noise = _patterns(settings, field_rng, progress), _noise(site, settings, noise_rng)
    checkpoint(progress, 0.8)
    first, shared = analyte(patterns, noise, noise_rng), settings.correlation
    if shared is None:
        return [first]
    (field_rng, noise_rng), own = second_rngs, math.sqrt(1 - shared**2)
    patterns = shared * patterns + own * _patterns(settings, field_rng, progress)
    return [first, analyte(patterns, shared * noise + own * _noise(site, settings, noise_rng), noise_rng)]


def _patterns(settings: ExampleSettings, rng: np.random.Generator, progress: Progress) -> Floats:
    """(1, rows, columns), or with depths (2, rows, columns): the logarithm's pattern at the top and at the bottom."""
    shape, cell = (settings.cells, settings.cells), settings.size / settings.cells
    patterns = np.zeros((1 if settings.max_depth is None else 2, *shape))
    for sd, reach in ((settings.field_sd, settings.practical_range), (settings.local_sd, settings.local_range)):
        if sd:
            patterns += sd * matern_grid(shape, cell, reach, rng, len(patterns), progress)
    return patterns


def _noise(site: Integers, settings: ExampleSettings, rng: np.random.Generator) -> Floats:
    offsets = settings.site_sd * rng.standard_normal(site.max() + 1)
    return offsets[site] + settings.nugget_sd * rng.standard_normal(len(site))


def _level(patterns: Floats, depth: Floats | float | None, settings: ExampleSettings) -> Floats:
    """The top's pattern turns into the bottom's with no change in its variance, as the level falls."""
    share = 0.5 if depth is None or settings.max_depth is None else depth / settings.max_depth
    turn = 0.0 if depth is None else np.pi / 2 * share
    pattern = np.cos(turn) * patterns[0] + np.sin(turn) * patterns[-1]
    return np.exp(math.log(settings.median) + pattern + _FALL_WITH_DEPTH * (0.5 - share))


def check_range(name: str, value: float, least: float, most: float, fix: str = "") -> None:
    if not least <= value <= most:
        raise InputError(f"{name} is {value:g}. Give a number from {least:g} to {most:g}.{fix}")


def _island(size: float) -> Boundary:
    """Always the same shape: a ragged coast with a bay, and a lake."""
    angles = np.linspace(0, 2 * np.pi, 721)[:-1]
    waves = np.arange(2, 90)[:, None]
    ragged = (np.cos(waves * angles + 2.4 * waves**2) / waves**1.45).sum(axis=0)
    radius = (1 + 0.2 * ragged) * (1 - 0.42 * np.exp(-(((angles - 5.5) / 0.16) ** 2)))
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    coast = radius[:, None] * directions
    lake = ((1 + 0.35 * np.roll(ragged, 200))[:, None] * directions * (0.13, 0.08) + (-0.35, 0.3))[::-6]
    corner, extent = coast.min(axis=0), np.ptp(coast, axis=0)
    rings = [(WEST, SOUTH) + size * (0.01 + 0.98 * (ring - corner) / extent) for ring in (coast, lake)]
    return Boundary((tuple(np.vstack([ring, ring[:1]]) for ring in rings),), CRS)


def _choose_cells(inside: Booleans, settings: ExampleSettings, rng: np.random.Generator) -> tuple[Integers, Integers]:
    rows, columns = np.nonzero(inside)
    if settings.design == "grid":
        step = math.sqrt(len(rows) / settings.sites)
        lines = np.arange(step / 2, settings.cells, step).astype(int)
        chosen = np.flatnonzero(np.isin(rows, lines) & np.isin(columns, lines))
        if not len(chosen):
            raise InputError(f"No point of a grid of {settings.sites} SITES falls on the island. Raise SITES.")
        return rows[chosen], columns[chosen]
    weights = np.full(len(rows), 1 / len(rows))
    if settings.design == "clustered":
        # Ten towns of unequal size hold about two thirds of the sites.
        for town, share in zip(rng.choice(len(rows), 10), 2 * rng.dirichlet(np.full(10, 3.0))):
            distance = np.hypot(rows - rows[town], columns - columns[town]) / settings.cells
            bump = np.exp(-((distance / rng.uniform(0.02, 0.05)) ** 2) / 2)
            weights += share * bump / bump.sum()
    chosen = rng.choice(len(rows), settings.sites, replace=False, p=weights / weights.sum())
    return rows[chosen], columns[chosen]


def _limits(values: Floats, settings: ExampleSettings, rng: np.random.Generator) -> Floats:
    """Each sample goes to one of the laboratories at random. Their limits span a factor of four."""
    if not settings.censored_share:
        return np.full(len(values), np.nan)
    factors = np.geomspace(1, 4, settings.limits)
    laboratory = rng.integers(settings.limits, size=len(values))
    lowest = np.quantile(values / factors[laboratory], settings.censored_share)
    return np.array([float(f"{lowest * factor:.3g}") for factor in factors])[laboratory]
