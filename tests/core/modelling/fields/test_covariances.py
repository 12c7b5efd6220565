"""Each kind of field's sparse precision and its readings, against dense covariances."""

import numpy as np
import pytest
from scipy import signal, sparse, special
from scipy.spatial.distance import cdist

from nondetect.core.modelling.fields.analytes import Analytes
from nondetect.core.modelling.fields.curves import Course, Season
from nondetect.core.modelling.fields.drift import Drift
from nondetect.core.modelling.fields.geometry import PLAIN, Geometry, cut_into_pieces
from nondetect.core.modelling.fields.knots import KnotField
from nondetect.core.modelling.fields.ladder import Ladder
from nondetect.core.modelling.fields.layers import LayeredField
from nondetect.core.modelling.fields.matern import correlation
from nondetect.core.modelling.fields.product import Product
from nondetect.core.modelling.fields.spde import MeshField
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.reading.samples.places import Places

POINTS = np.random.default_rng(1).random((150, 2))
YEAR = 365.2425


def covariance(field, shape):
    """The inverse of the precision, whose determinant is checked on the way."""
    half = sparse.coo_matrix((field.precision(shape), field.entries()), (field.size,) * 2).toarray()
    precision = half + half.T - np.diag(np.diag(half))
    assert field.log_determinant(shape) == pytest.approx(np.linalg.slogdet(precision)[1], abs=1e-3)
    return np.linalg.inv(precision)


def matrix(field, nodes, weights):
    dense = np.zeros((len(nodes), field.size))
    np.add.at(dense, (np.arange(len(nodes))[:, None], nodes), weights)
    return dense


def at_samples(field, shape, places):
    tied = matrix(field, *field.tie(places))
    return tied @ covariance(field, shape) @ tied.T


def assert_kriging(field, shape, places, towards):
    """`towards` holds the covariances of the places with the elements."""
    reading, weights = field.read(places, shape), np.linalg.solve(covariance(field, shape), towards.T).T
    np.testing.assert_allclose(matrix(field, reading.nodes, reading.weights), weights, atol=1e-4)
    np.testing.assert_allclose(reading.gap + reading.ahead, 1 - (weights * towards).sum(axis=1), atol=1e-4)


def on_days(days, known=None):
    return Places(np.zeros((len(days), 2)), date=np.array(days, dtype=float), known=known and np.array(known))


@pytest.mark.parametrize("count", [10, 3000])
@pytest.mark.parametrize(
    ("smoothness", "polynomial"), [(0.5, [1]), (1.5, [1, 1]), (2.5, [1 / 3, 1, 1])], ids=["1/2", "3/2", "5/2"]
)
def test_the_correlation_has_the_closed_forms_of_half_integers(smoothness, polynomial, count):
    distance = np.linspace(0, 30, count)
    scaled = np.sqrt(8 * smoothness) * distance / 2
    expected = np.polyval(polynomial, scaled) * np.exp(-scaled)
    np.testing.assert_allclose(correlation(distance, 2.0, smoothness), expected, atol=1e-7)


@pytest.mark.parametrize("count", [3, 9])
def test_a_course_is_an_autoregression_that_forecasts_and_backcasts(count):
    course, root = Course(0, (count - 1) * 100 / YEAR, count), np.exp(-np.sqrt(12) * 100 / YEAR / 1.5)
    response = signal.lfilter([1], [1, -2 * root, root**2], np.eye(200)[0])
    by_lag = np.correlate(response, response, "full")[199:] / (response @ response)
    knots, steps = np.arange(count), np.array([-4, -1, 1, count - 1, count, count + 6])
    np.testing.assert_allclose(covariance(course, [1.5]), by_lag[abs(knots[:, None] - knots)], atol=1e-9)
    assert_kriging(course, [1.5], on_days(100 * steps), by_lag[abs(steps[:, None] - knots)])
    np.testing.assert_allclose(matrix(course, *course.tie(on_days([125])))[0, :3], [0, 0.75, 0.25])


