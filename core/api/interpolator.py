"""The estimator, in the habits of Verde and scikit-learn."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, NondetectError
from ..modelling.fitting import fit_samples
from ..modelling.posterior.draws_csv import write_draws
from ..modelling.posterior.fit import Fit
from ..modelling.posterior.ndfit import load_fit, save_fit
from ..modelling.posterior.occasion import Request
from ..products.maps.grid import choose_grid
from ..products.maps.writing import check_maps, write_maps
from ..products.validation.crossvalidation import cross_validate
from ..progress import Progress, Stage
from ..settings import DEFAULT_SEED, FitSettings, PredictionSettings
from ..support.files import PathLike, check_writable
from ..support.workers.runner import Runner, open_runner
from .console import reporting
from .inputs import crs_text, gather
from .results import describe_fit, describe_validation, summarise_at

_SHARE_OF_READING = 0.02


class Interpolator:
    """Maps measurements with non-detects by a Bayesian spatial model.

    The model's settings are those of the Processing algorithms, in lower case. `executor` is any
    `concurrent.futures.Executor`, used in place of `workers` processes. `progress` is True for a display on standard
    error, False for Python warnings only, or a `Progress` of your own.
    """

    def __init__(
        self,
        *,
        transform: str = "auto",
        trend: str = "constant",
        structure: str = "auto",
        site_effect: str = "auto",
        priors: str = "default",
        max_edge: float | None = None,
        max_nodes: int | None = None,
        method: str = "mcmc",
        chains: int = 4,
        warmup: int | None = None,
        iterations: int | None = None,
        thin: int = 1,
        seed: int = DEFAULT_SEED,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | Progress = True,
    ) -> None:
        self.transform, self.trend, self.structure, self.site_effect = transform, trend, structure, site_effect
        self.priors, self.max_edge, self.max_nodes = priors, max_edge, max_nodes
        self.method, self.chains, self.warmup, self.iterations = method, chains, warmup, iterations
        self.thin, self.seed = thin, seed
        self.workers, self.executor, self.progress = workers, executor, progress
        self._fit: Fit | None = None

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(Interpolator).parameters}

    def set_params(self, **settings: Any) -> Interpolator:
        """Change settings. Those of the model apply from the next fit."""
        unknown = sorted(set(settings) - set(self.get_params()))
        if unknown:
            raise InputError(f'There is no setting "{unknown[0]}". Choose from: {", ".join(self.get_params())}.')
        vars(self).update(settings)
        return self

    def __repr__(self) -> str:
        defaults = Interpolator().get_params()
        changed = (f"{name}={value!r}" for name, value in self.get_params().items() if value != defaults[name])
        return f"Interpolator({', '.join(changed)})"

    def fit(self, coordinates: Any, values: Any = None, **data: Any) -> Interpolator:
        """Fit to `values`, numbers or text such as "<0.5", at `coordinates`, a tuple (x, y) or an (n, 2) array.

        The keywords, all optional:

        - `crs`: of the coordinates, easting or longitude first. Without it they are local.
        - `flags`, `limits`, `lower`, `upper`, `units`: a cell for each sample. One limit or unit may stand for all.
        - `site`, `date`: each sample's well and date. `date_order`: "dmy" or "mdy", where the dates do not show it.
        - `flag_means`, `default_limit`, `nonpositive`: how the results are read. `name`: what was measured.
        - `boundary`: anything with `__geo_interface__`, in `boundary_crs`, or else its own `crs`, or else `crs`.
        - `covariates`, `class_covariates`: paths of rasters.
        """
        self._fit = None
        settings = self._settings()
        with self._working("Fitting") as (runner, progress):
            samples, boundary, covariates = gather(coordinates, values, Stage(progress, 0, _SHARE_OF_READING), **data)
            rest = Stage(progress, _SHARE_OF_READING, 1)
            self._fit = fit_samples(
                samples, settings, boundary=boundary, covariates=covariates, runner=runner, progress=rest
            )
        return self

    @property
    def summary_(self) -> dict[str, Any]:
        """The fit's counts, choices, convergence and warnings."""
        return describe_fit(self._fitted())

    @property
    def draws_(self) -> dict[str, Floats]:
        """Each hyperparameter's and coefficient's draws, as (chains, steps)."""
        return {name: np.array(trace) for name, trace in self._fitted().traces.items()}

    def predict(
        self,
        coordinates: Any,
        *,
        crs: Any = None,
        site: Any = None,
        date: Any = None,
        target: str = "measurement",
        scale: str = "data",
    ) -> Floats:
        """The predictive median, or the mean on the model's scale, in the shape of x."""
        return self.summarise(coordinates, crs=crs, site=site, date=date, target=target, scale=scale)["prediction"]

    def summarise(
        self,
        coordinates: Any,
        *,
        crs: Any = None,
        site: Any = None,
        date: Any = None,
        threshold: float | None = None,
        level: float = 0.9,
        target: str = "measurement",
        scale: str = "data",
    ) -> dict[str, Floats]:
        """Arrays of "prediction", "uncertainty", "lower", "upper" and, with a threshold, "exceedance".

        The coordinates are in `crs`, or else in the samples' CRS. A point whose `site` names one of the fit's is that
        well. `date` is one for all points or one for each, and the last sampling date if unset.
        """
        settings = PredictionSettings(target, scale, threshold, level)
        with reporting(self.progress, "Predicting") as progress:
            return summarise_at(self._fitted(), coordinates, crs_text(crs), site, date, settings, progress)

    def write_rasters(
        self,
        *,
        prediction: PathLike | None = None,
        uncertainty: PathLike | None = None,
        lower: PathLike | None = None,
        upper: PathLike | None = None,
        exceedance: PathLike | None = None,
        pixel_size: float | None = None,
        crs: Any = None,
        extent: Sequence[float] | None = None,
        date: Any = None,
        threshold: float | None = None,
        level: float = 0.9,
        target: str = "measurement",
        scale: str = "data",
    ) -> None:
        """Write a GeoTIFF to each path given. `pixel_size` and `extent` (xmin, ymin, xmax, ymax) are in `crs`.

        Without `crs`, the rasters and `pixel_size` are in the samples' CRS if that is projected, and else in the
        working CRS, in metres; `extent` is in the samples' CRS.
        """
        fit, settings = self._fitted(), PredictionSettings(target, scale, threshold, level)
        given = {"prediction": prediction, "uncertainty": uncertainty, "lower": lower, "upper": upper}
        paths = {name: path for name, path in {**given, "exceedance": exceedance}.items() if path is not None}
        if not paths:
            raise InputError('No raster was asked for. Give a path, such as prediction="map.tif".')
        check_maps(paths, settings)
        crs = crs_text(crs)
        with self._working("Mapping") as (runner, progress):
            fit = fit.at(Request.read(date), progress)
            grid = choose_grid(
                fit.frame, fit.boundary, fit.samples.crs, pixel_size, crs, extent, crs or fit.samples.crs, progress
            )
            write_maps(fit, grid, paths, settings, progress, runner)

    def write_report(self, path: PathLike, *, threshold: float | None = None, level: float = 0.9) -> None:
        """Write the fit's report, as one HTML page that needs no other file."""
        from ..products.reports.fit import write_fit_report

        fit, settings = self._fitted(), PredictionSettings(threshold=threshold, level=level)
        check_writable([path])
        with reporting(self.progress, "Reporting") as progress:
            write_fit_report(fit, path, settings, progress=progress)

    def write_draws(self, path: PathLike) -> None:
        """Write `draws_` as a CSV file."""
        write_draws(self._fitted(), path)

    def save(self, path: PathLike) -> None:
        """Write a `.ndfit` file, which `load` and the Processing algorithms open."""
        save_fit(self._fitted(), path)

    @classmethod
    def load(cls, path: PathLike) -> Interpolator:
        """The fitted interpolator in a `.ndfit` file, with the settings it was fitted with."""
        fit = load_fit(path)
        interpolator = cls(**asdict(fit.settings))
        interpolator._fit = fit
        return interpolator

    def cross_validate(
        self,
        coordinates: Any,
        values: Any = None,
        *,
        folds: int = 5,
        threshold: float | None = None,
        level: float = 0.9,
        block_size: float | None = None,
        substitutions: bool = True,
        **data: Any,
    ) -> dict[str, Any]:
        """Score these settings on held-out sites. The data are given as to `fit`, and no fit is kept."""
        settings = self._settings()
        with self._working("Cross-validating") as (runner, progress):
            samples, boundary, covariates = gather(coordinates, values, Stage(progress, 0, _SHARE_OF_READING), **data)
            result = cross_validate(
                samples,
                settings,
                folds,
                threshold,
                level=level,
                block_size=block_size,
                substitutions=substitutions,
                boundary=boundary,
                covariates=covariates,
                runner=runner,
                progress=Stage(progress, _SHARE_OF_READING, 1),
            )
        return describe_validation(result)

    def _settings(self) -> FitSettings:
        return FitSettings(**{field.name: getattr(self, field.name) for field in fields(FitSettings)})

    def _fitted(self) -> Fit:
        if self._fit is None:
            raise NondetectError("This Interpolator is not fitted. Call `fit`, or open one with `Interpolator.load`.")
        return self._fit

    @contextmanager
    def _working(self, label: str) -> Iterator[tuple[Runner, Progress]]:
        with reporting(self.progress, label) as progress, open_runner(self.workers, self.executor, progress) as runner:
            yield runner, progress
