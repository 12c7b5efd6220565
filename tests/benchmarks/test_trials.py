"""The splits, the measures and the cache that the comparisons rest on."""

import subprocess

import numpy as np
import pytest

from nondetect.benchmarks import cache, harness, plumes, released, trials
from nondetect.benchmarks.cases import monitoring
from nondetect.core.progress import SILENT
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples


def results(texts, wells=None, dates=None):
    upper = np.array([float(text.lstrip("<")) for text in texts])
    lower = np.where([text.startswith("<") for text in texts], -np.inf, upper)
    places = Places(np.zeros((len(texts), 2)), wells and np.array(list(wells)), dates and np.array(dates, float))
    return Samples(places, lower, upper, np.arange(len(texts)))


def test_the_error_floors_both_sides():
    squares = trials.squared_log_ratios(np.array([3, 40, 0, 30]), results(["<10", "<10", "8", "0.5"]), 2.0)
    assert squares == pytest.approx(np.log([1, 4, 4, 15]) ** 2)


def test_the_standard_error_does_not_shrink_when_a_sites_rows_repeat():
    ours, theirs = np.random.default_rng(1).normal(size=(2, 40))
    plain = (np.mean(theirs - ours), np.std(theirs - ours, ddof=1) / np.sqrt(40))
    assert trials.paired_lead(ours.repeat(5), theirs.repeat(5), np.arange(40).repeat(5)) == pytest.approx(plain)


def test_the_last_result_is_the_wells_own_latest():
    training = results(["9", "100", "<4", "7", "11"], "aabba", [5, 1, 9, 2, 5])
    assert monitoring.last_results(training, results(["1", "1"], "ba")).tolist() == [2, 10]


def test_held_out_rows_are_later_or_are_whole_wells():
    samples = plumes.moving_site(12, 0).samples
    (late,) = monitoring.held_out_rows(samples, "dates", 4)
    assert samples.places.date[late].min() > samples.places.date[~late].max()
    assert late.mean() == pytest.approx(0.15, abs=0.03)
    folds = monitoring.held_out_rows(samples, "wells", 4)
    assert (np.sum(folds, axis=0) == 1).all()
    assert not any(set(samples.places.site[held]) & set(samples.places.site[~held]) for held in folds)


def test_falling_limits_make_steady_wells_look_like_a_clean_up():
    site = plumes.steady_site(0)
    shown = [site.samples.upper[site.site == well] for well in range(24)]
    assert sum(values[-1] < values[0] / 5 for values in shown) >= 8
    assert all(np.ptp(site.surface[site.site == well]) == 0 for well in range(24))


def test_the_true_mass_is_what_has_leaked_and_not_degraded():
    site = plumes.moving_site(12, 0)
    plume, date = site.plume, site.samples.places.date.min()
    years = (date - plume.start) / 365.25
    kept = (np.exp(-plume.depletion * years) - np.exp(-plume.decay * years)) / (plume.decay - plume.depletion)
    expected = 600**2, plume.rate * kept + 600**2 * plume.background
    assert plumes.true_extent(site, 0, date, cell=6) == pytest.approx(expected, rel=1e-4)


def test_the_cache_answers_only_for_the_same_code_and_inputs(tmp_path):
    code, calls = tmp_path / "rival.R", iter(range(9))

    def ask(values, **options):
        return cache.cached("rival", [code], {"z": np.array(values)}, lambda: {"call": next(calls)}, **options)["call"]

    code.write_text("one")
    assert [ask([1, 2]), ask([1, 2]), ask([1, 3]), ask([[1, 2]]), ask([1, 2], reuse=False)] == [0, 0, 1, 2, 3]
    code.write_text("two")
    assert ask([1, 2]) == 4


def test_a_section_stands_for_its_cases():
    parser = harness.make_parser("", "abcd", {"middle": "bc"})
    assert parser.parse_args(["--only", "c", "middle", "a"]).only == ["c", "b", "a"]


@pytest.mark.slow
def test_the_released_commit_runs_in_its_own_layout():
    if subprocess.run(["git", "-C", harness.ROOT, "cat-file", "-e", released.COMMIT]).returncode:
        pytest.skip("This copy has no history")
    rng = np.random.default_rng(1)
    points = rng.random((120, 2))
    values = np.exp(2 * np.sin(4 * points[:, 0]) + rng.normal(0, 0.1, 120))
    samples = Samples(Places(points), values, values, np.arange(120))
    trial = trials.Trial("wave", samples.take(np.arange(90)), samples.take(np.arange(90, 120)), "approximate")
    assert np.std(np.log(released.predict(trial, SILENT).prediction / trial.test.upper)) < 0.2  # twice the noise
