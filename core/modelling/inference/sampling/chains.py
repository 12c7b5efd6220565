"""Runs a sampler's chains side by side, in rounds, until they have converged or done as many steps as asked."""

from __future__ import annotations

import copy
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ....arrays import Floats
from ....progress import Progress, Stage, checkpoint
from ....support.workers.runner import Runner
from ...model.latent import GroupMap
from ..diagnostics import ESS_TARGET, RHAT_TARGET, Diagnostics
from ..draws import Draws, draws_to_keep, is_small, recentred
from .protocols import Position, Sampler

# The sampler learns from this many rounds at most, so that the rest are an ordinary Markov chain.
_MOST_LESSONS = 4
_STRANDED = 0.4 * ESS_TARGET
# With an R-hat above this a chain has hardly moved, and may not leave by itself.
_APART = 1.5


@dataclass(frozen=True)
class Schedule:
    """Each chain records `first` steps, and goes on to at most `most` while they have not converged.

    A recorded step follows every `thin` steps of the sampler.
    """

    chains: int
    warmup: int
    first: int
    most: int
    thin: int
    seed: int


@dataclass(frozen=True, eq=False)
class _Leg:
    """One chain's part of a round: the recorded `steps`. The latent vector is kept at every `stride`-th."""

    sampler: Sampler
    monitor: GroupMap
    schedule: Schedule
    position: Position | None
    rng: np.random.Generator
    steps: range
    stride: int


@dataclass(frozen=True, eq=False)
class _Record:
    """`sums` holds those of x, of its control variate c, of x·c and of c²."""

    position: Position
    rng: np.random.Generator
    trace: Floats
    latents: dict[int, Floats]
    sums: Floats
    seconds: Counter[str]
    tried: list[Floats]


def run_chains(
    sampler: Sampler,
    monitor: GroupMap,
    schedule: Schedule,
    judge: Callable[[Floats, Floats], Diagnostics],
    runner: Runner,
    progress: Progress,
) -> Draws:
    """Each chain owns its random generator and the rounds do not depend on the clock, so nor do the results.

    `judge` takes the trace and the monitored values.
    """
    model, wanted = sampler.model, draws_to_keep(sampler.model)
    rngs = [np.random.default_rng(seed) for seed in np.random.SeedSequence(schedule.seed).spawn(schedule.chains)]
    positions: list[Position | None] = [None] * schedule.chains
    width = len(model.names) + model.latent.design.shape[1]
    trace = np.empty((schedule.chains, 0, width + len(monitor.design)))
    latents: dict[tuple[int, int], Floats] = {}
    sums, seconds, total = np.zeros((4, model.latent.size)), Counter[str](), schedule.first
    lessons = 0
    if schedule.most > schedule.first and not is_small(model):
        # Where steps are dear, the sampler learns from the first few of them.
        total = schedule.first // 3
    for stage in _stages(progress, total / schedule.first, open_ended=schedule.most > schedule.first):
        stride = 2 ** max(0, math.floor(math.log2(max(total, schedule.first) * schedule.chains / wanted)))
        steps = range(trace.shape[1], total)
        legs = [_Leg(sampler, monitor, schedule, at, rng, steps, stride) for at, rng in zip(positions, rngs)]
        records = runner.map(_run_leg, legs, stage)
        positions, rngs = [record.position for record in records], [record.rng for record in records]
        trace = np.concatenate([trace, [record.trace for record in records]], axis=1)
        latents = {key: x for key, x in latents.items() if key[1] % stride == 0}
        for chain, record in enumerate(records):
            latents.update({(chain, step): x for step, x in record.latents.items()})
            sums += record.sums
            seconds.update(record.seconds)
        if total >= schedule.most:
            break
        verdict = judge(trace[..., :width], trace[..., width:])
        early = total < schedule.first
        if verdict.converged and not early:
            break
        if not early:
            progress.info(
                f"After {total * schedule.thin:,} steps a chain: R-hat {verdict.max_rhat:.3f}, "
                f"effective sample size {verdict.min_ess:.0f}. Sampling on."
            )
        tried = [row for record in records for row in record.tried]
        if tried and lessons < _MOST_LESSONS:
            lessons += 1
            visited = trace.reshape(-1, trace.shape[2])[:, : len(model.names)]
            (sampler,) = runner.map(_adapt, [(sampler, np.array(tried), visited)], Stage(stage, 1, 1))
            if verdict.min_ess < _STRANDED * min(total / schedule.first, 1) and lessons < _MOST_LESSONS:
                # A chain was stranded where the proposal was thin. Averaging that out would take far longer than
                # counting the steps so far as warm-up.
                trace, latents, sums = trace[:, :0], {}, np.zeros_like(sums)
                total = max(total, schedule.first)
                if verdict.max_rhat > _APART:
                    positions = [None] * schedule.chains
                continue
        if early:
            total = schedule.first
            continue
        shortfall = max(ESS_TARGET / verdict.min_ess, (verdict.max_rhat - 1) / (RHAT_TARGET - 1))
        total = min(math.ceil(total * min(max(shortfall, 1.15), 1.35)), schedule.most)
    keys = sorted(latents)
    keys = [keys[index] for index in np.linspace(0, len(keys) - 1, min(wanted, len(keys))).round().astype(int)]
    thetas = np.array([trace[chain, step, : len(model.names)] for chain, step in keys])
    kept = recentred(np.array([latents[key] for key in keys]), _controlled_mean(sums / (total * schedule.chains)))
    return Draws(thetas, kept, trace[..., :width], trace[..., width:], dict(seconds))


