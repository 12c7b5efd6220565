"""A generated site with everything at once: dates, depths, columns, two analytes and a cut-off wall at x = 50."""

import numpy as np

from nondetect.core.progress import SILENT

SETTINGS = {
    "transform": "log",
    "method": "approximate",
    "anisotropy": "off",
    "smoothness": 1,
    "max_nodes": 100,
    "workers": 1,
    "progress": SILENT,
}
DATES = ("2020-01-01", "2021-01-01", "2022-01-01")


def truth(x, year=2, depth=15, pumped=False):
    """The log of PFOS. PFOA is half as much, and rises where PFOS falls with depth."""
    return 2.5 + 2 * (np.asarray(x) < 50) - 0.5 * year - 0.05 * (depth - 15) - 0.8 * pumped


def pfoa(x, year=2, depth=15, pumped=False):
    return truth(x, year, 30 - depth, pumped) - np.log(2)


def survey():
    """The arguments of `Interpolator.fit`: twelve wells with two ports each, one of unknown depth, on three dates."""
    rng = np.random.default_rng(1)
    well, port, year = np.indices((12, 2, 3)).reshape(3, -1)
    x, y = (np.array([10, 35, 65, 90])[well % 4] + rng.uniform(-5, 5, 12)[well]), rng.uniform(0, 100, 12)[well]
    depth, pumped, noise = 5.0 + 20 * port, well % 3 == 0, rng.normal(0, 0.15, 72)
    first, second = (np.exp(each(x, year, depth, pumped) + noise + rng.normal(0, 0.05, 72)) for each in (truth, pfoa))
    return {
        "coordinates": (x, y),
        "values": ["<2" if value < 2 else f"{value:.4f}" for value in first],
        "name": "PFOS",
        "co_values": {
            "PFOA": [None if row % 7 == 0 else "<1" if each < 1 else each for row, each in enumerate(second)]
        },
        "site": [f"W{number}" for number in well],
        "date": [DATES[number] for number in year],
        "depth": np.where((well == 11) & (port == 1), np.nan, depth),
        "class_fields": {"kind": np.where(pumped, "pumped", "monitoring")},
        "covariate_fields": {"ph": np.where(well == 5, np.nan, rng.normal(7, 0.5, 72))},
        "barriers": {"type": "LineString", "coordinates": [[50, -400], [50, 500]]},
    }
