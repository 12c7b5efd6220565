"""From a model at its mode to posterior draws, by the method that the settings name."""

from __future__ import annotations

import math
import time
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...progress import Progress, Stage
from ...settings import FitSettings
from ...support.workers.runner import Runner
from ..mesh.projector import weight_matrix
from ..model.latent import GroupMap
from ..model.model import Model
from .adaptation.gaussians import build_gaussians
from .adaptation.importance import weigh_thetas
from .approximation.mode import Mode
from .diagnostics import Diagnostics
from .draws import FEW_PARAMETERS, Draws, draws_to_keep, is_small
from .sampling.chains import Schedule, run_chains
from .sampling.collapsed import Collapsed, view_for
from .sampling.gibbs import PaperSampler
from .sampling.mcmc import TunedSampler
from .sampling.mixture import approximate_draws
from .sampling.protocols import Sampler

_MONITORED_GROUPS, _MONITORED_NODES = 12, 6
# With few parameters about three in four proposals are accepted, and this many are usually enough to converge.
_FIRST_THETAS = 450
_MANY_PARAMETERS = 9


@dataclass(frozen=True, eq=False)
class _Prepared:
    """A sampler that is ready to run or, for `approximate`, the finished draws."""

    outcome: Sampler | Draws
    trusted: bool
    seconds: Counter[str]


def draw_posterior(
    model: Model,
    mode: Mode,
    settings: FitSettings,
    judge: Callable[[Floats, Floats], Diagnostics],
    runner: Runner,
    progress: Progress,
    brief: bool = False,
) -> tuple[Draws, Diagnostics]:
    """A `brief` approximation is only scored, and over many places its Monte Carlo errors average out."""
    share = {"approximate": 1.0, "mcmc": 0.1, "gibbs": 0.0}[settings.method]
    (prepared,) = runner.map(partial(_prepare, model, mode, brief), [settings], Stage(progress, 0, share))
    if isinstance(prepared.outcome, Draws):
        draws, verdict = prepared.outcome, Diagnostics(prepared.trusted)
    else:
        schedule, sampler = _schedule(model, settings), prepared.outcome
        if isinstance(sampler, TunedSampler) and settings.iterations is None:
            # Where θ is tied even to the censored groups' own ε, it is what mixes slowly.
            fewest = 1 if sampler.queue > 1 and sampler.view is Collapsed else 0
            sampler = replace(sampler, fresh=max(_thetas_a_step(model, schedule), fewest))
        draws = run_chains(sampler, _monitor(model), schedule, judge, runner, Stage(progress, share, 1))
        verdict = judge(draws.trace, draws.monitored)
    seconds = prepared.seconds.copy()
    seconds.update(draws.seconds)
    return replace(draws, seconds=dict(seconds)), verdict


def seconds_left(model: Model, settings: FitSettings, workers: int, factorisation: float) -> float:
    """About how long `draw_posterior` will take, if one factorisation takes this many seconds."""
    size, schedule = len(model.names), _schedule(model, settings)
    # In factorisations: a probe of the posterior costs about 4, a point of it 1.3, and a step of a chain 2.
    if settings.method == "approximate":
        return factorisation * (4 * 2 * size + 1.3 * (50 * size if is_small(model) else 50))
    steps = schedule.chains * (schedule.warmup + schedule.first * schedule.thin) / min(workers, schedule.chains)
    steps *= max(_thetas_a_step(model, schedule), 1)
    return factorisation * (4 * 2 * size + 1.3 * 20 * size + 2 * steps)


def mixes_slowly(model: Model, settings: FitSettings) -> bool:
    """Whether `seconds_left` may be far too few: a large problem affords too few points to learn a dozen parameters."""
    open_ended = settings.method == "mcmc" and settings.iterations is None
    return open_ended and not is_small(model) and len(model.names) > _MANY_PARAMETERS


def _thetas_a_step(model: Model, schedule: Schedule) -> float:
    if len(model.names) <= FEW_PARAMETERS:
        return min(_FIRST_THETAS / (schedule.first * schedule.chains), 1)
    # With few data, a dozen parameters have long tails, and mix several times more slowly than the fields.
    return 1.6 if is_small(model) and len(model.names) > _MANY_PARAMETERS else 1


def _prepare(model: Model, mode: Mode, brief: bool, settings: FitSettings, progress: Progress) -> _Prepared:
    method = settings.method
    if method == "gibbs":
        return _Prepared(PaperSampler(model, mode), True, Counter())
    started, before = time.perf_counter(), model.latent.pattern.cholesky.seconds.copy()
    small = is_small(model) and not (brief and method == "approximate" and len(mode.theta) <= FEW_PARAMETERS)
    gaussians = build_gaussians(model, mode, small, Stage(progress, 0, 0.45))
    weighing, rest = Stage(progress, 0.45, 0.7), Stage(progress, 0.7, 1)
    outcome: Sampler | Draws
    if method == "approximate":
        sample = weigh_thetas(gaussians, 10 if not small else 30 if brief else 120, small, weighing)
        outcome, trusted = approximate_draws(sample, rest), mode.converged and sample.effective >= 8
    else:
        # Chains of a fixed length have no later round from which to learn a better proposal.
        sample = weigh_thetas(gaussians, 120 if small and settings.iterations else 0, True, weighing)
        sampler = TunedSampler(replace(sample.gaussians, proposal=sample.fitted), sample.log_mass, view=view_for(model))
        outcome, trusted = sampler.calibrated(rest), True
    seconds = model.latent.pattern.cholesky.seconds - before
    seconds.update({"warmup": time.perf_counter() - started})
    return _Prepared(outcome, trusted, seconds)


def _schedule(model: Model, settings: FitSettings) -> Schedule:
    iterations, warmup, thin = settings.iterations, settings.warmup, settings.thin
    if settings.method == "gibbs":
        # The paper keeps 10,000 steps after 15,000 of warm-up.
        iterations = iterations or max(10_000, 10 * thin)
        warmup = min(15_000, iterations * 3 // 2) if warmup is None else warmup
    if iterations is None:
        first = max(math.ceil(draws_to_keep(model) / settings.chains), 100)
        most = max(first, (40_000 if is_small(model) else 8000) // settings.chains // thin)
    else:
        first = most = iterations // thin
    return Schedule(settings.chains, 20 if warmup is None else warmup, first, most, thin, settings.seed)


def _monitor(model: Model) -> GroupMap:
    """The surface at groups as far apart as can be, and the first field at nodes from all over its mesh."""
    groups = model.latent.groups.points
    chosen, distance = [0], np.full(len(groups), np.inf)
    while len(chosen) < min(_MONITORED_GROUPS, len(groups)):
        distance = np.minimum(distance, np.linalg.norm(groups - groups[chosen[-1]], axis=1))
        chosen.append(int(distance.argmax()))
    latent = model.latent
    picks = ((np.arange(_MONITORED_NODES) + 0.5) / _MONITORED_NODES * len(latent.elements[0])).astype(int)
    nodes = weight_matrix(latent.elements[0][picks, None], np.ones((len(picks), 1)), latent.nodes)
    design = np.vstack([latent.design[chosen], np.zeros((len(picks), latent.design.shape[1]))])
    return GroupMap(sparse.vstack([latent.projector[chosen], nodes]).tocsr(), design)
