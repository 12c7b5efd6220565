"""From the shared parameter groups to the core's settings. Whatever is unset keeps the core's default."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..core.progress import Stage
from ..core.settings import FitSettings, PredictionSettings
from .job import Job, crs_text
from .layers import features, raster_paths

if TYPE_CHECKING:
    from ..core.modelling.posterior.fit import Fit
    from ..core.modelling.posterior.occasion import Request
    from ..core.reading.coordinates.barriers import Barriers
    from ..core.reading.coordinates.boundary import Boundary
    from ..core.reading.covariates.covariate import Covariate
    from ..core.reading.samples.samples import Samples


def fit_settings(job: Job) -> FitSettings:
    words = ("transform", "trend", "structure", "site_effect", "priors", "method", "anisotropy", "smoothness")
    counts = ("max_nodes", "chains", "warmup", "iterations", "thin", "seed")
    given: dict[str, Any] = {
        **{name: job.text(name.upper()) for name in words},
        **{name: job.integer(name.upper()) for name in counts},
        "max_edge": job.number("MAX_EDGE"),
        "azimuth": job.number("AZIMUTH"),
        **{
            name: job.boolean(name.upper())
            for name in ("boundary_is_barrier", "select_covariates")
            if job.is_set(name.upper())
        },
    }
    return FitSettings(**{name: value for name, value in given.items() if value is not None})


def prediction_settings(job: Job) -> PredictionSettings:
    given: dict[str, Any] = {
        "target": job.text("PREDICT"),
        "scale": job.text("SCALE"),
        "threshold": job.number("THRESHOLD"),
        "level": job.number("LEVEL"),
    }
    return PredictionSettings(**{name: value for name, value in given.items() if value is not None})


def read_covariates(job: Job, samples: Samples, boundary: Boundary | None) -> tuple[Covariate, ...]:
    from ..core.reading.covariates.loading import load_covariates

    continuous, classes = raster_paths(job, "COVARIATES"), raster_paths(job, "CLASS_COVARIATES")
    return load_covariates(continuous, classes, samples, boundary, Stage(job.progress, 0.02, 0.03))


def read_barriers(job: Job) -> Barriers | None:
    from ..core.reading.coordinates.barriers import Barriers

    source = job.source("BARRIERS") if job.is_set("BARRIERS") else None
    if source is None:
        return None
    shapes = (feature.geometry() for feature in features(source))
    straight = [json.loads(shape.constGet().segmentize().asJson()) for shape in shapes if not shape.isEmpty()]
    return Barriers.from_geo(straight, crs_text(source.sourceCrs()))


def read_request(job: Job, analyte: bool = True) -> Request:
    """What the parameters of the occasion ask for. Where samples are read, ANALYTE has chosen among them instead."""
    from ..core.modelling.posterior.occasion import Request

    at, weights = ("; ".join(job.texts(name)) for name in ("AT", "WEIGHTS"))
    return Request.read(job.text("DATE"), job.number("DEPTH"), at, job.text("ANALYTE") if analyte else None, weights)


def read_saved_fit(job: Job) -> Fit:
    """The fit that MODEL names, on the occasion asked for."""
    return open_saved_fit(job).at(read_request(job), job.progress)


def open_saved_fit(job: Job) -> Fit:
    """The fit that MODEL names. Its warnings hold for all that is made from it."""
    from ..core.modelling.posterior.ndfit import load_fit

    path = job.text("MODEL")
    if path is None:
        raise InputError("MODEL is not set. Choose a .ndfit file from Fit model or Interpolate.")
    fit = load_fit(path)
    for warning in fit.warnings:
        job.progress.warn(f"From the fit: {warning}")
    return fit


def sample_counts(samples: Samples) -> dict[str, Any]:
    return {"N_USED": len(samples), "N_CENSORED": samples.n_censored, "N_SKIPPED": samples.n_skipped}
