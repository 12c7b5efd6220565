"""One candidate model, fitted to its most probable hyperparameters on a mesh that suits them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, Integers
from ...progress import Progress, Stage
from ...reading.coordinates.points import diameter, spread
from ...reading.samples.samples import Samples
from ...settings import FitSettings
from ..fields.knots import KnotField
from ..fields.spde import MeshField
from ..inference.approximation.mode import Mode, find_mode, log_evidence
from ..mesh.grading import build_mesh
from ..mesh.mesh import Mesh
from ..model.component import Component
from ..model.latent import Latent
from ..model.model import Model
from ..model.normal import LOG_ROOT_TWO_PI, log_interval
from ..model.observations import Observations
from ..model.priors import DefaultPriors, PaperPriors, Priors
from ..model.transforms import Transform
from .resolution import plan_mesh, serves

_MOST_MESHES = 5
# Choices are made by margins of 3 in log evidence, so a mode to within this is plenty.
_ROUGH = 0.15
# With fewer knots than this, links of any length between them cost nothing.
_FEW_KNOTS = 1000


@dataclass(frozen=True, eq=False)
class Problem:
    """Samples grouped into `sites`, with the design matrix of the sites and the node budget."""

    samples: Samples
    sites: Floats
    site_of_row: Integers
    design: Floats
    settings: FitSettings
    max_nodes: int

    @property
    def site_effect(self) -> bool:
        choice = self.settings.site_effect
        return choice == "on" or (choice == "auto" and len(self.samples) > len(self.sites))

    @cached_property
    def width(self) -> float:
        return spread(self.sites)

    @cached_property
    def spacing(self) -> float:
        """The median distance from a site to the nearest other."""
        some = self.sites[:: len(self.sites) // 20_000 + 1]
        return float(np.median(cKDTree(self.sites).query(some, 2)[0][:, 1]))

    def priors(self, observations: Observations) -> Priors:
        if self.settings.priors == "paper":
            return PaperPriors(diameter(self.sites), observations.centre, observations.scale)
        return DefaultPriors(self.width, len(self.sites), self.spacing)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A transform, and a structure given by the names in `theta`: the logs of ranges and of standardised SDs.

    A fitted candidate lends its `latent` and `cavities` to the next fit of the same sites. `log_evidence` is the
    marginal likelihood on the data's own scale, so that transforms can be compared.
    """

    transform: Transform
    theta: dict[str, float]
    mesh: Mesh | None = None
    latent: Latent | None = None
    cavities: Floats | None = None
    log_evidence: float = math.nan

    @property
    def two_scale(self) -> bool:
        return "local_range" in self.theta


def first_guess(problem: Problem, transform: Transform, two_scale: bool) -> Candidate:
    values = {"range": problem.width / 5, "field_sd": 0.7, "site_sd": 0.4, "nugget_sd": 0.5}
    if two_scale:
        local = min(math.sqrt(problem.spacing * problem.width) / 8, problem.width / 25)
        values.update(field_sd=0.6, local_range=local, local_sd=0.5, nugget_sd=0.4)
    return Candidate(transform, {name: math.log(value) for name, value in values.items()})


def fit_candidate(
    problem: Problem, start: Candidate, tolerance: float, fixed_mesh: bool, progress: Progress
) -> tuple[Candidate, Model, Mode]:
    """Fit, compare the mesh with the range, and rebuild it and fit again until the two agree."""
    observations = Observations(problem.site_of_row, *start.transform.intervals(problem.samples))
    priors = problem.priors(observations)
    theta = {name: value for name, value in start.theta.items() if name != "site_sd" or problem.site_effect}
    candidate, cavities = replace(start, theta=theta), start.cavities
    mesh, latent = _discretise(problem, candidate, fixed_mesh)
    for count in range(_MOST_MESHES):
        model = Model(latent, observations, priors, problem.site_effect)
        vector = np.array([candidate.theta[name] for name in model.names])
        vector[0] = min(vector[0], math.log(0.9 * priors.longest_range))
        mode = find_mode(model, vector, cavities, tolerance, Stage(progress, 1 - 0.4**count, 1 - 0.4 ** (count + 1)))
        cavities = mode.cavities
        candidate = Candidate(start.transform, model.named(mode.theta), mesh, latent, cavities)
        mesh, latent = _discretise(problem, candidate, fixed_mesh)
        if latent is candidate.latent:
            break
    return candidate, model, mode


def _discretise(problem: Problem, candidate: Candidate, fixed_mesh: bool) -> tuple[Mesh, Latent]:
    """The candidate's own mesh and components where they suit its parameters, and new ones where they do not."""
    sites, mesh, latent = problem.sites, candidate.mesh, candidate.latent
    if mesh is None or not fixed_mesh:
        plan = plan_mesh(sites, candidate.theta, problem.settings.max_edge, problem.max_nodes)
        if mesh is None or not serves(mesh, plan, sites):
            mesh, latent = build_mesh(sites, plan.edge, plan.margin, plan.reach), None
    local_range = math.exp(candidate.theta.get("local_range", -math.inf))
    if latent is not None:
        knots = latent.components[-1]
        if not isinstance(knots, KnotField) or knots.cutoff >= 2.5 * local_range:
            return mesh, latent
    components: list[Component] = [MeshField(mesh, sites)]
    if candidate.two_scale:
        cutoff = 5 * local_range if len(sites) > _FEW_KNOTS else math.inf
        components.append(KnotField(sites, problem.max_nodes, cutoff))
    return mesh, Latent(components, problem.design)


def weigh_candidate(task: tuple[Problem, Candidate, bool], progress: Progress) -> Candidate:
    """Fit roughly, on the candidate's own mesh if the flag is set, and add the evidence."""
    problem, start, fixed_mesh = task
    fitted, model, mode = fit_candidate(problem, start, _ROUGH, fixed_mesh, progress)
    return replace(
        fitted, log_evidence=log_evidence(model, mode) + _log_jacobian(problem, start.transform, model.observations)
    )


def unplaced_evidence(problem: Problem, transform: Transform) -> float:
    """The log likelihood of one normal distribution for all the rows: a first look at a transform, with no fit."""
    data = Observations(problem.site_of_row, *transform.intervals(problem.samples))
    exact = -np.sum(data.lower[data.exact] ** 2 / 2 + LOG_ROOT_TWO_PI)
    censored = log_interval(data.lower[~data.exact], data.upper[~data.exact]).sum()
    return float(exact + censored) + _log_jacobian(problem, transform, data)


def _log_jacobian(problem: Problem, transform: Transform, data: Observations) -> float:
    return data.log_jacobian + float(transform.log_derivative(problem.samples.lower[data.exact]).sum())
