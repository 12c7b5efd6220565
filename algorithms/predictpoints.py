"""Predictions from a saved fit at chosen places."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..bridge import groups
from ..bridge.choices import prediction_settings, read_saved_fit
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import point_geometry, read_layer_places, required_source, rows_with_attributes
from ..bridge.outputs import make_fields
from ..bridge.parameters import layer, layer_output
from ..bridge.sample_parameters import coordinate_parameters, decimal_mark_parameter, place_parameters
from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.progress import Progress, Stage, checkpoint
from ..core.reading.samples.places import Places
from ..core.settings import PredictionSettings
from ..provider import styling
from ..provider.compatibility import ANY_TABLE, POINT, POINT_LAYER
from ..provider.translation import tr
from .base import Algorithm

if TYPE_CHECKING:
    from ..core.modelling.posterior.fit import Fit

COLUMNS = {
    "pred": "prediction",
    "uncert": "uncertainty",
    "pred_lo": "lower",
    "pred_hi": "upper",
    "p_exceed": "exceedance",
}
_POINTS_AT_ONCE = 20_000


class PredictPoints(Algorithm):
    section = "predict"

    def displayName(self) -> str:
        return tr("Predict at points")

    def definitions(self) -> list[Any]:
        output = tr("The input's columns, then pred, uncert, pred_lo, pred_hi and p_exceed.")
        return [
            groups.saved_fit_parameter(),
            layer("INPUT", tr("Places"), tr("A point layer, or a table with columns for X and Y."), ANY_TABLE),
            *coordinate_parameters(),
            *place_parameters(),
            *groups.prediction_parameters(advanced_date=True),
            decimal_mark_parameter(),
            layer_output("OUTPUT", tr("Predictions"), output, POINT_LAYER),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        settings = prediction_settings(job)
        fit = read_saved_fit(job)
        places, crs, rows = read_layer_places(job, "INPUT", Stage(job.progress, 0.0, 0.2), fit.samples.places)
        x, y = places.points.T
        places = fit.welcome(fit.in_frame(places, crs), job.progress)
        values = _predict(fit, places, settings, Stage(job.progress, 0.2, 0.8))
        _explain_gaps(fit, places.points, values[:, 0], job.progress)

        source = required_source(job, "INPUT")
        features = (
            (point_geometry(east, north), [*original, *new.tolist()])
            for east, north, original, new in zip(x, y, rows_with_attributes(source, rows), values)
        )
        fields = make_fields(dict.fromkeys(COLUMNS, float), source.fields())
        job.outputs.write_features("OUTPUT", fields, POINT, qgis_crs(crs), features)
        job.outputs.style("OUTPUT", tr("{0}: predictions").format(fit.samples.name), styling.graduated("pred"))
        return {}


def _predict(fit: Fit, places: Places, settings: PredictionSettings, progress: Progress) -> Floats:
    """A column for each of COLUMNS, with NaN where there is no answer."""
    from ..core.products.prediction.predict import allow_for_rounding, summarise

    placed = np.flatnonzero(np.isfinite(places.points).all(axis=1))
    if not len(placed):
        raise InputError("No row of INPUT has usable coordinates. Check X_FIELD, Y_FIELD, the CRS and the selection.")
    settings = allow_for_rounding(fit.samples, settings, progress)
    values = np.full((len(places), len(COLUMNS)), np.nan)
    for start in range(0, len(placed), _POINTS_AT_ONCE):
        checkpoint(progress, start / len(placed))
        chunk = placed[start : start + _POINTS_AT_ONCE]
        summary = summarise(fit, places.take(chunk), settings)
        for column, name in enumerate(COLUMNS.values()):
            values[chunk, column] = summary.get(name, np.nan)
    return values


def _explain_gaps(fit: Fit, points: Floats, predictions: Floats, progress: Progress) -> None:
    placed = np.isfinite(points).all(axis=1)
    area = fit.boundary.to_crs(fit.frame.crs)
    outside = ~area.contains(points[placed])
    # Beyond this, a prediction would be the overall mean at best, and the cause is nearly always the coordinates.
    corners = np.vstack([np.reshape(area.bounds, (2, 2)), fit.points])
    reach = np.ptp(corners, axis=0).max()
    near = ((points[placed] > corners.min(axis=0) - reach) & (points[placed] < corners.max(axis=0) + reach)).all(axis=1)
    if not near.any():
        raise InputError(
            "All the points lie far from the area of the fit. Check their CRS, that X_FIELD and Y_FIELD are not "
            "swapped, and that west longitudes are negative."
        )
    for count, what in (
        (np.count_nonzero(~placed), "have no usable coordinates, so their predictions are NULL"),
        (
            np.count_nonzero(placed & np.isnan(predictions)),
            "lie where a covariate has no data, so their predictions are NULL",
        ),
        (np.count_nonzero(outside), "lie outside the area of the fit, so their predictions are extrapolated"),
    ):
        if count:
            progress.warn(f"{count:,} of the {len(points):,} points {what}.")
