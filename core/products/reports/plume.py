"""The report of a plume through time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...progress import SILENT, Progress, checkpoint
from ...support.files import PathLike
from ..decisions.plume import Plumes
from ..maps.classes import amount, shades
from .figures import COLOURS, label, new_figure, plain_log_ticks
from .histories import as_dates, date_axis
from .maps import MapSheet
from .page import Page, number
from .wording import chance_text

_MOST_OUTLINES = 6
# A rebound is mentioned at odds of three to one.
_REBOUND = 0.25
_FIGURES = {"Area": ("area", "area_lo", "area_hi"), "Average": ("average", "avg_lo", "avg_hi")}
_FIGURES["Mass"] = ("mass", "mass_lo", "mass_hi")


def write_plume_report(plumes: Plumes, path: PathLike, command: str | None = None, progress: Progress = SILENT) -> None:
    fit, columns, level = plumes.fit, plumes.columns, f"{100 * plumes.settings.level:g}%"
    title = f"{fit.samples.name} above {amount(columns['threshold'][0], fit.samples.units)}{plumes.terms}"
    units = {"Area": "m²" if fit.frame.crs else "square map units", "Average": fit.samples.units}
    units["Mass"] = columns["mass_unit"][0]
    named = {name: f"{name} ({unit})" if unit else name for name, unit in units.items()}
    page = Page(f"Plume of {title}", " to ".join(dict.fromkeys(columns["date"][[0, -1]])))
    page.heading("What was found")
    page.lead(_findings(plumes, units, level))
    page.items([*plumes.warnings, *(f"From the fit: {warning}" for warning in dict.fromkeys(fit.warnings))])
    page.figure(
        _outlines(plumes, title),
        "Inside an outline, the surface is more probably above the threshold than below. A cross marks the centre of "
        "mass. The area in the table also counts ground that may be above it, so it can differ from the outline's.",
    )
    checkpoint(progress, 0.5)
    if len(plumes.dates) > 1:
        page.heading("Through time")
        page.figure(
            _courses(plumes, named),
            f"Medians and their {level} intervals. Much of the doubt is common to all dates, so a change can be "
            "surer than the bands suggest. Hollow marks are dates on which the wells do not enclose the plume.",
        )
    page.heading("Figures")
    rows = (
        [
            columns["date"][row] or "–",
            *(_with_interval(plumes, name, row) for name in _FIGURES),
            chance_text(columns["p_shrunk"][row]),
            columns["note"][row],
        ]
        for row in range(len(plumes.dates))
    )
    page.table(rows, ["Date", *named.values(), "Chance that it has shrunk since", "Note"], dense=True)
    page.heading("Method")
    page.paragraph(
        "Each joint draw of the fitted model is one possible history of the whole site. The area above the threshold, "
        f"and the average and the mass within it, are measured in each draw. The table gives their medians and {level} "
        "intervals. Sorbed or free product is left out."
    )
    page.items(plumes.remarks)
    if command:
        page.heading("Repeating this run")
        page.code(command)
    page.write(path)


def _findings(plumes: Plumes, units: dict[str, str], level: str) -> str:
    columns = plumes.columns
    when = f"On {columns['date'][-1]} the" if columns["date"][-1] else "The"
    if columns["p_plume"][-1] < 0.5:
        text = f"{when} chance that any ground is above the threshold is {chance_text(columns['p_plume'][-1])}."
    else:
        area, mass = (_with_interval(plumes, name, -1, f" {units[name]}") for name in ("Area", "Mass"))
        text = f"{when} plume covers {area} and holds {mass}, with {level} intervals in brackets."
    if len(plumes.dates) > 1:
        text += (
            f" Over the whole period, the chance that its area is shrinking is {chance_text(plumes.p_shrinking)}, and "
            f"that its mass is falling {chance_text(plumes.p_mass_falling)}."
        )
        if 0 < (peak := int(columns["area"].argmax())) < len(plumes.dates) - 1:
            since = chance_text(columns["p_shrunk"][peak])
            text += (
                f" It was largest about {columns['date'][peak]}, and the chance that it has shrunk since is {since}."
            )
        trough = peak + int(columns["area"][peak:].argmin())
        if columns["area"][trough] < columns["area"][-1] and columns["p_shrunk"][trough] < _REBOUND:
            text += (
                f" But it may be growing again: the chance that it is smaller than on {columns['date'][trough]} is "
                f"only {chance_text(columns['p_shrunk'][trough])}."
            )
    return text + " The wells do not enclose it." * (not columns["enclosed"][-1])


def _with_interval(plumes: Plumes, name: str, row: int, unit: str = "") -> str:
    middle, low, high = (number(plumes.columns[column][row], 2) for column in _FIGURES[name])
    return middle if middle == "–" else f"{middle}{unit} ({low} to {high})"


def _outlines(plumes: Plumes, title: str) -> Any:
    fit = plumes.fit
    rows = np.unique(np.linspace(0, len(plumes.dates) - 1, _MOST_OUTLINES).round().astype(int))
    shapes = [
        (
            (plumes.columns["date"][row] or "Outline") + " (none)" * (not plumes.outlines[row].polygons),
            colour,
            [ring for polygon in plumes.outlines[row].polygons for ring in polygon],
            plumes.centres[row],
        )
        for row, colour in zip(rows, shades("plasma", len(rows), 0.85, 0.0))
    ]
    return MapSheet(fit.boundary.to_crs(fit.frame.crs), fit.frame).outlines(title, shapes, fit.places)


def _courses(plumes: Plumes, named: dict[str, str]) -> Any:
    figure, panels = new_figure(1, len(_FIGURES), 3.0)
    dates, enclosed = as_dates(plumes.dates), plumes.columns["enclosed"]
    for axes, (name, columns) in zip(panels, _FIGURES.items()):
        middle, low, high = (plumes.columns[column] for column in columns)
        axes.fill_between(dates, low, high, color=COLOURS[0], alpha=0.2, lw=0)
        axes.plot(dates, middle, color=COLOURS[0])
        axes.scatter(dates, middle, 18, np.where(enclosed, COLOURS[0], "white"), edgecolors=COLOURS[0], zorder=3)
        if name != "Area" and (low > 0).all():
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
        elif (low >= 0).all():
            axes.set_ylim(bottom=0)
        label(axes, named[name])
        date_axis(axes)
    return figure
