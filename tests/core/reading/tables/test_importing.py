import csv
import io
from math import inf

import pytest

from nondetect.core.errors import InputError
from nondetect.core.progress import Silent
from nondetect.core.reading.samples.options import ReadSettings
from nondetect.core.reading.tables.files import read_table
from nondetect.core.reading.tables.guessing import choose_columns
from nondetect.core.reading.tables.importing import import_table

ROWS = [
    ["Site", "Longitude", "Latitude", "Result", "Qualifier", "RL"],
    ["Müller, north", -118.25, 34.05, 1.125, "", 0.5],
    ["W2", -118.31, 34.125, "<0.5", "", 0.5],
    ["W3", -118.4, 34.2, "", "ND", 0.25],
    ["W4", -118.5, 34.3, 12.5, "J", 0.5],
]
EXPECTED = [(-118.25, 34.05, 1.125, 1.125), (-118.31, 34.125, -inf, 0.5), (-118.4, 34.2, -inf, 0.25)]
EXPECTED += [(-118.5, 34.3, 12.5, 12.5)]
TITLES = [["Quarterly report, 2020; draft"], ["Project:", "Harbour"], ["Latitude", 34.1, "", "", "", ""], []]
UNITS = ["", "degrees", "degrees", "(µg/L)", "", "µg/L"]
FOOT = [["Total", -473.46, 136.675, 13.625, "", 1.75], [], ["ND means not detected"]]
DRESSED = [*TITLES, ROWS[0], UNITS, ROWS[1], [""] * 6, ROWS[2], ROWS[0], *ROWS[3:], *FOOT]


class Log(Silent):
    def __init__(self):
        self.text = ""

    def info(self, message):
        self.text += message + "\n"

    warn = info


def as_text(rows, separator=",", end="\n", mark="."):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(
        [str(cell).replace(".", mark) for cell in row] for row in rows
    )
    return text.getvalue()


def import_samples(*arguments, **more):
    (samples,) = import_table(*arguments, **more).parts
    return samples


def found(samples):
    return list(zip(samples.x, samples.y, samples.lower, samples.upper))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(table, encoding, end):
    read = table(as_text(ROWS, end=end).encode(encoding))
    assert read.columns["Site"][0] == "Müller, north"
    assert found(import_samples(read)) == EXPECTED


def test_a_code_page_is_announced_and_can_be_stated(table):
    content, log = "name,x,y\nŁódź,1,2\n".encode("cp1250"), Log()
    table(content, progress=log)
    assert "set ENCODING" in log.text
    assert table(content, encoding="windows-1250").columns["name"] == ["Łódź"]


@pytest.mark.parametrize("rows", [ROWS, DRESSED], ids=["clean", "dressed"])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (",", ","), (";", ","), ("\t", ","), ("|", ".")])
def test_separators_titles_and_decimal_commas(table, rows, separator, mark):
    samples = import_samples(table(as_text(rows, separator, mark=mark)))
    assert (found(samples), samples.n_skipped) == (EXPECTED, 0)


def test_rows_keep_their_numbers_and_the_unit_row_is_used(table):
    samples = import_samples(table(as_text(DRESSED)))
    assert (samples.rows.tolist(), samples.units) == ([7, 9, 11, 12], "µg/L")


@pytest.mark.parametrize(
    "text", ["x   y  conc\n 1  2  <3\n10 20   4\n", "sep=;\nx;y;conc;\n-;-;-;\n1;2;<3;\n10;20;4;\n"]
)
def test_other_layouts(table, text):
    assert found(import_samples(table(text))) == [(1, 2, -inf, 3), (10, 20, 4, 4)]


@pytest.mark.parametrize("space", [" ", "\xa0", "\u202f"])
def test_spaces_between_thousands(table, space):
    text = "well;x;y;conc\nA;1 026,9;2 169,5;1 200,5\nB;1 152,8;2 051,0;<1 000\n".replace(" ", space)
    assert found(import_samples(table(text))) == [(1026.9, 2169.5, 1200.5, 1200.5), (1152.8, 2051, -inf, 1000)]


