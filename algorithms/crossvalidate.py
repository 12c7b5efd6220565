"""Score the model on samples that it has not seen."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingOutputNumber

from ..bridge import groups
from ..bridge.choices import prediction_settings, sample_counts
from ..bridge.fitting import FitInputs
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import point_geometry, required_source, rows_with_attributes
from ..bridge.outputs import make_fields
from ..bridge.parameters import boolean, choice, dispensable, layer_output, number
from ..bridge.sample_parameters import sample_parameters
from ..core.progress import Stage
from ..core.settings import FOLD_KINDS
from ..provider import styling
from ..provider.compatibility import POINT, POINT_LAYER
from ..provider.translation import tr
from .base import Algorithm

if TYPE_CHECKING:
    from ..core.products.validation.result import CrossValidation

DEFAULT_FOLDS = 5


class CrossValidate(Algorithm):
    section = "model"

    def displayName(self) -> str:
        return tr("Cross-validate")

    def definitions(self) -> list[Any]:
        folds = tr("The sites are split into this many groups, and each group is predicted from the others.")
        blocks = tr(
            "Holds out whole squares of this side, to test prediction into gaps. In metres, or in the unit of "
            "local coordinates."
        )
        fold_by = tr("sites: whole wells, to test the map. forecast: the later dates, each from the earlier ones.")
        compare = tr("Also scores the model with non-detects dropped, set to the limit, and set to half of it.")
        output = tr(
            "The input's columns, then each sample's fold, its prediction from the other folds, and its scores."
        )
        return [
            *sample_parameters(),
            groups.threshold_parameter(),
            number("FOLDS", tr("Folds"), folds, DEFAULT_FOLDS, integer=True),
            dispensable(choice("FOLD_BY", tr("Hold out"), fold_by, FOLD_KINDS)),
            number("BLOCK_SIZE", tr("Size of spatial blocks"), blocks, advanced=True),
            boolean("SUBSTITUTIONS", tr("Compare with substitution"), compare, True),
            *groups.model_parameters(),
            *groups.inference_parameters("approximate"),
            groups.level_parameter(),
            layer_output("OUTPUT", tr("Held-out predictions"), output, POINT_LAYER, required=False),
            groups.report_output(by_default=True),
            QgsProcessingOutputNumber("LOG_SCORE", tr("Censored log score")),
            QgsProcessingOutputNumber("BRIER", tr("Brier score for the threshold")),
            QgsProcessingOutputNumber("COVERAGE", tr("Coverage of the intervals")),
            *groups.count_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.validation.crossvalidation import cross_validate
        from ..core.support.workers.runner import open_runner

        wanted, folds = prediction_settings(job), job.integer("FOLDS")
        inputs = FitInputs.read(job)
        with open_runner(job.integer("WORKERS"), progress=job.progress) as runner:
            result = cross_validate(
                inputs.samples,
                inputs.settings,
                DEFAULT_FOLDS if folds is None else folds,
                wanted.threshold,
                level=wanted.level,
                block_size=job.number("BLOCK_SIZE"),
                fold_by=job.text("FOLD_BY") or FOLD_KINDS[0],
                barriers=inputs.barriers,
                substitutions=job.boolean("SUBSTITUTIONS"),
                boundary=inputs.boundary,
                covariates=inputs.covariates,
                runner=runner,
                progress=Stage(job.progress, 0.03, 0.96),
            )
        if job.outputs.wanted("OUTPUT"):
            _write_points(job, result)
        if path := job.outputs.path("REPORT"):
            from ..core.products.reports.validation import write_validation_report

            write_validation_report(result, path, job.command())
        scores = result.scores
        return {
            "LOG_SCORE": scores.log_score if math.isfinite(scores.log_score) else None,
            "BRIER": scores.brier,
            "COVERAGE": scores.coverage,
            **sample_counts(result.samples),
        }


def _write_points(job: Job, result: CrossValidation) -> None:
    samples, columns = result.samples, result.columns()
    source = required_source(job, "INPUT")
    fields = make_fields({name: int if name == "fold" else float for name in columns}, source.fields())
    added = zip(*columns.values())
    rows = (
        (point_geometry(x, y), [*original, *new])
        for x, y, original, new in zip(samples.x, samples.y, rows_with_attributes(source, samples.rows), added)
    )
    job.outputs.write_features("OUTPUT", fields, POINT, qgis_crs(samples.crs), rows)
    job.outputs.style("OUTPUT", tr("{0}: held-out log score").format(samples.name), styling.graduated("log_score"))
