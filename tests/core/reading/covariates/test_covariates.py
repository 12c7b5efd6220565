import numpy as np
import pytest
from osgeo import gdal, osr
from pyproj import Transformer

from nondetect.core.errors import InputError
from nondetect.core.progress import Silent
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.coordinates.frame import Frame, choose_frame
from nondetect.core.reading.covariates import loading
from nondetect.core.reading.covariates.loading import load_covariates, read_covariate
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples

LOCAL = Frame(None)


class Log(Silent):
    def __init__(self):
        self.warnings = []
        self.warn = self.warnings.append


def raster(path, values, place, epsg=None, kind=gdal.GDT_Float64, nodata=None, scale=None, offset=None, bands=1):
    values = np.asarray(values, dtype=float)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], bands, kind)
    if place:
        dataset.SetGeoTransform(place)
    if epsg:
        reference = osr.SpatialReference()
        reference.ImportFromEPSG(epsg)
        dataset.SetProjection(reference.ExportToWkt())
    band = dataset.GetRasterBand(1)
    band.WriteRaster(0, 0, *values.shape[::-1], values.tobytes(), buf_type=gdal.GDT_Float64)
    for setter, value in ((band.SetNoDataValue, nodata), (band.SetScale, scale), (band.SetOffset, offset)):
        if value is not None:
            setter(value)
    return path


def centres(place, height, width):
    column, row = np.meshgrid(np.arange(width) + 0.5, np.arange(height) + 0.5)
    return place[0] + place[1] * column + place[2] * row, place[3] + place[4] * column + place[5] * row


def samples_at(x, y, crs):
    return Samples(Places(np.column_stack([x, y])), np.ones(len(x)), np.ones(len(x)), np.arange(1, len(x) + 1), crs)


@pytest.mark.parametrize(
    ("epsg", "place"),
    [
        (4326, (-122, 0.01, 0, 38, 0, -0.02)),
        (4326, (238, 0.01, 0, 34, 0, 0.02)),  # longitudes from 0 to 360, and the southern row first
        (3310, (-250_000, 1200, 200, -50_000, 300, -1500)),  # turned and sheared
    ],
)
def test_bilinear_sampling_recovers_a_plane_in_any_crs(tmp_path, epsg, place):
    def plane(x, y):
        return 3 * (x - place[0]) / place[1] - 7 * (y - place[3]) / place[5]

    path = raster(tmp_path / "depth.tif", plane(*centres(place, 200, 400)), place, epsg)
    random = np.random.default_rng(1)
    longitude, latitude = random.uniform(-120.3, -119.8, 50), random.uniform(36.2, 36.6, 50)
    (covariate,) = load_covariates([path], [], samples_at(longitude, latitude, "EPSG:4326"))
    frame = choose_frame(longitude, latitude, "EPSG:4326")
    x, y = Transformer.from_crs(4326, epsg, always_xy=True).transform(longitude, latitude)
    # The window is held as Float32. A shift of half a cell would be an error of 1.5 or more.
    expected = plane(x % 360 if place[0] == 238 else x, y)
    found = covariate.sample(frame.project(longitude, latitude, "EPSG:4326"), frame)
    np.testing.assert_allclose(found, expected, atol=2e-3)
    assert covariate.name == "depth" and covariate.values.size < 200 * 400 / 10


def test_a_global_raster_serves_both_sides_of_the_antimeridian(tmp_path):
    place = (-180, 1, 0, 90, 0, -1)
    path = raster(tmp_path / "zone.tif", np.floor(centres(place, 180, 360)[0]), place, 4326)
    longitude, latitude = np.array([178.5, 179.5, -179.5, -178.5]), np.array([-17.0, -16, -18, -17])
    (covariate,) = load_covariates([], [path], samples_at(longitude, latitude, "EPSG:4326"))
    frame = choose_frame(longitude, latitude, "EPSG:4326")
    assert covariate.sample(frame.project(longitude, latitude, "EPSG:4326"), frame).tolist() == [178, 179, -180, -179]


