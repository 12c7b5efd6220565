"""Forecast folds, and what further columns and rasters were worth, in real QGIS."""

import csv
import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from nondetect.core.products.maps.geotiff import write_array
from nondetect.core.products.maps.grid import Grid

WEST, SOUTH = 500_000, 4_000_000
QUICK = {"TRANSFORM": "log", "STRUCTURE": "single", "ANISOTROPY": "off", "SMOOTHNESS": "1", "SUBSTITUTIONS": False}


def table(folder, points, logs, **columns):
    columns.update(x=WEST + points[:, 0], y=SOUTH + points[:, 1], lead=np.exp(logs))
    with (folder / "table.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([list(columns), *zip(*columns.values())])
    places = {"INPUT": folder / "table.csv", "X_FIELD": "x", "Y_FIELD": "y", "SOURCE_CRS": "EPSG:32611"}
    return {
        **places,
        "VALUE_FIELD": "lead",
        **QUICK,
        "WORKERS": 1,
        "OUTPUT": "TEMPORARY_OUTPUT",
        "REPORT": folder / "report.html",
    }


@pytest.fixture
def monitored(tmp_path):
    """Eight wells, each with a level of its own. All rise twentyfold in the last of four years."""
    rng = np.random.default_rng(1)
    well, year = np.indices((8, 4)).reshape(2, -1)
    logs = rng.normal(0, 1, 8)[well] + 3 * (year == 3) + rng.normal(0, 0.1, 32)
    return table(tmp_path, rng.uniform(0, 1000, (8, 2))[well], logs, date=[f"{2020 + each}-06-01" for each in year])


@pytest.mark.parametrize("folds", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_forecasts_know_each_well_and_nothing_of_the_future(run_algorithm, monitored, folds):
    run = run_algorithm("crossvalidate", monitored, DATE_FIELD="date", FOLD_BY="forecast", FOLDS=folds)
    rows = run.rows("OUTPUT")
    assert [(str(row["date"])[:4], row["fold"]) for row in rows] == [("2022", 1), ("2023", folds)] * 8
    errors = np.log([float(row["lead"]) / row["pred"] for row in rows])
    # Three SDs of the difference between a result and the mean of two earlier ones.
    np.testing.assert_allclose(errors, [0, 3] * 8, atol=0.37)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "needs DATE_FIELD"),
        ({"DATE_FIELD": "date", "FOLDS": 3}, "from 1 to 2"),
        ({"DATE_FIELD": "date", "FOLDS": 2, "BLOCK_SIZE": 100}, "Unset one of them"),
    ],
)
def test_impossible_forecasts_are_explained(run_algorithm, monitored, asked, message):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm("crossvalidate", monitored, FOLD_BY="forecast", **asked)


def test_a_column_is_compared_with_none_and_a_class_of_one_site_is_counted(run_algorithm, tmp_path):
    rng = np.random.default_rng(2)
    points, ph = np.vstack([[950, 950], rng.uniform(0, 890, (39, 2))]), rng.normal(7, 1, 40)
    soil = np.tile(np.repeat([1.0, 2], 5), (10, 1))
    soil[0, 9] = 3
    write_array(tmp_path / "soil.tif", Grid("EPSG:32611", WEST, SOUTH + 1000, 100, 10, 10), soil, "soil")
    data = table(tmp_path, points, ph - 7 + rng.normal(0, 0.2, 40), ph=ph)
    run = run_algorithm(
        "crossvalidate", data, COVARIATE_FIELDS=["ph"], CLASS_COVARIATES=[tmp_path / "soil.tif"], FOLDS=2
    )
    assert [float(row["x"]) for row in run.rows("OUTPUT")] == pytest.approx(WEST + points[1:, 0])
    assert any(re.search(r"^1 held-out sample.* not scored", line) for line in run.warnings)
    plain = re.search(r"Without depths, covariates or further analytes: log score ([\d.]+\d)", "\n".join(run.log))[1]
    # A normal's log score is its entropy: −0.19 for an SD of 0.2, and 1.44 for 1.02. Each has an error of about 0.15.
    assert (run["LOG_SCORE"], float(plain)) == pytest.approx((-0.19, 1.44), abs=0.4)
    assert plain in (tmp_path / "report.html").read_text(encoding="utf-8")
