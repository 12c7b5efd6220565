import numpy as np
import pytest
from scipy import integrate, stats

from nondetect.core.modelling.inference.sampling.walled import WalledGroups
from nondetect.core.modelling.model.observations import Observations, Walls

# Site 0 has three limits, site 1 is above the range twice, site 2 mixes a detect with a non-detect, 3 and 4 are single.
SITE = np.array([0, 0, 0, 1, 1, 2, 2, 3, 4])
LOWER = np.array([-np.inf, -np.inf, -np.inf, 1.0, 1.0, -np.inf, 0.4, -np.inf, 0.9])
UPPER = np.array([0.0, 0.0, 0.3, np.inf, np.inf, 0.0, 0.4, 0.0, 0.9])
DATA = Observations(SITE, LOWER, UPPER)


def test_only_repeated_sites_that_are_open_on_one_side_are_walled():
    walls = Walls(DATA, site_effect=True)
    assert DATA.censored[walls.index].tolist() == [0, 1]
    assert DATA.censored[walls.others].tolist() == [2, 3]
    assert not len(Walls(DATA, site_effect=False).index)


@pytest.mark.parametrize("sd", [0.005, 0.3, 2.0])
@pytest.mark.parametrize("eta", [(-1.0, 1.5), (0.5, -0.8)])
def test_the_mean_weight_is_the_likelihood_with_the_site_effect_integrated_out(sd, eta):
    eta, exact = np.array(eta), 1.0
    for site, centre in enumerate(eta):
        lower, upper = DATA.lower[site == SITE], DATA.upper[site == SITE]

        def density(w, centre=centre, lower=lower, upper=upper):
            return stats.norm.pdf(w, centre, 0.5) * np.prod(stats.norm.cdf(upper, w, sd) - stats.norm.cdf(lower, w, sd))

        exact *= integrate.quad(density, -8, 8, points=[upper.min() if site == 0 else lower.max()], limit=200)[0]
    walled = WalledGroups(Walls(DATA, True), np.full(2, 0.25), np.full(2, sd), eta)
    weights = np.exp([walled.log_weight(eta, pair) for pair in np.random.default_rng(0).normal(size=(2000, 2, 2))])
    # Weights that hardly vary are what makes the wall vanish, and they fix their mean to 0.1/√2000, or 0.2%.
    assert weights.std() < 0.1 * weights.mean()
    assert weights.mean() == pytest.approx(exact, rel=0.008)


@pytest.mark.parametrize("sd", [0.005, 0.3])
def test_the_slopes_are_those_of_the_log_weight(sd):
    point, direction = np.random.default_rng(1).normal(size=(2, 3, 2))
    walled = WalledGroups(Walls(DATA, True), np.full(2, 0.25), np.full(2, sd), np.zeros(2))
    above, below = (walled.log_weight(at[0], at[1:]) for at in (point + 1e-6 * direction, point - 1e-6 * direction))
    slopes = np.concatenate(walled.slopes(point[0], point[1:]))
    # Central differences of this size are good to about 1e-9.
    assert slopes @ direction.ravel() == pytest.approx((above - below) / 2e-6, rel=1e-5)
