import numpy as np
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject
from scipy.special import k1

from nondetect.core.modelling.posterior.ndfit import load_fit
from nondetect.core.products.prediction.imputed import impute


def test_imputed_values_belong_to_their_rows(run_algorithm, hill, tmp_path):
    imputed = QgsProcessingOutputLayerDefinition(str(tmp_path / "imputed.gpkg"), QgsProject.instance())
    run = run_algorithm("fit", hill.quick, IMPUTED=imputed, LEVEL=0.5, MODEL=tmp_path / "fit.ndfit")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit.ndfit", "imputed.gpkg"]
    censored = np.flatnonzero(hill.values < hill.limit)
    rows = run.rows("IMPUTED")
    assert [(row["row"], row["well"]) for row in rows] == [(index + 1, f"W{index + 1}") for index in censored]
    low, middle, high = (np.array([row[name] for row in rows]) for name in ("imp_lo", "imputed", "imp_hi"))
    assert ((low > 0) & (low < middle) & (middle < high) & (high <= hill.limit)).all()
    # Whether the intervals hold is the core's matter, and is tested there on draws from the model.
    expected = impute(load_fit(run["MODEL"]), 0.5)
    np.testing.assert_allclose([low, middle, high], [expected.lower, expected.median, expected.upper], rtol=1e-6)
    layer = run.loaded("IMPUTED")
    np.testing.assert_allclose([row.geometry().asPoint().x() for row in layer.getFeatures()], hill.x[censored])
    assert (layer.name(), layer.renderer().classAttribute()) == ("result: imputed", "imputed")


def test_the_mesh_layer_is_a_triangulation_with_true_attributes(run_algorithm, hill, tmp_path):
    run = run_algorithm("buildmesh", hill.samples, OUTPUT=tmp_path / "mesh.shp", REPORT=tmp_path / "mesh.html")
    layer, rows = run.layer("OUTPUT"), run.rows("OUTPUT")
    assert layer.crs().authid() == "EPSG:32611"
    shapes = [feature.geometry() for feature in layer.getFeatures()]
    whole = shapes[0].unaryUnion(shapes)
    areas = np.array([shape.area() for shape in shapes])
    assert areas.sum() == pytest.approx(whole.area())
    assert len({(point.x(), point.y()) for shape in shapes for point in shape.vertices()}) == run["MESH_NODES"]
    assert whole.boundingBox().contains(hill.x.min(), hill.y.min())
    # The attributes are true areas, and UTM's scale is 0.9997 here.
    np.testing.assert_allclose([row["area"] for row in rows], areas, rtol=2e-3)
    assert min(row["min_angle"] for row in rows) > 10

    column = {name: np.array([row[name] for row in rows]) for name in ("distance", "corr_mesh", "corr_true")}
    scaled = np.sqrt(8) * column["distance"] / run["RANGE"]
    # The attributes are means over a triangle's corners, and the formula is curved.
    np.testing.assert_allclose(column["corr_true"], scaled * k1(scaled), atol=0.03)
    assert np.abs(column["corr_mesh"] - column["corr_true"]).max() <= run["CORRELATION_ERROR"] < 0.15
    assert (tmp_path / "mesh.html").read_text(encoding="utf-8").count("<img") == 2
