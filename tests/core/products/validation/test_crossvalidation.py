from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

from nondetect.core.errors import Cancelled, InputError
from nondetect.core.products.reports.validation import write_validation_report
from nondetect.core.products.validation.crossvalidation import cross_validate
from nondetect.core.progress import Silent
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples
from nondetect.core.settings import FitSettings
from nondetect.core.support.workers.runner import open_runner

QUICK = FitSettings(transform="log", structure="single", method="approximate", anisotropy="off", smoothness=1)


def simulate(count):
    """Lognormal values, 45% of them non-detects, with their logarithms and the covariance of those."""
    rng = np.random.default_rng(1)
    points = rng.random((count, 2))
    scaled = cdist(points, points) / 0.15 + 1e-12
    covariance = scaled * special.k1(scaled) + 0.3**2 * np.eye(count)
    logs = np.linalg.cholesky(covariance) @ rng.standard_normal(count)
    values, limit = np.exp(logs), np.exp(np.quantile(logs, 0.45))
    lower = np.where(values < limit, -np.inf, values)
    return Samples(Places(points), lower, np.maximum(values, limit), np.arange(count) + 1), logs, covariance


@pytest.fixture(scope="module")
def study():
    samples, logs, covariance = simulate(240)
    return (
        cross_validate(samples, replace(QUICK, max_edge=0.1), 3, float(np.exp(np.quantile(logs, 0.7)))),
        logs,
        covariance,
    )


def test_scores_are_near_those_of_kriging_the_uncensored_data_with_the_true_model(study):
    result, logs, covariance = study
    mean, sd = np.empty((2, len(logs)))
    for held in (result.fold_of_row == fold for fold in range(3)):
        weights = np.linalg.solve(covariance[~held][:, ~held], covariance[~held][:, held]).T
        mean[held] = weights @ logs[~held]
        sd[held] = np.sqrt(np.diag(covariance[held][:, held] - weights @ covariance[~held][:, held]))
    ideal, bound = stats.norm(mean, sd), np.log(result.samples.upper)
    log_score = -np.where(result.samples.censored, ideal.logcdf(bound), ideal.logpdf(bound)).mean()
    brier = np.mean((ideal.sf(np.log(result.threshold)) - (logs > np.log(result.threshold))) ** 2)
    # Censoring and estimation cost a little. A leak of held-out rows would score far lower, and a mix-up far higher.
    assert log_score - 0.03 < result.scores.log_score < log_score + 0.1
    assert result.scores.brier == pytest.approx(brier, abs=0.015)
    assert result.scores.coverage == pytest.approx(0.9, abs=0.05)  # three standard errors
    assert result.columns()["log_score"].mean() == pytest.approx(result.scores.log_score)


def test_the_censored_model_beats_dropping_and_substituting_the_limit(study):
    scores = {variant.name: variant.scores.log_score for variant in study[0].variants}
    assert list(scores) == ["censored", "dropped", "limit", "half"]
    assert scores["censored"] < scores["limit"] < scores["dropped"]


def test_the_report_shows_the_scores_and_escapes_names(study, tmp_path):
    result = replace(study[0], samples=replace(study[0].samples, name="<script>lead"))
    write_validation_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"{variant.scores.log_score:.3f}" in page for variant in result.variants)
    assert "&lt;script&gt;lead" in page and "<script>" not in page


def test_a_variant_that_cannot_be_fitted_is_reported_and_the_rest_are_scored(tmp_path):
    samples = simulate(60)[0]
    negative = replace(samples, lower=samples.lower - 50, upper=samples.upper - 50)
    result = cross_validate(negative, replace(QUICK, transform="none"), 2)
    assert [variant.scores is not None for variant in result.variants] == [True, True, True, False]
    assert any("half the limit: could not be fitted" in line and "negative" in line for line in result.warnings())
    write_validation_report(result, tmp_path / "report.html")
    assert "could not be fitted" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_workers_change_nothing_and_an_automatic_scale_is_one_that_the_folds_chose():
    samples, settings = simulate(60)[0], replace(QUICK, transform="auto")
    alone = cross_validate(samples, settings, 2, substitutions=False)
    with open_runner(2) as runner:
        shared = cross_validate(samples, settings, 2, substitutions=False, runner=runner)
    assert shared.scores == alone.scores
    assert len(alone.variants) == 1
    assert alone.scale in [fold.transform for fold in alone.folds]


def test_a_fold_that_holds_every_detect_is_named():
    samples = simulate(60)[0]
    lower = np.where(np.arange(60) == samples.upper.argmax(), samples.upper, -np.inf)
    with pytest.raises(InputError, match=r"Fold \d of 2 cannot be predicted from the 30 samples"):
        cross_validate(replace(samples, lower=lower), QUICK, 2, substitutions=False)


def test_cancel_during_a_substitution_is_not_taken_for_its_failure():
    class Impatient(Silent):
        fraction, answered = 0.0, False

        def update(self, fraction):
            self.fraction = fraction

        def cancelled(self):
            # Says so only once, after the first fold's own fit, which fills a quarter of the bar.
            first = self.fraction > 0.26 and not self.answered
            self.answered |= first
            return first

    with pytest.raises(Cancelled):
        cross_validate(simulate(60)[0], QUICK, 2, progress=Impatient())
