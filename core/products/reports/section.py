"""A vertical section through a fit with depths."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...arrays import Floats
from ...modelling.posterior.fit import Fit
from ...reading.samples.places import Places
from ...settings import PredictionSettings
from ..maps.classes import Legend
from ..maps.gaps import NEXT_TO_NOTHING, Gaps
from ..prediction.predict import summarise
from .figures import GREY, label, literal, new_figure
from .maps import length_text, reported
from .overview import nearest_in_time
from .page import Page

_ALONG, _DOWN = 200, 60
# Samples are drawn if they lie within this share of the section's length from it.
_CORRIDOR = 0.05
_INK = "#1d242b"


def section_line(fit: Fit) -> Floats:
    """Its two ends in the frame, from the west: along the sites' longest axis, and through the highest result."""
    sites = np.unique(fit.points, axis=0)
    way = np.linalg.eigh(np.cov(sites.T))[1][:, -1]
    way = -way if way[0] < 0 else way
    through = fit.points[np.where(np.isnan(np.asarray(fit.places.depth)), -np.inf, fit.samples.lower).argmax()]
    outline = fit.boundary.to_crs(fit.frame.crs)
    reach = np.abs(np.reshape(outline.bounds, (2, 2)) - through).max(axis=0).sum()
    steps = np.linspace(-reach, reach, 4001)
    inside = steps[outline.contains(through + np.outer(steps, way))]
    # The highest result may lie outside the boundary, on a line that misses it.
    along = inside if len(inside) > 1 else (sites - through) @ way
    return through + np.outer([along.min(), along.max()], way)


def add_section(page: Page, fit: Fit, settings: PredictionSettings) -> None:
    """Nothing for a fit without depths."""
    if not fit.depths:
        return
    ends, sampled = section_line(fit), np.asarray(fit.places.depth)
    length = float(np.hypot(*(ends[1] - ends[0])))
    distances, depths = np.linspace(0, length, _ALONG), np.linspace(np.nanmin(sampled), np.nanmax(sampled), _DOWN)
    line = np.linspace(ends[0], ends[1], _ALONG)
    places, outline = Places(np.tile(line, (_DOWN, 1)), depth=depths.repeat(_ALONG)), fit.boundary.to_crs(fit.frame.crs)
    values = summarise(fit, places, replace(settings, scale="data"))["prediction"].reshape(_DOWN, _ALONG)
    values[:, ~outline.contains(line)] = np.nan
    thin = (Gaps.of(fit).at(fit, places) > NEXT_TO_NOTHING).reshape(values.shape) & ~np.isnan(values)
    legend = Legend.of(fit.samples, settings.threshold)
    classes = legend.classes(values)
    fills = np.array(classes.colours)[:, :3]

    figure, (axes,) = new_figure(height=4.2, arranged=False)
    axes.set_position([0.07, 0.12, 0.64, 0.8])
    image = np.dstack([fills[classes.index(values)], ~np.isnan(values) * (1 - 0.5 * thin)])
    axes.imshow(
        image, origin="lower", extent=(0, length, depths[0], depths[-1]), aspect="auto", interpolation="nearest"
    )
    keys = [Patch(fc=fill, ec=GREY, lw=0.4, label=literal(text, 45)) for fill, text in zip(fills, classes.labels)][::-1]
    if thin.any():
        axes.contourf(distances, depths, thin, [0.5, 2], colors="none", hatches=["///"])
        keys.append(Patch(fc="white", ec=_INK, lw=0.4, hatch="///", label="The samples say next to nothing"))

    rows, remark = nearest_in_time(fit)
    way = (ends[1] - ends[0]) / length
    along, across = ((fit.points[rows] - ends[0]) @ axis for axis in (way, [-way[1], way[0]]))
    near = (np.abs(across) <= _CORRIDOR * length) & ~np.isnan(sampled[rows])
    below, results = fit.samples.nondetect[rows], reported(fit.samples)[rows]
    dots, crosses = near & ~below, near & below
    colours, size = fills[classes.index(np.nextafter(results[dots], np.inf))], np.clip(3000 / (near.sum() + 1), 6, 30)
    axes.scatter(along[crosses], sampled[rows][crosses], 0.7 * size, "#444444", marker="x", lw=0.7, clip_on=False)
    axes.scatter(along[dots], sampled[rows][dots], size, facecolors=colours, edgecolors=_INK, lw=0.5, clip_on=False)
    keys.append(Line2D([], [], ls="", marker="o", mfc="white", mec=_INK, label="Detect"))
    keys += [Line2D([], [], ls="", marker="x", color="#444444", label="Non-detect")] * bool(crosses.any())
    # The fit cannot tell a depth from an elevation, but negative numbers rise towards the ground in either.
    downward = bool(np.nanmedian(sampled) > 0)
    axes.set(xlim=(0, length), ylim=depths[[-1, 0] if downward else [0, -1]])
    title = fit.samples.name + replace(fit.occasion, depth=None).describe()
    label(axes, f"{title}: section from A to B", f"Distance from A ({fit.frame.unit})", "Depth")
    figure.legend(handles=keys, loc="center left", bbox_to_anchor=(0.72, 0.5), fontsize=8.5, frameon=False)
    page.heading("Vertical section")
    page.figure(
        figure,
        "The predicted median under the line from A to B on the first map, which passes through the highest result. "
        f"Samples within {length_text(_CORRIDOR * length, fit.frame)} of the line are drawn on it, so they need not "
        f"match it.{remark}{' If the depths are elevations, it is upside down.' * downward}",
    )
