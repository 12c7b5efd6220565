"""Invented files in the layouts of real exports, each of which was once read wrongly without a word."""

import csv
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException

from nondetect.core.errors import InputError

FILES = Path(__file__).parent / "lab-files"
WELLS = FILES / "two-files-wells.csv"
ZEROS = {"NONPOSITIVE": "nondetect", "DEFAULT_LIMIT": 2}
WQP = ("LongitudeMeasure", "LatitudeMeasure", "ResultMeasureValue")
WIMS = ("sample.samplingPoint.easting", "sample.samplingPoint.northing", "result")

# The parameters that it needs, its detects, non-detects and skipped rows, and words of the log.
RIGHT = {
    "wims-qualifier.csv": ({}, (8, 4, 0), "England's water quality archive"),
    "wims-determinand.csv": ({"ANALYTE": "Ammonia(N)"}, (8, 4, 0), "ANALYTE keeps the 12 rows"),
    "wqp-second-qualifier.csv": ({}, (11, 8, 1), "flagged as rejected"),
    "wqx3.csv": ({"ANALYTE": "arsenic"}, (12, 4, 0), "the Water Quality Portal"),
    "limit-in-other-unit.csv": ({}, (15, 5, 0), 'Converted to "ug/L"'),
    "ices-d-flag.csv": ({}, (10, 10, 0), "ICES"),
    "sandre-code-remarque.csv": ({}, (14, 6, 0), "Sandre"),
    "negative-limits.csv": ({"VALUE_FIELD": "As_ppm", "NONPOSITIVE": "nondetect"}, (21, 8, 1), "code for no data"),
    "zeros-as-nondetects.csv": (ZEROS, (8, 12, 0), "12 non-detects"),
    "side-by-side-tables.csv": ({}, (12, 6, 0), "Joined the results to 6 sites"),
    "two-files-results.csv": ({"SITES": WELLS}, (12, 6, 0), "Joined the results to 6 sites"),
    "header-lost-to-y-flag.csv": ({}, (12, 4, 0), 'X_FIELD "Long_W"'),
    "mixed-analytes-direct.csv": ({"ANALYTE": "Lead"}, (12, 0, 0), '"Lead"'),
    "half-limit-pile.csv": ({}, (20, 0, 0), "may be substituted limits"),
    "pile-beside-flagged.csv": ({"DEFAULT_LIMIT": 0.01}, (26, 4, 0), "18 results are identical at 0.02"),
    "zipped-csv.zip": (ZEROS, (8, 12, 0), "Unpacked"),
    "site.ags": ({}, (7, 3, 0), "AGS 4"),
}
# X_FIELD, Y_FIELD and VALUE_FIELD, for a file that is opened as a layer and not imported.
AS_LAYERS = {
    "wims-qualifier.csv": WIMS,
    "wims-determinand.csv": WIMS,
    "wqp-second-qualifier.csv": WQP,
    "wqx3.csv": ("Location_Longitude", "Location_Latitude", "Result_Measure"),
    "limit-in-other-unit.csv": WQP,
    "ices-d-flag.csv": ("longitude", "latitude", "value"),
    "sandre-code-remarque.csv": ("longitude", "latitude", "resultat"),
    "negative-limits.csv": ("X", "Y", "As_ppm"),
    "zeros-as-nondetects.csv": ("longitude", "latitude", "analyte_value"),
    "mixed-analytes-direct.csv": ("longitude", "latitude", "Result"),
    "half-limit-pile.csv": ("Longitude", "Latitude", "Ag_mgkg"),
    "pile-beside-flagged.csv": ("LONGITUDE", "LATITUDE", "chumbo_mg_L"),
}
REFUSED = [
    ("wims-determinand.csv", {}, r'Set ANALYTE to one of: "Ammonia\(N\)" \(12 rows\), "Temp Water" \(12 rows\)'),
    ("wqx3.csv", {}, "Set ANALYTE"),
    ("mixed-analytes-direct.csv", {}, "Set ANALYTE"),
    ("negative-limits.csv", {"VALUE_FIELD": "As_ppm"}, "Set NONPOSITIVE"),
    ("zeros-as-nondetects.csv", {"NONPOSITIVE": "nondetect"}, "Set DEFAULT_LIMIT"),
]


@pytest.fixture
def imported(run_algorithm, tmp_path):
    def imported(name, parameters):
        return run_algorithm("importtable", parameters, INPUT=FILES / name, OUTPUT=tmp_path / "samples.gpkg")

    return imported


def as_layer(name):
    return {"INPUT": str(FILES / name), **dict(zip(("X_FIELD", "Y_FIELD", "VALUE_FIELD"), AS_LAYERS[name]))}


