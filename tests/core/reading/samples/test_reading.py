import re
from math import inf

import numpy as np
import pytest

from nondetect.core.errors import Cancelled, InputError
from nondetect.core.progress import Silent
from nondetect.core.reading.samples import reading
from nondetect.core.reading.samples.reading import ReadSettings, read_coordinates, read_samples


def read(values, settings=None, **columns):
    size = len(values if values is not None else columns["lower"])
    return read_samples(np.arange(size), np.zeros(size), values, settings=ReadSettings(**settings or {}), **columns)


def ends(values, settings=None, **columns):
    samples = read(values, settings, **columns)
    return list(zip(samples.lower.tolist(), samples.upper.tolist()))


def warned(samples, text):
    return any(text in warning for warning in samples.warnings)


BELOW = ["<0.5", "< 0.5", "<0,5", "≤0.5", "<=0.5", "ND<0.5", "nd (<0.5)", "ND(0.5)", "0.5 U", "0.5UJ", "<.5", "＜0.5"]
BELOW += ["<0.5 U", "<5e-1", "less than 0.5", "<\xa00.5", "<0.5 mg/L", "ND at 0.5", "<LOD (0.5)", "U 0.5", "'<0.5"]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [(cell, (-inf, 0.5)) for cell in BELOW]
    + [(cell, (100, inf)) for cell in (">100", "> 100", "≥100", ">=1e2")]
    + [(cell, (1.2, 1.2)) for cell in (1.2, "1.2", " 1,2 ", "1.2 J", "1.2J", "=1.2", "+1.2", "1.2 H;J", "1.2 µg/l")]
    + [(cell, (0.5, 2)) for cell in ("0.5-2", "0.5 - 2", "0,5–2", "0.5 to 2", "5e-1-2")]
    + [("1.2E-3", (0.0012, 0.0012)), ("−3", (-3, -3)), ("-2--1", (-2, -1)), ("0", (0, 0))]
    + [(cell, (1234.5, 1234.5)) for cell in ("1,234.5", "1.234,5", "1 234,5", "1'234.5")],
)
def test_a_cell_is_read_by_itself(cell, expected):
    assert ends([cell]) == [expected]


@pytest.mark.parametrize("word", ["ND", "n.d.", "BDL", "<LOD", "< loq", "Not Detected", "NON-DETECT", "<RL", "U", "<"])
def test_a_word_takes_the_row_limit_and_then_the_default(word):
    assert ends([word] * 3, {"default_limit": 2}, limits=["0,1", None, "UNK"]) == [(-inf, 0.1), (-inf, 2), (-inf, 2)]


def test_missing_results_are_counted_and_never_zero():
    missing = [None, "", " ", np.nan, "N.S.", "N/A", "NA", "Not Reported", "NULL", "-", "#N/A", "not analyzed"]
    samples = read([3, *missing])
    assert samples.lower.tolist() == [3]
    assert list(map(str, samples.skipped)) == ["Skipped 12 rows: the result is missing (first: row 2)."]


def test_masked_cells_are_missing():
    assert read(np.ma.array([1.0, 0.0], mask=[False, True])).n_skipped == 1


@pytest.mark.parametrize(
    "cell", ["abc", "1.2 X", "1.2.3", "1,23,4", "10³", "inf", "1e999", "(3)", "3-", "2020-01-05", "1/2", "<5>", "--3"]
)
def test_an_unreadable_result_is_named(cell):
    with pytest.raises(InputError, match=re.escape(f'"{cell}" (2 rows, first: row 2)')):
        read(["1", cell, cell])


def test_a_non_detect_needs_a_limit():
    with pytest.raises(InputError) as error:
        read(["1", "ND", "ND"], rows=[211, 212, 213])
    assert str(error.value) == (
        '2 non-detects have no detection limit (first: row 212, "ND"). Choose a limit field or set a default limit '
        "(LIMIT_FIELD, DEFAULT_LIMIT)."
    )


def test_a_limit_of_zero_is_skipped_unless_results_can_be_negative():
    samples = read([0, "<0", None, 4], flags=["<", "", "ND", ""], limits=[None, None, 0, None])
    assert (len(samples), samples.n_skipped) == (1, 3)
    assert "limit of 0" in samples.skipped[0].reason
    assert ends(["<0", -2.5]) == [(-inf, 0), (-2.5, -2.5)]


class TestDecimalMarks:
    def test_the_column_shows_the_mark(self):
        assert ends(["1,234", "0,5"])[0] == (1.234, 1.234)
        assert ends(["1,234", "0.5"])[0] == (1234, 1234)
        assert ends(["1.234", "0,5"])[0] == (1234, 1234)
        assert ends(["1.234", "7"])[0] == (1.234, 1.234)
        assert warned(read(["1.234", "0,5"]), "thousands")

    @pytest.mark.parametrize("cells", [["1,234", "7"], ["1,234", "0.5", "0,5"], ["1,234", 0.5], ["1.234", "<0,5"]])
    def test_otherwise_the_user_must(self, cells):
        with pytest.raises(InputError, match="ambiguous.*row 1.*DECIMAL_MARK"):
            read(cells)

    def test_a_stated_mark_decides(self):
        assert ends(["1,234"], {"decimal_mark": "comma"}) == [(1.234, 1.234)]
        assert ends(["1,234"], {"decimal_mark": "point"}) == [(1234, 1234)]


