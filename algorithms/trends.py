"""Each well's rate of change, and a map of it."""

from __future__ import annotations

from typing import Any

from ..bridge import groups
from ..bridge.choices import open_saved_fit, read_request
from ..bridge.job import Job
from ..bridge.mapping import read_grid
from ..bridge.parameters import explained, layer_output, number, raster_output, text
from ..bridge.tables import write_sites
from ..core.progress import Stage
from ..provider import styling
from ..provider.compatibility import POINT_LAYER
from ..provider.translation import tr
from .base import Algorithm


class Trends(Algorithm):
    section = "decide"

    def displayName(self) -> str:
        return tr("Trends at wells")

    def definitions(self) -> list[Any]:
        level = tr("A well is rising or falling if the interval with this probability excludes zero.")
        rate = tr("In percent a year, or in the data's units a year for a fit with no transform.")
        return [
            groups.saved_fit_parameter(),
            text("FROM_DATE", tr("From"), tr("Such as 2020-01-01. If unset, the first sampling date.")),
            text("TO_DATE", tr("To"), tr("Such as 2024-06-30. If unset, the last sampling date.")),
            groups.threshold_parameter(),
            *groups.occasion_parameters(True),
            number("LEVEL", tr("Probability of the intervals"), level, 0.95, advanced=True),
            *(explained(each, each.help(), advanced=True) for each in groups.grid_parameters()),
            layer_output("OUTPUT", tr("Trends"), tr("A point for each well, with its rate."), POINT_LAYER),
            raster_output("RATE", tr("Rate of change"), rate, required=False, by_default=True),
            groups.report_output(by_default=True),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.decisions import trends as wells
        from ..core.products.decisions.rates import MAP_CELLS, read_period

        first, last = read_period(job.text("FROM_DATE"), job.text("TO_DATE"))
        fit = wells.at_the_end(open_saved_fit(job), read_request(job), first, last, job.progress)
        stage = Stage(job.progress, 0.02, 0.1)
        trends = wells.find_trends(fit, first, last, job.number("THRESHOLD"), job.number("LEVEL") or 0, stage)
        name, rates = fit.samples.name, trends.rates
        write_sites(job, fit, trends.sites, trends.columns, whole=("mk_s",))
        classes = {
            wells.RISING: (tr("Rising"), "#b2182b"),
            wells.FALLING: (tr("Falling"), "#2166ac"),
            wells.STEADY: (tr("Stable"), "#f0e442"),
            wells.UNCLEAR: (tr("No clear trend"), "#999999"),
            wells.UNDETECTED: (tr("Not detected"), "#ffffff"),
            wells.TOO_FEW: (tr("Too few results"), "#000000"),
        }
        title = tr("{0}: trends from {1}").format(name, rates.period)
        job.outputs.style("OUTPUT", title, styling.with_labels(styling.categories("trend", classes), "site"))
        if path := job.outputs.path("RATE"):
            grid = read_grid(job, fit.frame, fit.boundary, fit.samples.crs, job.progress, MAP_CELLS)
            rates.write(path, grid, Stage(job.progress, 0.1, 0.5))
            job.outputs.style("RATE", rates.title, styling.raster_classes(rates.classes(trends.columns["change"])))
        if path := job.outputs.path("REPORT"):
            from ..core.products.reports.trends import write_trends_report

            write_trends_report(trends, path, job.command(), Stage(job.progress, 0.5, 0.99))
        return {}
