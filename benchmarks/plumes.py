"""Simulated monitored sites, and the truths that a fit of one is judged by."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay

from ..core.arrays import Floats
from ..core.products.simulation.monitoring import MonitoredSite, MonitoringSettings, simulate_monitoring
from ..core.reading.samples.places import Places
from ..core.reading.samples.samples import Samples

# In µg/L: well above the highest detection limit.
THRESHOLD = 10.0
# Cells of 10 m, which is about the SD of the narrowest plume.
_CELLS = 60
_SCORED_DATES = 5


def moving_site(wells: int, replicate: int) -> MonitoredSite:
    """20 quarters with 15% noise."""
    return simulate_monitoring(MonitoringSettings(wells, quarters=20, noise=0.15, cells=_CELLS, seed=replicate + 1))


def steady_site(replicate: int) -> MonitoredSite:
    """No well has a trend, and the limit falls from 100 to 2, past the levels of about a fifth of the wells."""
    settings = MonitoringSettings(noise=0.3, limit=2, limit_fall=50, steady=True, cells=_CELLS, seed=replicate + 1)
    return simulate_monitoring(settings)


def truth_among_wells(site: MonitoredSite) -> Samples:
    """The surface in the wells' convex hull on five dates from the first to the last, censored at each date's limit."""
    cells = np.stack(np.meshgrid(*site.grid.centres()), axis=-1).reshape(-1, 2)
    cells = cells[Delaunay(site.wells).find_simplex(cells) >= 0]
    sampled = site.samples.places.date
    dates = np.quantile(sampled, np.linspace(0, 1, _SCORED_DATES), method="nearest").repeat(len(cells))
    places = Places(np.tile(cells, (_SCORED_DATES, 1)), date=dates)
    truth, limit = site.concentration(places.points, dates), limit_on(site, dates)
    lower, upper = np.where(truth < limit, -np.inf, truth), np.maximum(truth, limit)
    return Samples(places, lower, upper, np.arange(len(dates)) + 1, site.samples.crs)


def limit_on(site: MonitoredSite, dates: Floats) -> Floats:
    """The detection limit on dates of sampling."""
    order = np.argsort(site.samples.places.date)
    return np.interp(dates, site.samples.places.date[order], site.limit[order])


def true_extent(site: MonitoredSite, threshold: float, date: float, cell: float = 2.0) -> tuple[float, float]:
    """The area of the site above `threshold`, in m², and the integral of the concentration over that area."""
    west, south, east, north = site.boundary.bounds
    axes = np.arange(west + cell / 2, east, cell), np.arange(south + cell / 2, north, cell)
    truth = site.concentration(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2), date)
    above = truth[truth > threshold]
    return cell**2 * len(above), cell**2 * float(above.sum())
