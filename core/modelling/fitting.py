"""The whole way from samples to a fit."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..progress import SILENT, Progress, Recorder, Stage, checkpoint
from ..reading.coordinates.boundary import Boundary, margin_around
from ..reading.coordinates.frame import Frame, choose_frame
from ..reading.coordinates.points import distinct_points
from ..reading.covariates.covariate import Covariate
from ..reading.samples.coverage import check_against_boundary
from ..reading.samples.samples import Samples
from ..settings import DEFAULT_MAX_NODES, FitSettings
from ..support.engines import describe_engines, engine_names
from ..support.workers.runner import INLINE, Runner
from .fields.knots import KnotField
from .fields.spde import MeshField
from .inference.approximation.mode import Mode
from .inference.diagnostics import ESS_TARGET, RHAT_TARGET, Diagnostics
from .inference.run import draw_posterior
from .mesh.mesh import Mesh
from .model.design import Design, build_design, skip_uncovered
from .model.model import Model
from .model.observations import marginal_moments
from .model.transforms import Transform
from .posterior.assembly import Units, carried_variance, field_draws
from .posterior.fit import Fit
from .posterior.tails import noise_kurtosis
from .selection.candidate import Candidate, Problem, fit_candidate
from .selection.choices import choose
from .selection.resolution import RESOLVED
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
) -> Fit:
    """Choose a model, fit it and draw from its posterior.

    `like` lends its frame, transform, structure and mesh, so that only the parameters are estimated again. `mesh`
    is used as it is. The boundary only masks what is predicted: it does not change the fit.
    """
    started, log = time.perf_counter(), Recorder(progress)
    frame = choose_frame(samples.x, samples.y, samples.crs) if like is None else like.frame
    if boundary is not None:
        check_against_boundary(samples, boundary, frame, log)
    problem, design = _pose(skip_uncovered(samples, frame, covariates, log), settings, frame, covariates, log)
    engines = engine_names()
    progress.info(describe_engines(engines))
    chosen, fitted = (0.4, 0.6) if settings.method == "approximate" else (0.1, 0.15)
    start, notes = choose(problem, runner, Stage(progress, 0, chosen)) if like is None else (_start_like(like), [])
    check_spread(problem.samples, start.transform)
    for note in notes:
        progress.info(note)
    task = (
        problem,
        start if mesh is None else Candidate(start.transform, start.theta, mesh),
        mesh is not None or like is not None,
    )
    ((model, mode, field, kurtosis),) = runner.map(_fit_mode, [task], Stage(progress, chosen, fitted))
    notes += _describe(problem, field.mesh, kurtosis, frame, progress)
    selected, units = time.perf_counter(), Units(model, design)
    draws, verdict = draw_posterior(
        model, mode, problem.sites, settings, units.judge, runner, Stage(progress, fitted, 0.98)
    )
    (carried,) = runner.map(carried_variance, [(model, field, mode.cavities, draws)], Stage(progress, 0.98, 1))
    parameters = units.parameters(draws.thetas)
    resolved = _check_resolution(model, field.mesh, parameters, frame, log)
    _report_convergence(verdict, settings, log)
    checkpoint(progress, 1)
    points = problem.sites[problem.site_of_row]
    timings = dict.fromkeys(("warmup", "sampling", "factorise", "solve"), 0.0)
    timings.update(draws.seconds, selection=selected - started, total=time.perf_counter() - started)
    return Fit(
        samples=problem.samples,
        frame=frame,
        points=points,
        boundary=margin_around(problem.sites, frame.crs) if boundary is None else boundary,
        settings=settings,
        transform=start.transform,
        design=design,
        fields=field_draws(model, draws, carried),
        coefficients=units.coefficients(draws.latents[:, model.latent.nodes :]),
        parameters=parameters,
        traces=units.traces(draws.trace),
        diagnostics=verdict,
        range_resolved=resolved,
        noise_kurtosis=kurtosis,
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
    ((_, mode, field, _),) = runner.map(_fit_mode, [(problem, start, False)], Stage(progress, 0.6, 1))
    return frame, field.mesh, math.exp(mode.theta[0])


def _pose(
    samples: Samples, settings: FitSettings, frame: Frame, covariates: Sequence[Covariate], progress: Progress
) -> tuple[Problem, Design]:
    """Everything that can be refused before any fitting is refused here."""
    sites, site_of_row = distinct_points(frame.project(samples.x, samples.y, samples.crs))
    for warning in check_suitable(samples, sites):
        progress.warn(warning)
    if settings.transform != "auto":
        check_spread(samples, Transform(settings.transform))
    if settings.site_effect == "on" and len(sites) == len(samples):
        progress.warn("No site has repeated samples, so only the priors split the site effect from the nugget.")
    design = build_design(sites, settings.trend, covariates, frame, progress)
    budget = settings.max_nodes or DEFAULT_MAX_NODES
    return Problem(samples, sites, site_of_row, design.matrix(sites), settings, budget), design


def _fit_mode(task: tuple[Problem, Candidate, bool], progress: Progress) -> tuple[Model, Mode, MeshField, float]:
    """The model at its mode, its regional field, and the kurtosis of its noise. The paper's noise is normal."""
    problem, start, fixed_mesh = task
    _, model, mode = fit_candidate(problem, start, _TOLERANCE, fixed_mesh, progress)
    field = next(part for part in model.latent.components if isinstance(part, MeshField))
    return model, mode, field, 0.0 if problem.settings.priors == "paper" else noise_kurtosis(model, mode)


def _start_like(fit: Fit) -> Candidate:
    scale = marginal_moments(*fit.transform.intervals(fit.samples))[1]
    theta = {
        name: float(np.log(values / (scale if name.endswith("_sd") else 1)).mean())
        for name, values in fit.parameters.items()
    }
    return Candidate(fit.transform, {"site_sd": math.log(0.4), **theta}, fit.mesh)


def _describe(problem: Problem, mesh: Mesh, kurtosis: float, frame: Frame, progress: Progress) -> list[str]:
    repeated = int(np.count_nonzero(np.bincount(problem.site_of_row) > 1))
    notes = [
        f"Site effect: {'on' if problem.site_effect else 'off'}. "
        f"{repeated:,} of the {len(problem.sites):,} sites have repeated samples.",
        f"Mesh: {len(mesh.nodes):,} nodes, with edges of {_length(mesh.edge, frame)} near the sites.",
    ]
    if kurtosis:
        notes.append(
            f"Noise: heavy-tailed, with an excess kurtosis of {kurtosis:g}, judged by how the other sites predict each "
            "site. Predictions of a new measurement allow for it."
        )
    for note in notes:
        progress.info(note)
    return notes


def _check_resolution(model: Model, mesh: Mesh, parameters: dict[str, Floats], frame: Frame, log: Progress) -> bool:
    resolved = True
    for part in model.latent.components:
        found = float(np.median(parameters[part.range_name]))
        step = part.cell if isinstance(part, KnotField) else mesh.edge
        name = part.range_name.replace("_", " ")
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
