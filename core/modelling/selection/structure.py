"""The terms of a model, and the components that stand for them."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from ..fields.curves import Course, Season
from ..fields.drift import Drift
from ..fields.field import APART, WELLS, Component, Field
from ..fields.geometry import PLAIN, Geometry
from ..fields.knots import KnotField
from ..fields.layers import LayeredField
from ..fields.levels import SiteLevels
from ..fields.matern import Kernel
from ..fields.parameters import DEPTH, YEARS, Parameter
from ..fields.product import Product
from ..fields.spde import MeshField
from ..mesh.mesh import Mesh
from ..model.priors import LogNormal
from .problem import Problem
from .resolution import coarse_mesh
from .sharing import shared_by_analytes

# With fewer knots than this, links of any length between them cost nothing.
_FEW_KNOTS = 1000
# The changing pattern is held at up to this many points, or on a mesh of as many nodes, at each of a few dates. The
# time to factorise grows with the cube of either. What lies between those dates is left to the wells' drift.
_CHANGING_POINTS, _CHANGING_ELEMENTS, _MOST_DATES, _DATES_ON_A_MESH = 400, 3000, 12, 4
_MOST_COURSE_KNOTS = 40
# Near knots hide the far ones from a rough field much better than from a smooth one.
_EARLIER_IF_ROUGH, _EARLIER_IF_SMOOTH = 10, 16


@dataclass(frozen=True)
class Structure:
    """What a model has beside its regional field, and beside the terms that dates bring.

    The site effect may have a part that is `fading` with distance, and one that is `independent` even of a nested well.
    The `smoothness` is that of the local field if there is one, and else that of the regional field and of
    its changes.
    """

    two_scale: bool = False
    fading: bool = False
    independent: bool = False
    season: bool = False
    geometry: Geometry = PLAIN
    smoothness: float = 1.0
    at_sites: bool = False

    @classmethod
    def like(cls, kernels: Mapping[str, Kernel], names: Container[str]) -> Structure:
        """That of a fit with these parameters, and with these kernels under the names of their SDs."""
        fading, finest = "site_range" in names, kernels.get("local_sd", kernels["field_sd"])
        independent = ("nested_sd" if fading else "site_sd") in names
        return cls("local_sd" in names, fading, independent, "season_sd" in names, finest.geometry, finest.smoothness)

    def on_mesh(self, problem: Problem) -> bool:
        """Whether the regional field is. At few sites, for a short range, and for any smoothness but 1, it is not."""
        if (self.at_sites or self.smoothness != 1) and not self.two_scale:
            return False
        return problem.meshed or problem.barriers is not None or len(problem.points) > self.exact_up_to

    @property
    def exact_up_to(self) -> int:
        """The most places at which the regional field is held exactly. A fading effect has knots there already."""
        return KnotField.MOST_EXACT if self.fading else KnotField.EXACT


def components(
    problem: Problem, structure: Structure, mesh: Mesh | None, values: Mapping[str, float]
) -> list[Component]:
    """From the coarsest to the finest. `values` holds the parameters' present estimates, where there are any."""
    priors, finer, geometry = problem.priors, structure.two_scale or structure.fading, structure.geometry
    regional = priors.long_range("range", "Practical range")
    field_sd = priors.sd("field_sd", "SD of the regional field", 0.6 if finer else 0.7)
    field: Field
    if mesh is not None:
        field = MeshField(mesh, geometry=geometry)
    else:
        smoothness = 1.0 if structure.two_scale else structure.smoothness
        earlier = _EARLIER_IF_SMOOTH if smoothness > 1 else _EARLIER_IF_ROUGH
        points = geometry.warp(problem.points)
        field = KnotField.at(points, problem.max_knots, math.inf, smoothness, geometry, earlier, structure.exact_up_to)
    parts = [Component("the regional field", field, (regional,), field_sd), *problem.extra]
    if structure.two_scale:
        start = min(math.sqrt(problem.spacing * problem.width) / 8, problem.width / 25)
        local = priors.short_range("local_range", "Practical range of the local field", 3, 1.2, start)
        sd = priors.sd("local_sd", "SD of the local field", 0.5)
        parts.append(
            Component("the local field", *_at_sites(problem, local, values, structure.smoothness, geometry), sd)
        )
    if structure.fading:
        # Around the distance at which nearest wells are all but independent, which is all that most data can show.
        start = min(problem.spacing, problem.width / 15)
        fade = priors.short_range("site_range", "Distance over which a site effect fades", 1, 0.7, start)
        sd = priors.sd("site_sd", "SD of the site effect", 0.5)
        parts.append(Component("a site effect that fades", *_at_sites(problem, fade, values, 0.5, geometry), sd, WELLS))
    if structure.independent and problem.divided:
        levels = SiteLevels(np.arange(len(problem.site_points)))
        parts.append(Component("the site effect", levels, (), _independent_sd(problem, structure), APART))
    parts += through_time(problem, structure) if problem.dated else []
    return parts if problem.analytes == 1 else shared_by_analytes(problem, parts)


