import subprocess

import numpy as np
import pytest

from nondetect.benchmarks.rivals import spline
from nondetect.benchmarks.trials import Trial
from nondetect.core.modelling.model.transforms import Transform
from nondetect.core.products.validation.scores import score
from nondetect.core.progress import SILENT
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples

AGAINST_GAM = """
set.seed(1)
d <- data.frame(x = runif(300), y = runif(300), t = runif(300))
d$z <- sin(5 * d$x) * cos(3 * d$y) + d$t^2 + rnorm(300, sd = 0.2)
margin <- function(u) smoothCon(s(u, bs = "ps", k = 4, m = c(1, 1)), data.frame(u), scale.penalty = FALSE)[[1]]
smooths <- lapply(d[1:3], margin)
design <- tensor.prod.model.matrix(lapply(smooths, function(smooth) smooth$X))
own <- reml(design, d$z, lapply(smooths, function(smooth) smooth$S[[1]]), c(1, 1, 1))
fitted <- posterior(crossprod(design), crossprod(design, d$z), own$penalty, design)[, "mean"]
model <- gam(z ~ te(x, y, t, bs = "ps", k = 4, m = rep(list(c(1, 1)), 3), np = FALSE), data = d, method = "REML")
cat(max(abs(fitted - fitted(model))), own$variance / model$reml.scale)
"""


def test_the_smoothing_is_that_of_mgcvs_own_reml(needs_r, tmp_path):
    needs_r("mgcv")
    (tmp_path / "check.R").write_text(f"source('{spline.SCRIPT}'){AGAINST_GAM}")
    gap, ratio = map(float, subprocess.check_output(["Rscript", tmp_path / "check.R"], text=True).split())
    assert gap < 0.002 and ratio == pytest.approx(1, abs=0.002)  # the optimisers' tolerances; the noise is 0.2


@pytest.mark.slow
def test_the_spline_comes_near_the_true_models_score_on_a_smooth_truth(needs_r):
    needs_r("mgcv")
    rng = np.random.default_rng(1)
    points, dates = rng.random((20, 2))[rng.integers(20, size=900)], rng.uniform(0, 1000, 900)
    values = np.exp(3 * np.sin(3 * points[:, 0] + dates / 500) + points[:, 1] + rng.normal(0, 0.3, 900))
    samples = Samples(Places(points, date=dates), values, values, np.arange(900))
    trial = Trial("smooth", samples.take(np.arange(400)), samples.take(np.arange(400, 900)), "mcmc", gap="rows")
    scores = score(spline.predict(trial, SILENT), trial.test, Transform("log"), None, 0.9)
    # Some 40 effective coefficients from 400 rows cost about 0.05, and the standard error is 0.03.
    assert scores.log_score == pytest.approx(np.log(0.3 * np.sqrt(2 * np.pi * np.e)) + 0.05, abs=0.1)
    assert scores.coverage == pytest.approx(0.9, abs=0.05)
