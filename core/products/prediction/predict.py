"""Predictions at points of the working frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ...arrays import Floats
from ...errors import InputError
from ...modelling.fields.matern import Kernel
from ...modelling.posterior.fit import Fit
from ...modelling.posterior.predictive import Predictive
from ...progress import SILENT, Progress
from ...reading.samples.places import Places
from ...reading.samples.rounding import rounding_edge
from ...reading.samples.samples import Samples
from ...settings import PredictionSettings
from ...support.linalg.dense import product
from .offsets import site_offsets
from .sums import Sampled, correlated, total
from .surface import Surface, SurfaceReading, surface_of

_CHUNK = 16_384
# This many places' draws fit in the processor's cache.
_BATCH = 256
_SUMMED = 2048


@dataclass(frozen=True, eq=False)
class Unresolved:
    """The variance of one component that the draws miss at each place: between its elements, and beyond its dates."""

    gap: Floats
    ahead: Floats
    kernel: Kernel
    sd: float


@dataclass(frozen=True, eq=False)
class SurfaceDraws:
    """Joint `draws` (places, draws) on the model's scale, and what they miss of each component."""

    draws: Floats
    unresolved: tuple[Unresolved, ...]

    @property
    def missed(self) -> Floats:
        return np.sum([each.gap + each.ahead for each in self.unresolved], axis=0)


