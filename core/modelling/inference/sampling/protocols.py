"""What a sampler offers to the code that runs its chains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....arrays import Floats
from ....progress import Progress
from ...model.model import Model


@dataclass(frozen=True, eq=False)
class Position:
    """All that a chain needs to go on in another process.

    `unknowns` is the rest of its state beside θ: the whitened latent vector in `mcmc`, the imputed values in `gibbs`.
    """

    theta: Floats
    unknowns: Floats
    step_sizes: Floats


class Chain(Protocol):
    """A chain under way."""

    def step(self) -> None: ...

    def warm_up(self, steps: int, progress: Progress) -> None:
        """Move towards the posterior and tune. Nothing adapts afterwards."""

    def draw(self) -> tuple[Floats, Floats]:
        """The latent vector x, and a control variate for it: a vector like x whose posterior mean is exactly 0."""

    def position(self) -> Position: ...

    def tried(self) -> list[Floats]:
        """Each θ that it has weighed, followed by the log posterior there. Empty if its sampler learns nothing."""


class Sampler(Protocol):
    @property
    def model(self) -> Model: ...

    def start(self, rng: np.random.Generator) -> Position:
        """A point drawn more widely than the posterior, so that R-hat can tell if chains fail to meet."""

    def adapted(self, tried: Floats, visited: Floats) -> Sampler:
        """A sampler of the same posterior that has learnt from a round of its chains."""

    def resume(self, position: Position, rng: np.random.Generator) -> Chain: ...
