"""What `Interpolator.fit` makes of its arguments, before any model sees them."""

import inspect
from math import inf, nan
from types import SimpleNamespace

import numpy as np
import pyproj
import pytest

from nondetect import InputError, Interpolator
from nondetect.core.api.data import gather
from nondetect.core.progress import SILENT

XY = ([0, 100, 0, 100], [0, 0, 100, 100])


def gathered(*arguments, **keywords):
    given = inspect.signature(Interpolator().fit).bind(*arguments, **keywords)
    given.apply_defaults()
    return gather(given.arguments, SILENT)


def read(*arguments, **keywords):
    return gathered(*arguments, **keywords)[0]


def test_cross_validation_takes_the_data_as_fit_does():
    fit, scored = (inspect.signature(each).parameters for each in (Interpolator.fit, Interpolator.cross_validate))
    assert {name: scored.get(name) for name in fit} == dict(fit)


def test_masked_cells_mixed_lists_one_limit_and_a_geo_interface_are_read():
    square = {"type": "Polygon", "coordinates": [[(-121, 37), (-119, 37), (-119, 39), (-121, 39), (-121, 37)]]}
    shape = SimpleNamespace(__geo_interface__=square, crs=pyproj.CRS(4326))
    x = np.ma.masked_array([1000, 2000, 3000, 4000], [0, 0, 0, 1])
    samples, boundary, _ = gathered((x, [500, 90, 70, 1]), [1.234, "ND", "<0,5", 7], limits=2, crs=3310, boundary=shape)
    assert samples.upper.tolist() == [1.234, 2, 0.5] and samples.n_skipped == 1
    assert pyproj.CRS(boundary.crs).to_epsg() == 4326


def test_the_settings_that_errors_ask_for_can_be_given():
    values, flags = ["1,234", "2,500", "3", "4"], ["", "X", "", ""]
    with pytest.raises(InputError, match="FLAG_CODES"):
        read(XY, values, flags=flags)
    with pytest.raises(InputError, match="DECIMAL_MARK"):
        read(XY, values, flags=flags, flag_codes="X=nondetect")
    samples = read(XY, values, flags=flags, flag_codes="X=nondetect", decimal_mark="comma")
    assert (samples.lower.tolist(), samples.upper.tolist()) == ([1.234, -inf, 3, 4], [1.234, 2.5, 3, 4])


def test_limits_and_results_are_converted():
    samples = read(XY, [1, "ND", 3, 4], units="mg/L", limits=500, limit_units="ng/L", convert_to="ug/L")
    assert (samples.upper.tolist(), samples.units) == ([1000, 0.5, 3000, 4000], "ug/L")


def test_missing_depths_and_cells_cost_no_rows():
    samples = read(
        XY,
        [1, 2, 3, 4],
        depth=[10, None, "0-5", 7],
        depth_to=[20, None, None, 7],
        covariate_fields={"ph": [7, nan, -9999, "6,5"]},
        class_fields={"kind": ["Deep well", " deep  WELL", None, 3.0]},
    )
    np.testing.assert_array_equal(samples.places.depth, [15, nan, 2.5, 7])
    np.testing.assert_array_equal(samples.places.columns["ph"], [7, nan, nan, 6.5])
    assert samples.places.columns["kind"].tolist() == ["Deep well", "Deep well", "", "3"]
    assert samples.n_skipped == 0 and '"-9999" (1 row, first: row 3)' in " ".join(samples.warnings)


def test_nested_wells_at_one_place_are_different_sites():
    here = ([5, 5, 5, 5, 5], [9, 9, 9, 9, 9])
    assert read(here, [1, 2, 3, 4, 5], depth=[10, 30, 10, None, None]).places.sites()[1].tolist() == [0, 1, 0, 2, 2]
    assert read(here, [1, 2, 3, 4, 5], site=list("ABaBC")).places.sites()[1].tolist() == [0, 1, 0, 1, 2]