def test_the_window_covers_the_boundary_and_the_samples_outside_it(tmp_path):
    path = raster(tmp_path / "a.tif", np.ones((100, 100)), (0, 1, 0, 100, 0, -1))
    boundary = Boundary(((np.array([[40.0, 40], [60, 40], [60, 60], [40, 60]]),),), None)
    (covariate,) = load_covariates([path], [], samples_at(np.array([20.0, 45]), np.array([45.0, 45]), None), boundary)
    found = covariate.sample(np.array([[20.0, 45], [60, 60], [90, 90], [np.nan, 50]]), LOCAL)
    np.testing.assert_array_equal(found, [1, 1, np.nan, np.nan])


def test_nodata_scale_and_offset_are_respected(tmp_path):
    cells = [[10, 20], [30, -9999]]
    path = raster(tmp_path / "a.tif", cells, (0, 1, 0, 2, 0, -1), None, gdal.GDT_Int16, -9999, scale=0.5, offset=100)
    covariate = read_covariate(path, "continuous", LOCAL, (0, 0, 2, 2))
    found = covariate.sample(np.array([[0.5, 1.5], [1.0, 1.5], [1.2, 0.8], [1.5, 1.1], [0.01, 1.99]]), LOCAL)
    # The fourth point lies between 110 and the missing cell, which must not pull it down.
    np.testing.assert_allclose(found, [105, 107.5, np.nan, 110, 105])


def test_classes_are_never_mixed_and_long_codes_stay_distinct(tmp_path):
    path = raster(tmp_path / "a.tif", [[180_400_011, 180_400_012]], (0, 2, 0, 2, 0, -2), kind=gdal.GDT_Int32)
    covariate = read_covariate(path, "class", LOCAL, (0, 0, 4, 2))
    assert covariate.sample(np.array([[1.99, 1], [2.01, 1]]), LOCAL).tolist() == [180_400_011, 180_400_012]


@pytest.mark.parametrize("kind", ["continuous", "class"])
def test_a_huge_window_is_coarsened_in_place_and_with_a_warning(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(loading, "WINDOW_LIMIT", 1200)
    monkeypatch.setattr(loading, "_CELLS_AT_ONCE", 1000)
    place = (0, 1, 0, 100, 0, -1)
    x, y = centres(place, 100, 100)
    log = Log()
    covariate = read_covariate(
        raster(tmp_path / "a.tif", 2 * x + 200 * y, place), kind, LOCAL, (0, 0, 100, 100), None, log
    )
    assert covariate.values.shape == (34, 34) and "3 by 3" in log.warnings[0]
    assert covariate.sample(np.array([[31.5, 38.5]]), LOCAL) == pytest.approx(2 * 31.5 + 200 * 38.5)


@pytest.mark.parametrize(
    ("options", "crs", "kind", "message"),
    [
        ({"place": None}, None, "continuous", "not georeferenced"),
        ({"epsg": 3310}, None, "continuous", "has a CRS, but the samples have none"),
        ({}, "EPSG:3310", "continuous", "has no CRS"),
        ({"place": (500, 1, 0, 500, 0, -1)}, None, "continuous", "does not overlap"),
        ({}, None, "class", "holds 0.5, but classes are whole"),
    ],
)
def test_unusable_rasters_are_refused_by_name(tmp_path, options, crs, kind, message):
    path = raster(tmp_path / "soil.tif", [[0.5, 1], [2, 3]], **{"place": (0, 1, 0, 2, 0, -1), **options})
    with pytest.raises(InputError, match=f'"soil" .*{message}'):
        read_covariate(path, kind, Frame(crs), (0, 0, 2, 2))


def test_missing_and_truncated_files_are_refused_and_extra_bands_are_mentioned(tmp_path):
    log, bounds = Log(), (0, 0, 100, 100)
    path = raster(tmp_path / "a.tif", np.ones((100, 100)), (0, 1, 0, 100, 0, -1), bands=2)
    read_covariate(path, "continuous", LOCAL, bounds, progress=log)
    assert "2 bands" in log.warnings[0]
    path.write_bytes(path.read_bytes()[:20_000])
    for unreadable in (path, tmp_path / "absent.tif"):
        with pytest.raises(InputError, match="Cannot read the covariate"):
            read_covariate(unreadable, "continuous", LOCAL, bounds)
