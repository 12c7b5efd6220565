"""Monotone maps from the data's scale to the scale on which the model is Gaussian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...reading.samples.samples import Samples

# Back-transformed values stop here, well inside what a Float32 raster holds.
LARGEST_VALUE = 1e37
_FORMULAS = {
    "none": "{}",
    "sqrt": "sqrt({})",
    "log": "log({})",
    "log1p": "log(1 + {})",
    "loglog": "log(1 + log(1 + {}))",
}


@dataclass(frozen=True)
class Transform:
    """One of the named transforms, applied to the value divided by `unit`.

    `log1p` and `loglog` bend at a value of 1, whatever that means in the data's units. A `unit` taken from the data
    makes each a flexible family that gives the same map in any units.

    Below a `floor` that is above 0, the transform goes on as a logarithm, with no kink. With the least reported value
    as the floor, no sample's likelihood changes, and no bound of an amount is 0.
    """

    name: str
    unit: float = 1.0
    floor: float = 0.0

    @property
    def formula(self) -> str:
        return _FORMULAS[self.name].format("y" if self.unit == 1 else f"y/{self.unit:.4g}")

    @property
    def label(self) -> str:
        return self.name if self.unit == 1 else f"{self.name} of y/{self.unit:.4g}"

    def forward(self, values: Floats | float) -> Floats:
        """To the model's scale. Values below the domain go to -inf: every prediction exceeds them."""
        if self.floor:
            (plain, slope), values = self._at_floor, np.asarray(values, dtype=float)
            with np.errstate(divide="ignore"):
                return plain.forward(np.maximum(values, self.floor)) + slope * np.log(
                    np.clip(values / self.floor, 0, 1)
                )
        values = np.asarray(values, dtype=float) / self.unit
        if self.name == "none":
            return values
        inside = np.maximum(values, 0)
        with np.errstate(divide="ignore"):
            if self.name == "sqrt":
                result = np.sqrt(inside)
            elif self.name == "log":
                result = np.log(inside)
            else:
                result = np.log1p(inside) if self.name == "log1p" else np.log1p(np.log1p(inside))
        return np.where(values < 0, -np.inf, result)

    def inverse(self, values: Floats | float) -> Floats:
        """To the data's scale. What lies below the image of 0 is reported as 0, not as a negative amount."""
        values = np.asarray(values)
        if self.floor:
            plain, slope = self._at_floor
            edge = float(plain.forward(self.floor))
            return plain.inverse(np.maximum(values, edge)) * np.exp(np.minimum(values - edge, 0) / slope)
        if self.name == "none":
            return values * self.unit
        with np.errstate(over="ignore"):
            if self.name == "log":
                result = np.exp(values)
            elif self.name == "sqrt":
                result = np.maximum(values, 0) ** 2
            else:
                result = np.expm1(np.maximum(values, 0))
                if self.name == "loglog":
                    result = np.expm1(result)
            return np.minimum(result * self.unit, LARGEST_VALUE)

    def log_derivative(self, values: Floats | float) -> Floats:
        """The log of the Jacobian, which turns a density on the model's scale into one on the data's."""
        if self.floor:
            with np.errstate(divide="ignore"):
                below = np.log(np.clip(np.asarray(values, dtype=float) / self.floor, 0, 1))
            return self._at_floor[0].log_derivative(np.maximum(values, self.floor)) - below
        values = np.asarray(values, dtype=float) / self.unit
        with np.errstate(divide="ignore"):
            if self.name == "none":
                result = np.zeros_like(values)
            elif self.name == "sqrt":
                result = -np.log(4 * values) / 2
            elif self.name == "log":
                result = -np.log(values)
            else:
                result = -np.log1p(values) - (np.log1p(np.log1p(values)) if self.name == "loglog" else 0)
        return result - np.log(self.unit)

    @property
    def _at_floor(self) -> tuple[Transform, float]:
        """The transform without its floor, and its slope there in the logarithm of the value."""
        plain = Transform(self.name, self.unit)
        return plain, self.floor * float(np.exp(plain.log_derivative(self.floor)))

    def outside_domain(self, samples: Samples) -> Floats:
        """Which samples lie wholly where the transform is not defined."""
        if self.name == "none":
            return np.zeros(len(samples), dtype=bool)
        return samples.upper <= 0 if self.name == "log" or self.floor else samples.upper < 0

    def intervals(self, samples: Samples) -> tuple[Floats, Floats]:
        """The samples' bounds on the model's scale."""
        outside = self.outside_domain(samples)
        if outside.any():
            first = np.flatnonzero(outside)[0]
            need, fix = ("above 0", "log1p") if self.name == "log" else ("of 0 or more", "none")
            whose = "" if samples.name == "value" else f" of {samples.name}"
            raise InputError(
                f"TRANSFORM={self.name} needs values {need}, and {outside.sum():,}{whose} are not (first: row "
                f"{samples.rows[first]}, {samples.upper[first]:g}). Choose TRANSFORM={fix} or auto, or flag these "
                "rows as non-detects if that is what they are."
            )
        lower = self.forward(samples.lower)
        if self.name != "none":
            # All that lies below the image of 0 is read as 0, so "from 0 to the limit" is a non-detect.
            lower = np.where(samples.censored & (samples.lower <= 0), -np.inf, lower)
        return lower, self.forward(samples.upper)


@dataclass(frozen=True)
class Stacked:
    """Several analytes on one scale: each under its own transform, less its centre and over its scale."""

    transforms: tuple[Transform, ...]
    centres: tuple[float, ...]
    scales: tuple[float, ...]

    def intervals(self, samples: Samples) -> tuple[Floats, Floats]:
        bounds = np.empty((2, len(samples)))
        for index, (transform, centre, scale) in enumerate(zip(self.transforms, self.centres, self.scales)):
            own = np.array(transform.intervals(samples.of_analyte(index)))
            bounds[:, samples.places.analyte == index] = (own - centre) / scale
        return bounds[0], bounds[1]
