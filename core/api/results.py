"""Results as dictionaries of numbers and arrays, so that the classes behind them can change."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..modelling.posterior.fit import Fit
from ..modelling.posterior.occasion import Request, find_name
from ..products.prediction.predict import allow_for_rounding, summarise
from ..products.validation.comparisons import COMPARISONS
from ..products.validation.result import CrossValidation
from ..products.validation.scores import Scores
from ..progress import Progress, checkpoint
from ..reading.samples.descriptors import roles_of
from ..reading.samples.reading import as_columns, read_places
from ..settings import PredictionSettings
from ..support.workers.inline import one_blas_thread
from .inputs import flat_cells, split_coordinates

_POINTS_AT_ONCE = 32_768


def split_request(
    site: Any, date: Any, depth: Any, at: Any, analyte: str | None, weights: Any
) -> tuple[Request, dict[str, Any]]:
    """What is the same for all the points, and by name the cells of what is not."""
    values = dict(at or {})
    cells = {name: each for name, each in {"date": date, "depth": depth}.items() if np.ndim(each)}
    cells.update({f"at {name}": values.pop(name) for name in list(values) if np.ndim(values[name])})
    request = Request.read(
        None if "date" in cells else date, None if "depth" in cells else depth, values, analyte, weights
    )
    return request, cells if site is None else {**cells, "site": site}


def summarise_at(
    fit: Fit,
    coordinates: Any,
    crs: str | None,
    cells: Mapping[str, Any],
    settings: PredictionSettings,
    progress: Progress,
) -> dict[str, Floats]:
    """The summaries in the shape of x, NaN where a coordinate or a covariate is missing."""
    if crs is not None and fit.samples.crs is None:
        raise InputError("These points have a CRS, but the fit is in local coordinates. Leave `crs` unset.")
    crs = crs or fit.samples.crs
    x, y = split_coordinates(coordinates)
    roles = {name: role for role, name in roles_of(fit.samples.places).items()}
    given = {"x": x.ravel(), "y": y.ravel()}
    for name, each in cells.items():
        role = roles[find_name(name[3:], list(roles), "`at`", "covariate")] if name.startswith("at ") else name
        given[role] = flat_cells(each, x.shape, name, one_for_all=True)
    columns = as_columns(given, None, roles_of(fit.samples.places))
    places = fit.welcome(
        fit.in_frame(read_places(columns, crs, progress=progress, like=fit.samples.places), crs), progress
    )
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


def _warn_if_astray(points: Floats, fit: Fit, progress: Progress) -> None:
    """Points in the wrong CRS would otherwise all get the overall level, with nothing to show it."""
    sites = fit.sites.points
    margin = max(2 * np.median(fit.parameters["range"]), np.ptp(sites, axis=0).max() / 5)
    astray = np.count_nonzero(
        ((points < sites.min(axis=0) - margin) | (points > sites.max(axis=0) + margin)).any(axis=1)
    )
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
        "mesh_nodes": fit.nodes,
        "min_ess": fit.diagnostics.min_ess,
        "max_rhat": fit.diagnostics.max_rhat,
        "converged": fit.diagnostics.converged,
        "range_resolved": fit.range_resolved,
        "transform": fit.transform.label,
        "structure": fit.structure,
        "site_effect": fit.has_site_effect,
        "working_crs": fit.frame.crs,
        "analytes": [each.samples.name for each in (fit, *fit.others)],
        "correlations": {name: matrix.copy() for name, matrix in fit.correlations.items()},
        "estimates": {name: astuple(each) for name, each in fit.estimates.items()},
        "notes": list(fit.notes),
        "evidence": list(fit.evidence),
        "warnings": list(fit.warnings),
    }


def describe_validation(result: CrossValidation) -> dict[str, Any]:
    others = {each.name: _scores(each.scores) for each in result.variants[1:] if each.scores is not None}
    return {
        **_scores(result.scores),
        "substitutions": {name: each for name, each in others.items() if name not in COMPARISONS},
        "comparisons": {name: each for name, each in others.items() if name in COMPARISONS},
        "samples": {"index": result.samples.rows - 1, **result.columns()},
    }


def _scores(scores: Scores) -> dict[str, float | None]:
    return {"log_score": scores.log_score, "brier": scores.brier, "coverage": scores.coverage}
