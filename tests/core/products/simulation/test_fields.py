import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import kv

from nondetect.core.errors import InputError
from nondetect.core.modelling.fields.matern import Kernel
from nondetect.core.products.simulation.fields import embedding_spectrum, matern_grid, matern_points


def matern(distance, practical_range):
    scaled = np.maximum(distance * np.sqrt(8) / practical_range, 1e-12)
    return scaled * kv(1, scaled)


@pytest.mark.parametrize("shape, share", [((200, 200), 0.6), ((20, 20), 0.6), ((30, 70), 0.05), ((1, 40), 1.0)])
def test_the_embedding_has_exactly_the_matern_covariance(shape, share):
    reach = share * max(shape)
    spectrum = embedding_spectrum(shape, 1.0, reach)
    implied = np.fft.ifft2(spectrum).real[: shape[0], : shape[1]]
    assert spectrum.min() >= 0
    assert np.abs(implied - matern(np.hypot(*np.indices(shape)), reach)).max() < 1e-8


def test_grid_draws_have_that_covariance_and_are_independent():
    fields = matern_grid((6, 9), 2.0, 10.0, np.random.default_rng(1), 4001).reshape(4001, -1)
    points = 2.0 * np.indices((6, 9)).reshape(2, -1).T
    # A covariance from 4,000 draws has a standard error of at most 0.022, and one from 2,000 pairs too.
    assert np.abs(np.cov(fields.T) - matern(cdist(points, points), 10.0)).max() < 0.09
    assert abs(np.mean(fields[:-1:2, 0] * fields[1::2, 0])) < 0.07


def test_a_hopeless_range_is_refused():
    with pytest.raises(InputError, match="too long"):
        matern_grid((100, 100), 1.0, 1e5, np.random.default_rng(1))


@pytest.mark.parametrize("reach", [0.03, 0.3, 3.0])
def test_points_have_the_matern_covariance(reach):
    rng = np.random.default_rng(2)
    points = np.vstack([rng.random((500, 2)), 0.5 + 0.02 * rng.standard_normal((300, 2))])
    values = matern_points(np.vstack([points, points[:1]]), Kernel(reach), rng, 10_000)
    error = np.cov(values[:-1:4]) - matern(cdist(points[::4], points[::4]), reach)
    # Sampling alone gives a root mean square of 0.01 to 0.014.
    assert np.sqrt(np.mean(error**2)) < 0.025
    assert np.abs(error).max() < 0.08
    assert np.array_equal(values[0], values[-1])


@pytest.mark.parametrize("thickness, expected", [(2.0, 0.14), (np.inf, 1.0)])
def test_depths_of_one_place_are_correlated_by_the_thickness(thickness, expected):
    kernel, rng = Kernel(500.0, thickness=thickness), np.random.default_rng(1)
    values = matern_points(np.zeros((2, 2)), kernel, rng, 10_000, depths=np.array([3.0, 5.0]))
    assert np.corrcoef(values)[0, 1] == pytest.approx(expected, abs=0.03)  # Three standard errors.
