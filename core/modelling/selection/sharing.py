"""The components of several analytes in one fit: each of one analyte's, times a covariance between the analytes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fields.analytes import Analytes, Specimens
from ..fields.field import APART, SURFACE, Component, Field
from ..fields.levels import SiteLevels
from ..fields.parameters import IDENTITY, NUMBER, Parameter
from ..fields.product import Product
from ..model.priors import LogNormal, Normal
from .problem import Problem

# Each analyte has been scaled to an SD of 1, so its share of a component is seldom three times another's. Partial
# correlations beyond 0.9 lie two SDs out.
_SD_SPREAD, _CORRELATION_SPREAD = 0.5, 0.75


def shared_by_analytes(problem: Problem, parts: Sequence[Component]) -> list[Component]:
    """There are three covariances: of the broad patterns, of the local ones, and of a sample's noise."""
    own: Field = SiteLevels(np.arange(len(problem.sites)))
    if problem.repeated:
        own = Specimens(np.unique(np.asarray(problem.groups.specimen)))
    noise = Component("a sample's noise", own, (), problem.priors.sd("sample_sd", "SD of a sample", 0.35), APART)
    scales = ["broad" if part.role == SURFACE and part.sd.name != "local_sd" else "local" for part in parts]
    count = problem.analytes
    return [
        replace(part, field=Product(part.field, Analytes(count)), shape=(*part.shape, *_covariance(scale, count)))
        for part, scale in zip([*parts, noise], [*scales, "sample"])
    ]


def _covariance(scale: str, count: int) -> list[Parameter]:
    sds = [
        Parameter(f"{scale} SD {row}", "", NUMBER, LogNormal(1, _SD_SPREAD), 1, held=True) for row in range(1, count)
    ]
    # Analytes of one survey mostly rise together, so the search starts where all correlations are about 0.3.
    return sds + [
        Parameter(
            f"{scale} link {row} {column}",
            "",
            NUMBER,
            Normal(_CORRELATION_SPREAD),
            math.atanh(0.3 / (1 + 0.3 * column)),
            IDENTITY,
            held=True,
        )
        for row, column in zip(*np.tril_indices(count, -1))
    ]
