"""The whole way from simulated samples to a decision, scored against the surface that they came from.

`scripts/python -m pytest -m slow -s tests/core/products/decisions` prints the figures in docs/decisions.md.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import binom

from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.products.decisions.hotspots import find_excursions
from nondetect.core.products.decisions.sites import suggest_sites
from nondetect.core.products.decisions.zones import summarise_zones
from nondetect.core.products.maps.grid import choose_grid
from nondetect.core.products.prediction.predict import predict
from nondetect.core.products.simulation.example import CRS, SOUTH, WEST, ExampleSettings, simulate_example
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples
from nondetect.core.settings import FitSettings, PredictionSettings

THRESHOLD = 2.5
SETTINGS = PredictionSettings(threshold=THRESHOLD, level=0.9)
CASES = {
    "one field": ExampleSettings(sites=200),
    "two fields": ExampleSettings(sites=300, local_sd=0.5, local_range=800),
}


def fitted(example, structure="single", **more):
    settings = FitSettings(method="approximate", transform="log", structure=structure, **more)
    return fit_samples(example.samples, settings, boundary=example.boundary)


def land(example):
    inside = np.isfinite(example.truth)
    return np.stack(np.meshgrid(*example.grid.centres()), axis=-1)[inside], example.truth[inside]


def zone_hits(example, fit):
    """Whether the intervals hold the truth, for squares of 4 km and of 500 m that are at least half on land."""
    places, truth = land(example)
    zones, truths = [], []
    for side in (4000, 500):
        for corner in (WEST, SOUTH) + 4000 * np.indices((5, 5)).reshape(2, -1).T + (4000 - side) // 1000 * 500:
            values = truth[((places > corner) & (places < corner + side)).all(axis=1)]
            if len(values) * example.grid.pixel_size**2 > side**2 / 2:
                zones.append(Boundary(((corner + side * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]),),), CRS))
                truths.append((side, values.mean(), np.median(values), np.mean(values > THRESHOLD)))
    hits = {}
    for zone, (side, *values) in zip(summarise_zones(fit, zones, SETTINGS), truths):
        intervals = {"average": zone.average, "median": zone.median, "area above": zone.share_above}
        for (name, (_, low, high)), value in zip(intervals.items(), values):
            hits.setdefault((name, side), []).append(low <= value <= high)
    return {key: np.mean(values) for key, values in hits.items()}


def hotspot_outcomes(example, fit):
    """For each region, whether every true cell in it is on its side, and its share of the true such area."""
    places, truth = land(example)
    grid = choose_grid(fit.frame, fit.boundary, CRS, 150.0)
    found = find_excursions(fit, grid, SETTINGS)
    (x, y), outcomes = places.T, {}
    for name, boxes, right in (("above", found.above, truth > THRESHOLD), ("below", found.below, truth < THRESHOLD)):
        inside = np.zeros(len(places), dtype=bool)
        for west, south, east, north in boxes:
            inside |= (west <= x) & (x < east) & (south <= y) & (y < north)
        outcomes[name] = (right[inside].all(), inside.sum() / right.sum())
    return outcomes


def test_zone_intervals_hold_on_censored_data():
    hits = []
    for seed in range(3):
        example = simulate_example(ExampleSettings(sites=120, cells=160, seed=seed))
        hits.append(zone_hits(example, fitted(example, max_nodes=500)))
    # About 110 zones give a standard error of 0.03.
    assert 0.81 <= np.mean([each["average", side] for each in hits for side in (4000, 500)]) <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("case, replicates", [("one field", 40), ("two fields", 12)])
def test_zones_and_hotspots_hold_at_their_stated_rates(case, replicates):
    zones, regions = [], []
    for seed in range(replicates):
        example = simulate_example(replace(CASES[case], seed=100 + seed))
        fit = fitted(example, "single" if case == "one field" else "two-scale")
        zones.append(zone_hits(example, fit))
        regions.append(hotspot_outcomes(example, fit))
    rates = {key: np.array([each[key] for each in zones]) for key in zones[0]}
    for (name, side), rate in rates.items():
        print(f"{case}, {name}, {side} m: {rate.mean():.3f} ± {rate.std(ddof=1) / np.sqrt(replicates):.3f}")
    outcomes = np.array([outcome for each in regions for outcome in each.values()])
    held, found = outcomes[outcomes[:, 1] > 0].T
    print(f"{case}: {held.sum():.0f} of {len(held)} regions held, with {found.mean():.1%} of the true area")
    for (name, _), rate in rates.items():
        # Three standard errors. An area is often exactly all or nothing, which only raises its coverage.
        assert 0.86 <= rate.mean() <= (1 if name == "area above" else 0.95)
    assert held.sum() >= binom.ppf(0.01, len(held), 0.9)
    assert len(held) > replicates and found.mean() > 0.02


def farthest_first(places, existing, count):
    gap, chosen = cdist(places, existing).min(axis=1), []
    for _ in range(count):
        chosen.append(gap.argmax())
        gap = np.minimum(gap, cdist(places, places[chosen[-1:]])[:, 0])
    return np.array(chosen)


def even_cover(places, count):
    """The centres of a k-means partition: evenly spread, and away from the coast."""
    centres = places[farthest_first(places, places[:1], count)]
    for _ in range(20):
        nearest = cdist(places, centres).argmin(axis=1)
        centres = np.array([places[nearest == index].mean(axis=0) for index in range(count)])
    return cdist(centres, places).argmin(axis=1)


@pytest.mark.slow
def test_suggested_sites_beat_random_and_even_ones():
    count, falls = 20, {}
    for seed in range(30):
        settings = ExampleSettings(sites=100, repeats=1, site_sd=0, nugget_sd=0.3, cells=60, limits=1, seed=200 + seed)
        example = simulate_example(settings)
        rng, old, fit = np.random.default_rng(seed), example.samples, fitted(example, max_nodes=800)
        places, truth = land(example)
        points, limit = fit.frame.project(*places.T, CRS), example.limit[0]
        threshold = 2 * limit

        def brier(fit, points=points, truth=truth, threshold=threshold):
            return np.mean(
                (predict(fit, Places(points), "surface").exceedance(np.log(threshold)) - (truth > threshold)) ** 2
            )

        designs = {
            "suggested": suggest_sites(fit, threshold, count, points).index,
            "random": rng.choice(len(places), count, replace=False),
            "evenly spread": even_cover(places, count),
            "largest gaps": farthest_first(points, fit.points, count),
        }
        noise = np.exp(settings.nugget_sd * rng.standard_normal(count))
        for name, chosen in designs.items():
            values = truth[chosen] * noise
            new = (np.where(values < limit, -np.inf, values), np.maximum(values, limit))
            columns = [np.append(*pair) for pair in zip((old.lower, old.upper), new)]
            samples = Samples(
                Places(np.vstack([old.places.points, places[chosen]])), *columns, np.arange(len(old) + count) + 1, CRS
            )
            refit = fit_samples(samples, fit.settings, boundary=example.boundary)
            falls.setdefault(name, []).append(1 - brier(refit) / brier(fit))
    leads = {name: np.subtract(falls["suggested"], fall) for name, fall in falls.items()}
    errors = {name: lead.std(ddof=1) / np.sqrt(len(lead)) for name, lead in leads.items()}
    for name, lead in leads.items():
        print(f"{name}: Brier score falls {np.mean(falls[name]):.1%}; lead {lead.mean():.1%} ± {errors[name]:.1%}")
    assert all(leads[name].mean() > 2 * errors[name] for name in ("random", "evenly spread"))
    assert leads["largest gaps"].mean() > 0
