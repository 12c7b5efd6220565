"""The whole way from samples to a fit."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ..progress import SILENT, Progress, Recorder, Stage, checkpoint
from ..reading.coordinates.barriers import Barriers
from ..reading.coordinates.boundary import Boundary, margin_around
from ..reading.coordinates.frame import Frame, choose_frame
from ..reading.covariates.covariate import Covariate
from ..reading.samples.coverage import check_against_boundary
from ..reading.samples.samples import Samples
from ..settings import FitSettings
from ..support.engines import describe_engines, engine_names
from ..support.workers.runner import INLINE, Runner
from .fields.field import Component
from .fields.parameters import VALUE
from .inference.approximation.mode import Mode
from .inference.run import draw_posterior, mixes_slowly, seconds_left
from .mesh.mesh import Mesh
from .model.design import skip_uncovered
from .model.model import Model
from .model.observations import marginal_moments
from .model.transforms import Stacked, Transform
from .narration import (
    announce_sampling,
    announce_time,
    check_resolution,
    describe_model,
    report_convergence,
    usual_seconds,
)
from .posterior.assembly import Units, fitted_components
from .posterior.fit import Fit
from .posterior.leftout import LeftOut, judge_left_out
from .posterior.splitting import split_by_analyte
from .selection.candidate import ROUGH, Candidate, fit_candidate
from .selection.choices import Choice, choose, pilot_of
from .selection.posing import pose
from .selection.problem import Problem
from .selection.structure import Structure
from .selection.suitability import check_spread
from .selection.together import choose_together, stack

_DEFAULTS = FitSettings()
_TOLERANCE = 0.01
Skill = tuple["LeftOut | None", float]


def fit_samples(
    samples: Samples,
    settings: FitSettings = _DEFAULTS,
    *,
    boundary: Boundary | None = None,
    covariates: Sequence[Covariate] = (),
    barriers: Barriers | None = None,
    runner: Runner = INLINE,
    progress: Progress = SILENT,
    like: Fit | None = None,
    mesh: Mesh | None = None,
    extra: Sequence[Component] = (),
    brief: bool = False,
) -> Fit:
    """Choose a model, fit it and draw from its posterior.

    `like` lends its frame, transform, structure and mesh, so that only the parameters are estimated again. `mesh`
    is used as it is, and `extra` components are added to the model. Unless the settings make it a barrier, the boundary
    only masks what is predicted. A `brief` approximation is good enough to be scored, but not to be mapped.
    """
    started, log = time.perf_counter(), Recorder(progress)
    frame = choose_frame(samples.x, samples.y, samples.crs) if like is None else like.frame
    if boundary is not None:
        check_against_boundary(samples, boundary, frame, log)
    covered = skip_uncovered(samples, frame, covariates, log)
    problem, design = pose(covered, settings, frame, log, covariates, extra, boundary, barriers)
    if mesh is not None:
        problem = replace(problem, meshed=True, settings=replace(settings, anisotropy="off"))
    engines = engine_names()
    progress.info(describe_engines(engines))
    announce_time(usual_seconds(problem), "in all, to judge by the size of the data", progress)
    chosen, fitted = (0.4, 0.6) if settings.method == "approximate" else (0.2, 0.25)
    choice, skills = _choose(problem, like, runner, Stage(log, 0, chosen))
    start = choice.candidate if mesh is None else replace(choice.candidate.for_other_data(), mesh=mesh, fixed_mesh=True)
    for note in choice.notes:
        progress.info(note)
    (found,) = runner.map(partial(_fit_mode, problem, _TOLERANCE), [start], Stage(progress, chosen, fitted))
    model, mode, (left_out, kurtosis) = found.model, found.mode, found.skill
    notes = describe_model(problem, found.candidate, kurtosis, frame)
    for note in notes:
        progress.info(note)
    wait = seconds_left(model, settings, runner.workers, found.factorisation)
    announce_sampling(wait, mixes_slowly(model, settings), progress)
    selected, units = time.perf_counter(), Units(model, design, [each.name for each in problem.samples.analytes])
    draws, verdict = draw_posterior(model, mode, settings, units.judge, runner, Stage(progress, fitted, 0.98), brief)
    (fields,) = runner.map(partial(fitted_components, model, mode.cavities), [draws], Stage(progress, 0.98, 1))
    parameters = units.parameters(draws.thetas)
    resolved = check_resolution(model, parameters, frame, log)
    report_convergence(verdict, settings, log)
    checkpoint(progress, 1)
    timings = dict.fromkeys(("warmup", "sampling", "factorise", "solve"), 0.0)
    timings.update(draws.seconds, selection=selected - started, total=time.perf_counter() - started)
    fit = Fit(
        samples=problem.samples,
        frame=frame,
        points=problem.groups.points[problem.group_of_row],
        boundary=margin_around(problem.points, frame.crs) if boundary is None else boundary,
        settings=settings,
        transform=start.transform if isinstance(start.transform, Transform) else Transform("none"),
        design=design,
        fields=fields,
        coefficients=units.coefficients(draws.latents[:, model.latent.nodes :]),
        parameters=parameters,
        declared={each.name: each.quantity for each in model.parameters},
        offset_sd=model.site_effect.name if model.site_effect else None,
        traces=units.traces(draws.trace),
        diagnostics=verdict,
        range_resolved=resolved,
        noise_kurtosis=kurtosis,
        left_out=left_out,
        notes=(*choice.notes, *notes),
        warnings=(*samples.warnings, *log.warnings),
        engines=engines,
        timings=timings,
        estimates=choice.estimates,
        evidence=choice.evidence,
    )
    return split_by_analyte(fit, start.transform, skills, progress) if isinstance(start.transform, Stacked) else fit


def choose_transform(
    samples: Samples, settings: FitSettings = _DEFAULTS, runner: Runner = INLINE, progress: Progress = SILENT
) -> tuple[Transform, str]:
    """The transform that a fit without covariates would use, and the reason."""
    if settings.transform != "auto":
        return Transform(settings.transform), f"Transform: {settings.transform}, as set."
    problem, _ = pose(samples.of_analyte(0), settings, choose_frame(samples.x, samples.y, samples.crs), progress)
    fading = problem.repeated and not problem.classic and not problem.close_sites
    choice = choose(problem, runner, progress, Structure(fading=fading, independent=problem.site_effect and not fading))
    return cast(Transform, choice.candidate.transform), choice.notes[0]


def choose_mesh(
    samples: Samples, settings: FitSettings = _DEFAULTS, runner: Runner = INLINE, progress: Progress = SILENT
) -> tuple[Frame, Mesh, float]:
    """The mesh of an isotropic fit without covariates, with its frame and the most probable practical range."""
    frame = choose_frame(samples.x, samples.y, samples.crs)
    problem, _ = pose(samples.of_analyte(0), replace(settings, anisotropy="off"), frame, progress)
    problem = replace(problem, meshed=True)
    start = choose(problem, runner, Stage(progress, 0, 0.6)).candidate
    (found,) = runner.map(partial(_fit_mode, problem, _TOLERANCE), [start], Stage(progress, 0.6, 1))
    return frame, cast(Mesh, found.candidate.mesh), found.candidate.values["range"]


@dataclass(frozen=True, eq=False)
class _AtMode:
    candidate: Candidate
    model: Model
    mode: Mode
    skill: Skill
    factorisation: float


def _choose(problem: Problem, like: Fit | None, runner: Runner, progress: Progress) -> tuple[Choice, list[Skill]]:
    """With several analytes, also the skill and the tails of each one's own fit."""
    if like is not None:
        skills = [(each.left_out, each.noise_kurtosis) for each in (like, *like.others)]
        choice = Choice(_start_like(like, problem.samples), estimates=like.estimates)
    elif problem.analytes == 1:
        choice, skills = choose(problem, runner, progress), []
    else:
        choice, alone = choose_together(problem, runner, Stage(progress, 0, 0.9))
        tasks = [(problem.of_analyte(index), each) for index, each in enumerate(alone)]
        skills = runner.map(_skill_alone, tasks, Stage(progress, 0.9, 1))
    if isinstance(choice.candidate.transform, Transform):
        check_spread(problem.samples, choice.candidate.transform)
    return choice, skills


