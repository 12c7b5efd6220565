"""From samples to a problem. Everything that can be refused before any fitting is refused here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...progress import Progress
from ...reading.coordinates.barriers import Barriers, outlines
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import Frame
from ...reading.coordinates.points import distinct_points, spread
from ...reading.covariates.covariate import Covariate
from ...reading.samples.samples import Samples
from ...settings import DEFAULT_MAX_NODES, FitSettings
from ..fields.field import Component
from ..fields.geometry import cut_into_pieces
from ..inference.sampling.gibbs import check_paper_model
from ..model.design import Design, build_design
from ..model.effects import DEPTH, build_effects
from ..model.transforms import Transform
from .problem import Problem, group_rows
from .structure import Structure, through_time
from .suitability import check_spread, check_suitable


def pose(
    samples: Samples,
    settings: FitSettings,
    frame: Frame,
    progress: Progress,
    covariates: Sequence[Covariate] = (),
    extra: Sequence[Component] = (),
    boundary: Boundary | None = None,
    barriers: Barriers | None = None,
) -> tuple[Problem, Design]:
    places = replace(samples.places, points=frame.project(samples.x, samples.y, samples.crs), known=None)
    groups, group_of_row = group_rows(places)
    points, main = distinct_points(groups.points)[0], samples.of_analyte(0)
    own = points if places.analyte is None else distinct_points(places.points[places.analyte == 0])[0]
    for warning in check_suitable(main, own):
        progress.warn(warning)
    if settings.transform != "auto":
        check_spread(main, Transform(settings.transform))
    if groups.depth is not None and DEPTH in groups.columns:
        raise InputError(f'"{DEPTH}" names both the depth and a covariate. Rename that column, or leave it out.')
    design = build_design(points, settings.trend, covariates, frame, progress)
    design = replace(design, effects=build_effects(groups, progress))
    if settings.select_covariates and not (design.covariates or design.effects):
        progress.warn("SELECT_COVARIATES is set, but there are no covariates to select from.")
    problem = Problem(
        samples,
        groups,
        group_of_row,
        design.matrix(groups),
        settings,
        settings.max_nodes or DEFAULT_MAX_NODES,
        tuple(extra),
        design.shrinkage(settings.select_covariates),
        _barrier_pieces(points, frame, settings, boundary, barriers, progress),
    )
    if settings.site_effect == "on" and not problem.repeated:
        progress.warn("No site has repeated samples, so only the priors split the site effect from the nugget.")
    if groups.date is not None and not problem.dated:
        progress.warn("All the samples are of one date, so the fit does not change through time.")
    if settings.method == "gibbs":
        newer = {
            "depths": problem.depths is not None,
            "columns of the table": bool(groups.columns),
            "several analytes": problem.analytes > 1,
            "barriers": problem.barriers is not None,
            "a direction": settings.anisotropy == "on" or settings.azimuth is not None,
            "another smoothness": settings.smoothness not in ("auto", 1),
            "a selection of covariates": settings.select_covariates,
        }
        dated = through_time(problem, Structure()) if problem.dated else []
        check_paper_model([*extra, *dated], [name for name, asked in newer.items() if asked])
    return replace(problem, meshed=problem.classic or settings.max_edge is not None), design


def _barrier_pieces(
    points: Floats,
    frame: Frame,
    settings: FitSettings,
    boundary: Boundary | None,
    barriers: Barriers | None,
    progress: Progress,
) -> Floats | None:
    lines, cut_off = [], {}
    if barriers is not None:
        lines = barriers.in_frame(frame)
        if barriers.areas is not None:
            cut_off["inside a polygon of BARRIERS"] = barriers.areas.to_crs(frame.crs).contains(points)
    if settings.boundary_is_barrier:
        if boundary is None:
            raise InputError("BOUNDARY_IS_BARRIER is set, but there is no BOUNDARY. Give one, or unset it.")
        lines += outlines(boundary.to_crs(frame.crs))
        cut_off["outside the boundary, which is a barrier"] = ~boundary.to_crs(frame.crs).contains(points)
    if not lines:
        return None
    for where, found in cut_off.items():
        if found.any():
            progress.warn(
                f"{np.count_nonzero(found):,} of the {len(points):,} sampled places lie {where}. They are kept, and "
                "inform the map only on their own side of it."
            )
    pieces = cut_into_pieces(lines, points.mean(axis=0), spread(points))
    if pieces is None:
        raise InputError("No barrier lies near the samples. Check the CRS of BARRIERS and BOUNDARY, or unset them.")
    return pieces
