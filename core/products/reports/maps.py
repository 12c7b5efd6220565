"""Maps for reports, drawn in the working frame, where the area has its true shape."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize

from ...arrays import Booleans, Floats
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import Frame
from ...reading.samples.samples import Samples
from .figures import GREY, label, literal, new_figure, plain_log_ticks
from .page import number

_CELLS = 90_000
_MOST_MARKERS = 30_000


class MapSheet:
    """`count` map panels of one area, laid out to suit its shape."""

    def __init__(self, outline: Boundary, frame: Frame, count: int) -> None:
        self._low, self._high = np.reshape(outline.bounds, (2, 2))
        self._outline, self._frame = outline, frame
        width, height = self._high - self._low
        self._strip = width > 2.2 * height
        columns = 1 if self._strip else 2
        tall = float(np.clip((9.4 if self._strip else 3.9) * height / width, 0.5, 6.0)) + (1.3 if self._strip else 0.7)
        rows = -(-count // columns)
        self.figure, panels = new_figure(rows, columns, rows * tall)
        for axes in panels:
            axes.set_axis_off()
        self._free = iter(panels)

    def cells(self) -> tuple[Floats, Booleans]:
        """The centres of the cells inside the outline, and their mask on a grid whose first row is the southern."""
        sides = self._high - self._low
        counts = np.clip(sides * np.sqrt(_CELLS / sides.prod()), 20, 1200).astype(int)
        xs, ys = (low + (np.arange(n) + 0.5) * side / n for low, side, n in zip(self._low, sides, counts))
        inside = self._outline.mask(xs, ys)
        return np.stack(np.meshgrid(xs, ys), axis=-1)[inside], inside

    def raster(self, title: str, values: Floats, inside: Booleans, unit: str, ramp: str, linear: bool = False) -> None:
        """Values at `cells()`. The ramp "inferno" is for probabilities, and always runs from 0 to 1."""
        image = np.full(inside.shape, np.nan)
        image[inside] = values
        axes = self._panel(title)
        norm = Normalize(0, 1) if ramp == "inferno" else _norm(values, linear)
        extent = (self._low[0], self._high[0], self._low[1], self._high[1])
        shown = np.clip(image, norm.vmin, norm.vmax)
        picture = axes.imshow(shown, cmap=ramp, norm=norm, origin="lower", extent=extent, interpolation="nearest")
        self._legend(axes, picture, values, unit)

    def values(self, title: str, points: Floats, values: Floats, unit: str, others: Floats | None = None) -> None:
        """Coloured points with the highest on top, over grey crosses for `others`."""
        axes = self._panel(title)
        size = float(np.clip(6000 / max(len(points) + (0 if others is None else len(others)), 1), 3, 22))
        if others is not None:
            axes.scatter(*others[_thinned(len(others))].T, s=0.6 * size, marker="x", color=GREY, linewidths=0.5)
        if len(points):
            norm, shown = _norm(values), _thinned(len(points))
            shown = shown[np.argsort(values[shown])]
            colours = np.clip(values[shown], norm.vmin, norm.vmax)
            dots = axes.scatter(*points[shown].T, s=size, c=colours, norm=norm, cmap="viridis", linewidths=0)
            self._legend(axes, dots, values, unit)

    def samples(self, samples: Samples, points: Floats) -> str:
        """Draw detects and non-detects, and return a caption."""
        below = np.isneginf(samples.lower)
        self.values("Samples", points[~below], reported(samples)[~below], samples.units, points[below])
        caption = "Dots are detects, with the highest on top, and grey crosses are non-detects."
        if (samples.censored & ~below).any():
            caption += " A result known only to lie above a bound, or between two, is a dot at its lower bound."
        if max(below.sum(), (~below).sum()) > _MOST_MARKERS:
            caption += f" At most {_MOST_MARKERS:,} of each kind are drawn, chosen at random."
        return caption

    def _panel(self, title: str) -> Any:
        axes, sides = next(self._free), self._high - self._low
        rings = (ring[:: 1 + len(ring) // 20_000] for polygon in self._outline.polygons for ring in polygon)
        closed = [np.vstack([ring, ring[:1]]) for ring in rings]
        axes.add_collection(LineCollection(closed, colors="#444444", linewidths=0.5))
        gap = 0.02 * sides.max()
        length = max(
            step for step in 10 ** np.floor(np.log10(sides[0] / 4)) * np.array([1, 2, 5]) if step <= sides[0] / 3.9
        )
        west, south = self._low[0], self._low[1] - 1.5 * gap
        axes.plot([west, west + length], [south, south], color="black", linewidth=2, solid_capstyle="butt")
        axes.text(west + length + gap / 2, south, length_text(length, self._frame), fontsize=8, va="center")
        axes.set(xlim=(west - gap, self._high[0] + gap), ylim=(south - gap, self._high[1] + gap), aspect="equal")
        label(axes, title)
        return axes

    def _legend(self, axes: Any, picture: Any, values: Floats, unit: str) -> None:
        norm = picture.norm
        beyond = int((values < norm.vmin).any()) + 2 * int((values > norm.vmax).any())
        placing = (
            {"location": "bottom", "aspect": 45, "shrink": 0.5, "fraction": 0.3} if self._strip else {"shrink": 0.7}
        )
        bar = self.figure.colorbar(picture, ax=axes, extend=("neither", "min", "max", "both")[beyond], **placing)
        bar.ax.tick_params(labelsize=8)
        bar.set_label(literal(unit), fontsize=9)
        if isinstance(norm, LogNorm):
            plain_log_ticks(bar.ax.xaxis if self._strip else bar.ax.yaxis)


def reported(samples: Samples) -> Floats:
    """One number for each sample: its value, a non-detect's limit, or else its lower bound."""
    return np.where(np.isneginf(samples.lower), samples.upper, samples.lower)


def length_text(length: float, frame: Frame) -> str:
    return f"{number(length / 1000)}\u00a0km" if frame.crs and length >= 1000 else f"{number(length)}\u00a0{frame.unit}"


def _thinned(count: int) -> Floats:
    return np.random.default_rng(0).permutation(count)[:_MOST_MARKERS]


def _norm(values: Floats, linear: bool = False) -> Normalize:
    """Logarithmic for skewed amounts. The few most extreme values get the colour of the nearer end."""
    values = values[np.isfinite(values)]
    if not len(values):
        return Normalize(0, 1)
    low, middle, high = np.quantile(values, [0.001, 0.5, 0.999], method="nearest")
    positive = values[values > 0]
    if not linear and low >= 0 and high > 5 * middle and len(positive):
        least = max(np.quantile(positive, 0.02 if low > 0 else 0.1), 1e-6 * high)
        if high > 5 * least:
            return LogNorm(least, high)
    return Normalize(low, high if high > low else low + max(abs(low), 1) * 1e-3)
