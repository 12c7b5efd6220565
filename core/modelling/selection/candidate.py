"""One candidate model, fitted to its most probable hyperparameters on a mesh that suits them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats
from ...progress import Progress, Stage
from ..fields.parameters import VALUE
from ..inference.approximation.mode import Mode, find_mode, log_evidence
from ..mesh.grading import build_mesh
from ..mesh.mesh import Mesh
from ..model.latent import Latent
from ..model.model import Model
from ..model.normal import LOG_ROOT_TWO_PI, log_interval
from ..model.observations import Observations
from ..model.transforms import Transform
from .problem import Problem
from .resolution import plan_mesh, serves
from .structure import Structure, components, integrated_effect

_MOST_MESHES = 5
# Choices are made by margins of 3 in log evidence, so a mode to within this is plenty.
_ROUGH = 0.15


@dataclass(frozen=True, eq=False)
class Candidate:
    """A transform and a structure, with such `values` of the parameters as are known.

    `field_share` is the regional field's SD over that of all else. A fitted candidate lends its `latent` and `cavities`
    to the next fit of the same groups. A `fixed_mesh` is never rebuilt. `log_evidence` is the marginal likelihood on
    the data's own scale, so that transforms can be compared.
    """

    transform: Transform
    structure: Structure
    values: dict[str, float] = field(default_factory=dict)
    field_share: float = 1.0
    mesh: Mesh | None = None
    fixed_mesh: bool = False
    latent: Latent | None = None
    cavities: Floats | None = None
    log_evidence: float = math.nan

    def restructured(self, structure: Structure) -> Candidate:
        return replace(self, structure=structure, latent=None)

    def for_other_data(self) -> Candidate:
        return Candidate(self.transform, self.structure, self.values, self.field_share)


def fit_candidate(
    problem: Problem, start: Candidate, tolerance: float, progress: Progress
) -> tuple[Candidate, Model, Mode]:
    """Fit, compare the mesh with the range, and rebuild it and fit again until the two agree."""
    observations = Observations(problem.group_of_row, *start.transform.intervals(problem.samples))
    candidate, (mesh, latent) = start, _discretise(problem, start)
    for count in range(_MOST_MESHES):
        model = Model(latent, observations, problem.priors, integrated_effect(problem, start.structure))
        stage = Stage(progress, 1 - 0.4**count, 1 - 0.4 ** (count + 1))
        mode = find_mode(model, model.start(candidate.values), candidate.cavities, tolerance, stage)
        values = model.named(mode.theta)
        rest = [values[each.name] for each in model.parameters if each.unit == VALUE and each.name != "field_sd"]
        share = values["field_sd"] / math.hypot(*rest)
        candidate = replace(start, values=values, field_share=share, mesh=mesh, latent=latent, cavities=mode.cavities)
        mesh, latent = _discretise(problem, candidate)
        if latent is candidate.latent:
            break
    return candidate, model, mode


def _discretise(problem: Problem, candidate: Candidate) -> tuple[Mesh, Latent]:
    """The candidate's own mesh and components where they suit its parameters, and new ones where they do not."""
    points, mesh, latent, values = problem.points, candidate.mesh, candidate.latent, candidate.values
    if mesh is None or not candidate.fixed_mesh:
        plan = plan_mesh(
            points,
            values.get("range", problem.width / 5),
            candidate.field_share,
            candidate.structure.two_scale or candidate.structure.fading,
            problem.settings.max_edge,
            problem.max_nodes,
        )
        if mesh is None or not serves(mesh, plan, points):
            mesh, latent = build_mesh(points, plan.edge, plan.margin, plan.reach), None
    if latent is None or not all(
        part.field.suits([values[each.name] for each in part.shape]) for part in latent.components
    ):
        latent = Latent(components(problem, candidate.structure, mesh, values), problem.groups, problem.design)
    return mesh, latent


def weigh_candidate(problem: Problem, start: Candidate, progress: Progress) -> Candidate:
    """Fit roughly, and add the evidence."""
    fitted, model, mode = fit_candidate(problem, start, _ROUGH, progress)
    evidence = log_evidence(model, mode) + _log_jacobian(problem, start.transform, model.observations)
    return replace(fitted, fixed_mesh=False, log_evidence=evidence)


def unplaced_evidence(problem: Problem, transform: Transform) -> float:
    """The log likelihood of one normal distribution for all the rows: a first look at a transform, with no fit."""
    data = Observations(problem.group_of_row, *transform.intervals(problem.samples))
    exact = -np.sum(data.lower[data.exact] ** 2 / 2 + LOG_ROOT_TWO_PI)
    censored = log_interval(data.lower[~data.exact], data.upper[~data.exact]).sum()
    return float(exact + censored) + _log_jacobian(problem, transform, data)


def _log_jacobian(problem: Problem, transform: Transform, data: Observations) -> float:
    return data.log_jacobian + float(transform.log_derivative(problem.samples.lower[data.exact]).sum())
