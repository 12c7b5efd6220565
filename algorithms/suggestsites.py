"""The places where new samples would do most to settle whether a threshold is exceeded."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..bridge.choices import read_saved_fit
from ..bridge.groups import occasion_parameters, saved_fit_parameter, threshold_parameter
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import point_geometry, read_layer_places, rows_with_attributes
from ..bridge.outputs import make_fields
from ..bridge.parameters import layer, layer_output, number
from ..core.progress import Stage
from ..provider import styling
from ..provider.compatibility import POINT, POINT_LAYER
from ..provider.translation import tr
from .base import Algorithm


class SuggestSites(Algorithm):
    section = "decide"

    def displayName(self) -> str:
        return tr("Suggest sampling sites")

    def definitions(self) -> list[Any]:
        candidates = tr("Points that can be sampled, such as existing wells. Without them, anywhere in the area.")
        return [
            saved_fit_parameter(),
            threshold_parameter(required=True),
            *occasion_parameters(),
            number("COUNT", tr("Number of sites"), tr("Each takes one sample. At most 500."), 10, integer=True),
            layer("CANDIDATES", tr("Candidate sites"), candidates, POINT_LAYER, required=False),
            layer_output("OUTPUT", tr("Suggested sites"), tr("Ranked, with the best first."), POINT_LAYER),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.decisions.sites import suggest_sites
        from ..core.reading.coordinates.crs import is_local

        fit, source, candidates = read_saved_fit(job), job.source("CANDIDATES"), None
        if source is not None:
            places, crs, rows = read_layer_places(job, "CANDIDATES", Stage(job.progress, 0, 0.02))
            x, y = places.points.T
            candidates = fit.frame.project(x, y, crs)
        count = job.integer("COUNT") or 0
        found = suggest_sites(fit, job.number("THRESHOLD"), count, candidates, Stage(job.progress, 0.02, 0.98))
        job.progress.info(f"Together the sites are expected to remove {found.gain.sum():.1%} of the doubt.")
        originals: list[list[Any]] = [[]] * count
        if source is None:
            crs = None if is_local(fit.samples.crs) else fit.samples.crs
            x, y = fit.frame.unproject(found.points, crs)
        else:
            x, y, rows = x[found.index], y[found.index], rows[found.index]
            ascending = np.sort(rows)
            attributes = dict(zip(ascending, rows_with_attributes(source, ascending)))
            originals = [attributes[row] for row in rows]
        figures = zip(range(1, count + 1), found.gain, np.cumsum(found.gain), found.exceedance)
        cells = ([*original, *added] for original, added in zip(originals, figures))
        columns = {"rank": int, "gain": float, "total_gain": float, "p_surface": float}
        fields = make_fields(columns, None if source is None else source.fields())
        job.outputs.write_features("OUTPUT", fields, POINT, qgis_crs(crs), zip(map(point_geometry, x, y), cells))
        job.outputs.style("OUTPUT", tr("Suggested sites"), styling.labelled("rank"))
        return {}
