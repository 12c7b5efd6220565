"""Split Hamiltonian Monte Carlo for ε at a fixed θ (Shahbaba, Lan, Johnson and Neal, 2014)."""

from __future__ import annotations

import math

import numpy as np

from ....arrays import Floats
from .whitened import Whitened

_ACCEPTANCE = 0.78
_MOST_KICKS = 60


class Motion:
    """ε, and its `remainder` under `target`. `step_size` is the time between kicks at a stiffness of 1."""

    def __init__(self, target: Whitened, epsilon: Floats, step_size: float, rng: np.random.Generator) -> None:
        self.target, self.epsilon, self.step_size, self._rng = target, epsilon, step_size, rng
        self.remainder = target.remainder(epsilon)

    def move(self) -> float:
        """One exact transition. Returns its probability of acceptance."""
        epsilon, remainder, gain = self._trajectory(self.step_size)
        acceptance = math.exp(min(gain, 0)) if math.isfinite(gain) else 0.0
        if self._rng.random() < acceptance:
            self.epsilon, self.remainder = epsilon, remainder
        return acceptance

    def settle(self) -> None:
        """For warm-up only. White noise puts groups beyond their limits, and the slide back would be refused."""
        for _ in range(4):
            epsilon, remainder, _ = self._trajectory(self.step_size / 2)
            if remainder > self.remainder:
                self.epsilon, self.remainder = epsilon, remainder

    def tune(self, acceptance: float, count: int) -> None:
        """For warm-up only: the `count`-th step of a stochastic search for the step size."""
        self.step_size = min(self.step_size * math.exp((acceptance - _ACCEPTANCE) / math.sqrt(count + 2)), 1.5)

    def _trajectory(self, step_size: float) -> tuple[Floats, float, float]:
        """Where it ends, the remainder there, and the gain in log density."""
        target, momentum = self.target, self._rng.standard_normal(len(self.epsilon))
        if target.gaussian:
            return momentum, 0.0, 0.0
        # A quarter turn gives an independent draw of the Gaussian part.
        length, longest = self._rng.uniform(1.3, 2.0), step_size / target.stiffness()
        kicks = min(math.ceil(length / longest), _MOST_KICKS)
        size = min(length / kicks, longest)
        # With ε and its momentum as one complex vector, the exact Gaussian motion is a multiplication.
        phase: Floats = self.epsilon + 1j * momentum
        half_turn = complex(math.cos(size / 2), -math.sin(size / 2))
        before = self.remainder - np.vdot(phase, phase).real / 2
        phase *= half_turn
        for kick in range(kicks):
            phase.imag += size * target.gradient(phase.real.copy())
            phase *= half_turn if kick == kicks - 1 else half_turn**2
        epsilon = phase.real.copy()
        remainder = target.remainder(epsilon)
        return epsilon, remainder, float(remainder - np.vdot(phase, phase).real / 2 - before)
