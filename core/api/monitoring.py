"""The estimator's methods for a monitored site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ..arrays import Integers
from ..modelling.posterior.fit import Fit
from ..modelling.posterior.occasion import Request
from ..products.decisions.plume import Aquifer, measure_plumes
from ..products.decisions.pruning import prune_sites
from ..products.decisions.rates import MAP_CELLS, read_period
from ..products.decisions.trends import at_the_end, find_trends
from ..products.maps import series
from ..products.maps.grid import Grid, choose_grid
from ..products.maps.steps import items_of, read_date_steps, read_depth_steps
from ..progress import Progress, Stage
from ..settings import DEFAULT_POROSITY, PredictionSettings
from ..support.files import PathLike, check_writable
from ..support.workers.runner import Runner
from .console import reporting
from .inputs import crs_text


class Monitoring:
    """Part of `Interpolator`. `date`, `depth`, `at` and `analyte` say what a map is for, as in `write_rasters`."""

    progress: bool | Progress

    def write_series(
        self,
        folder: PathLike,
        *,
        dates: Any = None,
        depths: Any = None,
        maps: str | Sequence[str] = (),
        pixel_size: float | None = None,
        crs: Any = None,
        extent: Sequence[float] | None = None,
        threshold: float | None = None,
        level: float = 0.9,
        target: str = "measurement",
        scale: str = "data",
        date: Any = None,
        depth: float | None = None,
        at: Mapping[str, float | str] | None = None,
        analyte: str | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> dict[str, list[Path]]:
        """Write `maps`, such as "prediction", for each of `dates` and `depths`, and give each kind's paths in order.

        `dates` is a list, or text such as "2020-01-01 to 2024-01-01 by 6 months". Unset: each round of sampling,
        unless there are `depths`, which is a list, or text such as "0 to 10 by 2".
        """
        settings, request = (
            PredictionSettings(target, scale, threshold, level),
            Request.read(date, depth, at, analyte, weights),
        )
        with self._working("Mapping") as (runner, progress):
            fit = self._fitted()
            fits = series.series_of(fit, read_date_steps(dates), read_depth_steps(depths), request, progress)
            grid = _grid(fit, pixel_size, crs, extent, progress, series.MAP_CELLS)
            slices = series.plan_series(fits, folder, items_of(maps), settings)
            series.write_series(slices, grid, settings, progress, runner)
        return {name: [each.paths[name] for each in slices] for name in slices[0].paths}

    def trends(
        self,
        *,
        from_date: Any = None,
        to_date: Any = None,
        threshold: float | None = None,
        level: float = 0.95,
        rate: PathLike | None = None,
        report: PathLike | None = None,
        pixel_size: float | None = None,
        crs: Any = None,
        extent: Sequence[float] | None = None,
        date: Any = None,
        depth: float | None = None,
        at: Mapping[str, float | str] | None = None,
        analyte: str | None = None,
    ) -> dict[str, Any]:
        """Each well's trend, as arrays under the names of the algorithm's columns, with "x" and "y".

        `rate` and `report` are paths for a GeoTIFF of the rate and for the HTML report.
        """
        first, last = read_period(from_date, to_date)
        check_writable(path for path in (rate, report) if path is not None)
        with reporting(self.progress, "Finding trends") as progress:
            fit = at_the_end(self._fitted(), Request.read(date, depth, at, analyte), first, last, progress)
            trends = find_trends(fit, first, last, threshold, level, Stage(progress, 0, 0.1))
            if rate is not None:
                grid = _grid(fit, pixel_size, crs, extent, progress, MAP_CELLS)
                trends.rates.write(rate, grid, Stage(progress, 0.1, 0.5))
            if report is not None:
                from ..products.reports.trends import write_trends_report

                write_trends_report(trends, report, progress=Stage(progress, 0.5, 1))
        return {**trends.columns, **_coordinates(fit, trends.sites)}

    def plume(
        self,
        threshold: float,
        *,
        dates: Any = None,
        thickness: float | None = None,
        porosity: float = DEFAULT_POROSITY,
        ceiling: float | None = None,
        level: float = 0.9,
        report: PathLike | None = None,
        date: Any = None,
        depth: float | None = None,
        at: Mapping[str, float | str] | None = None,
        analyte: str | None = None,
    ) -> dict[str, Any]:
        """The plume on each date, as arrays under the names of the algorithm's columns.

        "outline" lists GeoJSON geometries in the samples' CRS, with None where there is no plume. "p_shrinking" and
        "p_mass_falling" are for the whole period.
        """
        aquifer, request = Aquifer(thickness, porosity, ceiling), Request.read(date, depth, at, analyte)
        check_writable([] if report is None else [report])
        with reporting(self.progress, "Measuring the plume") as progress:
            fit, days = series.on_dates(self._fitted(), read_date_steps(dates), request, progress)
            plumes = measure_plumes(fit, threshold, days, aquifer, level, progress)
            if report is not None:
                from ..products.reports.plume import write_plume_report

                write_plume_report(plumes, report)
        outlines = [
            shape and {"type": "MultiPolygon", "coordinates": [[r.tolist() for r in part] for part in shape.polygons]}
            for shape in plumes.shapes()
        ]
        chances = {"p_shrinking": plumes.p_shrinking, "p_mass_falling": plumes.p_mass_falling}
        return {**plumes.columns, "outline": outlines, **chances}

    def prune_sites(
        self,
        *,
        threshold: float | None = None,
        keep: Any = None,
        date: Any = None,
        depth: float | None = None,
        at: Mapping[str, float | str] | None = None,
        analyte: str | None = None,
    ) -> dict[str, Any]:
        """The sites in the order in which they can be dropped, as the algorithm's columns with "x" and "y".

        `keep` is the number of sites to be left, or a list of the names of those that must stay.
        """
        with reporting(self.progress, "Ranking sites") as progress:
            fit = self._fitted().at(Request.read(date, depth, at, analyte), progress)
            pruning = prune_sites(fit, threshold, keep, progress)
        return {**pruning.columns, **_coordinates(fit, pruning.sites)}

    def _fitted(self) -> Fit:
        raise NotImplementedError

    def _working(self, label: str) -> AbstractContextManager[tuple[Runner, Progress]]:
        raise NotImplementedError


def _grid(fit: Fit, size: float | None, crs: Any, extent: Any, progress: Progress, cells: int) -> Grid:
    crs = crs_text(crs)
    return choose_grid(
        fit.frame, fit.boundary, fit.samples.crs, size, crs, extent, crs or fit.samples.crs, progress, cells
    )


def _coordinates(fit: Fit, sites: Integers) -> dict[str, Any]:
    return dict(zip("xy", fit.frame.unproject(fit.sites.points[sites], fit.samples.crs)))
