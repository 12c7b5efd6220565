import pytest
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)

from nondetect.algorithms.base import Algorithm
from nondetect.bridge.groups import report_output
from nondetect.bridge.job import qgis_crs
from nondetect.bridge.layers import point_geometry
from nondetect.bridge.outputs import make_fields
from nondetect.bridge.parameters import boolean, layer_output, number
from nondetect.core.errors import InputError
from nondetect.provider import styling
from nondetect.provider.compatibility import POINT, POINT_LAYER


class Counting(Algorithm):
    """Writes COUNT points and a report, and then fails if asked to."""

    def displayName(self):
        return "Counting"

    def definitions(self):
        output = layer_output("OUTPUT", "Points", "", POINT_LAYER)
        return [number("COUNT", "Count", "", 2, integer=True), boolean("FAIL", "Fail", ""), output, report_output()]

    def execute(self, job):
        rows = [(point_geometry(index, 0), [f"well {index}"]) for index in range(job.integer("COUNT"))]
        job.outputs.write_features("OUTPUT", make_fields({"fid": str}), POINT, qgis_crs("EPSG:32611"), rows)
        job.outputs.style("OUTPUT", "Counted", styling.graduated("no such column"))
        if job.outputs.wanted("REPORT"):
            job.outputs.path("REPORT").write_text(f"{len(rows)} points")
        if job.boolean("FAIL"):
            raise InputError("It failed late.")
        return {}


@pytest.fixture
def count(qgis_application):
    def count(**parameters):
        context, feedback = QgsProcessingContext(), QgsProcessingFeedback(False)
        return Counting().run(parameters, context, feedback, {}, False)[0], context, feedback

    return count


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "csv"])
def test_a_late_failure_keeps_the_earlier_outputs_and_success_replaces_them(count, tmp_path, ending):
    outputs = {"OUTPUT": str(tmp_path / f"points.{ending}"), "REPORT": str(tmp_path / "report.html")}
    count(**outputs)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(QgsProcessingException, match="It failed late"):
        count(**outputs, COUNT=5, FAIL=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    count(**outputs, COUNT=5)
    assert set(tmp_path.iterdir()) == set(before)
    assert QgsVectorLayer(outputs["OUTPUT"]).featureCount() == 5


def test_a_geopackage_is_named_after_its_file_and_keeps_a_column_called_fid(count, tmp_path):
    results, *_ = count(OUTPUT=str(tmp_path / "wells"))
    layer = QgsVectorLayer(results["OUTPUT"] + "|layername=wells")
    assert [feature["fid_original"] for feature in layer.getFeatures()] == ["well 0", "well 1"]


def test_a_layer_can_be_added_to_a_geopackage(count, tmp_path):
    path = count(OUTPUT=str(tmp_path / "all.gpkg"))[0]["OUTPUT"]
    count(OUTPUT=f"ogr:dbname='{path}' table=\"more\" (geom)", COUNT=3)
    assert [QgsVectorLayer(f"{path}|layername={name}").featureCount() for name in ("all", "more")] == [2, 3]


def test_a_failure_in_styling_keeps_the_layer(count, tmp_path):
    destination = QgsProcessingOutputLayerDefinition(str(tmp_path / "points.gpkg"), QgsProject.instance())
    results, context, feedback = count(OUTPUT=destination)
    assert list(context.layersToLoadOnCompletion()) == [results["OUTPUT"]]
    layer = QgsVectorLayer(results["OUTPUT"], "Counted")
    context.layerToLoadOnCompletionDetails(results["OUTPUT"]).postProcessor().postProcessLayer(layer, context, feedback)
    assert "Counted is loaded without its style" in feedback.textLog()
    assert layer.featureCount() == 2 and layer.renderer().type() == "singleSymbol"
