"""Maps for reports, drawn in the working frame, where the area has its true shape."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ...arrays import Booleans, Floats
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import Frame
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ..maps.classes import Classes, Legend
from .figures import GREY, label, literal, new_figure, place_labels
from .page import number

_CELLS = 90_000
_MOST_MARKERS = 30_000
# More names than this run into each other, and more dots hide the map under them.
_MOST_NAMES, _MOST_SITES = 35, 600
# In inches. Two maps with their captions fit on a page of A4 or Letter.
_WIDTH, _TALLEST, _ROOM_BESIDE_LEGEND = 8.6, 4.3, 5.4
_INK, _HATCH = "#1d242b", "///"


class MapSheet:
    """Draws maps of one area, each as a figure with its legend. `cells` are the centres of its cells."""

    def __init__(self, outline: Boundary, frame: Frame, cells: int = _CELLS) -> None:
        self._low, self._high = np.reshape(outline.bounds, (2, 2))
        self._outline, self._frame = outline, frame
        sides = self._high - self._low
        self._strip = sides[0] > 2.2 * sides[1]
        counts = np.clip(sides * np.sqrt(cells / sides.prod()), 20, 1200).astype(int)
        self._axes = [low + (np.arange(n) + 0.5) * side / n for low, side, n in zip(self._low, sides, counts)]
        self._inside = outline.mask(*self._axes)
        self.cells = np.stack(np.meshgrid(*self._axes), axis=-1)[self._inside]

    def raster(
        self,
        title: str,
        values: Floats,
        classes: Classes,
        sites: Places,
        thin: Booleans | None = None,
        marks: Sequence[tuple[str, str, Floats]] = (),
        line: Floats | None = None,
    ) -> Figure:
        """Values at `cells`, under the sites. The cells that are `thin` are faded and hatched.

        Each of `marks` is a name, a marker and its points. `line` holds the ends, A and B, of a section.
        """
        figure, axes = self._panel(title)
        fills = np.array(classes.colours)[:, :3]
        colours = np.column_stack([fills[classes.index(values)], ~np.isnan(values)])
        entries = [Patch(fc=fill, ec=GREY, lw=0.4, label=text) for fill, text in zip(fills, classes.labels)]
        entries.reverse()
        if thin is not None and thin.any():
            colours[thin, 3] *= 0.5
            axes.contourf(*self._axes, self._image(thin[:, None])[..., 0], [0.5, 2], colors="none", hatches=[_HATCH])
            entries.append(Patch(fc="white", ec=_INK, lw=0.4, hatch=_HATCH, label="The samples say next to nothing"))
        extent = (self._low[0], self._high[0], self._low[1], self._high[1])
        axes.imshow(self._image(colours), origin="lower", extent=extent, interpolation="nearest")
        if line is not None:
            entries += axes.plot(*line.T, color=_INK, lw=1, ls="--", label="Line of the section")
            for name, end in zip("AB", line):
                axes.annotate(
                    name,
                    end,
                    annotation_clip=False,
                    ha="center",
                    va="center",
                    fontsize=9,
                    bbox={"fc": "white", "pad": 1.5},
                )
        for name, marker, points in (each for each in marks if len(each[2])):
            entries += axes.plot(*points.T, marker, ms=9, mfc="white", mec=_INK, mew=1, label=name)
        self._legend(figure, axes, entries + self._mark_sites(axes, sites))
        return figure

    def outlines(self, title: str, shapes: Sequence[tuple[str, Any, list[Floats], Floats]], sites: Places) -> Figure:
        """Each shape is a name, a colour, rings and a centre. The last is filled."""
        figure, axes = self._panel(title)
        entries = []
        for name, colour, rings, centre in shapes:
            axes.add_collection(LineCollection(rings, colors=[colour], linewidths=1.4))
            axes.plot(*centre, "+", color=colour, ms=8, mew=1.6)
            entries.append(Line2D([], [], color=colour, label=name))
        if rings:
            whole = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            axes.add_patch(PathPatch(whole, fc=colour, alpha=0.1, lw=0))
        self._legend(figure, axes, entries + self._mark_sites(axes, sites))
        return figure

    def values(
        self, title: str, places: Places, values: Floats, classes: Classes, others: Places | None = None
    ) -> Figure:
        """Coloured dots with the highest on top, over crosses for the non-detects in `others`."""
        figure, axes = self._panel(title)
        size = float(np.clip(9000 / max(len(places) + len(others or ()), 1), 4, 45))
        shown = _thinned(len(places))
        shown = shown[np.argsort(values[shown])]
        index = classes.index(values[shown])
        entries = [
            Line2D(
                [],
                [],
                ls="",
                marker="o",
                ms=7,
                mfc=classes.colours[each],
                mec=_INK,
                mew=0.4,
                label=classes.labels[each],
            )
            for each in np.unique(index)[::-1]
        ]
        if others:
            axes.scatter(*others.points[_thinned(len(others))].T, s=0.6 * size, marker="x", color=GREY, linewidths=0.7)
            entries.append(Line2D([], [], ls="", marker="x", color=GREY, label="Non-detect"))
        colours = np.array(classes.colours)[index]
        axes.scatter(*places.points[shown].T, s=size, facecolors=colours, edgecolors=_INK, linewidths=size / 110)
        self._name_sites(axes, places, *([others] if others else []))
        self._legend(figure, axes, entries)
        return figure

    def samples(
        self, samples: Samples, points: Floats, legend: Legend, span: Floats | None = None
    ) -> tuple[Figure, str]:
        """Detects and non-detects, and a caption. With a map's values as `span`, the classes are that map's."""
        below, places = np.isneginf(samples.lower), samples.places.moved(points)
        values = reported(samples)[~below]
        classes = legend.classes(values if span is None else span)
        # A detect at the limit is not below it, and a result above a bound is not on it.
        values = np.where((values == legend.limit) | samples.censored[~below], np.nextafter(values, np.inf), values)
        figure = self.values("Samples", places.take(~below), values, classes, places.take(below))
        caption = "Dots are detects, with the highest on top, and crosses are non-detects."
        if (samples.censored & ~below).any():
            caption += " A result known only to lie above a bound, or between two, is a dot at its lower bound."
        if max(below.sum(), (~below).sum()) > _MOST_MARKERS:
            caption += f" At most {_MOST_MARKERS:,} of each kind are drawn, chosen at random."
        return figure, caption

    def _image(self, values: Any) -> Floats:
        image = np.zeros((*self._inside.shape, values.shape[1]))
        image[self._inside] = values
        return image

    def _panel(self, title: str) -> tuple[Figure, Any]:
        sides = self._high - self._low
        tall = (_WIDTH if self._strip else _ROOM_BESIDE_LEGEND) * sides[1] / sides[0]
        height = tall + 1.9 if self._strip else float(np.clip(tall + 0.4, 3.0, _TALLEST))
        figure, (axes,) = new_figure(height=height, width=_WIDTH, arranged=False)
        axes.set_axis_off()
        rings = (ring[:: 1 + len(ring) // 20_000] for polygon in self._outline.polygons for ring in polygon)
        closed = [np.vstack([ring, ring[:1]]) for ring in rings]
        axes.add_collection(LineCollection(closed, colors="#444444", linewidths=0.5))
        gap = 0.02 * sides.max()
        length = max(
            step for step in 10 ** np.floor(np.log10(sides[0] / 4)) * np.array([1, 2, 5]) if step <= sides[0] / 3.9
        )
        west, south = self._low[0], self._low[1] - 1.5 * gap
        axes.plot([west, west + length], [south, south], color="black", linewidth=2, solid_capstyle="butt")
        north = "     ↑ North" if self._frame.crs else ""
        axes.text(west + length + gap / 2, south, length_text(length, self._frame) + north, fontsize=9, va="center")
        axes.set(xlim=(west - gap, self._high[0] + gap), ylim=(south - gap, self._high[1] + gap), aspect="equal")
        label(axes, title)
        return figure, axes

    def _mark_sites(self, axes: Any, sites: Places) -> list[Any]:
        """Gives their entry in the legend, if they are few enough to draw."""
        self._name_sites(axes, sites)
        points = np.unique(sites.points, axis=0)
        if len(points) > _MOST_SITES:
            return []
        size = 3.8 if len(points) <= _MOST_NAMES else 2.4
        return list(axes.plot(*points.T, "o", ms=size, mfc=_INK, mec="white", mew=0.4, label="Site"))

    def _name_sites(self, axes: Any, *groups: Places) -> None:
        names: dict[tuple[float, ...], set[str]] = {}
        for places in groups:
            if places.site is not None:
                for row in places.sites()[0][: _MOST_NAMES + 1]:
                    names.setdefault(tuple(places.points[row]), set()).add(str(places.site[row]))
        if sum(map(len, names.values())) > _MOST_NAMES:
            return
        style = {"fontsize": 7.5, "color": _INK, "path_effects": [withStroke(linewidth=2, foreground="white")]}
        room = 72 * np.array([_WIDTH if self._strip else _ROOM_BESIDE_LEGEND, axes.figure.get_figheight() - 0.4])
        scale = (room / (self._high - self._low)).min()
        lines = [sorted(literal(name, 24) for name in nested if name) for nested in names.values()]
        sizes = [(4.8 * max(map(len, each), default=0), 9.0 * len(each)) for each in lines]
        dots = (np.array(list(names)).reshape(-1, 2) - self._low) * scale
        for point, each, offset in zip(names, lines, place_labels(dots, np.array(sizes))):
            axes.annotate("\n".join(each), point, offset, textcoords="offset points", va="bottom", **style)

    def _legend(self, figure: Figure, axes: Any, entries: list[Any]) -> None:
        """The map and the legend have fixed places, so that a report's maps line up."""
        height, labels = figure.get_figheight(), [literal(entry.get_label(), 90) for entry in entries]
        bottom, width = (1.25 / height, 0.98) if self._strip else (0.01, _ROOM_BESIDE_LEGEND / _WIDTH)
        axes.set_position([0.01, bottom, width, 1 - 0.35 / height - bottom])
        axes.set_anchor("W")
        placing = (
            {"loc": "lower left", "ncol": 3} if self._strip else {"loc": "center left", "bbox_to_anchor": (0.64, 0.5)}
        )
        wrapped = labels if self._strip else [textwrap.fill(text, 42) for text in labels]
        figure.legend(entries, wrapped, fontsize=9, frameon=False, handleheight=1.2, **placing)


def reported(samples: Samples) -> Floats:
    """One number for each sample: its value, a non-detect's limit, or else its lower bound."""
    return np.where(np.isneginf(samples.lower), samples.upper, samples.lower)


def length_text(length: float, frame: Frame) -> str:
    return f"{number(length / 1000)}\u00a0km" if frame.crs and length >= 1000 else f"{number(length)}\u00a0{frame.unit}"


def _thinned(count: int) -> Floats:
    return np.random.default_rng(0).permutation(count)[:_MOST_MARKERS]
