"""Draw the maps of `make demo` as one picture: draw_demo.py FOLDER PICTURE.png."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from osgeo import gdal, ogr

from nondetect.core.products.reports.figures import plain_log_ticks


def read(path: Path) -> tuple[Any, tuple[float, ...], dict[str, str]]:
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    west, size, _, north, _, _ = dataset.GetGeoTransform()
    extent = (west, west + size * dataset.RasterXSize, north - size * dataset.RasterYSize, north)
    return np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray(), np.nan), extent, dataset.GetMetadata()


def main(folder: Path, picture: Path) -> None:
    gdal.UseExceptions()
    maps = {name: read(folder / f"{name}.tif") for name in ("truth", "prediction", "uncertainty", "exceedance")}
    values = LogNorm(*np.nanquantile(maps["truth"][0], [0.01, 0.995]))
    panels = [
        ("truth", "True surface and samples", "viridis", values),
        ("prediction", "Prediction", "viridis", values),
        ("uncertainty", "Uncertainty", "cividis", LogNorm()),
        ("exceedance", f"Probability above {float(maps['exceedance'][2]['THRESHOLD']):g}", "inferno", Normalize(0, 1)),
    ]
    figure = Figure(figsize=(13, 4.2), constrained_layout=True)
    west, east, south, north = maps["prediction"][1]
    for axes, (name, title, colours, norm) in zip(figure.subplots(1, 4), panels):
        image = axes.imshow(maps[name][0], extent=maps[name][1], cmap=colours, norm=norm)
        axes.set(title=title, xlim=(west, east), ylim=(south, north))
        axes.set_axis_off()
        bar = figure.colorbar(image, ax=axes, location="bottom", shrink=0.75)
        if isinstance(norm, LogNorm):
            plain_log_ticks(bar.ax.xaxis)
    source = ogr.Open(str(folder / "samples.gpkg"))
    samples = [(*row.GetGeometryRef().GetPoint_2D(), row["censor"] == "<") for row in source.GetLayer(0)]
    x, y, censored = np.array(samples).T
    for kind, name, colour in ((0, "detect", "#d55e00"), (1, "non-detect", "white")):
        chosen = censored == kind
        figure.axes[0].scatter(x[chosen], y[chosen], s=9, c=colour, edgecolors="black", linewidths=0.3, label=name)
    figure.axes[0].legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncol=2, frameon=False, markerscale=2)
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
