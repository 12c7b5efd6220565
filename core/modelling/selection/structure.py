"""The terms of a model, and the components that stand for them."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from ..fields.curves import Course, Season
from ..fields.drift import Drift
from ..fields.field import APART, WELLS, Component, Field
from ..fields.knots import KnotField
from ..fields.levels import SiteLevels
from ..fields.parameters import YEARS, Parameter
from ..fields.product import Product
from ..fields.spde import MeshField
from ..mesh.mesh import Mesh
from ..model.priors import LogNormal
from .problem import Problem
from .resolution import coarse_mesh

# With fewer knots than this, links of any length between them cost nothing.
_FEW_KNOTS = 1000
# The changing pattern is held at up to this many points, or on a mesh of as many nodes, at each of a few dates. The
# time to factorise grows with the cube of either. What lies between those dates is left to the wells' drift.
_CHANGING_POINTS, _CHANGING_ELEMENTS, _MOST_DATES, _DATES_ON_A_MESH = 400, 3000, 12, 4
_MOST_COURSE_KNOTS = 40


@dataclass(frozen=True)
class Structure:
    """What a model has beside its regional field, and beside the terms that dates bring.

    The site effect may have a part that is `fading` with distance, and one that is `independent` even of a nested well.
    """

    two_scale: bool = False
    fading: bool = False
    independent: bool = False
    season: bool = False

    @classmethod
    def with_parameters(cls, names: Container[str]) -> Structure:
        fading = "site_range" in names
        return cls("local_sd" in names, fading, ("nested_sd" if fading else "site_sd") in names, "season_sd" in names)


def components(problem: Problem, structure: Structure, mesh: Mesh, values: Mapping[str, float]) -> list[Component]:
    """From the coarsest to the finest. `values` holds the parameters' present estimates, where there are any."""
    priors, finer = problem.priors, structure.two_scale or structure.fading
    regional = priors.long_range("range", "Practical range")
    field_sd = priors.sd("field_sd", "SD of the regional field", 0.6 if finer else 0.7)
    parts = [Component("the regional field", MeshField(mesh), (regional,), field_sd), *problem.extra]
    if structure.two_scale:
        start = min(math.sqrt(problem.spacing * problem.width) / 8, problem.width / 25)
        local = priors.short_range("local_range", "Practical range of the local field", 3, 1.2, start)
        sd = priors.sd("local_sd", "SD of the local field", 0.5)
        parts.append(Component("the local field", _knots(problem, local, values, 1.0), (local,), sd))
    if structure.fading:
        # Around the distance at which nearest wells are all but independent, which is all that most data can show.
        start = min(problem.spacing, problem.width / 15)
        fade = priors.short_range("site_range", "Distance over which a site effect fades", 1, 0.7, start)
        sd = priors.sd("site_sd", "SD of the site effect", 0.5)
        parts.append(Component("a site effect that fades", _knots(problem, fade, values, 0.5), (fade,), sd, WELLS))
    if structure.independent and problem.revisited:
        levels = SiteLevels(np.arange(len(problem.site_points)))
        parts.append(Component("the site effect", levels, (), _independent_sd(problem, structure), APART))
    return parts + (through_time(problem, structure) if problem.dated else [])


def integrated_effect(problem: Problem, structure: Structure) -> Parameter | None:
    """The SD of an independent site effect that needs no component, since each site is one group of rows."""
    return _independent_sd(problem, structure) if structure.independent and not problem.revisited else None


def _independent_sd(problem: Problem, structure: Structure) -> Parameter:
    if structure.fading:
        return problem.priors.sd("nested_sd", "SD between wells at one place", 0.3)
    return problem.priors.sd("site_sd", "SD of the site effect", 0.4)


def _knots(problem: Problem, reach: Parameter, values: Mapping[str, float], smoothness: float) -> KnotField:
    cutoff = 5 * values.get(reach.name, reach.start) if len(problem.points) > _FEW_KNOTS else math.inf
    return KnotField.at(problem.points, problem.max_nodes, cutoff, smoothness)


def through_time(problem: Problem, structure: Structure) -> list[Component]:
    priors, years = problem.priors, problem.groups.years
    first, last, dates = float(years.min()), float(years.max()), max(len(np.unique(years)), 3)
    # A record cannot tell durations much longer than itself apart, and much shorter ones are noise to it.
    duration = Parameter(
        "duration", "Years over which the pattern changes", YEARS, LogNormal(last - first, 0.8), last - first
    )
    course = Course(first, last, min(dates, _MOST_COURSE_KNOTS))
    parts = [Component("dates", course, (duration,), priors.sd("course_sd", "SD of the common course", 0.3))]
    if structure.season:
        parts.append(Component("a season", Season(), (), priors.sd("season_sd", "SD of the season", 0.2)))
    if not problem.revisited:
        return parts
    space: Field
    if len(problem.points) <= _CHANGING_POINTS:
        space = KnotField.at(problem.points, _CHANGING_POINTS)
        count = min(dates, _MOST_DATES, _CHANGING_ELEMENTS // space.size)
    else:
        space, count = MeshField(coarse_mesh(problem.points, _CHANGING_POINTS)), min(dates, _DATES_ON_A_MESH)
    reach = priors.long_range("change_range", "Practical range of the changes")
    sd = priors.sd("change_sd", "SD of the changing pattern", 0.3)
    parts.append(Component("a changing pattern", Product(space, Course(first, last, count)), (reach, duration), sd))
    memory = (last - first) / 2
    wander = Parameter("drift_duration", "Years that a well's drift lasts", YEARS, LogNormal(memory, 1.0), memory)
    apart = structure.independent and not structure.fading
    drift = Drift.of(problem.groups, problem.site_points, 0.0 if apart else problem.spacing)
    sd = priors.sd("drift_sd", "SD of a well's drift", 0.3)
    return [*parts, Component("the wells' drift", drift, (wander,), sd, APART if apart else WELLS)]
