"""The package as pip gives it to someone with no compiler, QGIS or system GDAL. It needs a package index."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from pyproj import CRS, Transformer

ROOT = Path(__file__).resolve().parents[2]
PLAIN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PROJ_", "GDAL_"))}

# Writes a raster and reads a covariate with whichever library this Python has, and names that library.
USE_RASTERS = """
import sys, numpy as np
from nondetect.core.reading.coordinates.frame import Frame, choose_frame
from nondetect.core.reading.covariates.loading import read_covariate
from nondetect.core.products.maps.geotiff import write_array
from nondetect.core.products.maps.grid import Grid
values = np.sqrt(np.arange(300 * 520.0)).reshape(520, 300)
values[:270, :280] = np.nan
grid = Grid(choose_frame([-120], [37], "EPSG:4326").crs, -1000, 5000, 10, 300, 520)
write_array(sys.argv[1] + ".tif", grid, values, "arsenic, in µg/L", {"SEED": "1"})
covariate = read_covariate("depth.tif", "continuous", Frame("EPSG:3310"), (100, 100, 200, 200))
np.savez(sys.argv[1], values=covariate.values, place=covariate.geotransform)
print(*{"osgeo", "rasterio"} & set(sys.modules))
"""


def run(*command, cwd=None, env=PLAIN):
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def check_example(python, folder):
    run(python, ROOT / "resources" / "examples" / "map_from_python.py", folder, cwd=folder.parent)
    prediction, uncertainty = (gdal.Open(str(folder / name)) for name in ("prediction.tif", "uncertainty.tif"))
    values, widths = prediction.ReadAsArray(), uncertainty.ReadAsArray()
    inside = values != prediction.GetRasterBand(1).GetNoDataValue()
    assert 0.7 < inside.mean() < 0.95 and (widths[inside] > 0).all() and np.isfinite(values).all()
    row, column = np.unravel_index(values.argmax(), values.shape)
    peak = gdal.ApplyGeoTransform(prediction.GetGeoTransform(), column + 0.5, row + 0.5)
    # The plume peaks at about 55 ng/L. The wells lie 0.03° apart, and the background moves the peak a little.
    place = Transformer.from_crs(prediction.GetProjection(), 4326, always_xy=True).transform(*peak)
    assert place == pytest.approx((-120.1, 36.55), abs=0.05) and 30 < values.max() < 110


def check_that_rasterio_agrees_with_gdal(python, folder):
    depth = gdal.GetDriverByName("GTiff").Create(str(folder / "depth.tif"), 40, 30, 1, gdal.GDT_Int16)
    depth.SetGeoTransform((0, 10, 0, 300, 0, -10))
    depth.SetProjection(CRS(3310).to_wkt())
    band = depth.GetRasterBand(1)
    band.WriteArray(np.arange(1200).reshape(30, 40) % 7), band.SetNoDataValue(3), band.SetScale(0.5), band.SetOffset(9)
    del band, depth
    assert run(python, "-c", USE_RASTERS, "plain", cwd=folder).split() == ["rasterio"]
    # With a rasterio on the path that stops the process if it is so much as imported.
    (folder / "rasterio.py").write_text("raise SystemExit('rasterio was imported beside GDAL')")
    assert run(sys.executable, "-c", USE_RASTERS, "qgis", cwd=folder, env=None).split() == ["osgeo"]
    (folder / "rasterio.py").unlink()

    def content(name):
        path = str(folder / f"{name}.tif")
        info = gdal.Info(path, format="json", allMetadata=True)
        (band,) = info["bands"]
        statistics = {key: pytest.approx(float(value)) for key, value in band.pop("metadata")[""].items()}
        metadata = info["metadata"][""], info["metadata"]["IMAGE_STRUCTURE"]
        described = band, metadata, info["geoTransform"], CRS(info["coordinateSystem"]["wkt"])
        return described, statistics, {"cells": gdal.Open(path).ReadAsArray(), **np.load(folder / f"{name}.npz")}

    plain, qgis = content("plain"), content("qgis")
    assert plain[0] == qgis[0] and {key: value.expected for key, value in plain[1].items()} == qgis[1]
    np.testing.assert_equal(plain[2], qgis[2])
    output = run(python, ROOT / "tests" / "core/products/maps/run_out_of_room.py", folder / "full", cwd=folder)
    assert output.split() == ["refused"] * 6


def test_the_example_runs_from_a_wheel_and_from_git(tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    pip = (sys.executable, "-m", "pip", "--python", python)
    install = (*pip, "install", "--only-binary", ":all:", "--no-compile")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("nondetect-*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[1] for name in archive.namelist() if ".dist-info" not in name} == {
            "__init__.py",
            "core",
            "resources",
        }
    run(*install, wheel)
    check_example(python, tmp_path / "from wheel")
    code = "import sys, nondetect; nondetect.Interpolator.load(sys.argv[1]).write_report('report.html')"
    run(python, "-c", code, ROOT / "tests" / "core/modelling/posterior/format1/wells.ndfit", cwd=tmp_path)
    assert "PFOS" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (tmp_path / "full").mkdir()
    check_that_rasterio_agrees_with_gdal(python, tmp_path)

    if not (ROOT / ".git").exists():
        pytest.skip("the wheel works, but this copy is not a Git checkout to install from")
    run(*pip, "uninstall", "--yes", "nondetect")
    run(*install, f"git+{ROOT.as_uri()}")
    check_example(python, tmp_path / "from git")
