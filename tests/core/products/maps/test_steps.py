import datetime

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.products.maps.steps import read_date_steps, read_depth_steps, sampling_rounds
from nondetect.core.products.simulation.monitoring import MonitoringSettings, simulate_monitoring
from nondetect.core.reading.samples.dates import format_date

QUARTERS = ["2019-11-30", "2020-02-29", "2020-05-30"]


@pytest.mark.parametrize(
    "given",
    [
        "2020-05-30; 2019-11-30 ;2020-02-29;2020-02-29",
        "2019-11-30 to 2020-06-01 by 3 months",
        "2019-11-30 TO 2020-05-30 every quarter",
        "2019-11-30/2020-05-30/P3M",
        ["2019-11-30", "2020-02-29..2020-05-30 by 13 weeks"],
        [datetime.date(2019, 11, 30), datetime.datetime(2020, 2, 29, 12), np.datetime64("2020-05-30")],
        np.array(QUARTERS, dtype="datetime64[ns]"),
    ],
)
def test_dates_as_people_list_them(given):
    assert list(map(format_date, read_date_steps(given))) == QUARTERS


def test_depths_run_either_way():
    assert read_depth_steps("-1 to -2 by 0.5") == read_depth_steps([-1, -2, -1.5]) == [-2, -1.5, -1]


@pytest.mark.parametrize(
    "read, given, message",
    [
        (read_date_steps, "03/04/2020", "year-month-day"),
        (read_date_steps, "2020-01-01, 2021-01-01", "year-month-day"),
        (read_date_steps, "2020 to 2022", "with a step"),
        (read_date_steps, "2022 to 2020 by 1 year", "from the earlier"),
        (read_date_steps, "2020 to 2022 by 0 days", "with a step"),
        (read_date_steps, "2020 to 2022 by 1 day", "more than 500"),
        (read_depth_steps, "1,5", "a point for decimals"),
        (read_depth_steps, "0 to 10", "a step"),
        (read_depth_steps, "0 to 10 by 0", "a step"),
        (read_depth_steps, "0 to 10 by 1e-12", "more than 500"),
    ],
)
def test_bad_steps_are_refused(read, given, message):
    with pytest.raises(InputError, match=message):
        read(given)


def test_each_round_of_sampling_is_one_date():
    samples = simulate_monitoring(MonitoringSettings(quarters=20, cells=20)).samples
    rounds = np.array(sampling_rounds(samples))
    # A round takes three days.
    assert len(rounds) == 20 and set(rounds[np.searchsorted(rounds, samples.places.date)] - samples.places.date) <= {
        0,
        1,
        2,
    }
