import numpy as np
import pytest
from scipy import stats

from nondetect.benchmarks.rivals.normal import Normal
from nondetect.core.errors import InputError
from nondetect.core.modelling.model.transforms import Transform
from nondetect.core.products.validation.scores import covered, exceeded, hold_out, log_scores, pit_below, score
from nondetect.core.products.validation.substitution import substitute
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples

LOG, NONE = Transform("log"), Transform("none")


def results(lower, upper):
    zeros = np.zeros(len(lower))
    return Samples(
        Places(np.column_stack([zeros, zeros])),
        np.array(lower, float),
        np.array(upper, float),
        np.arange(len(lower)) + 1,
    )


def standard(count):
    return Normal(np.zeros(count), np.ones(count))


# A detect, a non-detect, a result above the range, an interval, and an interval from 0.
MIXED = results([2, -np.inf, 3, 0.5, 0], [2, 1, np.inf, 4, 2])


def test_log_score_is_the_lognormal_likelihood_on_the_data_scale():
    held_out = hold_out(standard(5), LOG, MIXED, None, 0.9)
    law = stats.lognorm(1)
    expected = -np.log([law.pdf(2), 0.5, law.sf(3), law.cdf(4) - law.cdf(0.5), law.cdf(2)])
    np.testing.assert_allclose(log_scores(held_out, MIXED, NONE), expected)
    expected[0] = -stats.norm.logpdf(np.log(2))  # a change of scale moves densities only
    np.testing.assert_allclose(log_scores(held_out, MIXED, LOG), expected)
    assert score(held_out, MIXED, LOG, None, 0.9).log_score == pytest.approx(expected.mean())
    np.testing.assert_allclose(
        [held_out.lower[0], held_out.prediction[0], held_out.upper[0]], law.ppf([0.05, 0.5, 0.95])
    )


def test_brier_leaves_out_and_counts_the_intervals_that_straddle():
    scores = score(hold_out(standard(5), LOG, MIXED, 1.5, 0.9), MIXED, LOG, 1.5, 0.9)
    chance = stats.lognorm(1).sf(1.5)
    assert scores.brier == pytest.approx((2 * (1 - chance) ** 2 + chance**2) / 3)
    assert scores.n_straddling == 2


def test_results_at_the_threshold():
    assert exceeded(results([4, -np.inf, 4], [4, 4, np.inf]), 4).tolist() == [0, 0, 1]


def test_no_brier_when_every_row_straddles():
    samples = results([-np.inf], [5])
    assert score(hold_out(standard(1), LOG, samples, 1, 0.9), samples, LOG, 1, 0.9).brier is None


def test_coverage_of_a_censored_row_is_its_conditional_chance():
    samples = results([0, 2, -np.inf, -np.inf, -np.inf, 0], [0, 2, 0, -2, -50, np.inf])
    found = covered(hold_out(standard(6), NONE, samples, None, 0.9), 0.9)
    np.testing.assert_allclose(found, [1, 0, 0.45 / 0.5, 0, 0, 0.45 / 0.5])


def test_a_true_model_is_calibrated_under_heavy_censoring_and_a_narrow_one_is_not():
    rng = np.random.default_rng(1)
    mean = rng.standard_normal(40_000)
    value, limit = mean + rng.standard_normal(40_000), rng.uniform(0, 1.5, 40_000)
    samples = results(np.where(value < limit, -np.inf, value), np.maximum(value, limit))
    true, narrow = (hold_out(Normal(mean, np.full(40_000, sd)), NONE, samples, None, 0.9) for sd in (1, 0.5))
    # Four standard errors at most, for 40,000 rows.
    assert covered(true, 0.9).mean() == pytest.approx(0.9, abs=0.006)
    assert pit_below(true, 0.3).mean() == pytest.approx(0.3, abs=0.01)
    assert covered(narrow, 0.9).mean() < 0.8


@pytest.mark.parametrize("name", ["log", "sqrt"])
def test_values_with_no_density_are_counted_not_averaged(name):
    samples, transform = results([1, 0, -1], [1, 0, -1]), Transform(name)
    scores = score(hold_out(standard(3), transform, samples, None, 0.9), samples, transform, None, 0.9)
    assert scores.n_unscored == 2
    assert scores.log_score == pytest.approx(-stats.norm.logpdf(transform.forward(1.0)))


def test_substitutions_touch_only_the_nondetects():
    # A result from 0 to a limit is a non-detect too.
    assert substitute(MIXED, "dropped").rows.tolist() == [1, 3, 4]
    assert substitute(MIXED, "limit").lower.tolist() == [2, 1, 3, 0.5, 2]
    assert substitute(MIXED, "half").upper.tolist() == [2, 0.5, np.inf, 4, 1]
    with pytest.raises(InputError, match="negative"):
        substitute(results([-np.inf], [-1]), "half")
