"""Predicting on a grid and writing the rasters, a bounded number of cells at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...errors import InputError, NondetectError
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.rasterfiles.interface import Window
from ...reading.samples.places import Places
from ...settings import PredictionSettings
from ...support.files import PathLike, check_writable, staged
from ...support.workers.runner import INLINE, Runner
from ..prediction.predict import allow_for_rounding, summarise
from .gaps import Gaps
from .geotiff import GeoTiff
from .grid import Grid, Outline
from .labels import MAPS, describe_map, describe_run

# Cells are cut into blocks in the same way for any runner, so the files do not depend on the number of workers.
_BLOCK_CELLS = 16_384
_BLOCKS_WORTH_SENDING = 4
# The fit travels to the workers once for each batch, and a batch's results are held until they are written.
_BATCH_CELLS = 4_000_000
_SHARE_OF_PREDICTING = 0.95

Block = tuple[Window, Integers]
Batch = list[tuple[Window, Booleans]]


@dataclass(frozen=True, eq=False)
class _Job:
    fit: Fit
    grid: Grid
    settings: PredictionSettings
    names: tuple[str, ...]
    gaps: Gaps | None


def write_maps(
    fit: Fit,
    grid: Grid,
    paths: Mapping[str, PathLike],
    settings: PredictionSettings,
    progress: Progress = SILENT,
    runner: Runner = INLINE,
) -> None:
    """Write a GeoTIFF for each key of `paths`, which are among `MAPS`."""
    check_maps(paths, settings)
    if not paths:
        return
    rounded = allow_for_rounding(fit.samples, settings, progress) if "exceedance" in paths else settings
    job = _Job(fit.for_maps(), grid, rounded, tuple(paths), Gaps.of(fit) if "gaps" in paths else None)
    with staged(paths.values()) as temporaries, ExitStack() as stack:
        files = [stack.enter_context(closing(GeoTiff(path, grid))) for path in temporaries]
        inside, mapped = _fill(
            files, job, Outline(fit.boundary, grid.crs), runner, Stage(progress, 0, _SHARE_OF_PREDICTING)
        )
        _report_coverage(inside, mapped, fit, progress)
        metadata = describe_run(fit, settings)
        steps = np.linspace(_SHARE_OF_PREDICTING, 1, len(files) + 1)
        for file, name, start, end in zip(files, paths, steps, steps[1:]):
            file.finish(describe_map(name, fit, settings), metadata, Stage(progress, start, end))
        checkpoint(progress, 1.0)


def check_maps(paths: Mapping[str, PathLike], settings: PredictionSettings) -> None:
    """Refuse a request that `write_maps` could not meet. It needs no fit."""
    for name in paths:
        if name not in MAPS:
            raise InputError(f'There is no map called "{name}". Choose from: {", ".join(MAPS)}.')
    if "exceedance" in paths and settings.threshold is None:
        raise InputError("The EXCEEDANCE map needs a THRESHOLD. Set one in the data's units, or leave that map out.")
    check_writable(paths.values())


def _fill(files: list[GeoTiff], job: _Job, outline: Outline, runner: Runner, progress: Progress) -> tuple[int, int]:
    """Write every cell. Returns how many lie inside the boundary, and how many of those have a value."""
    work = {window: _work(window, job.grid, outline, progress) for window in job.grid.strips()}
    total, done, inside, mapped = sum(work.values()), 0, 0, 0
    for batch in _batches(job.grid, outline, progress):
        share = sum(work[window] for window, _ in batch)
        stage = Stage(progress, done / total, (done + share) / total)
        values = _predict_batch(batch, job, runner, Stage(stage, 0, 0.9))
        done += share
        inside += values.shape[1]
        mapped += np.count_nonzero(~np.isnan(values[0]))
        ends = np.cumsum([np.count_nonzero(mask) for _, mask in batch])
        for number, ((window, mask), part) in enumerate(zip(batch, np.split(values, ends[:-1], axis=1))):
            strip = np.full(mask.shape, np.nan, dtype=np.float32)
            for file, layer in zip(files, part):
                checkpoint(stage, 0.9 + 0.1 * number / len(batch))
                strip[mask] = layer
                file.write(window, strip)
    return inside, mapped


def _work(window: Window, grid: Grid, outline: Outline, progress: Progress) -> int:
    """A rough cost, for a steady bar: a cell inside the boundary takes a hundred times as long as one outside."""
    checkpoint(progress)
    xs, ys = grid.centres(window)
    return round(window.width * window.height * (1 + 100 * outline.mask(xs[::16], ys[::16]).mean()))


def _batches(grid: Grid, outline: Outline, progress: Progress) -> Iterator[Batch]:
    batch: Batch = []
    cells = 0
    for window in grid.strips():
        checkpoint(progress)
        batch.append((window, outline.mask(*grid.centres(window))))
        cells += window.width * window.height
        if cells >= _BATCH_CELLS:
            yield batch
            batch, cells = [], 0
    if batch:
        yield batch


def _predict_batch(batch: Batch, job: _Job, runner: Runner, progress: Progress) -> Floats:
    """The values, as (maps, cells), of the batch's inside cells in their order."""
    blocks: list[Block] = []
    for window, mask in batch:
        cells = np.flatnonzero(mask).astype(np.int32)
        if len(cells):
            blocks += [(window, part) for part in np.array_split(cells, -(-len(cells) // _BLOCK_CELLS))]
    if sum(len(cells) for _, cells in blocks) < _BLOCKS_WORTH_SENDING * _BLOCK_CELLS:
        runner = INLINE
    # One task for each worker, so that even an executor gets the fit only once. Dealing the blocks evens the load.
    count = min(runner.workers, len(blocks))
    shares = runner.map(_predict_blocks, [(job, blocks[first::count]) for first in range(count)], progress)
    results = [shares[index % count][index // count] for index in range(len(blocks))]
    return np.concatenate([np.empty((len(job.names), 0), dtype=np.float32), *results], axis=1)


def _predict_blocks(task: tuple[_Job, list[Block]], progress: Progress) -> list[Floats]:
    job, blocks = task
    results: list[Floats] = []
    for window, cells in blocks:
        checkpoint(progress, len(results) / len(blocks))
        results.append(_predict_block(job, window, cells))
    return results


def _predict_block(job: _Job, window: Window, cells: Integers) -> Floats:
    xs, ys = job.grid.centres(window)
    rows, columns = np.divmod(cells, window.width)
    points = job.fit.frame.project(xs[columns], ys[rows], job.grid.crs)
    summary = summarise(job.fit, Places(points), job.settings)
    if job.gaps is not None:
        summary["gaps"] = job.gaps.at(job.fit, Places(points))
    with np.errstate(over="ignore"):
        values = np.array([summary[name] for name in job.names], dtype=np.float32)
    if np.isinf(values).any():
        raise InputError("The map holds values too large for a Float32 raster. Give the data in a larger unit.")
    missing = np.isnan(values).any(axis=0)
    if missing.any() and not np.isnan(job.fit.design.matrix(Places(points[missing]))[:, 0]).all():
        raise NondetectError("The fit gives no prediction at some cells inside the boundary, so no map was written.")
    return values


def _report_coverage(inside: int, mapped: int, fit: Fit, progress: Progress) -> None:
    if not inside:
        raise InputError("No cell has its centre inside the area to be mapped. Check PIXEL_SIZE and EXTENT.")
    names = " or ".join(f'"{covariate.name}"' for covariate in fit.design.covariates)
    cause = f"the covariate {names} has no data" + (", or a class with no sample," if fit.design.classes else "")
    if not mapped:
        raise InputError(f"No cell can be mapped: {cause} at all of them. Check EXTENT and the covariates.")
    if mapped < inside:
        progress.warn(f"{inside - mapped:,} of the {inside:,} cells inside the boundary are nodata: {cause} there.")
    progress.info(f"Mapped {mapped:,} cells.")
