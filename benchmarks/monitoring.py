"""Monitored sites through time, against a P-spline, the last result and the released commit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Booleans, Floats
from ..core.modelling.fitting import fit_samples
from ..core.modelling.model.transforms import Transform
from ..core.products.prediction.predict import summarise
from ..core.products.validation.scores import HeldOut, covered, exceeded, log_scores
from ..core.products.validation.substitution import substitute
from ..core.reading.samples.places import Places
from ..core.reading.samples.samples import Samples
from ..core.settings import FitSettings, PredictionSettings
from . import datasets, plumes, released
from .accuracy_run import PFOS_THRESHOLD, Run
from .harness import Log, Result, Row, table
from .rivals import spline
from .trials import LEVEL, Trial, paired_lead, root_lead, sites_of, squared_log_ratios, with_lead

GAPS = {"rows": "a fifth of the rows", "dates": "the last 15% of the dates", "wells": "whole wells"}
SPLINE, RELEASED = "the P-spline", released.NAME


def benzene(run: Run) -> Result:
    """The map at a well's place is read without the well's name, as a raster is."""
    samples = datasets.gwsdat(run.options.data, "basic-benzene")
    fit = fit_samples(samples, FitSettings(method=run.options.method), runner=run.runner, progress=Log())
    last = samples.take(samples.places.date == samples.places.date.max())
    places = Places(fit.frame.project(last.x, last.y, last.crs), date=last.places.date)
    mapped = summarise(fit, places, PredictionSettings(threshold=100))
    ratios = (mapped["prediction"] / last.upper)[~last.censored]
    with np.errstate(divide="ignore"):
        worst = float(np.maximum(ratios, 1 / ratios).max())
    chance = dict(zip(last.places.site, mapped["exceedance"].tolist()))
    high, low = chance["MW-02"], chance["MW-03"]
    measure = f"GWSDAT's benzene, mapped at the last date: the worst factor from its {len(ratios)} detects"
    rows = [
        Row(measure, f"{worst:.2f}", "at most 3", worst <= 3),
        Row("The same: probability above 100 at MW-02", f"{high:.3f}", "at least 0.98", high >= 0.98),
        Row("The same: at MW-03", f"{low:.3f}", "at most 0.05", low <= 0.05),
    ]
    results = (f"{'<' * int(hidden)}{value:g}" for hidden, value in zip(last.censored, last.upper))
    columns = ([f"{value:.4g}" for value in mapped[name]] for name in ("prediction", "lower", "upper", "exceedance"))
    header = ("Well", "Last result", "Map", "5%", "95%", "Above 100")
    return Result(rows, mapped, table(header, zip(last.places.site, results, *columns)))


def held_out_rows(samples: Samples, gap: str, well_folds: int) -> list[Booleans]:
    """The rows that each fit goes without. Wells that share a place are held out together."""
    rng = np.random.default_rng(1)
    if gap == "rows":
        return [rng.permutation(len(samples)) < 0.2 * len(samples)]
    if gap == "dates":
        dates = np.unique(samples.places.date)
        return [samples.places.date >= dates[-round(0.15 * len(dates))]]
    site = sites_of([samples])
    fold = rng.permutation(site.max() + 1)[site] % well_folds
    return [fold == index for index in np.unique(fold)]


def gwsdat(gap: str, run: Run) -> Result:
    options, trials, solute_of_row = run.options, [], []
    for solute in options.solutes:
        samples = datasets.gwsdat(options.data, solute)
        for index, held in enumerate(held_out_rows(samples, gap, options.well_folds)):
            label = f"{solute} without {gap}, fold {index + 1}"
            trials.append(Trial(label, samples.take(~held), samples.take(held), options.method, gap=gap))
            solute_of_row += [solute] * held.sum()
    entrants = {
        SPLINE: run.runner.map(spline.predict, trials),
        RELEASED: run.runner.map(released.predict, trials),
        "ours": run.ours(trials),
    }
    lowest = {solute: datasets.gwsdat(options.data, solute).upper.min() for solute in options.solutes}
    tests, floor = [trial.test for trial in trials], np.array([lowest[solute] for solute in solute_of_row])
    measures = {name: _measures(parts, tests, floor) for name, parts in entrants.items()}

    def means(name: str, chosen: Booleans | slice = slice(None)) -> list[float]:
        loss, inside, squared = measures[name][:, chosen].mean(axis=1).tolist()
        return [loss, inside, squared**0.5]

    (loss, inside, _), rows = means("ours"), []
    what = f"{len(options.solutes)} GWSDAT solutes, {GAPS[gap]} held out ({len(floor):,} rows): log score"
    for rival in (SPLINE, RELEASED):
        lead = paired_lead(measures["ours"][0], measures[rival][0], sites_of(tests))
        target = f"below {means(rival)[0]:.3f}, of {rival}"
        rows.append(Row("The same" if rows else what, with_lead(loss, lead), target, loss < means(rival)[0]))
    others = ", ".join(f"{rival} {means(rival)[1]:.3f}" for rival in (SPLINE, RELEASED))
    rows.append(Row("The same: 90% coverage", f"{inside:.3f} ({others})", "0.85 to 0.95", 0.85 <= inside <= 0.95))

    names = ("ours", SPLINE, RELEASED)
    parts = {**{solute: np.array(solute_of_row) == solute for solute in options.solutes}, "all": slice(None)}
    figures = {solute: {name: means(name, chosen) for name in names} for solute, chosen in parts.items()}
    cells = [
        (solute, *(", ".join(f"{value:.3f}" for value in values) for values in each.values()))
        for solute, each in figures.items()
    ]
    caption = f"Log score, 90% coverage and error with {GAPS[gap]} held out:\n\n"
    return Result(rows, figures, caption + table(("Solute", *names), cells))


def _measures(parts: list[HeldOut], tests: list[Samples], floor: Floats) -> Floats:
    """Each row's log score, coverage and squared error."""
    joined, test = HeldOut.join(parts), datasets.join(tests)
    squared = squared_log_ratios(joined.prediction, test, floor)
    return np.array([log_scores(joined, test, Transform("log")), covered(joined, LEVEL), squared])


