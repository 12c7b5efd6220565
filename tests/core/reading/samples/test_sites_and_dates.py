import datetime

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.reading.samples.dates import format_date, parse_date, read_dates
from nondetect.core.reading.samples.reading import read_samples

WRITTEN = {
    "1992-08-31": [
        *[
            "1992-08-31",
            "1992/8/31",
            "31-Aug-92",
            "31AUG1992",
            "31/08/1992",
            "8/31/92 2:30 PM",
            "31.08.1992",
            "31 août 1992",
        ],
        *[
            "Monday, August 31st, 1992",
            "1992-Aug-31",
            "19920831",
            "1992-08-31T23:10:00-08:00",
            "33847",
            "31 de agosto de 1992",
        ],
        *(19920831, 33847.6, datetime.date(1992, 8, 31), datetime.datetime(1992, 8, 31, 23, 59)),
        np.datetime64("1992-08-31T10:00:00.000000000"),
    ],
    "1992-08-15": ["1992-08", "Aug 1992", "08/1992", "Q3 1992", "3Q92"],
    "1992-07-02": [1992, 1992.0, "1992"],
    "": [None, "", "NA", np.nan, np.datetime64("NaT"), "1899-12-30 00:00"],
}


@pytest.mark.parametrize(("cell", "iso"), [(cell, iso) for iso, cells in WRITTEN.items() for cell in cells])
def test_dates_as_people_write_them(cell, iso):
    assert format_date(read_dates([cell])[0]) == iso


def test_days_count_as_numpy_counts_them():
    dates = np.datetime64("1950-01-01") + np.arange(0, 27_000, 37)
    assert (read_dates(dates.astype("datetime64[ns]")) == dates.astype(int)).all()
    for form in ("%d/%m/%Y", "%m-%d-%Y", "%d %B %Y", "%Y%m%d"):
        assert (read_dates([date.strftime(form) for date in dates.tolist()]) == dates.astype(int)).all()


@pytest.mark.parametrize(
    ("cells", "order"),
    [(["03/04/2020"], "auto"), (["13/04/2020", "04/13/2020"], "auto"), (["13/04/2020"], "mdy"), (["21-03-04"], "auto")],
)
def test_a_doubtful_order_is_refused(cells, order):
    with pytest.raises(InputError, match="DATE_ORDER"):
        read_dates(cells, order)


def test_a_stated_order_decides():
    assert [format_date(read_dates(["03/04/2020"], order)[0]) for order in ("dmy", "mdy")] == [
        "2020-04-03",
        "2020-03-04",
    ]


@pytest.mark.parametrize("text", ["03/04/2020", "2020-02-30", "soon", "43831"])
def test_a_parameter_takes_only_iso_dates(text):
    with pytest.raises(InputError, match="FROM_DATE"):
        parse_date(text, "FROM_DATE")


def test_rows_with_no_date_are_skipped_and_counted():
    samples = read_samples(range(4), range(4), [1, 2, 3, 4], date=["1970-01-03", "", "1970-02-30", "1970-01-01"])
    assert samples.places.date.tolist() == [2, 0]
    assert [(item.reason, item.first_row) for item in samples.skipped] == [
        ("the date is missing", 2),
        ("the date cannot be read", 3),
    ]


def test_a_site_has_one_name_and_one_point():
    names = ["MW 1", "mw1 ", "MW 1", "007", 7, None, ""]
    samples = read_samples([0.5, 0, 0, 100, 200, 300, 400], [0] * 7, range(7), site=names)
    assert samples.places.site.tolist() == ["MW 1"] * 3 + ["007", "7", "", ""]
    assert samples.x.tolist() == [0, 0, 0, 100, 200, 300, 400]
    assert "moved" in samples.warnings[-1]


def test_one_name_at_two_places_is_refused():
    with pytest.raises(InputError, match=r'"A" is at two places, 11\d.* m apart \(rows 1 and 3\)'):
        read_samples([5, 5.002, 5], [50, 50, 50.001], [1, 2, 3], site=["A", "B", "a"], crs="EPSG:4326")
