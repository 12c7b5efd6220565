import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm

from nondetect.core.errors import InputError
from nondetect.core.products.decisions.joint import field_scales
from nondetect.core.products.decisions.lattice import cover
from nondetect.core.products.decisions.pruning import prune_sites
from nondetect.core.products.prediction.predict import predict


def test_each_step_is_the_best_of_kriging_afresh(fading):
    fit, cut = fading.fit, np.log(50)
    assert "nested_sd" not in fit.parameters
    wells, points, levels = fit.sites.points, cover(fit.boundary, 1500).points, predict(fit, fit.sites, "surface")

    def covariance(first, second):
        return sum(sd**2 * kernel.correlation(cdist(first, second)) for kernel, sd in field_scales(fit))

    among, towards = covariance(wells, wells) + np.diag(levels.sd**2), covariance(wells, points)
    prior, even = covariance(wells[:1], wells[:1])[0, 0], np.linalg.solve(among, np.ones(len(wells)))
    mean = even @ levels.mean / even.sum()

    def chances(kept):
        weights = np.linalg.solve(among[np.ix_(kept, kept)], towards[kept])
        spread = np.sqrt(prior - (weights * towards[kept]).sum(axis=0))
        return norm.sf(cut, mean + (levels.mean[kept] - mean) @ weights, spread)

    left, pruning = list(range(len(wells))), prune_sites(fit, 50)
    full, worst = chances(left), 0.0
    whole = np.mean((norm.sf(cut, mean, np.sqrt(prior)) - full) ** 2)
    for site, total in zip(pruning.sites[:-1], pruning.columns["total_loss"]):
        losses = {one: np.mean((chances([i for i in left if i != one]) - full) ** 2) / whole for one in left}
        worst = max(worst, losses[site])
        # The product adds a millionth of the variance to the diagonal, which matters a little between the twins.
        assert (losses[site], total) == pytest.approx((min(losses.values()), worst), rel=0.01, abs=1e-5)
        left.remove(site)
    assert pruning.columns["loss"].sum() >= 1 - 1e-6


@pytest.mark.parametrize("threshold", [None, 50])
def test_one_twin_goes_first_and_costs_nothing(fading, threshold):
    columns = prune_sites(fading.fit, threshold).columns
    assert columns["site"][0] in ("W12", "twin") and columns["loss"][0] < 0.001
    assert columns["from_rest"][0] == pytest.approx(columns["level"][0], rel=0.1)


def test_keep_is_a_number_or_names(fading):
    counted, named = (prune_sites(fading.fit, keep=keep).columns for keep in ("20", "w0; TWIN"))
    assert counted["rank"][~counted["kept"]].tolist() == list(range(1, 8)) and counted["kept"].sum() == 20
    assert set(named["site"][named["kept"]]) == {"W0", "twin"} and np.isnan(named["loss"][named["kept"]]).all()
    for keep, message in ((27, "from 0 to 26"), ("MW-9", "not a site of the fit")):
        with pytest.raises(InputError, match=message):
            prune_sites(fading.fit, keep=keep)