def predict(fit: Fit, places: Places, target: str = "measurement") -> Predictive:
    """The distribution of the "surface", or of a new "measurement". NaN where a covariate has no data.

    A place that names one of the fit's sites is that well, with all that is particular to it. Any other is a new site.
    """
    if fit.summed:
        chunks = (places.take(slice(start, start + _SUMMED)) for start in range(0, max(len(places), 1), _SUMMED))
        return Sampled.of(np.concatenate([_sums(fit, chunk, target == "measurement") for chunk in chunks]))
    places = fit.recognise(places)
    surface, measured = _surface_for(fit, places), target == "measurement"
    noise = np.array([fit.parameters[name] ** 2 for name in ("nugget_sd", fit.offset_sd) if name]) / surface.scale**2
    # The offset is a row of its own unless the surface has it, and only new sites lack it.
    own = len(noise) - (len(surface.parts) - len(fit.fields))
    variances = np.vstack([surface.variances, noise[:own].sum(axis=0) * measured])
    moments = np.empty((4, len(places)))
    for start in range(0, len(places), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        moments[:, chunk] = _moments(surface, surface.read(places.take(chunk), measured), variances)
    outlying = np.where(places.known_sites < 0, noise.sum(axis=0).mean(), noise[0].mean()) * measured
    moments[3] += fit.noise_kurtosis * (outlying * (surface.scale / moments[1]) ** 2) ** 2
    return Predictive(*moments)


def summarise(fit: Fit, places: Places, settings: PredictionSettings) -> dict[str, Floats]:
    """The maps' values. Quantiles are back-transformed, never means: a mean in the data's units may be infinite."""
    predictive, tail = predict(fit, places, settings.target), (1 - settings.level) / 2
    lower, upper = predictive.quantile(tail), predictive.quantile(1 - tail)
    if settings.scale == "model":
        result = {"prediction": predictive.mean, "uncertainty": predictive.sd, "lower": lower, "upper": upper}
    else:
        low, middle, high = (fit.transform.inverse(predictive.quantile(ndtr(score))) for score in (-1, 0, 1))
        lower, upper = fit.transform.inverse(lower), fit.transform.inverse(upper)
        result = {"prediction": middle, "uncertainty": (high - low) / 2, "lower": lower, "upper": upper}
    threshold = allow_for_rounding(fit.samples, settings).threshold
    if threshold is not None:
        result["exceedance"] = predictive.exceedance(fit.transform.forward(threshold))
    return result


def allow_for_rounding(
    samples: Samples, settings: PredictionSettings, progress: Progress = SILENT
) -> PredictionSettings:
    """The settings with the amount that a new measurement must exceed to be reported above their threshold."""
    if settings.threshold is None or settings.target != "measurement":
        return settings
    edge = rounding_edge(samples, settings.threshold)
    if not math.isclose(edge, settings.threshold):
        progress.info(
            f"Results near {settings.threshold:g} are rounded, so a new one is reported above it if the amount exceeds "
            f"{edge:g}. The probability of exceeding allows for that. PREDICT=surface does not."
        )
    return replace(settings, threshold=edge)


def surface_draws(fit: Fit, places: Places, apart: bool = False) -> SurfaceDraws:
    """If asked, what is `apart` from the surface counts as missed at a new site."""
    if fit.summed:
        raise InputError("This cannot be made for a sum of analytes. Unset WEIGHTS, and choose one ANALYTE.")
    places = fit.recognise(places)
    return draws_of(_surface_for(fit, places), places, apart)


def _sums(fit: Fit, places: Places, measured: bool) -> Floats:
    """(places, draws). All places take the same random numbers for what the draws miss, so a map has no speckle."""
    surfaces = [surface_draws(each, places, measured) for _, each in fit.summed]
    rng, size = np.random.default_rng(fit.settings.seed), (len(surfaces), len(fit.coefficients))
    names = [part.sd for part in fit.fields]
    missed = np.stack([correlated(fit, name, rng.standard_normal(size, dtype=np.float32)) for name in names], axis=1)
    noise = correlated(fit, "nugget_sd", rng.standard_normal(size, dtype=np.float32))
    for (_, each), surface, own, error in zip(fit.summed, surfaces, missed, noise):
        variances = np.column_stack([part.gap + part.ahead for part in surface.unresolved[: len(names)]])
        # Those variances are averages, and each draw has SDs of its own.
        own *= [each.parameters[name] / part.sd for name, part in zip(names, surface.unresolved)]
        surface.draws[:] += product(np.sqrt(np.maximum(variances, 0), dtype=np.float32), own)
        if measured:
            offset = each.parameters[each.offset_sd] if each.offset_sd else 0.0
            surface.draws[:] += np.hypot(each.parameters["nugget_sd"], offset) * error
    return total(fit, [surface.draws for surface in surfaces])


def draws_of(surface: Surface, places: Places, apart: bool = False) -> SurfaceDraws:
    reading = surface.read(places, apart)
    draws = surface.deviations_at(reading.weights)
    draws *= (surface.scale * np.sqrt(reading.gain(draws.var(axis=1))))[:, None]
    draws += reading.mean[:, None]
    variances = surface.variances.mean(axis=1) * surface.scale**2
    missed = zip((reading.gaps * variances).T, (reading.ahead * variances).T, surface.kernels, np.sqrt(variances))
    return SurfaceDraws(draws, tuple(Unresolved(*each) for each in missed))


def _surface_for(fit: Fit, places: Places) -> Surface:
    """With the offsets of the known sites, if the fit integrated them out."""
    known = np.unique(places.known_sites[places.known_sites >= 0])
    if fit.offset_sd is None or not len(known):
        return surface_of(fit)
    return Surface(fit, [site_offsets(fit, known, fit.offset_sd)])


def _moments(surface: Surface, reading: SurfaceReading, variances: Floats) -> Floats:
    """The mean, SD, skewness and kurtosis of a mixture over the draws: each is a value m plus a normal of variance v.

    v is a sum of the rows of `variances`: each field's, times its shortfall, and then the noise.
    """
    size, count = len(reading.mean), variances.shape[1]
    shares = np.column_stack([reading.shortfalls, np.ones(size)])
    spread = variances - variances.mean(axis=1, keepdims=True)
    averages = (np.column_stack([np.ones(count), spread.T]) / count).astype(np.float32)
    first, second = np.empty((2, size, averages.shape[1]))
    third, fourth = np.empty((2, size))
    first[:] = reading.weights @ product(surface.deviations, averages)
    for start in range(0, size, _BATCH):
        batch = slice(start, start + _BATCH)
        values = surface.deviations_at(reading.weights, batch)
        squares = values * values
        second[batch] = product(squares, averages)
        third[batch], fourth[batch] = np.einsum("ij,ij->i", squares, values), np.einsum("ij,ij->i", squares, squares)
    drawn = second[:, 0]
    gain = reading.gain(drawn)
    variance = gain * drawn + shares @ variances.mean(axis=1)
    mixing = ((shares @ (spread @ spread.T / count)) * shares).sum(axis=1)
    skew = gain**1.5 * _beyond_noise(third / count, 6 * drawn**3 / count)
    skew += 3 * _beyond_noise((first[:, 1:] * shares).sum(axis=1), drawn * mixing / count)
    tails = gain**2 * _beyond_noise(fourth / count - 3 * drawn**2, 24 * drawn**4 / count)
    tails += 3 * mixing + 6 * _beyond_noise((second[:, 1:] * shares).sum(axis=1), 2 * drawn**2 * mixing / count)
    return np.array([reading.mean, surface.scale * np.sqrt(variance), skew / variance**1.5, tails / variance**2])


def _beyond_noise(estimate: Floats, error_variance: Floats) -> Floats:
    """Shrinks to 0 a cumulant within three Monte Carlo standard errors of it, which would only speckle the maps."""
    return estimate * np.maximum(1 - 9 * error_variance / np.maximum(estimate**2, 1e-300), 0)
