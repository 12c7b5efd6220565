"""The effect of one column of the table, as a few columns of the design."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Labels
from ...progress import Progress
from ...reading.samples.places import Places
from ..fields.ladder import Ladder

DEPTH = "depth"
CLASS_LIMIT = 50
# The kinds of coefficient. Those of one kind learn from each other how large an effect is likely to be.
LINE, CURVE, CLASS, MISSING = "line", "curve", "class", "missing"
# Eight half-waves can follow a bend within a tenth of the samples. Their sizes fall as those of a smooth curve do.
_WAVES, _FALL = 8, 1.5


@dataclass(frozen=True, eq=False)
class Effect:
    """Amounts have a `ladder`, and classes have `levels`, among which "" stands for a missing cell.

    An amount has a straight line, `waves` along its ladder, and a level of its own for `missing` cells. Each class has
    a column. All are measured from their `centres`, so a class that no sample had gets the average effect. `usual` is
    the median amount or the commonest class, and `scale` the amounts' SD.
    """

    name: str
    usual: float | str
    centres: Floats
    ladder: Ladder | None = None
    scale: float = 1.0
    waves: int = 0
    missing: bool = False
    levels: tuple[str, ...] = ()

    @property
    def kinds(self) -> list[str]:
        if self.ladder is None:
            return [CLASS] * len(self.levels)
        return [LINE, *[CURVE] * self.waves, *[MISSING] * self.missing]

    @property
    def names(self) -> list[str]:
        if self.ladder is None:
            return [f"{self.name}={level or '(missing)'}" for level in self.levels]
        waves = [f"{self.name} wave {number + 1}" for number in range(self.waves)]
        return [self.name, *waves, *[f"{self.name}=(missing)"] * self.missing]

    def cells(self, places: Places) -> Floats | Labels | None:
        return places.depth if self.name == DEPTH and places.depth is not None else places.columns.get(self.name)

    def basis(self, cells: Floats | Labels) -> Floats:
        """A row for each cell. The effect is level beyond the sampled amounts."""
        if self.ladder is None:
            matrix = cells[:, None] == np.array(self.levels, dtype=object)
            return (matrix - self.centres) * matrix.any(axis=1, keepdims=True)
        absent, order = np.isnan(cells)[:, None], np.arange(1, self.waves + 1)
        line = np.clip(cells, self.ladder.rungs[0], self.ladder.rungs[-1]) / self.scale
        waves = np.cos(np.pi * self.ladder.height(cells)[:, None] * order) / order**_FALL
        matrix = np.where(absent, 0, np.column_stack([line, waves]) - self.centres)
        return np.hstack([matrix, absent]) if self.missing else matrix


def build_effects(groups: Places, progress: Progress) -> tuple[Effect, ...]:
    """One for the depth and one for each column. A column that says nothing is left out, with a warning."""
    columns = {**({} if groups.depth is None else {DEPTH: groups.depth}), **groups.columns}
    found = [
        (_of_classes if cells.dtype == object else _of_amounts)(name, cells, progress)
        for name, cells in columns.items()
    ]
    for name, effect in zip(columns, found):
        if effect is None:
            progress.warn(f'"{name}" is the same or missing at all the samples, so it is left out.')
    return tuple(effect for effect in found if effect is not None)


def _of_amounts(name: str, cells: Floats, progress: Progress) -> Effect | None:
    known = cells[~np.isnan(cells)]
    distinct = len(np.unique(known))
    if distinct < 2:
        return None
    if missing := len(cells) - len(known):
        progress.info(f'"{name}" is missing for {missing:,} of {len(cells):,} samples. They get a level of their own.')
    waves = min(distinct - 2, _WAVES)
    effect = Effect(name, float(np.median(known)), np.zeros(waves + 1), Ladder.of(known), float(known.std()), waves)
    return replace(effect, centres=effect.basis(known).mean(axis=0), missing=missing > 0)


def _of_classes(name: str, cells: Labels, progress: Progress) -> Effect | None:
    levels, counts = np.unique(cells, return_counts=True)
    if len(levels) < 2:
        return None
    order = np.argsort(-counts, kind="stable")
    kept, rest = order[:CLASS_LIMIT], order[CLASS_LIMIT:]
    if len(rest):
        progress.warn(
            f'"{name}" has {len(levels):,} classes. The {len(rest):,} rarest, with {counts[rest].sum():,} samples, get '
            "the average effect. If its values are amounts, give it under COVARIATE_FIELDS."
        )
    if levels[0] == "":
        progress.info(
            f'"{name}" is missing for {counts[0]:,} of {len(cells):,} samples. They form a class of their own.'
        )
    if rare := np.count_nonzero(counts[kept] < 5):
        progress.info(f'{rare:,} of the classes of "{name}" have under 5 samples, so they stay near the average.')
    usual = next(level for level in levels[order] if level)
    return Effect(name, usual, counts[kept] / counts[kept].sum(), levels=tuple(levels[kept]))
