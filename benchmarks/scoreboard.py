"""Every entrant's loss on each test row, and the rows and tables that compare them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.modelling.model.transforms import Transform
from ..core.products.validation.scores import HeldOut, covered, exceeded, log_scores
from ..core.reading.samples.samples import Samples
from .harness import Result, Row, table
from .trials import LEVEL, paired_lead, root_lead, with_lead

OURS = "ours"
LOG_SCORE, BRIER, COVERAGE = "log score", "Brier score", "90% coverage"
MAE, RMSE, ERROR, UNFLOORED = "mean absolute error", "RMSE", "error", "error without the floor"
# An entry holds the squares of these.
_ROOTS = (RMSE, ERROR, UNFLOORED)

# For each measure, its value on each test row. NaN is not scored.
Entry = dict[str, Floats]


def scored(parts: Sequence[HeldOut], test: Samples, scale: Transform, threshold: float | None = None) -> Entry:
    """The scores of a whole distribution, with densities on `scale`."""
    joined = HeldOut.join(parts)
    brier = {} if threshold is None else from_chances([joined.exceedance], test, threshold)
    return {LOG_SCORE: log_scores(joined, test, scale), **brier, COVERAGE: covered(joined, LEVEL)}


def from_chances(parts: Sequence[Floats], test: Samples, threshold: float) -> Entry:
    return {BRIER: (np.clip(np.concatenate(parts), 0, 1) - exceeded(test, threshold)) ** 2}


def with_errors(parts: Sequence[HeldOut], test: Samples) -> Entry:
    """For results that are all detects: the errors of the median in their units, and the coverage."""
    joined = HeldOut.join(parts)
    miss = joined.prediction - test.upper
    return {MAE: np.abs(miss), RMSE: miss**2, COVERAGE: covered(joined, LEVEL)}


@dataclass(frozen=True, eq=False)
class Board:
    """Only the `groups` of the test rows are taken as independent."""

    title: str
    groups: Integers
    entries: Mapping[str, Entry]

    def joined_by(self, entry: Entry, name: str = OURS) -> Board:
        return replace(self, entries={name: entry, **self.entries})

    def value(self, measure: str, name: str = OURS) -> float:
        return float(np.nanmean(self.entries[name][measure]) ** (0.5 if measure in _ROOTS else 1))

    def against(self, measure: str, rival: str, factor: float = 1.0, strictly: bool = False) -> Row:
        """Ours should be at most `factor` times the rival's."""
        ours, bound = self.value(measure), factor * self.value(measure, rival)
        times = "" if factor == 1 else f"{factor:g} times "
        target = f"{'below' if strictly else 'at most'} {times}{self._cell(measure, rival)}, of {rival}"
        return Row(measure, self._cell(measure, OURS), target, ours < bound if strictly else ours <= bound)

    def at_most(self, measure: str, bound: float) -> Row:
        return Row(measure, self._cell(measure, OURS), f"at most {bound:g}", self.value(measure) <= bound)

    def coverage(self, low: float, high: float) -> Row:
        return Row(COVERAGE, self._cell(COVERAGE, OURS), f"{low:g} to {high:g}", low <= self.value(COVERAGE) <= high)

    def result(self, *rows: Row) -> Result:
        named = [
            replace(row, measure=f"{'The same' if i else self.title}: {row.measure}") for i, row in enumerate(rows)
        ]
        figures = {name: {each: self.value(each, name) for each in entry} for name, entry in self.entries.items()}
        return Result(named, figures, str(self))

    def __str__(self) -> str:
        measures = list(dict.fromkeys(measure for entry in self.entries.values() for measure in entry))
        cells = [(name, *(self._cell(measure, name) for measure in measures)) for name in self.entries]
        caption = f"{self.title}."
        if OURS in self.entries and len(self.entries) > 1:
            caption += " A lead is ours, with the standard error of the paired differences."
        if COVERAGE in measures:
            caption += " Coverage gives a non-detect fractional credit."
        return f"{caption}\n\n{table(('Entrant', *measures), cells)}"

    def _cell(self, measure: str, name: str) -> str:
        if measure not in self.entries[name]:
            return ""
        value, digits = self.value(measure, name), {BRIER: 5, COVERAGE: 3}.get(measure, 4)
        if name == OURS or measure == COVERAGE or measure not in self.entries.get(OURS, {}):
            return f"{value:.{digits}f}"
        lead = root_lead if measure in _ROOTS else paired_lead
        return with_lead(value, lead(self.entries[OURS][measure], self.entries[name][measure], self.groups), digits)
