"""The example models of each release, and today's, through the real qgis_process."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr

from nondetect.tests.algorithms.test_end_to_end import values_at

HERE = Path(__file__).parent


def each_version(name):
    """Copies that are alike run once."""
    paths = [HERE.parents[1] / "resources" / "models" / name, *sorted(HERE.glob(f"*/{name}"))]
    distinct = {path.read_bytes(): path for path in paths}
    return pytest.mark.parametrize("model", distinct.values(), ids=lambda path: path.parent.name)


@pytest.fixture
def model_inputs(hill):
    return {name: value for name, value in hill.quick.items() if name not in ("STRUCTURE", "WORKERS")}


def model_outputs(qgis_application, model, **paths):
    """QGIS 3.22 calls a model's output `<step>:<name>`, and later versions may call it `<name>`."""
    from qgis.core import QgsProcessingModelAlgorithm

    algorithm = QgsProcessingModelAlgorithm()
    assert algorithm.fromFile(str(model)) and algorithm.validate()[0]
    return {each.name(): paths[each.description()] for each in algorithm.destinationParameterDefinitions()}


@each_version("file_to_hotspots.model3")
def test_the_model_from_a_file_to_hotspots(
    qgis_process, qgis_application, model, hill, model_inputs, read_raster, tmp_path
):
    paths = {name: tmp_path / f"{name}.tif" for name in ("prediction", "uncertainty", "exceedance")}
    outputs = model_outputs(qgis_application, model, **paths, hotspots=tmp_path / "hotspots.gpkg")
    process = qgis_process(model, {**model_inputs, **outputs}, THRESHOLD=10, PIXEL_SIZE=200)
    assert process.returncode == 0, process.stderr
    valley = (hill.x.min() + 1000, hill.y.min() + 1000)
    high, low = values_at(read_raster(paths["exceedance"]), *zip(hill.peak, valley))
    assert high > 0.99 and low < 0.01
    source = ogr.Open(str(tmp_path / "hotspots.gpkg"))
    regions = {row["region"]: row.GetGeometryRef().Clone() for row in source.GetLayer(0)}
    for name, (x, y) in (("above", hill.peak), ("below", valley)):
        assert regions[name].Contains(ogr.CreateGeometryFromWkt(f"POINT({x} {y})"))


@each_version("summary_by_zone.model3")
def test_the_model_that_summarises_by_zone(qgis_process, qgis_application, model, hill, model_inputs, tmp_path):
    corners = {"hill": (408_000, 3_805_000), "slope": (408_000, 3_801_000)}
    lines = [
        f'"POLYGON(({x} {y},{x + 2000} {y},{x + 2000} {y + 2000},{x} {y + 2000},{x} {y}))",{name}'
        for name, (x, y) in corners.items()
    ]
    (tmp_path / "zones.csv").write_text("\n".join(["WKT,name", *lines]))
    gdal.VectorTranslate(
        str(tmp_path / "zones.gpkg"), str(tmp_path / "zones.csv"), options="-a_srs EPSG:32611 -nlt POLYGON"
    )
    outputs = model_outputs(qgis_application, model, summary=tmp_path / "summary.gpkg")
    process = qgis_process(model, {**model_inputs, **outputs}, ZONES=tmp_path / "zones.gpkg", THRESHOLD=10)
    assert process.returncode == 0, process.stderr
    source = ogr.Open(str(tmp_path / "summary.gpkg"))
    found = {row["name"]: row["average"] for row in source.GetLayer(0)}
    steps = np.arange(25, 2000, 50)
    truth = {name: hill.truth(*np.meshgrid(x + steps, y + steps)).mean() for name, (x, y) in corners.items()}
    assert found == pytest.approx(truth, rel=0.1)  # Twice the noise of one sample.
