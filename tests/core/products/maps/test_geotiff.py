import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from pyproj import CRS

from nondetect.core.errors import InputError
from nondetect.core.products.maps.geotiff import write_array
from nondetect.core.products.maps.grid import Grid
from nondetect.core.reading.coordinates.frame import choose_frame

GRID = Grid(choose_frame([-120], [37], "EPSG:4326").crs, -1000, 5000, 10, 300, 520)


def test_gdal_finds_the_cells_the_place_and_exact_statistics(tmp_path):
    values = 1e4 + np.random.default_rng(1).normal(size=(520, 300)) + np.arange(520)[:, None] / 100
    values[:256, :290] = np.nan
    path = tmp_path / "地図 1.tif"
    write_array(path, GRID, values, "arsenic, in µg/L", {"SEED": "1"})
    assert list(tmp_path.iterdir()) == [path]
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    assert dataset.GetGeoTransform() == (-1000, 10, 0, 5000, 0, -10) and CRS(dataset.GetProjection()) == CRS(GRID.crs)
    assert (band.GetBlockSize(), band.DataType) == ([256, 256], gdal.GDT_Float32)
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert (band.GetDescription(), dataset.GetMetadataItem("SEED")) == ("arsenic, in µg/L", "1")
    np.testing.assert_array_equal(band.ReadAsArray(), np.nan_to_num(np.float32(values), nan=band.GetNoDataValue()))
    stored = [float(band.GetMetadataItem(f"STATISTICS_{name}")) for name in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")]
    assert stored == pytest.approx(band.ComputeStatistics(False), rel=1e-9)


def test_the_statistics_of_an_earlier_map_do_not_survive(tmp_path):
    path, grid = tmp_path / "map.tif", Grid(None, 0, 1, 1, 1, 1)
    write_array(path, grid, np.array([[1.0]]), "")
    statistic = '<Metadata><MDI key="STATISTICS_MAXIMUM">1</MDI></Metadata>'
    (tmp_path / "map.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1">{statistic}</PAMRasterBand></PAMDataset>'
    )
    write_array(path, grid, np.array([[-9999.0]]), "")
    dataset = gdal.Open(str(path))
    assert dataset.GetRasterBand(1).GetMaximum() == -9999 and dataset.GetProjection() == ""


def test_a_crs_that_geotiff_cannot_express_still_reaches_the_reader(tmp_path):
    crs = CRS("+proj=healpix +lon_0=20 +datum=WGS84")
    write_array(tmp_path / "map.tif", Grid(crs.to_wkt(), 0, 1, 1, 1, 1), np.ones((1, 1)), "")
    assert "healpix" in gdal.Open(str(tmp_path / "map.tif")).GetProjection()


@pytest.mark.parametrize("value", [np.inf, -1e39])
def test_values_that_float32_cannot_hold_are_refused(tmp_path, value):
    with pytest.raises(InputError, match="too large"):
        write_array(tmp_path / "map.tif", Grid(None, 0, 1, 1, 1, 1), np.array([[value]]), "")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files with setrlimit")
def test_a_write_that_runs_out_of_room_leaves_the_earlier_map(tmp_path):
    script = Path(__file__).with_name("run_out_of_room.py")
    output = subprocess.check_output([sys.executable, script, tmp_path], text=True)
    assert output.split() == ["refused"] * 6
