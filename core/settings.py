"""What the user can choose about a fit and a prediction, checked once and then fixed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral

from .errors import InputError

TRANSFORMS = ("auto", "none", "sqrt", "log", "log1p", "loglog")
TRENDS = ("constant", "linear")
STRUCTURES = ("auto", "single", "two-scale")
SITE_EFFECTS = ("auto", "on", "off")
ANISOTROPIES = ("auto", "on", "off")
PRIORS = ("default", "paper")
METHODS = ("mcmc", "approximate", "gibbs")
TARGETS = ("measurement", "surface")
FOLD_KINDS = ("sites", "forecast")
SCALES = ("data", "model")

DEFAULT_SEED = 1
DEFAULT_MAX_NODES = 30_000
ROUGHEST, SMOOTHEST = 0.4, 2.5
# That of a sand.
DEFAULT_POROSITY = 0.25
FEWEST_NODES = 100
NODE_LIMIT = 500_000
ROW_LIMIT = 5_000_000


@dataclass(frozen=True)
class FitSettings:
    """The model and how it is fitted. None lets Nondetect choose.

    `max_edge` is in metres, or in the coordinates' own unit when they have no CRS.
    """

    transform: str = "auto"
    trend: str = "constant"
    structure: str = "auto"
    site_effect: str = "auto"
    priors: str = "default"
    max_edge: float | None = None
    max_nodes: int | None = None
    method: str = "mcmc"
    chains: int = 4
    warmup: int | None = None
    iterations: int | None = None
    thin: int = 1
    seed: int = DEFAULT_SEED
    anisotropy: str = "auto"
    azimuth: float | None = None
    smoothness: float | str = "auto"
    boundary_is_barrier: bool = False
    select_covariates: bool = False

    def __post_init__(self) -> None:
        _check_choice("TRANSFORM", self.transform, TRANSFORMS)
        _check_choice("TREND", self.trend, TRENDS)
        _check_choice("STRUCTURE", self.structure, STRUCTURES)
        _check_choice("SITE_EFFECT", self.site_effect, SITE_EFFECTS)
        _check_choice("PRIORS", self.priors, PRIORS)
        _check_choice("METHOD", self.method, METHODS)
        _check_count("MAX_NODES", self.max_nodes, FEWEST_NODES, NODE_LIMIT)
        _check_count("CHAINS", self.chains, 1, 64)
        _check_count("WARMUP", self.warmup, 0, 10_000_000)
        _check_count("ITERATIONS", self.iterations, 10, 10_000_000)
        _check_count("THIN", self.thin, 1, 10_000)
        _check_count("SEED", self.seed, 0, 2**63 - 1)
        _check_choice("ANISOTROPY", self.anisotropy, ANISOTROPIES)
        if self.azimuth is not None and not -360 <= self.azimuth <= 360:
            raise InputError(f"AZIMUTH is {self.azimuth}. Give degrees clockwise from north, from 0 to 360.")
        if self.azimuth is not None and self.anisotropy == "off":
            raise InputError("AZIMUTH gives a direction, but ANISOTROPY is off. Unset one of them.")
        if self.smoothness != "auto":
            object.__setattr__(self, "smoothness", _read_smoothness(self.smoothness))
        if self.max_edge is not None and not 0 < self.max_edge < math.inf:
            raise InputError(f"MAX_EDGE is {self.max_edge}. Give a length above 0, or leave it unset.")
        if self.iterations is not None and self.iterations // self.thin < 10:
            raise InputError(
                f"THIN={self.thin} keeps fewer than 10 of the {self.iterations} ITERATIONS. "
                "Lower THIN or raise ITERATIONS."
            )


@dataclass(frozen=True)
class PredictionSettings:
    """What is predicted and how it is summarised. `threshold` is in the data's units on either scale."""

    target: str = "measurement"
    scale: str = "data"
    threshold: float | None = None
    level: float = 0.9

    def __post_init__(self) -> None:
        _check_choice("PREDICT", self.target, TARGETS)
        _check_choice("SCALE", self.scale, SCALES)
        if not 0 < self.level < 1:
            raise InputError(f"LEVEL is {self.level}. Give a probability between 0 and 1, such as 0.9.")
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise InputError(f"THRESHOLD is {self.threshold}. Give a number in the data's units.")


def _read_smoothness(given: float | str) -> float:
    try:
        if ROUGHEST <= float(given) <= SMOOTHEST:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f'SMOOTHNESS is "{given}". Give auto, or a number from {ROUGHEST} (rough) to {SMOOTHEST} (smooth).'
    )


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f'{name} is "{value}". Choose one of: {", ".join(choices)}.')


def _check_count(name: str, value: int | None, least: int, most: int) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= value <= most):
        raise InputError(f"{name} is {value}. Give a whole number from {least:,} to {most:,}.")
