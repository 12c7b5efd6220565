"""BARRIERS and BOUNDARY_IS_BARRIER in real QGIS."""

import numpy as np
import pytest
from pyproj import Transformer
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException

WEST, SOUTH = 500_000, 4_000_000
QUICK = {
    "METHOD": "approximate",
    "TRANSFORM": "log",
    "STRUCTURE": "single",
    "ANISOTROPY": "off",
    "MAX_NODES": 200,
    "WORKERS": 1,
}


def vertices(*corners, crs=32611):
    project = Transformer.from_crs(32611, crs, always_xy=True).transform
    return "(" + ", ".join("{!r} {!r}".format(*project(WEST + x, SOUTH + y)) for x, y in corners) + ")"


def box(west, east, crs=32611):
    return "(" + vertices((west, -900), (east, -900), (east, 1900), (west, 1900), (west, -900), crs=crs) + ")"


@pytest.fixture
def step(memory_layer):
    """About 1 west of x = 500, and 20 east of it. No sample is within 100 m of that line."""
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 800, 40), rng.uniform(0, 1000, 40)
    x += 200 * (x > 400)
    values = np.where(x > 500, 20, 1) * np.exp(rng.normal(0, 0.1, 40))
    rows = [(f"POINT{vertices(point)}", float(value)) for *point, value in zip(x, y, values)]
    return {"INPUT": memory_layer("Point?crs=EPSG:32611&field=lead:double", rows), "VALUE_FIELD": "lead", **QUICK}


@pytest.mark.parametrize("kind", ["lines in degrees", "a polygon in another projection", "the boundary"])
def test_the_map_steps_at_a_barrier(run_algorithm, read_raster, memory_layer, step, tmp_path, kind):
    if kind == "lines in degrees":
        halves = (vertices((500, 500), (500, end), crs=4326) for end in (-3000, 4000))
        rows = [(f"MULTILINESTRING({', '.join(halves)})",), (None,)]
        barrier = {"BARRIERS": memory_layer("MultiLineString?crs=EPSG:4326", rows)}
    elif kind == "the boundary":
        lakes = memory_layer(
            "Polygon?crs=EPSG:32611", [(f"POLYGON{box(*ends)}",) for ends in ((-50, 495), (505, 1050))]
        )
        barrier = {"BOUNDARY": lakes, "BOUNDARY_IS_BARRIER": True}
    else:
        barrier = {"BARRIERS": memory_layer("Polygon?crs=EPSG:3857", [(f"POLYGON{box(500, 900, 3857)}",)])}
    run = run_algorithm("interpolate", step, **barrier, PIXEL_SIZE=20, PREDICTION=tmp_path / "map.tif")
    found = read_raster(run["PREDICTION"])
    x, y = found.x - WEST, found.y - SOUTH
    for side, level in (-1, 1), (1, 20):
        beside = (abs(x - 500 - 20 * side) < 15) & (abs(y - 500) < 300)
        # Without the barrier both sides would be near 4.5.
        np.testing.assert_allclose(np.log(found.cells[beside] / level), np.zeros(beside.sum() or 1), atol=0.4)
    inside = [line for line in run.warnings if "inside a polygon of BARRIERS" in line]
    assert len(inside) == ("polygon" in kind)


@pytest.mark.parametrize(
    ("definition", "shapes", "message"),
    [
        ("LineString?crs=EPSG:32611", [], "BARRIERS holds no line and no polygon"),
        ("LineString?crs=EPSG:32611", [None], "BARRIERS holds no line and no polygon"),
        ("Point?crs=EPSG:32611", [f"POINT{vertices((1, 1))}"], "BARRIERS"),
        ("LineString?crs=EPSG:32612", [f"LINESTRING{vertices((500, 0), (500, 900))}"], "No barrier lies near"),
        ("LineString?crs=EPSG:4326", [f"LINESTRING{vertices((500, 0), (500, 900))}"], "CRS"),
        ("LineString", [f"LINESTRING{vertices((500, 0), (500, 900))}"], "BARRIERS has no CRS"),
    ],
)
def test_unusable_barriers_are_explained(run_algorithm, memory_layer, step, tmp_path, definition, shapes, message):
    layer = memory_layer(definition, [(shape,) for shape in shapes])
    if "crs" not in definition:
        layer.setCrs(QgsCoordinateReferenceSystem())
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm("fit", step, BARRIERS=layer, MODEL=tmp_path / "fit.ndfit")
    assert not (tmp_path / "fit.ndfit").exists()


def test_the_boundary_cannot_be_a_barrier_without_one(run_algorithm, step, tmp_path):
    with pytest.raises(QgsProcessingException, match="there is no BOUNDARY"):
        run_algorithm("fit", step, BOUNDARY_IS_BARRIER=True, MODEL=tmp_path / "fit.ndfit")
