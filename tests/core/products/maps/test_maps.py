import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from pyproj import Transformer

from nondetect.core import Cancelled, InputError, Interpolator, NondetectError
from nondetect.core.modelling.posterior.ndfit import load_fit
from nondetect.core.products.maps import grid as grids
from nondetect.core.products.maps import writing as maps
from nondetect.core.products.maps.gaps import Gaps
from nondetect.core.products.maps.grid import Grid, choose_grid
from nondetect.core.products.maps.labels import MAPS
from nondetect.core.products.maps.writing import write_maps
from nondetect.core.products.prediction.predict import summarise
from nondetect.core.progress import Silent
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import PredictionSettings
from nondetect.core.support.workers.runner import open_runner

WELLS = Path(__file__).parents[2] / "modelling" / "posterior" / "format1" / "wells.ndfit"
SETTINGS = PredictionSettings(threshold=2)


class Log(Silent):
    def __init__(self, cancel_at=2):
        self.fractions, self.warnings, self.cancel_at = [0], [], cancel_at
        self.update, self.warn = self.fractions.append, self.warnings.append

    def cancelled(self):
        return self.fractions[-1] >= self.cancel_at


@pytest.fixture(scope="module")
def fit():
    return load_fit(WELLS)


def read(path):
    """The cells and their longitudes and latitudes, from what the file alone says."""
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    values = band.ReadAsArray()
    assert np.isfinite(values).all()
    west, size, _, north, _, _ = dataset.GetGeoTransform()
    row, column = np.indices(values.shape) + 0.5
    to_degrees = Transformer.from_crs(dataset.GetProjection(), 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(west + size * column, north - size * row)
    return np.where(values == band.GetNoDataValue(), np.nan, values), longitude, latitude


@pytest.mark.parametrize(("crs", "pixel_size"), [(None, 500), ("EPSG:2228", 1500), ("EPSG:4326", 0.005)])
def test_each_cell_holds_the_prediction_at_its_centre(fit, tmp_path, crs, pixel_size):
    paths, log = {name: tmp_path / f"{name}.tif" for name in MAPS}, Log()
    write_maps(fit, choose_grid(fit.frame, fit.boundary, fit.samples.crs, pixel_size, crs), paths, SETTINGS, log)
    _, longitude, latitude = read(paths["prediction"])

    def within(west, south, east, north):
        return (west < longitude) & (longitude < east) & (south < latitude) & (latitude < north)

    inside = within(-120, 36.2, -119.6, 36.5) & ~within(-119.8, 36.3, -119.7, 36.35) | within(
        -119.58, 36.4, -119.54, 36.5
    )
    mapped = inside & ~within(-119.66, 0, 0, 36.26)  # the covariate's gap
    places = Places(fit.frame.project(longitude[mapped], latitude[mapped], "EPSG:4326"))
    expected = {**summarise(fit, places, SETTINGS), "gaps": Gaps.of(fit).at(fit, places)}
    for name, path in paths.items():
        values = read(path)[0]
        np.testing.assert_array_equal(~np.isnan(values), mapped)
        np.testing.assert_allclose(values[mapped], expected[name], rtol=1e-4, atol=1e-6)  # Float32 draws
    assert log.warnings[0].startswith(f"{(inside & ~mapped).sum():,} of the {inside.sum():,} cells")
    assert (np.diff(log.fractions) > -1e-12).all() and log.fractions[-1] == 1
    dataset = gdal.Open(str(paths["exceedance"]))
    assert dataset.GetRasterBand(1).GetDescription() == "PFOS: probability of exceeding 2 µg/L"
    assert {"TRANSFORM": "log", "THRESHOLD": "2", "COVARIATES": "depth"}.items() <= dataset.GetMetadata().items()


def test_a_lopsided_surface_lands_on_the_right_side_of_the_antimeridian(tmp_path):
    random = np.random.default_rng(1)
    east, latitude = random.uniform(179, 181, 200), random.uniform(-18, -16, 200)
    values = 5 * np.exp(-((east - 180.5) ** 2 + (latitude + 16.6) ** 2) / 0.2) + random.normal(0, 0.05, 200)
    model = Interpolator(transform="none", structure="single", method="approximate", max_nodes=400, workers=1)
    model.fit(((east + 180) % 360 - 180, latitude), values, crs=4326)
    model.write_rasters(prediction=tmp_path / "map.tif", crs=4326, pixel_size=0.05)
    values, longitude, latitude = read(tmp_path / "map.tif")
    peak = np.nanargmax(values)
    assert values.shape[1] < 60
    # The samples lie about 0.14° apart.
    assert (longitude.flat[peak] % 360, latitude.flat[peak]) == pytest.approx((180.5, -16.6), abs=0.14)


def test_many_blocks_give_the_same_bytes_on_any_number_of_workers(fit, tmp_path, monkeypatch):
    grid = Grid(fit.frame.crs, -256 * 400, 256 * 400, 400, 400, 300)  # Four tiles meet inside the boundary.
    write_maps(fit, grid, {"prediction": tmp_path / "whole.tif"}, SETTINGS)
    monkeypatch.setattr(grids, "_STRIP_WIDTH", 256)
    monkeypatch.setattr(maps, "_BATCH_CELLS", 70_000)
    monkeypatch.setattr(maps, "_BLOCK_CELLS", 300)
    for workers in (1, 2):
        with open_runner(workers) as runner:
            write_maps(fit, grid, {"prediction": tmp_path / f"{workers}.tif"}, SETTINGS, runner=runner)
    assert len(list(grid.strips())) == 4
    assert (tmp_path / "1.tif").read_bytes() == (tmp_path / "2.tif").read_bytes()
    np.testing.assert_allclose(read(tmp_path / "2.tif")[0], read(tmp_path / "whole.tif")[0], rtol=1e-5)


@pytest.mark.parametrize("when", [0.5, 0.97])
def test_cancel_leaves_the_earlier_map_and_nothing_else(fit, tmp_path, when):
    paths = {"prediction": tmp_path / "old.tif", "upper": tmp_path / "new.tif"}
    paths["prediction"].write_text("earlier")
    with pytest.raises(Cancelled):
        write_maps(fit, choose_grid(fit.frame, fit.boundary, None, 2000), paths, SETTINGS, Log(when))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_maps_that_would_be_empty_or_wrong_are_not_written(fit, tmp_path):
    grid, paths = choose_grid(fit.frame, fit.boundary, None, 2000), {"exceedance": tmp_path / "map.tif"}
    with pytest.raises(InputError, match="needs a THRESHOLD"):
        write_maps(fit, grid, paths, PredictionSettings())
    gap = choose_grid(fit.frame, fit.boundary, None, 0.01, "EPSG:4326", (-119.65, 36.21, -119.61, 36.25))
    with pytest.raises(InputError, match="No cell can be mapped"):
        write_maps(fit, gap, paths, SETTINGS)
    with pytest.raises(NondetectError, match="no prediction at some cells"):
        write_maps(replace(fit, coefficients=fit.coefficients * np.nan), grid, paths, SETTINGS)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's unit")
@pytest.mark.slow
def test_a_hundred_million_cells_take_under_a_gigabyte(tmp_path):
    # The boundary fills only the top of this tall grid, which is one whole batch and keeps the test short.
    code = (
        "import resource, sys; from nondetect import Interpolator\n"
        "model = Interpolator.load(sys.argv[1]).set_params(workers=1)\n"
        "grid = dict(crs=3310, pixel_size=16, extent=(0, -900_000, 36_000, -168_000))\n"
        "model.write_rasters(prediction='a.tif', uncertainty='b.tif', **grid)\n"
        "print(sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)))"
    )
    kilobytes = int(subprocess.check_output([sys.executable, "-c", code, WELLS], cwd=tmp_path))
    dataset = gdal.Open(str(tmp_path / "a.tif"))
    assert dataset.RasterXSize * dataset.RasterYSize > 1e8 and kilobytes < 1e6