class TestFlags:
    @pytest.mark.parametrize("flag", ["", None, "=", ".", "-", "E", "J", "H;J", "JB", "NA", "Detected", 0, False, "no"])
    def test_detects(self, flag):
        assert ends([2], flags=[flag]) == [(2, 2)]

    @pytest.mark.parametrize("flag", ["<", "nd", "UJ", "U,H", "Below Reporting Limit", "BD", 1, 1.0, "1", True, "Y"])
    def test_non_detects(self, flag):
        assert ends([2, None], flags=[flag, flag], limits=[None, 3]) == [(-inf, 2), (-inf, 3)]

    def test_the_other_polarity_leaves_text_flags_alone(self):
        assert ends([1, 2, 3], {"flag_means": "detected"}, flags=[1, 0, "<"]) == [(1, 1), (-inf, 2), (-inf, 3)]

    def test_a_blank_is_not_read_as_zero(self):
        with pytest.raises(InputError, match="no flag.*blank=nondetect"):
            read([1, 2], {"flag_means": "detected"}, flags=[1, None])
        settings = {"flag_means": "detected", "flag_codes": "blank=nondetect"}
        assert ends([1, 2], settings, flags=[1, None]) == [(1, 1), (-inf, 2)]
        assert warned(read([1, 2, 3], flags=[1, 0, None]), "taken as detected")

    def test_a_sign_and_a_flag_together(self):
        assert ends(["<0.5", ">9", "1-2", 3], flags=[1, 1, 1, 0]) == [(-inf, 0.5), (9, inf), (1, 2), (3, 3)]
        assert warned(read(["<0.5"], flags=["="]), "flagged as detected")
        with pytest.raises(InputError, match="wrong way round"):
            read(["<0.5", 3], flags=[0, 1])
        with pytest.raises(InputError, match="contradicts"):
            read(["<0.5"], flags=[">"])

    def test_unknown_flags_are_named_with_their_counts(self):
        with pytest.raises(InputError, match=r'"Q" \(2 rows, first: row 2\), "2" \(1 row.*"N" \(1 row.*FLAG_CODES'):
            read([1] * 5, flags=["U", "Q", "Q", 2, "N"])

    @pytest.mark.parametrize("flag", ["N", "T", "*", "+", "K", "M", -1])
    def test_flags_that_laboratories_use_differently_are_not_guessed(self, flag):
        with pytest.raises(InputError, match="not known"):
            read([1, 2], flags=["", flag])

    def test_no_sample_outweighs_a_flag(self):
        settings = {"flag_means": "detected", "default_limit": 1}
        assert ends(["N.S.", "NA", 3], settings, flags=["N", "N", "Y"]) == [(-inf, 1), (3, 3)]

    def test_the_user_explains_them(self):
        settings = {"flag_codes": "q=nondetect; 2=above, X = skip; E=above; tr=nondetect; V=detect"}
        values, flags = [1, 2, 3, 4, "5 Q", "TR", 7], ["Q", 2, "x", "E", "", "", "V;U"]
        expected = [(-inf, 1), (2, inf), (4, inf), (-inf, 5), (-inf, 6), (-inf, 7)]
        assert ends(values, settings, flags=flags, limits=[None] * 5 + [6, None]) == expected

    def test_rejected_and_unreported_rows_are_skipped(self):
        samples = read([1, 2, "3 R", None], flags=["", "R", "", "Not Reported"])
        assert [(item.count, item.first_row) for item in samples.skipped] == [(2, 2), (1, 4)]


class TestLimits:
    def test_the_limit_field_beats_a_stand_in_but_not_a_written_limit(self):
        values, flags = [0, 0.25, "<0.3", 0.1], ["ND", "ND", "", ""]
        assert ends(values, flags=flags, limits=[0.5] * 4) == [(-inf, 0.5), (-inf, 0.5), (-inf, 0.3), (0.1, 0.1)]

    def test_doubtful_limits_are_pointed_out(self):
        assert warned(read([5], flags=["U"], limits=[0.005]), "above the limit field")
        assert warned(read([1, 1, 2], flags=["U"] * 3, limits=[2, 2, "UNK"]), "half their limit")

    def test_only_a_needed_limit_must_be_readable(self):
        assert ends([1], limits=["see note"]) == [(1, 1)]
        with pytest.raises(InputError, match="limits that cannot be read"):
            read(["ND"], limits=["see note"])

    def test_zero_and_negative_numbers_are_non_detects_only_on_request(self):
        assert ends([-0.5, 0, 2]) == [(-0.5, -0.5), (0, 0), (2, 2)]
        settings = {"nonpositive": "nondetect", "default_limit": 0.1}
        assert ends([-0.5, 0, 2], settings) == [(-inf, 0.5), (-inf, 0.1), (2, 2)]


