import numpy as np
import pytest
from pyproj import Geod, Transformer

from nondetect.core.errors import InputError
from nondetect.core.reading.coordinates.frame import Frame, choose_frame, distortion, distortion_warning

GEOD = Geod(ellps="WGS84")


def disc(longitude, latitude, radius, count=200):
    rng = np.random.default_rng(1)
    centre = np.full(count, longitude, dtype=float), np.full(count, latitude, dtype=float)
    return GEOD.fwd(*centre, rng.uniform(0, 360, count), radius * np.sqrt(rng.random(count)))[:2]


def errors_of_short_distances(frame, x, y):
    x2, y2, _ = GEOD.fwd(x, y, np.linspace(0, 3600, len(x)), np.full(len(x), 100.0))
    return np.abs(np.hypot(*(frame.project(x, y, "EPSG:4326") - frame.project(x2, y2, "EPSG:4326")).T) / 100 - 1)


# The projection's error at an angle c from its centre is about c²/8. The tolerances allow for the centre's offset.
@pytest.mark.parametrize(
    ("longitude", "latitude", "radius", "tolerance"),
    [
        (5.74, 50.97, 2e3, 1e-5),
        (-119.5, 37, 6e5, 0.002),
        (-97, 39, 2.4e6, 0.022),
        (180, -17, 3e5, 0.0005),
        (0, 90, 1e6, 0.004),
        (40, -89, 1e6, 0.004),
    ],
    ids=["site", "state", "continent", "antimeridian", "north pole", "south pole"],
)
def test_distances_match_the_ellipsoid(longitude, latitude, radius, tolerance):
    x, y = disc(longitude, latitude, radius)
    frame = choose_frame(x, y, "EPSG:4326")
    assert errors_of_short_distances(frame, x, y).max() < tolerance
    points = frame.project(x, y, "EPSG:4326")
    assert distortion_warning(points) is None
    # PROJ inverts the projection with a series that is good to a few millimetres.
    assert GEOD.inv(x, y, *frame.unproject(points, "EPSG:4326"))[2].max() < 0.05


def test_a_hemisphere_is_warned_of_with_its_true_distortion():
    x, y = disc(20, 10, 8e6, 2000)
    frame = choose_frame(x, y, "EPSG:4326")
    points = frame.project(x, y, "EPSG:4326")
    assert distortion(points).max() == pytest.approx(errors_of_short_distances(frame, x, y).max(), rel=0.1)
    assert "too much of the Earth" in distortion_warning(points)


@pytest.mark.parametrize("crs", ["EPSG:3310", "EPSG:2227", "EPSG:3857", "EPSG:32611"])
def test_the_frame_does_not_depend_on_the_input_crs(crs):
    x, y = disc(-120, 37, 2e5)
    other = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(x, y)
    frame = choose_frame(*other, crs)
    assert frame == choose_frame(x, y, "EPSG:4326")
    np.testing.assert_allclose(frame.project(*other, crs), frame.project(x, y, "EPSG:4326"), atol=0.01)


@pytest.mark.parametrize("count", [8, 200])
def test_a_stray_point_leaves_the_frame_among_the_others(count):
    x, y = disc(-120, 37, 2e4, count)
    frame = choose_frame(np.append(x, 120), np.append(y, 37), "EPSG:4326")
    assert np.abs(frame.project(x, y, "EPSG:4326")).max() < 4e4


def test_one_sample_has_a_frame():
    assert np.abs(choose_frame([10.0], [50.0], "EPSG:4326").project([10.0], [50.0], "EPSG:4326")).max() < 1


@pytest.mark.parametrize("crs", [None, 'LOCAL_CS["Site grid",UNIT["foot",0.3048]]'])
def test_local_coordinates_are_unchanged(crs):
    frame = choose_frame([0, 3555], [0, 65], crs)
    assert (frame, frame.unit) == (Frame(None), "map units")
    assert frame.project([1], [2], crs).tolist() == [[1, 2]]


def test_local_and_placed_coordinates_do_not_mix():
    with pytest.raises(InputError, match="samples have no CRS"):
        Frame(None).project([1], [2], "EPSG:4326")
    with pytest.raises(InputError, match="these coordinates have none"):
        choose_frame([1], [2], "EPSG:4326").project([1], [2], None)


def test_an_unknown_crs_is_named():
    with pytest.raises(InputError, match="EPSG:1"):
        choose_frame([1], [2], "EPSG:1")
