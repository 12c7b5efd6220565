"""TRANSFORM=auto and STRUCTURE=auto: the candidate with the best censored marginal likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress, Stage
from ...reading.samples.rounding import pool_at_limit
from ...reading.samples.samples import Samples
from ...support.workers.runner import Runner
from ..model.observations import marginal_moments
from ..model.transforms import Transform
from .candidate import Candidate, Problem, first_guess, unplaced_evidence, weigh_candidate

# What a more complex candidate must gain in log marginal likelihood: odds of 20 to 1.
_MARGIN = 3.0
# A transform this far behind for each row, before places are considered, is not fitted.
_HOPELESS = 0.4
_FEWEST_SITES_FOR_TWO = 30
# Patches leave close calls to chance, so they are used only where all the sites would take several times as long.
_MOST_SITES, _PILOT_PATCHES, _PATCH_SITES = 5000, 16, 100


def choose(
    problem: Problem, runner: Runner, progress: Progress, structure: str | None = None
) -> tuple[Candidate, list[str]]:
    """The model to fit, with starting values, and a sentence on each choice. `structure` overrides the setting."""
    pilot, notes, structure = _pilot(problem), [], structure or problem.settings.structure
    on = "" if pilot is problem else f" on {len(pilot.sites):,} of the sites"
    pooled = pool_at_limit(pilot.samples) if problem.settings.transform == "auto" else pilot.samples
    if pooled is not pilot.samples and _varied(pooled):
        # Taken as exact, a heap at the limit rewards a transform for being steep there, whatever it does higher up.
        pilot = replace(pilot, samples=pooled)
        on += f", with the rounded results below {pooled.upper.min():g} pooled"
    if structure == "auto" and len(problem.sites) < _FEWEST_SITES_FOR_TWO:
        structure = "single"
        notes.append(f"Structure: single. Fewer than {_FEWEST_SITES_FOR_TWO} sites cannot show two scales.")
    transforms, hopeless = _ranked_transforms(problem, pilot)
    scales = {"auto": (False, True), "single": (False,), "two-scale": (True,)}[structure]
    fitted = [first_guess(problem, transforms[0], two_scale) for two_scale in scales]
    if len(transforms) > 1 or len(scales) > 1 or pilot is not problem:
        fitted = runner.map(weigh_candidate, [(pilot, start, False) for start in fitted], Stage(progress, 0, 0.5))
    best = fitted[0]
    if structure == "auto":
        gain = fitted[1].log_evidence - best.log_evidence
        best = fitted[1] if gain > _MARGIN else best
        notes.append(
            f"Structure: {'two-scale' if best.two_scale else 'single'}. A second field changes the censored log "
            f"marginal likelihood by {gain:+.1f}{on}, and must gain {_MARGIN:g}."
        )
    if len(transforms) > 1:
        rivals = [(pilot, replace(best, transform=transform), True) for transform in transforms[1:]]
        fitted = [best, *runner.map(weigh_candidate, rivals, Stage(progress, 0.5, 1))]
        plain = "none" if _headroom(problem.samples) > 4 else "log"
        best = max(fitted, key=lambda each: each.log_evidence + _MARGIN * (each.transform.name == plain))
        gaps = [f"{each.transform.label} {each.log_evidence - best.log_evidence:+.1f}" for each in fitted]
        gaps += [f"{transform.label} far behind" for transform in hopeless]
        notes.append(
            f"Transform: {best.transform.label}. Censored log marginal likelihood with the Jacobian{on}, against the "
            f"choice: {', '.join(gaps)}. Any other must beat {plain} by {_MARGIN:g}."
        )
    elif problem.settings.transform == "auto":
        notes.append(
            f"Transform: {best.transform.label}. No other takes these values, or comes near their distribution."
        )
    return (best if pilot is problem else Candidate(best.transform, best.theta)), notes[::-1]


def _ranked_transforms(problem: Problem, pilot: Problem) -> tuple[list[Transform], list[Transform]]:
    """Those worth a fit, the likeliest first, and those that are far behind even without one."""
    if problem.settings.transform != "auto":
        return [Transform(problem.settings.transform)], []
    scores = {transform: unplaced_evidence(pilot, transform) for transform in _transforms(problem.samples)}
    ranked = sorted(scores, key=lambda transform: -round(scores[transform] - max(scores.values()), 3))
    least = scores[ranked[0]] - max(_HOPELESS * len(pilot.samples), 30)
    return [each for each in ranked if scores[each] >= least], [each for each in ranked if scores[each] < least]


def _transforms(samples: Samples) -> list[Transform]:
    """Those that take every value. None of them depends on the data's units."""
    if samples.upper.min() < 0:
        return [Transform("none")]
    reported = np.where(np.isfinite(samples.upper), samples.upper, samples.lower)
    typical = float(np.median(reported[reported > 0]))
    flexible = [Transform(name, typical * share) for name in ("log1p", "loglog") for share in (1, 0.2)]
    # An exact 0 has no logarithm, and the square root's Jacobian there is infinite.
    positive = [Transform("log"), Transform("sqrt")] if samples.upper.min() > 0 else []
    # Untransformed, amounts that are mostly non-detects would be mapped as negative.
    return [*positive, *flexible, *([Transform("none")] if _headroom(samples) > 1 else [])]


def _headroom(samples: Samples) -> float:
    """How many SD the untransformed values lie above 0. Where they are many, every transform fits alike."""
    centre, scale = marginal_moments(samples.lower, samples.upper)
    return centre / scale


def _varied(samples: Samples) -> bool:
    """Whether there are enough different values to compare models on."""
    return len(np.unique(samples.lower[np.isfinite(samples.lower) & np.isfinite(samples.upper)])) >= 10


def _pilot(problem: Problem) -> Problem:
    """For large data, patches of neighbouring sites from all over the area: they show both short and long ranges."""
    sites, rng = problem.sites, np.random.default_rng(0)
    if len(sites) <= _MOST_SITES:
        return problem
    # Thinned first, or the patches of a very dense survey would each lie within one triangle.
    free, chosen = rng.permutation(len(sites))[:20_000], np.zeros(len(sites), dtype=bool)
    for _ in range(_PILOT_PATCHES):
        chosen[free[cKDTree(sites[free]).query(sites[free[0]], _PATCH_SITES)[1]]] = True
        free = free[~chosen[free]]
    rows = chosen[problem.site_of_row]
    samples = problem.samples.take(rows)
    if not _varied(samples):
        return problem
    return replace(
        problem,
        samples=samples,
        sites=sites[chosen],
        site_of_row=(np.cumsum(chosen) - 1)[problem.site_of_row[rows]],
        design=problem.design[chosen],
        settings=replace(problem.settings, site_effect="on" if problem.site_effect else "off"),
        max_nodes=problem.max_nodes if problem.settings.max_edge else min(problem.max_nodes, 4000),
    )
