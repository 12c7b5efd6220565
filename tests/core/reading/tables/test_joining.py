"""Results in one place and their wells in another, and tables inside a ZIP."""

import zipfile

import pytest

from nondetect.core.errors import InputError
from nondetect.core.progress import SILENT, Recorder
from nondetect.core.reading.tables import files, zipped
from nondetect.core.reading.tables.files import read_results_and_sites, read_table
from nondetect.core.reading.tables.importing import import_table
from nondetect.core.reading.tables.joining import join_sites

RESULTS = "Well,Result\nMW 1,3\nmw-2,<1\nMW1 ,4\nMW-9,5\n"
WELLS = "Station,Easting,Northing,Aquifer\nMW-2,300,400,Lower\nMW1,100,200,Upper\nMW-3,500,600,Upper\n"
JOINED = [(100, 200, 3), (300, 400, 1), (100, 200, 4)]


def joined(results, sites, progress=SILENT):
    table, fields = join_sites(results, sites, {}, None, progress)
    (samples,) = import_table(table, fields).parts
    return list(zip(samples.x, samples.y, samples.upper))


def test_names_match_whatever_their_case_and_spaces_and_the_rest_are_listed(table):
    log = Recorder(SILENT)
    assert joined(table(RESULTS), table(WELLS), log) == JOINED
    assert '"MW-9"' in log.warnings[0]


def test_a_name_with_two_places_is_refused(table):
    with pytest.raises(InputError, match='"MW1" is at two places'):
        joined(table(RESULTS), table(WELLS + "mw 1,900,900,Upper\n"))


def test_the_sites_are_found_on_another_sheet(tmp_path):
    pytest.importorskip("osgeo.gdal")
    book = pytest.importorskip("openpyxl").Workbook()
    for sheet, text in ((book.active, WELLS), (book.create_sheet("Chemistry"), RESULTS)):
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "site.xlsx")
    assert joined(*read_results_and_sites(tmp_path / "site.xlsx")) == JOINED


@pytest.mark.parametrize("latitude", ["33°47´24´´N", "33d 47m 24s N", "33 47 24", "N33d47m24s"])
def test_degrees_minutes_and_seconds(table, latitude):
    (samples,) = import_table(table(f"lon,lat,result\n-118,{latitude},1\n-118.1,33.8,2\n")).parts
    assert samples.y[0] == pytest.approx(33.79)


def test_a_zip_must_hold_one_table_of_a_bounded_size(tmp_path, monkeypatch):
    path = tmp_path / "download.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README.txt", "Thank you for your download")
        archive.writestr("data/results.csv", RESULTS)
    assert len(read_table(path)) == 4
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("data/wells.csv", WELLS)
    with pytest.raises(InputError, match="several tables"):
        read_table(path)
    assert len(read_table(path, "wells")) == 3
    monkeypatch.setattr(zipped, "UNPACKED_LIMIT", 20)
    with pytest.raises(InputError, match="the limit is"):
        read_table(path, "wells")


def test_too_many_rows_are_refused_before_they_are_parsed(table, monkeypatch):
    monkeypatch.setattr(files, "ROW_LIMIT", 100)
    # Were it parsed, the open quote would be the error.
    with pytest.raises(InputError, match="more than 100 rows"):
        table('x,y,conc\n1,2,"3\n' + "1,2,3\n" * 10_000)
