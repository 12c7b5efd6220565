"""Lines of equal concentration, cut into the stretches that the samples pin down and those that they do not."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import binary_opening, gaussian_filter1d
from scipy.spatial import cKDTree

from ...arrays import Booleans, Floats
from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.samples.places import Places
from ..prediction.predict import predict
from .classes import Legend, amount
from .grid import Grid, Outline

# The chance of being wrong on each side of a certain stretch. Both sides are then right with at least 90%.
_DOUBT = 0.05
_CELLS_AT_ONCE = 16_384
# In vertices, which are about a cell apart. By eye, this rounds off the corners that the mesh's triangles leave.
_SMOOTHING = 6.0
_FURTHEST_MOVE_CELLS = 1.5
# A shorter solid stretch would look like one more dash.
_SHORTEST_CERTAIN = 7


@dataclass(frozen=True, eq=False)
class Stretch:
    """Part of a contour. `points` is (vertices, 2) in the grid's CRS."""

    level: float
    certain: bool
    points: Floats


def trace_contours(
    fit: Fit,
    grid: Grid,
    levels: Sequence[float] = (),
    tolerance: float | None = None,
    target: str = "measurement",
    progress: Progress = SILENT,
) -> list[Stretch]:
    """Contours of the predicted median at `levels`, in the data's units, or else at the breaks of its legend.

    A stretch is certain if, within `tolerance` of it, the surface is almost surely above the level at one place and
    below it at another. The true contour must pass between them. `tolerance` is in the working frame's unit.
    """
    _check(fit, levels, tolerance)
    xs, ys = grid.centres()
    inside = Outline(fit.boundary, grid.crs).mask(xs, ys)
    rows, columns = np.nonzero(inside)
    points = fit.frame.project(xs[columns], ys[rows], grid.crs)
    low, middle, high = _quantiles(fit, points, target, Stage(progress, 0, 0.8))
    if np.isnan(middle).all():
        raise InputError("No place can be mapped: a covariate has no data at any. Check EXTENT and the covariates.")
    legend = Legend.of(fit.samples)
    if not len(levels):
        levels = legend.breaks(fit.transform.inverse(middle))
        progress.info(f"LEVELS is unset, so the contours are at {'; '.join(map(amount, levels))} {legend.units}")
    tolerance = _site_spacing(fit) if tolerance is None else tolerance
    progress.info(f"A stretch is certain where the samples place it to within {tolerance:,g} {fit.frame.unit}.")

    surface = np.full(inside.shape, np.nan)
    surface[inside] = middle
    tracer = contour_generator(xs, ys, np.ma.masked_invalid(surface), line_type="Separate")
    cuts = {float(level): float(fit.transform.forward(level)) for level in sorted(levels)}
    lines = {level: [np.asarray(line) for line in tracer.lines(cut) if len(line) > 1] for level, cut in cuts.items()}
    stretches: list[Stretch] = []
    for done, (level, cut) in enumerate(cuts.items()):
        checkpoint(progress, 0.8 + 0.2 * done / len(cuts))
        _warn(level, bool(lines[level]), fit.transform.inverse(middle), legend, progress)
        others = [line for other in cuts if other != level for line in lines[other]]
        neighbours = cKDTree(np.concatenate([np.empty((0, 2)), *others]))
        sides = cKDTree(points[low > cut]), cKDTree(points[high < cut])
        for line in lines[level]:
            checkpoint(progress)
            line = _smoothed(line, grid.pixel_size, neighbours)
            x, y = (line[1:] + line[:-1]).T / 2
            middles = fit.frame.project(x, y, grid.crs)
            reached = [np.isfinite(side.query(middles, distance_upper_bound=tolerance)[0]) for side in sides]
            stretches += _cut(level, line, reached[0] & reached[1])
    return stretches


def _check(fit: Fit, levels: Sequence[float], tolerance: float | None) -> None:
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError(f"TOLERANCE is {tolerance:g}. Give a distance above 0, or leave it unset.")
    for level in levels:
        if not np.isfinite(fit.transform.forward(level)):
            raise InputError(f"LEVELS holds {level:g}, which this map cannot reach. Give amounts above 0.")


