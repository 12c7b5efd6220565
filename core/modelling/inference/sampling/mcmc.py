"""METHOD=mcmc: an exact sampler that imputes nothing and moves the field with the hyperparameters.

Beside its own θ, a chain keeps a queue of factorised draws from the proposal. Each step makes three moves, and each
leaves the posterior unchanged:

1. move ε by Hamiltonian dynamics that turn the Gaussian part exactly and kick with the remainder's gradient;
2. replace the draw at the head of the queue, which costs the step's only factorisation;
3. swap θ for one in the queue, with ε held fixed, which costs a solve for each unless ε is collapsed.

Where sharp limits tie θ to ε, a draw that does not suit today's ε so gets more chances, at no further factorisation.
Elsewhere the queue holds one draw, and this is an independence sampler.
At a θ that the proposal neglects, where a chain would wait long, a random-walk move is added.
With few parameters a map needs more draws of ε than of θ, so some steps make only the first move. With many it is θ
that mixes slowly, so a step repeats the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ....arrays import Floats
from ....progress import Progress, checkpoint
from ...model.model import Model
from ..adaptation.gaussians import Gaussians
from ..adaptation.refitting import relearnt
from ..adaptation.sharpened import Sharpened
from .hamiltonian import Motion
from .protocols import Position
from .whitened import Whitened

_LONG_QUEUE = 5
# The variance of the remainder's slopes above which the long queue repays its solves.
_TIED = 0.7
_CALIBRATION, _DRAWN_AT_ONCE = 40, 40
_NUDGE = 0.2
# θ walks at every step where the posterior is this many times the proposal, and elsewhere with at least this chance.
_NEGLECTED, _FEWEST_WALKS = 3.0, 0.02
# The errors of about this many censored groups add up to a shift of one SD. With far fewer, a large estimate is noise.
_GROUPS_TO_AN_SD = 1500


@dataclass(frozen=True, eq=False)
class TunedSampler:
    """`log_mass` is about the log of the posterior's integral. The lower it is, the more often θ walks.

    A step proposes `fresh` new θ on average. `view` says what ε is.
    """

    gaussians: Gaussians
    log_mass: float = math.inf
    step_size: float = 0.5
    queue: int = 1
    fresh: float = 1.0
    view: type[Whitened] = Whitened

    @property
    def model(self) -> Model:
        return self.gaussians.model

    def start(self, rng: np.random.Generator) -> Position:
        proposal = self.gaussians.proposal
        offset = 2 * proposal.root @ rng.standard_normal(len(proposal.centre))
        thetas = (proposal.centre + offset * share for share in (1, 0.5, -0.5))
        state = next(filter(None, map(self.gaussians.at, thetas)), None) or self.gaussians.require(
            self.gaussians.anchor
        )
        return Position(state.theta, rng.standard_normal(self.view(self.model, state).size), np.array([self.step_size]))

    def adapted(self, tried: Floats, visited: Floats) -> TunedSampler:
        proposal = self.gaussians.proposal
        if isinstance(proposal, Sharpened):
            proposal = relearnt(self.model, proposal, tried, visited)
        return replace(self, gaussians=replace(self.gaussians, proposal=proposal))

    def resume(self, position: Position, rng: np.random.Generator) -> TunedChain:
        return TunedChain(self, position, rng)

    def calibrated(self, progress: Progress) -> TunedSampler:
        """This sampler with a tuned step size and queue, and with its proposal moved to the exact posterior.

        Over thousands of sharp limits, the small errors of expectation propagation shift θ by a posterior SD or more.
        The slope of that error is the mean slope of the remainder at the centre, which needs only solves.
        """
        gaussians, rng = self.gaussians, np.random.default_rng(0)
        centre, root = gaussians.proposal.centre, gaussians.proposal.root
        states = [gaussians.at(theta) for theta in (centre, *(centre + _NUDGE * root.T))]
        members = [self.view(self.model, state) for state in states if state is not None]
        if len(members) < len(states) or not len(self.model.observations.censored):
            return self
        motion = Motion(members[0], rng.standard_normal(members[0].size), self.step_size, rng)
        motion.settle()
        gaps = np.array([member.state.log_gaussian - member.state.log_posterior for member in members])
        errors = []
        for count in range(_CALIBRATION):
            checkpoint(progress, count / _CALIBRATION)
            motion.tune(motion.move(), count)
            errors.append(gaps + [member.remainder(motion.epsilon) for member in members])
        slopes = (np.array(errors)[5:, 1:] - np.array(errors)[5:, :1]) / _NUDGE
        slope, noise = slopes.mean(axis=0), 2 * slopes.var(axis=0) / len(slopes)
        likely = len(self.model.observations.censored) / _GROUPS_TO_AN_SD
        expected = np.clip(slope**2 - noise, 0, likely**2)
        # A small shift gains little, and takes the proposal off any thin, bent ridge.
        shift = np.clip(slope * expected / np.maximum(expected + noise, 1e-300), -3, 3) * (likely > 0.5)
        proposal = gaussians.proposal.shifted(root @ shift)
        queue = _LONG_QUEUE if slopes.var(axis=0).sum() > _TIED else 1
        return replace(self, gaussians=replace(gaussians, proposal=proposal), step_size=motion.step_size, queue=queue)


class TunedChain:
    def __init__(self, sampler: TunedSampler, position: Position, rng: np.random.Generator) -> None:
        self._gaussians, self._log_mass, self._rng = sampler.gaussians, sampler.log_mass, rng
        self._fresh, self._due = sampler.fresh, 0.0
        self._view = sampler.view
        own = sampler.view(sampler.model, sampler.gaussians.require(position.theta))
        self._motion = Motion(own, position.unknowns, float(position.step_sizes[0]), rng)
        self._tried: list[Floats] = []
        self._waiting: list[tuple[Floats, float]] = []
        self._densities: WeakKeyDictionary[Whitened, float] = WeakKeyDictionary()
        # The head is replaced before it is first used.
        self._queue = [None, *(self._proposed() for _ in range(sampler.queue - 1))]

    def position(self) -> Position:
        motion = self._motion
        return Position(motion.target.state.theta, motion.epsilon, np.array([motion.step_size]))

    def tried(self) -> list[Floats]:
        return self._tried

    def step(self) -> None:
        self._due += self._fresh
        self._step(int(self._due))
        self._due %= 1

    def warm_up(self, steps: int, progress: Progress) -> None:
        if steps:
            self._motion.settle()
        for count in range(steps):
            checkpoint(progress, count / steps)
            self._motion.tune(self._step(), _CALIBRATION + count)

    def draw(self) -> tuple[Floats, Floats]:
        return self._motion.target.draw(self._motion.epsilon, self._rng)

    def _step(self, fresh: int = 1) -> float:
        """Returns the probability with which the move of ε was accepted. Only `fresh` θ are factorised."""
        acceptance = self._motion.move()
        for _ in range(fresh):
            self._queue = [*self._queue[1:], self._proposed()]
            self._swap()
            chance = self._walk_chance(self._motion.target)
            if self._rng.random() < chance:
                self._walk(chance)
        return acceptance

    def _proposed(self) -> Whitened | None:
        if not self._waiting:
            thetas = self._gaussians.proposal.draws(_DRAWN_AT_ONCE, self._rng)
            self._waiting = list(zip(thetas, self._gaussians.proposal.log_density(thetas)))
        theta, density = self._waiting.pop()
        member = self._member(theta)
        if member is not None:
            self._densities[member] = density
        return member

    def _density(self, member: Whitened) -> float:
        """The log of the proposal's."""
        if member not in self._densities:
            self._densities[member] = self._gaussians.proposal.log_density(member.state.theta[None])[0]
        return self._densities[member]

    def _member(self, theta: Floats) -> Whitened | None:
        """None stands for a θ that has no posterior density."""
        state = self._gaussians.at(theta)
        if state is None:
            return None
        self._tried.append(np.append(theta, state.log_posterior))
        return self._view(self._gaussians.model, state)

    def _swap(self) -> None:
        """Liu's Metropolised Gibbs step, which leaves the present θ more often than plain Gibbs does."""
        motion, others = self._motion, [member for member in self._queue if member is not None]
        members = [*others, motion.target]
        remainders = [*(member.remainder(motion.epsilon) for member in others), motion.remainder]
        logs = np.array([member.state.log_gaussian for member in members]) + remainders
        logs -= [self._density(member) for member in members]
        weights = np.exp(logs - logs.max())
        elsewhere = weights[:-1].sum()
        if elsewhere > 0:
            chosen = int(self._rng.choice(len(others), p=weights[:-1] / elsewhere))
            if self._rng.random() * (weights.sum() - weights[chosen]) < elsewhere:
                self._queue[self._queue.index(others[chosen])] = motion.target
                motion.target, motion.remainder = others[chosen], remainders[chosen]

    def _walk_chance(self, member: Whitened) -> float:
        neglect = member.state.log_posterior - self._log_mass - self._density(member)
        return max(math.exp(4 * min(neglect - math.log(_NEGLECTED), 0)), _FEWEST_WALKS)

    def _walk(self, chance: float) -> None:
        """The `chance` of trying it depends on θ, so it enters the acceptance."""
        motion, root, rng = self._motion, self._gaussians.proposal.root, self._rng
        size = rng.uniform(0.5, 2) / math.sqrt(len(root))
        other = self._member(motion.target.state.theta + size * root @ rng.standard_normal(len(root)))
        if other is not None:
            remainder = other.remainder(motion.epsilon)
            gain = other.state.log_gaussian + remainder - motion.target.state.log_gaussian - motion.remainder
            if math.log(rng.random()) < gain + math.log(self._walk_chance(other) / chance):
                motion.target, motion.remainder = other, remainder