def intervals(samples):
    return list(zip(samples.x, samples.y, samples.lower, samples.upper))


def test_every_file_has_its_case():
    assert {path.name for path in FILES.iterdir()} == {*RIGHT, WELLS.name}


@pytest.mark.parametrize("name", RIGHT)
def test_a_file_is_imported_right_and_needs_no_field_chosen_again(imported, read, name):
    parameters, (detects, nondetects, skipped), said = RIGHT[name]
    run = imported(name, parameters)
    assert (run["N_USED"] - run["N_CENSORED"], run["N_CENSORED"], run["N_SKIPPED"]) == (detects, nondetects, skipped)
    assert said in "\n".join(run.log)
    samples = read(INPUT=run["OUTPUT"])
    assert (len(samples), samples.nondetect.sum()) == (detects + nondetects, nondetects)
    assert samples.upper.tolist() == [row["upper"] for row in run.rows("OUTPUT")]


@pytest.mark.parametrize("name", AS_LAYERS)
def test_a_file_that_goes_straight_into_an_algorithm_is_read_the_same(imported, read, name):
    parameters = RIGHT[name][0]
    direct, through = read(**{**as_layer(name), **parameters}), read(INPUT=imported(name, parameters)["OUTPUT"])
    assert intervals(direct) == intervals(through)
    assert ("substituted limits" in " ".join(direct.warnings)) == ("pile" in name)


@pytest.mark.parametrize(("name", "parameters", "message"), REFUSED)
def test_a_doubt_stops_both_ways_and_names_the_parameter(imported, read, name, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        imported(name, parameters)
    with pytest.raises(InputError, match=message):
        read(**{**as_layer(name), **parameters})


def test_a_limit_is_converted_to_the_unit_of_the_results(imported):
    rows = imported("limit-in-other-unit.csv", {}).rows("OUTPUT")
    assert [row["upper"] for row in rows if row["censor"] == "<"] == [1] * 5


def test_a_code_means_what_its_layout_says_when_its_column_is_chosen_too(imported):
    assert imported("ices-d-flag.csv", {"CENSOR_FIELD": "qflag"})["N_CENSORED"] == 10
    assert imported("sandre-code-remarque.csv", {"CENSOR_FIELD": "code_remarque"})["N_CENSORED"] == 6


@pytest.mark.parametrize("name", ["side-by-side-tables.csv", "two-files-results.csv"])
def test_each_result_lies_at_its_own_well_and_keeps_its_site_and_date(imported, read, name):
    with WELLS.open(encoding="utf-8") as file:
        wells = {row["WellName"]: (float(row["XCoord"]), float(row["YCoord"])) for row in csv.DictReader(file)}
    samples = read(INPUT=imported(name, RIGHT[name][0])["OUTPUT"])
    assert list(zip(samples.x, samples.y)) == [wells[site] for site in samples.places.site]
    assert (samples.name, samples.units, len(set(samples.places.date))) == ("Benzene", "ug/l", 3)


def test_results_with_no_coordinates_ask_for_the_sites(imported):
    with pytest.raises(QgsProcessingException, match="set SITES or SITES_SHEET"):
        imported("two-files-results.csv", {})


def test_two_tables_side_by_side_are_refused_as_a_layer(read):
    with pytest.raises(InputError, match="Open the file with Import table"):
        read(INPUT=str(FILES / "side-by-side-tables.csv"), X_FIELD="XCoord", Y_FIELD="YCoord", VALUE_FIELD="Result")


def test_a_monitored_site_needs_an_analyte_and_is_told_of_its_unused_dates(read, shared_data):
    layer = {"INPUT": str(shared_data / "gwsdat_basic.csv"), "X_FIELD": "XCoord", "Y_FIELD": "YCoord"}
    with pytest.raises(InputError, match='names 4 substances.*"BENZENE"'):
        read(**layer, VALUE_FIELD="Result")
    assert 'the dates in "SampleDate" are not used' in " ".join(read(**layer, ANALYTE="benzene").warnings)
    assert "not used" not in " ".join(read(**layer, ANALYTE="benzene", DATE_FIELD="SampleDate").warnings)


def test_real_negative_counts_are_measurements(read, shared_data):
    layer = {"INPUT": str(shared_data / "idaho_aquifer.csv"), "X_FIELD": "longitude", "Y_FIELD": "latitude"}
    samples = read(**layer, VALUE_FIELD="result", CENSOR_FIELD="remark", ANALYTE="tritium")
    assert (samples.upper <= 0).mean() == pytest.approx(0.24, abs=0.01)