def test_a_fraction_called_total_is_data(table):
    assert len(table("fraction,x,y,conc\nTotal,1,2,3\nDissolved,1,2,3\nTotal,2,2,3\n")) == 3


@pytest.mark.parametrize("extension", ["xlsx", "ods"])
def test_workbooks(tmp_path, extension):
    gdal, openpyxl = pytest.importorskip("osgeo.gdal"), pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Read the next sheet"])
    results = book.create_sheet("Results")
    # Typed text has the local decimal mark, while the numbers beside it are stored with a point.
    for row in DRESSED:
        results.append([{"": None, "<0.5": "<0,5"}.get(cell, cell) for cell in row])
    path = tmp_path / "book.xlsx"
    book.save(path)
    if extension == "ods":
        source, path = path, path.with_suffix(".ods")
        gdal.VectorTranslate(str(path), str(source), format="ODS")
    for sheet in ("", " results", "2"):
        assert found(import_samples(read_table(path, sheet))) == EXPECTED
    if extension == "xlsx":
        assert read_table(path).rows.tolist() == [7, 9, 11, 12]
    with pytest.raises(InputError, match="Sheet, Results"):
        read_table(path, "Data")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y,conc\n", "nothing follows the header"),
        ("1,2,3\n4,5,6\n", "No header"),
        ("x,y,conc\n1,2,3\n1,2,0,5\n", "Row 3 has 4 cells"),
        ("x,y,conc,flag\n1,2,3,\n1,3,3,\n1,2,0,5,\n", "Row 4 has 5 cells"),
        ('x,y,conc,note\n1,2,3,"open\n4,5,6,a\n7,8,9,b\n', "line 2 is never closed"),
        ("x y conc flag\n1 2 3 U\n1 2 U\n", "which one is empty"),
        ("<html><table></table></html>", "not delimited text"),
        ("site,x,y,conc\nwell,1,2,3\nw\0,1,2,3\n", "Line 3 holds a NUL"),
        ("a,b,conc\n1,2,3\n", "Set X_FIELD"),
        ("x,y,As,Pb\n1,2,3,4\n", 'Set VALUE_FIELD to one of: "As", "Pb"'),
        ("x,y,conc_1,conc_2\n1,2,3,4\n", "Several columns could be VALUE_FIELD"),
        ("x,y,conc,detected\n1,2,3,1\n", "FLAG_MEANS=detected"),
        ("x,y,conc,flag\n1,2,3,Z\n", '"Z"'),
        ("x;y;conc\n1,5;2,5;1.234\n", "DECIMAL_MARK"),
    ],
)
def test_doubtful_files_name_the_cause(table, text, message):
    with pytest.raises(InputError, match=message):
        import_samples(table(text))


def test_a_repeated_name_is_numbered_and_announced(table):
    log = Log()
    assert list(table("x,y,result,Result\n1,2,3,4\n", progress=log).columns) == ["x", "y", "result", "Result_2"]
    assert 'repeats the name "Result"' in log.text


def test_a_comment_of_several_lines_is_one_cell(table):
    assert table('x,y,note\n1,2,"dry,\nthen wet, cold, dark"\n3,4,\n').rows.tolist() == [2, 3]


def test_names_ignore_case_and_spaces_and_the_choice_is_logged(table):
    read, log = table(as_text([[f" {name.upper()}\xa0" for name in ROWS[0]], *ROWS[1:]])), Log()
    assert found(import_samples(read, {"values": "result "}, progress=log)) == EXPECTED
    assert 'X_FIELD "LONGITUDE", Y_FIELD "LATITUDE", CENSOR_FIELD "QUALIFIER", LIMIT_FIELD "RL"' in log.text
    assert "taken as EPSG:4326" in log.text
    with pytest.raises(InputError, match='Did you mean "RESULT"'):
        import_samples(read, {"values": "reslt"})


