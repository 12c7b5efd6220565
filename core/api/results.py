"""Results as dictionaries of numbers and arrays, so that the classes behind them can change."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..modelling.posterior.fit import Fit
from ..modelling.posterior.occasion import Request
from ..products.prediction.predict import allow_for_rounding, summarise
from ..products.validation.result import CrossValidation
from ..products.validation.scores import Scores
from ..progress import Progress, checkpoint
from ..reading.samples.cells import Column
from ..reading.samples.dates import read_dates
from ..reading.samples.places import Places
from ..reading.samples.reading import read_coordinates
from ..reading.samples.sites import read_site_names
from ..settings import PredictionSettings
from ..support.workers.inline import one_blas_thread
from .inputs import split_coordinates

_POINTS_AT_ONCE = 32_768


def summarise_at(
    fit: Fit, coordinates: Any, crs: str | None, site: Any, date: Any, settings: PredictionSettings, progress: Progress
) -> dict[str, Floats]:
    """The summaries in the shape of x, NaN where a coordinate or a covariate is missing."""
    if crs is not None and fit.samples.crs is None:
        raise InputError("These points have a CRS, but the fit is in local coordinates. Leave `crs` unset.")
    crs = crs or fit.samples.crs
    x, y = split_coordinates(coordinates)
    points = fit.frame.project(*read_coordinates(x.ravel(), y.ravel(), crs), crs)
    places = Places(points)
    if site is not None:
        places = replace(places, site=read_site_names(Column(_each(site, x, "site"), np.arange(1, x.size + 1), "site")))
    if np.ndim(date):
        places = replace(places, date=read_dates(_each(date, x, "date")))
    else:
        fit = fit.at(Request.read(date), progress)
    places = fit.welcome(places, progress)
    points = places.points
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    names = ["prediction", "uncertainty", "lower", "upper"] + ["exceedance"] * (settings.threshold is not None)
    results = {name: np.full(len(points), np.nan) for name in names}
    settings = allow_for_rounding(fit.samples, settings, progress)
    with one_blas_thread():
        for start in range(0, len(placed), _POINTS_AT_ONCE):
            checkpoint(progress, start / len(placed))
            chosen = placed[start : start + _POINTS_AT_ONCE]
            for name, values in summarise(fit, places.take(chosen), settings).items():
                results[name][chosen] = values
    causes = {
        "their coordinates are missing or cannot be used": len(points) - len(placed),
        "a covariate has no data there, or a class with no sample": np.isnan(results["prediction"][placed]).sum(),
    }
    for cause, count in causes.items():
        if count:
            progress.warn(f"{count:,} of {len(points):,} points get NaN: {cause}.")
    _warn_if_astray(points[placed], fit, progress)
    return {name: values.reshape(x.shape) for name, values in results.items()}


def _each(cells: Any, x: Floats, name: str) -> Any:
    """A cell for each point, from one for all or one for each."""
    cells = np.asarray(cells)
    if cells.size not in (1, x.size):
        raise InputError(f"`{name}` has {cells.size:,} entries for {x.size:,} points. Give one, or one for each.")
    return np.broadcast_to(cells.ravel(), x.size)


def _warn_if_astray(points: Floats, fit: Fit, progress: Progress) -> None:
    """Points in the wrong CRS would otherwise all get the overall level, with nothing to show it."""
    nodes = fit.mesh.nodes
    astray = np.count_nonzero(((points < nodes.min(axis=0)) | (points > nodes.max(axis=0))).any(axis=1))
    if astray:
        progress.warn(
            f"{astray:,} of {len(points):,} points lie far from every sample, so they get only the overall level and "
            "trend. If that is a surprise, check `crs`, and that x is the easting or longitude."
        )


def describe_fit(fit: Fit) -> dict[str, Any]:
    return {
        "n_used": len(fit.samples),
        "n_censored": fit.samples.n_censored,
        "n_skipped": fit.samples.n_skipped,
        "mesh_nodes": len(fit.mesh.nodes),
        "min_ess": fit.diagnostics.min_ess,
        "max_rhat": fit.diagnostics.max_rhat,
        "converged": fit.diagnostics.converged,
        "range_resolved": fit.range_resolved,
        "transform": fit.transform.label,
        "structure": fit.structure,
        "site_effect": fit.has_site_effect,
        "working_crs": fit.frame.crs,
        "notes": list(fit.notes),
        "warnings": list(fit.warnings),
    }


def describe_validation(result: CrossValidation) -> dict[str, Any]:
    return {
        **_scores(result.scores),
        "substitutions": {each.name: _scores(each.scores) for each in result.variants[1:] if each.scores is not None},
        "samples": {"index": result.samples.rows - 1, **result.columns()},
    }


def _scores(scores: Scores) -> dict[str, float | None]:
    return {"log_score": scores.log_score, "brier": scores.brier, "coverage": scores.coverage}
