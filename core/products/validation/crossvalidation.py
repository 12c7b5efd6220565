"""Fit without each fold in turn, and score the predictions of that fold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Integers
from ...errors import Cancelled, InputError, NondetectError
from ...modelling.fitting import fit_samples
from ...modelling.model.design import skip_uncovered
from ...modelling.model.transforms import Transform
from ...modelling.posterior.fit import Fit
from ...modelling.posterior.recognition import by_place
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.coordinates.barriers import Barriers
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import choose_frame
from ...reading.covariates.covariate import Covariate
from ...reading.samples.samples import Samples
from ...settings import FitSettings, PredictionSettings
from ...support.workers.runner import INLINE, Runner
from ..prediction.predict import allow_for_rounding, predict
from .comparisons import COMPARISONS, OTHERS_KNOWN, PLAIN, comparisons, without_extras
from .folds import split_rows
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
    fold_by: str = "sites",
    substitutions: bool = True,
    boundary: Boundary | None = None,
    covariates: tuple[Covariate, ...] = (),
    barriers: Barriers | None = None,
    runner: Runner = INLINE,
    progress: Progress = SILENT,
) -> CrossValidation:
    """Score the main analyte where it is held out and, with `substitutions`, the same model with the usual shortcuts.

    Each fold makes its automatic choices from its own training samples. `block_size` is in the working frame's unit.
    Depths, covariates and further analytes are also scored against a model without them.
    """
    wanted = PredictionSettings(threshold=threshold, level=level)
    frame = choose_frame(samples.x, samples.y, samples.crs)
    samples = skip_uncovered(samples, frame, covariates, progress)
    main = samples.of_analyte(0)
    if settings.transform != "auto":
        Transform(settings.transform).intervals(main)  # refuses now, with the whole table's count
    allow_for_rounding(main, wanted, progress)  # said once here, as the folds are muted
    points = frame.project(samples.x, samples.y, samples.crs)
    fold_of_row = split_rows(samples.places.moved(points), fold_by, folds, settings.seed, block_size)
    shortcuts = tuple(SUBSTITUTIONS) if substitutions and main.nondetect.any() else ()
    if substitutions and not shortcuts:
        progress.info("There are no non-detects, so there is no substitution to compare with.")
    rivals = (*shortcuts, *comparisons(samples, bool(covariates)))

    job = _Job(
        samples,
        fold_of_row,
        folds,
        fold_by == "forecast",
        settings,
        wanted,
        rivals,
        boundary,
        tuple(covariates),
        barriers,
    )
    outcomes = runner.map(partial(_run_fold, job), range(folds), progress)

    records = tuple(outcome.record for outcome in outcomes)
    scale = _commonest([record.transform for record in records])
    rows = np.concatenate([outcome.rows for outcome in outcomes])
    order, scored = np.argsort(rows), _main(samples, np.sort(rows))
    labels = {"censored": MODEL_LABEL, **SUBSTITUTIONS, **COMPARISONS}
    variants = tuple(
        _collect(outcomes, order, scored, wanted, scale, name, labels[name]) for name in ("censored", *rivals)
    )
    result = CrossValidation(
        scored,
        frame,
        points[rows[order]],
        settings,
        threshold,
        level,
        block_size,
        fold_of_row[rows[order]],
        records,
        scale,
        variants,
        job.forecast,
        sum(record.n_held_out for record in records) - len(rows),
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
    forecast: bool
    settings: FitSettings
    wanted: PredictionSettings
    rivals: tuple[str, ...]
    boundary: Boundary | None
    covariates: tuple[Covariate, ...]
    barriers: Barriers | None


@dataclass(frozen=True, eq=False)
class _Outcome:
    """For each variant, its predictions of the `rows` that could be scored, or the reason why there are none."""

    record: Fold
    rows: Integers
    results: dict[str, HeldOut | str]


class _Muted(Stage):
    """Passes on progress and Cancel only: twenty fits would otherwise bury the scores under their logs."""

    def info(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass


def _run_fold(job: _Job, index: int, progress: Progress) -> _Outcome:
    samples, held = job.samples, job.fold_of_row == index
    is_main = np.ones(len(samples), dtype=bool) if samples.places.analyte is None else samples.places.analyte == 0
    kept = job.fold_of_row < index if job.forecast else ~held
    training, rows = samples.take(kept), np.flatnonzero(held & is_main)
    # The first fit makes the automatic choices, so it takes about as long as three shortcuts together.
    edges = np.linspace(0.5, 1, len(job.rivals) + 1) if job.rivals else np.ones(1)

    def fitted(samples: Samples, like: Fit | None, rasters: bool, start: float, end: float) -> Fit:
        return fit_samples(
            samples,
            job.settings,
            boundary=job.boundary,
            covariates=job.covariates if rasters else (),
            barriers=job.barriers,
            progress=_Muted(progress, start, end),
            like=like,
            brief=True,
        )

    def predicted(fit: Fit, test: Samples) -> HeldOut:
        if job.forecast and test.places.site is None:
            test = replace(
                test, places=replace(test.places, known=by_place(fit.in_frame(test.places, test.crs), fit.sites).known)
            )
        return predict_held_out(fit, test, job.wanted.threshold, job.wanted.level)

    try:
        if not len(rows):
            raise InputError("It holds no result of the main analyte.")
        fit = fitted(training, None, True, 0.0, edges[0])
        # A raster's class that only the held-out sites lie in has no coefficient.
        test = _main(samples, rows)
        scored = rows[~np.isnan(fit.design.matrix(fit.in_frame(test.places, test.crs))[:, 0])]
        test = _main(samples, scored)
        results: dict[str, HeldOut | str] = {"censored": predicted(fit, test)} if len(scored) else {}
    except InputError as error:
        raise InputError(
            f"Fold {index + 1} of {job.folds} cannot be predicted from the {len(training):,} samples of the "
            f"{'earlier dates' if job.forecast else 'other folds'}. {error} More FOLDS leave more samples to fit."
        ) from error
    for name, start, end in zip(job.rivals if len(scored) else (), edges, edges[1:]):
        try:
            if name == PLAIN:
                rival = fitted(without_extras(training), None, False, start, end)
            else:
                data = samples.take(kept | (held & ~is_main)) if name == OTHERS_KNOWN else substitute(training, name)
                rival = fitted(data, fit, True, start, end)
            own = predicted(rival, without_extras(test) if name == PLAIN else test)
            if np.isnan(own.prediction).any():
                raise InputError("Some held-out samples lie in a covariate class that no other sample lies in.")
            results[name] = own
        except Cancelled:
            raise
        except (NondetectError, np.linalg.LinAlgError) as error:
            results[name] = f"Fold {index + 1}: {error}"

    own_warnings = tuple(line for line in fit.warnings if line not in training.warnings)
    record = Fold(len(rows), fit.transform, fit.structure, fit.has_site_effect, fit.nodes, own_warnings)
    progress.info(f"Fold {index + 1} of {job.folds}: {record}.")
    checkpoint(progress, 1.0)
    return _Outcome(record, scored, results)


def _main(samples: Samples, rows: Integers) -> Samples:
    return samples.take(rows).of_analyte(0)


def _commonest(transforms: list[Transform]) -> Transform:
    """The family that most folds chose. Its unit can differ between them, so the middle one stands for all."""
    name = Counter(transform.name for transform in transforms).most_common(1)[0][0]
    family = sorted((transform for transform in transforms if transform.name == name), key=lambda item: item.unit)
    return family[len(family) // 2]


def _collect(
    outcomes: list[_Outcome],
    order: Integers,
    scored: Samples,
    wanted: PredictionSettings,
    scale: Transform,
    name: str,
    label: str,
) -> Variant:
    parts = []
    for part in (outcome.results[name] for outcome in outcomes if len(outcome.rows)):
        if isinstance(part, str):
            # A score over some of the folds could not be compared with the others.
            return Variant(name, label, failure=part)
        parts.append(part)
    if not parts:
        raise InputError("Every held-out sample lies in a covariate class that no other lies in. Merge classes.")
    held_out = HeldOut.join(parts, order)
    return Variant(name, label, held_out, score(held_out, scored, scale, wanted.threshold, wanted.level))
