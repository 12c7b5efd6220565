import csv

import numpy as np
import pytest
from qgis.core import QgsProcessingException

QUICK = {
    "TRANSFORM": "log",
    "STRUCTURE": "single",
    "SITE_EFFECT": "on",
    "ANISOTROPY": "off",
    "SMOOTHNESS": "1",
    "FOLDS": 2,
}


@pytest.fixture
def wells(tmp_path):
    """Sixty sites sampled twice on a known slope, with an unusable first row."""
    rng = np.random.default_rng(1)
    sites = np.repeat(rng.uniform(0, 1000, (60, 2)), 2, axis=0)
    values = np.exp(sites[:, 0] / 250 + rng.normal(0, 0.2, 120))
    path = tmp_path / "wells.csv"
    with path.open("w", newline="") as file:
        rows = [
            (f"well {index // 2}", 500_000 + x, 4_000_000 + y, "<3" if value < 3 else f"{value:.4g}")
            for index, ((x, y), value) in enumerate(zip(sites, values))
        ]
        csv.writer(file).writerows([("well", "x", "y", "lead"), ("dry", 500_000, 4_000_000, "N.S."), *rows])
    return {"INPUT": path, "X_FIELD": "x", "Y_FIELD": "y", "SOURCE_CRS": "EPSG:32611", "VALUE_FIELD": "lead"}


def test_the_points_hold_each_rows_own_prediction_and_add_up_to_the_scores(run_algorithm, wells, tmp_path):
    run = run_algorithm(
        "crossvalidate", wells, **QUICK, THRESHOLD=10, OUTPUT="TEMPORARY_OUTPUT", REPORT=tmp_path / "r.html"
    )
    rows = run.rows("OUTPUT")
    assert (len(rows), run["N_USED"], run["N_SKIPPED"]) == (120, 120, 1)
    assert len({(row["well"], row["fold"]) for row in rows}) == 60
    assert np.corrcoef([float(row["x"]) for row in rows], np.log([row["pred"] for row in rows]))[0, 1] > 0.9
    above = np.array([float(row["lead"].lstrip("<")) > 10 for row in rows])
    assert run["BRIER"] == pytest.approx(np.mean((np.array([row["p_exceed"] for row in rows]) - above) ** 2))
    assert run["LOG_SCORE"] == pytest.approx(np.mean([row["log_score"] for row in rows]))
    assert run["COVERAGE"] == pytest.approx(np.mean([row["covered"] for row in rows]))
    for row in (row for row in rows if not row["lead"].startswith("<")):
        assert row["covered"] == (row["pred_lo"] <= float(row["lead"]) <= row["pred_hi"])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "half the limit" in page and "Method: approximate" in page


def test_blocks_without_substitutions_or_a_threshold_through_qgis_process(qgis_process, wells, tmp_path):
    process = qgis_process(
        "crossvalidate", wells, **QUICK, BLOCK_SIZE=250, SUBSTITUTIONS="false", OUTPUT=tmp_path / "o.csv"
    )
    assert process.returncode == 0, process.stderr
    assert process.results["BRIER"] is None
    assert "half the limit" not in process.log
    with (tmp_path / "o.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["fold"] for row in rows} == {"1", "2"}
    assert 0.6 < process.results["COVERAGE"] <= 1


@pytest.mark.parametrize(
    ("change", "message"),
    [({"FOLDS": 0}, "FOLDS is 0"), ({"FOLDS": 61}, "number of sites is 60"), ({"BLOCK_SIZE": 5000}, "too few for 2")],
)
def test_impossible_folds_are_refused_and_leave_no_output(run_algorithm, wells, tmp_path, change, message):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm("crossvalidate", {**wells, **QUICK, **change}, REPORT=tmp_path / "r.html")
    assert not (tmp_path / "r.html").exists()
