"""TRANSFORM=auto and STRUCTURE=auto: the candidate with the best censored marginal likelihood."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress, Stage
from ...reading.samples.rounding import pool_at_limit
from ...reading.samples.samples import Samples
from ...support.workers.runner import Runner
from ..fields.parameters import Estimate
from ..model.observations import marginal_moments
from ..model.transforms import Transform
from .candidate import Candidate, unplaced_evidence, weigh_candidate
from .contests import MARGIN, could_be_seasonal, describe_contest, describe_gain, describe_uncontested, rival_structures
from .direction import choose_shape, first_structure, open_questions
from .problem import Problem
from .structure import Structure

# A transform this far behind for each row, before places are considered, is not fitted.
_HOPELESS = 0.4
# With fewer sites, or with a long record at each, it is the repeats that show the transform.
_MANY_SITES = 100
# Patches leave close calls to chance, so they are used only where all the sites would take several times as long.
_MOST_SITES, _PILOT_PATCHES, _PATCH_SITES = 5000, 16, 100
_SCALES = {
    "none": "The results' own scale",
    "sqrt": "The square-root scale",
    "log": "The log scale",
    "log1p": "A scale that is logarithmic for the higher results",
    "loglog": "A scale for very skewed results",
}


@dataclass(frozen=True, eq=False)
class Choice:
    """The model to fit, with starting values; a sentence on each choice; and what was estimated to make them.

    The `notes` are for the log, and the `evidence` behind them is for the report's appendix.
    """

    candidate: Candidate
    notes: tuple[str, ...] = ()
    estimates: dict[str, Estimate] = field(default_factory=dict)
    evidence: tuple[str, ...] = ()


def choose(
    problem: Problem, runner: Runner, progress: Progress, given: Structure | None = None, analytes: int = 1
) -> Choice:
    """With a `given` structure, only the transform is chosen. The structure is to serve this many `analytes`."""
    pilot = pilot_of(problem)
    notes: list[str] = []
    evidence: list[str] = []
    on = "" if pilot is problem else f" on {len(pilot.site_points):,} of the sites"
    pooled = pool_at_limit(pilot.samples) if problem.settings.transform == "auto" else pilot.samples
    if pooled is not pilot.samples and _varied(pooled):
        # Taken as exact, a heap at the limit rewards a transform for being steep there, whatever it does higher up.
        pilot = replace(pilot, samples=pooled)
        on += f", with the rounded results below {pooled.upper.min():g} pooled"
    between = problem.settings.transform == "auto" and _between_sites(pilot)
    transforms, hopeless = _ranked_transforms(problem, between or pilot)
    if between:
        plain = first_structure(problem, Structure())
        first = runner.map(
            partial(weigh_candidate, between), [Candidate(transforms[0], plain)], Stage(progress, 0, 0.1)
        )
        others = [replace(first[0], transform=transform, fixed_mesh=True) for transform in transforms[1:]]
        first += runner.map(partial(weigh_candidate, between), others, Stage(progress, 0.1, 0.4))
        best, note, evidence = _best_transform(
            problem.samples, dict(zip(transforms, first)), hopeless, f"{on}, by one result a site"
        )
        transforms, notes, progress = [cast(Transform, best.transform)], [note], Stage(progress, 0.4, 1)
    weigh = partial(weigh_candidate, pilot)
    structures = [given] if given else [first_structure(problem, each) for each in rival_structures(problem)]
    fitted = [Candidate(transforms[0], each) for each in structures]
    seasonal, shaped = not given and could_be_seasonal(problem), not given and any(open_questions(problem))
    if len(transforms) > 1 or len(fitted) > 1 or pilot is not problem or seasonal or shaped:
        fitted = runner.map(weigh, fitted, Stage(progress, 0, 0.45))
    best = fitted[0]
    if len(fitted) > 1:
        gain = fitted[1].log_evidence - best.log_evidence
        # Further analytes would add their own evidence, which is not worth the time to find.
        best = fitted[1] if gain * analytes > MARGIN else best
        note, rival = describe_contest(fitted[0].structure, fitted[1].structure, best.structure)
        notes.append(note)
        evidence.append(describe_gain(rival, gain, on))
    elif not given and problem.settings.structure == "auto":
        notes.append(describe_uncontested(problem, best.structure))
    rivals = [replace(best, transform=transform, fixed_mesh=True) for transform in transforms[1:]]
    if seasonal:
        rivals.append(replace(best.restructured(replace(best.structure, season=True)), fixed_mesh=True))
    fitted = [best, *runner.map(weigh, rivals, Stage(progress, 0.45, 0.9))]
    gain = fitted.pop().log_evidence - best.log_evidence if seasonal else 0.0
    if seasonal:
        found = "yes. The results" if gain > MARGIN else "none. The results do not clearly"
        notes.append(f"Season: {found} rise and fall with the time of year.")
        evidence.append(describe_gain("A yearly wave", gain, on))
    if problem.settings.transform == "auto" and not between:
        best, note, figures = _best_transform(problem.samples, dict(zip(transforms, fitted)), hopeless, on)
        notes, evidence = [note, *notes], [*figures, *evidence]
    if gain > MARGIN:
        best = best.restructured(replace(best.structure, season=True))
    estimates: dict[str, Estimate] = {}
    if shaped:
        best, said, estimates = choose_shape(problem, best, Stage(progress, 0.9, 1))
        notes += said
    return Choice(best if pilot is problem else best.for_other_data(), tuple(notes), estimates, tuple(evidence))


def _between_sites(problem: Problem) -> Problem | None:
    """One result of each site, where repeats would otherwise choose a transform that is to predict between sites."""
    if (
        not problem.repeated
        or len(problem.site_points) < _MANY_SITES
        or len(problem.groups) > 4 * len(problem.site_points)
    ):
        return None
    order, chosen = (
        np.random.default_rng(0).permutation(len(problem.samples)),
        np.zeros(len(problem.samples), dtype=bool),
    )
    chosen[order[np.unique(problem.site_of_row[order], return_index=True)[1]]] = True
    single = problem.of_rows(chosen)
    if not _varied(single.samples):
        return None
    return replace(single, groups=replace(single.groups, date=None))


def _best_transform(
    samples: Samples, fitted: dict[Transform, Candidate], hopeless: list[Transform], on: str
) -> tuple[Candidate, str, list[str]]:
    plain = "none" if _headroom(samples) > 4 else "log"
    winner = max(fitted, key=lambda each: fitted[each].log_evidence + MARGIN * (each.name == plain))
    best = fitted[winner]
    if len(fitted) == 1:
        return best, f"Transform: {winner.label}. No other takes these values, or comes near their distribution.", []
    gaps = [f"{transform.label} {each.log_evidence - best.log_evidence:+.1f}" for transform, each in fitted.items()]
    gaps += [f"{transform.label} far behind" for transform in hopeless]
    leads = all(best.log_evidence >= each.log_evidence for each in fitted.values())
    how = "fits these data best" if leads else "is the usual one for such data, and no other fits them clearly better"
    figures = (
        f"Each transform's censored log marginal likelihood with the Jacobian{on}, against the choice: "
        f"{', '.join(gaps)}. Any other must beat {plain} by {MARGIN:g}."
    )
    return best, f"Transform: {winner.label}. {_SCALES[winner.name]} {how}.", [figures]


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
    floor = float(np.min(np.where(samples.lower > 0, samples.lower, reported)))
    flexible = [Transform(name, typical * share, floor) for name in ("log1p", "loglog") for share in (1, 0.2)]
    # An exact 0 has no logarithm, and the square root's Jacobian there is infinite.
    positive = [Transform("log"), Transform("sqrt", floor=floor)] if samples.upper.min() > 0 else []
    # Untransformed, amounts that are mostly non-detects would be mapped as negative.
    return [*positive, *flexible, *([Transform("none")] if _headroom(samples) > 1 else [])]


def _headroom(samples: Samples) -> float:
    """How many SD the untransformed values lie above 0. Where they are many, every transform fits alike."""
    centre, scale = marginal_moments(samples.lower, samples.upper)
    return centre / scale


def _varied(samples: Samples) -> bool:
    """Whether there are enough different values to compare models on."""
    return len(np.unique(samples.lower[np.isfinite(samples.lower) & np.isfinite(samples.upper)])) >= 10


def pilot_of(problem: Problem) -> Problem:
    """For large data, patches of neighbouring sites from all over the area: they show both short and long ranges."""
    sites, rng = problem.site_points, np.random.default_rng(0)
    if len(sites) <= _MOST_SITES:
        return problem
    # Thinned first, or the patches of a very dense survey would each lie within one triangle.
    free, chosen = rng.permutation(len(sites))[:20_000], np.zeros(len(sites), dtype=bool)
    for _ in range(_PILOT_PATCHES):
        chosen[free[cKDTree(sites[free]).query(sites[free[0]], _PATCH_SITES)[1]]] = True
        free = free[~chosen[free]]
    pilot = problem.of_sites(chosen)
    if not _varied(pilot.samples):
        return problem
    return replace(pilot, max_nodes=problem.max_nodes if problem.settings.max_edge else min(problem.max_nodes, 4000))
