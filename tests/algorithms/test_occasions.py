"""DEPTH, AT, ANALYTE and WEIGHTS in real QGIS, on a joint fit with a known truth."""

import csv
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from nondetect.core.modelling.posterior.ndfit import load_fit
from nondetect.core.modelling.posterior.occasion import Request
from nondetect.core.products.maps.contours import trace_contours
from nondetect.core.products.maps.grid import Grid

WEST, SOUTH = 500_000, 4_000_000
TEMPORARY = "TEMPORARY_OUTPUT"
COORDINATES = {"X_FIELD": "x", "Y_FIELD": "y", "SOURCE_CRS": "EPSG:32611"}
SUM = {"WEIGHTS": "PFOS=1; PFOA=2", "DEPTH": 10, "AT": "kind=pumped"}
# The noise has an SD of 0.1, and every effect is at least 0.7.
CLOSE = 0.15


def pfos(x, depth, pumped):
    return np.exp(1.5 + (x - WEST) / 500 - 0.05 * depth + 0.7 * pumped)


def pfoa(x, depth, pumped):
    return np.exp((x - WEST) / 1000 + 0.05 * depth)


def total(x):
    return pfos(x, 10, True) + 2 * pfoa(x, 10, True)


def write(path, **columns):
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows([list(columns), *zip(*columns.values())])
    return path


@pytest.fixture(scope="module")
def wells(tmp_path_factory):
    rng = np.random.default_rng(1)
    x, y = np.array([[WEST], [SOUTH]]) + 200 * np.indices((6, 6)).reshape(2, -1) + rng.uniform(-40, 40, (2, 36))
    depth, pumped = rng.permutation(np.resize([10, 20, 30], 36)), rng.permutation(36) < 12
    first, second = (each(x, depth, pumped) * np.exp(rng.normal(0, 0.1, 36)) for each in (pfos, pfoa))
    path = write(
        tmp_path_factory.mktemp("wells") / "wells.csv",
        x=x,
        y=y,
        depth=depth,
        kind=np.where(pumped, "pumped", "monitoring"),
        PFOS=["<2" if value < 2 else f"{value:.4f}" for value in first],
        PFOA=["", *(f"{value:.4f}" for value in second[1:])],
    )
    columns = {"VALUE_FIELD": "PFOS", "CO_VALUE_FIELDS": ["PFOA"], "DEPTH_FIELD": "depth", "CLASS_FIELDS": ["kind"]}
    quick = {"METHOD": "approximate", "TRANSFORM": "log", "STRUCTURE": "single", "ANISOTROPY": "off", "SMOOTHNESS": "1"}
    return {"INPUT": path, **COORDINATES, **columns, **quick, "WORKERS": 1}


@pytest.fixture(scope="module")
def summed(run_algorithm, wells):
    folder = wells["INPUT"].parent
    outputs = {name: folder / f"{name}.tif" for name in ("PREDICTION", "EXCEEDANCE", "LOWER", "UPPER", "GAPS")}
    outputs.update(MODEL=folder / "fit.ndfit", REPORT=folder / "report.html")
    return run_algorithm("interpolate", wells, **SUM, **outputs, THRESHOLD=20, PIXEL_SIZE=50)


def among_the_wells(raster):
    inside = (abs(raster.x - WEST - 500) < 450) & (abs(raster.y - SOUTH - 500) < 450)
    assert inside.sum() > 50
    return raster.x[inside], raster.cells[inside]


def test_the_rasters_of_a_sum(summed, read_raster):
    x, found = among_the_wells(read_raster(summed["PREDICTION"]))
    np.testing.assert_allclose(found, total(x), rtol=CLOSE)
    lower, upper, chance, gaps = (
        among_the_wells(read_raster(summed[name]))[1] for name in ("LOWER", "UPPER", "EXCEEDANCE", "GAPS")
    )
    assert ((lower < total(x)) & (total(x) < upper) & (upper < 2 * lower)).all()
    assert chance[total(x) < 14].max() < 0.05 and chance[total(x) > 28].min() > 0.95
    assert gaps.min() > 0 and gaps.max() < 0.3
    metadata = read_raster(summed["PREDICTION"]).dataset.GetMetadata()
    assert [metadata[name] for name in ("VALUE", "DEPTH", "AT")] == ["PFOS + 2 × PFOA", "10", "kind=pumped"]


def test_the_report_of_a_sum_names_both_analytes_and_the_columns(summed):
    page = Path(summed["REPORT"]).read_text(encoding="utf-8")
    assert all(word in page for word in ("PFOS", "PFOA", "pumped", "depth"))


@pytest.mark.parametrize(
    ("asked", "truth", "said"),
    [
        ({}, lambda x: pfos(x, 20, False), ["ANALYTE is unset", "DEPTH is unset", "kind=monitoring"]),
        ({"DEPTH": 10, "AT": "Kind = PUMPED"}, lambda x: pfos(x, 10, True), ["ANALYTE is unset"]),
        ({"DEPTH": 99, "ANALYTE": "pfoa"}, lambda x: pfoa(x, 30, False), ["outside the sampled values"]),
    ],
)
def test_a_saved_fit_maps_what_is_asked_and_says_what_is_not(
    run_algorithm, read_raster, summed, tmp_path, asked, truth, said
):
    run = run_algorithm("predictraster", asked, MODEL=summed["MODEL"], PIXEL_SIZE=100, PREDICTION=tmp_path / "m.tif")
    x, found = among_the_wells(read_raster(run["PREDICTION"]))
    np.testing.assert_allclose(found, truth(x), rtol=CLOSE)
    assert all(words in "\n".join(run.log) for words in said)


