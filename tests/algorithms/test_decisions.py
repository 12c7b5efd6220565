"""From `simulate` to `explore` and the three decisions, in real QGIS."""

import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from pyproj import Transformer
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject

TEMPORARY = "TEMPORARY_OUTPUT"
TO_DEGREES = Transformer.from_crs(32631, 4326, always_xy=True)


@pytest.fixture(scope="module")
def made(run_algorithm, tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    paths = {"OUTPUT": folder / "samples.gpkg", "TRUTH": folder / "truth.tif", "BOUNDARY": folder / "area.gpkg"}
    return run_algorithm("simulate", paths)


@pytest.fixture(scope="module")
def columns(made):
    return {"INPUT": made["OUTPUT"], "VALUE_FIELD": "value", "CENSOR_FIELD": "censor", "BOUNDARY": made["BOUNDARY"]}


@pytest.fixture(scope="module")
def model(run_algorithm, made, columns):
    path = Path(made["OUTPUT"]).with_name("fit.ndfit")
    settings = {"METHOD": "approximate", "TRANSFORM": "log", "STRUCTURE": "single", "MAX_NODES": 800}
    # The example's wells have independent offsets, which its true surface leaves out.
    return run_algorithm("fit", columns, MODEL=path, SITE_EFFECT="on", **settings)["MODEL"]


def loaded():
    return QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance())


