"""Depths, covariates and further analytes, from a layer."""

from math import inf, nan

import numpy as np
import pytest

from nondetect.bridge.layers import read_layer_places
from nondetect.core.errors import InputError

WIDE = """x,y,Top,Base,Rock,pH,Cd,flag,Ni,Ni_flag,Ni_RL,Zn
0,0,0,10,Marl,7.1,1.5,,20,,2,<50
0,0,10,30,marl,,0.2,<,,U,2,61
90,0,,,,6.5,,,31,,2,72
0,70,5,,Chalk,8,2.5,,,,2,
"""
LONG = """Well,x,y,Sample ID,Date,Depth,Depth unit,Analyte,Result,Units
A,0,0,s1,2020-01-05,10,ft,PFOS,4,ng/L
A,0,0,s2,2020-01-05,10,ft,PFOS,5,ng/L
A,0,0,s3,2021-01-05,3.048,m,PFOS,<2,ng/L
A,0,0,s3-b,2021-01-05,10,ft,PFOA,7,ng/L
A,0,0,s2,2020-01-05,10,ft,PFOA,0.008,ug/L
B,50,9,s4,2020-01-05,,,PFOA,<1,ng/L
B,50,9,s4,2020-01-05,,,PFOS,N.S.,ng/L
"""


@pytest.fixture
def layer(tmp_path):
    def layer(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text, encoding="utf-8")
        return {"INPUT": str(path), "X_FIELD": "x", "Y_FIELD": "y"}

    return layer


@pytest.mark.parametrize("further", ["ni; Zn", ["Ni", "zn"]])
def test_a_wide_table(read, make_job, layer, further):
    fields = {"DEPTH_FIELD": "top", "DEPTH_TO_FIELD": "base", "COVARIATE_FIELDS": "PH", "CLASS_FIELDS": ["rock"]}
    samples = read(**layer(WIDE), VALUE_FIELD="Cd", CENSOR_FIELD="flag", CO_VALUE_FIELDS=further, **fields)
    assert [analyte.name for analyte in samples.analytes] == ["Cd", "Ni", "Zn"]
    assert samples.lower.tolist() == [1.5, -inf, 2.5, 20, -inf, 31, -inf, 61, 72]
    assert samples.upper.tolist() == [1.5, 0.2, 2.5, 20, 2, 31, 50, 61, 72]
    assert samples.places.specimen.tolist() == [0, 1, 2, 0, 1, 3, 0, 1, 3] and samples.n_skipped == 0
    nickel = samples.of_analyte(1).places
    np.testing.assert_array_equal(nickel.depth, [5, 20, nan])
    np.testing.assert_array_equal(nickel.columns["pH"], [7.1, nan, 6.5])
    assert nickel.columns["Rock"].tolist() == ["Marl", "Marl", ""]
    assert "Zn" in make_job("fit", CO_VALUE_FIELDS=further).command().title()


@pytest.mark.parametrize("dates", [{"DATE_FIELD": "Date"}, {}], ids=["dated", "pooled"])
def test_a_long_table_pairs_results_by_their_visit_and_then_by_their_name(read, layer, dates):
    samples = read(
        **layer(LONG), VALUE_FIELD="Result", ANALYTE="PFOS", CO_ANALYTES="pfoa", DEPTH_FIELD="Depth", **dates
    )
    assert samples.upper.tolist() == [4, 5, 2, 7, 8, 1]
    assert samples.places.specimen.tolist() == [0, 1, 2, 2, 1, 3]
    np.testing.assert_array_equal(samples.places.depth, [10, 10, 10, 10, 10, nan])
    assert list(map(str, samples.skipped)) == ["Skipped 1 row: for PFOS, the result is missing (first: row 7)."]


def test_an_imported_layer_brings_its_analytes_sites_dates_and_depths(run_algorithm, read, layer, tmp_path):
    text = LONG + "C,20,70,s5,2020-01-05,25,ft,PFOS,9,ng/L\n"
    run = run_algorithm("importtable", layer(text), ANALYTE="*", OUTPUT=tmp_path / "all.gpkg")
    samples = read(INPUT=run["OUTPUT"], ANALYTE="PFOA", CO_ANALYTES=["PFOS"])
    assert [(each.name, each.units) for each in samples.analytes] == [("PFOA", "ng/L"), ("PFOS", "ng/L")]
    assert samples.places.site.tolist() == list("AABAAAC") and len(set(samples.places.date)) == 2
    np.testing.assert_array_equal(samples.places.depth, [10, 10, nan, 10, 10, 10, 25])
    assert samples.places.specimen.tolist() == [0, 1, 2, 3, 1, 0, 4]
    assert read(INPUT=run["OUTPUT"], ANALYTE="PFOA", DEPTH_FIELD="none").places.depth is None


