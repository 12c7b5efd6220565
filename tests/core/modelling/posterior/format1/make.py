"""Made wells.ndfit and expected.json, which stand for the files that users have saved in format 1.

Do not run it again to make a test pass: later releases must open these very files. A new format gets a folder of its
own. The fit uses every part of the format, and keeps only a few draws so that the file stays small.
"""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from nondetect import Interpolator
from nondetect.core.modelling.posterior.ndfit import load_fit, save_fit
from nondetect.core.products.maps.geotiff import write_array
from nondetect.core.products.maps.grid import Grid

HERE = Path(__file__).parent
DRAWS = 12


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def fit_wells(folder):
    random = np.random.default_rng(5)
    grid = Grid("EPSG:4326", -120.1, 36.6, 0.02, 30, 25)
    longitude, latitude = np.meshgrid(*grid.centres())
    depth = np.where((longitude > -119.66) & (latitude < 36.26), np.nan, 50 + 20 * np.sin(25 * latitude))
    write_array(folder / "depth.tif", grid, depth, "depth")
    write_array(folder / "soil.tif", grid, np.where(longitude < -119.8, 1.0, 2.0), "soil")

    x, y = random.uniform(-120, -119.6, 70), random.uniform(36.2, 36.5, 70)
    level = 2.5 * np.exp(-((x + 119.9) ** 2 + (y - 36.43) ** 2) / 0.08**2) + 0.3 * np.sin(25 * y)
    level += random.normal(0, 0.2, 70)
    x, y, level = (np.concatenate([each, each[:30]]) for each in (x, y, level))
    amounts = np.exp(level + random.normal(0, 0.1, 100))
    results = ["<1" if amount < 1 else ">10" if amount > 10 else f"{amount:.2f}" for amount in amounts]
    results[:2] = "N.S.", "0.5-2"
    parts = [[box(-120, 36.2, -119.6, 36.5), box(-119.8, 36.3, -119.7, 36.35)], [box(-119.58, 36.4, -119.54, 36.5)]]
    model = Interpolator(transform="log", trend="linear", structure="two-scale", max_nodes=150, chains=2, iterations=40)
    return model.fit(
        (x, y),
        results,
        crs=4326,
        name="PFOS",
        units="µg/L",
        boundary={"type": "MultiPolygon", "coordinates": parts},
        covariates=folder / "depth.tif",
        class_covariates=folder / "soil.tif",
    )


def main():
    path = HERE / "wells.ndfit"
    with tempfile.TemporaryDirectory() as folder:
        fit_wells(Path(folder)).save(path)
    fit = load_fit(path)
    kept = np.linspace(0, len(fit.coefficients) - 1, DRAWS).astype(int)
    fit = replace(
        fit,
        coefficients=fit.coefficients[kept],
        parameters={name: draws[kept] for name, draws in fit.parameters.items()},
        fields=tuple(replace(field, draws=field.draws[:, kept]) for field in fit.fields),
    )
    save_fit(fit, path)
    model = Interpolator.load(path)
    x, y = [-119.9, -119.75, -119.63, -119.56, fit.samples.x[5]], [36.43, 36.22, 36.4, 36.45, fit.samples.y[5]]
    expected = {"x": x, "y": y, "threshold": 2, "summary": model.summary_}
    for target in ("measurement", "surface"):
        summary = model.summarise((x, y), threshold=2, target=target)
        expected[target] = {name: values.tolist() for name, values in summary.items()}
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
