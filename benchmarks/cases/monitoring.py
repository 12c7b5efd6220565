"""Monitored sites through time, against a P-spline, the last result and the released commit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Booleans, Floats
from ...core.modelling.model.transforms import Transform
from ...core.products.validation.scores import HeldOut, covered
from ...core.products.validation.substitution import substitute
from ...core.reading.samples.samples import Samples
from .. import datasets, ours, plumes, released
from ..accuracy_run import PFOS_THRESHOLD, Run
from ..harness import Result, Row, mean_and_error, table
from ..rivals import spline
from ..rivals.entrants import SPLINE
from ..scoreboard import BRIER, COVERAGE, ERROR, LOG_SCORE, Entry, scored
from ..trials import LEVEL, Trial, sites_of, squared_log_ratios

GAPS = {"rows": "a fifth of the rows", "dates": "the last 15% of the dates", "wells": "whole wells"}
LAST, RELEASED = "the last result", released.NAME


def benzene(run: Run) -> Result:
    """The map at a well's place is read without the well's name, as a raster is."""
    samples = datasets.gwsdat(run.options.data, "basic-benzene")
    last = samples.take(samples.places.date == samples.places.date.max())
    unnamed = replace(last, places=replace(last.places, site=None))
    (mapped,) = run.ours([Trial("Benzene", samples, unnamed, run.options.method, 100)], ours.maps)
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
    lowest = {solute: datasets.gwsdat(options.data, solute).upper.min() for solute in options.solutes}
    test, floor = datasets.join([trial.test for trial in trials]), np.array([lowest[name] for name in solute_of_row])

    def entry(parts: list[HeldOut]) -> Entry:
        errors = squared_log_ratios(HeldOut.join(parts).prediction, test, floor)
        return {**scored(parts, test, Transform("log")), ERROR: errors}

    rivals = {SPLINE: entry(run.runner.map(spline.predict, trials)), RELEASED: entry(run.released(trials))}
    title = f"{len(options.solutes)} GWSDAT solutes, {GAPS[gap]} held out ({len(test):,} rows)"
    board = run.board(title, sites_of([test]), rivals).joined_by(entry(run.ours(trials)))
    result = board.result(
        *(board.against(LOG_SCORE, name, strictly=True) for name in rivals), board.coverage(0.85, 0.95)
    )
    cells = [
        (
            solute,
            *(
                f"{np.nanmean(each[LOG_SCORE][np.array(solute_of_row) == solute]):.3f}"
                for each in board.entries.values()
            ),
        )
        for solute in options.solutes
    ]
    return replace(result, details=f"{result.details}\n\n{table(('Log score', *board.entries), cells)}")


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
    title = f"Idaho {analyte} from 2019 on, {len(test):,} rows at known wells, floored at {floor:g}"
    rival = {ERROR: squared_log_ratios(last_results(training, test), test, floor)}
    board = run.board(title, sites_of([test]), {LAST: rival})
    (part,) = run.ours([Trial(f"Idaho {analyte}", training, test, run.options.method, gap="dates")])
    board = board.joined_by({ERROR: squared_log_ratios(part.prediction, test, floor), COVERAGE: covered(part, LEVEL)})
    return board.result(board.against(ERROR, LAST))


def moving_plumes(wells: int, run: Run) -> Result:
    """Each plume counts the same, whatever the area among its wells."""
    sites = [plumes.moving_site(wells, replicate) for replicate in range(run.replicates(6))]
    trials = [
        Trial(f"Plume {index} of {wells} wells", site.samples, plumes.truth_among_wells(site), run.options.method)
        for index, site in enumerate(sites, 1)
    ]
    trials = [replace(each, target="surface", layers={"boundary": site.boundary}) for each, site in zip(trials, sites)]

    def entry(parts: Sequence[HeldOut]) -> Entry:
        floors = (plumes.limit_on(site, trial.test.places.date) for site, trial in zip(sites, trials))
        squares = map(squared_log_ratios, (part.prediction for part in parts), (t.test for t in trials), floors)
        return {ERROR: np.array([each.mean() for each in squares])}

    rivals = {SPLINE: entry(run.runner.map(spline.predict, trials))}
    board = run.board(f"{len(trials)} moving plumes, among their {wells} wells", np.arange(len(trials)), rivals)
    parts, intervals = zip(*run.ours(trials, partial(ours.held_out_and_plume, plumes.THRESHOLD)))
    board = board.joined_by(entry(parts))
    truth = [
        [plumes.true_extent(site, plumes.THRESHOLD, date) for date in np.unique(trial.test.places.date)]
        for site, trial in zip(sites, trials)
    ]
    low, high = np.moveaxis(np.array(intervals), -1, 0)
    rows = [board.against(ERROR, SPLINE, 0.85)]
    for name, held in zip(("area", "mass"), ((low <= truth) & (truth <= high)).mean(axis=1).T):
        rate, error = mean_and_error(held)
        measure = f"the 90% interval of the {name} above {plumes.THRESHOLD:g} holds"
        rows.append(Row(measure, f"{rate:.2f} ± {error:.2f}", "at least 0.8", rate >= 0.8))
    result = board.result(*rows)
    return replace(result, figures={**result.figures, "true area and mass": truth, "intervals": intervals})


def steady_wells(run: Run) -> Result:
    sites = [plumes.steady_site(replicate).samples for replicate in range(run.replicates(6))]
    trials = [Trial(f"Steady site {index}", each, each, run.options.method) for index, each in enumerate(sites)]
    called = np.concatenate(run.ours(trials, ours.called_wells))
    rate, error = mean_and_error(called.astype(float))
    measure = f"{called.size} detected wells at {len(sites)} steady sites with falling limits: called at the 95% level"
    return Result([Row(measure, f"{rate:.1%} ± {error:.1%}", "at most 7%", rate <= 0.07)], {"called": called})


def california(dated: bool, run: Run) -> Result:
    trial = run.california_trial(dated)
    entry = partial(scored, test=trial.test, scale=Transform("loglog"), threshold=PFOS_THRESHOLD)
    title = f"California's split {'with' if dated else 'without'} dates, `loglog` scale, threshold 4"
    board = run.board(title, sites_of([trial.test]), {RELEASED: entry(run.released([trial]))})
    board = board.joined_by(entry(run.ours([trial])))
    return board.result(board.against(LOG_SCORE, RELEASED), board.against(BRIER, RELEASED))


CASES = {
    "benzene": benzene,
    **{f"gwsdat-{gap}": partial(gwsdat, gap) for gap in GAPS},
    # Chromium's floor is its commonest limit in those years.
    "idaho-chromium": partial(idaho, "chromium", 1.0),
    "idaho-tritium": partial(idaho, "tritium", datasets.TRITIUM_FLOOR),
    **{f"plumes-{wells}": partial(moving_plumes, wells) for wells in (12, 24)},
    "steady-wells": steady_wells,
    "california-undated": partial(california, False),
    "california-dated": partial(california, True),
}
