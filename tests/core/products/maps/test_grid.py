import re

import numpy as np
import pytest
from pyproj import CRS, Transformer

from nondetect.core.errors import InputError
from nondetect.core.products.maps.grid import Grid, Outline, choose_grid
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.coordinates.frame import Frame, choose_frame


def box(west, south, east, north, crs):
    return Boundary(((np.array([[west, south], [east, south], [east, north], [west, north]], dtype=float),),), crs)


CALIFORNIA = choose_frame([-124, -114], [32, 42], "EPSG:4326"), box(-124, 32, -114, 42, "EPSG:4326"), "EPSG:4326"
FIJI = choose_frame([177, -178], [-19, -16], "EPSG:4326"), box(177, -19, -178, -16, "EPSG:4326"), "EPSG:4326"
LOCAL = Frame(None), box(3, 4, 1003, 254, None), None


@pytest.mark.parametrize(
    ("sample_crs", "target", "expected"),
    [
        ("EPSG:4326", None, CALIFORNIA[0].crs),
        ("EPSG:2227", None, "EPSG:2227"),
        ("EPSG:3310", "EPSG:4269", "EPSG:4269"),
    ],
)
def test_the_default_grid_covers_the_boundary_in_round_cells(sample_crs, target, expected):
    grid = choose_grid(*CALIFORNIA[:2], sample_crs, target_crs=target)
    assert CRS(grid.crs) == CRS(expected)
    # Neighbouring round sizes differ by at most a factor of 1.5, and so does the count from its aim.
    assert 250_000 / 1.52 < grid.cells < 250_000 * 1.52 and grid.pixel_size == float(f"{grid.pixel_size:.2g}")
    longitude, latitude = np.meshgrid(np.linspace(-124, -114, 21), [32, 37, 42])
    x, y = Transformer.from_crs(4326, grid.crs, always_xy=True).transform(longitude, latitude)
    column, row = (x - grid.west) / grid.pixel_size, (grid.north - y) / grid.pixel_size
    for index, size in ((column, grid.width), (row, grid.height)):
        assert -0.01 < index.min() < 1.01 and size - 1.01 < index.max() < size + 0.01


def test_local_grids_snap_to_the_pixel_size_and_an_extent_is_taken_as_it_is():
    assert choose_grid(*LOCAL, pixel_size=10) == Grid(None, 0, 260, 10, 101, 26)
    assert choose_grid(*LOCAL, pixel_size=0.1, extent=(5.5, 7, 6.2, 7.3)) == Grid(None, 5.5, 7.3, 0.1, 7, 3)


def test_an_extent_in_another_crs_is_converted():
    grid = choose_grid(*CALIFORNIA, 100, "EPSG:32610", (-123, 36, -122, 37), "EPSG:4326")
    # 123° W is the central meridian of this UTM zone, and a degree of latitude is 111 km.
    assert grid.west == pytest.approx(500_000, abs=0.01) and 1110 < grid.height < 1120


def test_a_geographic_grid_runs_across_the_antimeridian():
    grid = choose_grid(*FIJI, 0.5, "EPSG:4326")
    assert (grid.west, grid.north, grid.width, grid.height) == (177, -16, 10, 6)
    for extent, width in (((179, -18, -179, -17), 4), ((-179.5, -18, -178.5, -17), 2)):
        grid = choose_grid(*FIJI, 0.5, "EPSG:4326", extent)
        assert grid.width == width and Outline(FIJI[1], grid.crs).mask(*grid.centres()).all()


def test_too_many_cells_are_refused_with_a_size_that_works():
    with pytest.raises(InputError, match="size in degrees: 0.01° is about 1000 metres") as caught:
        choose_grid(*CALIFORNIA, 0.01)
    suggested = float(re.search(r"PIXEL_SIZE=(\S+) works", str(caught.value))[1])
    assert choose_grid(*CALIFORNIA, suggested).cells < 400_000


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        (CALIFORNIA, {"pixel_size": 1000, "target_crs": "EPSG:4326"}, "no cell has its centre inside.*not metres"),
        (LOCAL, {"pixel_size": 1e6}, "no cell has its centre inside.*Try PIXEL_SIZE=1\\."),
        (LOCAL, {"pixel_size": 1e-300}, "the limit is 2,000,000,000"),
        (LOCAL, {"pixel_size": 0}, "above 0"),
        (LOCAL, {"pixel_size": float("nan")}, "above 0"),
        (LOCAL, {"target_crs": "EPSG:3310"}, "the samples have no CRS"),
        (LOCAL, {"extent": (5000, 0, 6000, 100)}, "EXTENT misses"),
        (LOCAL, {"extent": (10, 0, 5, 100)}, "encloses no area"),
        (CALIFORNIA, {"target_crs": "EPSG:0"}, "not known"),
        (FIJI, {"target_crs": "EPSG:3857"}, "in one piece"),
    ],
)
def test_senseless_grids_are_refused(case, options, message):
    with pytest.raises(InputError, match=message):
        choose_grid(*case, **options)


def test_strips_cover_each_cell_once():
    grid = Grid(None, 0, 0, 1, 9000, 300)
    covered = np.zeros((300, 9000), dtype=np.int8)
    for column, row, width, height in grid.strips():
        covered[row : row + height, column : column + width] += 1
    assert (covered == 1).all() and sum(strip.width * strip.height for strip in grid.strips()) == grid.cells
