"""What the depth and the table's columns do to a result, in its own units, and how the analytes go together."""

from __future__ import annotations

from collections import Counter
from itertools import combinations

import numpy as np

from ...arrays import Floats, Labels
from ...modelling.model.effects import Effect
from ...modelling.posterior.fit import Fit
from .figures import COLOURS, label, new_figure, plain_log_ticks
from .page import Page, number
from .wording import rounded

_MOST_CLASSES, _MOST_CURVES, _ACROSS = 15, 9, 3


def changed_result(fit: Fit, effect: Effect, cells: Floats | Labels, level: float) -> Floats:
    """The median and interval (3, cells) of what the typical detect becomes as a column leaves its usual value."""
    columns = [fit.design.names.index(name) for name in effect.names]
    moves = effect.basis(cells) - effect.basis(np.array([effect.usual], dtype=cells.dtype))
    draws = fit.transform.forward(_typical(fit)) + moves @ fit.coefficients[:, columns].T
    return fit.transform.inverse(np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=1))


def add_effects(page: Page, fit: Fit, level: float) -> None:
    """Nothing for a fit without depths or columns."""
    if not fit.design.effects:
        return
    rows, curves, typical = [], [], _typical(fit)
    for effect in fit.design.effects:
        cells = np.asarray(effect.cells(fit.places))
        if effect.ladder is None:
            sampled = (name for name, _ in Counter(cells.tolist()).most_common() if name in effect.levels)
            ends = np.array([name for name in sampled if name != effect.usual][:_MOST_CLASSES], dtype=object)
            start, *names = (str(name) or "(missing)" for name in (effect.usual, *ends))
        else:
            ends = np.setdiff1d(np.nanquantile(cells, [0.1, 0.9]), effect.usual)
            ends = ends if len(ends) else np.setdiff1d(effect.ladder.rungs[[0, -1]], effect.usual)
            start, *names = (number(amount) for amount in (float(effect.usual), *ends))
        if not len(ends):
            continue
        steps, results = [f"{start} to {name}" for name in names], changed_result(fit, effect, ends, level)
        if effect.ladder is not None:
            curves.append((np.abs(results[0] - typical).max(), effect))
        for step, (middle, least, most) in zip(steps, results.T):
            way = "higher" if least > typical else "lower" if most < typical else "no clear effect"
            rows.append([effect.name, step, f"{number(middle)} ({number(least)} to {number(most)})", way])
    page.heading("Effects")
    page.paragraph(
        f"What a result of {rounded(typical, fit.samples.units)}, the median detect, becomes when one column changes "
        f"and all else stays, with its {100 * level:g}% interval. An amount goes from its median to its 10th and 90th "
        "percentiles. "
        f"A class goes from the commonest to each of up to {_MOST_CLASSES} others. These are associations, not causes."
    )
    page.table(rows, ["Column", "Change", "The result becomes", ""])
    if curves:
        _add_curves(
            page, fit, [effect for _, effect in sorted(curves, key=lambda each: -each[0])][:_MOST_CURVES], level
        )


def add_correlations(page: Page, fit: Fit) -> None:
    """Nothing for a fit of one analyte."""
    names = [each.samples.name for each in (fit, *fit.others)]
    if len(names) < 2 or not fit.correlations:
        return
    # A term that the analytes do not share has zeros that were never estimated.
    shared = {name: each for name, each in fit.correlations.items() if np.triu(each, 1).any()}
    terms = [fit.declared[name].label.removeprefix("SD ").removeprefix("of ").capitalize() for name in shared]
    rows = (
        [f"{names[first]} and {names[second]}", *(f"{each[first, second]:.2f}" for each in shared.values())]
        for first, second in combinations(range(len(names)), 2)
    )
    page.heading("The analytes together")
    page.paragraph(
        "The correlation of each pair in each term of the model, on their transformed scales. These were estimated "
        f"once and then held, so they have no intervals. The rest of this report is about {names[0]}."
    )
    page.table(rows, ["Analytes", *terms], dense=True)


def _typical(fit: Fit) -> float:
    lower = fit.samples.lower[~fit.samples.nondetect]
    return float(np.median(lower if len(lower) else fit.samples.upper))


def _add_curves(page: Page, fit: Fit, effects: list[Effect], level: float) -> None:
    rows = -(-len(effects) // _ACROSS)
    figure, panels = new_figure(rows, _ACROSS, 2.6 * rows)
    for axes, effect in zip(panels, effects):
        amounts = np.unique(np.nanquantile(np.asarray(effect.cells(fit.places)), np.linspace(0.01, 0.99, 60)))
        middle, low, high = changed_result(fit, effect, amounts, level)
        axes.fill_between(amounts, low, high, color=COLOURS[0], alpha=0.2, lw=0)
        axes.plot(amounts, middle, color=COLOURS[0])
        if amounts[0] > 0 and amounts[-1] > 5 * float(effect.usual):
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis)
        label(axes, "", effect.name, fit.samples.units or fit.samples.name)
    for axes in panels[len(effects) :]:
        axes.set_axis_off()
    page.figure(
        figure,
        f"The same result along each amount, from that amount's median, where the band closes. At most {_MOST_CURVES} "
        "are drawn, the strongest first.",
    )
