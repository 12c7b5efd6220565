"""What a kind of field must bring. A subclass with a `kind` of its own is all that a new one needs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable, ClassVar

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.archive import Damaged, Folder
from .matern import Kernel
from .parameters import Parameter

# The values of a field's own parameters, in the order in which its component declares them.
Shape = Sequence[float]
# A component is part of the SURFACE, or particular to WELLS and fading around them, or APART from the surface: known
# for a well by its name, and noise anywhere else.
SURFACE, WELLS, APART = ROLES = ("surface", "wells", "apart")


@dataclass(frozen=True, eq=False)
class Reading:
    """The field at each place is its `weights` times the elements `nodes`, plus what the draws cannot carry.

    That is given in shares of the field's variance: the `gap` between knots or nodes, and what lies `ahead` of the
    sampled dates. The `stretch` is a change in the draws' scale, so data shrink it as they shrink the draws. It is
    negative where a mesh carries too much, as it does at its rim.
    """

    nodes: Integers
    weights: Floats
    gap: Floats | float = 0.0
    ahead: Floats | float = 0.0
    stretch: Floats | float = 0.0


class Field(ABC):
    """A zero-mean Gaussian vector of unit variance, with a sparse precision that depends on `arity` parameters."""

    kind: ClassVar[str]
    arity: ClassVar[int] = 1
    _kinds: ClassVar[dict[str, type[Field]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Field._kinds[cls.kind] = cls

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    def step(self) -> float:
        """How far apart its elements are where they do not sit on the sites, so that samples too miss its `gap`."""
        return 0.0

    @abstractmethod
    def entries(self) -> tuple[Integers, Integers]:
        """The rows and columns of the precision's entries: each once, and in either triangle."""

    @abstractmethod
    def precision(self, shape: Shape) -> Floats:
        """The values of those entries."""

    @abstractmethod
    def log_determinant(self, shape: Shape) -> float:
        """Of that precision."""

    @abstractmethod
    def tie(self, places: Places) -> tuple[Integers, Floats]:
        """How samples read it, whatever its parameters: distinct nodes and their weights, as (places, few)."""

    def read(self, places: Places, shape: Shape) -> Reading:
        """How predictions read it."""
        return Reading(*self.tie(places))

    def kernel(self, shape: Shape) -> Kernel:
        """How the variance that its draws cannot carry is correlated."""
        return Kernel()

    def suits(self, shape: Shape) -> bool:
        """Whether it is still a good approximation at these values. If not, the fit builds it anew."""
        return True

    def holding(self, shape: Shape) -> Field:
        """The field with its `held` parameters fixed at these values, and so with a shorter shape."""
        return self

    def settled(self, carried: Callable[[Integers], Floats]) -> Field:
        """The field as a fit keeps it. `carried` gives the covariance in the draws of each row of nodes, a priori."""
        return self

    @abstractmethod
    def save(self) -> dict[str, Any]:
        """Numbers, text, arrays and such dictionaries, from which `load` makes the same field."""

    @classmethod
    @abstractmethod
    def load(cls, folder: Folder) -> Field: ...

    def saved(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.save()}

    @staticmethod
    def load_any(folder: Folder) -> Field:
        kind = folder.record.get("kind", str)
        if kind not in Field._kinds:
            raise Damaged(f'it has a field of the kind "{kind}", which this Nondetect does not know')
        return Field._kinds[kind].load(folder)


@dataclass(frozen=True, eq=False)
class Component:
    """One term of the model: a field, the parameters of its `shape`, and the `sd` that scales it.

    Components share a parameter by declaring the same name. `label` names the term in messages.
    """

    label: str
    field: Field
    shape: tuple[Parameter, ...]
    sd: Parameter
    role: str = SURFACE

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.shape, self.sd)

    def values(self, linked: Floats) -> tuple[Shape, float]:
        """The shape and the SD, from this component's slice of θ."""
        *shape, sd = (float(each.link.from_line(value)) for each, value in zip(self.parameters, linked))
        return shape, sd

    def holding(self, linked: Floats) -> Component:
        free = tuple(each for each in self.shape if not each.held)
        return replace(self, field=self.field.holding(self.values(linked)[0]), shape=free)