def test_a_wide_table_keeps_each_analytes_limits_and_missing_rows():
    zinc = {"values": [None, 8, None, 9], "flags": [None, None, None, "U"], "units": "mg/kg"}
    samples = read(XY, [1, None, None, "<2"], name="Cd", co_values={"Ni": ["<5", 6, None, 7], "Zn": zinc})
    assert [(each.name, each.units) for each in samples.analytes] == [("Cd", ""), ("Ni", ""), ("Zn", "mg/kg")]
    assert samples.places.analyte.tolist() == [0, 0, 1, 1, 1, 2, 2]
    assert samples.rows.tolist() == [1, 4, 1, 2, 4, 2, 4]
    assert samples.places.specimen.tolist() == [0, 1, 0, 2, 1, 2, 1]
    assert samples.lower.tolist() == [1, -inf, -inf, 6, 7, 8, -inf]
    assert [(each.count, each.first_row) for each in samples.skipped] == [(1, 3)]
    assert samples.of_analyte(2).upper.tolist() == [8, 9]


def test_a_long_table_pairs_results_by_site_and_date():
    rows = [
        ("w1", 0, "2020-01-01", "PFOA", "5", "ng/L"),
        ("W1", 0, "2021-01-01", "PFOS", "<0.002", "ug/L"),
        ("W1", 0, "2020-01-01", "PFOS", "0.003", "ug/L"),
        ("W1", 0, "2020-01-01", "PFOS", "0.004", "ug/L"),
        ("W2", 50, "2020-01-01", "pH", "7.1", "pH"),
        ("W2", 50, "2020-01-01", "PFOA", "<1", "ng/L"),
        ("W2", 50, "2020-01-01", "Lead", "bottle broke", "ug/L"),
    ]
    site, x, date, analytes, values, units = zip(*rows)
    data = {"site": site, "date": date, "analytes": analytes, "units": units, "analyte": "pfos"}
    samples = read((x, x), values, **data, co_analytes=["pfoa", "PH", "PFOS"], convert_to="ng/L")
    assert [(each.name, each.units) for each in samples.analytes] == [("PFOS", "ng/L"), ("PFOA", "ng/L"), ("pH", "pH")]
    assert samples.upper.tolist() == [2, 3, 4, 5, 1, 7.1]
    assert samples.places.specimen.tolist() == [0, 1, 2, 1, 3, 3]
    assert samples.places.sites()[1].tolist() == [0, 0, 0, 0, 1, 1]
    assert "To add them up, set UNITS" in read((x, x), values, **data, co_analytes=["PFOA"]).warnings[-1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"co_values": {f"A{count}": [1, 2, 3, 4] for count in range(12)}}, "13 analytes.*at most 12"),
        ({"co_values": {"Ni": [1, 2, "ND", 4]}}, 'In "Ni": 1 non-detect has no detection limit'),
        ({"co_values": {"Ni": {"value": [1, 2, 3, 4]}}}, 'the key "value"'),
        ({"co_values": [1, 2, 3, 4]}, "Give a dictionary"),
        ({"co_analytes": ["Ni"]}, "Give each row's in `analytes`"),
        ({"analytes": list("AABB")}, "names 2 substances"),
        ({"analytes": list("AABB"), "analyte": "A", "co_analytes": ["C"]}, '`co_analytes` has "C"'),
        ({"depth_to": [1, 2, 3, 4]}, "without DEPTH_FIELD"),
        ({"depth": [None] * 4}, "DEPTH_FIELD is empty"),
        ({"covariate_fields": {"rock": list("abcd")}}, "Choose it in CLASS_FIELDS"),
        ({"covariate_fields": {"ph": [1, 2]}}, "`ph` has the shape"),
        ({"covariate_fields": {"a": [1] * 4}, "class_fields": {"a": [1] * 4}}, "in both"),
    ],
)
def test_a_mistake_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        read(XY, [1, 2, 3, 4], **keywords)
