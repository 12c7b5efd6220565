"""Which structures are worth comparing for these data, and how the outcome is told."""

from __future__ import annotations

import numpy as np

from .problem import Problem
from .structure import Structure

# What a more complex candidate must gain in log marginal likelihood: odds of 20 to 1.
MARGIN = 3.0
_FEWEST_SITES_FOR_TWO = 30
# With fewer sites, a local field and an independent site effect are told apart only by their priors.
_MANY_SITES = 100


def rival_structures(problem: Problem) -> list[Structure]:
    """The presumed structure, and at most one rival that must beat it."""
    settings, sites, structure = problem.settings, len(problem.points), problem.settings.structure
    if structure == "auto" and problem.depths is not None and not problem.classic:
        structure = "two-scale"  # It is the local field that differs between depths.
    two_scale = structure == "two-scale"
    # The paper's model and sampler know only an independent site effect.
    may_fade = not problem.classic and settings.site_effect == "auto"
    if not (may_fade and problem.repeated):
        presumed = Structure(two_scale, independent=problem.site_effect)
        contested = structure == "auto" and sites >= _FEWEST_SITES_FOR_TWO
        return [presumed, Structure(True, independent=problem.site_effect)] if contested else [presumed]
    presumed = Structure(two_scale, fading=True)
    if not problem.close_sites:
        return [presumed]
    if sites < _MANY_SITES:
        return [presumed, Structure(two_scale, fading=True, independent=True)]
    return [presumed, Structure(structure != "single", independent=True)]


def could_be_seasonal(problem: Problem) -> bool:
    """Whether sites were revisited over two years, at three times of the year or more."""
    years = problem.groups.years
    if not problem.revisited or np.ptp(years) < 1.75:
        return False
    return np.count_nonzero(np.bincount((years % 1 * 6).astype(int)) >= 0.05 * len(years)) >= 3


def describe_contest(presumed: Structure, rival: Structure, winner: Structure) -> tuple[str, str]:
    """A sentence on the outcome, and the name of what the rival adds."""
    name = f"Structure: {'two-scale' if winner.two_scale else 'single'}."
    if rival.independent == presumed.independent:
        found = "both a broad pattern and local detail" if winner.two_scale else "no clear sign of a second scale"
        return f"{name} The data show {found}.", "A second field"
    found = "differ, so each has a level of its own" if winner.independent else "agree, so the map follows each well"
    return f"{name} Wells that are close together {found}.", "An offset of each well's own"


def describe_gain(rival: str, gain: float, on: str) -> str:
    return f"{rival} changes the censored log marginal likelihood by {gain:+.1f}{on}, and must gain {MARGIN:g}."


def describe_uncontested(problem: Problem, structure: Structure) -> str:
    if structure.two_scale:
        return "Structure: two-scale. The local field differs between depths."
    if structure.fading:
        return "Structure: single. The site effect stands for the detail between neighbouring wells."
    return f"Structure: single. Fewer than {_FEWEST_SITES_FOR_TWO} sites cannot show two scales."