@pytest.mark.parametrize(
    ("header", "row", "given", "expected"),
    [
        ("As,As_flag,Pb,Pb_flag,Pb_RL", "1,<,2,U,1", {"values": "As"}, {"flags": "As_flag"}),
        ("As,Pb,Pb_flag,Pb_RL", "1,2,U,1", {"values": "As"}, {}),
        ("As,Pb,Pb_flag,Pb_RL", "1,2,U,1", {"values": "Pb"}, {"flags": "Pb_flag", "limits": "Pb_RL"}),
        ("Top_As,Top_Se,Top_Se_flag", "1,2,U", {"values": "Top_As"}, {}),
        ("conc_As,conc_Pb,flag_Pb", "1,2,U", {"values": "conc_As"}, {}),
        ("Sample,sample_flag,As", "1,U,2", {"values": "As"}, {"flags": "sample_flag"}),
        ("result,MDL,RL,Remarks", "1,1,2,pump was slow", {}, {"values": "result", "limits": "RL"}),
        ("result,flag", "1,U", {"flags": "none"}, {"values": "result"}),
        ("result,upper,lower", "50,0,10", {}, {"values": "result"}),
        ("lower,upper", "1,2", {}, {"lower": "lower", "upper": "upper"}),
    ],
)
def test_guesses(table, header, row, given, expected):
    chosen = choose_columns(table(f"Easting,Northing,{header}\n5,6,{row}\n"), given).names
    named = {role: name for role, name in given.items() if name != "none"}
    assert chosen == {"x": "Easting", "y": "Northing", **named, **expected}


def test_what_was_not_read_but_matters_stops_the_import(table):
    with pytest.raises(InputError, match="names 2 substances"):
        import_samples(table("x,y,conc,analyte\n1,2,3,As\n2,2,3,Pb\n"))
    with pytest.raises(InputError, match='"kz" marks 1 row as censored.*Set CENSOR_FIELD'):
        import_samples(table("x,y,conc,kz\n1,2,3,<\n2,2,3,\n"))


def test_the_flags_of_another_analyte_are_no_cause_for_a_warning(table):
    assert not import_samples(table("x,y,As,As_flag,Pb,Pb_flag\n1,2,3,,4,U\n"), {"values": "As"}).warnings


def test_columns_are_typed_without_loss(table):
    read = table("id;n;depth;result;doubt\n007;1;1,5;<1;1,234\n8;NA;;2;5\n")
    assert [read.typed(name) for name in read.columns] == [
        (str, ["007", "8"]),
        (int, [1, None]),
        (float, [1.5, None]),
        (str, ["<1", "2"]),
        (str, ["1,234", "5"]),
    ]


@pytest.mark.parametrize(("element", "percent"), [("As", 1.2), ("Cd", 21.8), ("Se", 44.5), ("Cs", 81.7), ("Ag", 99.7)])
def test_soil_elements(shared_data, element, percent):
    samples = import_samples(read_table(shared_data / "usgs_soil.csv"), {"values": f"Top5_{element}"})
    assert (len(samples), samples.n_skipped) == (4841, 16)
    assert round(100 * samples.n_censored / len(samples), 1) == percent


def test_orange_county_needs_limits_and_one_chemical(shared_data):
    read = read_table(shared_data / "orange_county_pfas.csv")
    with pytest.raises(InputError, match="names 13 substances"):
        import_samples(read)
    with pytest.raises(InputError, match="no detection limit"):
        import_table(read, settings=ReadSettings(analyte="*"))
    parts = import_table(read, settings=ReadSettings(analyte="*", default_limit=0.002)).parts
    assert sum(len(samples) + samples.n_skipped for samples in parts) == 976
    assert sum(samples.n_censored for samples in parts) == 62 + 48
