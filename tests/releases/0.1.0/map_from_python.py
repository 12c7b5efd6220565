"""Map wells with non-detects from Python, with no QGIS.

    python map_from_python.py OUTPUT_FOLDER

The wells are made up, around a plume that peaks at 120.1° W, 36.55° N. Put your own arrays in their place.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from nondetect import Interpolator

BASIN = {
    "type": "Polygon",
    "coordinates": [
        [(-120.32, 36.3), (-119.8, 36.27), (-119.66, 36.5), (-119.78, 36.73), (-120.33, 36.7), (-120.32, 36.3)]
    ],
}


def make_wells(count: int = 300) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Longitudes, latitudes, and results as a laboratory writes them: "12.4" or "<2"."""
    rng = np.random.default_rng(7)
    longitude, latitude = rng.uniform(-120.3, -119.7, count), rng.uniform(36.3, 36.7, count)
    plume = 4 * np.exp(-(((longitude + 120.1) / 0.15) ** 2) - ((latitude - 36.55) / 0.08) ** 2)
    background = 0.5 * np.sin(14 * longitude) * np.cos(18 * latitude)
    amounts = np.exp(plume + background + rng.normal(0, 0.3, count))
    limits = rng.choice([1, 2], count)
    results = [f"<{limit}" if amount < limit else f"{amount:.1f}" for amount, limit in zip(amounts, limits)]
    return longitude, latitude, results


def main() -> None:
    parser = argparse.ArgumentParser(description="Map made-up wells with non-detects.")
    parser.add_argument("folder", type=Path, metavar="OUTPUT_FOLDER", help="gets prediction.tif and uncertainty.tif")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    longitude, latitude, results = make_wells()
    model = Interpolator().fit(
        (longitude, latitude), results, crs="EPSG:4326", boundary=BASIN, name="PFOS", units="ng/L"
    )
    model.write_rasters(prediction=folder / "prediction.tif", uncertainty=folder / "uncertainty.tif", pixel_size=200)

    well = model.summarise((-120.0, 36.5), threshold=4)
    print(f"A new well at 120° W, 36.5° N: about {well['prediction']:.1f} ng/L; above 4 with {well['exceedance']:.0%}.")
    print(f"The maps are in {folder}.")


if __name__ == "__main__":
    main()
