"""A hyperparameter: its name, link, unit, prior and start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Callable, Protocol

import numpy as np

from ...arrays import Floats

# A VALUE is a standard deviation on the model's scale, and a LENGTH is in the working frame's unit.
VALUE, LENGTH, YEARS, DEPTH, NUMBER = UNITS = ("value", "length", "years", "depth", "number")


@dataclass(frozen=True)
class Link:
    """Between a parameter's own values and the whole line, on which it is optimised and sampled."""

    to_line: Callable[[Floats | float], Floats]
    from_line: Callable[[Floats | float], Floats]


LOG = Link(np.log, np.exp)
IDENTITY = Link(np.positive, np.positive)


class Prior(Protocol):
    def log_density(self, own: Floats, theta: Mapping[str, Floats]) -> Floats:
        """Of linked values, for any number at once. `theta` holds all the parameters. It is −∞ outside the support."""


@dataclass(frozen=True)
class Quantity:
    """What a fit remembers of a parameter. `label` is for people."""

    name: str
    label: str
    unit: str


@dataclass(frozen=True)
class Parameter(Quantity):
    """`start` is a value of its own, not a linked one. Values are standardised, so an SD of 1 is the data's.

    A `held` parameter is estimated with the others, and then kept at its most probable value while they are drawn.
    """

    prior: Prior
    start: float
    link: Link = LOG
    held: bool = False

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.name, self.label, self.unit)


@dataclass(frozen=True)
class Estimate:
    """What was estimated before the fit and then held, with its 90% interval."""

    value: float
    lower: float
    upper: float

    def interval(self) -> str:
        return f"90% interval {self.lower:.2g} to {self.upper:.2g}"
