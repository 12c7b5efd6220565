"""Run the jobs of docs/gallery.md in a folder, and draw its pictures: gallery.py FOLDER [--draw-only]."""

from __future__ import annotations

import base64
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from osgeo import gdal, ogr

from nondetect.core.modelling.posterior.ndfit import load_fit
from nondetect.core.products.maps.classes import Classes, Legend, probability_classes

ROOT = Path(__file__).resolve().parent.parent
IMAGES = ROOT / "docs" / "images"
TRENDS = {
    "rising": ("^", "#b2182b"),
    "falling": ("v", "#2166ac"),
    "stable": ("s", "#f0e442"),
    "no clear trend": ("o", "#999999"),
    "not detected": ("o", "white"),
}


def run_jobs() -> None:
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page, re.DOTALL):
        launcher = f'qgis_process() {{ "{ROOT}/scripts/qgis-process" "$@"; }}\n'
        command = ["bash", "-ec", launcher + code] if language == "sh" else [sys.executable, "-c", code]
        subprocess.run(command, check=True)


def read(path: str) -> tuple[Any, tuple[float, ...]]:
    dataset = gdal.Open(path)
    band = dataset.GetRasterBand(1)
    west, size, _, north, _, _ = dataset.GetGeoTransform()
    extent = (west, west + size * dataset.RasterXSize, north - size * dataset.RasterYSize, north)
    return np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray(), np.nan), extent


def draw(maps: Sequence[tuple[str, str, Classes]], bar: tuple[float, str]) -> Figure:
    """A panel for each title, raster and classes. `bar` is the scale bar's length and label."""
    figure = Figure(figsize=(11, 4))
    for axes, (title, path, classes) in zip(figure.subplots(1, len(maps), gridspec_kw={"wspace": 0.04}), maps):
        cells, extent = read(path)
        colours = np.dstack([np.array(classes.colours)[classes.index(cells), :3], ~np.isnan(cells)])
        axes.imshow(colours, extent=extent, interpolation="nearest")
        axes.set(title=title, xlim=extent[:2], ylim=extent[2:])
        axes.set_axis_off()
    share, first = bar[0] / (extent[1] - extent[0]), figure.axes[0]
    first.plot([0, share], [-0.02, -0.02], "k", linewidth=2, transform=first.transAxes, clip_on=False)
    first.text(share + 0.02, -0.02, bar[1], fontsize=9, va="center", transform=first.transAxes)
    return figure


def add_key(axes: Any, entries: Classes | list[Any], columns: int) -> None:
    if isinstance(entries, Classes):
        entries = [Patch(fc=fill, ec="grey", lw=0.4, label=text) for fill, text in zip(entries.colours, entries.labels)]
    axes.legend(
        handles=entries, loc="upper left", bbox_to_anchor=(-0.03, -0.05), ncol=columns, frameon=False, fontsize=9
    )


def save(figure: Figure, name: str) -> None:
    figure.savefig(IMAGES / f"{name}.png", dpi=130, bbox_inches="tight", facecolor="white")


def copy_figure(report: str, caption: str, name: str) -> None:
    """The first figure of a report whose caption holds these words."""
    found = re.findall(r'base64,([^"]+)" alt="[^"]*"><figcaption>([^<]*)', Path(report).read_text(encoding="utf-8"))
    (IMAGES / f"{name}.png").write_bytes(base64.b64decode(next(image for image, text in found if caption in text)))


def monitored_site() -> None:
    paths = {year: f"years/prediction_{year}-06-01.tif" for year in (2015, 2017, 2019)}
    cells = np.concatenate([read(path)[0] for path in paths.values()])
    classes = Legend.of(load_fit("site.ndfit").samples, 5).classes(cells)
    figure = draw([(f"Benzene, June {year}", path, classes) for year, path in paths.items()], (100, "100 m"))
    source = ogr.Open("trends.gpkg")
    rows = [(row.GetGeometryRef().GetPoint_2D(), row["trend"]) for row in source.GetLayer(0)]
    wells, trends = map(np.array, zip(*rows))
    for axes in figure.axes[:2]:
        axes.plot(*wells.T, "o", ms=4, mfc="black", mec="white", mew=0.5)
    marks = [
        figure.axes[2].plot(*wells[trends == name].T, marker, ms=7, mfc=fill, mec="black", label=name.capitalize())[0]
        for name, (marker, fill) in TRENDS.items()
        if name in trends
    ]
    add_key(figure.axes[0], classes, 2)
    add_key(figure.axes[2], marks, 2)
    save(figure, "site")
    copy_figure("plume.html", "Medians and their", "site-plume")


def survey() -> None:
    classes = probability_classes()
    slices = [
        (f"Chance above 5, at {depth} m", f"slices/exceedance_depth_{depth}.tif", classes) for depth in (5, 30, 55)
    ]
    figure = draw(slices, (5000, "5 km"))
    add_key(figure.axes[0], classes, 6)
    save(figure, "survey")
    copy_figure("survey.html", "under the line from A to B", "survey-section")


def pfas() -> None:
    fit, chances = load_fit("pfas.ndfit"), probability_classes()
    classes = Legend.of(fit.samples).classes(np.concatenate([read(path)[0] for path in ("pfos.tif", "pfoa.tif")]))
    maps = [("PFOS", "pfos.tif", classes), ("PFOA", "pfoa.tif", classes)]
    figure = draw([*maps, ("Chance that the sum is above 8 ng/L", "sum_above_8.tif", chances)], (2000, "2 km"))
    for axes, samples in zip(figure.axes, (fit.samples, fit.others[0].samples)):
        for marker, chosen in (("k.", ~samples.nondetect), ("kx", samples.nondetect)):
            axes.plot(samples.x[chosen], samples.y[chosen], marker, ms=3, mew=0.5)
    add_key(figure.axes[0], classes, 3)
    add_key(figure.axes[2], chances, 2)
    save(figure, "pfas")


if __name__ == "__main__":
    gdal.UseExceptions()
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    os.chdir(sys.argv[1])
    if "--draw-only" not in sys.argv:
        run_jobs()
    for picture in (monitored_site, survey, pfas):
        picture()
