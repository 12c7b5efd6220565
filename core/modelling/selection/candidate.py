"""One candidate model, fitted to its most probable hyperparameters on a mesh that suits them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ...arrays import Floats
from ...progress import Progress, Stage
from ..fields.parameters import VALUE
from ..inference.approximation.mode import Mode, find_mode, log_evidence
from ..inference.approximation.propagation import Propagation
from ..mesh.grading import build_mesh
from ..mesh.mesh import Mesh
from ..model.latent import Latent
from ..model.model import Model
from ..model.normal import LOG_ROOT_TWO_PI, log_interval
from ..model.observations import Observations
from ..model.transforms import Stacked, Transform
from .problem import Problem
from .resolution import plan_mesh, serves
from .shape import Levels, site_levels
from .structure import Structure, components, integrated_effect

_MOST_MESHES = 5
# Choices are made by margins of 3 in log evidence, so a mode to within this is plenty.
ROUGH = 0.15


@dataclass(frozen=True, eq=False)
class Candidate:
    """A transform and a structure, with such `values` of the parameters as are known.

    `field_share` is the regional field's SD over that of all else. A fitted candidate lends its `latent` and `cavities`
    to the next fit of the same groups. A `fixed_mesh` is never rebuilt. `log_evidence` is the marginal likelihood on
    the data's own scale, so that transforms can be compared. `scales` are those of the shrunk coefficients.
    """

    transform: Transform | Stacked
    structure: Structure
    values: dict[str, float] = field(default_factory=dict)
    field_share: float = 1.0
    mesh: Mesh | None = None
    fixed_mesh: bool = False
    latent: Latent | None = None
    cavities: Floats | None = None
    log_evidence: float = math.nan
    scales: Floats | None = None
    levels: Levels | None = None

    def restructured(self, structure: Structure) -> Candidate:
        return replace(self, structure=structure, latent=None)

    def for_other_data(self) -> Candidate:
        return Candidate(self.transform, self.structure, self.values, self.field_share, scales=self.scales)


def fit_candidate(
    problem: Problem, start: Candidate, tolerance: float, progress: Progress
) -> tuple[Candidate, Model, Mode]:
    """Fit, compare the mesh with the range, and rebuild it and fit again until the two agree."""
    observations = Observations(problem.group_of_row, *start.transform.intervals(problem.samples))
    following = _discretise(problem, start)
    # The scales of shrunk coefficients are learnt twice from nothing, once from an earlier fit, and not for a rival.
    shrinkage, lessons = problem.whole_shrinkage, 2 if start.scales is None else int(not start.fixed_mesh)
    for count in range(_MOST_MESHES):
        candidate = following
        model = _model(problem, candidate, cast(Latent, candidate.latent), observations)
        stage = Stage(progress, 1 - 0.4**count, 1 - 0.4 ** (count + 1))
        # The first scales are only a guess, and are not worth a precise mode.
        guessed = shrinkage is not None and candidate.scales is None
        mode = find_mode(model, model.start(candidate.values), candidate.cavities, 3.0 if guessed else tolerance, stage)
        values = model.named(mode.theta)
        rest = [values[each.name] for each in model.parameters if each.unit == VALUE and each.name != "field_sd"]
        share = values["field_sd"] / math.hypot(*rest)
        candidate = replace(candidate, values=values, field_share=share, cavities=mode.cavities)
        if shrinkage is not None and count < lessons:
            candidate = replace(candidate, scales=shrinkage.learn(*_coefficients(model, mode), candidate.scales))
        following = _discretise(problem, candidate)
        if following.latent is candidate.latent and (shrinkage is None or count >= lessons):
            break
    return candidate, model, mode


def _model(problem: Problem, candidate: Candidate, latent: Latent, observations: Observations) -> Model:
    precisions = None
    if problem.whole_shrinkage is not None:
        vague = problem.priors.coefficients(latent.design.shape[1], observations)[1]
        precisions = problem.whole_shrinkage.precisions(vague, candidate.scales)
    return Model(latent, observations, problem.priors, integrated_effect(problem, candidate.structure), precisions)


def _coefficients(model: Model, mode: Mode) -> tuple[Floats, Floats]:
    """Their posterior mean and covariance. They are eliminated last, so the factor's corner is enough."""
    given, nodes = Propagation(model).approximate(mode.theta, mode.cavities).conditional, model.latent.nodes
    corner = given.factor.forward(np.eye(model.latent.size, model.latent.size - nodes, -nodes))[nodes:]
    return given.mean[nodes:], corner.T @ corner


def _discretise(problem: Problem, candidate: Candidate) -> Candidate:
    """With its own mesh and components where they suit its parameters, and with new ones where they do not."""
    mesh, latent, values, structure = candidate.mesh, candidate.latent, candidate.values, candidate.structure
    if not structure.on_mesh(problem):
        mesh = None
    elif mesh is None or not candidate.fixed_mesh:
        points = structure.geometry.warp(problem.points)
        plan = plan_mesh(
            points,
            values.get("range", problem.width / 5),
            candidate.field_share,
            structure.two_scale or structure.fading,
            problem.settings.max_edge,
            problem.max_nodes,
        )
        free = not (problem.meshed or problem.settings.max_nodes) and problem.barriers is None
        # Beside a finer field, the regional one must carry the long distances, which near knots would hide.
        if plan.crowded and free and not (structure.two_scale or structure.fading):
            # A short range is held more closely by a knot at each site than by several times as many nodes.
            structure, mesh, latent = replace(structure, at_sites=True), None, None
        elif mesh is None or not serves(mesh, plan, points):
            mesh, latent = build_mesh(points, plan.edge, plan.margin, plan.reach), None
    if latent is None or not all(
        part.field.suits([values[each.name] for each in part.shape]) for part in latent.components
    ):
        latent = Latent(components(problem, structure, mesh, values), problem.groups, problem.whole_design)
    return replace(candidate, structure=structure, mesh=mesh, latent=latent)


def weigh_candidate(problem: Problem, start: Candidate, progress: Progress) -> Candidate:
    """Fit roughly, and add the evidence."""
    fitted, model, mode = fit_candidate(problem, start, ROUGH, progress)
    state = Propagation(model).approximate(mode.theta, mode.cavities)
    evidence = log_evidence(model, state) + _log_jacobian(problem, cast(Transform, start.transform), model.observations)
    return replace(fitted, fixed_mesh=False, log_evidence=evidence, levels=site_levels(model, state))


def unplaced_evidence(problem: Problem, transform: Transform) -> float:
    """The log likelihood of one normal distribution for all the rows: a first look at a transform, with no fit."""
    data = Observations(problem.group_of_row, *transform.intervals(problem.samples))
    exact = -np.sum(data.lower[data.exact] ** 2 / 2 + LOG_ROOT_TWO_PI)
    censored = log_interval(data.lower[~data.exact], data.upper[~data.exact]).sum()
    return float(exact + censored) + _log_jacobian(problem, transform, data)


def _log_jacobian(problem: Problem, transform: Transform, data: Observations) -> float:
    return data.log_jacobian + float(transform.log_derivative(problem.samples.lower[data.exact]).sum())
