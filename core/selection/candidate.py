"""One candidate model, fitted to its most probable hyperparameters on a mesh that suits them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Integers
from ..inference.mode import Mode, find_mode, log_evidence
from ..mesh.grading import build_mesh
from ..mesh.mesh import Mesh
from ..model.component import Component
from ..model.latent import Latent
from ..model.local import KnotField
from ..model.model import Model
from ..model.observations import Observations
from ..model.priors import DefaultPriors, PaperPriors, Priors
from ..model.sites import diameter, spread
from ..model.spde import MeshField
from ..model.transforms import Transform
from ..progress import Progress, Stage
from ..samples.samples import Samples
from ..settings import FitSettings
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

    `log_evidence` is the marginal likelihood on the data's own scale, so that transforms can be compared.
    """

    transform: Transform
    theta: dict[str, float]
    mesh: Mesh | None = None
    log_evidence: float = math.nan

    @property
    def two_scale(self) -> bool:
        return "local_range" in self.theta


def first_guess(problem: Problem, transform: Transform) -> Candidate:
    values = {"range": problem.width / 5, "field_sd": 0.7, "site_sd": 0.4, "nugget_sd": 0.5}
    return Candidate(transform, {name: math.log(value) for name, value in values.items()})


def split_in_two(problem: Problem, single: Candidate) -> Candidate:
    """A start for two scales, on either side of the one range."""
    one = single.theta["range"]
    regional = min(one + math.log(3), max(one, math.log(problem.width / 2)))
    local = min((one + math.log(1.5 * problem.spacing)) / 2, regional - math.log(5))
    theta = {name: value - 0.2 for name, value in single.theta.items()}
    theta.update(range=regional, local_range=local, local_sd=min(theta["field_sd"], math.log(0.5)))
    return Candidate(single.transform, theta)


def fit_candidate(
    problem: Problem, start: Candidate, tolerance: float, fixed_mesh: bool, progress: Progress
) -> tuple[Candidate, Model, Mode]:
    """Fit, compare the mesh with the range, and rebuild it and fit again until the two agree."""
    settings, sites, mesh = problem.settings, problem.sites, start.mesh
    theta = {name: value for name, value in start.theta.items() if name != "site_sd" or problem.site_effect}
    observations = Observations(problem.site_of_row, *start.transform.intervals(problem.samples))
    priors, fitted, field, cutoff = problem.priors(observations), None, None, 0.0
    for count in range(_MOST_MESHES):
        if not fixed_mesh or mesh is None:
            plan = plan_mesh(sites, theta, settings.max_edge, problem.max_nodes)
            if mesh is None or not serves(mesh, plan, sites):
                mesh = build_mesh(sites, plan.edge, plan.margin, plan.reach)
        local_range = math.exp(theta.get("local_range", -math.inf))
        if field is None or field.mesh is not mesh:
            field = MeshField(mesh, sites)
        elif fitted is not None and cutoff >= 2.5 * local_range:
            break
        components: list[Component] = [field]
        if start.two_scale:
            cutoff = 5 * local_range if len(sites) > _FEW_KNOTS else math.inf
            components.append(KnotField(sites, problem.max_nodes, cutoff))
        model = Model(Latent(components, problem.design), observations, priors, problem.site_effect)
        vector = np.array([theta[name] for name in model.names])
        vector[0] = min(vector[0], math.log(0.9 * priors.longest_range))
        stage = Stage(progress, 1 - 0.4**count, 1 - 0.4 ** (count + 1))
        fitted = find_mode(model, vector, None if fitted is None else fitted.cavities, tolerance, stage)
        theta = model.named(fitted.theta)
        mode = fitted
    return replace(start, theta=theta, mesh=mesh), model, mode


def weigh_candidate(task: tuple[Problem, Candidate, bool], progress: Progress) -> Candidate:
    """Fit roughly, on the candidate's own mesh if the flag is set, and add the evidence."""
    problem, start, fixed_mesh = task
    fitted, model, mode = fit_candidate(problem, start, _ROUGH, fixed_mesh, progress)
    data = model.observations
    jacobian = data.log_jacobian + float(start.transform.log_derivative(problem.samples.lower[data.exact]).sum())
    return replace(fitted, log_evidence=log_evidence(model, mode) + jacobian)
