"""From simulated cores to slices, a section and a volume, in real QGIS."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from nondetect.core.products.simulation.example import ExampleSettings, simulate_example

SETTINGS = ExampleSettings(120, "random", 2.5, 0.2, practical_range=10_000, site_sd=0, cells=60, max_depth=10)


@pytest.fixture(scope="module")
def cores(run_algorithm, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cores")
    design = {"SITES": 120, "DESIGN": "random", "REPEATS": 2.5, "NONDETECT_SHARE": 0.2, "RANGE": 10_000, "SITE_SD": 0}
    files = {"OUTPUT": folder / "cores.gpkg", "BOUNDARY": folder / "area.gpkg", "TRUTH": folder / "truth.tif"}
    made = run_algorithm("simulate", {**design, **files}, CELLS=60, MAX_DEPTH=10, DEPTH=2, CORRELATION=0.8)
    columns = {"INPUT": made["OUTPUT"], "VALUE_FIELD": "value", "CENSOR_FIELD": "censor", "DEPTH_FIELD": "depth"}
    quick = {"METHOD": "approximate", "TRANSFORM": "log", "ANISOTROPY": "off", "MAX_NODES": 400, "WORKERS": 1}
    files = {"BOUNDARY": made["BOUNDARY"], "MODEL": folder / "fit.ndfit", "REPORT": folder / "fit.html"}
    fit = run_algorithm("fit", {**columns, **quick, **files})
    assert fit["N_CENSORED"] == 60
    return SimpleNamespace(made=made, model=fit["MODEL"], report=Path(fit["REPORT"]), area=made["BOUNDARY"])


def truth_at(depth):
    return simulate_example(replace(SETTINGS, depth=depth))


def test_the_layer_has_depths_and_a_second_analyte(cores, read_raster):
    rows, truth = cores.made.rows("OUTPUT"), truth_at(2)
    assert [row["depth"] for row in rows] == truth.samples.places.depth.tolist()
    assert np.mean([row["value2"].startswith("<") for row in rows]) == pytest.approx(0.2, abs=0.01)
    assert 0.5 < np.corrcoef(np.log([[row["surface"], row["surface2"]] for row in rows]).T)[0, 1] < 0.95
    np.testing.assert_allclose(read_raster(cores.made["TRUTH"]).cells, truth.truth, rtol=1e-6)


def test_each_slice_is_nearest_to_the_truth_at_its_own_depth(run_algorithm, cores, read_raster, tmp_path):
    grid = {"PIXEL_SIZE": 20_000 / 60, "EXTENT": "400000,420000,100000,120000", "WORKERS": 1}
    run = run_algorithm(
        "predictseries", grid, MODEL=cores.model, DEPTHS="1 to 9 by 4", MAPS="prediction", OUTPUT=tmp_path
    )
    assert [Path(path).name for path in run["RASTERS"]] == [f"prediction_depth_{depth}.tif" for depth in (1, 5, 9)]
    truths = np.log([truth_at(depth).truth for depth in (1, 5, 9)])
    errors = [np.nanmean((np.log(read_raster(path).cells) - truths) ** 2, axis=(1, 2)) for path in run["RASTERS"]]
    assert np.argmin(errors, axis=1).tolist() == [0, 1, 2]
    with pytest.raises(QgsProcessingException, match="Set DEPTHS"):
        run_algorithm("predictseries", MODEL=cores.model, OUTPUT=tmp_path)


@pytest.mark.parametrize("top, base", [(0, 4), (6, 10)])
def test_the_volume_above_a_threshold_holds_the_truth(run_algorithm, cores, top, base):
    block = {"FROM_DEPTH": top, "TO_DEPTH": base, "THRESHOLD": 3, "LEVEL": 0.99}
    run = run_algorithm("zonalsummary", block, MODEL=cores.model, ZONES=cores.area, OUTPUT="TEMPORARY_OUTPUT")
    (zone,), layers = run.rows("OUTPUT"), np.array([truth_at(depth).truth for depth in np.arange(top + 0.5, base)])
    truth = np.count_nonzero(layers > 3) * (20_000 / 60) ** 2
    assert zone["volume_lo"] < truth < zone["volume_hi"] < zone["volume_lo"] + 0.3 * zone["zone_area"] * (base - top)
    assert zone["avg_lo"] < np.nanmean(layers) < zone["avg_hi"] and zone["average"] < zone["avg_ucl"] < zone["avg_hi"]


def test_a_block_needs_both_ends(run_algorithm, cores):
    with pytest.raises(QgsProcessingException, match="two different depths"):
        run_algorithm("zonalsummary", MODEL=cores.model, ZONES=cores.area, TO_DEPTH=4, OUTPUT="TEMPORARY_OUTPUT")


def test_the_report_has_a_section(cores):
    page = cores.report.read_text(encoding="utf-8")
    assert "<h2>Vertical section</h2>\n<figure>" in page and "The map of value at depth" in page
    # With noise of 20%, every result is near the surface at its own depth.
    assert "At 290 of the 290 sites" in page
