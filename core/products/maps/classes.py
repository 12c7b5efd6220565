"""The classes of a legend, which QGIS's layers and the reports share: round breaks, their labels and colours."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Integers

if TYPE_CHECKING:
    from ...reading.samples.samples import Samples

Colour = tuple[float, ...]

# ColorBrewer's ramps, which colour the classes, go up to nine.
_MOST_BREAKS = 8
# The round numbers of one decade, from the finest ladder to the coarsest.
_LADDERS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3))
# A round break gives way to a threshold or a limit that is nearer to it than this share of a class.
_CROWDED = 0.35
_GREYS = ((0.93, 0.93, 0.93, 1.0), (0.82, 0.82, 0.82, 1.0))


@dataclass(frozen=True)
class Classes:
    """One class more than `breaks`: the first and the last are open. A value on a break is in the class below it."""

    breaks: tuple[float, ...]
    labels: tuple[str, ...]
    colours: tuple[Colour, ...]

    def index(self, values: Floats) -> Integers:
        return np.searchsorted(self.breaks, values)


@dataclass(frozen=True)
class Legend:
    """What the classes of some amounts must show. `limit` is the usual detection limit, and `ramp` is Matplotlib's."""

    units: str = ""
    threshold: float | None = None
    limit: float | None = None
    ramp: str = "YlGnBu"

    @classmethod
    def of(cls, samples: Samples, threshold: float | None = None) -> Legend:
        return cls(samples.units, threshold, usual_limit(samples))

    def classes(self, values: Floats) -> Classes:
        """Classes that span `values`."""
        breaks = self.breaks(values)
        ends = list(zip([-math.inf, *breaks], [*breaks, math.inf]))
        unseen = sum(self.limit is not None and high <= self.limit for _, high in ends)
        if self.threshold is None:
            colours = shades(self.ramp, len(ends) - unseen, 0.15, 0.9)
        else:
            # The change from cool to warm shows the threshold without a look at the legend.
            under = sum(high <= self.threshold for _, high in ends[unseen:])
            colours = shades("Blues", under, 0.2, 0.6) + shades("YlOrRd", len(ends) - unseen - under, 0.25, 0.95)
        return Classes(breaks, tuple(self._label(*pair) for pair in ends), _GREYS[:unseen] + colours)

    def breaks(self, values: Floats) -> tuple[float, ...]:
        """The limit, the threshold, and round numbers above the limit.

        >>> Legend(threshold=70, limit=4).breaks(np.geomspace(0.3, 900))
        (4.0, 10.0, 20.0, 50.0, 70.0, 100.0, 200.0, 500.0)
        """
        fixed = {float(value) for value in (self.limit, self.threshold) if value is not None}
        values = values[np.isfinite(values)]
        shown = values if self.limit is None else values[values > self.limit]
        if not len(shown):
            return tuple(sorted(fixed)) or (0.0,)
        low, high = float(shown.min()), float(shown.max())
        positive = shown[shown > 0]
        if low >= 0 and self.limit is None and len(positive) and high > 5 * np.median(shown):
            # Without a limit to stop at, the cells nearest to 0 would take most of the decades.
            low = max(float(np.quantile(positive, 0.02)), 1e-6 * high)
        if high - low <= 1e-6 * abs(high):
            return tuple(sorted(fixed)) or (float(f"{high:.2g}"),)
        by_ratio = low > 0 and high > 8 * low
        for ladder in _by_ratio(low, high) if by_ratio else _by_difference(low, high):
            kept = [rung for rung in _uncrowded(ladder, fixed, by_ratio) if low < rung < high]
            if len(kept) + len(fixed) <= _MOST_BREAKS:
                break
        return tuple(sorted({*kept, *fixed}))

    def _label(self, low: float, high: float) -> str:
        if high == self.limit and low == -math.inf:
            text = f"Below the detection limit ({amount(high, self.units)})"
            return text + ", which is the threshold" * bool(high == self.threshold)
        if low == -math.inf:
            text = f"Up to {amount(high, self.units)}"
        elif high == math.inf:
            text = f"Above {amount(low, self.units)}"
        else:
            text = f"{amount(low)} – {amount(high, self.units)}"
        notes = ["above the threshold"] * bool(low == self.threshold)
        notes += ["below the detection limit"] * bool(self.limit is not None and high <= self.limit)
        return f"{text} ({', '.join(notes)})" if notes else text


def usual_limit(samples: Samples) -> float | None:
    """The commonest limit of the non-detects, or None.

    A limit with more detects under it than non-detects at it is passed over. It is that of a few diluted samples, and
    its class would hide what the laboratory did measure.
    """
    limits, counts = np.unique(samples.upper[np.isneginf(samples.lower)], return_counts=True)
    counts[np.searchsorted(np.sort(samples.upper[~samples.censored]), limits) > counts] = 0
    # Rounded, since a limit that was converted between units carries an error in its last digits.
    return float(f"{limits[counts.argmax()]:.10g}") if counts.any() else None


def probability_classes() -> Classes:
    labels = ("Up to 10%", "10 – 25%", "25 – 50%", "50 – 75%", "75 – 90%", "Above 90%")
    return Classes((0.1, 0.25, 0.5, 0.75, 0.9), labels, shades("RdPu", len(labels), 0.03, 0.9))


def amount(value: float, units: str = "") -> str:
    """A number in full, with its unit.

    >>> amount(20000.0, "µg/L"), amount(0.00005)
    ('20,000 µg/L', '0.00005')
    """
    tiny = 1e-7 <= abs(value) < 1e-4
    text = np.format_float_positional(value, 10, fractional=False, trim="-") if tiny else f"{value + 0.0:,.10g}"
    return f"{text} {units}" if units else text


def shades(ramp: str, number: int, start: float, end: float) -> tuple[Colour, ...]:
    # From Matplotlib, since a user can rename or delete the ramps in QGIS's style library.
    from matplotlib import cm

    places = np.linspace(start, end, number) if number > 1 else np.full(number, (start + end) / 2)
    return tuple(tuple(map(float, colour)) for colour in getattr(cm, ramp)(places))


def _by_ratio(low: float, high: float) -> Iterator[list[float]]:
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    for ladder in _LADDERS:
        yield [float(f"{rung}e{power}") for power in range(first, last + 1) for rung in ladder]
    for stride in count(1):
        yield [float(f"1e{power}") for power in range(first - first % stride, last + stride, stride)]


def _by_difference(low: float, high: float) -> Iterator[list[float]]:
    for power in count(math.floor(math.log10((high - low) / _MOST_BREAKS))):
        for rung in (1, 2, 5):
            step = rung * 10.0**power
            yield [float(f"{rung * n}e{power}") for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _uncrowded(ladder: Sequence[float], fixed: set[float], by_ratio: bool) -> list[float]:
    others = np.array([value for value in fixed if value > 0 or not by_ratio])
    rungs, others = (np.log(ladder), np.log(others)) if by_ratio else (np.array(ladder), others)
    nearest = np.abs(rungs[:, None] - others).min(axis=1, initial=np.inf)
    return [rung for rung, gap in zip(ladder, nearest) if gap > _CROWDED * np.diff(rungs).mean()]
