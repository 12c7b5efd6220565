"""The three methods against a dense reference that shares no inference code with them.

The reference is importance sampling: hyperparameters from a wide proposal, and censored values drawn one after another
from their dense Gaussian conditionals (the GHK simulator). The field and the coefficient are integrated out.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist
from scipy.special import k1, ndtr, ndtri, softmax

from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.inference.diagnostics import bulk_ess
from nondetect.core.modelling.mesh.elements import lumped_mass, stiffness
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.modelling.mesh.projector import Locator
from nondetect.core.products.prediction.imputed import impute
from nondetect.core.products.prediction.predict import predict
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples
from nondetect.core.settings import FitSettings

CASES = {
    "paper": {"structure": "single", "site_effect": "off"},
    "rich": {"structure": "two-scale", "site_effect": "on"},
}
SITES = np.random.default_rng(5).random((9, 2))
SITE_OF_ROW = np.r_[0:9, 0:9, 0, 1, 2, 3]
MESH = build_mesh(SITES, 0.4, 0.5)


@cache
def survey():
    """All three kinds of censoring, at sites that are wholly, partly and not censored. Exact rows come first."""
    rng = np.random.default_rng(6)
    values = (2 * SITES[:, 0] + 0.5 * rng.normal(size=9))[SITE_OF_ROW] + 0.4 * rng.normal(size=len(SITE_OF_ROW))
    low, high = np.quantile(values, [0.3, 0.85])
    lower = np.where(values < low, -np.inf, np.minimum(values, high))
    upper = np.where(values > high, np.inf, np.maximum(values, low))
    for row in np.flatnonzero(lower == upper)[:2]:
        lower[row], upper[row] = np.floor(values[row]), np.ceil(values[row])
    order = np.argsort(lower != upper, kind="stable")
    site = SITE_OF_ROW[order]
    return Samples(Places(SITES[site]), lower[order], upper[order], np.arange(1, len(site) + 1)), site


@cache
def reference(case):
    """Weights and, for each, draws of the logs of the parameters, the intercept, and the censored values."""
    rng, count, (samples, site) = np.random.default_rng(7), 60_000, survey()
    rich, longest = case == "rich", pdist(SITES).max() / 2
    # φ and the shares of the variance come from their priors, and τ from a wide log-normal.
    phi, shares = rng.uniform(0, longest, count), rng.dirichlet(np.ones(4 if rich else 2), count)
    tau = np.exp(rng.normal(0, 1.1, count))
    log_weight = stats.gamma.logpdf(tau, 0.1, scale=10) - stats.lognorm.logpdf(tau, 1.1)
    root = np.sqrt(lumped_mass(MESH))
    spectrum, modes = np.linalg.eigh(stiffness(MESH).toarray() / np.outer(root, root))
    loads = Locator(MESH).projector(SITES) @ (modes / root[:, None])
    power = 4 * np.pi / (phi[:, None] * (phi[:, None] ** -2 + spectrum)) ** 2
    spatial = shares[:, 0, None, None] * np.tensordot(power, np.einsum("ik,jk->kij", loads, loads), 1)
    found = {"range": np.log(phi * 8**0.5), "field_sd": np.log(shares[:, 0] / tau) / 2}
    found["nugget_sd"] = np.log(shares[:, -1] / tau) / 2
    if rich:
        # Nine sites have at most eight earlier neighbours, so the local field is exactly Matérn.
        local = phi * rng.random(count)
        scaled = np.maximum(cdist(SITES, SITES) / local[:, None, None], 1e-9)
        spatial += shares[:, 1, None, None] * scaled * k1(scaled) + shares[:, 2, None, None] * np.eye(9)
        found.update(local_range=np.log(local * 8**0.5), site_sd=np.log(shares[:, 2] / tau) / 2)
        found["local_sd"] = np.log(shares[:, 1] / tau) / 2
    covariance = spatial[:, site][:, :, site] + shares[:, -1, None, None] * np.eye(len(site))
    covariance = np.pad(covariance / tau[:, None, None], ((0, 0), (0, 1), (0, 1))) + 100**2
    factor, scores = np.linalg.cholesky(covariance), rng.normal(size=(count, len(site) + 1))
    for row, (lower, upper) in enumerate(zip(samples.lower, samples.upper)):
        mean, sd = (factor[:, row, :row] * scores[:, :row]).sum(axis=1), factor[:, row, row]
        if lower == upper:
            scores[:, row] = (lower - mean) / sd
            log_weight += stats.norm.logpdf(lower, mean, sd)
        else:
            below, above = ndtr((lower - mean) / sd), ndtr((upper - mean) / sd)
            scores[:, row] = ndtri(np.clip(below + rng.random(count) * (above - below), 1e-300, 1 - 1e-16))
            log_weight += np.log(above - below + 1e-300)
    values = np.einsum("nij,nj->ni", factor, scores)
    return softmax(log_weight), {**found, "intercept": values[:, -1]}, values[:, :-1]


def fit(case, **settings):
    return fit_samples(survey()[0], FitSettings(transform="none", priors="paper", **CASES[case], **settings), mesh=MESH)


def quartile_shares(case, fitted):
    """For each parameter and reference quartile: whether the draws lie below it, and the share that should."""
    weights, found, _ = reference(case)
    for name, values in found.items():
        chains = fitted.traces[name] if name == "intercept" else np.log(fitted.traces[name])
        order = np.argsort(values)
        for share in (0.25, 0.5, 0.75):
            yield name, chains <= values[order][np.searchsorted(np.cumsum(weights[order]), share)], share


@pytest.mark.parametrize(
    ("case", "method", "iterations"),
    [
        ("paper", "mcmc", 500),
        ("rich", "mcmc", 1200),
        ("paper", "gibbs", 2000),
        pytest.param("paper", "gibbs", 40_000, marks=pytest.mark.slow),
        pytest.param("rich", "gibbs", 40_000, marks=pytest.mark.slow),
        pytest.param("rich", "mcmc", 10_000, marks=pytest.mark.slow),
    ],
)
def test_samplers_match_the_dense_reference(engines, case, method, iterations):
    fitted = fit(case, method=method, iterations=iterations, warmup=iterations // 10, chains=2)
    effective = 1 / np.sum(reference(case)[0] ** 2)
    assert effective > 1000
    for name, below, share in quartile_shares(case, fitted):
        # An indicator's own estimate is too hopeful for a slow chain, so the parameter's caps it.
        size = min(bulk_ess(below.astype(float)), bulk_ess(fitted.traces[name]))
        assert size > 30, name
        # Four combined Monte Carlo standard errors, as about 130 shares are compared in this file.
        assert below.mean() == pytest.approx(
            share, abs=4 * np.sqrt(share * (1 - share) * (1 / size + 1 / effective))
        ), name


@pytest.mark.parametrize("case", CASES)
def test_the_sampler_for_large_problems_matches_the_dense_reference(monkeypatch, case):
    monkeypatch.setattr("nondetect.core.modelling.inference.sampling.collapsed._MOST_LOADINGS", 0)
    test_samplers_match_the_dense_reference(None, case, "mcmc", 1000)


@pytest.mark.parametrize("case", CASES)
def test_the_approximation_is_close_to_the_dense_reference(case):
    for name, below, share in quartile_shares(case, fit(case, method="approximate")):
        # Its importance sample of the hyperparameters is worth 40 to 120 draws: two to three standard errors.
        assert below.mean() == pytest.approx(share, abs=0.15), name


@pytest.mark.parametrize("case", CASES)
def test_imputed_values_match_the_dense_reference(case):
    weights, _, values = reference(case)
    imputed = impute(fit(case, iterations=500, chains=1), level=0.8)
    assert imputed.index.tolist() == np.flatnonzero(survey()[0].censored).tolist()
    for found, share in (imputed.lower, 0.1), (imputed.median, 0.5), (imputed.upper, 0.9):
        # 500 correlated draws give a probability to about 0.03 at the median: three standard errors.
        np.testing.assert_allclose(weights @ (values[:, imputed.index] <= found), share, atol=0.1)


def test_too_short_a_run_says_so():
    fitted = fit("paper", iterations=12)
    assert not fitted.diagnostics.converged
    assert any("NOT converged" in warning for warning in fitted.warnings)


def test_an_open_ended_run_goes_on_until_it_has_converged():
    fitted = fit("paper", chains=2)
    assert fitted.diagnostics.converged
    assert min(bulk_ess(chains) for chains in fitted.traces.values()) >= 100


def test_thinning_and_the_seed():
    first, again, other = (fit("paper", iterations=30, thin=3, chains=2, seed=seed) for seed in (1, 1, 2))
    assert first.traces["tau"].shape == (2, 10)
    np.testing.assert_array_equal(predict(first, Places(SITES)).mean, predict(again, Places(SITES)).mean)
    assert not np.array_equal(first.traces["tau"], other.traces["tau"])
