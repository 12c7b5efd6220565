"""Matplotlib figures for reports. pyplot is never used: it keeps global state and would open Qt windows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...arrays import Floats
from .page import number

# Told apart with any kind of colour vision.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
GREY = "#77828c"
_SIDES = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.4, width: float = 10.0, arranged: bool = True
) -> tuple[Figure, list[Any]]:
    """A figure, sized in inches, and its panels row by row. Unless it is `arranged`, the caller places them."""
    figure = Figure(figsize=(width, height), constrained_layout=arranged)
    FigureCanvasAgg(figure)
    panels = list(np.ravel(figure.subplots(rows, columns, squeeze=False)))
    for axes in panels:
        axes.tick_params(labelsize=9)
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
    return figure, panels


def literal(text: str, longest: int = 60) -> str:
    """The user's text made safe for a label: between dollar signs, Matplotlib would parse it as mathematics."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def label(axes: Any, title: str = "", x: str = "", y: str = "") -> None:
    """Name a panel and its axes, with any text."""
    axes.set_title(literal(title, 90), fontsize=11, loc="left")
    axes.set_xlabel(literal(x), fontsize=9.5)
    axes.set_ylabel(literal(y), fontsize=9.5)


def place_labels(dots: Floats, sizes: Floats) -> Floats:
    """The offset of each label's lower left corner from its dot, on the side where it covers least, in points."""
    lows, highs, offsets = dots - 2, dots + 2, np.empty_like(dots)
    for index, (dot, size) in enumerate(zip(dots, sizes)):
        options = _SIDES * (3, 1) + np.minimum(_SIDES, 0) * size
        corners = (dot + options)[:, None]
        covered = np.maximum(np.minimum(corners + size, highs) - np.maximum(corners, lows), 0).prod(axis=2).sum(axis=1)
        offsets[index] = options[covered.argmin()]
        lows, highs = np.vstack([lows, dot + offsets[index]]), np.vstack([highs, dot + offsets[index] + size])
    return offsets


def plain_log_ticks(axis: Any) -> None:
    """Write 0.5 and 20 on a logarithmic axis, not powers of ten. Call it after plotting."""
    least, greatest = sorted(axis.get_view_interval())
    steps = (1.0,) if greatest > 300 * least else (1.0, 2.0, 5.0) if greatest > 5 * least else tuple(range(1, 10))
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())


def draw_calibration(axes: Any, stated: Floats, observed: Mapping[str, Floats], title: str, x: str, y: str) -> None:
    """Named curves of observed shares against stated probabilities, over the diagonal of perfect calibration."""
    axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
    for index, (name, shares) in enumerate(observed.items()):
        axes.plot(stated, shares, color=COLOURS[index % len(COLOURS)], label=literal(name))
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    label(axes, title, x, y)
    if len(observed) > 1:
        axes.legend(fontsize=8, frameon=False)
