"""A small known surface, and ways to read what the algorithms write."""

import csv
from types import SimpleNamespace

import numpy as np
import pytest

# In UTM zone 11N. The hill is off centre in an oblong, so any flip, turn or shift of a map moves it.
WEST, SOUTH, WIDTH, HEIGHT = 400_000, 3_800_000, 12_000, 8_000
PEAK = (WEST + 9_000, SOUTH + 5_800)
LIMIT = 2.0


def lopsided(x, y):
    hill = np.exp(-((x - PEAK[0]) ** 2 / 1_800**2 + (y - PEAK[1]) ** 2 / 1_200**2) / 2)
    return np.exp(0.4 + 2.5 * hill + 0.6 * (x - WEST) / WIDTH)


@pytest.fixture(scope="session")
def hill(tmp_path_factory):
    """200 samples of `lopsided` with 5% noise in a CSV file, and the parameters that read and fit it quickly."""
    from pyproj import Transformer

    rng = np.random.default_rng(5)
    x, y = WEST + WIDTH * rng.random(200), SOUTH + HEIGHT * rng.random(200)
    values = lopsided(x, y) * np.exp(rng.normal(0, 0.05, 200))
    longitude, latitude = Transformer.from_crs(32611, 4326, always_xy=True).transform(x, y)
    results = [f"<{LIMIT}" if value < LIMIT else f"{value:.4f}" for value in values]
    path = tmp_path_factory.mktemp("hill") / "hill.csv"
    with path.open("w", newline="") as stream:
        rows = zip((f"W{number}" for number in range(1, 201)), x, y, longitude, latitude, results)
        csv.writer(stream).writerows([["well", "x", "y", "longitude", "latitude", "result"], *rows])
    places = {"INPUT": path, "X_FIELD": "x", "Y_FIELD": "y", "SOURCE_CRS": "EPSG:32611"}
    samples = {**places, "VALUE_FIELD": "result", "TRANSFORM": "log", "MAX_EDGE": 900, "WORKERS": 1}
    quick = {**samples, "STRUCTURE": "single", "METHOD": "approximate"}
    return SimpleNamespace(
        x=x, y=y, values=values, limit=LIMIT, peak=PEAK, truth=lopsided, places=places, samples=samples, quick=quick
    )


@pytest.fixture(scope="session")
def read_raster():
    """A GeoTIFF's cells (NaN for nodata), their centres in a chosen CRS, and its GDAL dataset."""
    from osgeo import gdal
    from pyproj import Transformer

    def read_raster(path, crs=None):
        dataset = gdal.Open(str(path))
        band = dataset.GetRasterBand(1)
        cells = band.ReadAsArray().astype(float)
        cells[band.GetMaskBand().ReadAsArray() == 0] = np.nan
        west, width, _, north, _, height = dataset.GetGeoTransform()
        rows, columns = np.indices(cells.shape) + 0.5
        x, y = west + width * columns, north + height * rows
        if crs is not None:
            x, y = Transformer.from_crs(dataset.GetProjection(), crs, always_xy=True).transform(x, y)
        return SimpleNamespace(cells=cells, x=x, y=y, dataset=dataset)

    return read_raster


@pytest.fixture
def memory_layer(qgis_application):
    """`memory_layer("Point?crs=EPSG:4326&field=result:string", [(wkt or None, attribute, ...), ...])`."""
    from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

    def memory_layer(definition, rows):
        layer = QgsVectorLayer(definition, "layer", "memory")
        for wkt, *attributes in rows:
            feature = QgsFeature(layer.fields())
            feature.setAttributes(attributes)
            if wkt is not None:
                feature.setGeometry(QgsGeometry.fromWkt(wkt))
            assert layer.dataProvider().addFeature(feature)
        return layer

    return memory_layer


@pytest.fixture
def make_job(qgis_application):
    """`make_job("fit", INPUT=path, ...)` gives the parameters as that algorithm would see them."""
    from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsProject

    from nondetect.bridge.job import Job

    def make_job(name, **parameters):
        algorithm = qgis_application.processingRegistry().createAlgorithmById(f"nondetect:{name}")
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        return Job(algorithm, parameters, context, QgsProcessingFeedback(False))

    return make_job


@pytest.fixture
def read(make_job):
    """`read(INPUT=path, ...)` gives the samples that `interpolate` would fit."""
    from nondetect.bridge.layers import read_layer_samples

    return lambda **parameters: read_layer_samples(make_job("interpolate", **parameters))