class TestBounds:
    @pytest.mark.parametrize("flags", [None, [1, 1, 1, 0]])
    @pytest.mark.parametrize(("low", "high"), [("-Inf", "Inf"), (-inf, inf), (None, ""), ("NA", np.nan)])
    def test_bounds_beside_a_value(self, flags, low, high):
        found = ends([5, 7, 2, 4], flags=flags, lower=[low, 7, 1, low], upper=[5, high, 3, high])
        assert found == [(-inf, 5), (7, inf), (1, 3), (4, 4)]

    def test_bounds_alone(self):
        assert ends(None, lower=[1, None, 2, None], upper=[1, 3, None, None]) == [(1, 1), (-inf, 3), (2, inf)]

    def test_one_bound_completes_a_sign(self):
        assert ends(["<2", ">5"], lower=[1, None], upper=[None, 8]) == [(1, 2), (5, 8)]

    def test_a_flagged_detect_keeps_its_value(self):
        assert ends([5], flags=[0], lower=[1], upper=[100]) == [(5, 5)]

    @pytest.mark.parametrize(
        ("columns", "message"),
        [
            ({"values": None, "lower": [3], "upper": [2]}, "lower bound is above the upper"),
            ({"values": ["2-0.5"]}, "lower bound is above the upper"),
            ({"values": None, "lower": ["Inf"], "upper": [2]}, "order of LOWER_FIELD"),
            ({"values": [1], "flags": ["between"]}, "interval with no ends"),
            ({"values": [None], "flags": [">"]}, "limit that is not given"),
        ],
    )
    def test_refusals(self, columns, message):
        with pytest.raises(InputError, match=message):
            read(**columns)


class TestSuspicions:
    @pytest.mark.parametrize(
        ("name", "means", "expected"),
        [
            ("Detected", "censored", True),
            ("detect_flag", "censored", True),
            ("not_detected", "censored", False),
            ("NonDetect", "detected", True),
            ("cens", "censored", False),
            ("detected", "detected", False),
        ],
    )
    def test_a_name_that_says_the_opposite(self, name, means, expected):
        samples = read([1, 2], {"flag_means": means}, flags=[1, 0], names={"flags": name})
        assert warned(samples, "FLAG_MEANS") == expected

    def test_a_pile_at_the_minimum(self):
        assert warned(read([0.2] * 6 + [1, 2, 3]), "identical at the minimum")
        assert not read(["<0.2"] * 6 + [1, 2, 3]).warnings

    def test_codes_for_no_data(self):
        samples = read([1, -9999, 2, 9999])
        assert samples.lower.tolist() == [1, 2, 9999]
        assert warned(samples, '"-9999"') and warned(samples, '"9999"')
        depths = read([-999, -1005, -980, 999, 1003])
        assert len(depths) == 5 and not depths.warnings

    def test_units(self):
        assert read([1, 2, 3], units=["µg/L", "ug/l", None]).units == "µg/L"
        assert warned(read([1, 2, 3], units=["mg/L", "ug/L", "mg/L"]), '1 row in "ug/L" (× 0.001)')
        assert read(["1 mg/L", "2 ug/L"]).upper.tolist() == [1, 0.002]


def test_rows_with_no_place_are_skipped_whatever_they_hold():
    samples = read_samples([0, None, "here", 3, 4], [0, 1, 1, "", 4], [1, "junk", 1, 1, 1])
    assert samples.rows.tolist() == [1, 5]
    assert [(item.reason, item.count) for item in samples.skipped] == [
        ("the coordinates are missing", 2),
        ("the coordinates cannot be read", 1),
    ]


def test_degrees_as_text():
    x, y = read_coordinates(
        ["-117,839", "117°30'36\"W", "W 117.5", None], ["33,786", "33 45 S", "33°N", "1"], "EPSG:4326"
    )
    np.testing.assert_allclose(x, [-117.839, -117.51, -117.5, np.nan])
    np.testing.assert_allclose(y, [33.786, -33.75, 33, np.nan])


@pytest.mark.parametrize("values", [[], [None, "N/A"], ["<0"]])
def test_no_usable_rows(values):
    with pytest.raises(InputError, match="no usable rows"):
        read(values)


def test_too_many_rows_are_refused_before_they_are_read():
    column = np.broadcast_to(1.0, reading.ROW_LIMIT + 1)
    with pytest.raises(InputError, match="limit is 5,000,000"):
        read_samples(column, column, column)


def test_columns_must_match():
    with pytest.raises(InputError, match="one for each row"):
        read([1, 2], flags=[0])


@pytest.mark.parametrize("settings", [{"flag_means": "yes"}, {"default_limit": 0}, {"flag_codes": "X=maybe; Q=skip"}])
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings)).upper()):
        ReadSettings(**settings)


def test_cancel():
    class Stop(Silent):
        def cancelled(self):
            return True

    with pytest.raises(Cancelled):
        read(["1"], progress=Stop())
