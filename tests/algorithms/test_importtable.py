from math import inf

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject

from nondetect.bridge.job import crs_text
from nondetect.core.reading.coordinates.crs import is_local
from nondetect.core.reading.samples.reading import read_samples

LAB_FILE = """Harbour wells, spring round

fid;Well ;Longitude;Latitude;Chemical;Value;Depth
7;=A1;-118,25;34,05;PFOS;1,5;9
7;B;-118,31;34,15;PFOS;<0,5;10,5
8;C;-118,42;34,25;PFOS;>100;100
9;D;-118,53;34,35;PFOS;0,5-2;
9;E;-118,64;34,45;PFOS;N.S.;3
9;F;-118,75;34,55;PFOA;3;4
"""
PFOS = "\"chemical\" = 'PFOS'"
AS_NITROGEN = (
    'coalesce("ResultMeasure/MeasureUnitCode", "DetectionQuantitationLimitMeasure/MeasureUnitCode") = \'mg/l as N\''
)

# File: the import's parameters, the rows used, censored and skipped, and the boundary to map it in.
REAL = {
    "california_pfos.csv": ({}, (24_849, 11_683, 97), "california_boundary.gpkg"),
    "orange_county_pfas.csv": ({"FILTER": "CHEMICAL = 'PFOA' AND RL = 'UNK'"}, (112, 4, 0), None),
    "usgs_arsenic.txt": ({"WEST_POSITIVE": True}, (20_043, 7_558, 0), "usa_boundary.gpkg"),
    "usgs_soil.xls": ({"VALUE_FIELD": "Top5_Se"}, (4_841, 2_154, 16), "usa_boundary.gpkg"),
    "usgs_soil.csv": ({"VALUE_FIELD": "Top5_Se"}, (4_841, 2_154, 16), "usa_boundary.gpkg"),
    # 1,950 rows are flagged "Not Detected", and 12 more have no flag and the value "ND".
    "utah_nitrogen.csv": ({}, (12_538, 1_962, 0), "utah_boundary.gpkg"),
    "utah_nitrate.csv": ({"FILTER": AS_NITROGEN}, (451, 254, 0), "utah_boundary.gpkg"),
    "missouri_dioxin.csv": ({"VALUE_FIELD": "TCDD"}, (127, 55, 0), None),
    "horizon_depth.csv": ({}, (100, 31, 0), None),
    "meuse.csv": ({"VALUE_FIELD": "cadmium", "SOURCE_CRS": "EPSG:28992"}, (155, 0, 0), "meuse_boundary.gpkg"),
    "meuse_grid.csv": ({"VALUE_FIELD": "dist", "SOURCE_CRS": "EPSG:28992"}, (3_103, 0, 0), "meuse_boundary.gpkg"),
}
WARNINGS = {"utah_nitrogen.csv": "blanks or spikes", "meuse.csv": "21 of the 155 results are identical at the minimum"}


@pytest.fixture
def lab_file(tmp_path):
    path = tmp_path / "lab résultats.csv"
    path.write_text(LAB_FILE, encoding="utf-16")
    return path


def counts(run):
    return run["N_USED"], run["N_CENSORED"], run["N_SKIPPED"]


def test_the_layer_has_the_original_columns_and_the_results(run_algorithm, lab_file):
    run = run_algorithm("importtable", INPUT=lab_file, FILTER=PFOS, OUTPUT=lab_file.with_suffix(".gpkg"))
    assert counts(run) == (4, 3, 1)
    rows = run.rows("OUTPUT")
    assert [(row["censor"], row["lower"], row["upper"]) for row in rows] == [
        ("=", 1.5, 1.5),
        ("<", None, 0.5),
        (">", 100, None),
        ("between", 0.5, 2),
    ]
    assert [rows[1][name] for name in ("fid_original", "Well", "Value_1", "Depth")] == [7, "B", "<0,5", 10.5]
    layer = run.layer("OUTPUT")
    assert (layer.crs().authid(), next(layer.getFeatures()).geometry().asWkt(2)) == (
        "EPSG:4326",
        "Point (-118.25 34.05)",
    )
    assert "Skipped 1 row: the result is missing (first: row 8)." in run.warnings


@pytest.mark.parametrize("extension", [".gpkg", ".csv", ".shp"])
def test_the_output_reads_back_the_same(run_algorithm, lab_file, extension):
    run = run_algorithm("importtable", INPUT=lab_file, FILTER=PFOS, OUTPUT=lab_file.with_name(f"out{extension}"))
    cells = {name: [row[name] for row in run.rows("OUTPUT")] for name in ("value", "censor", "lower", "upper")}
    bounds = {"lower": "lower", "upper": "upper"}
    for columns in ({"values": "value", "flags": "censor", **bounds}, bounds):
        samples = read_samples(range(4), range(4), **{role: cells[name] for role, name in columns.items()})
        assert list(zip(samples.lower, samples.upper)) == [(1.5, 1.5), (-inf, 0.5), (100, inf), (0.5, 2)]


