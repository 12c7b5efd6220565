from contextlib import closing

import numpy as np
import pytest

from nondetect import InputError, Interpolator
from nondetect.core.modelling.posterior.ndfit import save_fit
from nondetect.core.reading.rasterfiles.interface import Window
from nondetect.core.reading.rasterfiles.library import open_raster
from nondetect.core.reading.samples.dates import format_date


@pytest.fixture(scope="module")
def model(fading, tmp_path_factory):
    path = tmp_path_factory.mktemp("fading") / "fit.ndfit"
    save_fit(fading.fit, path)
    return Interpolator.load(path).set_params(progress=False, workers=1)


ONE_CELL = {"extent": (45, 45, 55, 55), "pixel_size": 10}


def cell(path):
    with closing(open_raster(str(path))) as raster:
        return raster.read(Window(0, 0, 1, 1))[0, 0]


def test_a_series_has_each_dates_own_map(model, fading, tmp_path):
    days = fading.days[[0, -1]]
    paths = model.write_series(tmp_path / "new", dates=list(map(format_date, days)), threshold=500, **ONE_CELL)
    assert list(map(cell, paths["prediction"])) == pytest.approx(fading.truth(np.full((2, 2), 50.0), days), rel=0.2)
    assert list(map(cell, paths["exceedance"])) == pytest.approx([1, 0], abs=0.01)
    with pytest.raises(InputError, match="Both DATES and DATE"):
        model.write_series(tmp_path, dates="2020-01-01", date="2020-01-01")
    with pytest.raises(InputError, match="does not change with depth"):
        model.write_series(tmp_path, depths=[1, 2])


def test_trends_end_with_their_period(model, fading, tmp_path):
    wells = model.trends(to_date=format_date(fading.days[4]), rate=tmp_path / "rate.tif", **ONE_CELL)
    (row,) = np.flatnonzero(wells["site"] == "W11")
    place = np.array([[wells["x"][row], wells["y"][row]]])
    assert place.tolist() == [[50, 25]]
    assert wells["latest"][row] == pytest.approx(fading.truth(place, fading.days[4])[0], rel=0.2)
    assert cell(tmp_path / "rate.tif") == pytest.approx(fading.percent, abs=5)


def test_the_plume_and_the_ranking(model, fading):
    plume = model.plume(50, date=format_date(fading.days[0]))
    ((ring,),) = plume["outline"][0]["coordinates"]
    assert np.hypot(*(np.array(ring) - 50).T) == pytest.approx(fading.width * np.sqrt(2 * np.log(20)), rel=0.15)
    assert model.prune_sites(keep=["W0"])["site"][-1] == "W0"
