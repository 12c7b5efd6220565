"""What the three decisions share: whole realisations of the surface, and the threshold on the model's scale."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...modelling.fields.matern import Kernel
from ...modelling.posterior.fit import Fit
from ...progress import Progress, checkpoint
from ...reading.samples.places import DAYS_A_YEAR, Places
from ..prediction.predict import SurfaceDraws, surface_draws
from ..prediction.sums import correlated, total
from ..simulation.fields import matern_points

# With 1,000 draws, this many places take 64 MB.
PLACES_AT_ONCE = 16_000
# Each band of unresolved variation has this share of its field's range.
_BANDS = (1.0, 1 / 3, 1 / 9)


def realisations(
    fit: Fit,
    points: Floats,
    rng: np.random.Generator,
    progress: Progress,
    draws: slice = slice(None),
    depths: Floats | None = None,
) -> Floats:
    """(points, draws) on the model's scale: the fit's draws, plus the variation that its elements cannot carry."""
    surfaces = [surface_draws(each, Places(points, depth=depths)) for _, each in fit.summed or [(1.0, fit)]]
    values = [surface.draws[:, draws] for surface in surfaces]
    for band, own in enumerate(zip(*map(unresolved_bands, surfaces))):
        checkpoint(progress)
        missing = np.flatnonzero(np.any([variance > 0 for variance, _ in own], axis=0))
        count, below = len(values) * values[0].shape[1], None if depths is None else depths[missing]
        fields = _unit_field(points[missing], own[0][1], rng, count, progress, below)[None]
        if fit.summed:
            fields = correlated(fit, fit.fields[band // len(_BANDS)].sd, np.array(np.hsplit(fields[0], len(values))))
        for each, field, (variance, _) in zip(values, fields, own):
            each[missing] += field * np.sqrt(variance[missing], dtype=np.float32)[:, None]
    return total(fit, values) if fit.summed else values[0]


def realisations_through_time(
    fit: Fit, points: Floats, dates: Sequence[float], rng: np.random.Generator, progress: Progress
) -> Iterator[Floats]:
    """`realisations` on each date, with draw k of every date belonging to one history. The dates are in order.

    A band that changes moves towards a fresh field at each date. That field is another draw's first one, since a new
    one would cost as much as all the rest of the date's work.
    """
    first: dict[int, Floats] = {}
    latest: dict[int, Floats] = {}
    for step, date in enumerate(dates):
        checkpoint(progress, step / len(dates))
        surface = surface_draws(fit, Places(points).on(date))
        values, years = surface.draws, (date - dates[max(step - 1, 0)]) / DAYS_A_YEAR
        for band, (variance, kernel) in enumerate(unresolved_bands(surface)):
            if band in first and (kept := kernel.persistence(years)) < 1:
                fresh = np.roll(first[band], step, axis=1)
                latest[band] = np.float32(kept) * latest[band] + np.float32(math.sqrt(1 - kept**2)) * fresh
            if (variance > 0).any():
                if band not in first:
                    first[band] = latest[band] = _unit_field(points, kernel, rng, values.shape[1], progress)
                values += latest[band] * np.sqrt(np.fmax(variance, 0), dtype=np.float32)[:, None]
        yield values


def _unit_field(
    points: Floats,
    kernel: Kernel,
    rng: np.random.Generator,
    count: int,
    progress: Progress,
    depths: Floats | None = None,
) -> Floats:
    if math.isinf(kernel.range):
        return rng.standard_normal((1, count), dtype=np.float32)
    return matern_points(points, kernel, rng, count, progress, depths)


def unresolved_bands(surface: SurfaceDraws) -> list[tuple[Floats, Kernel]]:
    """The variance that the draws lack, split among independent fields.

    What lies between a field's elements is the fine detail. A share s of its variance is as rough as the field itself
    when its range is √s times the field's (s times, if exponential), so each place divides its variance between the two
    bands nearest to that. With the field's own range instead, the intervals of large zones would be too wide and the
    surface too smooth. What lies ahead in time is the whole field.
    """
    bands = []
    for part in surface.unresolved:
        roughness = np.array(_BANDS) ** (-2 * min(part.kernel.smoothness, 1))
        wanted = part.sd**2 / np.maximum(part.gap, 1e-6 * part.sd**2)
        for share, peak in zip(_BANDS, np.eye(len(_BANDS))):
            variance = part.gap * np.interp(wanted, roughness, peak) + part.ahead * (share == 1)
            bands.append((variance, part.kernel.narrowed(share)))
    return bands


def field_scales(fit: Fit) -> list[tuple[Kernel, float]]:
    """The kernel and the median SD of each component that varies across the map, the regional field first."""
    scales = [(part.field.kernel(fit.shape_of(part)), float(np.median(fit.parameters[part.sd]))) for part in fit.fields]
    return [(kernel, sd) for kernel, sd in scales if math.isfinite(kernel.range)]


def shortest_range(fit: Fit) -> float:
    return min(kernel.range / math.sqrt(kernel.geometry.ratio) for kernel, _ in field_scales(fit))


def model_threshold(fit: Fit, threshold: float | None, progress: Progress) -> float:
    """The threshold on the model's scale, with a warning where the samples say little about it."""
    if threshold is None:
        raise InputError("THRESHOLD is not set. Give the limit of concern, in the data's units.")
    cut = float(fit.transform.forward(threshold))
    if not np.isfinite(cut):
        raise InputError(
            f"THRESHOLD is {threshold:g}, which the whole surface exceeds under the fit's transform "
            f"({fit.transform.name}). Give a threshold above 0, in the data's units."
        )
    samples = fit.samples
    limits = samples.upper[np.isneginf(samples.lower)]
    if np.count_nonzero(limits > threshold) > 0.25 * len(samples):
        progress.warn(
            f"{np.mean(np.isneginf(samples.lower) & (samples.upper > threshold)):.0%} of the samples are non-detects "
            f"with a limit above THRESHOLD ({threshold:g}). Where they lie, the answer rests on the model's shape, "
            "and only samples with a lower limit can settle it."
        )
    if threshold > largest_result(fit):
        progress.warn(
            f"THRESHOLD ({threshold:g}) is above every result (the largest is {largest_result(fit):g}), so the "
            "chance of exceeding it is extrapolated. Check that it is in the data's units."
        )
    return cut


def largest_result(fit: Fit) -> float:
    samples = fit.samples
    return float(np.where(np.isfinite(samples.upper), samples.upper, samples.lower).max())
