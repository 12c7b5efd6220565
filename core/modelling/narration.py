"""What the log and the report say of a fit's model, resolution and convergence."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..progress import Progress
from ..reading.coordinates.frame import Frame
from ..reading.samples.dates import format_date
from ..settings import FitSettings
from .fields.field import SURFACE
from .inference.diagnostics import ESS_TARGET, RHAT_TARGET, Diagnostics
from .model.model import Model
from .selection.candidate import Candidate
from .selection.problem import Problem
from .selection.resolution import RESOLVED


def describe_model(problem: Problem, fitted: Candidate, kurtosis: float, frame: Frame) -> list[str]:
    repeated = np.count_nonzero(np.bincount(problem.site_of_row) > problem.analytes)
    effect = "on, and it fades with distance" if fitted.structure.fading else "on" if problem.site_effect else "off"
    notes = [f"Site effect: {effect}. {repeated:,} of the {len(problem.site_points):,} sites have repeated samples."]
    if (mesh := fitted.mesh) is None:
        notes.append(f"Mesh: none is needed. The field is held at the {len(problem.points):,} sampled places.")
    else:
        notes.append(f"Mesh: {len(mesh.nodes):,} nodes, with edges of {_length(mesh.edge, frame)} near the sites.")
    if problem.dated and problem.groups.date is not None:
        first, last = (format_date(day) for day in (problem.groups.date.min(), problem.groups.date.max()))
        how = "The pattern changes, and each well drifts" if problem.revisited else "Only the overall level changes"
        notes.append(f"Time: from {first} to {last}. {how}.")
    if problem.barriers is not None:
        notes.append("Barriers: correlation goes round them, and not through them.")
    if kurtosis:
        notes.append("Noise: there are more outliers than usual. The intervals of a new measurement allow for them.")
    return notes


def usual_seconds(problem: Problem) -> float:
    """A first guess at the whole fit on two cores, from surveys of 5,000 to 100,000 sites. It can be 3 times out."""
    size = len(problem.sites) / 5000 * problem.analytes**2 * (2 if problem.revisited else 1)
    return size * {"approximate": 15, "mcmc": 60, "gibbs": 2000}[problem.settings.method]


def announce_time(seconds: float, how: str, progress: Progress) -> None:
    """Only a wait that a user might think of cancelling is worth a line."""
    if seconds >= 30:
        amount = f"{round(seconds, -1):.0f} seconds" if seconds < 90 else f"{seconds / 60:.0f} minutes"
        progress.info(f"The fit will take about {amount} {how}.")


def announce_sampling(seconds: float, slow: bool, progress: Progress) -> None:
    caution = ". With this many data and parameters it can take twenty times that; METHOD=approximate is far quicker"
    announce_time(seconds, "more" + caution * slow, progress)


def check_resolution(model: Model, parameters: dict[str, Floats], frame: Frame, log: Progress) -> bool:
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


def report_convergence(verdict: Diagnostics, settings: FitSettings, log: Progress) -> None:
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
