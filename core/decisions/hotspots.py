"""Joint excursion sets: regions in which the surface is on one side of a threshold everywhere at once.

A third of the draws ranks the cells from the surest down. The other draws, which had no say in the ranking, decide
how far down it the statement still holds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Booleans, Floats, Integers
from ..errors import InputError
from ..posterior.fit import Fit
from ..prediction.predict import surface_draws
from ..progress import SILENT, Progress, Stage, checkpoint
from ..rasters.grid import Grid, Outline
from ..settings import PredictionSettings
from .dips import Dips
from .joint import PLACES_AT_ONCE, field_scales, model_threshold, realisations

CELL_LIMIT = 4_000_000
_CELLS_AT_ONCE = PLACES_AT_ONCE // 2


@dataclass(frozen=True, eq=False)
class Excursions:
    """Masks of `grid`'s cells. The statement holds for `above` at the stated level, and separately for `below`.

    Cells on the fit's boundary reach beyond it.
    """

    grid: Grid
    above: Booleans
    below: Booleans


def find_excursions(fit: Fit, grid: Grid, settings: PredictionSettings, progress: Progress = SILENT) -> Excursions:
    """The largest sets, along the ranking, for which every point of every cell is beyond the threshold."""
    cut, total = model_threshold(fit, settings.threshold, progress), len(fit.coefficients)
    ranking, judging = slice(total // 3), slice(total // 3, None)
    allowed = _allowed_failures(total - total // 3, settings.level)
    if grid.cells > CELL_LIMIT:
        size = 1.1 * grid.pixel_size * math.sqrt(grid.cells / CELL_LIMIT)
        raise InputError(
            f"PIXEL_SIZE={grid.pixel_size:g} gives {grid.cells:,} cells, and hotspots take at most {CELL_LIMIT:,}. "
            f"Give {float(f'{size:.2g}'):g} or more, set a smaller EXTENT, or leave it unset."
        )
    cells, nodes, corners = _cells(fit, grid)
    side = float(np.linalg.norm(nodes[corners[:, 1:3]] - nodes[corners[:, :1]], axis=2).max())
    rng = np.random.default_rng(fit.settings.seed)
    dips = Dips(side, field_scales(fit), rng, progress)
    mean, sd = _moments(fit, nodes, ranking, Stage(progress, 0.05, 0.3))
    unknown = int(np.isnan(mean)[corners].any(axis=1).sum())
    if unknown:
        progress.warn(f"A covariate has no data at a corner of {unknown:,} cells, which are left undecided.")
    masks = np.zeros((2, grid.cells), dtype=bool)
    for mask, sign, stage in zip(masks, (1, -1), (Stage(progress, 0.3, 0.65), Stage(progress, 0.65, 1))):
        sureness = ((sign * (mean - cut) - dips.mean) / np.hypot(sd, dips.sd))[corners].min(axis=1)
        order = np.argsort(-sureness)[: np.count_nonzero(sureness > 0)]
        first_failure = np.full(total - total // 3, len(order))
        for start in range(0, len(order), _CELLS_AT_ONCE):
            checkpoint(stage, start / len(order))
            used, own = np.unique(corners[order[start : start + _CELLS_AT_ONCE]].ravel(), return_inverse=True)
            margins = sign * (realisations(fit, nodes[used], rng, progress, judging) - np.float32(cut))
            least = np.minimum.reduce([margins[corner] for corner in own.reshape(-1, 4).T])
            failed = least <= dips.draw(least.shape, rng)
            first_failure = np.where(
                failed.any(axis=0), np.minimum(first_failure, start + failed.argmax(axis=0)), first_failure
            )
            if np.count_nonzero(first_failure < len(order)) > allowed:
                break
        mask[cells[order[: np.sort(first_failure)[allowed]]]] = True
    if dips.mean > 0.5 * np.nanmedian(sd):
        progress.warn(
            f"The surface varies much within cells {float(f'{side:.3g}'):,g} {fit.frame.unit} wide, and allowing for that makes the "
            "regions small. A smaller PIXEL_SIZE, with an EXTENT around the place of interest, may decide more."
        )
    return Excursions(grid, *masks.reshape(2, grid.height, grid.width))


def rectangles(mask: Booleans, grid: Grid) -> Floats:
    """Each row's runs of cells, as (west, south, east, north)."""
    changes = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (rows, first), (_, last) = np.nonzero(changes == 1), np.nonzero(changes == -1)
    xs, ys = _grid_lines(grid)
    return np.column_stack([xs[first], ys[rows + 1], xs[last], ys[rows]])


def _allowed_failures(draws: int, level: float) -> int:
    """A new draw is as likely as each of these to be among the k that fail first, so it fails k times in draws + 1."""
    if level <= 0.5:
        raise InputError(f"LEVEL is {level:g}. Hotspots need a probability above 0.5, such as 0.9.")
    allowed = math.floor((1 - level) * (draws + 1) + 1e-9) - 1
    if allowed < 0:
        raise InputError(
            f"LEVEL is {level:g}, but this fit has too few draws to vouch for more than "
            f"{math.floor(1000 * draws / (draws + 1)) / 1000:g}. Lower LEVEL."
        )
    return allowed


def _grid_lines(grid: Grid) -> tuple[Floats, Floats]:
    return (
        grid.west + grid.pixel_size * np.arange(grid.width + 1),
        grid.north - grid.pixel_size * np.arange(grid.height + 1),
    )


def _cells(fit: Fit, grid: Grid) -> tuple[Integers, Floats, Integers]:
    """The cells with a corner or their centre in the boundary, the corners in the frame, and each cell's four."""
    outline, (xs, ys) = Outline(fit.boundary, grid.crs), _grid_lines(grid)
    inside = outline.mask(xs, ys)
    touched = outline.mask(*grid.centres()) | inside[:-1, :-1] | inside[:-1, 1:] | inside[1:, :-1] | inside[1:, 1:]
    rows, columns = np.nonzero(touched)
    numbers = (rows * len(xs) + columns)[:, None] + [0, 1, len(xs), len(xs) + 1]
    used, corners = np.unique(numbers.ravel(), return_inverse=True)
    nodes = fit.frame.project(xs[used % len(xs)], ys[used // len(xs)], grid.crs)
    return np.flatnonzero(touched), nodes, corners.reshape(-1, 4)


def _moments(fit: Fit, nodes: Floats, draws: slice, progress: Progress) -> tuple[Floats, Floats]:
    mean, variance = np.empty((2, len(nodes)))
    for start in range(0, len(nodes), PLACES_AT_ONCE):
        checkpoint(progress, start / len(nodes))
        part = slice(start, start + PLACES_AT_ONCE)
        surface = surface_draws(fit, nodes[part])
        mean[part] = surface.draws[:, draws].mean(axis=1, dtype=float)
        variance[part] = surface.draws[:, draws].var(axis=1) + sum(missed for missed, _ in surface.unresolved)
    return mean, np.sqrt(variance)