def _adapt(task: tuple[Sampler, Floats, Floats], progress: Progress) -> Sampler:
    sampler, tried, visited = task
    return sampler.adapted(tried, visited)


def _stages(progress: Progress, early: float, open_ended: bool) -> Iterator[Stage]:
    """The number of rounds is not known, so each takes a share of what is left of the bar.

    An `early` round has that share of the steps of the first full one.
    """
    start, end = 0.0, 0.8 if open_ended else 1.0
    if early < 1:
        start = early * end
        yield Stage(progress, 0, start)
    while True:
        yield Stage(progress, start, end)
        start, end = end, (end + 1) / 2


def _controlled_mean(means: Floats) -> Floats:
    """The mean of x with the part of its Monte Carlo error that the control variate explains taken out."""
    x, control, product, square = means
    return x - control * (product - x * control) / np.maximum(square - control**2, 1e-300)


def _run_leg(leg: _Leg, progress: Progress) -> _Record:
    latent, rng, thin = leg.sampler.model.latent, copy.deepcopy(leg.rng), leg.schedule.thin
    warmup = leg.schedule.warmup if leg.position is None else 0
    share = warmup / (warmup + len(leg.steps) * thin)
    started, before = time.perf_counter(), latent.pattern.cholesky.seconds.copy()
    chain = leg.sampler.resume(leg.position or leg.sampler.start(rng), rng)
    chain.warm_up(warmup, Stage(progress, 0, share))
    warmed = time.perf_counter()
    rows, latents, sums = [], {}, np.zeros((4, latent.size))
    for count, step in enumerate(leg.steps):
        for _ in range(thin):
            checkpoint(progress, share + (1 - share) * count / len(leg.steps))
            chain.step()
        x, control = chain.draw()
        rows.append(np.concatenate([chain.position().theta, x[latent.nodes :], leg.monitor.at_groups(x)]))
        sums += (x, control, x * control, control**2)
        if step % leg.stride == 0:
            latents[step] = x.astype(np.float32)
    seconds = latent.pattern.cholesky.seconds - before
    seconds.update({"warmup": warmed - started, "sampling": time.perf_counter() - warmed})
    return _Record(chain.position(), rng, np.array(rows), latents, sums, seconds, chain.tried())
