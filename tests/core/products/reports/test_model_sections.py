"""The report tells of the model that was fitted: its columns, its analytes, its direction and its barriers."""

import html
import re

import numpy as np
import pytest

from nondetect import Interpolator
from nondetect.core.products.reports.variogram import directional_variograms

SITES = 150
# The coarse mesh keeps these quick.
pytestmark = pytest.mark.filterwarnings("ignore:The range")


def fitted(folder, points, values, settings, **data):
    model = Interpolator(method="approximate", transform="log", max_nodes=300, workers=1, progress=False, **settings)
    model.fit(points, values, **data).write_report(folder / "report.html")
    return html.unescape(re.sub(r"(<[^>]*>\s*)+", "|", (folder / "report.html").read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    """Results triple in private wells, double with each unit of pH, and halve with each 20 of depth."""
    rng = np.random.default_rng(0)
    points, ph, depth = rng.random((SITES, 2)) * 1000, rng.uniform(6, 8, SITES), rng.uniform(0, 40, SITES)
    kind = np.where(np.arange(SITES) % 3 == 0, "private", "public")
    values = np.where(kind == "public", 1, 3) * 2 ** (ph - 5 - depth / 20) * rng.lognormal(0, 0.15, SITES)
    data = {"depth": depth, "covariate_fields": {"pH": ph}, "class_fields": {"kind": kind}, "units": "ug/L"}
    return fitted(tmp_path_factory.mktemp("columns"), points, values, {"anisotropy": "off", "smoothness": 1}, **data)


def test_the_method_names_what_the_fit_has_and_lacks(text):
    assert "a smooth curve in depth; the effects of pH and kind;" in text
    assert "the same in every direction" in text and "nothing of time, barriers or flow" in text
    assert "held fixed: the form of the model and how far the effects are shrunk." in text
    assert "Change for each unit" in text and "wave" not in text


def test_the_samples_are_checked_at_their_own_depths_and_columns(text):
    # The columns move a result by several times its noise, so intervals for their usual values would miss many.
    assert float(re.search(r"intervals hold ([\d.]+)%", text)[1]) > 85


def test_a_joint_fit_tells_of_its_analytes_direction_and_barriers(tmp_path):
    rng = np.random.default_rng(1)
    points, shared = rng.random((60, 2)) * 1000, rng.normal(0, 1, 60)
    first, second = np.exp(shared + rng.normal(0, 0.2, (2, 60)))
    wall = {"type": "LineString", "coordinates": [[500, -100], [500, 600]]}
    settings = {"azimuth": 30, "smoothness": 1, "structure": "single"}
    text = fitted(tmp_path, points, first, settings, name="PFOS", co_values={"PFOA": second}, barriers=wall)
    assert "along the line 30° clockwise from the y axis" in text and "goes round the barriers" in text
    assert "PFOS was fitted together with PFOA" in text and "nothing of time, depth or flow" in text
    assert "|Effects|" not in text


def test_directional_variograms_of_a_plane_follow_its_slope():
    points = np.random.default_rng(2).random((400, 2))
    found = directional_variograms(points, points.sum(axis=1) / np.sqrt(2))
    # A plane of unit slope towards 45° gives h² cos²(a)/2, averaged over a sector of 45°.
    spread = np.sinc(0.25) / 4
    for azimuth, expected in {0: 0.25, 45: 0.25 + spread, 90: 0.25, 135: 0.25 - spread}.items():
        variogram = found[azimuth]
        # The bins' widths and the square's corners each add a few per cent.
        assert variogram.semivariance[-3] / variogram.distance[-3] ** 2 == pytest.approx(expected, rel=0.1)
