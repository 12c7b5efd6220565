"""The inputs and baselines of the speed benchmark. Each is measured once in a run, however many rows use it."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.reading.coordinates.frame import Frame, choose_frame
from ..core.reading.samples.samples import Samples
from . import datasets, synthetic
from .jobs import Job, list_algorithms, run_algorithm
from .meshes import even_mesh, graded_mesh
from .samplers import Problem, Timed


class Run:
    """Keeps its files in `folder`."""

    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.jobs: dict[str, Job] = {}
        self.problem = cache(self._problem)
        self.state_map = cache(self._state_map)
        self.wells_map = cache(self._wells_map)
        # The first start may set up a profile and fills the disk cache, which no timed job should pay for.
        self.warm_up = cache(list_algorithms)

    @cached_property
    def california(self) -> Samples:
        return datasets.california(self.thinned("california_pfos.csv").parent)[0]

    @cached_property
    def frame(self) -> Frame:
        return choose_frame(self.california.x, self.california.y, self.california.crs)

    @cached_property
    def points(self) -> Floats:
        return self.frame.project(self.california.x, self.california.y, self.california.crs)

    @cached_property
    def gibbs_iteration_seconds(self) -> float:
        """Of one chain with the machine to itself, leaving out its set-up."""
        count = self.options.timing_gibbs
        timings = self.problem("california").sample(1, method="gibbs", chains=1, warmup=0, iterations=count).fit.timings
        return (timings["warmup"] + timings["sampling"]) / count

    def rasters(self, names: Sequence[str]) -> dict[str, object]:
        return {name: self.folder / f"{name.lower()}.tif" for name in names}

    def wells(self, rows: int) -> dict[str, object]:
        """The parameters that read a simulated table of this many rows."""
        self.warm_up()
        table, boundary = self.folder / f"wells{rows}.csv", self.folder / "square.geojson"
        synthetic.write_wells(table, rows)
        synthetic.write_square(boundary)
        columns = {"X_FIELD": "x", "Y_FIELD": "y", "VALUE_FIELD": "result", "SOURCE_CRS": synthetic.SQUARE_CRS}
        return {"INPUT": table, "BOUNDARY": boundary, "WORKERS": self.options.workers, **columns}

    def _problem(self, case: str) -> Problem:
        if case == "california":
            return Problem(self.california, graded_mesh(self.points, self.options.nodes), "loglog")
        grid = synthetic.paper_grid(100, 0)
        return Problem(grid.samples(45), even_mesh(grid.points[grid.training], 650, margin=0.3), "none")

    def mcmc(self, case: str, workers: int) -> Timed:
        iterations = getattr(self.options, f"{case}_mcmc")
        return self.problem(case).sample(workers, chains=self.options.workers, iterations=iterations)

    def thinned(self, name: str) -> Path:
        """A CSV file of the real data, or with `--rows` a copy of that many of its rows."""
        if not self.options.rows:
            return self.options.data / name
        header, *lines = (self.options.data / name).read_text().splitlines()
        chosen = np.random.default_rng(1).permutation(len(lines))[: self.options.rows]
        (self.folder / name).write_text("\n".join([header, *(lines[row] for row in np.sort(chosen))]))
        return self.folder / name

    @cached_property
    def california_parameters(self) -> dict[str, object]:
        return {
            "INPUT": self.thinned("california_pfos.csv"),
            "X_FIELD": "longitude",
            "Y_FIELD": "latitude",
            "SOURCE_CRS": "EPSG:4326",
            "VALUE_FIELD": "pfos_ngL",
            "CENSOR_FIELD": "modifier",
            "BOUNDARY": self.options.data / "california_boundary.gpkg",
            "PIXEL_SIZE": self.options.pixel_size,
        }

    def _state_map(self, method: str, engines: str = "") -> Job:
        self.warm_up()
        parameters = {
            **self.california_parameters,
            "METHOD": method,
            "WORKERS": self.options.workers,
            "MODEL": self.folder / f"california_{method}{engines}.ndfit",
            **self.rasters(("PREDICTION", "UNCERTAINTY")),
        }
        return run_algorithm("interpolate", parameters, {"NONDETECT_ENGINES": engines} if engines else None)

    def _wells_map(self, rows: int) -> Job:
        outputs = {"MODEL": self.folder / f"wells{rows}.ndfit", **self.rasters(("PREDICTION", "UNCERTAINTY"))}
        return run_algorithm(
            "interpolate", {**self.wells(rows), "METHOD": "approximate", "PIXEL_SIZE": 2000, **outputs}
        )


def cells_of(raster: str, frame: Frame) -> Floats:
    """The centres of a raster's cells that hold data."""
    from osgeo import gdal

    source = gdal.Open(raster)
    west, width, _, north, _, height = source.GetGeoTransform()
    rows, columns = np.nonzero(source.GetRasterBand(1).GetMaskBand().ReadAsArray())
    return frame.project(west + (columns + 0.5) * width, north + (rows + 0.5) * height, source.GetProjection() or None)
