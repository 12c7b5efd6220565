"""From a laboratory's table to trends, a plume and a series of maps, in real QGIS."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qgis.core import (
    QgsDateTimeRange,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDateTime, Qt

from nondetect.core.products.simulation.monitoring import MonitoringSettings, simulate_monitoring
from nondetect.core.reading.samples.dates import parse_date

TEMPORARY = "TEMPORARY_OUTPUT"
DATES = ["2015-06-01", "2016-01-01", "2016-08-01"]


@pytest.fixture(scope="module")
def site(run_algorithm, tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("site"), simulate_monitoring(MonitoringSettings(12, 8, cells=20))
    truth.write_results(folder / "lab.csv")
    truth.write_wells(folder / "wells.csv")
    tables = {"INPUT": folder / "lab.csv", "SITES": folder / "wells.csv"}
    layer = run_algorithm("importtable", tables, SOURCE_CRS="EPSG:32631", OUTPUT=folder / "samples.gpkg")["OUTPUT"]
    quick = {"METHOD": "approximate", "TRANSFORM": "log", "ANISOTROPY": "off", "WORKERS": 1}
    fit = run_algorithm("fit", quick, INPUT=layer, MODEL=folder / "fit.ndfit", REPORT=folder / "fit.html")
    return SimpleNamespace(truth=truth, tables=tables, model=fit["MODEL"], report=Path(fit["REPORT"]))


def loaded():
    return QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance())


def instant(date):
    moment = QDateTime.fromString(f"{date}T12:00:00Z", Qt.DateFormat.ISODate)
    return QgsDateTimeRange(moment, moment.addSecs(1))


def true_changes(truth):
    """In percent a year, at the wells that stay well above the limit."""
    days = np.unique(truth.samples.places.date)
    levels = np.array([truth.concentration(truth.wells, day) for day in days])
    rates = 100 * np.expm1(np.polyfit(days / 365.25, np.log(levels), 1)[0])
    return {name: rate for name, rate, least in zip(truth.names, rates, levels.min(axis=0)) if least > 10}


def test_the_fits_report_draws_the_wells(site):
    assert "The wells through time" in site.report.read_text(encoding="utf-8")


def test_trends(run_algorithm, site, read_raster, tmp_path):
    files = {"RATE": tmp_path / "rate.tif", "REPORT": tmp_path / "trends.html"}
    run = run_algorithm("trends", files, MODEL=site.model, THRESHOLD=5, PIXEL_SIZE=4, OUTPUT=loaded())
    rows, raster, changes = (
        {row["site"]: row for row in run.rows("OUTPUT")},
        read_raster(run["RATE"]),
        true_changes(site.truth),
    )
    assert len(changes) >= 2
    for name, well, feature in zip(site.truth.names, site.truth.wells, run.layer("OUTPUT").getFeatures()):
        assert tuple(feature.geometry().asPoint()) == pytest.approx(well, abs=0.01)
        if name in changes:
            mapped = raster.cells.flat[np.hypot(raster.x - well[0], raster.y - well[1]).argmin()]
            # Eight results with 15% noise over two years give the yearly factor to 9%.
            assert 100 + np.array([rows[name]["change"], mapped]) == pytest.approx(100 + changes[name], rel=0.25)
            assert isinstance(rows[name]["mk_s"], int) and rows[name]["p_exceed"] > 0.99
    assert {row["change"] for row in rows.values() if not row["detects"]} == {None}
    legend = {each.value() for each in run.loaded("OUTPUT").renderer().categories()}
    assert {row["trend"] for row in rows.values()} <= legend
    page = files["REPORT"].read_text(encoding="utf-8")
    assert page.count("<img") == 2 and all(name in page for name in rows)


def test_the_plume_has_an_outline_for_each_date_and_plays(run_algorithm, site, tmp_path):
    run = run_algorithm(
        "plume", MODEL=site.model, THRESHOLD=20, DATES=DATES, OUTPUT=loaded(), REPORT=tmp_path / "p.html"
    )
    layer = run.loaded("OUTPUT")
    context = QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    for date in DATES:
        shown = layer.temporalProperties().createFilterString(context, instant(date))
        (feature,) = layer.getFeatures(QgsFeatureRequest().setFilterExpression(shown))
        assert feature["date"] == date and feature["mass_unit"] == "kg/m" and feature.geometry().isGeosValid()
        for well, level in zip(site.truth.wells, site.truth.concentration(site.truth.wells, parse_date(date, ""))):
            if not 10 < level < 40:
                assert feature.geometry().contains(QgsGeometry.fromPointXY(QgsPointXY(*well))) == (level > 20)
    # The true plume is still advancing.
    assert run["P_SHRINKING"] < 0.5 and (tmp_path / "p.html").read_text(encoding="utf-8").count("<img") == 2


def test_a_series_has_one_scale_and_shows_one_map_at_a_time(run_algorithm, site, read_raster, tmp_path):
    common = {"MODEL": site.model, "PIXEL_SIZE": 10, "WORKERS": 1}
    run = run_algorithm("predictseries", common, DATES="2015-06-01 to 2016-08-01 by 7 months", OUTPUT=tmp_path / "maps")
    paths = sorted(run.context.layersToLoadOnCompletion())
    assert [Path(path).name for path in paths] == [f"prediction_{date}.tif" for date in DATES]
    assert len(run["RASTERS"]) == 6 and DATES[1] in run.context.layerToLoadOnCompletionDetails(paths[1]).name
    layers = [QgsRasterLayer(path) for path in paths]
    (scale,) = {tuple(label for label, _ in layer.renderer().legendSymbologyItems()) for layer in layers}
    assert "ug/L" in scale[-1]
    for path, layer in zip(paths, layers):
        run.context.layerToLoadOnCompletionDetails(path).postProcessor().postProcessLayer(layer, run.context, None)
    for date, wanted in (("2015-05-31", []), ("2015-12-31", [0]), ("2016-01-01", [1]), ("2016-09-01", [2])):
        shown = (layer.temporalProperties().isVisibleInTemporalRange(instant(date)) for layer in layers)
        assert np.flatnonzero(list(shown)).tolist() == wanted
    single = run_algorithm("predictraster", common, DATE=DATES[1], PREDICTION=tmp_path / "one.tif")
    np.testing.assert_array_equal(read_raster(paths[1]).cells, read_raster(single["PREDICTION"]).cells)


def test_a_cancelled_series_leaves_no_files(run_algorithm, site, tmp_path):
    with pytest.raises(QgsProcessingException):
        run_algorithm("predictseries", MODEL=site.model, PIXEL_SIZE=10, WORKERS=1, OUTPUT=tmp_path, cancel_at=40)
    assert list(tmp_path.iterdir()) == []


def test_sites_are_ranked_apart_from_those_to_keep(run_algorithm, site):
    run = run_algorithm("prunesites", MODEL=site.model, THRESHOLD=5, KEEP=["MW-02", "MW-12"], OUTPUT=loaded())
    rows = run.rows("OUTPUT")
    assert [row["rank"] for row in rows] == [*range(1, 11), None, None]
    assert [row["site"] for row in rows if row["kept"]] == ["MW-02", "MW-12"]
    assert len(run.loaded("OUTPUT").renderer().ranges()) == 5
    assert (
        sum(
            row["kept"]
            for row in run_algorithm("prunesites", MODEL=site.model, KEEP=9, OUTPUT=TEMPORARY).rows("OUTPUT")
        )
        == 9
    )


def test_the_example_model_keeps_local_coordinates_local(qgis_process, qgis_application, site, checkout, tmp_path):
    from osgeo import ogr

    path, model = checkout / "resources" / "models" / "table_to_trends.model3", QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path)) and model.validate()[0]
    files = {"trends": tmp_path / "trends.gpkg", "rate": tmp_path / "rate.tif", "report": tmp_path / "report.html"}
    outputs = {each.name(): files[each.description()] for each in model.destinationParameterDefinitions()}
    process = qgis_process(path, {**site.tables, **outputs}, METHOD="approximate")
    assert process.returncode == 0, process.stderr
    source, changes = ogr.Open(str(files["trends"])), true_changes(site.truth)
    found = {row["site"]: 100 + row["change"] for row in source.GetLayer(0) if row["site"] in changes}
    assert found == pytest.approx({name: 100 + change for name, change in changes.items()}, rel=0.25)
