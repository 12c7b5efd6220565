"""The estimator, in the habits of Verde and scikit-learn."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import asdict, fields
from typing import Any, Literal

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
from ..progress import SILENT, Progress, Stage
from ..settings import DEFAULT_SEED, FitSettings, PredictionSettings
from ..support.files import PathLike, check_writable
from ..support.workers.runner import Runner, open_runner
from .console import reporting
from .data import gather, gather_barriers
from .inputs import Cells, Coordinates, Crs, crs_text
from .monitoring import Monitoring
from .results import describe_fit, describe_validation, split_request, summarise_at

_SHARE_OF_READING = 0.02


class Interpolator(Monitoring):
    """Maps measurements with non-detects by a Bayesian spatial model.

    The settings are those of the Processing algorithms, in lower case.

    Args:
        transform: The scale of the model: "none", "sqrt", "log", "log1p", "loglog", or "auto" for the best fit.
        trend: "constant", or "linear" in the coordinates.
        structure: A "single" field, "two-scale" for a regional and a local one, or "auto" for the best fit.
        site_effect: "auto" follows each repeatedly sampled site, "on" gives each an independent offset, or "off".
        priors: "default" for weak ones that do not depend on the units, or "paper" for the original method's.
        max_edge: The mesh's edge near the samples, in metres or local units. Setting it turns refinement off.
        max_nodes: The mesh's budget for refinement.
        method: "mcmc" is exact, "approximate" is quick, and "gibbs" is the original method's slow sampler.
        chains: Independent runs of the sampler.
        warmup: Steps discarded at the start of each chain.
        iterations: Each chain's steps after that. By default "mcmc" runs until it converges.
        thin: Keep one step in this many.
        seed: The same data and seed give the same result.
        anisotropy: Whether values stay alike further in one direction: "on", "off", or "auto" if the data show it.
        azimuth: A known direction, in degrees clockwise from north.
        smoothness: The Matérn smoothness, from 0.4 (rough) to 2.5 (smooth), or "auto".
        boundary_is_barrier: Keep correlation inside the boundary, as in a lake.
        select_covariates: Shrink the effects of the covariates that do not help.
        workers: The number of processes: by default one for each core, up to four. It changes no result.
        executor: Any `concurrent.futures.Executor`, to use in place of those processes.
        progress: True for a display on standard error, False for Python warnings only, or a `Progress` of your own.

    Example:
        >>> import numpy as np
        >>> x, y = np.random.default_rng(1).uniform(0, 100, (2, 60))
        >>> amounts = np.exp(x / 25)
        >>> model = Interpolator(method="approximate", transform="log", max_nodes=200, workers=1)
        >>> model = model.fit((x, y), np.maximum(amounts, 2), flags=amounts < 2)
        >>> model.summarise(([10, 90], [50, 50]), threshold=10)["exceedance"].round(1).tolist()
        [0.0, 1.0]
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
        anisotropy: str = "auto",
        azimuth: float | None = None,
        smoothness: float | str = "auto",
        boundary_is_barrier: bool = False,
        select_covariates: bool = False,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | Progress = True,
    ) -> None:
        self.transform, self.trend, self.structure, self.site_effect = transform, trend, structure, site_effect
        self.priors, self.max_edge, self.max_nodes = priors, max_edge, max_nodes
        self.method, self.chains, self.warmup, self.iterations = method, chains, warmup, iterations
        self.thin, self.seed = thin, seed
        self.anisotropy, self.azimuth, self.smoothness = anisotropy, azimuth, smoothness
        self.boundary_is_barrier, self.select_covariates = boundary_is_barrier, select_covariates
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

    def fit(
        self,
        coordinates: Coordinates,
        values: Cells | None = None,
        *,
        crs: Crs | None = None,
        flags: Cells | None = None,
        limits: Cells | None = None,
        lower: Cells | None = None,
        upper: Cells | None = None,
        units: Cells | None = None,
        limit_units: Cells | None = None,
        convert_to: str | None = None,
        name: str = "value",
        site: Cells | None = None,
        date: Cells | None = None,
        depth: Cells | None = None,
        depth_to: Cells | None = None,
        covariate_fields: Mapping[str, Cells] | None = None,
        class_fields: Mapping[str, Cells] | None = None,
        analytes: Cells | None = None,
        analyte: str | None = None,
        co_analytes: Sequence[str] = (),
        co_values: Mapping[str, Cells | Mapping[str, Cells]] | None = None,
        flag_means: Literal["censored", "detected"] = "censored",
        flag_codes: str = "",
        default_limit: float | None = None,
        nonpositive: Literal["auto", "value", "nondetect"] = "auto",
        decimal_mark: Literal["auto", "point", "comma"] = "auto",
        date_order: Literal["auto", "dmy", "mdy"] = "auto",
        boundary: Any = None,
        boundary_crs: Crs | None = None,
        barriers: Any = None,
        covariates: PathLike | Sequence[PathLike] = (),
        class_covariates: PathLike | Sequence[PathLike] = (),
    ) -> Interpolator:
        """Fit the model to samples. Rows with no place or no result are skipped and counted.

        Args:
            coordinates: A tuple (x, y) or an (n, 2) array, with easting or longitude first.
            values: Numbers, or text as a laboratory writes it, such as "<0.5". Not needed with `lower` and `upper`.
            crs: An EPSG number, a string, or a pyproj or rasterio CRS. Without it the coordinates are local.
            flags: Each sample's qualifier, such as "<", "U" or True.
            limits: The detection limit of each sample, or one for all.
            lower: Lower bounds, for results that are known only as intervals. None for an open end.
            upper: Their upper bounds.
            units: The unit of each result, or one for all. Mixed units are converted to the commonest.
            limit_units: The same for `limits`, where they differ.
            convert_to: The unit to convert results and limits to, such as "ug/L".
            name: What was measured, for the maps and the report.
            site: Each sample's well or station. Without it, rows with the same place and depth are one site.
            date: Each sample's date, as text, a date, a datetime64, a year or a spreadsheet's serial.
            depth: Each sample's depth or elevation. Rows with none are still used.
            depth_to: The other end of a screen or a core section. The depth is then the middle.
            covariate_fields: Columns of amounts that may explain the results, by name. A DataFrame will do.
            class_fields: The same for classes, such as the kind of well.
            analytes: In a long table, each row's substance.
            analyte: The main one of those.
            co_analytes: Others of those, to fit with it.
            co_values: In a wide table, further substances by name. Each is its values, or a dictionary with any of
                the keys "values", "flags", "limits", "lower", "upper", "units" and "limit_units".
            flag_means: What a flag of 1 or True says.
            flag_codes: The meaning of a laboratory's own flags, as in "X=nondetect; Q=detect".
            default_limit: The limit of non-detects that have none.
            nonpositive: "nondetect" reads -0.5 as <0.5, and 0 as a non-detect. "auto" is "value", but stops if
                negative numbers look like limits.
            decimal_mark: Settles text such as "1,234", where the rest of the column does not.
            date_order: Settles dates such as "03/04/2020", where the others do not.
            boundary: The area to map: GeoJSON, anything with `__geo_interface__`, or a list of them.
            boundary_crs: Its CRS. By default its own `crs` attribute, or else `crs`.
            barriers: Lines or polygons that correlation must go round, in the same forms. They are in their own `crs`
                attribute, or else in `crs`.
            covariates: Paths of rasters of amounts.
            class_covariates: Paths of rasters of class codes.

        Returns:
            This interpolator, fitted.

        Raises:
            InputError: If the data or the settings cannot give a sound result. The message names the remedy.

        Example:
            >>> x, y = [0, 90, 40, 10, 70, 55, 25, 85], [0, 10, 45, 80, 95, 20, 30, 60]
            >>> results = ["<0,5", "1,2", "8,4", "0,9 X", "2,1", "3,3 J", "4,0", "N.S."]
            >>> model = Interpolator(method="approximate", transform="log", max_nodes=200, workers=1)
            >>> summary = model.fit((x, y), results, flag_codes="X=nondetect").summary_
            >>> summary["n_used"], summary["n_censored"], summary["n_skipped"]
            (7, 2, 1)
        """
        given = dict(locals())
        self._fit = None
        settings = self._settings()
        with self._working("Fitting") as (runner, progress):
            samples, area, rasters = gather(given, Stage(progress, 0, _SHARE_OF_READING))
            rest = Stage(progress, _SHARE_OF_READING, 1)
            self._fit = fit_samples(
                samples,
                settings,
                boundary=area,
                covariates=rasters,
                barriers=gather_barriers(given),
                runner=runner,
                progress=rest,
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
        coordinates: Coordinates,
        *,
        crs: Crs | None = None,
        site: Cells | None = None,
        date: Cells | None = None,
        depth: Cells | None = None,
        at: Mapping[str, Cells] | None = None,
        analyte: str | None = None,
        weights: Mapping[str, float] | None = None,
        target: str = "measurement",
        scale: str = "data",
    ) -> Floats:
        """The predictive median, or the mean on the model's scale, in the shape of x. See `summarise`."""
        wanted = {name: value for name, value in locals().items() if name not in ("self", "coordinates")}
        return self.summarise(coordinates, **wanted)["prediction"]

    def summarise(
        self,
        coordinates: Coordinates,
        *,
        crs: Crs | None = None,
        site: Cells | None = None,
        date: Cells | None = None,
        depth: Cells | None = None,
        at: Mapping[str, Cells] | None = None,
        analyte: str | None = None,
        weights: Mapping[str, float] | None = None,
        threshold: float | None = None,
        level: float = 0.9,
        target: str = "measurement",
        scale: str = "data",
    ) -> dict[str, Floats]:
        """Predict at points, with the uncertainty.

        Args:
            coordinates: A tuple (x, y) or an (n, 2) array.
            crs: Their CRS, if it is not the samples'.
            site: A point that names one of the fit's sites is that well, with all that is known of it.
            date: One for all the points, or one for each. By default the last sampling date.
            depth: The same for depth. By default the median.
            at: The same for each covariate of the table, by name. By default the median or the commonest.
            analyte: One of a joint fit's analytes. By default the main one.
            weights: Predict this weighted sum of analytes instead, such as {"PFOS": 1, "PFOA": 1}.
            threshold: A limit of concern, in the data's units.
            level: The probability of the interval.
            target: A new "measurement", or the "surface" without its noise.
            scale: The "data"'s units, or the "model"'s transformed scale.

        Returns:
            Arrays in the shape of x: "prediction", "uncertainty", "lower", "upper" and, with a threshold, "exceedance".
        """
        settings = PredictionSettings(target, scale, threshold, level)
        with reporting(self.progress, "Predicting") as progress:
            request, cells = split_request(site, date, depth, at, analyte, weights)
            fit = self._fitted().at(request, SILENT if cells else progress)
            return summarise_at(fit, coordinates, crs_text(crs), cells, settings, progress)

    def write_rasters(
        self,
        *,
        prediction: PathLike | None = None,
        uncertainty: PathLike | None = None,
        lower: PathLike | None = None,
        upper: PathLike | None = None,
        exceedance: PathLike | None = None,
        gaps: PathLike | None = None,
        pixel_size: float | None = None,
        crs: Crs | None = None,
        extent: Sequence[float] | None = None,
        date: Any = None,
        depth: float | None = None,
        at: Mapping[str, float | str] | None = None,
        analyte: str | None = None,
        weights: Mapping[str, float] | None = None,
        threshold: float | None = None,
        level: float = 0.9,
        target: str = "measurement",
        scale: str = "data",
    ) -> None:
        """Write a GeoTIFF to each path given. The paths and the arguments not listed are named as in `summarise`.

        Args:
            pixel_size: In the unit of the rasters' CRS. By default a round size that suits the area.
            crs: Of the rasters. By default the samples' if that is projected, and else the working CRS, in metres.
            extent: (xmin, ymin, xmax, ymax) in `crs` if that is given, and else in the samples' CRS.
        """
        fit, settings = self._fitted(), PredictionSettings(target, scale, threshold, level)
        given = {"prediction": prediction, "uncertainty": uncertainty, "lower": lower, "upper": upper}
        paths = {
            name: path for name, path in {**given, "exceedance": exceedance, "gaps": gaps}.items() if path is not None
        }
        if not paths:
            raise InputError('No raster was asked for. Give a path, such as prediction="map.tif".')
        check_maps(paths, settings)
        wkt = crs_text(crs)
        with self._working("Mapping") as (runner, progress):
            fit = fit.at(Request.read(date, depth, at, analyte, weights), progress)
            grid = choose_grid(
                fit.frame, fit.boundary, fit.samples.crs, pixel_size, wkt, extent, wkt or fit.samples.crs, progress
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
        coordinates: Coordinates,
        values: Cells | None = None,
        *,
        folds: int = 5,
        threshold: float | None = None,
        level: float = 0.9,
        block_size: float | None = None,
        fold_by: Literal["sites", "forecast"] = "sites",
        substitutions: bool = True,
        crs: Crs | None = None,
        flags: Cells | None = None,
        limits: Cells | None = None,
        lower: Cells | None = None,
        upper: Cells | None = None,
        units: Cells | None = None,
        limit_units: Cells | None = None,
        convert_to: str | None = None,
        name: str = "value",
        site: Cells | None = None,
        date: Cells | None = None,
        depth: Cells | None = None,
        depth_to: Cells | None = None,
        covariate_fields: Mapping[str, Cells] | None = None,
        class_fields: Mapping[str, Cells] | None = None,
        analytes: Cells | None = None,
        analyte: str | None = None,
        co_analytes: Sequence[str] = (),
        co_values: Mapping[str, Cells | Mapping[str, Cells]] | None = None,
        flag_means: Literal["censored", "detected"] = "censored",
        flag_codes: str = "",
        default_limit: float | None = None,
        nonpositive: Literal["auto", "value", "nondetect"] = "auto",
        decimal_mark: Literal["auto", "point", "comma"] = "auto",
        date_order: Literal["auto", "dmy", "mdy"] = "auto",
        boundary: Any = None,
        boundary_crs: Crs | None = None,
        barriers: Any = None,
        covariates: PathLike | Sequence[PathLike] = (),
        class_covariates: PathLike | Sequence[PathLike] = (),
    ) -> dict[str, Any]:
        """Score these settings on held-out sites. The data are given as to `fit`, and no fit is kept.

        Args:
            folds: The number of parts, each of which is held out in turn. A site's samples stay together.
            threshold: A limit of concern, for the Brier score.
            level: The probability of the intervals whose coverage is counted.
            block_size: Hold out whole squares of this width, in metres or in the unit of local coordinates.
            fold_by: "forecast" holds out the later half of the dates instead, each run from the earlier ones.
            substitutions: Also score fits with the non-detects dropped or substituted.

        Returns:
            "log_score" and "brier" (lower is better), "coverage", the same for each of the "substitutions" and
            "comparisons", and under "samples" each held-out prediction with its "index" in the input.
        """
        given = dict(locals())
        settings = self._settings()
        with self._working("Cross-validating") as (runner, progress):
            samples, area, rasters = gather(given, Stage(progress, 0, _SHARE_OF_READING))
            result = cross_validate(
                samples,
                settings,
                folds,
                threshold,
                level=level,
                block_size=block_size,
                substitutions=substitutions,
                boundary=area,
                covariates=rasters,
                barriers=gather_barriers(given),
                fold_by=fold_by,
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
