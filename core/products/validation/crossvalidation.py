"""Fit without each fold in turn, and score the predictions of that fold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Booleans, Integers
from ...errors import Cancelled, InputError, NondetectError
from ...modelling.fitting import fit_samples
from ...modelling.model.design import skip_uncovered
from ...modelling.model.transforms import Transform
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import choose_frame
from ...reading.covariates.covariate import Covariate
from ...reading.samples.samples import Samples
from ...settings import FitSettings, PredictionSettings
from ...support.workers.runner import INLINE, Runner
from ..prediction.predict import allow_for_rounding, predict
from .folds import assign_folds
from .result import MODEL_LABEL, CrossValidation, Fold, Variant
from .scores import HeldOut, hold_out, score
from .substitution import SUBSTITUTIONS, substitute

QUICK_FIT = FitSettings(method="approximate")
CHUNK_ROWS = 2000


def cross_validate(
    samples: Samples,
    settings: FitSettings = QUICK_FIT,
    folds: int = 5,
    threshold: float | None = None,
    *,
    level: float = 0.9,
    block_size: float | None = None,
    substitutions: bool = True,
    boundary: Boundary | None = None,
    covariates: tuple[Covariate, ...] = (),
    runner: Runner = INLINE,
    progress: Progress = SILENT,
) -> CrossValidation:
    """Score the model on held-out sites and, with `substitutions`, the same model with the usual shortcuts.

    Each fold makes its automatic choices from its own training samples. `block_size` is in the working frame's unit.
    """
    wanted = PredictionSettings(threshold=threshold, level=level)
    frame = choose_frame(samples.x, samples.y, samples.crs)
    samples = skip_uncovered(samples, frame, covariates, progress)
    if settings.transform != "auto":
        Transform(settings.transform).intervals(samples)  # refuses now, with the whole table's count
    allow_for_rounding(samples, wanted, progress)  # said once here, as the folds are muted
    points = frame.project(samples.x, samples.y, samples.crs)
    fold_of_row = assign_folds(points, folds, settings.seed, block_size)
    shortcuts = tuple(SUBSTITUTIONS) if substitutions and np.isneginf(samples.lower).any() else ()
    if substitutions and not shortcuts:
        progress.info("There are no non-detects, so there is no substitution to compare with.")

    job = _Job(samples, fold_of_row, folds, settings, wanted, shortcuts, boundary, tuple(covariates))
    outcomes = runner.map(_run_fold, [(job, index) for index in range(folds)], progress)

    records = tuple(record for record, _ in outcomes)
    scale = _commonest([record.transform for record in records])
    collect = partial(_collect, outcomes, job, scale)
    variants = (collect("censored", MODEL_LABEL), *(collect(name, SUBSTITUTIONS[name]) for name in shortcuts))
    result = CrossValidation(
        samples, frame, points, settings, threshold, level, block_size, fold_of_row, records, scale, variants
    )
    for line in result.summary():
        progress.info(line)
    for line in result.warnings():
        progress.warn(line)
    return result


def predict_held_out(
    fit: Fit, samples: Samples, threshold: float | None, level: float, progress: Progress = SILENT
) -> HeldOut:
    """Set a fit's predictions of new measurements against these samples."""
    parts, threshold = [], allow_for_rounding(fit.samples, PredictionSettings(threshold=threshold), progress).threshold
    for start in range(0, len(samples), CHUNK_ROWS):
        checkpoint(progress, start / len(samples))
        chunk = samples.take(np.arange(start, min(start + CHUNK_ROWS, len(samples))))
        parts.append(
            hold_out(predict(fit, fit.in_frame(chunk.places, chunk.crs)), fit.transform, chunk, threshold, level)
        )
    return HeldOut.join(parts)


@dataclass(frozen=True, eq=False)
class _Job:
    samples: Samples
    fold_of_row: Integers
    folds: int
    settings: FitSettings
    wanted: PredictionSettings
    shortcuts: tuple[str, ...]
    boundary: Boundary | None
    covariates: tuple[Covariate, ...]


class _Muted(Stage):
    """Passes on progress and Cancel only: twenty fits would otherwise bury the scores under their logs."""

    def info(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass


def _run_fold(task: tuple[_Job, int], progress: Progress) -> tuple[Fold, dict[str, HeldOut | str]]:
    """The fold's record, and for each variant its predictions or the reason why there are none."""
    job, index = task
    held: Booleans = job.fold_of_row == index
    training, test = job.samples.take(~held), job.samples.take(held)
    # The first fit makes the automatic choices, so it takes about as long as the three shortcuts together.
    edges = np.linspace(0.5, 1, len(job.shortcuts) + 1) if job.shortcuts else np.ones(1)

    def run(samples: Samples, like: Fit | None, start: float, end: float) -> tuple[Fit, HeldOut]:
        middle = start + 0.9 * (end - start)
        fit = fit_samples(
            samples,
            job.settings,
            boundary=job.boundary,
            covariates=job.covariates,
            runner=INLINE,
            progress=_Muted(progress, start, middle),
            like=like,
        )
        held_out = predict_held_out(fit, test, job.wanted.threshold, job.wanted.level, _Muted(progress, middle, end))
        if np.isnan(held_out.prediction).any():
            raise InputError("Some held-out samples lie in a covariate class that no other sample lies in.")
        return fit, held_out

    try:
        fit, held_out = run(training, None, 0.0, edges[0])
    except InputError as error:
        raise InputError(
            f"Fold {index + 1} of {job.folds} cannot be predicted from the {len(training):,} samples of the other "
            f"folds. {error} More FOLDS leave more samples to fit."
        ) from error
    results: dict[str, HeldOut | str] = {"censored": held_out}
    for name, start, end in zip(job.shortcuts, edges, edges[1:]):
        try:
            results[name] = run(substitute(training, name), fit, start, end)[1]
        except Cancelled:
            raise
        except (NondetectError, np.linalg.LinAlgError) as error:
            results[name] = f"Fold {index + 1}: {error}"

    own_warnings = tuple(line for line in fit.warnings if line not in training.warnings)
    record = Fold(len(test), fit.transform, fit.structure, fit.has_site_effect, len(fit.mesh.nodes), own_warnings)
    progress.info(f"Fold {index + 1} of {job.folds}: {record}.")
    checkpoint(progress, 1.0)
    return record, results


def _commonest(transforms: list[Transform]) -> Transform:
    """The family that most folds chose. Its unit can differ between them, so the middle one stands for all."""
    name = Counter(transform.name for transform in transforms).most_common(1)[0][0]
    family = sorted((transform for transform in transforms if transform.name == name), key=lambda item: item.unit)
    return family[len(family) // 2]


def _collect(
    outcomes: list[tuple[Fold, dict[str, HeldOut | str]]], job: _Job, scale: Transform, name: str, label: str
) -> Variant:
    parts = []
    for _, results in outcomes:
        part = results[name]
        if isinstance(part, str):
            # A score over some of the folds could not be compared with the others.
            return Variant(name, label, failure=part)
        parts.append(part)
    held_out = HeldOut.join(parts, np.argsort(np.argsort(job.fold_of_row, kind="stable")))
    return Variant(name, label, held_out, score(held_out, job.samples, scale, job.wanted.threshold, job.wanted.level))
