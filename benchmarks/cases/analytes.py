"""Several analytes in one fit: one of them where the others are known, and their weighted sums."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.modelling.model.transforms import Transform
from ...core.products.validation.scores import HeldOut, covered, exceeded
from ...core.products.validation.substitution import substitute
from ...core.reading.samples.samples import Samples
from .. import datasets, ours
from ..accuracy_run import Run
from ..harness import Result
from ..rivals import entrants, geostatistics, gstat
from ..rivals.entrants import COKRIGING, INDICATOR
from ..scoreboard import BRIER, COVERAGE, LOG_SCORE, MAE, Entry, from_chances, scored, with_errors
from ..trials import LEVEL, Trial, sites_of
from . import columns

LOG = Transform("log")
SUMS = {
    "pfas-sum": ("PFOS + PFOA", {"PFOS": 1.0, "PFOA": 1.0}, 8.0),
    "pfas-index": ("the hazard index", {"PFHxS": 0.1, "PFNA": 0.1, "HFPO_DA": 0.1, "PFBS": 1 / 2000}, 1.0),
}
# A sum's distribution is known by the ends of these intervals.
_LEVELS = np.array([0.2, 0.5, 0.7, LEVEL, 0.98])
_PROBABILITIES = np.concatenate([1 - _LEVELS[::-1], 1 + _LEVELS]) / 2
_DRAWS = 2000


def jura(run: Run) -> Result:
    samples, scored_site = datasets.jura(run.options.data)
    held = scored_site & (samples.places.analyte == 0)
    trial = Trial("Jura", samples.take(~held), samples.take(held), run.options.method)
    kriged = entrants.as_held_out(run.runner.map(geostatistics.cokrige, [trial]), [trial], LOG)
    title = "Jura cadmium, with nickel and zinc known at the test sites"
    board = run.board(title, sites_of([trial.test]), {COKRIGING: with_errors(kriged, trial.test)})
    board = board.joined_by(with_errors(run.ours([trial]), trial.test))
    return board.result(board.at_most(MAE, 0.41), board.coverage(*columns.COVERAGE))


def soil(run: Run) -> Result:
    elements = [datasets.soil(name, run.options.data) for name in ("Se", "As", "Cd", "Hg")]
    samples = datasets.thin(datasets.stack(elements), run.options.rows)
    removed = np.random.default_rng(1).random(samples.rows.max() + 1) < 0.5
    held = removed[samples.rows] & (samples.places.analyte == 0)
    trial = Trial("Soil with four elements", samples.take(~held), samples.take(held), run.options.method, 0.5)
    test, alone = trial.test, "selenium alone"
    rivals = {COKRIGING: entrants.at_its_best(run.runner.map(geostatistics.cokrige, [trial]), [trial], LOG)}
    title = f"USGS soil selenium at {len(test):,} sites where As, Cd and Hg are known, `log` scale, threshold 0.5"
    board = run.board(title, sites_of([test]), rivals)
    board = board.joined_by(scored(run.ours([trial.alone]), test, LOG, 0.5), alone)
    board = board.joined_by(scored(run.ours([trial]), test, LOG, 0.5))
    rows = [board.against(each, name, strictly=True) for each in (LOG_SCORE, BRIER) for name in (COKRIGING, alone)]
    return board.result(*rows, board.coverage(*columns.COVERAGE))


def pfas(case: str, run: Run) -> Result:
    """Only wells whose answer is known count in the Brier score. All count in the coverage."""
    name, weights, threshold = SUMS[case]
    training, held = datasets.california_pfas(run.options.data, list(weights))
    training, test = datasets.thin(training, run.options.rows), summed(held, weights)
    trial = Trial(f"California's {name}", training, test, run.options.method, threshold)
    halved = [replace(trial, training=summed(_filled(substitute(training, "half")), weights))]
    bounded = [replace(trial, training=summed(training, weights))]
    kriging, apart = "kriging the half-limit sum", "separate fits taken as independent"
    kriged = run.runner.map(gstat.krige, entrants.kriging_tasks(halved, LOG))
    rivals = {
        kriging: entrants.at_its_best(kriged, halved, LOG),
        INDICATOR: entrants.indicator_kriging(bounded, run.runner),
    }
    known = np.isfinite(exceeded(test, threshold)).sum()
    title = f"California, {name} above {threshold:g} at the {known:,} of {len(test):,} wells whose answer is known"
    board = run.board(title, sites_of([test]), rivals)

    singles = [replace(trial, label=each, training=training.of_analyte(i)) for i, each in enumerate(weights)]
    spread = run.ours(singles, partial(ours.quantiles, (np.arange(200) + 0.5) / 200))
    rng = np.random.default_rng(1)
    draws = sum(w * each[rng.permutation(_DRAWS) % len(each)] for w, each in zip(weights.values(), spread))
    independent = (draws > threshold).mean(axis=0), np.quantile(draws, _PROBABILITIES, axis=0)
    (joint,) = run.ours([trial], partial(ours.weighted_sum, weights, _LEVELS))
    board = board.joined_by(_entry(*independent, trial), apart).joined_by(_entry(*joint, trial))
    rows = [board.against(BRIER, rival, strictly=True) for rival in (apart, kriging)]
    return board.result(*rows, board.coverage(*columns.COVERAGE))


def summed(samples: Samples, weights: Mapping[str, float]) -> Samples:
    """What is known of each specimen's sum. A non-detect lies from 0 to its limit, and a missing result from 0 up."""
    _, first, specimen = np.unique(samples.places.specimen, return_index=True, return_inverse=True)
    weight = np.array([weights[each.name] for each in samples.analytes])[samples.places.analyte]
    lower, upper = (np.bincount(specimen, weight * np.maximum(ends, 0)) for ends in (samples.lower, samples.upper))
    upper[np.bincount(specimen) < len(weights)] = np.inf
    places = replace(samples.places.take(first), analyte=None, specimen=None)
    return Samples(places, np.where(lower > 0, lower, -np.inf), upper, samples.rows[first], samples.crs)


def _filled(samples: Samples) -> Samples:
    """With every analyte in every specimen: a missing one at its median, and one above the range at that bound."""
    specimens, first = np.unique(samples.places.specimen, return_index=True)
    parts = []
    for index in range(len(samples.analytes)):
        own = samples.of_analyte(index)
        values = np.full(len(first), np.median(own.lower))
        values[specimens.searchsorted(samples.places.specimen[samples.places.analyte == index])] = own.lower
        parts.append(replace(samples.take(first), lower=values, upper=values, name=own.name))
    return datasets.stack(parts)


def _entry(chance: Floats, quantiles: Floats, trial: Trial) -> Entry:
    test = trial.test
    pits = [
        np.array([np.interp(end, each, _PROBABILITIES, 0, 1) for end, each in zip(ends, quantiles.T)])
        for ends in (test.lower, test.upper)
    ]
    inside = covered(HeldOut(*np.full((5, len(test)), np.nan), *pits), LEVEL)
    return {**from_chances([chance], test, trial.threshold), COVERAGE: inside}


CASES = {"jura": jura, "soil-joint": soil, **{case: partial(pfas, case) for case in SUMS}}
