import numpy as np
import pytest
from scipy.spatial import cKDTree

from nondetect.core.errors import InputError
from nondetect.core.products.simulation.example import ExampleSettings, simulate_analytes, simulate_example


def example(**settings):
    return simulate_example(ExampleSettings(cells=150, **settings))


@pytest.mark.parametrize("share, limits", [(0.15, 1), (0.8, 4)])
def test_censoring_hides_the_values_below_their_limits(share, limits):
    made = example(censored_share=share, limits=limits)
    samples = made.samples
    assert samples.censored.mean() == pytest.approx(share, abs=0.01)
    assert len(np.unique(samples.upper[samples.censored])) == limits
    assert np.array_equal(samples.censored, made.uncensored < made.limit)
    assert np.all((samples.lower <= made.uncensored) & (made.uncensored <= samples.upper))


def test_samples_are_the_truth_times_site_effect_and_noise():
    made = example(sites=3000, repeats=2, site_sd=0.5, nugget_sd=0.1, local_sd=0.5)
    grid, samples = made.grid, made.samples
    rows = ((grid.north - samples.y) // grid.pixel_size).astype(int)
    columns = ((samples.x - grid.west) // grid.pixel_size).astype(int)
    residual = np.log(made.uncensored / made.truth[rows, columns])
    same_site = np.diff(made.site) == 0
    assert len(samples) == 6000
    # The standard errors are about 2%.
    assert residual.std() == pytest.approx(np.hypot(0.5, 0.1), rel=0.07)
    assert np.diff(residual)[same_site].std() == pytest.approx(0.1 * np.sqrt(2), rel=0.07)


def test_designs_differ_in_spacing_and_share_the_surface():
    made = [example(design=design, repeats=1) for design in ("clustered", "random", "grid")]
    gaps = []
    for each in made:
        points = np.column_stack([each.samples.x, each.samples.y])
        gaps.append(np.median(cKDTree(points).query(points, 2)[0][:, 1]))
        assert each.boundary.contains(points).all()
        assert len(points) == pytest.approx(400, rel=0.05)
        assert np.array_equal(each.truth, made[0].truth, equal_nan=True)
    assert 1.3 * gaps[0] < gaps[1] < gaps[2] / 1.3


@pytest.mark.parametrize(
    "setting, name",
    [({"censored_share": 40}, "NONDETECT_SHARE"), ({"practical_range": 6}, "RANGE"), ({"sites": 10**6}, "SITES")],
)
def test_bad_settings_are_named(setting, name):
    with pytest.raises(InputError, match=name):
        ExampleSettings(**setting)


def test_depths_and_a_second_analyte_have_their_stated_correlations():
    common = {"sites": 2000, "cells": 150, "practical_range": 400, "max_depth": 10, "correlation": -0.6}
    (top, second), (bottom, _) = (simulate_analytes(ExampleSettings(**common, depth=depth)) for depth in (0, 10))
    inside = ~np.isnan(top.truth)
    logarithms = np.log([each.truth[inside] for each in (top, second, bottom)])
    # The island holds about 2,000 independent patches, so each figure has a standard error of about 0.03.
    assert np.corrcoef(logarithms)[0, 1:] == pytest.approx([-0.6, 0], abs=0.1)
    assert logarithms[0].mean() - logarithms[2].mean() == pytest.approx(np.log(4.5), abs=0.12)
    assert np.corrcoef([np.log(each.uncensored / each.surface) for each in (top, second)])[0, 1] == pytest.approx(
        -0.6, abs=0.1
    )
    at_the_top = top.samples.places.depth == 0
    assert at_the_top.any() and np.isin(top.surface[at_the_top].round(9), top.truth.round(9)).all()
