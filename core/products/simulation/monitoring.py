"""Example data through time: wells that are sampled every quarter round a moving plume."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Labels
from ...reading.coordinates.boundary import Boundary
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ...settings import DEFAULT_SEED
from ...support.files import PathLike
from ..maps.grid import Grid
from .example import CRS, SOUTH, WEST, Example, check_range
from .transport import YEAR, Plume

ANALYTE, UNITS = "Benzene", "ug/L"
SIZE = 600.0
FIRST_DATE = float(np.datetime64("2015-02-15", "D").astype(int))
# The wells fill an ellipse with these half-axes, whose centre lies this far down the flow from the source.
_HALF_AXES, _DOWNSTREAM = (220.0, 105.0), 130.0
_MISSED_SHARE = 0.04
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class MonitoringSettings:
    """`noise` is the SD of a result's natural logarithm. The seed also chooses the aquifer and the source.

    The detection limit falls in two steps from `limit_fall` times `limit` to `limit`. A `steady` plume stays as it
    was on the first date, so that no well has a trend.
    """

    wells: int = 24
    quarters: int = 20
    noise: float = 0.15
    limit: float = 1.0
    limit_fall: float = 5.0
    steady: bool = False
    cells: int = 200
    seed: int = DEFAULT_SEED

    def __post_init__(self) -> None:
        check_range("WELLS", self.wells, 3, 1000)
        check_range("QUARTERS", self.quarters, 1, 80)
        check_range("NOISE", self.noise, 0, 5, " It is a standard deviation of the logarithm.")
        check_range("LIMIT", self.limit, 0.001, 1000)
        check_range("LIMIT_FALL", self.limit_fall, 1, 1000, " It is the first limit divided by the last.")
        check_range("CELLS", self.cells, 20, 1000)
        check_range("SEED", self.seed, 0, 2**63 - 1)


@dataclass(frozen=True, eq=False)
class MonitoredSite(Example):
    """The samples' places have names and dates, and `truth` is the surface on the last of those dates."""

    plume: Plume
    steady: bool
    names: Labels
    wells: Floats

    def concentration(self, points: Floats, dates: Floats | float) -> Floats:
        """The truth at any (places, 2) `points`, on one date or on a date for each, in days from 1970-01-01."""
        return self.plume.concentration(points, FIRST_DATE if self.steady else dates)

    def write_results(self, path: PathLike) -> None:
        """A laboratory's CSV file: no coordinates, and "<" before the limit of a non-detect."""
        samples = self.samples
        results = (f"{'<' * int(hidden)}{value:g}" for hidden, value in zip(samples.censored, samples.upper))
        rows = zip(self.names[self.site], iso_dates(np.asarray(samples.places.date)), results)
        header = ("Well", "Sample date", "Analyte", "Result", "Units")
        _write_csv(path, header, ((well, date, ANALYTE, result, UNITS) for well, date, result in rows))

    def write_wells(self, path: PathLike) -> None:
        """A surveyor's CSV file, with a row for each well."""
        _write_csv(path, ("Well", "Easting", "Northing"), zip(self.names, *self.wells.T.tolist()))


def simulate_monitoring(settings: MonitoringSettings | None = None) -> MonitoredSite:
    """One seed gives the same plume whatever the wells, the quarters and the limits."""
    settings = settings or MonitoringSettings()
    streams = np.random.SeedSequence(settings.seed).spawn(4)
    plume_rng, well_rng, visit_rng, noise_rng = map(np.random.default_rng, streams)
    plume = _random_plume(plume_rng)
    wells = _place_wells(plume, settings.wells, well_rng)
    names = np.array([f"MW-{number:0{max(len(str(len(wells))), 2)}}" for number in range(1, len(wells) + 1)])

    visited = visit_rng.random((settings.quarters, len(wells))) >= _MISSED_SHARE
    visited[[0, -1]] = True
    quarter, site = np.nonzero(visited)
    # A round of sampling begins up to three weeks early or late, and takes three days.
    rounds = FIRST_DATE + np.round(np.arange(settings.quarters) * YEAR / 4) + visit_rng.integers(-21, 22, len(visited))
    dates = rounds[quarter] + visit_rng.integers(3, size=len(site))

    def truth(points: Floats, when: Floats | float) -> Floats:
        return plume.concentration(points, FIRST_DATE if settings.steady else when)

    surface = truth(wells[site], dates)
    uncensored = _rounded(surface * np.exp(settings.noise * noise_rng.standard_normal(len(site))), 3)
    steps_left = 3 * (settings.quarters - 1 - quarter) // settings.quarters
    limit = _rounded(settings.limit * settings.limit_fall ** (steps_left / 2), 2)
    lower, upper = np.where(uncensored < limit, -np.inf, uncensored), np.maximum(uncensored, limit)
    places = Places(wells[site], names[site], dates)
    samples = Samples(places, lower, upper, np.arange(1, len(site) + 1), CRS, ANALYTE, UNITS)

    grid = Grid(CRS, WEST, SOUTH + SIZE, SIZE / settings.cells, settings.cells, settings.cells)
    cells = np.stack(np.meshgrid(*grid.centres()), axis=-1)
    last = truth(cells.reshape(-1, 2), dates.max()).reshape(cells.shape[:2])
    fence = (WEST, SOUTH) + SIZE * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    boundary = Boundary(((fence,),), CRS)
    return MonitoredSite(
        samples, site, surface, uncensored, limit, grid, last, boundary, plume, settings.steady, names, wells
    )


def iso_dates(days: Floats) -> list[str]:
    return [str(day) for day in days.astype(int).astype("datetime64[D]")]


def _random_plume(rng: np.random.Generator) -> Plume:
    """A fuel spill in a sandy aquifer, a few years old and past its worst: the source fades as the front advances."""
    along = rng.uniform(5, 10)
    plume = Plume(
        source=(0.0, 0.0),
        radius=rng.uniform(8, 14),
        start=FIRST_DATE - YEAR * rng.uniform(1.5, 3.5),
        rate=10 ** rng.uniform(6.3, 6.9),
        depletion=rng.uniform(0.2, 0.7),
        azimuth=rng.uniform(0, 360),
        speed=rng.uniform(15, 28),
        along=along,
        across=along * rng.uniform(0.15, 0.35),
        decay=rng.uniform(0.15, 0.45),
        background=0.05,
    )
    east, north = np.array([WEST, SOUTH]) + SIZE / 2 - _DOWNSTREAM * plume.axes[0]
    return replace(plume, source=(east, north))


def _place_wells(plume: Plume, count: int, rng: np.random.Generator) -> Floats:
    """The first is at the source. The others lie on a jittered spiral, and thin out towards the clean margin."""
    order = np.arange(count - 1)
    reach = ((order + rng.uniform(0.2, 1, count - 1)) / (count - 1)) ** 0.7
    angle = rng.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE * order + rng.normal(0, 0.2, count - 1)
    spiral = reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]) * _HALF_AXES + (_DOWNSTREAM, 0)
    offsets = np.vstack([rng.normal((8, 0), 4), spiral])
    return np.round(plume.source + offsets @ plume.axes, 1)


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values])


def _write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
