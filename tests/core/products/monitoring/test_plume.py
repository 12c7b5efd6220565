from dataclasses import replace

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.products.decisions.lattice import polygon_area
from nondetect.core.products.decisions.plume import Aquifer, measure_plumes
from nondetect.core.progress import SILENT, Recorder
from nondetect.core.reading.coordinates.boundary import Boundary


def test_the_figures_hold_the_closed_forms(fading):
    days = fading.days[[0, -1]]
    plumes = measure_plumes(fading.fit, 50, days, Aquifer(4, 0.3))
    found, peaks = plumes.columns, fading.truth(np.full((2, 2), 50.0), days)
    area, integral = 2 * np.pi * fading.width**2 * np.array([np.log(peaks / 50), peaks - 50])
    kilograms = integral * 1000 * 1e-9 * 4 * 0.3
    for name, short, truth in (
        ("area", "area", area),
        ("average", "avg", integral / area),
        ("mass", "mass", kilograms),
    ):
        assert (found[f"{short}_lo"] < truth).all() and (truth < found[f"{short}_hi"]).all()
        # The wells are further apart than the plume's SD. Any slip in units or dates is a factor of two or more.
        assert found[name] == pytest.approx(truth, rel=0.3)
    assert [polygon_area(shape) for shape in plumes.shapes()] == pytest.approx(area, rel=0.2)
    assert (np.hypot(found["centre_x"] - 50, found["centre_y"] - 50) < found["centre_err"]).all()
    assert found["centre_err"].max() < fading.width / 2
    assert min(plumes.p_shrinking, plumes.p_mass_falling, found["p_shrunk"][0]) > 0.99
    assert found["enclosed"].all() and set(found["mass_unit"]) == {"kg"} and not plumes.warnings


def test_a_plume_that_passes_the_outer_wells_says_where(fading):
    log = Recorder(SILENT)
    # It begins at 21 at the four wells in the middle of the sides, and ends at 5.
    plumes = measure_plumes(fading.fit, 15, fading.days[[0, -1]], Aquifer(), progress=log)
    assert plumes.columns["enclosed"].tolist() == [False, True]
    assert set(plumes.outlines[0].open_near[:4]) == {"W2", "W10", "W14", "W22"}
    assert "On 1 of the 2 dates" in log.warnings[0] and "do not enclose" in log.warnings[0]


def test_unsampled_ground_in_a_wide_boundary_holds_no_plume(fading):
    fence = Boundary(((np.array([[-900.0, -900], [1000, -900], [1000, 1000], [-900, 1000]]),),), None)
    plumes = measure_plumes(replace(fading.fit, boundary=fence), 50, fading.days[:1], Aquifer())
    area = 2 * np.pi * fading.width**2 * np.log(20)
    assert [plumes.columns["area"][0], polygon_area(plumes.shapes()[0])] == pytest.approx([area, area], rel=0.2)


def test_where_there_is_no_plume(fading):
    plumes = measure_plumes(fading.fit, 900, fading.days[-1:], Aquifer())
    assert plumes.shapes() == [None] and plumes.columns["area"] == 0 and plumes.columns["p_plume"] < 0.5
    assert np.isnan([*plumes.columns["average"], *plumes.columns["centre_x"], plumes.p_shrinking]).all()


def test_the_ceiling_bounds_the_average(fading):
    ceiling = fading.fit.samples.upper.max()
    plumes = measure_plumes(fading.fit, 0.9 * ceiling, [fading.days[0] - 700], Aquifer(ceiling=ceiling))
    assert 0.9 * ceiling < plumes.columns["avg_hi"][0] <= ceiling * (1 + 1e-9)
    with pytest.raises(InputError, match="CEILING is 5"):
        measure_plumes(fading.fit, 1, fading.days, Aquifer(ceiling=5))


def test_only_a_mass_in_a_volume_becomes_kilograms():
    assert Aquifer(2, 0.25).weighing("mg/l") == (pytest.approx(0.5e-3), "kg")
    assert Aquifer(None, 0.25).weighing("ng/L") == (pytest.approx(0.25e-9), "kg/m")
    assert Aquifer(2, 0.25).weighing("ppb") == (0.5, "ppb × m³")
    with pytest.raises(InputError, match="POROSITY is 25"):
        Aquifer(2, 25)
