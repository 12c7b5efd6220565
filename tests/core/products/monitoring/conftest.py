from types import SimpleNamespace

import numpy as np
import pytest

from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.samples.places import DAYS_A_YEAR, Places
from nondetect.core.reading.samples.samples import Samples
from nondetect.core.settings import FitSettings

START, PEAK, WIDTH, DECAY = 18_000.0, 1000.0, 18.0, 0.5


def mound(points, days):
    """A round plume at (50, 50) that fades at the rate DECAY, so that its area and mass have closed forms."""
    return PEAK * np.exp(-((points - 50) ** 2).sum(axis=1) / (2 * WIDTH**2) - DECAY * (days - START) / DAYS_A_YEAR)


@pytest.fixture(scope="package")
def fading():
    """A grid of 25 wells, a twin beside the central one, and a late well with two results. The limit falls to 1."""
    rng = np.random.default_rng(2)
    wells = np.vstack([25.0 * np.indices((5, 5)).reshape(2, -1).T, [[50.5, 50], [37, 62]]])
    names = np.array([*(f"W{number}" for number in range(25)), "twin", "late"], dtype=object)
    visit, well = np.indices((8, len(wells))).reshape(2, -1)
    visit, well = (each[(names[well] != "late") | (visit >= 6)] for each in (visit, well))
    days, limits = START + 150.0 * visit, np.where(visit < 4, 3.0, 1.0)
    values = mound(wells[well], days) * np.exp(0.1 * rng.standard_normal(len(well)))
    bounds = np.where(values < limits, -np.inf, values), np.maximum(values, limits)
    samples = Samples(Places(wells[well], names[well], days), *bounds, np.arange(len(well)) + 1, None, "TCE", "ug/L")
    square = Boundary(((np.array([[-5.0, -5], [105, -5], [105, 105], [-5, 105]]),),), None)
    settings = FitSettings(method="approximate", transform="log", structure="single", anisotropy="off", smoothness=1.0)
    return SimpleNamespace(
        fit=fit_samples(samples, settings, boundary=square),
        truth=mound,
        days=np.unique(days),
        wells=dict(zip(names, wells)),
        width=WIDTH,
        percent=100 * np.expm1(-DECAY),
    )
