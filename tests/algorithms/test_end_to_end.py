"""Whole jobs through the real qgis_process."""

import csv
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest
from scipy.stats import spearmanr


def values_at(raster, x, y):
    nearest = [np.argmin(np.hypot(raster.x - east, raster.y - north)) for east, north in zip(x, y)]
    return raster.cells.flat[nearest]


def columns(path, *names):
    with open(path, newline="") as stream:
        rows = list(csv.DictReader(stream))
    return [np.array([float(row[name]) for row in rows]) for name in names]


def test_missouri_dioxin_with_the_sampler(qgis_process, shared_data, read_raster, tmp_path):
    path = shared_data / "missouri_dioxin.csv"
    samples = {"INPUT": path, "X_FIELD": "xcoord", "Y_FIELD": "ycoord", "VALUE_FIELD": "TCDD", "CENSOR_FIELD": "cens"}
    outputs = {"PREDICTION": "prediction.tif", "UNCERTAINTY": "uncertainty.tif"}
    process = qgis_process("interpolate", {**samples, **outputs}, cwd=tmp_path, PIXEL_SIZE=5, MAX_NODES=600)
    assert process.returncode == 0, process.stderr
    results = process.results
    assert (results["N_USED"], results["N_CENSORED"], results["N_SKIPPED"]) == (127, 55, 0)
    assert results["CONVERGED"] and results["MIN_ESS"] >= 100 and results["MAX_RHAT"] <= 1.05
    assert "in-process" not in process.log and "CHOLMOD factorises" in process.log
    assert sorted(each.name for each in tmp_path.iterdir()) == sorted(outputs.values())
    raster = read_raster(tmp_path / "prediction.tif")
    assert raster.dataset.GetProjection() == ""
    x, y, dioxin, censored = columns(path, "xcoord", "ycoord", "TCDD", "cens")
    mapped = values_at(raster, x, y)
    assert spearmanr(mapped[censored == 0], dioxin[censored == 0])[1] < 0.001  # The p-value of their agreement.
    assert np.median(mapped[censored == 1]) < np.median(mapped[censored == 0]) / 2


def test_horizon_depth_from_a_checkout_and_to_paths_with_other_names(
    qgis_process, shared_data, checkout, read_raster, tmp_path
):
    copy, folder = tmp_path / "mon dépôt-1.0", tmp_path / "карты и 地图"
    shutil.copytree(checkout, copy, ignore=shutil.ignore_patterns(".*", "output", "tests", "docs", "dist", "build"))
    folder.mkdir()
    path = shutil.copy(shared_data / "horizon_depth.csv", folder / "深さ 1.csv")
    samples = {"INPUT": path, "X_FIELD": "coord x", "Y_FIELD": "coord y", "LOWER_FIELD": "LI", "UPPER_FIELD": "LS"}
    process = qgis_process(
        "interpolate",
        {**samples, "TRANSFORM": "none", "STRUCTURE": "single", "METHOD": "approximate", "PIXEL_SIZE": 0.05},
        script=copy / "scripts" / "qgis-process",
        VALUE_FIELD="depth",
        PREDICTION=folder / "глубина 1.tif",
    )
    assert process.returncode == 0, process.stderr
    results = process.results
    assert (results["N_USED"], results["N_CENSORED"], results["MIN_ESS"], results["MAX_RHAT"]) == (100, 31, None, None)
    x, y, depth, censored = columns(path, "coord x", "coord y", "depth", "cc")
    mapped, exact = values_at(read_raster(results["PREDICTION"]), x, y), censored == 0
    assert spearmanr(mapped[exact], depth[exact])[1] < 0.001  # The p-value of their agreement.
    assert abs(np.mean(mapped[exact] - depth[exact])) < 0.9  # Three standard errors of the mean of 69 depths.


def test_bad_input_fails_plainly_and_leaves_no_output(qgis_process, tmp_path):
    (tmp_path / "in.csv").write_text("x,y,result\n1,2,3\n2,1,ND\n")
    parameters = {"INPUT": "in.csv", "X_FIELD": "x", "Y_FIELD": "y", "VALUE_FIELD": "result", "PREDICTION": "map.tif"}
    process = qgis_process("interpolate", parameters, cwd=tmp_path)
    assert process.returncode == 1
    assert "no detection limit" in process.stderr and "Traceback" not in process.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_ctrl_c_stops_a_run_whose_progress_stands_still(checkout, hill, tmp_path):
    parameters = {**hill.quick, "METHOD": "mcmc", "WARMUP": 10_000_000, "PREDICTION": "map.tif"}
    words = ["run", "nondetect:interpolate", "--", *(f"{name}={value}" for name, value in parameters.items())]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    with subprocess.Popen([checkout / "scripts" / "qgis-process", *words], cwd=tmp_path, **options) as process:
        try:
            assert any("Mesh:" in line for line in process.stdout)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(2)  # By now it is deep in the warm-up.
            process.send_signal(signal.SIGINT)
            assert "Cancelled" in process.communicate(timeout=120)[0]
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode != 0 and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_california_pfos(qgis_process, shared_data, read_raster, tmp_path):
    process = qgis_process(
        "interpolate",
        {"INPUT": shared_data / "california_pfos.csv", "X_FIELD": "longitude", "Y_FIELD": "latitude"},
        cwd=tmp_path,
        SOURCE_CRS="EPSG:4326",
        VALUE_FIELD="pfos_ngL",
        CENSOR_FIELD="modifier",
        BOUNDARY=shared_data / "california_boundary.gpkg",
        TRANSFORM="loglog",
        PIXEL_SIZE=1000,
        PREDICTION="pfos.tif",
        UNCERTAINTY="pfos_uncertainty.tif",
    )
    assert process.returncode == 0, process.stderr
    assert (process.results["N_USED"], process.results["N_SKIPPED"], process.results["CONVERGED"]) == (24_849, 97, True)
    raster = read_raster(tmp_path / "pfos.tif", "EPSG:4326")
    # California's land and inland water cover about 410,000 km².
    assert np.isfinite(raster.cells).sum() == pytest.approx(410_000, rel=0.02)
    assert np.nanmin(raster.cells) >= 0
