"""Joint excursion sets: regions in which the surface is on one side of a threshold everywhere at once.

A third of the draws ranks the cells from the surest down. The other draws, which had no say in the ranking, decide
how far down it the statement still holds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats, Integers
from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.coordinates.points import distinct_points
from ...reading.samples.places import Places
from ...settings import PredictionSettings
from ..maps.grid import Grid, Outline
from ..prediction.predict import surface_draws
from .cells import Cells
from .dips import Dips
from .joint import PLACES_AT_ONCE, field_scales, model_threshold, realisations, shortest_range

CELL_LIMIT = 4_000_000
_CELLS_AT_ONCE = PLACES_AT_ONCE // 2
_DIVIDED_CELLS = 120_000
_CELLS_PER_RANGE, _MOST_PARTS = 16, 64
# A cell this many SDs from the threshold is decided as it is.
_SURE = 5.0


@dataclass(frozen=True, eq=False)
class Excursions:
    """Rectangles (west, south, east, north) in the grid's CRS. Those on the fit's boundary reach beyond it.

    The statement holds for the union of `above` at the stated level, and separately for that of `below`.
    """

    above: Floats
    below: Floats


@dataclass(frozen=True, eq=False)
class _Layer:
    """Cells of one size, with the ranking draws' mean and SD at their corners."""

    cells: Cells
    nodes: Floats
    corners: Integers
    mean: Floats
    sd: Floats
    side: float
    dips: Dips

    def sureness(self, sign: int, cut: float) -> Floats:
        return ((sign * (self.mean - cut) - self.dips.mean) / np.hypot(self.sd, self.dips.sd))[self.corners].min(axis=1)