def test_local_coordinates_stay_local_in_a_geopackage(run_algorithm, lab_file):
    lab_file.write_text("x,y,conc\n0,0,<1\n3,4,2\n", encoding="utf-8")
    run = run_algorithm("importtable", INPUT=lab_file, OUTPUT=lab_file.with_suffix(".gpkg"))
    assert counts(run) == (2, 1, 0)
    assert is_local(crs_text(run.layer("OUTPUT").crs()))


def test_the_filter_compares_numbers_and_reports_blanks(run_algorithm, lab_file):
    run = run_algorithm("importtable", INPUT=lab_file, FILTER="depth > 9.5", OUTPUT="TEMPORARY_OUTPUT")
    assert [(row["Well"], row["value"]) for row in run.rows("OUTPUT")] == [("B", 0.5), ("C", 100)]
    assert any("FILTER tests is blank: 1" in warning for warning in run.warnings)


def test_the_filter_comes_before_the_results_are_read(run_algorithm, lab_file):
    lab_file.write_text(LAB_FILE.replace("PFOA;3", "PFOA;bottle broke"), encoding="utf-8")
    assert counts(run_algorithm("importtable", INPUT=lab_file, FILTER=PFOS, OUTPUT="TEMPORARY_OUTPUT")) == (4, 3, 1)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"FILTER": "chemical = "}, "not a valid expression"),
        ({"FILTER": "chemicals = 'PFOS'"}, 'Did you mean "Chemical"'),
        ({"FILTER": "chemical = 'pfos'"}, "keeps none of the 6"),
        ({"FILTER": "chemical"}, "not true or false"),
        ({"FILTER": "chemical * 2 > 1"}, "fails in row 4"),
        ({"X_FIELD": "latitude", "Y_FIELD": "longitude", "ANALYTE": "PFOS"}, "swapped"),
        ({"CENSOR_FIELD": "chemical"}, r'"PFOS" \(5 rows'),
    ],
)
def test_a_refusal_leaves_no_output(run_algorithm, lab_file, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm("importtable", parameters, INPUT=lab_file, OUTPUT=lab_file.with_suffix(".gpkg"))
    assert list(lab_file.parent.iterdir()) == [lab_file]


def test_the_layer_loads_named_and_styled(run_algorithm, lab_file):
    output = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
    run = run_algorithm("importtable", INPUT=lab_file, FILTER="well < 'C'", OUTPUT=output)
    layer = run.loaded("OUTPUT")
    assert layer.name() == "Samples of Value"
    assert [category.label() for category in layer.renderer().categories()] == ["Detect", "Non-detect"]


def test_in_qgis_process(qgis_process, lab_file):
    process = qgis_process("importtable", INPUT=lab_file, FILTER=PFOS, OUTPUT=lab_file.with_suffix(".gpkg"))
    assert process.returncode == 0, process.stderr
    assert counts(process.results) == (4, 3, 1)


@pytest.mark.parametrize("name", REAL)
def test_real_files_import_as_they_come(run_algorithm, shared_data, name):
    parameters, expected, _ = REAL[name]
    run = run_algorithm("importtable", parameters, INPUT=shared_data / name, OUTPUT="TEMPORARY_OUTPUT")
    assert counts(run) == expected
    assert run.layer("OUTPUT").featureCount() == expected[0]
    if name in WARNINGS:
        assert any(WARNINGS[name] in warning for warning in run.warnings)


def test_nitrate_as_nitrogen_beside_nitrate_is_refused_with_a_filter_that_works(run_algorithm, shared_data):
    parameters = {"INPUT": shared_data / "utah_nitrate.csv", "OUTPUT": "TEMPORARY_OUTPUT"}
    with pytest.raises(QgsProcessingException, match="cannot be converted") as refusal:
        run_algorithm("importtable", parameters)
    # The rows in plain mg/L, whose non-detects have a unit only beside their limit.
    assert counts(run_algorithm("importtable", parameters, FILTER=str(refusal.value).split("such as: ")[1])) == (
        993,
        18,
        17,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_real_files_go_on_to_a_map(run_algorithm, shared_data, tmp_path, name):
    parameters, expected, boundary = REAL[name]
    points = run_algorithm("importtable", parameters, INPUT=shared_data / name, OUTPUT=tmp_path / "points.gpkg")
    run = run_algorithm(
        "interpolate",
        {"BOUNDARY": shared_data / boundary} if boundary else {},
        INPUT=points["OUTPUT"],
        VALUE_FIELD="value",
        CENSOR_FIELD="censor",
        METHOD="approximate",
        PREDICTION=tmp_path / "prediction.tif",
        UNCERTAINTY=tmp_path / "uncertainty.tif",
    )
    assert counts(run) == (*expected[:2], 0)
    prediction, uncertainty = (_cells(run[output]) for output in ("PREDICTION", "UNCERTAINTY"))
    assert len(prediction) == len(uncertainty) > 1000
    assert np.isfinite(prediction).all() and np.isfinite(uncertainty).all() and (uncertainty >= 0).all()
    # A map of medians smooths the data, so its typical cell cannot lie above every result.
    assert 0 <= np.median(prediction) < max(row["value"] for row in points.rows("OUTPUT"))
    assert np.ptp(prediction) > 0


def _cells(path):
    raster = gdal.Open(path)
    band = raster.GetRasterBand(1)
    return band.ReadAsArray()[band.GetMaskBand().ReadAsArray() > 0]