def test_a_season_repeats_each_year():
    days = np.array([0, 40, 183, 1461, 2000])
    np.testing.assert_allclose(
        at_samples(Season(), [], on_days(days)), np.cos(2 * np.pi * (days[:, None] - days) / YEAR), atol=1e-12
    )


def test_each_well_drifts_alone_between_irregular_dates():
    def expected(first, second):
        same = first.known[:, None] == second.known
        return same * np.exp(-2 * abs(first.date[:, None] - second.date) / YEAR / 0.8)

    visits = on_days([0, 30, 400, 10, 250, 251, 90], [0, 0, 0, 1, 1, 1, 2])
    drift = Drift.of(visits.take(np.array([4, 0, 6, 2, 1, 5, 3, 0])), POINTS[:3], 0.0)
    np.testing.assert_allclose(at_samples(drift, [0.8], visits), expected(visits, visits), atol=1e-9)
    for wanted in on_days([-50, 30, 100, 700, 0, 500, 99], [0, 0, 0, 1, 2, 2, -1]), on_days([200] * 3, [2, 0, 1]):
        assert_kriging(drift, [0.8], wanted, expected(wanted, visits))


def test_a_wells_drift_fades_around_it():
    visits = on_days([0, 100, 0, 100], [0, 0, 1, 1])
    drift = Drift.of(visits, np.array([[0.0, 0], [100, 0]]), 2.0)
    distance = np.array([0, 0.5, 2, 30])
    near = Places(np.column_stack([distance, 0 * distance]), date=np.full(4, 150.0))
    through_time = np.exp(-2 * np.array([150, 50, np.inf, np.inf]) / YEAR)
    assert_kriging(drift, [1.0], near, np.outer(np.exp(-distance), through_time))


def test_a_product_is_the_kronecker_product_of_its_factors(matern):
    space, course, analytes = KnotField.at(POINTS[:5], 5), Course(0, 1, 4), Analytes(2)
    expected = np.kron(matern(space.knots, space.knots, 0.5), covariance(course, [2.0]))
    expected = np.kron(expected, [[1, -0.6 * 3], [-0.6 * 3, 9]])
    found = covariance(Product(Product(space, course), analytes), [0.5, 2.0, 3.0, np.arctanh(-0.6)])
    np.testing.assert_allclose(found, expected, atol=2e-4)  # Knots have 1e-5 of independent variance.


def test_a_changing_pattern_is_kriged_at_a_new_place_on_a_later_date(matern):
    space, step = KnotField.at(POINTS[:5], 5), 100 / YEAR
    ahead = covariance(Course(0, 5 * step, 6), [2.0])[[5], :4]
    wanted = Places(POINTS[5:8], date=np.full(3, 500.0))
    towards = np.kron(matern(wanted.points, space.knots, 0.5), ahead)
    assert_kriging(Product(space, Course(0, 3 * step, 4)), [0.5, 2.0], wanted, towards)


def test_analytes_have_their_sds_and_partial_correlations():
    sds, partial = np.array([1, 2, 0.5]), np.array([0.7, -0.4, 0.9])
    shape = [*sds[1:], *np.arctanh(partial)]
    found = covariance(Analytes(3), shape)
    np.testing.assert_allclose(np.diag(found), sds**2)
    plain, inverse = found / np.outer(sds, sds), np.linalg.inv(found)
    given_the_first = -inverse[1, 2] / np.sqrt(inverse[1, 1] * inverse[2, 2])
    np.testing.assert_allclose([plain[0, 1], plain[0, 2], given_the_first], partial)
    np.testing.assert_allclose(covariance(Analytes(3).holding(shape), []), found)