def _quantiles(fit: Fit, points: Floats, target: str, progress: Progress) -> Floats:
    """The surface's bounds, around the median of `target`, which is what the PREDICTION raster shows."""
    result = np.empty((3, len(points)))
    for start in range(0, len(points), _CELLS_AT_ONCE):
        checkpoint(progress, start / len(points))
        some = slice(start, start + _CELLS_AT_ONCE)
        surface = predict(fit, Places(points[some]), "surface")
        mapped = surface if target == "surface" else predict(fit, Places(points[some]), target)
        result[:, some] = surface.quantile(_DOUBT), mapped.quantile(0.5), surface.quantile(1 - _DOUBT)
    return result


def _site_spacing(fit: Fit) -> float:
    """The spacing that the sites would have if spread evenly, since nested wells make the nearest neighbour too near.

    It is taken from the sites' own spread, so that a wider boundary does not make more of a line certain.
    """
    sites = np.unique(fit.points, axis=0)
    narrow, wide = np.sqrt(12 * np.maximum(np.linalg.eigvalsh(np.cov(sites.T)), 0))
    return float(f"{max(math.sqrt(narrow * wide / len(sites)), wide / len(sites)):.2g}")


def _warn(level: float, found: bool, values: Floats, legend: Legend, progress: Progress) -> None:
    named = amount(level, legend.units)
    if not found:
        least, most = (amount(float(f"{value:.3g}")) for value in (np.nanmin(values), np.nanmax(values)))
        progress.warn(f"There is no contour at {named}. The map runs from {least} to {most}.")
    elif legend.limit is not None and level < legend.limit:
        progress.warn(
            f"The contour at {named} is below the usual detection limit of {amount(legend.limit)}, so its course "
            "rests on the model's shape more than on results."
        )


def _is_ring(line: Floats) -> bool:
    return bool((line[0] == line[-1]).all())


def _smoothed(line: Floats, cell: float, neighbours: cKDTree) -> Floats:
    """The line is smoothed and not the surface, which would lose its narrow peaks. An open line keeps its ends."""
    # Two lines that each move less than half way to the other do not cross.
    room = np.minimum(0.45 * neighbours.query(line)[0], _FURTHEST_MOVE_CELLS * cell)
    smooth, width = line, min(_SMOOTHING, len(line) / 25)
    # Where a bend is held back, a corner is left, which the narrower passes round off.
    for narrower, allowed in ((1, 0.4), (2, 0.7), (4, 1.0)):
        move = _blurred(smooth, width / narrower) - line
        smooth = line + move * np.minimum(allowed * room / np.maximum(np.hypot(*move.T), 1e-9 * cell), 1)[:, None]
    return smooth


def _blurred(line: Floats, width: float) -> Floats:
    if _is_ring(line):
        ring = gaussian_filter1d(line[:-1], width, axis=0, mode="wrap")
        return np.vstack([ring, ring[:1]])
    pad = math.ceil(4 * width) + 1
    longer = np.pad(line, ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(longer, width, axis=0)[pad:-pad]


def _cut(level: float, line: Floats, certain: Booleans) -> Iterator[Stretch]:
    """`certain` has an entry for each segment. Neighbouring stretches share a vertex."""
    if certain.any() and not certain.all():
        if _is_ring(line):
            # Begin at a change, so that the ring's seam does not divide a stretch.
            start = int(np.flatnonzero(certain != np.roll(certain, 1))[0])
            line, certain = np.vstack([line[start:-1], line[: start + 1]]), np.roll(certain, -start)
        certain = binary_opening(certain, np.ones(_SHORTEST_CERTAIN))
    changes = [0, *(np.flatnonzero(certain[1:] != certain[:-1]) + 1), len(certain)]
    for start, end in zip(changes, changes[1:]):
        yield Stretch(level, bool(certain[start]), line[start : end + 1])