def test_points_bring_their_own_depths_and_classes_to_a_sum(run_algorithm, summed, tmp_path):
    x, depth, kind = WEST + np.array([200, 500, 800, 500]), np.array([10, 30, 20, 20]), ["pumped", "monitoring"] * 2
    places = write(tmp_path / "places.csv", x=x, y=[SOUTH + 500] * 4, z=depth, kind=[*kind[:3], "spring"])
    asked = {"INPUT": places, **COORDINATES, "DEPTH_FIELD": "z", "WEIGHTS": SUM["WEIGHTS"]}
    run = run_algorithm("predictpoints", asked, MODEL=summed["MODEL"], OUTPUT=TEMPORARY)
    pumped = np.array([1, 0, 1, 1 / 3])
    expected = pfos(x, depth, pumped) + 2 * pfoa(x, depth, pumped)
    np.testing.assert_allclose([row["pred"] for row in run.rows("OUTPUT")], expected, rtol=CLOSE)
    assert any('1 of the 4 places have a class of "kind"' in line for line in run.warnings)


def test_the_zones_of_a_sum(run_algorithm, memory_layer, summed):
    ring = ", ".join(f"{WEST + x} {SOUTH + y}" for x, y in ((100, 100), (900, 100), (900, 900), (100, 900), (100, 100)))
    zones = memory_layer("Polygon?crs=EPSG:32611", [(f"POLYGON(({ring}))",)])
    run = run_algorithm(
        "zonalsummary", SUM, MODEL=summed["MODEL"], ZONES=zones, THRESHOLD=20, LEVEL=0.99, OUTPUT=TEMPORARY
    )
    (row,), truth = run.rows("OUTPUT"), total(WEST + np.arange(100.5, 900))
    assert row["avg_lo"] < truth.mean() < row["avg_hi"] < 1.4 * row["avg_lo"]
    assert row["share"] == pytest.approx(np.mean(truth > 20), abs=0.1)


def test_the_contours_of_a_sum_on_a_coarse_grid(summed):
    fit = load_fit(summed["MODEL"]).at(Request.read(depth=10, at=SUM["AT"], weights=SUM["WEIGHTS"]))
    stretches = trace_contours(fit, Grid(fit.samples.crs, WEST, SOUTH + 1000, 50, 20, 20), [15, 30])
    assert {each.level for each in stretches if each.certain} == {15, 30}
    for each in stretches:
        np.testing.assert_allclose(total(each.points[:, 0]), each.level, rtol=CLOSE)


@pytest.mark.slow
def test_the_contours_of_a_sum(run_algorithm, summed):
    run = run_algorithm("contours", SUM, MODEL=summed["MODEL"], LEVELS="15; 30", OUTPUT=TEMPORARY)
    lines = run.layer("OUTPUT").getFeatures()
    level, x, y = np.array([(line["level"], at.x(), at.y()) for line in lines for at in line.geometry().vertices()]).T
    inside = abs(y - SOUTH - 500) < 450
    assert set(level[inside]) == {15, 30}
    np.testing.assert_allclose(total(x[inside]), level[inside], rtol=CLOSE)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"ANALYTE": "PFNA"}, "Choose from: PFOS, PFOA"),
        ({"WEIGHTS": "PFOS+PFOA"}, "name=value"),
        ({"WEIGHTS": "PFOS=1; PFOS=2"}, "each name once"),
        ({"WEIGHTS": "PFOS=1; PFOA=0,5"}, "a point for decimals"),
        ({"WEIGHTS": "PFOS=1; PFOA=0"}, "above 0"),
        ({"WEIGHTS": "PFOS=1", "ANALYTE": "PFOA"}, "both set"),
        ({"AT": "kind=spring"}, "Choose from: monitoring, pumped"),
        ({"AT": "ph=7"}, "Choose from: kind"),
        ({"DATE": "2020-01-01"}, "does not change through time"),
    ],
)
def test_bad_requests_are_explained_and_leave_no_map(run_algorithm, summed, tmp_path, asked, message):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm("predictraster", asked, MODEL=summed["MODEL"], PREDICTION=tmp_path / "map.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"WEIGHTS": "PFNA=1"}, 'WEIGHTS names "PFNA"'), ({"DEPTH_FIELD": None, "DEPTH": 10}, "has no depths")],
)
def test_a_bad_request_is_refused_before_the_fit(run_algorithm, wells, tmp_path, asked, message):
    with pytest.raises(QgsProcessingException, match=message):
        # Were it fitted first, Cancel would end it.
        run_algorithm("interpolate", {**wells, **asked}, PREDICTION=tmp_path / "map.tif", cancel_at=5)
