"""Several dates as a parameter, and a series of rasters as layers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingContext

from ..core.settings import PredictionSettings
from ..provider import timeline
from ..provider.styling import Styler
from ..provider.translation import tr
from .job import Job
from .mapping import raster_looks
from .parameters import text

if TYPE_CHECKING:
    from ..core.products.maps.series import Slice


def dates_parameter() -> Any:
    hint = tr(
        "Such as 2020-06-30; 2024-06-30, or 2020-01-01 to 2024-01-01 by 6 months. If unset, each round of sampling."
    )
    return text("DATES", tr("Dates"), hint)


def show_series(job: Job, slices: Sequence[Slice], settings: PredictionSettings) -> None:
    """Give each raster a style file with its kind's one scale and its own period, and load those of the first kind."""
    from ..core.reading.samples.dates import format_date

    dates = ["" if each.fit.occasion.date is None else format_date(each.fit.occasion.date) for each in slices]
    periods, looks = timeline.periods(dates), [raster_looks(each.fit, settings) for each in slices]
    for name in slices[0].paths:
        classes = looks[0][name][1](timeline.cells_of([each.paths[name] for each in slices]))
        for each, date in zip(slices, dates):
            timeline.write_style(each.paths[name], classes, periods.get(date))
    project, name = job.context.project(), next(iter(slices[0].paths))
    for each, look in zip(slices, looks) if project is not None else ():
        details = QgsProcessingContext.LayerDetails(look[name][0], project, "RASTERS")
        details.forceName = True
        details.setPostProcessor(Styler(timeline.reload_style))
        job.context.addLayerToLoadOnCompletion(str(each.paths[name]), details)