def find_excursions(
    fit: Fit, grid: Grid, settings: PredictionSettings, progress: Progress = SILENT, refine: bool = False
) -> Excursions:
    """The largest sets, along the ranking, for which every point of every cell is beyond the threshold.

    With `refine`, if the surface varies much within the grid's cells, the most promising of them are divided.
    """
    cut, total = model_threshold(fit, settings.threshold, progress), len(fit.coefficients)
    allowed = _allowed_failures(total - total // 3, settings.level)
    if grid.cells > CELL_LIMIT:
        size = float(f"{1.1 * grid.pixel_size * math.sqrt(grid.cells / CELL_LIMIT):.2g}")
        raise InputError(
            f"PIXEL_SIZE={grid.pixel_size:g} gives {grid.cells:,} cells, and hotspots take at most {CELL_LIMIT:,}. "
            f"Give {size:g} or more, set a smaller EXTENT, or leave it unset."
        )
    rng = np.random.default_rng(fit.settings.seed)
    coarse = _layer(fit, Cells.touching(grid, Outline(fit.boundary, grid.crs)), rng, Stage(progress, 0, 0.3))
    unknown = int(np.isnan(coarse.mean)[coarse.corners].any(axis=1).sum())
    if unknown:
        progress.warn(f"A covariate has no data at a corner of {unknown:,} cells, which are left undecided.")
    too_large = unknown < len(coarse.cells) and coarse.dips.mean > 0.5 * np.nanmedian(coarse.sd)
    if too_large:
        done = "Only the most promising were divided" if refine else "Allowing for that makes the regions small"
        progress.warn(
            f"The surface varies much within cells of PIXEL_SIZE={grid.pixel_size:g}. {done}, so a smaller PIXEL_SIZE "
            "with an EXTENT around the place of interest may decide more."
        )
    regions = []
    for sign, stage in ((1, Stage(progress, 0.3, 0.65)), (-1, Stage(progress, 0.65, 1))):
        layers, sureness = [coarse], [coarse.sureness(sign, cut)]
        if refine and too_large:
            parts = min(math.ceil(_CELLS_PER_RANGE * coarse.side / shortest_range(fit)), _MOST_PARTS)
            parents = _promising(fit, coarse, sign, cut, settings.level, Stage(stage, 0, 0))[
                : _DIVIDED_CELLS // parts**2
            ]
            if len(parents):
                layers.append(_layer(fit, coarse.cells.take(parents).divided(parts), rng, Stage(stage, 0, 0.5)))
                sureness.append(layers[1].sureness(sign, cut))
                sureness[0][parents] = -np.inf
        kept = _longest_safe_run(fit, layers, sureness, sign, cut, allowed, rng, Stage(stage, 0.5, 1))
        regions.append(np.concatenate([layer.cells.take(own).rectangles() for layer, own in zip(layers, kept)]))
    return Excursions(*regions)


def _longest_safe_run(
    fit: Fit,
    layers: list[_Layer],
    sureness: list[Floats],
    sign: int,
    cut: float,
    allowed: int,
    rng: np.random.Generator,
    progress: Progress,
) -> list[Integers]:
    """Each layer's cells, from the surest down, until more than `allowed` of the judging draws have crossed."""
    total, scores = len(fit.coefficients), np.concatenate(sureness)
    order = np.argsort(-scores)[: np.count_nonzero(scores > 0)]
    owner = np.repeat(np.arange(len(layers)), [len(layer.cells) for layer in layers])[order]
    offsets = np.cumsum([0, *(len(layer.nodes) for layer in layers)])
    corners = np.concatenate([layer.corners + offset for layer, offset in zip(layers, offsets)])[order]
    nodes = np.concatenate([layer.nodes for layer in layers])
    first_failure = np.full(total - total // 3, len(order))
    for start in range(0, len(order), _CELLS_AT_ONCE):
        checkpoint(progress, start / len(order))
        part = slice(start, start + _CELLS_AT_ONCE)
        used, own = np.unique(corners[part].ravel(), return_inverse=True)
        margins = sign * (realisations(fit, nodes[used], rng, progress, slice(total // 3, None)) - np.float32(cut))
        least = np.minimum.reduce([margins[corner] for corner in own.reshape(-1, 4).T])
        for index, layer in enumerate(layers):
            mine = np.flatnonzero(owner[part] == index)
            least[mine] -= layer.dips.draw((len(mine), least.shape[1]), rng)
        failed = least <= 0
        first_failure = np.minimum(
            first_failure, np.where(failed.any(axis=0), start + failed.argmax(axis=0), len(order))
        )
        if np.count_nonzero(first_failure < len(order)) > allowed:
            break
    length, starts = np.sort(first_failure)[allowed], np.cumsum([0, *map(len, sureness)])
    return [order[:length][owner[:length] == index] - starts[index] for index in range(len(layers))]


def _promising(fit: Fit, layer: _Layer, sign: int, cut: float, level: float, progress: Progress) -> Integers:
    """The cells, best first, that are not sure as a whole but are so at a corner or at a sampled site inside."""
    best = (sign * (layer.mean - cut) / layer.sd)[layer.corners].max(axis=1)
    sites = distinct_points(fit.points)[0]
    cell = layer.cells.index_of(*fit.frame.unproject(sites, layer.cells.grid.crs))
    mean, sd = _moments(fit, sites[cell >= 0], progress)
    np.fmax.at(best, cell[cell >= 0], sign * (mean - cut) / sd)
    worthwhile = np.flatnonzero((best > ndtri(level)) & (layer.sureness(sign, cut) < _SURE))
    return worthwhile[np.argsort(-best[worthwhile])]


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


def _layer(fit: Fit, cells: Cells, rng: np.random.Generator, progress: Progress) -> _Layer:
    nodes, corners = cells.corners(fit.frame)
    side = float(np.linalg.norm(nodes[corners[:, 1:3]] - nodes[corners[:, :1]], axis=2).max())
    mean, sd = _moments(fit, nodes, progress)
    return _Layer(cells, nodes, corners, mean, sd, side, Dips(side, field_scales(fit), rng, progress))


def _moments(fit: Fit, nodes: Floats, progress: Progress) -> tuple[Floats, Floats]:
    """The mean and SD, from the ranking draws alone."""
    mean, variance = np.empty((2, len(nodes)))
    for start in range(0, len(nodes), PLACES_AT_ONCE):
        checkpoint(progress, start / len(nodes))
        part = slice(start, start + PLACES_AT_ONCE)
        surface = surface_draws(fit, Places(nodes[part]))
        draws = surface.draws[:, : len(fit.coefficients) // 3]
        mean[part] = draws.mean(axis=1, dtype=float)
        variance[part] = draws.var(axis=1) + surface.missed
    return mean, np.sqrt(variance)
