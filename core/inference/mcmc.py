"""METHOD=mcmc: an exact sampler that imputes nothing and moves the field with the hyperparameters.

A chain keeps a pool of factorised values of θ. One is its own; the others are independent draws from the proposal.
Each step makes three moves, and each leaves the posterior unchanged:

1. replace one of the other members, which costs the step's only factorisation;
2. move ε by Hamiltonian dynamics that turn the Gaussian part exactly and kick with the remainder's gradient;
3. choose among the members with ε held fixed, which costs a solve for each.

A proposal that does not suit today's ε therefore gets several more chances, at no further factorisation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..model.model import Model
from ..progress import Progress, checkpoint
from .family import Family
from .kernel import Position
from .whitened import Whitened

_POOL = 6
_ACCEPTANCE = 0.75
_MOST_KICKS = 80


@dataclass(frozen=True, eq=False)
class TunedSampler:
    family: Family

    @property
    def model(self) -> Model:
        return self.family.model

    def start(self, rng: np.random.Generator) -> Position:
        proposal = self.family.proposal
        offset = 2 * proposal.root @ rng.standard_normal(len(proposal.centre))
        thetas = (proposal.centre + offset * share for share in (1, 0.5, -0.5))
        state = next(filter(None, map(self.family.at, thetas)), None) or self.family.require(self.family.anchor.centre)
        return Position(state.theta, rng.standard_normal(Whitened(self.model, state).size), np.array([0.5]))

    def resume(self, position: Position, rng: np.random.Generator) -> TunedChain:
        return TunedChain(self.family, position, rng)


class TunedChain:
    def __init__(self, family: Family, position: Position, rng: np.random.Generator) -> None:
        self._family, self._rng = family, rng
        self._epsilon, self._step_size = position.hidden, float(position.tuning[0])
        self._censored = len(family.model.observations.censored) > 0
        self._current = Whitened(family.model, family.require(position.theta))
        # Exactness needs the chain's own member to be equally likely anywhere in the order of replacement.
        self._turn = int(rng.integers(_POOL))
        self._pool = [self._current, *(self._propose() for _ in range(_POOL - 1))]
        self._remainder = self._current.remainder(self._epsilon)

    def position(self) -> Position:
        return Position(self._current.state.theta, self._epsilon, np.array([self._step_size]))

    def step(self) -> None:
        self._step()

    def warm_up(self, steps: int, progress: Progress) -> None:
        settling = min(steps, 4)
        for count in range(steps):
            checkpoint(progress, count / steps)
            if count < settling:
                # White noise puts many sites beyond their limits, and the slide back is too violent to be accepted.
                self._move_field(self._step_size / 2, forced=True)
            else:
                change = (self._step() - _ACCEPTANCE) / math.sqrt(count - settling + 2)
                self._step_size = min(self._step_size * math.exp(change), 3.0)

    def draw(self) -> tuple[Floats, Floats]:
        """The control variate is Stein's: the score of ε, mapped to x."""
        current = self._current
        deviation = current.deviation(self._epsilon)
        control = current.deviation(self._epsilon - current.gradient(self._epsilon)) if self._censored else deviation
        return current.state.conditional.mean + deviation, control

    def _step(self) -> float:
        self._turn = (self._turn + 1) % _POOL
        if self._pool[self._turn] is not self._current:
            self._pool[self._turn] = self._propose()
        acceptance = self._move_field(self._step_size)
        self._choose_member()
        return acceptance

    def _propose(self) -> Whitened | None:
        """None stands for a draw that has no posterior density."""
        state = self._family.at(self._family.proposal.draw(self._rng))
        return None if state is None else Whitened(self._family.model, state)

    def _move_field(self, step_size: float, forced: bool = False) -> float:
        """Returns the probability of acceptance."""
        current, rng = self._current, self._rng
        momentum = rng.standard_normal(current.size)
        if not self._censored:
            self._epsilon = momentum
            return _ACCEPTANCE
        # A quarter turn gives an independent draw of the Gaussian part.
        length, longest = rng.uniform(1.2, 1.9), step_size / current.stiffness()
        kicks = min(math.ceil(length / longest), _MOST_KICKS)
        size = min(length / kicks, longest)
        # With ε and its momentum as one complex vector, the exact Gaussian motion is a multiplication.
        phase, half_turn = self._epsilon + 1j * momentum, complex(math.cos(size / 2), -math.sin(size / 2))
        before = self._remainder - np.vdot(phase, phase).real / 2
        phase *= half_turn
        for kick in range(kicks):
            phase.imag += size * current.gradient(phase.real.copy())
            phase *= half_turn if kick == kicks - 1 else half_turn**2
        epsilon = phase.real.copy()
        remainder = current.remainder(epsilon)
        gain = remainder - np.vdot(phase, phase).real / 2 - before
        acceptance = math.exp(min(gain, 0)) if math.isfinite(gain) else 0.0
        if rng.random() < acceptance or (forced and remainder > self._remainder):
            self._epsilon, self._remainder = epsilon, remainder
        return acceptance

    def _choose_member(self) -> None:
        """Liu's Metropolised Gibbs step, which leaves the present member more often than plain Gibbs does."""
        members = [member for member in self._pool if member is not None]
        own = members.index(self._current)
        remainders = [self._remainder if each is self._current else each.remainder(self._epsilon) for each in members]
        logs = np.array([member.state.log_gaussian for member in members]) + remainders
        logs -= self._family.proposal.log_density(np.array([member.state.theta for member in members]))
        weights = np.exp(logs - logs.max())
        others = np.where(np.arange(len(members)) == own, 0, weights)
        if others.sum() > 0:
            chosen = int(self._rng.choice(len(members), p=others / others.sum()))
            if self._rng.random() * (weights.sum() - weights[chosen]) < others.sum():
                self._current, self._remainder = members[chosen], remainders[chosen]
