"""How often the verdicts and intervals are right, on plumes that are not from our own model."""

import numpy as np
import pytest

from nondetect.benchmarks import plumes
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.products.decisions.plume import Aquifer, measure_plumes
from nondetect.core.products.decisions.trends import FALLING, RISING, find_trends
from nondetect.core.products.maps.steps import sampling_rounds
from nondetect.core.settings import FitSettings

pytestmark = pytest.mark.slow


def fitted(site):
    return fit_samples(site.samples, FitSettings(method="approximate"), boundary=site.boundary)


@pytest.mark.parametrize("wells", [12, 24])
def test_the_intervals_of_area_and_mass_hold(wells):
    held, ratios = [], []
    for site in (plumes.moving_site(wells, replicate) for replicate in range(6)):
        days = np.array(sampling_rounds(site.samples))[[0, 5, 10, 14, 19]]
        found = measure_plumes(fitted(site), plumes.THRESHOLD, days, Aquifer(1, 1)).columns
        truths = np.transpose([plumes.true_extent(site, plumes.THRESHOLD, day, 4) for day in days]) * [[1], [1e-6]]
        middle, low, high = (np.array([found[f"area{end}"], found[f"mass{end}"]]) for end in ("", "_lo", "_hi"))
        held.append((low <= truths) & (truths <= high))
        ratios.append(middle / truths)
    print(f"\n{wells} wells, area and mass: held {np.mean(held, (0, 2))}, over the truth {np.median(ratios, (0, 2))}")
    assert np.mean(held, axis=(0, 2)).min() >= 0.8


def test_steady_wells_with_falling_limits_are_seldom_called():
    tables = [find_trends(fitted(plumes.steady_site(replicate))).columns for replicate in range(4)]
    verdicts, tests = (
        np.concatenate([each[name][each["detects"] > 0] for each in tables]) for name in ("trend", "mk_p")
    )
    called = np.isin(verdicts, [RISING, FALLING])
    print(f"\nOf {len(called)} wells with a detect: {called.sum()} called, {np.sum(tests < 0.05)} by Mann-Kendall")
    assert called.mean() <= 0.07
