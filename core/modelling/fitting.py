"""The whole way from samples to a fit."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ..arrays import Floats
from ..progress import SILENT, Progress, Recorder, Stage, checkpoint
from ..reading.coordinates.boundary import Boundary, margin_around
from ..reading.coordinates.frame import Frame, choose_frame
from ..reading.coordinates.points import distinct_points
from ..reading.covariates.covariate import Covariate
from ..reading.samples.coverage import check_against_boundary
from ..reading.samples.dates import format_date
from ..reading.samples.samples import Samples
from ..settings import DEFAULT_MAX_NODES, FitSettings
from ..support.engines import describe_engines, engine_names
from ..support.workers.runner import INLINE, Runner
from .fields.field import SURFACE, Component
from .fields.parameters import VALUE
from .inference.approximation.mode import Mode
from .inference.diagnostics import ESS_TARGET, RHAT_TARGET, Diagnostics
from .inference.run import draw_posterior
from .inference.sampling.gibbs import check_paper_model
from .mesh.mesh import Mesh
from .model.design import Design, build_design, skip_uncovered
from .model.model import Model
from .model.observations import marginal_moments
from .model.transforms import Transform
from .posterior.assembly import Units, fitted_components
from .posterior.fit import Fit
from .posterior.leftout import LeftOut, judge_left_out
from .selection.candidate import Candidate, fit_candidate
from .selection.choices import choose
from .selection.problem import Problem, group_rows
from .selection.resolution import RESOLVED
from .selection.structure import Structure, through_time
from .selection.suitability import check_spread, check_suitable

_DEFAULTS = FitSettings()
_TOLERANCE = 0.01


def fit_samples(
    samples: Samples,
    settings: FitSettings = _DEFAULTS,
    *,
    boundary: Boundary | None = None,
    covariates: Sequence[Covariate] = (),
    runner: Runner = INLINE,
    progress: Progress = SILENT,
    like: Fit | None = None,
    mesh: Mesh | None = None,
    extra: Sequence[Component] = (),
) -> Fit:
    """Choose a model, fit it and draw from its posterior.

    `like` lends its frame, transform, structure and mesh, so that only the parameters are estimated again. `mesh`
    is used as it is, and `extra` components are added to the model. The boundary
    only masks what is predicted: it does not change the fit.
    """
    started, log = time.perf_counter(), Recorder(progress)
    frame = choose_frame(samples.x, samples.y, samples.crs) if like is None else like.frame
    if boundary is not None:
        check_against_boundary(samples, boundary, frame, log)
    problem, design = _pose(skip_uncovered(samples, frame, covariates, log), settings, frame, covariates, log, extra)
    engines = engine_names()
    progress.info(describe_engines(engines))
    chosen, fitted = (0.4, 0.6) if settings.method == "approximate" else (0.1, 0.15)
    start, notes = choose(problem, runner, Stage(progress, 0, chosen)) if like is None else (_start_like(like), [])
    check_spread(problem.samples, start.transform)
    for note in notes:
        progress.info(note)
    if mesh is not None:
        start = replace(start.for_other_data(), mesh=mesh, fixed_mesh=True)
    (found,) = runner.map(partial(_fit_mode, problem), [start], Stage(progress, chosen, fitted))
    model, mode = found.model, found.mode
    notes += _describe(problem, found, frame, progress)
    selected, units = time.perf_counter(), Units(model, design)
    draws, verdict = draw_posterior(model, mode, settings, units.judge, runner, Stage(progress, fitted, 0.98))
    (fields,) = runner.map(partial(fitted_components, model, mode.cavities), [draws], Stage(progress, 0.98, 1))
    parameters = units.parameters(draws.thetas)
    resolved = _check_resolution(model, parameters, frame, log)
    _report_convergence(verdict, settings, log)
    checkpoint(progress, 1)
    timings = dict.fromkeys(("warmup", "sampling", "factorise", "solve"), 0.0)
    timings.update(draws.seconds, selection=selected - started, total=time.perf_counter() - started)
    return Fit(
        samples=problem.samples,
        frame=frame,
        points=problem.groups.points[problem.group_of_row],
        boundary=margin_around(problem.points, frame.crs) if boundary is None else boundary,
        settings=settings,
        transform=start.transform,
        design=design,
        fields=fields,
        coefficients=units.coefficients(draws.latents[:, model.latent.nodes :]),
        parameters=parameters,
        declared={each.name: each.quantity for each in model.parameters},
        offset_sd=model.site_effect.name if model.site_effect else None,
        traces=units.traces(draws.trace),
        diagnostics=verdict,
        range_resolved=resolved,
        noise_kurtosis=found.kurtosis,
        left_out=found.left_out,
        notes=tuple(notes),
        warnings=(*samples.warnings, *log.warnings),
        engines=engines,
        timings=timings,
    )


def choose_transform(
    samples: Samples, settings: FitSettings = _DEFAULTS, runner: Runner = INLINE, progress: Progress = SILENT
) -> tuple[Transform, str]:
    """The transform that a fit without covariates would use, and the reason."""
    if settings.transform != "auto":
        return Transform(settings.transform), f"Transform: {settings.transform}, as set."
    problem, _ = _pose(samples, settings, choose_frame(samples.x, samples.y, samples.crs), (), progress)
    candidate, notes = choose(problem, runner, progress, structure="single")
    return candidate.transform, notes[0]


def choose_mesh(
    samples: Samples, settings: FitSettings = _DEFAULTS, runner: Runner = INLINE, progress: Progress = SILENT
) -> tuple[Frame, Mesh, float]:
    """The mesh that a fit without covariates would use, with its frame and the most probable practical range."""
    frame = choose_frame(samples.x, samples.y, samples.crs)
    problem, _ = _pose(samples, settings, frame, (), progress)
    start, _ = choose(problem, runner, Stage(progress, 0, 0.6))
    (found,) = runner.map(partial(_fit_mode, problem), [start], Stage(progress, 0.6, 1))
    return frame, found.mesh, found.model.named(found.mode.theta)["range"]


def _pose(
    samples: Samples,
    settings: FitSettings,
    frame: Frame,
    covariates: Sequence[Covariate],
    progress: Progress,
    extra: Sequence[Component] = (),
) -> tuple[Problem, Design]:
    """Everything that can be refused before any fitting is refused here."""
    groups, group_of_row = group_rows(samples.places.moved(frame.project(samples.x, samples.y, samples.crs)))
    points = distinct_points(groups.points)[0]
    for warning in check_suitable(samples, points):
        progress.warn(warning)
    if settings.transform != "auto":
        check_spread(samples, Transform(settings.transform))
    design = build_design(points, settings.trend, covariates, frame, progress)
    budget = settings.max_nodes or DEFAULT_MAX_NODES
    problem = Problem(samples, groups, group_of_row, design.matrix(groups), settings, budget, tuple(extra))
    if settings.site_effect == "on" and not problem.repeated:
        progress.warn("No site has repeated samples, so only the priors split the site effect from the nugget.")
    if groups.date is not None and not problem.dated:
        progress.warn("All the samples are of one date, so the fit does not change through time.")
    if settings.method == "gibbs":
        check_paper_model([*extra, *(through_time(problem, Structure()) if problem.dated else [])])
    return problem, design


@dataclass(frozen=True, eq=False)
class _AtMode:
    model: Model
    mode: Mode
    mesh: Mesh
    structure: Structure
    left_out: LeftOut
    kurtosis: float


def _fit_mode(problem: Problem, start: Candidate, progress: Progress) -> _AtMode:
    fitted, model, mode = fit_candidate(problem, start, _TOLERANCE, progress)
    # The paper's noise is normal.
    left_out, kurtosis = judge_left_out(model, mode, heavy_tails=problem.settings.priors != "paper")
    return _AtMode(model, mode, cast(Mesh, fitted.mesh), start.structure, left_out, kurtosis)


def _start_like(fit: Fit) -> Candidate:
    scale = marginal_moments(*fit.transform.intervals(fit.samples))[1]
    values = {
        name: float(np.median(draws)) / (scale if fit.declared[name].unit == VALUE else 1)
        for name, draws in fit.parameters.items()
    }
    return Candidate(fit.transform, Structure.with_parameters(values), values, mesh=fit.mesh, fixed_mesh=True)


def _describe(problem: Problem, found: _AtMode, frame: Frame, progress: Progress) -> list[str]:
    repeated = int(np.count_nonzero(np.bincount(problem.site_of_row) > 1))
    effect = "on, and it fades with distance" if found.structure.fading else "on" if problem.site_effect else "off"
    notes = [
        f"Site effect: {effect}. {repeated:,} of the {len(problem.site_points):,} sites have repeated samples.",
        f"Mesh: {len(found.mesh.nodes):,} nodes, with edges of {_length(found.mesh.edge, frame)} near the sites.",
    ]
    if problem.dated and problem.groups.date is not None:
        first, last = (format_date(day) for day in (problem.groups.date.min(), problem.groups.date.max()))
        how = "The pattern changes, and each well drifts" if problem.revisited else "Only the overall level changes"
        notes.append(f"Time: from {first} to {last}. {how}.")
    if found.kurtosis:
        notes.append(
            f"Noise: heavy-tailed, with an excess kurtosis of {found.kurtosis:g}, judged by how the other sites "
            "predict each site. Predictions of a new measurement allow for it."
        )
    for note in notes:
        progress.info(note)
    return notes


def _check_resolution(model: Model, parameters: dict[str, Floats], frame: Frame, log: Progress) -> bool:
    """For the lasting fields of the surface. The detail of a changing one is left to the wells' drift."""
    resolved = True
    for part in model.latent.components:
        kernel = part.field.kernel([float(np.median(parameters[each.name])) for each in part.shape])
        if part.role != SURFACE or math.isinf(kernel.range) or math.isfinite(kernel.duration):
            continue
        name, found, step = part.shape[0].name.replace("_", " "), kernel.range, part.field.step
        log.info(f"Practical {name}: {_length(found, frame)}.")
        if step > found / RESOLVED:
            resolved = False
            log.warn(
                f"The {name} ({_length(found, frame)}) is not resolved by nodes {_length(step, frame)} apart, so the "
                f"map is too smooth and the {name} may be shorter. Raise MAX_NODES, and lower MAX_EDGE if it is set."
            )
    return resolved


def _report_convergence(verdict: Diagnostics, settings: FitSettings, log: Progress) -> None:
    if settings.method == "approximate":
        if not verdict.converged:
            log.warn("The approximation has NOT converged for these data, so do not rely on it. Use METHOD=mcmc.")
        return
    figures = f"largest R-hat {verdict.max_rhat:.3f}, smallest effective sample size {verdict.min_ess:.0f}"
    if verdict.converged:
        log.info(f"Converged: {figures}.")
    else:
        advice = "Use METHOD=mcmc, or raise ITERATIONS" if settings.method == "gibbs" else "Raise ITERATIONS"
        log.warn(
            f"The chains have NOT converged: {figures}, where at most {RHAT_TARGET} and at least {ESS_TARGET:.0f} "
            f"are needed. Treat the maps as provisional. {advice}."
        )


def _length(value: float, frame: Frame) -> str:
    return f"{value:,.0f} {frame.unit}" if value >= 100 else f"{value:.3g} {frame.unit}"
