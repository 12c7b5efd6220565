import numpy as np
import pytest
from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)
from qgis.PyQt.QtCore import QSize


def loading(folder, **names):
    return {
        name: QgsProcessingOutputLayerDefinition(str(folder / file), QgsProject.instance())
        for name, file in names.items()
    }


@pytest.fixture(scope="module")
def mapped(run_algorithm, hill, tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    rasters = loading(folder, PREDICTION="map.tif", GAPS="gaps.tif")
    return run_algorithm("interpolate", hill.quick, THRESHOLD=7.5, PIXEL_SIZE=200, MODEL=folder / "a.ndfit", **rasters)


def test_each_cell_is_painted_in_the_colour_of_its_legend_entry(mapped, read_raster):
    layer = mapped.loaded("PREDICTION")
    legend = dict(layer.renderer().legendSymbologyItems())
    (warm,) = (label for label in legend if "above the threshold" in label)
    assert warm.startswith("7.5 – 10")
    cells = read_raster(mapped["PREDICTION"]).cells
    image = layer.renderer().block(1, layer.extent(), layer.width(), layer.height()).image()
    painted = np.array([[image.pixel(x, y) for x in range(layer.width())] for y in range(layer.height())])
    for label, chosen in (("Below the detection limit (2)", cells <= 2), (warm, (cells > 7.5) & (cells <= 10))):
        assert chosen.any()
        np.testing.assert_array_equal(painted == legend[label].rgba(), chosen)


def test_the_gaps_are_optional_and_load_as_a_veil(mapped, qgis_application):
    definition = (
        qgis_application.processingRegistry().algorithmById("nondetect:interpolate").parameterDefinition("GAPS")
    )
    assert not definition.createByDefault()
    opacities = [colour.alphaF() for _, colour in mapped.loaded("GAPS").renderer().legendSymbologyItems()]
    assert opacities == sorted(opacities) and opacities[0] == 0 and opacities[-1] > 0.8


def test_contours_lie_on_the_truth_and_load_with_labels(mapped, run_algorithm, hill, tmp_path):
    run = run_algorithm("contours", loading(tmp_path, OUTPUT="lines.gpkg"), MODEL=mapped["MODEL"], LEVELS="5; 12.5")
    layer = run.loaded("OUTPUT")
    assert layer.crs().authid() == "EPSG:32611"
    certain = [feature for feature in layer.getFeatures() if feature["certainty"] == "certain"]
    assert {feature["level"] for feature in certain} == {5, 12.5}
    for feature in certain:
        x, y = np.array([(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()]).T
        # The noise is 0.05 on this scale, and a shift of 200 m would give about 0.1.
        assert np.median(np.abs(np.log(hill.truth(x, y) / feature["level"]))) < 0.07
    categories = layer.renderer().categories()
    dashed = {each.value(): each.symbol().symbolLayer(0).useCustomDashPattern() for each in categories}
    assert dashed == {"certain": False, "inferred": True}
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(600, 600))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    results = job.takeLabelingResults()
    assert {each.labelText for each in results.labelsWithinRect(layer.extent())} == {"5", "12.5"}


@pytest.mark.slow
def test_levels_may_be_a_repeated_parameter(mapped, qgis_process, tmp_path):
    process = qgis_process("contours", MODEL=mapped["MODEL"], LEVELS=[5, "8;12"], OUTPUT=tmp_path / "lines.csv")
    assert process.returncode == 0, process.stderr
    header, *rows = (line.split(",") for line in (tmp_path / "lines.csv").read_text().splitlines())
    assert {float(row[header.index("level")]) for row in rows} == {5, 8, 12}


def test_a_comma_in_the_levels_is_not_guessed_at(mapped, run_algorithm):
    with pytest.raises(QgsProcessingException, match="with ; between them"):
        run_algorithm("contours", MODEL=mapped["MODEL"], LEVELS="1,500", OUTPUT="TEMPORARY_OUTPUT")
