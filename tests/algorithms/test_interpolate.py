import csv
import shlex

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject

RASTERS = ("PREDICTION", "UNCERTAINTY", "LOWER", "UPPER", "EXCEEDANCE")
GRID = {"PIXEL_SIZE": 200, "THRESHOLD": 10}


def to_load(path):
    return QgsProcessingOutputLayerDefinition(str(path), QgsProject.instance())


@pytest.fixture(scope="module")
def mapped(run_algorithm, hill, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mapped")
    rasters = {name: to_load(folder / f"{name}.tif") for name in RASTERS}
    files = {"MODEL": folder / "fit.ndfit", "DRAWS": folder / "draws.csv", "REPORT": folder / "report.html"}
    return run_algorithm("interpolate", {**hill.quick, **GRID, **rasters, **files})


def check_against_truth(raster, hill):
    top = np.nanargmax(raster.cells)
    # The hill is 1,800 m by 1,200 m and the samples about 700 m apart. A flip would move the top by 3,600 m or more.
    assert np.hypot(raster.x.flat[top] - hill.peak[0], raster.y.flat[top] - hill.peak[1]) < 600
    sampled = (
        (raster.x > hill.x.min()) & (raster.x < hill.x.max()) & (raster.y > hill.y.min()) & (raster.y < hill.y.max())
    )
    truth = hill.truth(raster.x, raster.y)
    errors = np.log(raster.cells / truth)[sampled & (truth > hill.limit) & np.isfinite(raster.cells)]
    # The noise is 0.05 on this scale. A shift of one 200 m cell alone would give about 0.1.
    assert np.sqrt(np.mean(errors**2)) < 0.07


def test_a_lopsided_surface_lands_on_the_right_pixels(mapped, hill, read_raster):
    raster = read_raster(mapped["PREDICTION"])
    assert raster.dataset.GetSpatialRef().GetAuthorityCode(None) == "32611"
    check_against_truth(raster, hill)


@pytest.mark.parametrize("grid", [{"PIXEL_SIZE": 200}, {"PIXEL_SIZE": 0.002, "TARGET_CRS": "EPSG:4326"}])
def test_and_from_longitude_and_latitude(run_algorithm, hill, read_raster, tmp_path, grid):
    degrees = {"X_FIELD": "longitude", "Y_FIELD": "latitude", "SOURCE_CRS": "EPSG:4326"}
    run = run_algorithm("interpolate", {**hill.quick, **degrees, **grid}, PREDICTION=tmp_path / "map.tif")
    check_against_truth(read_raster(run["PREDICTION"], "EPSG:32611"), hill)
    assert [path.name for path in tmp_path.iterdir()] == ["map.tif"]


def test_values_and_progress(mapped, hill):
    assert (mapped["N_USED"], mapped["N_CENSORED"], mapped["N_SKIPPED"]) == (200, np.sum(hill.values < hill.limit), 0)
    assert mapped["CONVERGED"] is True
    assert mapped.percents == sorted(mapped.percents) and mapped.percents[-1] == 100
    with open(mapped["DRAWS"], newline="") as stream:
        assert next(csv.reader(stream))[:2] == ["chain", "draw"]


def test_the_five_rasters_agree(mapped, read_raster):
    cells = {name: read_raster(mapped[name]).cells for name in RASTERS}
    inside = np.isfinite(cells["PREDICTION"])
    assert all((np.isfinite(each) == inside).all() for each in cells.values())
    median, spread, lower, upper, exceedance = (cells[name][inside] for name in RASTERS)
    assert ((lower < median) & (median < upper) & (spread > 0) & (spread < (upper - lower) / 2)).all()
    assert ((exceedance > 0.5) == (median > 10)).all()


def test_predictraster_gives_the_same_cells(mapped, run_algorithm, read_raster, tmp_path):
    rasters = {name: tmp_path / f"{name}.tif" for name in RASTERS}
    run = run_algorithm("predictraster", {**GRID, **rasters}, MODEL=mapped["MODEL"], WORKERS=2)
    for name in RASTERS:
        first, second = read_raster(mapped[name]), read_raster(run[name])
        assert first.dataset.GetGeoTransform() == second.dataset.GetGeoTransform()
        np.testing.assert_array_equal(first.cells, second.cells)


def test_an_extent_in_another_crs(mapped, run_algorithm, read_raster, tmp_path):
    extent = "-118.05,-118.0,34.36,34.39 [EPSG:4326]"
    run = run_algorithm(
        "predictraster", MODEL=mapped["MODEL"], EXTENT=extent, PIXEL_SIZE=100, PREDICTION=tmp_path / "a.tif"
    )
    raster = read_raster(run["PREDICTION"], "EPSG:4326")
    # A cell is 0.001 degrees.
    np.testing.assert_allclose([raster.x.min(), raster.x.max()], [-118.05, -118.0], atol=0.0015)
    np.testing.assert_allclose([raster.y.min(), raster.y.max()], [34.36, 34.39], atol=0.0015)


def test_predictpoints_gives_the_cells_values(mapped, run_algorithm, read_raster, memory_layer):
    places = read_raster(mapped["PREDICTION"], "EPSG:4326")
    chosen = np.flatnonzero(np.isfinite(places.cells))[::150]
    rows = [(f"Point({places.x.flat[index]:.12f} {places.y.flat[index]:.12f})", "mine") for index in chosen]
    layer = memory_layer("Point?crs=EPSG:4326&field=pred:string", [*rows, (None, "nowhere")])
    run = run_algorithm("predictpoints", MODEL=mapped["MODEL"], INPUT=layer, THRESHOLD=10, OUTPUT="TEMPORARY_OUTPUT")
    *found, nowhere = run.rows("OUTPUT")
    for column, name in zip(("pred", "uncert", "pred_lo", "pred_hi", "p_exceed"), RASTERS):
        cells = read_raster(mapped[name]).cells.flat[chosen]
        np.testing.assert_allclose([row[column] for row in found], cells, rtol=1e-4, atol=1e-6)  # Float32 rasters.
        assert nowhere[column] is None
    assert nowhere["pred_1"] == "nowhere"
    assert any("no usable coordinates" in warning for warning in run.warnings)


def test_predictpoints_from_a_table_to_a_spreadsheet(mapped, run_algorithm, tmp_path):
    (tmp_path / "in.csv").write_text("name,x,y\n=1+1,409000,3805800\nfar,420000,3805800\n")
    places = {"INPUT": tmp_path / "in.csv", "X_FIELD": "x", "Y_FIELD": "y", "SOURCE_CRS": "EPSG:32611"}
    run = run_algorithm("predictpoints", places, MODEL=mapped["MODEL"], OUTPUT=tmp_path / "out.csv")
    with open(run["OUTPUT"], newline="") as stream:
        top, _ = csv.DictReader(stream)
    assert (top["name"], top["p_exceed"]) == ("'=1+1", "")
    assert float(top["pred"]) > 20
    assert any("1 of the 2 points" in warning and "extrapolated" in warning for warning in run.warnings)

    for wrong, message in (({"X_FIELD": "y", "Y_FIELD": "x"}, "swapped"), ({"SOURCE_CRS": None}, "SOURCE_CRS")):
        with pytest.raises(QgsProcessingException, match=message):
            run_algorithm("predictpoints", {**places, **wrong}, MODEL=mapped["MODEL"], OUTPUT=tmp_path / "wrong.gpkg")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


def test_rasters_load_named_and_styled(mapped, read_raster):
    def breaks(layer):
        return [item.value for item in layer.renderer().shader().rasterShaderFunction().colorRampItemList()]

    prediction, exceedance = mapped.loaded("PREDICTION"), mapped.loaded("EXCEEDANCE")
    assert (prediction.name(), exceedance.name()) == ("result: prediction", "result: probability above 10")
    assert breaks(exceedance) == [0.1, 0.25, 0.5, 0.75, 0.9, np.inf]
    assert {2, 10} <= set(breaks(prediction))
    cells = read_raster(mapped["PREDICTION"]).cells
    counts, _ = np.histogram(cells[np.isfinite(cells)], [0, *breaks(prediction)])
    # On an even ramp, three quarters of these skewed cells would share the first colour.
    # The first class is all that lies below the detection limit, however much that is.
    assert counts[1:].max() < 0.4 * counts.sum()


def test_the_report_holds_a_command_that_repeats_the_run(mapped, hill):
    import html

    with open(mapped["REPORT"], encoding="utf-8") as stream:
        page = html.unescape(stream.read())
    for word in ("nondetect:interpolate", shlex.quote(f"INPUT={hill.quick['INPUT']}"), "SOURCE_CRS=EPSG:32611"):
        assert word in page
    assert ".partial" not in page


@pytest.mark.parametrize(
    ("results", "parameters", "message"),
    [
        (["N.S.", ""], {}, "no usable rows"),
        (["ND", "3", "4", "5"], {}, "no detection limit"),
        (["-3", "3", "4", "5"], {}, "Set NONPOSITIVE"),
        (["-3", "3", "4", "5"], {"TRANSFORM": "log", "NONPOSITIVE": "value"}, "log"),
        (None, {"EXCEEDANCE": "e.tif"}, "needs a THRESHOLD"),
        (None, {"PIXEL_SIZE": 0.001}, "degrees"),
        (None, {"LEVEL": 90}, "LEVEL is 90"),
        (None, {"BOUNDARY": "Polygon((0 0,9 0,9 9,0 0))"}, "boundary"),
        (None, {"REPORT": "absent/report.html"}, "does not exist"),
        (None, {"LOWER": "map.tif"}, "Two outputs"),
        (None, {"LOWER": "lower.png"}, "GeoTIFF"),
        (None, {"DRAWS": "in.csv"}, "would overwrite"),
    ],
)
def test_bad_input_is_refused_before_fitting_and_changes_no_file(
    run_algorithm, hill, memory_layer, tmp_path, results, parameters, message
):
    results = (results or ["<1", "3", "4", "5"]) * 10
    lines = [f"{x},{y},{result}\n" for x, y, result in zip(hill.x, hill.y, results)]
    (tmp_path / "in.csv").write_text("x,y,result\n" + "".join(lines))
    (tmp_path / "map.tif").write_text("an earlier map")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    parameters = {"INPUT": "in.csv", "PREDICTION": "map.tif", "MODEL": "fit.ndfit", **parameters}
    for name, value in parameters.items():
        if name == "BOUNDARY":
            parameters[name] = memory_layer("Polygon?crs=EPSG:32611", [(value,)])
        elif "." in str(value) and name != "PIXEL_SIZE":
            parameters[name] = tmp_path / value
    # Were the fit to start, this would end it with another message.
    with pytest.raises(QgsProcessingException, match=message) as refusal:
        run_algorithm("interpolate", {**hill.quick, **parameters}, cancel_at=4)
    assert "Traceback" not in str(refusal.value)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_cancel_after_the_rasters_are_written_leaves_nothing(run_algorithm, hill, tmp_path):
    outputs = {"PREDICTION": tmp_path / "a.tif", "MODEL": tmp_path / "a.ndfit"}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run_algorithm("interpolate", {**hill.quick, **GRID, **outputs}, cancel_at=95)
    assert not list(tmp_path.iterdir())


def test_a_misspelt_parameter_is_pointed_out(mapped, run_algorithm, tmp_path):
    run = run_algorithm("predictraster", GRID, MODEL=mapped["MODEL"], LEVLE=0.5, LOWER=tmp_path / "a.tif")
    assert any(warning.startswith("LEVLE is not a parameter") for warning in run.warnings)


def test_covariates_and_a_holed_boundary(run_algorithm, hill, memory_layer, read_raster, tmp_path):
    from osgeo import gdal, osr

    x, y = np.meshgrid(399_050 + 100 * np.arange(140), 3_808_950 - 100 * np.arange(100))
    for name, cells in (("slope", x - 400_000 + (y - 3_800_000) / 3), ("zone", 1.0 + (y > 3_803_000))):
        dataset = gdal.GetDriverByName("GTiff").Create(str(tmp_path / f"{name}.tif"), 140, 100, 1, gdal.GDT_Float32)
        dataset.SetGeoTransform((399_000, 100, 0, 3_809_000, 0, -100))
        dataset.SetProjection(osr.GetUserInputAsWKT("EPSG:32611"))
        dataset.GetRasterBand(1).WriteArray(cells)
        del dataset
    outer = "400000 3800000,412000 3800000,412000 3808000,400000 3808000,400000 3800000"
    hole = "402000 3802000,404000 3802000,404000 3803000,402000 3803000,402000 3802000"
    run = run_algorithm(
        "interpolate",
        {**hill.quick, **GRID},
        BOUNDARY=memory_layer("Polygon?crs=EPSG:32611", [(f"Polygon(({outer}),({hole}))",)]),
        COVARIATES=tmp_path / "slope.tif",
        CLASS_COVARIATES=[tmp_path / "zone.tif"],
        PREDICTION=tmp_path / "map.tif",
    )
    raster = read_raster(run["PREDICTION"])
    metadata = raster.dataset.GetMetadata()
    assert (metadata["COVARIATES"], metadata["CLASS_COVARIATES"]) == ("slope", "zone")
    in_hole = (abs(raster.x - 403_000) < 1_000) & (abs(raster.y - 3_802_500) < 500)
    in_outer = (abs(raster.x - 406_000) < 6_000) & (abs(raster.y - 3_804_000) < 4_000)
    np.testing.assert_array_equal(np.isfinite(raster.cells), in_outer & ~in_hole)