def integrated_effect(problem: Problem, structure: Structure) -> Parameter | None:
    """The SD of an independent site effect that needs no component, since each site is one group of rows."""
    return _independent_sd(problem, structure) if structure.independent and not problem.divided else None


def _independent_sd(problem: Problem, structure: Structure) -> Parameter:
    if structure.fading:
        return problem.priors.sd("nested_sd", "SD between wells at one place", 0.3)
    return problem.priors.sd("site_sd", "SD of the site effect", 0.4)


def _at_sites(
    problem: Problem, reach: Parameter, values: Mapping[str, float], smoothness: float, geometry: Geometry
) -> tuple[Field, tuple[Parameter, ...]]:
    """A short-range field and its shape. It decorrelates with depth too, if the sites have depths."""
    length, ladder = values.get(reach.name, reach.start), problem.depths
    cutoff = 5 * length if len(problem.points) > _FEW_KNOTS else math.inf
    if ladder is None:
        return KnotField.at(geometry.warp(problem.points), problem.max_knots, cutoff, smoothness, geometry), (reach,)
    # From layers much thinner than the sampled depths to none at all.
    span = ladder.typical_span
    thickness = Parameter("depth_range", "Practical range in depth", DEPTH, LogNormal(span, 1.2), span)
    slope = length / values.get(thickness.name, span)
    points = LayeredField.coordinates(problem.sites, geometry, ladder, slope)
    solid = KnotField.at(points, problem.max_knots, cutoff, smoothness, geometry)
    return LayeredField(solid, ladder, slope), (reach, thickness)


def through_time(problem: Problem, structure: Structure) -> list[Component]:
    priors, years = problem.priors, problem.groups.years
    first, last, dates = float(years.min()), float(years.max()), max(len(np.unique(years)), 3)
    # A record cannot tell durations much longer than itself apart, and much shorter ones are noise to it.
    duration = Parameter(
        "duration", "Years over which the pattern changes", YEARS, LogNormal(last - first, 0.8), last - first
    )
    course = Course(first, last, min(dates, _MOST_COURSE_KNOTS))
    # The overall level often moves from one round to the next while the pattern lasts, so each has its own duration.
    swings = Parameter(
        "course_duration",
        "Years over which the overall level changes",
        YEARS,
        LogNormal(last - first, 1.0),
        last - first,
    )
    parts = [Component("dates", course, (swings,), priors.sd("course_sd", "SD of the common course", 0.3))]
    if structure.season:
        parts.append(Component("a season", Season(), (), priors.sd("season_sd", "SD of the season", 0.2)))
    if not problem.revisited:
        return parts
    space: Field
    points, geometry = structure.geometry.warp(problem.points), structure.geometry
    if len(points) <= _CHANGING_POINTS:
        space = KnotField.at(
            points, _CHANGING_POINTS, math.inf, 1.0 if structure.two_scale else structure.smoothness, geometry
        )
        count = min(dates, _MOST_DATES, max(_CHANGING_ELEMENTS // (space.size * problem.analytes**2), 3))
    else:
        space = MeshField(coarse_mesh(points, max(_CHANGING_POINTS // problem.analytes, 150)), geometry=geometry)
        count = min(dates, _DATES_ON_A_MESH)
    reach = priors.long_range("change_range", "Practical range of the changes")
    sd = priors.sd("change_sd", "SD of the changing pattern", 0.3)
    parts.append(Component("a changing pattern", Product(space, Course(first, last, count)), (reach, duration), sd))
    memory = (last - first) / 2
    wander = Parameter("drift_duration", "Years that a well's drift lasts", YEARS, LogNormal(memory, 1.0), memory)
    apart = (structure.independent and not structure.fading) or not problem.independence
    drift = Drift.of(problem.groups, problem.site_points, 0.0 if apart else problem.independence, geometry)
    sd = priors.sd("drift_sd", "SD of a well's drift", 0.3)
    return [*parts, Component("the wells' drift", drift, (wander,), sd, APART if apart else WELLS)]