def last_results(training: Samples, test: Samples) -> Floats:
    """For each test row, its well's latest result, with half the limit for a non-detect and duplicates averaged."""
    values, latest = substitute(training, "half").upper, {}
    for name in np.unique(test.places.site):
        own = training.places.site == name
        latest[name] = values[own & (training.places.date == training.places.date[own].max())].mean()
    return np.array([latest[name] for name in test.places.site])


def idaho(analyte: str, floor: float, run: Run) -> Result:
    samples = datasets.idaho(run.options.data, analyte)
    later = samples.places.date >= datasets.days("2019-01-01")
    training = datasets.thin(samples.take(~later), run.options.rows)
    test = samples.take(later & np.isin(samples.places.site, training.places.site))
    (held_out,) = run.ours([Trial(f"Idaho {analyte}", training, test, run.options.method, gap="dates")])
    ours, theirs = (
        squared_log_ratios(prediction, test, floor)
        for prediction in (held_out.prediction, last_results(training, test))
    )
    error, rival = float(np.sqrt(ours.mean())), float(np.sqrt(theirs.mean()))
    inside = float(covered(held_out, LEVEL).mean())
    rows = [
        Row(
            f"Idaho {analyte} from 2019 on, {len(test):,} rows at known wells, floored at {floor:g}: error",
            with_lead(error, root_lead(ours, theirs, sites_of([test]))),
            f"at most the last result's {rival:.3f}",
            error <= rival,
        ),
        Row("The same: 90% coverage", f"{inside:.3f}"),
    ]
    return Result(rows, {"ours": error, "last_result": rival, "coverage": inside})


def moving_plumes(wells: int, run: Run) -> Result:
    sites = [plumes.moving_site(wells, replicate) for replicate in range(run.options.plumes)]
    trials = [
        Trial(f"Plume {index} of {wells} wells", site.samples, plumes.truth_among_wells(site), run.options.method)
        for index, site in enumerate(sites, 1)
    ]
    trials = [replace(trial, target="surface") for trial in trials]

    def mean_squares(parts: list[HeldOut]) -> Floats:
        floors = (plumes.limit_on(site, trial.test.places.date) for site, trial in zip(sites, trials))
        squares = map(squared_log_ratios, (part.prediction for part in parts), (t.test for t in trials), floors)
        return np.array([each.mean() for each in squares])

    theirs, ours = mean_squares(run.runner.map(spline.predict, trials)), mean_squares(run.ours(trials))
    error, rival = float(np.sqrt(ours.mean())), float(np.sqrt(theirs.mean()))
    row = Row(
        f"{len(trials)} moving plumes with {wells} wells: error among the wells",
        f"{with_lead(error, root_lead(ours, theirs, np.arange(len(trials))))}, {error / rival:.2f} times",
        f"at most 0.85 times the P-spline's {rival:.3f}",
        error <= 0.85 * rival,
    )
    figures = {"ours": np.sqrt(ours), "spline": np.sqrt(theirs)}
    cells = ((trial.label, *(f"{errors[i]:.3f}" for errors in figures.values())) for i, trial in enumerate(trials))
    return Result([row], figures, table(("Error", "ours", SPLINE), cells))


def california(dated: bool, run: Run) -> Result:
    trial = run.california_trial(dated)
    test, parts = trial.test, (*run.runner.map(released.predict, [trial]), *run.ours([trial]))
    losses = {
        "log score on the `loglog` scale": [log_scores(part, test, Transform("loglog")) for part in parts],
        "Brier score for 4 ng/L": [(part.exceedance - exceeded(test, PFOS_THRESHOLD)) ** 2 for part in parts],
    }
    rows, figures, what = [], {}, f"California's split {'with' if dated else 'without'} dates"
    for name, (theirs, ours) in losses.items():
        before, now = figures[name] = float(np.nanmean(theirs)), float(np.nanmean(ours))
        measured = with_lead(now, paired_lead(ours, theirs, sites_of([test])), 4)
        target = f"at most {before:.4f}, of {RELEASED}"
        rows.append(Row(f"{'The same' if rows else what}: {name}", measured, target, now <= before))
    return Result(rows, figures)


CASES = {
    "benzene": benzene,
    **{f"gwsdat-{gap}": partial(gwsdat, gap) for gap in GAPS},
    # Chromium's floor is its commonest limit in those years.
    "idaho-chromium": partial(idaho, "chromium", 1.0),
    "idaho-tritium": partial(idaho, "tritium", datasets.TRITIUM_FLOOR),
    **{f"plumes-{wells}": partial(moving_plumes, wells) for wells in (12, 24)},
    "california-undated": partial(california, False),
    "california-dated": partial(california, True),
}
