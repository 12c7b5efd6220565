"""Simulation-based calibration (Talts et al., 2018): a truth drawn from the prior has a uniform posterior rank."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from nondetect.core.modelling.fields.field import Component
from nondetect.core.modelling.fields.parameters import LENGTH, VALUE, Parameter
from nondetect.core.modelling.fields.spde import MeshField
from nondetect.core.modelling.inference.adaptation.gaussians import build_gaussians
from nondetect.core.modelling.inference.adaptation.importance import weigh_thetas
from nondetect.core.modelling.inference.approximation.mode import find_mode
from nondetect.core.modelling.inference.sampling.chains import Schedule, run_chains
from nondetect.core.modelling.inference.sampling.collapsed import Collapsed
from nondetect.core.modelling.inference.sampling.mcmc import TunedSampler
from nondetect.core.modelling.inference.sampling.whitened import Whitened
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.modelling.model.latent import Latent
from nondetect.core.modelling.model.model import Model
from nondetect.core.modelling.model.observations import Observations
from nondetect.core.modelling.model.priors import LogNormal
from nondetect.core.progress import SILENT
from nondetect.core.reading.samples.places import Places
from nondetect.core.support.workers.runner import INLINE

CENTRES, WIDTH = np.log([0.6, 1.0, 0.5, 0.3]), 0.35
REPLICATES, KEPT, THIN = 200, 19, 8


class FixedPriors:
    """Log-normal priors in the data's own units. The product's defaults follow the data, so none can be drawn first."""

    def __init__(self, data):
        self.shift = np.log(data.scale) * np.array([0, 1, 1, 1])
        names = {"range": LENGTH, "field_sd": VALUE, "site_sd": VALUE, "nugget_sd": VALUE}
        self.parameters = [
            Parameter(name, "", unit, LogNormal(median, WIDTH), median)
            for (name, unit), median in zip(names.items(), np.exp(CENTRES - self.shift))
        ]

    def nugget(self, others, data, start):
        return self.parameters[3]

    def coefficients(self, count, data):
        return np.array([-data.centre / data.scale]), np.array([data.scale**2 / 0.5**2])


@pytest.mark.slow
def test_ranks_of_the_truth_are_uniform():
    rng = np.random.default_rng(0)
    sites, site = rng.random((30, 2)), np.r_[0:30, 0:15, 0:5]
    field, ranks = MeshField(build_mesh(sites, 0.2, 0.6)), []
    corners, weights = field.tie(Places(sites))
    while len(ranks) < REPLICATES:
        theta, intercept = rng.normal(CENTRES, WIDTH), rng.normal(0, 0.5)
        half = sparse.coo_matrix((field.precision(np.exp(theta[:1])), field.entries())).toarray()
        nodes = np.linalg.solve(np.linalg.cholesky(half).T, rng.normal(size=field.size)) * np.exp(theta[1])
        surface = intercept + (nodes[corners] * weights).sum(axis=1)
        values = (surface + rng.normal(0, np.exp(theta[2]), 30))[site] + rng.normal(0, np.exp(theta[3]), len(site))
        lower = np.where(values < -0.2, -np.inf, np.minimum(values, 1.5))
        upper = np.where(values > 1.5, np.inf, np.maximum(values, -0.2))
        between = (values > 0) & (values < 0.4)
        lower[between], upper[between] = 0, 0.4
        # Choosing data sets by what was observed leaves each one's posterior, and so the ranks, unchanged.
        if np.sum(lower == upper) < 3:
            continue
        data = Observations(site, lower, upper)
        priors = FixedPriors(data)
        reach, sd, site_effect, _ = priors.parameters
        latent = Latent([Component("", field, (reach,), sd)], Places(sites), np.ones((30, 1)))
        model = Model(latent, data, priors, site_effect)
        family = build_gaussians(model, find_mode(model, CENTRES - priors.shift), True, SILENT)
        # Each mix of few or many walks, a short or a long queue, and either ε gets an eighth of the replicates.
        log_mass = weigh_thetas(family, 0, False, SILENT).log_mass - len(ranks) % 2
        sampler = TunedSampler(family, log_mass, view=Collapsed if len(ranks) % 8 < 4 else Whitened).calibrated(SILENT)
        sampler = replace(sampler, queue=5 if len(ranks) % 4 < 2 else 1)
        schedule = Schedule(1, 30, KEPT, KEPT, THIN, len(ranks))
        draws = run_chains(sampler, latent.subset(np.array([0, 10, 29])), schedule, None, INLINE, SILENT)
        levels = (np.r_[intercept, surface[[0, 10, 29]]] - data.centre) / data.scale
        ranks.append(
            (np.hstack([draws.trace[0], draws.monitored[0]]) < np.r_[theta - priors.shift, levels]).sum(axis=0)
        )
    for column in np.transpose(ranks):
        # Eight tests at 0.001 each fail an exact sampler less than once in a hundred seeds.
        assert stats.chisquare(np.bincount(column // 2, minlength=10)).pvalue > 0.001