def test_the_other_columns_of_an_imported_wide_table_can_join_the_fit(run_algorithm, read, layer, tmp_path):
    run = run_algorithm("importtable", layer(WIDE), VALUE_FIELD="Zn", CENSOR_FIELD="none", OUTPUT=tmp_path / "zn.gpkg")
    samples = read(INPUT=run["OUTPUT"], CO_VALUE_FIELDS="Ni", CLASS_FIELDS="Rock")
    assert [analyte.name for analyte in samples.analytes] == ["Zn", "Ni"]
    assert samples.lower.tolist() == [-inf, 61, 72, 20, -inf, 31]


def test_a_wide_table_is_imported_as_a_long_layer_that_loses_no_row(run_algorithm, read, layer, tmp_path):
    wide = layer(WIDE.replace("Cd,flag", "Cd,Cd_flag"))
    run = run_algorithm("importtable", wide, ANALYTE="cd; Ni; Zn", OUTPUT=tmp_path / "long.gpkg")
    samples = read(INPUT=run["OUTPUT"], ANALYTE="Cd", CO_ANALYTES="Ni; Zn")
    assert samples.lower.tolist() == [1.5, -inf, 2.5, 20, -inf, 31, -inf, 61, 72]
    assert samples.upper.tolist() == [1.5, 0.2, 2.5, 20, 2, 31, 50, 61, 72]
    assert samples.places.specimen.tolist() == [0, 1, 2, 0, 1, 3, 0, 1, 3]


def test_places_have_a_fits_columns_under_its_names_and_spellings(read, make_job, layer):
    fitted = read(
        **layer(WIDE),
        VALUE_FIELD="Ni",
        CENSOR_FIELD="Ni_flag",
        LIMIT_FIELD="Ni_RL",
        COVARIATE_FIELDS="pH;Top",
        CLASS_FIELDS="Rock",
    )
    job = make_job("predictpoints", **layer("x,y,z,ROCK,ph\n1,2,4,MARL,\n3,4,,Shale,6\n"), DEPTH_FIELD="z")
    places = read_layer_places(job, "INPUT", job.progress, fitted.places)[0]
    np.testing.assert_array_equal(places.depth, [4, nan])
    np.testing.assert_equal(dict(places.columns), {"pH": [nan, 6], "Rock": ["Marl", "Shale"]})


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"CO_VALUE_FIELDS": "Cu"}, 'CO_VALUE_FIELDS is "Cu", but the columns are'),
        ({"CO_ANALYTES": "Ni"}, "choose them in CO_VALUE_FIELDS"),
        ({"COVARIATE_FIELDS": "Cd"}, "cannot explain them"),
        ({"COVARIATE_FIELDS": "Rock"}, "Choose it in CLASS_FIELDS"),
        ({"DEPTH_FIELD": "Rock"}, "Choose a column of numbers"),
    ],
)
def test_a_mistake_is_named(read, layer, parameters, message):
    with pytest.raises(InputError, match=message):
        read(**layer(WIDE), VALUE_FIELD="Cd", CENSOR_FIELD="flag", **parameters)


def test_two_aquifers_and_solutes_in_different_units(read, shared_data):
    source = {"INPUT": str(shared_data / "gwsdat_comprehensive.csv"), "X_FIELD": "XCoord", "Y_FIELD": "YCoord"}
    source.update(SITE_FIELD="WellName", DATE_FIELD="SampleDate", UNITS="ug/L")
    joint = read(**source, ANALYTE="Toluene", CO_ANALYTES="Ethylbenzene; TPH")
    alone = read(**source, ANALYTE="TPH")
    np.testing.assert_array_equal(joint.of_analyte(2).upper, alone.upper)
    first = np.unique(joint.places.specimen, return_index=True)[1][joint.places.specimen]
    assert (joint.places.site == joint.places.site[first]).all() and (
        joint.places.date == joint.places.date[first]
    ).all()
    assert len(set(first)) < len(joint) / 2
