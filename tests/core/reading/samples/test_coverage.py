import numpy as np
import pytest
from pyproj import Transformer

from nondetect.core.errors import InputError
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.coordinates.frame import choose_frame
from nondetect.core.reading.samples.coverage import check_against_boundary
from nondetect.core.reading.samples.reading import read_samples
from nondetect.core.reading.tables.files import read_table
from nondetect.core.reading.tables.importing import import_table

U, V = np.random.default_rng(4).random((2, 60))
LONGITUDE, LATITUDE = -75 + U, 40 + V
EAST, NORTH = Transformer.from_crs(4326, 32618, always_xy=True).transform(LONGITUDE, LATITUDE)


def read(x, y, crs="EPSG:4326", **more):
    return read_samples(x, y, np.arange(len(x)) + 1.0, crs=crs, **more)


def box(west, south, east, north, crs="EPSG:4326"):
    return Boundary(((np.array([[west, south], [east, south], [east, north], [west, north]], dtype=float),),), crs)


def check(samples, boundary):
    return check_against_boundary(samples, boundary, choose_frame(samples.x, samples.y, samples.crs))


@pytest.mark.parametrize(
    ("x", "y", "crs", "names", "message"),
    [
        (LATITUDE, LONGITUDE - 40, "EPSG:4326", {}, "swapped"),
        (LATITUDE, LONGITUDE - 15.5, "EPSG:4326", {}, "swapped"),
        (LATITUDE, LONGITUDE, "EPSG:4326", {"x": "LAT_DD", "y": "LON_DD"}, "swapped"),
        (-LONGITUDE, LATITUDE, "EPSG:4269", {}, "west longitudes look positive"),
        (EAST, NORTH, "EPSG:4326", {}, "metres or feet labelled as degrees"),
        (LONGITUDE, LATITUDE, "EPSG:32618", {}, "degrees labelled as metres"),
        (U * 0, U * 0, "EPSG:4326", {}, "Every sample lies at 0, 0"),
    ],
)
def test_mistakes_that_show_without_a_boundary(x, y, crs, names, message):
    with pytest.raises(InputError, match=message):
        read(x, y, crs, names=names)


@pytest.mark.parametrize(
    ("place", "reason"), [((0, 0), "0, 0"), ((40, -120), "swapped"), ((-9999, -9999), "too large to be degrees")]
)
def test_a_single_impossible_place_is_skipped(place, reason):
    samples = read(np.append(LONGITUDE, place[0]), np.append(LATITUDE, place[1]))
    (skipped,) = samples.skipped
    assert (len(samples), skipped.first_row) == (60, 61)
    assert reason in skipped.reason


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_the_origin_is_real_among_other_samples(crs):
    samples = read(np.append(U, 0), np.append(V, 0), crs)
    assert (len(samples), samples.warnings) == (61, ())


def test_a_stray_is_named_and_kept():
    samples = read(np.append(LONGITUDE, 75), np.append(LATITUDE, 40))
    assert len(samples) == 61
    assert "far from all the others (first: x 75, y 40 in row 61)" in samples.warnings[0]


def test_degrees_without_a_crs_are_pointed_out():
    assert "SOURCE_CRS" in read(LONGITUDE, LATITUDE, None, names={"x": "lon", "y": "lat"}).warnings[0]


def test_west_positive():
    assert np.array_equal(read(-LONGITUDE, LATITUDE, west_positive=True).x, LONGITUDE)
    with pytest.raises(InputError, match="negative already"):
        read(LONGITUDE, LATITUDE, west_positive=True)


@pytest.mark.parametrize(
    ("x", "y", "crs", "message"),
    [
        (LATITUDE, LONGITUDE, "EPSG:4326", "Latitude and longitude look swapped"),
        (-LONGITUDE, LATITUDE, "EPSG:4326", "West longitudes look positive"),
        (NORTH, EAST, "EPSG:32618", "X and Y look swapped"),
        (LONGITUDE + 20, LATITUDE, "EPSG:4326", "misses all 60 samples. They span x -54"),
        (LONGITUDE, LATITUDE, None, "no CRS but the polygons are in degrees"),
    ],
)
def test_a_boundary_that_misses_the_samples(x, y, crs, message):
    with pytest.raises(InputError, match=message):
        check(read(x, y, crs), box(-75, 40, -74, 41))


def test_samples_outside_are_allowed():
    samples = read(LONGITUDE, LATITUDE)
    assert check(samples, box(-75, 40, -74.1, 41)) == ()
    (warning,) = check(samples, box(-74.5, 40.5, -74.499, 40.501))
    assert "60 of the 60 samples lie outside" in warning


def test_local_coordinates_and_a_crs():
    area = (4e5, 4.4e6, 6e5, 4.6e6)
    assert "is ignored" in check(read(EAST, NORTH, None), box(*area, "EPSG:32618"))[0]
    with pytest.raises(InputError, match="polygons have no CRS"):
        check(read(EAST, NORTH, "EPSG:32618"), box(*area, None))
    with pytest.raises(InputError, match="cannot be converted"):
        check(read(EAST, NORTH, "EPSG:32618"), box(*area, "EPSG:4326"))
    with pytest.raises(InputError, match="that of the boundary"):
        check(read(EAST, NORTH, "EPSG:32617"), box(*area, "EPSG:32618"))


def test_the_arsenic_wells_against_the_conterminous_states(shared_data):
    source = pytest.importorskip("osgeo.ogr").Open(str(shared_data / "usa_boundary.gpkg"))
    boundary = Boundary.from_wkb([feature.geometry().ExportToWkb() for feature in source[0]], "EPSG:4269")
    table = read_table(shared_data / "usgs_arsenic.txt")
    with pytest.raises(InputError, match="West longitudes look positive"):
        check(import_table(table).parts[0], boundary)
    samples = import_table(table, west_positive=True).parts[0]
    frame = choose_frame(samples.x, samples.y, samples.crs)
    inside = boundary.to_crs(frame.crs).contains(frame.project(samples.x, samples.y, samples.crs))
    assert np.count_nonzero(~inside) == 299
    assert check(samples, boundary) == ()