def truth_at(made, x, y):
    raster = gdal.Open(made["TRUTH"])
    west, size, _, north, _, _ = raster.GetGeoTransform()
    return raster.ReadAsArray()[((north - y) // size).astype(int), ((x - west) // size).astype(int)]


def geojson(path, geometries):
    rows = [{"type": "Feature", "properties": {"name": name}, "geometry": shape} for name, shape in geometries.items()]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": rows}))
    return path


def polygon(*corners):
    ring = [TO_DEGREES.transform(400_000 + 1000 * x, 100_000 + 1000 * y) for x, y in (*corners, corners[0])]
    return {"type": "Polygon", "coordinates": [ring]}


def test_simulated_samples_lie_on_their_true_surface(made):
    rows = made.rows("OUTPUT")
    x, y = np.array([tuple(each.geometry().asPoint()) for each in made.layer("OUTPUT").getFeatures()]).T
    assert truth_at(made, x, y) == pytest.approx([row["surface"] for row in rows], rel=1e-6)
    assert np.mean([row["censor"] == "<" for row in rows]) == pytest.approx(0.4, abs=0.01)
    assert all(row["value"] == max(row["uncensored"], row["limit"]) for row in rows)
    assert next(made.layer("BOUNDARY").getFeatures()).geometry().isGeosValid()


def test_the_dialogs_defaults_are_the_cores(made):
    from nondetect.core.products.simulation.example import simulate_example

    assert [row["value"] for row in made.rows("OUTPUT")] == simulate_example().samples.upper.tolist()


def test_explore_counts_and_reports(run_algorithm, made, columns, tmp_path):
    run = run_algorithm("explore", columns, TRANSFORM="log", REPORT=tmp_path / "look.html")
    page = Path(run["REPORT"]).read_text(encoding="utf-8")
    assert (run["N_USED"], run["N_CENSORED"]) == (600, sum(row["censor"] == "<" for row in made.rows("OUTPUT")))
    assert page.count("<img") == 6 and "Practical range" in page and "nondetect:explore" in page


def test_zones_in_degrees_keep_their_columns_and_say_what_is_wrong(run_algorithm, made, model, tmp_path):
    zones = {
        "inland": polygon((13, 8), (17, 8), (17, 12), (13, 12)),
        "coast": polygon((-5, 8), (5, 8), (5, 12), (-5, 12)),
        "sea": polygon((30, 8), (32, 8), (32, 12)),
        "bow tie": polygon((8, 6), (10, 8), (10, 6), (8, 8)),
        "empty": None,
    }
    run = run_algorithm(
        "zonalsummary",
        MODEL=model,
        ZONES=geojson(tmp_path / "z.geojson", zones),
        THRESHOLD=8,
        LEVEL=0.99,
        OUTPUT=loaded(),
    )
    rows = {row["name"]: row for row in run.rows("OUTPUT")}
    truth = truth_at(made, *np.meshgrid(np.arange(413_025, 417_000, 50), np.arange(108_025, 112_000, 50)))
    inland = rows["inland"]
    assert inland["avg_lo"] < truth.mean() < inland["avg_hi"] < 4 * inland["avg_lo"]
    assert inland["area_lo"] < 16e6 * np.mean(truth > 8) < inland["area_hi"]
    assert (inland["zone_area"], rows["bow tie"]["zone_area"]) == pytest.approx((16e6, 2e6), rel=0.002)
    assert [row["note"] for row in rows.values()] == [None, "partly mapped", "not mapped", None, "no polygon"]
    assert rows["sea"]["average"] is None
    assert any("invalid polygons" in line for line in run.warnings)
    assert run.loaded("OUTPUT").renderer().classAttribute() == "average"


def test_hotspots_divide_the_boundary_and_match_the_truth(run_algorithm, made, model):
    run = run_algorithm("hotspots", MODEL=model, THRESHOLD=3, LEVEL=0.95, PIXEL_SIZE=200, OUTPUT=loaded())
    regions = {each["region"]: each.geometry() for each in run.layer("OUTPUT").getFeatures()}
    island = next(made.layer("BOUNDARY").getFeatures()).geometry()
    assert list(regions) == ["above", "below", "undecided"]
    assert all(region.isGeosValid() for region in regions.values())
    assert sum(region.area() for region in regions.values()) == pytest.approx(island.area())
    assert QgsGeometry.unaryUnion(list(regions.values())).symDifference(island).area() < 1
    assert run["AREA_ABOVE"] == pytest.approx(regions["above"].area(), rel=0.002)
    places = np.random.default_rng(1).uniform(0, 20_000, (3000, 2)) + (400_000, 100_000)
    for name, sign in (("above", 1), ("below", -1)):
        values = truth_at(made, *places[[regions[name].contains(QgsPointXY(*place)) for place in places]].T)
        values = values[values > 0]  # A true cell on the coast can be nodata.
        assert len(values) > 30 and (sign * (values - 3) > 0).all()
    assert len(run.loaded("OUTPUT").renderer().categories()) == 3


def test_hotspots_keep_to_an_extent(run_algorithm, model):
    extent = "413000,417000,108000,112000 [EPSG:32631]"
    run = run_algorithm("hotspots", MODEL=model, THRESHOLD=3, PIXEL_SIZE=100, EXTENT=extent, OUTPUT=TEMPORARY)
    assert sum(run[f"AREA_{name}"] for name in ("ABOVE", "BELOW", "UNDECIDED")) == pytest.approx(16e6, rel=0.002)


def test_cancelled_hotspots_leave_nothing(run_algorithm, model, tmp_path):
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run_algorithm("hotspots", MODEL=model, THRESHOLD=3, OUTPUT=tmp_path / "spots.gpkg", cancel_at=5)
    assert not list(tmp_path.iterdir())


def test_suggested_sites_are_ranked_and_on_land(run_algorithm, made, model):
    run = run_algorithm("suggestsites", MODEL=model, THRESHOLD=3, COUNT=3, OUTPUT=TEMPORARY)
    rows, island = run.rows("OUTPUT"), next(made.layer("BOUNDARY").getFeatures()).geometry()
    assert [row["rank"] for row in rows] == [1, 2, 3]
    assert 0 < rows[-1]["total_gain"] == pytest.approx(sum(row["gain"] for row in rows))
    assert all(island.contains(each.geometry()) for each in run.layer("OUTPUT").getFeatures())


def test_candidates_keep_their_own_place_and_columns(run_algorithm, model, tmp_path):
    places = {f"well {x}": TO_DEGREES.transform(400_000 + 1000 * x, 107_000) for x in range(4, 19, 2)}
    wells = {"lost": None, **{name: {"type": "Point", "coordinates": place} for name, place in places.items()}}
    path = geojson(tmp_path / "wells.geojson", wells)
    run = run_algorithm("suggestsites", MODEL=model, THRESHOLD=3, COUNT=4, CANDIDATES=path, OUTPUT=TEMPORARY)
    chosen = {each["name"]: tuple(each.geometry().asPoint()) for each in run.layer("OUTPUT").getFeatures()}
    assert len(chosen) == 4 and all(place == pytest.approx(places[name]) for name, place in chosen.items())
    assert any("1 of the 9 CANDIDATES" in line for line in run.warnings)
