"""What the three decisions share: whole realisations of the surface, and the threshold on the model's scale."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...progress import Progress, checkpoint
from ...reading.samples.places import Places
from ..prediction.predict import SurfaceDraws, surface_draws
from ..simulation.fields import matern_points

# With 1,000 draws, this many places take 64 MB.
PLACES_AT_ONCE = 16_000
# Each band of unresolved variation has this share of its field's range.
BANDS = (1.0, 1 / 3, 1 / 9)


def realisations(
    fit: Fit, points: Floats, rng: np.random.Generator, progress: Progress, draws: slice = slice(None)
) -> Floats:
    """(points, draws) on the model's scale: the fit's draws, plus the variation that its mesh cannot carry."""
    surface = surface_draws(fit, Places(points))
    values = surface.draws[:, draws]
    for variance, practical_range in unresolved_bands(fit, surface):
        checkpoint(progress)
        missing = np.flatnonzero(variance > 0)
        field = matern_points(points[missing], practical_range, rng, values.shape[1], progress)
        field *= np.sqrt(variance[missing], dtype=np.float32)[:, None]
        values[missing] += field
    return values


def unresolved_bands(fit: Fit, surface: SurfaceDraws) -> list[tuple[Floats, float]]:
    """The variance that the draws lack, split among independent Matérn fields, as (variance, practical range).

    What a mesh misses is the fine detail. A share s of a field's variance is as rough as the field itself when its
    range is √s times the field's, so each place divides its variance between the two bands nearest to that. With the
    field's own range instead, the intervals of large zones would be too wide and the surface too smooth.
    """
    roughness, bands = np.array(BANDS) ** -2, []
    for (variance, reach), (_, sd) in zip(surface.unresolved, field_scales(fit)):
        wanted = sd**2 / np.maximum(variance, 1e-6 * sd**2)
        for share, peak in zip(BANDS, np.eye(len(BANDS))):
            bands.append((variance * np.interp(wanted, roughness, peak), share * reach))
    return bands


def field_scales(fit: Fit) -> list[tuple[float, float]]:
    """The median practical range and standard deviation of each field."""
    names = [("range", "field_sd"), ("local_range", "local_sd")]
    return [
        (float(np.median(fit.parameters[reach])), float(np.median(fit.parameters[sd])))
        for reach, sd in names
        if sd in fit.parameters
    ]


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
