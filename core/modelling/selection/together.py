"""The choices for several analytes: the main one's structure, and each one's own transform."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...progress import Progress, Stage
from ...reading.samples.samples import Samples
from ...support.workers.runner import Runner
from ..model.observations import marginal_moments
from ..model.transforms import Stacked, Transform
from .candidate import Candidate
from .choices import Choice, choose
from .problem import Problem
from .suitability import FEW_DETECTS, check_spread, check_suitable

# The SD of the logs of an analyte with too few detects to show its own: about that of most trace contaminants.
_USUAL_SD = 1.5


def choose_together(problem: Problem, runner: Runner, progress: Progress) -> tuple[Choice, list[Candidate | None]]:
    """The joint choice, and each analyte's own candidate. That is None for one that could not be fitted alone."""
    edges = np.linspace(0, 1, problem.analytes + 1)
    main = choose(problem.of_analyte(0), runner, Stage(progress, 0, edges[1]), analytes=problem.analytes)
    notes, structure = list(main.notes), main.candidate.structure
    evidence = list(main.evidence)
    alone: list[Candidate | None] = [main.candidate]
    transforms = [main.candidate.transform]
    for index, analyte in enumerate(problem.samples.analytes[1:], start=1):
        own = problem.of_analyte(index)
        if _stands_alone(own):
            choice = choose(own, runner, Stage(progress, edges[index], edges[index + 1]), structure)
            alone.append(choice.candidate)
            transforms.append(choice.candidate.transform)
            notes += [f"{analyte.name}: {note}" for note in choice.notes]
            evidence += [f"{analyte.name}: {line}" for line in choice.evidence]
            continue
        named = problem.settings.transform
        alone.append(None)
        transforms.append(
            Transform(
                named
                if named != "auto"
                else "log"
                if own.samples.upper.min() > 0
                else "log1p"
                if own.samples.upper.min() == 0
                else "none"
            )
        )
        progress.warn(
            f"{analyte.name} has too few detects or sites to be mapped alone. Its map rests on the other analytes and "
            "on its limits, so rely only on its probability of exceeding those."
        )
    start = Candidate(stack(problem.samples, transforms), structure, main.candidate.values, main.candidate.field_share)
    # Alone, the nugget stood for all of a sample's noise. Most of that is now shared.
    nugget = start.values.get("nugget_sd", 0.5)
    start = replace(start, values={**start.values, "sample_sd": 0.85 * nugget, "nugget_sd": 0.5 * nugget})
    return Choice(start, tuple(notes), main.estimates, tuple(evidence)), alone


def stack(samples: Samples, transforms: Sequence[Transform | Stacked]) -> Stacked:
    plain = tuple(each for each in transforms if isinstance(each, Transform))
    centres, scales = zip(*(_moments(samples.of_analyte(index), each) for index, each in enumerate(plain)))
    return Stacked(plain, centres, scales)


def _stands_alone(problem: Problem) -> bool:
    try:
        check_suitable(problem.samples, problem.points)
    except InputError:
        return False
    return _detects(problem.samples) >= FEW_DETECTS


def _detects(samples: Samples) -> int:
    return int(np.count_nonzero(~samples.nondetect & np.isfinite(samples.upper)))


def _moments(samples: Samples, transform: Transform) -> tuple[float, float]:
    lower, upper = transform.intervals(samples)
    measured = upper[~samples.nondetect & np.isfinite(upper)]
    if len(measured) >= FEW_DETECTS and np.ptp(measured) > 0:
        check_spread(samples, transform)
        return marginal_moments(lower, upper)
    reported = np.where(np.isfinite(upper), upper, lower)
    scale = _USUAL_SD if transform.name == "log" else float(reported.std() or np.abs(reported).max() or 1)
    above = (np.count_nonzero(~samples.nondetect) + 0.5) / (len(samples) + 1)
    return float(np.median(reported) + scale * min(ndtri(above), 0)), scale
