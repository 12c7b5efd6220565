"""One split of one data set, and the measures by which every entrant is compared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.reading.coordinates.frame import Frame, choose_frame
from ..core.reading.samples.samples import Samples

LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class Trial:
    """Predict `test` from `training`. The `label` names it in messages, and no two trials of a run share one.

    `gap` says what the test rows are to the training rows: other "rows", later "dates" or other "wells". A rival
    may tune itself for that. `settings` are those of our fit that are not left to their defaults, and `layers` its
    boundary and rasters.
    """

    label: str
    training: Samples
    test: Samples
    method: str
    threshold: float | None = None
    gap: str = "wells"
    target: str = "measurement"
    settings: Mapping[str, Any] = field(default_factory=dict)
    layers: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def frame(self) -> Frame:
        return choose_frame(self.training.x, self.training.y, self.training.crs)

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """The training and the test rows' places on a plane."""
        training, test = (self.frame.project(part.x, part.y, part.crs) for part in (self.training, self.test))
        return training, test

    @cached_property
    def alone(self) -> Trial:
        """Without the other analytes."""
        if not self.training.analytes:
            return self
        training, test = self.training.of_analyte(0), self.test.of_analyte(0)
        return replace(self, label=f"{self.label}, alone", training=training, test=test)


def squared_log_ratios(prediction: Floats, test: Samples, floor: Floats | float) -> Floats:
    """For each row, with both sides raised to `floor`, or to a non-detect's own limit if that is higher."""
    floor = np.where(np.isneginf(test.lower), np.maximum(test.upper, floor), floor)
    return np.log(np.maximum(prediction, floor) / np.maximum(test.upper, floor)) ** 2


def sites_of(tests: Sequence[Samples]) -> Integers:
    """A number for each row of the samples end to end, which the rows at one place share."""
    return np.unique(np.vstack([test.places.points for test in tests]), axis=0, return_inverse=True)[1].ravel()


def paired_lead(ours: Floats, theirs: Floats, groups: Integers) -> tuple[float, float]:
    """By how much our mean loss is lower on the rows that both scored, and the standard error of that.

    A site's rows err together, so only the `groups` are taken as independent.
    """
    scored = ~np.isnan(ours) & ~np.isnan(theirs)
    leads, group = (theirs - ours)[scored], np.unique(groups[scored], return_inverse=True)[1]
    sums = np.bincount(group, leads - leads.mean())
    error = np.sqrt(np.sum(sums**2) * len(sums) / (len(sums) - 1)) / len(leads) if len(sums) > 1 else np.nan
    return float(leads.mean()), float(error)


def root_lead(ours: Floats, theirs: Floats, groups: Integers) -> tuple[float, float]:
    """The same for the root of the mean, from squared errors."""
    lead, error = paired_lead(ours, theirs, groups)
    both = float(np.sqrt(ours.mean()) + np.sqrt(theirs.mean()))
    return lead / both, error / both


def with_lead(value: float, lead: tuple[float, float], digits: int = 3) -> str:
    return f"{value:.{digits}f} (lead {lead[0]:+.{digits}f} ± {lead[1]:.{digits}f})"
