import json
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.path import Path

from nondetect.core.errors import InputError
from nondetect.core.reading.coordinates.boundary import Boundary, margin_around
from nondetect.core.reading.coordinates.frame import choose_frame


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def star(rng, centre, radius):
    angles = np.sort(rng.uniform(0, 2 * np.pi, 40))
    return centre + radius * rng.uniform(0.5, 1, (40, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def test_overlapping_parts_with_holes_match_matplotlib():
    rng = np.random.default_rng(2)
    parts = [(star(rng, centre, 3)[::order], star(rng, centre, 1)) for centre, order in ((3, 1), (5, -1), (9, 1))]
    boundary = Boundary.from_geo([polygon(*part) for part in parts], None)
    xs, ys = np.linspace(-1, 11, 70), np.linspace(13, 1, 60)
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    inside = [Path(shell).contains_points(points) & ~Path(hole).contains_points(points) for shell, hole in parts]
    expected = np.any(inside, axis=0)
    assert np.array_equal(boundary.contains(points), expected)
    assert np.array_equal(boundary.mask(xs, ys).ravel(), expected)


def test_invalid_rings():
    bow_tie = [[0, 0], [2, 2], [2, 2], [2, 0], [0, 2]]
    boundary = Boundary.from_geo([polygon(bow_tie), polygon([[5, 5], [6, 6]]), polygon()], None)
    assert boundary.contains([[0.2, 1], [1.8, 1], [1, 0.2], [np.nan, 1]]).tolist() == [True, True, False, False]


def test_parts_that_share_an_edge_leave_no_seam():
    boundary = Boundary.from_geo([polygon(box(0, 0, 1, 1)), polygon(box(1, 0, 2, 1)), polygon(box(0, 1, 2, 2))], None)
    assert boundary.mask([0.5, 1, 1.5], [0.5, 1, 1.5]).all()


def test_a_million_vertices():
    angles = np.linspace(0, 2 * np.pi, 1_000_000)
    circle = Boundary(((np.column_stack([np.cos(angles), np.sin(angles)]),),), None)
    xs = np.linspace(-1.1, 1.1, 300)
    blocks = np.vstack([circle.mask(xs, block) for block in np.split(xs, 10)])
    assert np.array_equal(blocks, np.hypot(*np.meshgrid(xs, xs)) < 1)


def test_geojson_in_its_wrappers():
    geometry = {"type": "MultiPolygon", "coordinates": [[box(0, 0, 1, 1)], [[[*xy, 7] for xy in box(2, 2, 3, 4)]]]}
    features = [{"type": "Feature", "geometry": item} for item in (geometry, None)]
    source = SimpleNamespace(__geo_interface__={"type": "FeatureCollection", "features": features})
    assert Boundary.from_geo(source, None).bounds == (0, 0, 3, 4)


@pytest.mark.parametrize("export", ["ExportToWkb", "ExportToIsoWkb"])
@pytest.mark.parametrize("byte_order", [0, 1])
def test_wkb_as_gdal_writes_it(export, byte_order):
    ogr = pytest.importorskip("osgeo.ogr")
    rings = box(0, 0, 4, 4), box(1, 1, 2, 2)
    members = [
        {"type": "Point", "coordinates": [9, 9]},
        {"type": "LineString", "coordinates": rings[0]},
        polygon(*rings),
    ]
    geometry = ogr.CreateGeometryFromJson(json.dumps({"type": "GeometryCollection", "geometries": members}))
    geometry.Set3D(True)
    blob = getattr(geometry, export)(byte_order)
    assert np.array_equal(Boundary.from_wkb([blob], None).polygons, [rings])
    with pytest.raises(InputError, match="damaged"):
        Boundary.from_wkb([blob[:-9]], None)


@pytest.mark.parametrize(
    "source", [[], {"type": "Point", "coordinates": [0, 0]}, polygon(box(0, 0, np.nan, 1)), "a.shp"]
)
def test_what_is_no_area_is_refused(source):
    with pytest.raises(InputError, match="boundary"):
        Boundary.from_geo(source, None)


def test_a_long_edge_follows_its_parallel():
    frame = choose_frame([-110], [45], "EPSG:4326")
    area = Boundary.from_geo(polygon(box(-125, 40, -95, 49)), "EPSG:4326").to_crs(frame.crs)
    assert area.contains(frame.project([-110, -110], [48.999, 49.001], "EPSG:4326")).tolist() == [True, False]


@pytest.mark.parametrize(
    "rings",
    [[box(178, -18, -178, -16)], [box(178, -18, 182, -16)], [box(178, -18, 180, -16), box(-180, -18, -178, -16)]],
    ids=["jumping", "past 180", "split"],
)
def test_the_antimeridian(rings):
    frame = choose_frame([179, -179], [-17, -17], "EPSG:4326")
    area = Boundary.from_geo([polygon(ring) for ring in rings], "EPSG:4326").to_crs(frame.crs)
    points = frame.project([179, -179, 177, -177, 10], [-17] * 5, "EPSG:4326")
    assert area.contains(points).tolist() == [True, True, False, False, False]
    assert area.to_crs("EPSG:4326").bounds == pytest.approx((178, -18, 182, -16), abs=1e-5)


def test_a_polar_cap():
    frame = choose_frame([0, 120, -120], [-85] * 3, "EPSG:4326")
    area = Boundary.from_geo(polygon(box(-180, -90, 180, -80)), "EPSG:4326").to_crs(frame.crs)
    assert area.contains(frame.project([10, -170, 50], [-81, -89, -79], "EPSG:4326")).tolist() == [True, True, False]
    square = Boundary.from_geo(polygon(box(-1e6, -1e6, 1e6, 1e6)), "EPSG:3031").to_crs("EPSG:4326")
    assert square.contains([[10, -85], [-170, -89], [179, -85], [50, -70]]).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    "points",
    [np.random.default_rng(3).random((50, 2)), np.outer(np.arange(9), [1, 2]), np.ones((5, 2)), np.eye(2) + 4e6],
    ids=["cloud", "line", "one place", "two"],
)
def test_the_margin_holds_every_sample(points):
    assert margin_around(points, None).contains(points).all()


def test_the_margin_leaves_out_a_stray():
    points = np.vstack([np.random.default_rng(3).random((50, 2)), [[1000, 1000]]])
    assert margin_around(points, None).bounds == pytest.approx((0, 0, 1, 1), abs=0.1)
