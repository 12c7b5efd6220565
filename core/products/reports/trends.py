"""The report of the wells' trends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Integers
from ...modelling.posterior.fit import Fit
from ...modelling.posterior.occasion import Occasion
from ...progress import SILENT, Progress, Stage
from ...support.files import PathLike
from ..decisions.rates import STABLE
from ..decisions.trends import FALLING, FEWEST_DATES, RISING, UNDETECTED, VERDICTS, Trends
from ..maps.classes import amount
from .histories import add_histories
from .maps import MapSheet
from .page import Page, number
from .wording import chance_text, level_text, result_text

_MOST_DRAWN, _MOST_LISTED, _MOST_NAMED = 60, 500, 8


def write_trends_report(
    trends: Trends, path: PathLike, command: str | None = None, progress: Progress = SILENT
) -> None:
    """The wells come in the order of concern: by their verdict, and then by their level."""
    fit, rates, columns = trends.fit, trends.rates, trends.columns
    order = np.lexsort((-columns["latest"], [VERDICTS.index(verdict) for verdict in columns["trend"]]))
    page = Page(f"Trends in {fit.samples.name}", f"{len(order):,} wells · {rates.period}")
    page.heading("What was found")
    page.lead(_findings(trends, order))
    page.items(f"From the fit: {warning}" for warning in dict.fromkeys(fit.warnings))
    _add_table(page, trends, order)

    page.heading("Where it changes")
    sheet = MapSheet(fit.boundary.to_crs(fit.frame.crs), fit.frame, cells=30_000)
    mapped = rates.at(sheet.cells, Stage(progress, 0, 0.4))
    wells = fit.sites.points[trends.sites]
    marks = [
        (f"Well is {name}", sign, wells[columns["trend"] == name]) for name, sign in ((RISING, "^"), (FALLING, "v"))
    ]
    page.figure(
        sheet.raster(rates.title, mapped, rates.classes(mapped), fit.places, marks=marks),
        "The rate of the fitted surface over the whole period. It is a best estimate with no interval. A well's own "
        "trend is that of its own record, so where that is short the two can differ.",
    )
    page.heading("The wells through time")
    drawn = order[:_MOST_DRAWN]
    if len(drawn) < len(order):
        page.paragraph(f"These are the first {len(drawn)} of the {len(order):,} wells, in the table's order.")
    remarks = [f": {verdict}" for verdict in columns["trend"][drawn]]
    stage = Stage(progress, 0.4, 1)
    add_histories(page, fit, trends.sites[drawn], remarks, trends.settings, stage, (rates.first, rates.last))
    _add_method(page, trends)
    if command:
        page.heading("Repeating this run")
        page.code(command)
    page.write(path)


def _findings(trends: Trends, order: Integers) -> str:
    columns, threshold = {name: column[order] for name, column in trends.columns.items()}, trends.settings.threshold

    def named(chosen: Integers) -> str:
        names = columns["site"][chosen].tolist()
        more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        return f"{len(names):,} ({', '.join(names[:_MOST_NAMED])}{more})" if names else "none"

    verdict = columns["trend"]
    text = (
        f"Of {len(order):,} wells, {trends.fit.samples.name} is rising at {named(verdict == RISING)} and falling at "
        f"{named(verdict == FALLING)}, at the {100 * trends.settings.level:g}% level."
    )
    if count := np.count_nonzero(verdict == UNDETECTED):
        text += f" It was not detected at {count:,}."
    if threshold is not None:
        text += (
            f" The level{_on_date(trends.fit)} is probably above "
            f"{amount(threshold, trends.fit.samples.units)} at {named(columns['p_exceed'] > 0.5)}."
        )
    return text


def _add_table(page: Page, trends: Trends, order: Integers) -> None:
    fit, threshold, rows = trends.fit, trends.settings.threshold, []
    plain = replace(fit.samples, units="")
    for row in order[:_MOST_LISTED]:
        cell = {name: column[row] for name, column in trends.columns.items()}
        own = np.flatnonzero(fit.places.known_sites == trends.sites[row])
        last = own[np.asarray(fit.places.date)[own].argmax()]
        change = "{} ({} to {})".format(*(_signed(cell[name]) for name in ("change", "change_lo", "change_hi")))
        rows.append(
            [
                cell["site"],
                cell["trend"],
                "–" if np.isnan(cell["change"]) else change,
                "–" if np.isnan(cell["mk_s"]) else f"{cell['mk_s']:.0f}",
                "< 0.001" if cell["mk_p"] < 0.001 else number(cell["mk_p"], 2),
                f"{cell['detects']} of {cell['results']}",
                *result_text(plain, last).split(" on "),
                level_text(cell["latest"], plain),
                *[chance_text(cell["p_exceed"])] * (threshold is not None),
            ]
        )
    header = ["Well", "Trend", f"Change, in {trends.rates.unit}", "MK S", "MK p", "Detects", "Last result"]
    page.table(rows, [*header, "Sampled", "Level", *["Above the threshold"] * (threshold is not None)], dense=True)
    units = f" Results and levels are in {fit.samples.units}." if fit.samples.units else ""
    page.paragraph(
        f"Brackets hold {100 * trends.settings.level:g}% intervals, and MK is the Mann-Kendall test. The level is the "
        f"fitted one{_on_date(fit)}.{units}"
    )
    if len(rows) < len(order):
        page.paragraph(f"These are the first {len(rows)} wells. The layer of trends holds all {len(order):,}.")


def _on_date(fit: Fit) -> str:
    """Each well is at its own depth, so only the date of the occasion applies."""
    return Occasion(fit.occasion.date).describe()


def _signed(value: float) -> str:
    return "+" * bool(value > 0) + number(value, 2)


def _add_method(page: Page, trends: Trends) -> None:
    floor, percent = trends.rates.floor, f"{100 * trends.settings.level:g}%"
    scale = "the well's fitted level" if floor is None else "the logarithm of the well's fitted level"
    page.heading("Method")
    page.paragraph(
        f"The change is the slope of a straight line through {scale} on its sampling dates in the period, with any "
        "season taken out. It is worked out in each draw from the fitted model, in which a non-detect is only known to "
        f"lie below its limit. A well is rising or falling if the {percent} interval excludes zero. It needs a detect "
        f"and {FEWEST_DATES} dates. A well that rose and then fell has one slope for both: look at its panel, and set "
        "FROM_DATE."
    )
    if floor is not None:
        page.paragraph(
            f"A well is stable if that interval includes zero and lies within {STABLE:g}% a year of it. Levels below "
            f"{amount(floor, trends.fit.samples.units)} count alike, since no result could show a change there."
        )
    page.paragraph(
        "MK is the Mann-Kendall test of the well's results alone. S is the number of pairs that rise with time less "
        "the number that fall. A pair whose order the detection limits hide is a tie, as is a pair of one day. The p "
        "is two-sided, and takes the results to be independent. The model also draws on neighbouring wells and on the "
        "size of the changes, so the two can differ."
    )
