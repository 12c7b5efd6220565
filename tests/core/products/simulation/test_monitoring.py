import csv

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.products.simulation.monitoring import MonitoringSettings, simulate_monitoring


def site(**settings):
    return simulate_monitoring(MonitoringSettings(cells=30, **settings))


def test_results_are_the_truth_with_noise_under_a_falling_limit():
    made = site(wells=60)
    samples, places = made.samples, made.samples.places
    residual = np.log(made.uncensored / made.concentration(places.points, places.date))
    assert residual.std() == pytest.approx(0.15, rel=0.07)  # three standard errors on 1,150 results
    assert np.array_equal(samples.censored, made.uncensored < made.limit)
    assert np.array_equal(samples.upper, np.maximum(made.uncensored, made.limit))
    by_date = made.limit[np.argsort(places.date)]
    assert (by_date[0], by_date[-1]) == (5, 1) and (np.diff(by_date) <= 0).all()
    gaps = np.diff(places.date[places.site == "MW-01"])
    assert np.median(gaps) == pytest.approx(91, abs=15) and len(set(gaps)) > 5
    assert len(places.sites()[0]) == 60 and made.boundary.contains(made.wells).all()


def test_the_true_surface_is_that_of_the_last_date():
    made = site()
    xs, ys = made.grid.centres()
    row, column = np.unravel_index(made.truth.argmax(), made.truth.shape)
    peak = made.concentration(np.array([[xs[column], ys[row]]]), made.samples.places.date.max())
    assert made.truth.max() == pytest.approx(peak[0])


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_source_fades_while_the_front_advances_unless_the_plume_is_steady(seed):
    moving, steady = site(seed=seed), site(seed=seed, steady=True)
    dates = moving.samples.places.date
    change = moving.concentration(moving.wells, dates.max()) / moving.concentration(moving.wells, dates.min())
    assert change[0] < 0.5 and change.max() > 5
    assert np.array_equal(steady.surface, steady.surface[:24][steady.site])


def test_the_raw_files_hold_the_samples(tmp_path):
    made = site(wells=5, quarters=4)
    made.write_results(tmp_path / "results.csv")
    made.write_wells(tmp_path / "wells.csv")
    results, wells = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines())) for name in ("results.csv", "wells.csv")
    )
    where = {row["Well"]: [float(row["Easting"]), float(row["Northing"])] for row in wells}
    assert [where[row["Well"]] for row in results] == made.samples.places.points.tolist()
    assert [row["Result"].startswith("<") for row in results] == made.samples.censored.tolist()
    assert [float(row["Result"].lstrip("<")) for row in results] == made.samples.upper.tolist()
    assert [np.datetime64(row["Sample date"]).astype(int) for row in results] == made.samples.places.date.tolist()


def test_a_rising_limit_is_refused_by_name():
    with pytest.raises(InputError, match="LIMIT_FALL"):
        MonitoringSettings(limit_fall=0.2)
