"""Our side of every accuracy case: how a trial is fitted, and what is read from the fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Callable

import numpy as np

from ..core.arrays import Booleans, Floats
from ..core.errors import NondetectError
from ..core.modelling.fields.parameters import Estimate
from ..core.modelling.fitting import fit_samples
from ..core.modelling.posterior.fit import Fit
from ..core.modelling.posterior.occasion import Request
from ..core.products.decisions.hotspots import find_excursions
from ..core.products.decisions.plume import Aquifer, measure_plumes
from ..core.products.decisions.trends import FALLING, RISING, find_trends
from ..core.products.decisions.zones import summarise_zones
from ..core.products.maps.grid import choose_grid
from ..core.products.prediction.predict import allow_for_rounding, predict, summarise, surface_draws
from ..core.products.validation.scores import HeldOut, hold_out
from ..core.progress import Progress
from ..core.reading.coordinates.boundary import Boundary
from ..core.reading.samples.places import Places
from ..core.settings import FitSettings, PredictionSettings
from ..core.support.workers.runner import INLINE, Runner
from .trials import LEVEL, Trial

# Runs beside the fit, in a worker, so that the fit itself need not travel.
Reader = Callable[[Fit, Trial], Any]
INTERVAL = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)


def fit_and_read(read: Reader, trial: Trial, progress: Progress, runner: Runner = INLINE) -> Any:
    """With the defaults, but for the trial's method and settings. Dates, depths and the rest come with its samples."""
    settings = FitSettings(method=trial.method, **trial.settings)
    try:
        fit = fit_samples(trial.training, settings, runner=runner, progress=progress, **trial.layers)
    except NondetectError as error:
        raise NondetectError(f"{trial.label}: {error}") from error
    return read(fit, trial)


def held_out(fit: Fit, trial: Trial) -> HeldOut:
    """Of the main analyte."""
    wanted = allow_for_rounding(trial.alone.training, PredictionSettings(trial.target, threshold=trial.threshold))
    return hold_out(predict(fit, _places(fit, trial), trial.target), fit.transform, trial.test, wanted.threshold, LEVEL)


def maps(fit: Fit, trial: Trial) -> dict[str, Floats]:
    return summarise(fit, _places(fit, trial), PredictionSettings(trial.target, threshold=trial.threshold))


def quantiles(probabilities: Floats, fit: Fit, trial: Trial) -> Floats:
    """(probabilities, test rows), in the data's units."""
    predictive = predict(fit, _places(fit, trial), trial.target)
    return np.array([fit.transform.inverse(predictive.quantile(each)) for each in probabilities])


def weighted_sum(weights: Mapping[str, float], levels: Floats, fit: Fit, trial: Trial) -> tuple[Floats, Floats]:
    """The chance that the sum exceeds the threshold, and the ends of its intervals at rising `levels`, lowest first."""
    summed, places = fit.at(Request(weights=weights)), _places(fit, trial)
    maps = [summarise(summed, places, PredictionSettings(threshold=trial.threshold, level=each)) for each in levels]
    return maps[0]["exceedance"], np.array([each["lower"] for each in maps[::-1]] + [each["upper"] for each in maps])


def held_out_and_effects(fit: Fit, trial: Trial) -> tuple[HeldOut, dict[str, Floats]]:
    """An effect is the change on the model's scale as a column goes from −1 to 1, as its median and interval."""
    pair, effects = _places(fit, trial).take(np.zeros(2, dtype=int)), {}
    for name in pair.columns:
        low, high = surface_draws(fit, replace(pair, columns={**pair.columns, name: np.array([-1.0, 1.0])})).draws
        effects[name] = np.quantile(high - low, [0.5, *INTERVAL])
    return held_out(fit, trial), effects


def held_out_and_shape(fit: Fit, trial: Trial) -> tuple[HeldOut, dict[str, Floats]]:
    """The intervals of ν and of the ratio of the ranges, each followed by the value that was used."""
    finest = next((part for part in fit.fields if part.sd == "local_sd"), fit.fields[0])
    kernel, found = finest.field.kernel(fit.shape_of(finest)), {}
    for name, used in {"smoothness": kernel.smoothness, "ratio": kernel.geometry.ratio}.items():
        estimate = fit.estimates.get(name, Estimate(used, used, used))
        found[name] = np.array([estimate.lower, estimate.upper, used])
    return held_out(fit, trial), found


def held_out_and_plume(threshold: float, fit: Fit, trial: Trial) -> tuple[HeldOut, Floats]:
    """What `plume` gives as the intervals (test dates, 2, 2) of the area above the threshold and of its integral."""
    aquifer = Aquifer(thickness=1, porosity=1)
    found = measure_plumes(fit, threshold, np.unique(trial.test.places.date), aquifer, LEVEL).columns
    units = {"area": 1.0, "mass": aquifer.weighing(fit.samples.units)[0]}
    ends = [[found[f"{name}_{end}"] / unit for end in ("lo", "hi")] for name, unit in units.items()]
    return held_out(fit, trial), np.moveaxis(ends, -1, 0)


def called_wells(fit: Fit, trial: Trial) -> Booleans:
    """Whether `trends` calls each well rising or falling. A well with no detect can be neither, and is left out."""
    found = find_trends(fit).columns
    return np.isin(found["trend"], [RISING, FALLING])[found["detects"] > 0]


def decisions(zones: Sequence[Boundary], pixel_size: float, fit: Fit, trial: Trial) -> tuple[Floats, Floats, Floats]:
    """The intervals (zones, 3, 2) of the average, the median and the share above; the hotspots; the clean regions."""
    wanted = PredictionSettings(threshold=trial.threshold, level=LEVEL)
    intervals = [(each.average, each.median, each.share_above) for each in summarise_zones(fit, zones, wanted)]
    found = find_excursions(fit, choose_grid(fit.frame, fit.boundary, trial.test.crs, pixel_size), wanted)
    return np.array(intervals)[..., 1:], found.above, found.below


def _places(fit: Fit, trial: Trial) -> Places:
    test = trial.test
    return test.places.moved(fit.frame.project(test.x, test.y, test.crs))
