"""The outline, area and mass of a plume through time."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..bridge import groups
from ..bridge.choices import open_saved_fit, read_request
from ..bridge.job import Job
from ..bridge.parameters import layer_output, number
from ..bridge.series import dates_parameter
from ..bridge.shapes import boundary_geometry
from ..bridge.tables import write_columns
from ..core.progress import Stage
from ..core.settings import DEFAULT_POROSITY
from ..provider import timeline
from ..provider.compatibility import MULTIPOLYGON, POLYGON_LAYER
from ..provider.translation import tr
from .base import Algorithm


class Plume(Algorithm):
    section = "decide"

    def displayName(self) -> str:
        return tr("Plume through time")

    def definitions(self) -> list[Any]:
        thickness = tr("In metres. If unset, the mass is that of each metre of thickness.")
        porosity = tr("The share of the ground that is water, for the mass.")
        ceiling = tr("Such as the solubility, for the mass and the average. If unset, three times the largest result.")
        return [
            groups.saved_fit_parameter(),
            groups.threshold_parameter(required=True),
            dates_parameter(),
            number("THICKNESS", tr("Thickness of the plume"), thickness),
            number("POROSITY", tr("Porosity"), porosity, DEFAULT_POROSITY),
            number("CEILING", tr("Highest possible concentration"), ceiling, advanced=True),
            *groups.occasion_parameters(True),
            groups.level_parameter(),
            layer_output("OUTPUT", tr("Plume"), tr("An outline for each date, with its figures."), POLYGON_LAYER),
            groups.report_output(by_default=True),
            QgsProcessingOutputNumber("P_SHRINKING", tr("Probability that the area is shrinking")),
            QgsProcessingOutputNumber("P_MASS_FALLING", tr("Probability that the mass is falling")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.decisions.plume import Aquifer, measure_plumes
        from ..core.products.maps.classes import amount
        from ..core.products.maps.series import on_dates
        from ..core.products.maps.steps import read_date_steps

        aquifer = Aquifer(job.number("THICKNESS"), job.number("POROSITY") or 0, job.number("CEILING"))
        fit, dates = on_dates(open_saved_fit(job), read_date_steps(job.texts("DATES")), read_request(job), job.progress)
        threshold, level = job.number("THRESHOLD"), job.number("LEVEL") or 0
        plumes = measure_plumes(fit, threshold, dates, aquifer, level, Stage(job.progress, 0.02, 0.9))
        shapes = (None if outline is None else boundary_geometry(outline) for outline in plumes.shapes())
        write_columns(job, plumes.columns, shapes, MULTIPOLYGON, fit)
        title = tr("{0} above {1}").format(fit.samples.name, amount(threshold or 0, fit.samples.units)) + plumes.terms
        job.outputs.style("OUTPUT", title, timeline.dated_outlines("date", plumes.columns["date"].tolist()))
        if path := job.outputs.path("REPORT"):
            from ..core.products.reports.plume import write_plume_report

            write_plume_report(plumes, path, job.command(), Stage(job.progress, 0.9, 0.99))
        chances = {"P_SHRINKING": plumes.p_shrinking, "P_MASS_FALLING": plumes.p_mass_falling}
        return {name: None if math.isnan(chance) else chance for name, chance in chances.items()}
