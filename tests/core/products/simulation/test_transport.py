from dataclasses import replace

import numpy as np
import pytest
from scipy.special import k0

from nondetect.core.products.simulation.transport import YEAR, Plume

PLUME = Plume((10, 20), 9, 100, rate=1e6, depletion=0.4, azimuth=90, speed=20, along=8, across=2, decay=0.25)


def test_the_plume_solves_the_advection_dispersion_equation():
    points, date, step = np.random.default_rng(1).uniform((-10, -10), (200, 50), (50, 2)), 100 + 6 * YEAR, 0.05

    def at(east=0.0, north=0.0, years=0.0):
        return PLUME.concentration(points + (east, north), date + years * YEAR)

    change = (at(years=1e-3) - at(years=-1e-3)) / 2e-3
    carried = -20 * (at(step) - at(-step)) / (2 * step)
    spread = 20 * (8 * (at(step) - 2 * at() + at(-step)) + 2 * (at(0, step) - 2 * at() + at(0, -step))) / step**2
    leak = 1e6 * np.exp(-0.4 * 6 - np.sum((points - (10, 20)) ** 2, axis=1) / (2 * 81)) / (2 * np.pi * 81)
    # The finite differences are good to about 1e-5 of the terms, which reach 100.
    assert change == pytest.approx(carried + spread - 0.25 * at() + leak, abs=0.01)


def test_a_lasting_point_source_reaches_the_steady_closed_form():
    plume = replace(PLUME, source=(0, 0), radius=0.01, depletion=0, azimuth=0)
    across, along = np.array([[0, 40.0], [15, 80], [-10, -20]]).T
    reach = np.sqrt((1 + 4 * 0.25 * 8 / 20) * (along**2 + across**2 * 8 / 2)) / (2 * 8)
    steady = 1e6 / (2 * np.pi * 20 * np.sqrt(8 * 2)) * np.exp(along / (2 * 8)) * k0(reach)
    assert plume.concentration(np.column_stack([across, along]), 60 * YEAR) == pytest.approx(steady, rel=1e-4)


def test_before_the_leak_there_is_only_the_background():
    assert replace(PLUME, background=0.1).concentration(np.array([[10.0, 20]]), 50) == 0.1
