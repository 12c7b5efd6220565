"""The surface summarised over zones, once for each joint draw and only then over the draws."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, checkpoint
from ...reading.coordinates.boundary import Boundary
from ...settings import PredictionSettings
from ..maps.series import warn_beyond_depths
from .columns import interval
from .joint import PLACES_AT_ONCE, largest_result, model_threshold, realisations, shortest_range
from .lattice import Lattice, cover, polygon_area

_POINTS_PER_RANGE = 20
_FEWEST_POINTS, _FEWEST_IN_A_BLOCK, _MOST_POINTS = 64, 1000, 3000
NO_POLYGON, OUTSIDE, PARTLY_OUTSIDE, HEAVY_TAIL = "no polygon", "not mapped", "partly mapped", "average extrapolated"
_WARNINGS = {
    NO_POLYGON: "have no polygon, and get no figures.",
    OUTSIDE: "lie wholly outside the fit's boundary or its covariates, and get no figures.",
    PARTLY_OUTSIDE: (
        "lie partly outside the fit's boundary or its covariates. Their figures describe only the mapped part, whose "
        "share is in the column mapped."
    ),
    HEAVY_TAIL: (
        "owe most of their average to values above the largest result, so it rests on the transform's tail and not on "
        "the data. Use their median and their area above the threshold."
    ),
}
# That of ProUCL's upper limit, which regulators ask for whatever LEVEL is.
_UCL_LEVEL = 0.95
_MISSING = (math.nan,) * 3


@dataclass(frozen=True)
class ZoneSummary:
    """Each triple is a posterior median and the ends of its central interval, over the zone's mapped part.

    `average` and `median` are taken over the area, in the data's units. `area` is the whole zone's, in the square of
    the frame's unit, and `mapped` is the share of it that has predictions. `average_exceeds` is a probability, and
    `average_ucl` is the average's one-sided 95% upper limit.
    """

    area: float = math.nan
    mapped: float = 0.0
    average: tuple[float, ...] = _MISSING
    median: tuple[float, ...] = _MISSING
    share_above: tuple[float, ...] = _MISSING
    average_exceeds: float = math.nan
    average_ucl: float = math.nan
    notes: tuple[str, ...] = ()

    @property
    def area_above(self) -> tuple[float, ...]:
        return tuple(share * self.mapped * self.area for share in self.share_above)


def summarise_zones(
    fit: Fit,
    zones: Sequence[Boundary | None],
    settings: PredictionSettings,
    progress: Progress = SILENT,
    between: tuple[float, float] | None = None,
) -> list[ZoneSummary]:
    """A summary for each zone, in order. Each stands alone, so zones may overlap. None is a zone with no polygon.

    `between` two depths, the figures are those of the block under the zone, and `area_above` is a mean over its depths.
    """
    if between is not None:
        if not fit.depths:
            raise InputError("FROM_DEPTH is set, but this fit does not change with depth. Fit again with DEPTH_FIELD.")
        warn_beyond_depths(fit, between, "The block from FROM_DEPTH to TO_DEPTH", progress)
    cut = None if settings.threshold is None else model_threshold(fit, settings.threshold, progress)
    rng, ceiling = np.random.default_rng(fit.settings.seed), largest_result(fit)
    summaries = [ZoneSummary(notes=(NO_POLYGON,))] * len(zones)
    for batch in _batches(fit, zones, _FEWEST_POINTS if between is None else _FEWEST_IN_A_BLOCK, progress):
        points = np.concatenate([lattice.points for _, _, lattice in batch])
        # Each point has one depth. Steps of the golden ratio spread any run of them evenly.
        shares = np.arange(1, len(points) + 1) * (math.sqrt(5) - 1) / 2 % 1
        depths = None if between is None else between[0] + shares * (between[1] - between[0])
        values = realisations(fit, points, rng, progress, depths=depths)
        start = 0
        for index, area, lattice in batch:
            checkpoint(progress, index / len(zones))
            own, start = values[start : start + len(lattice.points)], start + len(lattice.points)
            known = own[~np.isnan(own[:, 0])]
            if len(known):
                mapped = min(lattice.area / area * len(known) / len(own), 1.0)
                summaries[index] = _summarise(fit, known, area, mapped, cut, ceiling, settings)
            else:
                summaries[index] = ZoneSummary(area, notes=(OUTSIDE,))
    if not any(summary.mapped for summary in summaries):
        raise InputError("No zone overlaps the area that was fitted. Check the layer of ZONES, and its CRS.")
    for note, text in _WARNINGS.items():
        rows = [row for row, summary in enumerate(summaries, start=1) if note in summary.notes]
        if rows:
            progress.warn(f"{len(rows):,} of the {len(zones):,} zones (first: row {rows[0]}) {text}")
    return summaries


def _batches(
    fit: Fit, zones: Sequence[Boundary | None], fewest: int, progress: Progress
) -> Iterator[list[tuple[int, float, Lattice]]]:
    """Whole zones, as (index, area, lattice), as many at a time as memory allows."""
    boundary = fit.boundary.to_crs(fit.frame.crs)
    spacing = shortest_range(fit) / _POINTS_PER_RANGE
    batch: list[tuple[int, float, Lattice]] = []
    size = 0
    for index, zone in enumerate(zones):
        checkpoint(progress)
        if zone is None:
            continue
        region = zone.to_crs(fit.frame.crs)
        area = polygon_area(region)
        lattice = cover(region, int(np.clip(area / spacing**2, fewest, _MOST_POINTS)), boundary)
        batch.append((index, area, lattice))
        size += len(lattice.points)
        if size >= PLACES_AT_ONCE - _MOST_POINTS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _summarise(
    fit: Fit,
    values: Floats,
    area: float,
    mapped: float,
    cut: float | None,
    ceiling: float,
    settings: PredictionSettings,
) -> ZoneSummary:
    amounts = fit.transform.inverse(values.astype(float))
    averages = amounts.mean(axis=0)
    notes = [PARTLY_OUTSIDE] if mapped < 0.995 else []
    # The share of each draw's average that would go if the surface stopped at the largest result.
    if ceiling > 0 and np.median(np.maximum(amounts - ceiling, 0).mean(axis=0) - np.abs(averages) / 2) > 0:
        notes.append(HEAVY_TAIL)
    return ZoneSummary(
        area,
        mapped,
        interval(averages, settings.level),
        interval(np.median(amounts, axis=0), settings.level),
        _MISSING if cut is None else interval((values > cut).mean(axis=0), settings.level),
        math.nan if settings.threshold is None else float(np.mean(averages > settings.threshold)),
        float(np.quantile(averages, _UCL_LEVEL)),
        tuple(notes),
    )
