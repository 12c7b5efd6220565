"""What the known layouts' codes mean, and what the evidence in any other table leads to."""

from math import inf

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.reading.samples.change import unused_dates_warning
from nondetect.core.reading.samples.options import ReadSettings
from nondetect.core.reading.tables.attributes import read_attributes
from nondetect.core.reading.tables.importing import import_table
from nondetect.core.reading.tables.layouts import known_layouts, recognise

VARIED = [1.3, 2.9, 4.4, 1.8, 7.2, 3.1, 5.6, 2.2]


def placed(header, rows):
    return f"x,y,{header}\n" + "".join(f"{7 * index},{index**2},{row}\n" for index, row in enumerate(rows))


@pytest.fixture
def read(table):
    def read(header, rows, fields=None, **settings):
        return import_table(table(placed(header, rows)), fields, settings=ReadSettings(**settings)).parts[0]

    return read


def intervals(samples):
    return list(zip(samples.lower.tolist(), samples.upper.tolist()))


@pytest.mark.parametrize("layout", known_layouts(), ids=lambda layout: layout.name)
def test_each_signature_shows_its_own_layout_however_it_is_spelled(layout):
    for signature in layout.signatures:
        assert recognise([name.upper().replace("/", ".") for name in signature]) is layout


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "chemical_name,result_value,result_unit,detect_flag,reporting_detection_limit,detection_limit_unit,"
            "result_type_code",
            ["Lead,3,ug/l,Y,0.001,mg/l,TRG", "Lead,,ug/l,N,0.001,mg/l,TRG", "Lead,98,%,Y,,,SUR"],
        ),
        (
            "ChemName,Prefix,Result,Result_Unit,EQL,EQL_Units,Result_Type",
            ["Lead,,3,ug/L,0.5,ug/L,REG", "Lead,<,1,ug/L,0.5,ug/L,REG", "Lead,,98,%,,,SUR"],
        ),
        ("PARLABEL,PARVAL,PARVQ,REPDL,UNITS", ["BZ,3,=,1,UG/L", "BZ,0,ND,1,UG/L", "BZ,98,SU,,PERCENT"]),
        ("CdParametre,RsAna,CdRqAna,LqAna", ["1340,3,1,1", "1340,1,10,1", "1340,,0,1"]),
        ("WellName,Constituent,Result,Units,Flags", ["A,TPH,3,ug/l,E-acc", "B,TPH,ND<1,ug/l,", "C,TPH,9,ug/l,Omit"]),
    ],
    ids=["EQuIS", "ESdat", "GeoTracker", "Sandre", "GWSDAT"],
)
def test_a_detect_a_non_detect_and_a_row_that_is_no_result(read, header, rows):
    samples = read(header, rows)
    assert (intervals(samples), samples.n_skipped) == ([(3, 3), (-inf, 1)], 1)


@pytest.mark.parametrize("flag", [">MDL", ">LOD", "Detected above reporting limit"])
def test_above_a_detection_limit_means_detected(read, flag):
    assert intervals(read("result,flag", [f"3,{flag}", "1,<MDL", "9,>"])) == [(3, 3), (-inf, 1), (9, inf)]


def test_from_zero_to_a_limit_is_a_non_detect_and_above_zero_says_nothing(read):
    assert read("lower,upper", ["0,1", "2,2", "1,3"]).nondetect.tolist() == [True, False, False]
    samples = read("result", [">0", ">0", "2", "3"])
    assert (len(samples), samples.n_skipped) == (2, 2) and "says nothing" in samples.skipped[0].reason
    assert intervals(read("result", [">0", "-2.3", "3"]))[0] == (0, inf)


@pytest.mark.parametrize(
    ("header", "nondetect", "detect", "message", "remedy"),
    [
        ("result,RL,flag", "1,1,D", "{},1,", "sits at its limit", {"flag_codes": "D=nondetect"}),
        ("result,flag", "1,10", "{},1", "not known", {"flag_codes": "10=nondetect; 1=detect"}),
        ("result,flag", "1,0", "{},1", "FLAG_MEANS=detected", {"flag_means": "detected"}),
        ("result,RL,kz", ",1,U", "{},1,", "Set CENSOR_FIELD", {"fields": {"flags": "kz"}}),
        ("result,lt", "1,1", "{},0", "set CENSOR_FIELD", {"fields": {"flags": "lt"}}),
        ("result", "-1", "{}", "Set NONPOSITIVE", {"nonpositive": "nondetect"}),
    ],
)
def test_evidence_stops_the_run_and_its_advice_gives_the_right_reading(
    read, header, nondetect, detect, message, remedy
):
    rows = [nondetect] * 5 + [detect.format(value) for value in VARIED]
    with pytest.raises(InputError, match=message):
        read(header, rows)
    assert intervals(read(header, rows, **remedy)) == [(-inf, 1)] * 5 + [(value, value) for value in VARIED]


def test_a_layer_does_not_take_half_a_limit_for_the_limit(table):
    layer = table(placed("result,flag,RL", ["0.5,U,1", "1,U,2", "3,,1"]))
    fields = {"x": "x", "y": "y", "values": "result", "flags": "flag"}
    with pytest.raises(InputError, match='Set LIMIT_FIELD to "RL"'):
        read_attributes(layer, fields, None, ReadSettings())
    assert read_attributes(layer, {**fields, "limits": "RL"}, None, ReadSettings()).upper.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("unit", "wanted", "factor"),
    [
        ("ng/L", "g/L", 1e-9),
        ("µg L-1", "mg/l", 1e-3),
        ("micrograms per litre", "ng/L", 1e3),
        ("µg/kg", "%", 1e-7),
        ("ng/g", "ppm", 1e-3),
        ("pCi/L", "Bq/L", 0.037),
        ("mg/L as N", "ug N/L", 1e3),
    ],
)
def test_units_are_converted_with_their_limits(read, unit, wanted, factor):
    samples = read("result,RL,units", [f"3,2,{unit}", f"ND,2,{unit}"], units=wanted)
    assert samples.units == wanted and samples.upper == pytest.approx([3 * factor, 2 * factor], rel=1e-10)


@pytest.mark.parametrize("units", [("mg/L as N", "mg/L as NO3"), ("mg/L", "mg/kg"), ("mg/kg dry", "mg/kg wet")])
def test_units_that_cannot_be_converted_are_refused(read, units):
    with pytest.raises(InputError, match="cannot be converted"):
        read("result,units", [f"3,{unit}" for unit in units])


def test_an_analyte_is_one_whatever_its_case_spaces_and_final_stop(read):
    assert len(read("analyte,result", ["Total Lead,1", "TOTAL  LEAD.,2", "Zinc,3"], analyte="total lead")) == 2


def test_mixed_datums_bring_a_warning(read):
    assert "mixed datums" in read("result,Horizontal datum", ["1,NAD27", "2,NAD83", "3,NAD83"]).warnings[0]


@pytest.mark.parametrize(("slope", "warned"), [(0.0, False), (0.3, True)])
def test_unused_dates_bring_a_warning_only_if_the_wells_change(table, slope, warned):
    rng = np.random.default_rng(3)
    rows = [
        f"{10 * well},{well**2},{2010 + visit}-03-01,{np.exp(well / 3 - slope * visit + rng.normal(0, 0.2)):.4f}\n"
        for well in range(8)
        for visit in range(10)
    ]
    layer = table("x,y,date,result\n" + "".join(rows))
    samples = read_attributes(layer, {"x": "x", "y": "y", "values": "result"}, None, ReadSettings())
    assert ("Set DATE_FIELD" in (unused_dates_warning(samples) or "")) == warned