# Eight neighbours in three dimensions err by 8%. The slope that the field was built for would err by 31%.
@pytest.mark.parametrize(("count", "tolerance"), [(40, 1e-4), (150, 0.1)], ids=["exact", "Vecchia"])
def test_layers_decorrelate_with_depth_at_another_slope_than_they_were_built_for(matern, count, tolerance):
    depths = np.resize([10.0, 20, 30, 40, 50], count)
    places, ladder = Places(POINTS[:count], depth=depths), Ladder.of(depths)
    field = LayeredField(KnotField.at(LayeredField.coordinates(places, PLAIN, ladder, 0.004), count), ladder, 0.004)
    scaled = np.column_stack([places.points / 0.2, depths / 25])
    expected = matern(scaled, scaled, 1)
    assert np.linalg.norm(at_samples(field, [0.2, 25], places) - expected) < tolerance * np.linalg.norm(expected)
    reading = field.read(Places(POINTS[:1], depth=np.array([15.0])), [0.2, 25])
    towards = matern(scaled, scaled[:1] + [0, 0, 5 / 25], 1)[:, 0]
    assert reading.gap[0] == pytest.approx(1 - towards @ np.linalg.solve(expected, towards), abs=tolerance / 10 + 1e-4)


def test_a_turned_field_reaches_further_along_its_azimuth(matern):
    geometry, along, across = Geometry(30, 4), np.array([0.5, 0.75**0.5]), np.array([0.75**0.5, -0.5])
    points = 0.5 + np.array([[0, 0], 0.4 * along, 0.1 * across, 0.4 * across])
    expected = matern(np.zeros((1, 1)), np.array([[0], [0.2], [0.2], [0.8]]), 0.5)[0]
    knots = KnotField.at(geometry.warp(points), 4, geometry=geometry)
    np.testing.assert_allclose(at_samples(knots, [0.5], Places(points))[0], expected, atol=1e-4)
    meshed = MeshField(build_mesh(geometry.warp(POINTS), 0.07, 0.6), geometry=geometry)
    # Seven edges to a range give the variance to within about a tenth.
    np.testing.assert_allclose(at_samples(meshed, [0.5], Places(points))[0], expected, atol=0.1)


def test_nodes_that_barriers_cut_off_are_independent_of_the_rest():
    mesh, square = (
        build_mesh(POINTS[:5], 0.5, 0.5),
        0.01 * np.array([[1, 0.1], [0.1, 1], [-1, -0.1], [-0.1, -1], [1, 0.1]]),
    )
    for alone in np.arange(0, len(mesh.nodes), 3), np.arange(len(mesh.nodes)):
        pieces = cut_into_pieces([node + square for node in mesh.nodes[alone]], np.full(2, 0.5), 1.0)
        found = covariance(MeshField(mesh, geometry=Geometry(barriers=pieces)), [0.7])
        np.testing.assert_allclose((found - np.diag(np.diag(found)))[alone], 0, atol=1e-9)


@pytest.mark.parametrize(("smoothness", "polynomial", "earlier"), [(0.5, [1], 10), (1.5, [1, 1], 16)])
def test_many_knots_of_another_smoothness_are_close_to_matern(smoothness, polynomial, earlier):
    field = KnotField.at(POINTS, 150, smoothness=smoothness, earlier=earlier)
    scaled = np.sqrt(8 * smoothness) * cdist(POINTS, POINTS) / 0.3
    expected = np.polyval(polynomial, scaled) * np.exp(-scaled)
    assert not field.exact
    assert np.linalg.norm(at_samples(field, [0.3], Places(POINTS)) - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize("smoothness", [0.7, 1.0, 1.3, 2.0])
def test_the_tabulated_correlation_is_the_bessel_formula(smoothness):
    scaled = np.geomspace(1e-9, 50, 20_000)
    exact = scaled**smoothness * special.kv(smoothness, scaled) * 2 ** (1 - smoothness) / special.gamma(smoothness)
    # Straight lines between entries 1.5e-4 apart are out by an eighth of its square times the curvature.
    np.testing.assert_allclose(correlation(scaled, np.sqrt(8 * smoothness), smoothness), exact, rtol=0, atol=1e-8)