def _fit_mode(problem: Problem, tolerance: float, start: Candidate, progress: Progress) -> _AtMode:
    # The small errors of dozens of parameters add up, and with very many sites a step that matters gains far more.
    tolerance *= max(problem.analytes**2, (len(problem.points) / 10_000) ** 2)
    fitted, model, mode = fit_candidate(problem, start, tolerance, progress)
    cholesky = model.latent.pattern.cholesky
    each_takes = cholesky.seconds["factorise"] / cholesky.counts["factorise"]
    if problem.analytes > 1:
        free = np.array([not each.held for each in model.parameters])
        return _AtMode(fitted, model.holding(mode.theta), mode.of(free), (None, 0.0), each_takes)
    # The paper's noise is normal.
    return _AtMode(
        fitted, model, mode, judge_left_out(model, mode, heavy_tails=problem.settings.priors != "paper"), each_takes
    )


def _skill_alone(task: tuple[Problem, Candidate | None], progress: Progress) -> Skill:
    problem, start = task
    return (None, 0.0) if start is None else _fit_mode(pilot_of(problem), ROUGH, start.for_other_data(), progress).skill


def _start_like(fit: Fit, samples: Samples) -> Candidate:
    scale = marginal_moments(*fit.transform.intervals(fit.samples))[1]
    values = {
        name: float(np.median(draws)) / (scale if fit.declared[name].unit == VALUE else 1)
        for name, draws in fit.parameters.items()
    }
    structure = Structure.like({part.sd: part.field.kernel(fit.shape_of(part)) for part in fit.fields}, values)
    structure = replace(structure, at_sites=fit.mesh is None)
    transform = stack(samples, [each.transform for each in (fit, *fit.others)]) if fit.others else fit.transform
    return Candidate(transform, structure, values, mesh=fit.mesh, fixed_mesh=True)
