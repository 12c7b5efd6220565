import numpy as np
import pytest
from scipy import stats

from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.inference.adaptation.proposals import Proposal, fit_mixture
from nondetect.core.settings import FitSettings


def test_proposal_is_the_mixture_of_t_that_it_draws_from():
    roots = np.array([[[1.0, 0], [0.5, 2]], [[0.3, 0], [0, 0.3]]])
    proposal = Proposal(np.array([0.7, 0.3]), np.array([[0.0, 0], [3, 1]]), roots)
    parts = [stats.multivariate_t(centre, root @ root.T, df=8) for centre, root in zip(proposal.centres, roots)]
    draws = proposal.draws(20_000, np.random.default_rng(0))
    np.testing.assert_allclose(
        np.exp(proposal.log_density(draws)), 0.7 * parts[0].pdf(draws) + 0.3 * parts[1].pdf(draws)
    )
    margin = stats.kstest(draws[:, 0], lambda x: 0.7 * stats.t.cdf(x, 8) + 0.3 * stats.t.cdf(x, 8, 3, 0.3))
    assert margin.pvalue > 0.001


def test_mixture_follows_a_bent_ridge():
    rng = np.random.default_rng(0)
    along, across = rng.standard_normal((2, 3000))
    points = np.column_stack([along, along**2 + 0.2 * across])
    truth = stats.norm.logpdf(along) + stats.norm.logpdf(across) - np.log(0.2)
    fitted = fit_mixture(points, np.full(3000, 1 / 3000), rng)
    # The Kullback-Leibler divergence. That of the best single normal distribution is log(√2.04 / 0.2) = 1.97.
    assert 0 < np.mean(truth - fitted.log_density(points)) < 0.3


def test_chains_cross_the_ridge_between_site_effect_and_nugget(matern_field, samples_at):
    """Without repeated samples the data fix only the sum of two variances, and the priors treat both alike."""
    rng = np.random.default_rng(1)
    sites = rng.random((300, 2))
    values = matern_field(sites, 0.5, rng) + rng.normal(0, 0.8, 300)
    settings = FitSettings(transform="none", structure="single", site_effect="on", max_nodes=500, iterations=400)
    fit = fit_samples(samples_at(sites, values, np.quantile(values, 0.3)), settings)
    assert fit.diagnostics.converged
    # By symmetry, each end of the ridge holds the same mass. With an ESS of 300, either share has an error of 0.02.
    ratio = fit.traces["site_sd"] / fit.traces["nugget_sd"]
    assert abs(np.mean(ratio < 0.2) - np.mean(ratio > 5)) < 0.08
    assert np.mean(ratio < 0.2) > 0.05


def test_a_tiny_nugget_that_repeats_pin_down_is_sampled(matern_field, samples_at):
    rng = np.random.default_rng(2)
    sites, site = rng.random((40, 2)), np.tile(np.arange(40), 3)
    values = (matern_field(sites, 0.5, rng) + rng.normal(0, 0.4, 40))[site] + rng.normal(0, 0.01, 120)
    # The offsets are independent, as simulated.
    settings = FitSettings(transform="none", structure="single", site_effect="on", max_nodes=300)
    fit = fit_samples(samples_at(sites[site], values, np.quantile(values, 0.3)), settings)
    assert fit.diagnostics.converged
    # Some 56 degrees of freedom within the detected sites fix the SD to 10%, and the prior's floor adds about 2%.
    assert np.median(fit.parameters["nugget_sd"]) == pytest.approx(0.01, rel=0.3)


def test_a_well_known_nugget_beside_a_vague_field_is_sampled(matern_field, samples_at):
    """A range beyond the area leaves the field's variance open, while thousands of repeats fix the nugget to 1%."""
    rng = np.random.default_rng(3)
    sites, site = rng.random((60, 2)), np.tile(np.arange(60), 100)
    values = matern_field(sites, 3.0, rng)[site] + rng.normal(0, 0.05, 6000)
    settings = FitSettings(transform="none", structure="single", site_effect="off", max_nodes=300, iterations=200)
    fit = fit_samples(samples_at(sites[site], values, np.quantile(values, 0.1)), settings)
    # Of 800 draws. A proposal that blurs the nugget gives under 100, and a good one about 450.
    assert min(min(row.bulk_ess, row.tail_ess) for row in fit.diagnostics.table if row.name in fit.parameters) > 200
    # Four times the 1% that 5,400 detects allow.
    assert np.median(fit.parameters["nugget_sd"]) == pytest.approx(0.05, rel=0.04)
