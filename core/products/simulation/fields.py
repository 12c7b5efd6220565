"""Gaussian fields with mean 0, variance 1 and a Matérn correlation."""

from __future__ import annotations

import numpy as np
from scipy import fft, sparse
from scipy.spatial import cKDTree

from ...arrays import Booleans, Floats, Integers
from ...errors import InputError
from ...modelling.fields.matern import Kernel, correlation, kriging_weights
from ...progress import SILENT, Progress, checkpoint
from ...reading.coordinates.points import distinct_rows

_COVARIANCE_ERROR = 1e-9
_LARGEST_TORUS = 40_000_000
_NEIGHBOURS = 20
_BLOCK = 4096
_LEVELS = 24


def matern_grid(
    shape: tuple[int, int],
    spacing: float,
    practical_range: float,
    rng: np.random.Generator,
    count: int = 1,
    progress: Progress = SILENT,
) -> Floats:
    """Independent fields of smoothness 1 as (count, rows, columns), exact by circulant embedding."""
    spectrum = embedding_spectrum(shape, spacing, practical_range, progress)
    amplitude = np.sqrt(spectrum / spectrum.size)
    fields = np.empty((count, *shape))
    for index in range(0, count, 2):
        checkpoint(progress)
        noise = rng.standard_normal((*amplitude.shape, 2)).view(complex)[..., 0]
        pair = fft.fft2(amplitude * noise, overwrite_x=True)[: shape[0], : shape[1]]
        fields[index : index + 2] = (pair.real, pair.imag)[: count - index]
    return fields


def embedding_spectrum(
    shape: tuple[int, int], spacing: float, practical_range: float, progress: Progress = SILENT
) -> Floats:
    """The eigenvalues of the covariance on a torus that holds the grid.

    With a long range the smallest torus has negative ones. It is widened until leaving them out changes no
    covariance by more than 1e-9.
    """
    reach = 0.0
    while True:
        checkpoint(progress)
        sides = [fft.next_fast_len(int(max(2 * (side - 1), 2 * reach / spacing, 1))) for side in shape]
        if sides[0] * sides[1] > _LARGEST_TORUS:
            raise InputError(
                f"A range of {practical_range:g} is too long to simulate on {shape[0]} by {shape[1]} cells of "
                f"{spacing:g}. Use a shorter range or fewer cells."
            )
        rows, columns = (np.minimum(np.arange(side), side - np.arange(side)) for side in sides)
        quarter = np.hypot(*np.ogrid[: rows.max() + 1, : columns.max() + 1])
        spectrum = fft.fft2(correlation(spacing * quarter, practical_range)[np.ix_(rows, columns)]).real
        if -spectrum[spectrum < 0].sum() <= _COVARIANCE_ERROR * spectrum.size:
            return np.maximum(spectrum, 0)
        reach = max(1.2 * reach, 2.5 * practical_range)


def lifted(points: Floats, depths: Floats | None, kernel: Kernel) -> Floats:
    """Coordinates in which the kernel is the same in every direction, depth included."""
    flat = kernel.geometry.warp(points)
    if depths is None or np.isinf(kernel.thickness):
        return flat
    return np.column_stack([flat, depths * (kernel.range / kernel.thickness)])


def matern_points(
    points: Floats,
    kernel: Kernel,
    rng: np.random.Generator,
    count: int = 1,
    progress: Progress = SILENT,
    depths: Floats | None = None,
) -> Floats:
    """Independent fields at any points, as float32 (points, count), in time and memory linear in the points.

    This is sequential simulation: each place is drawn given its nearest earlier ones. It is not exact, as
    `matern_grid` is: correlations are off by about 0.01, and by more for a few pairs.
    """
    if not len(points):
        return np.empty((0, count), dtype=np.float32)
    places = lifted(points, depths, kernel)
    first, place_of_point = distinct_rows(places)
    places = places[first]
    order = _coarse_to_fine(places[:, :2], rng)
    places = places[order]
    values = np.empty((len(places), count), dtype=np.float32)
    values[0] = rng.standard_normal(count)
    start, tree = 1, cKDTree(places[:1])
    while start < len(places):
        checkpoint(progress)
        end = min(start + start // 2 + 1, start + _BLOCK, len(places))
        if tree.n < end:
            tree = cKDTree(places[: max(end, start + start // 2)])
        neighbours, present = _earlier_neighbours(tree, places, start, end)
        present &= kernel.geometry.visible(places[start:end], places[neighbours])
        neighbours *= present
        weights, left = kriging_weights(places[start:end], places[neighbours], present, kernel)
        values[start:end] = rng.standard_normal((end - start, count), dtype=np.float32)
        values[start:end] *= np.sqrt(left, dtype=np.float32)[:, None]
        _add_regressions(values, start, neighbours, weights.astype(np.float32))
        start = end
    return values[np.argsort(order)[place_of_point]]


def _coarse_to_fine(places: Floats, rng: np.random.Generator) -> Integers:
    """One place in each square, for ever smaller squares. In a random order, clusters would hide the far places."""
    shuffled = rng.permutation(len(places))
    scaled = (places[shuffled] - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1.0)
    level = np.full(len(places), _LEVELS)
    for depth in range(_LEVELS):
        squares = (scaled * 2**depth).astype(np.int64)
        first = np.unique(squares[:, 0] * 2 ** (_LEVELS + 1) + squares[:, 1], return_index=True)[1]
        level[first] = np.minimum(level[first], depth)
        if len(first) == len(places):
            break
    return shuffled[np.argsort(level, kind="stable")]


def _earlier_neighbours(tree: cKDTree, places: Floats, start: int, end: int) -> tuple[Integers, Booleans]:
    # Most of the tree's places are earlier, so three times the number wanted nearly always has enough.
    _, near = tree.query(places[start:end], 3 * _NEIGHBOURS)
    earlier = near < np.arange(start, end)[:, None]
    chosen = np.argsort(~earlier, axis=1, kind="stable")[:, :_NEIGHBOURS]
    present = np.take_along_axis(earlier, chosen, axis=1)
    return np.take_along_axis(near, chosen, axis=1) * present, present


def _add_regressions(values: Floats, start: int, neighbours: Integers, weights: Floats) -> None:
    """Finish the rows from `start` in waves: each wave holds all whose neighbours are finished."""
    size, width = neighbours.shape
    matrix = sparse.csr_matrix((weights.ravel(), neighbours.ravel(), np.arange(size + 1) * width), (size, len(values)))
    finished, waiting = np.arange(start + size) < start, np.arange(size)
    while len(waiting):
        ready = finished[neighbours[waiting]].all(axis=1)
        wave, waiting = waiting[ready], waiting[~ready]
        values[start + wave] += matrix[wave] @ values
        finished[start + wave] = True
