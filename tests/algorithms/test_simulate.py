"""A monitored site from `simulate`, in real QGIS."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from nondetect.core.products.simulation.monitoring import MonitoringSettings, iso_dates, simulate_monitoring


def test_a_plume_comes_as_a_layer_a_true_surface_and_two_raw_tables(run_algorithm, tmp_path):
    names = {"OUTPUT": "samples.gpkg", "TRUTH": "truth.tif", "RESULTS_TABLE": "lab.csv", "WELLS_TABLE": "wells.csv"}
    run = run_algorithm("simulate", {key: tmp_path / name for key, name in names.items()}, SCENARIO="plume", CELLS=40)
    site, rows = simulate_monitoring(MonitoringSettings(cells=40)), run.rows("OUTPUT")
    expected = zip(site.samples.places.site, iso_dates(site.samples.places.date), site.samples.upper)
    assert [(row["well"], row["date"], row["value"]) for row in rows] == list(expected)
    assert np.allclose(gdal.Open(run["TRUTH"]).ReadAsArray(), site.truth, rtol=1e-6)
    assert len(Path(run["RESULTS_TABLE"]).read_text().splitlines()) == len(rows) + 1
    assert len(Path(run["WELLS_TABLE"]).read_text().splitlines()) == 25
    assert not run.warnings


def test_settings_of_the_other_scenario_are_not_silently_ignored(run_algorithm, tmp_path):
    output = {"OUTPUT": tmp_path / "samples.gpkg", "CELLS": 40}
    run = run_algorithm("simulate", output, SCENARIO="plume", SITES=30, DESIGN="grid", MEDIAN=2)
    assert [line.split()[0] for line in run.warnings] == ["SITES", "DESIGN"]
    with pytest.raises(QgsProcessingException, match="SCENARIO=plume"):
        run_algorithm("simulate", output, WELLS_TABLE=tmp_path / "wells.csv")
