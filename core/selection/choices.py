"""TRANSFORM=auto and STRUCTURE=auto: the candidate with the best censored marginal likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..model.transforms import Transform
from ..progress import Progress, Stage
from ..samples.samples import Samples
from ..workers.runner import Runner
from .candidate import Candidate, Problem, first_guess, split_in_two, weigh_candidate

# What a more complex candidate must gain in log marginal likelihood: odds of 20 to 1.
_MARGIN = 3.0
_FEWEST_SITES_FOR_TWO = 30
_PILOT_PATCHES, _PATCH_SITES = 16, 100


def choose(
    problem: Problem, runner: Runner, progress: Progress, structure: str | None = None
) -> tuple[Candidate, list[str]]:
    """The model to fit, with starting values, and a sentence on each choice. `structure` overrides the setting."""
    settings, pilot, notes = problem.settings, _pilot(problem), []
    structure = structure or settings.structure
    transforms = _transforms(problem.samples) if settings.transform == "auto" else [Transform(settings.transform)]
    on = "" if pilot is problem else f" on {len(pilot.sites):,} of the sites"
    best = first_guess(problem, transforms[0])
    if structure == "auto" and len(problem.sites) < _FEWEST_SITES_FOR_TWO:
        structure = "single"
        notes.append(f"Structure: single. Fewer than {_FEWEST_SITES_FOR_TWO} sites cannot show two scales.")
    if len(transforms) > 1 or structure != "single":
        (best,) = runner.map(weigh_candidate, [(pilot, best, False)], Stage(progress, 0, 0.25))
    if len(transforms) > 1:
        rivals = [(pilot, replace(best, transform=transform), True) for transform in transforms[1:]]
        fitted = [best, *runner.map(weigh_candidate, rivals, Stage(progress, 0.25, 0.75))]
        best = max(fitted, key=lambda each: each.log_evidence - _MARGIN * (each.transform.name not in ("none", "log")))
        gaps = (f"{each.transform.label} {each.log_evidence - best.log_evidence:+.1f}" for each in fitted)
        notes.append(
            f"Transform: {best.transform.label}. Censored log marginal likelihood with the Jacobian{on}, against the "
            f"choice: {', '.join(gaps)}. Any other must beat log and none by {_MARGIN:g}."
        )
    elif settings.transform == "auto":
        notes.append("Transform: none. It is the only one that takes negative values.")
    if structure == "two-scale":
        best = split_in_two(pilot, best)
    elif structure == "auto":
        (double,) = runner.map(weigh_candidate, [(pilot, split_in_two(pilot, best), False)], Stage(progress, 0.75, 1))
        gain = double.log_evidence - best.log_evidence
        best = double if gain > _MARGIN else best
        notes.append(
            f"Structure: {'two-scale' if best.two_scale else 'single'}. A second field changes the censored log "
            f"marginal likelihood by {gain:+.1f}{on}, and must gain {_MARGIN:g}."
        )
    return (best if pilot is problem else replace(best, mesh=None)), notes


def _transforms(samples: Samples) -> list[Transform]:
    """Those that take every value. None of them depends on the data's units."""
    if samples.upper.min() < 0:
        return [Transform("none")]
    reported = np.where(np.isfinite(samples.upper), samples.upper, samples.lower)
    typical = float(np.median(reported[reported > 0]))
    flexible = [Transform(name, typical * share) for name in ("log1p", "loglog") for share in (1, 0.2)]
    # An exact 0 has no logarithm, and the square root's Jacobian there is infinite.
    positive = [Transform("log"), Transform("sqrt")] if samples.upper.min() > 0 else []
    return [*positive, *flexible, Transform("none")]


def _pilot(problem: Problem) -> Problem:
    """For large data, patches of neighbouring sites from all over the area: they show both short and long ranges."""
    sites, rng = problem.sites, np.random.default_rng(0)
    if len(sites) <= 1.5 * _PILOT_PATCHES * _PATCH_SITES:
        return problem
    # Thinned first, or the patches of a very dense survey would each lie within one triangle.
    free, chosen = rng.permutation(len(sites))[:20_000], np.zeros(len(sites), dtype=bool)
    for _ in range(_PILOT_PATCHES):
        chosen[free[cKDTree(sites[free]).query(sites[free[0]], _PATCH_SITES)[1]]] = True
        free = free[~chosen[free]]
    rows = chosen[problem.site_of_row]
    samples = problem.samples.take(rows)
    if len(np.unique(samples.lower[np.isfinite(samples.lower) & np.isfinite(samples.upper)])) < 10:
        return problem
    return replace(
        problem,
        samples=samples,
        sites=sites[chosen],
        site_of_row=(np.cumsum(chosen) - 1)[problem.site_of_row[rows]],
        design=problem.design[chosen],
        settings=replace(problem.settings, site_effect="on" if problem.site_effect else "off"),
        max_nodes=problem.max_nodes if problem.settings.max_edge else min(problem.max_nodes, 5000),
    )
