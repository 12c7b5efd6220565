import numpy as np
import pytest

from nondetect.core.modelling.fields.field import Component
from nondetect.core.modelling.fields.knots import KnotField
from nondetect.core.modelling.fields.spde import MeshField
from nondetect.core.modelling.inference.approximation.propagation import Propagation
from nondetect.core.modelling.inference.sampling.collapsed import Collapsed
from nondetect.core.modelling.inference.sampling.whitened import Whitened
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.modelling.model.latent import Latent
from nondetect.core.modelling.model.model import Model
from nondetect.core.modelling.model.observations import Observations
from nondetect.core.modelling.model.priors import Priors
from nondetect.core.reading.samples.places import Places

THETA = np.log([0.8, 0.7, 0.1, 0.4, 0.3, 0.35])


@pytest.fixture(scope="module")
def settled():
    rng = np.random.default_rng(0)
    sites, site = rng.random((60, 2)), np.r_[0:60, 0:30, 0:10]
    values = (np.sin(4 * sites[:, 0]) + rng.normal(0, 0.4, 60))[site] + rng.normal(0, 0.3, 100)
    data = Observations(site, np.where(values < 0.3, -np.inf, values), np.maximum(values, 0.3))
    priors = Priors(1, 60, 0.05)
    local = priors.short_range("local_range", "", 3, 1.2, 0.1)
    parts = [
        Component("", MeshField(build_mesh(sites, 0.15, 1)), (priors.long_range("range", ""),), priors.sd("a", "", 1)),
        Component("", KnotField.at(sites, 100), (local,), priors.sd("b", "", 1)),
    ]
    latent = Latent(parts, Places(sites), np.c_[np.ones(60), sites])
    propagation = Propagation(Model(latent, data, priors, priors.sd("site_sd", "", 1)))
    cavities = propagation.first_cavities()
    for _ in range(40):
        cavities = (cavities + propagation.sweep(propagation.approximate(THETA, cavities)).cavities) / 2
    return propagation, cavities


def test_the_gradient_is_the_slope_of_the_log_posterior(settled):
    propagation, cavities = settled
    slopes = [
        np.subtract(*(propagation.approximate(THETA + sign * step, cavities).log_posterior for sign in (1, -1))) / 2e-3
        for step in np.eye(6) * 1e-3
    ]
    # The two differ by the error of the quadrature.
    np.testing.assert_allclose(propagation.sweep(propagation.approximate(THETA, cavities)).gradient, slopes, atol=0.05)


@pytest.mark.parametrize("view", [Whitened, Collapsed])
def test_the_hamiltonian_force_is_the_slope_of_the_remainder(settled, view):
    propagation, cavities = settled
    whitened = view(propagation.model, propagation.approximate(THETA, cavities))
    epsilon, direction = np.random.default_rng(1).normal(size=(2, whitened.size))
    slope = (whitened.remainder(epsilon + 1e-6 * direction) - whitened.remainder(epsilon - 1e-6 * direction)) / 2e-6
    assert whitened.gradient(epsilon) @ direction == pytest.approx(slope, rel=1e-5)


def test_a_collapsed_draw_has_the_remainder_and_the_spread_of_a_whole_one(settled):
    propagation, cavities = settled
    model, state, rng = propagation.model, propagation.approximate(THETA, cavities), np.random.default_rng(2)
    whole, collapsed = Whitened(model, state), Collapsed(model, state)
    unmixing = np.linalg.inv(state.conditional.factor.backward(np.eye(model.latent.size)))
    noises = []
    for epsilon in rng.normal(size=(300, collapsed.size)):
        x, control = collapsed.draw(epsilon, rng)
        noises.append(unmixing @ (x - state.conditional.mean))
        same = np.r_[noises[-1], epsilon[len(model.observations.censored) :]]
        # The two differ by the jitter, which is 1e-5 of an SD.
        assert collapsed.remainder(epsilon) == pytest.approx(whole.remainder(same), abs=0.01)
        np.testing.assert_allclose(control, whole.draw(same, rng)[1], atol=0.01)
    # White noise. Each variance has an error of 0.08, so 0.4 is five of those. Their mean's is below 0.006.
    np.testing.assert_allclose(np.var(noises, axis=0), 1, atol=0.4)
    assert np.mean(np.square(noises)) == pytest.approx(1, abs=0.02)
