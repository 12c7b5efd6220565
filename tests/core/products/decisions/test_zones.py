from dataclasses import replace

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.modelling.model.transforms import Transform
from nondetect.core.products.decisions.lattice import cover
from nondetect.core.products.decisions.zones import HEAVY_TAIL, NO_POLYGON, OUTSIDE, PARTLY_OUTSIDE, summarise_zones
from nondetect.core.products.prediction.predict import summarise
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import PredictionSettings

SETTINGS = PredictionSettings(threshold=1.0)


def test_intervals_hold_nine_in_ten_of_the_possible_surfaces(known):
    corners = 25 * np.indices((4, 4)).reshape(2, -1).T
    zones = summarise_zones(known.fit, [known.box(*corner, *corner + 25) for corner in corners], SETTINGS)
    rates = []
    for corner, zone in zip(corners, zones):
        truths = np.exp(known.truths[((known.cells > corner) & (known.cells < corner + 25)).all(axis=1)])
        true = (truths.mean(axis=0), np.median(truths, axis=0), (truths > 1).sum(axis=0))
        intervals = (zone.average, zone.median, zone.area_above)
        rates.append(
            [np.mean((low <= value) & (value <= high + 1e-9)) for value, (_, low, high) in zip(true, intervals)]
        )
    # The fit estimates the parameters that the surfaces know: an SD that is off by 15% moves the rate by 0.05.
    # Treating the cells as independent would give about 0.2.
    assert np.mean(rates, axis=0) == pytest.approx(0.9, abs=0.05)


def test_the_upper_limit_of_the_average_is_one_sided_at_95_percent_whatever_the_level(known):
    corners = 25 * np.indices((4, 4)).reshape(2, -1).T
    zones = summarise_zones(known.fit, [known.box(*each, *each + 25) for each in corners], replace(SETTINGS, level=0.5))
    inside = (((known.cells > corner) & (known.cells < corner + 25)).all(axis=1) for corner in corners)
    rates = [
        np.mean(np.exp(known.truths[cells]).mean(axis=0) <= zone.average_ucl) for cells, zone in zip(inside, zones)
    ]
    # One tail of the test above, so half its tolerance.
    assert np.mean(rates) == pytest.approx(0.95, abs=0.025)


def test_a_tiny_zone_is_the_surface_at_its_place(known):
    (zone,) = summarise_zones(known.fit, [known.box(40, 60, 40.001, 60.001)], SETTINGS)
    point = summarise(known.fit, Places(np.array([[40.0, 60.0]])), replace(SETTINGS, target="surface"))
    # The Monte Carlo error of a tail quantile of 1,000 draws is about 3% here.
    assert zone.average == pytest.approx([point[name][0] for name in ("prediction", "lower", "upper")], rel=0.1)
    assert zone.average_exceeds == pytest.approx(point["exceedance"][0], abs=0.05)
    assert zone.area == pytest.approx(1e-6)


def test_overlapping_outside_and_missing_zones(known, log):
    inner, far = known.box(80, 10, 100, 30), known.box(200, 0, 210, 10)
    zones = [inner, known.box(80, 10, 160, 30), far, None, known.box(-1e6, -1e6, 1e6, 1e6)]
    whole, part, outside, missing, huge = summarise_zones(known.fit, zones, SETTINGS, log)
    assert (whole.mapped, whole.notes) == (1, ())
    assert (part.mapped, part.notes) == (pytest.approx(0.25, rel=0.05), (PARTLY_OUTSIDE,))
    assert part.average == pytest.approx(whole.average, rel=0.05)
    assert huge.mapped * huge.area == pytest.approx(100 * 100, rel=0.03)
    assert (outside.notes, missing.notes) == ((OUTSIDE,), (NO_POLYGON,))
    assert np.isnan([*outside.average, *missing.area_above]).all()
    assert len(log.warnings) == 3
    with pytest.raises(InputError, match="No zone overlaps"):
        summarise_zones(known.fit, [far], SETTINGS)


def test_an_average_made_by_the_transforms_tail_is_flagged(known, log):
    wild = replace(known.fit, transform=Transform("loglog"), coefficients=known.fit.coefficients + 1)
    (zone,) = summarise_zones(wild, [known.box(0, 0, 100, 100)], PredictionSettings(), log)
    assert zone.notes == (HEAVY_TAIL,)
    assert np.isfinite(zone.average).all() and "Use their median" in log.warnings[0]


@pytest.mark.parametrize(
    "polygons, area",
    [
        ([[[(0, 0), (1, 0), (1001, 1000), (1000, 1000)]]], 1000),
        ([[[(0, 0), (1000, 0), (1000, 0.1), (0, 0.1)]]], 100),
        ([[[(0, 0), (1, 0), (1, 1), (0, 1)]], [[(1e6, 1e6), (1e6 + 1, 1e6), (1e6 + 1, 1e6 + 1), (1e6, 1e6 + 1)]]], 2),
        ([[[(0, 0), (10, 0), (10, 10), (0, 10)], [(1, 1), (9, 1), (9, 9), (1, 9)]]], 36),
    ],
    ids=["diagonal sliver", "flat sliver", "distant parts", "ring"],
)
def test_awkward_shapes_are_covered(known, polygons, area):
    region = Boundary.from_geo({"type": "MultiPolygon", "coordinates": polygons}, None)
    lattice = cover(region, 100, known.box(-1, -1, 1e7, 1e7))
    assert 70 <= len(lattice.points) <= 200
    assert region.contains(lattice.points).all()
    assert lattice.area == pytest.approx(area)
    assert np.all(np.ptp(lattice.points, axis=0).max() > 0.8 * np.ptp(np.reshape(region.bounds, (2, 2)), axis=0))
