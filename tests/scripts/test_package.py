import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from osgeo import gdal

import nondetect


@pytest.fixture(scope="module")
def archive(checkout, tmp_path_factory):
    """The ZIP of `make package`, which builds none unless Bandit is clean."""
    command = [sys.executable, checkout / "scripts" / "package.py", tmp_path_factory.mktemp("dist")]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    with zipfile.ZipFile(process.stdout.strip()) as archive:
        yield archive


def test_the_zip_meets_the_plugin_repositorys_rules(archive, checkout):
    names = archive.namelist()
    assert {name.split("/")[1] for name in names} == {
        *("__init__.py", "metadata.txt", "LICENSE", "README.md"),
        *("algorithms", "bridge", "core", "provider", "resources"),
    }
    assert all(name.startswith("nondetect/") and "__pycache__" not in name for name in names)
    resources = (path for path in (checkout / "resources").rglob("*.*") if path.suffix not in (".pyc", ".ts"))
    assert {f"nondetect/{path.relative_to(checkout)}" for path in resources} <= set(names)
    parser = configparser.ConfigParser()
    parser.read_string(archive.read("nondetect/metadata.txt").decode())
    metadata = parser["general"]
    for key in ("name", "description", "qgisMinimumVersion", "author", "email", "tracker", "repository"):
        assert metadata[key]
    assert metadata["version"] == nondetect.__version__
    assert "scikit-sparse" in metadata["about"] and f"nondetect/{metadata['icon']}" in names


def test_the_main_job_in_a_new_profile_of_a_stock_qgis(archive, tmp_path):
    archive.extractall(tmp_path / "profiles" / "default" / "python" / "plugins")
    # The system's Python never sees the project's environment. These hide copies that it might have of its own, one
    # as a build for another NumPy fails, and show that rasterio is not imported.
    shadows = tmp_path / "shadows"
    shadows.mkdir()
    (shadows / "sksparse.py").write_text("raise ValueError('numpy.dtype size changed')")
    for name in ("triangle", "threadpoolctl", "pandas", "shapely"):
        (shadows / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    (shadows / "rasterio.py").write_text("import os; os._exit(9)")
    environment = {
        **dict.fromkeys(("HOME", "QGIS_CUSTOM_CONFIG_PATH", "TMPDIR"), str(tmp_path)),
        **{"PATH": os.defpath, "LANG": "C.UTF-8", "QT_QPA_PLATFORM": "offscreen", "PYTHONPATH": str(shadows)},
    }

    def qgis_process(*words):
        program = shutil.which("qgis_process.bin") or "qgis_process"
        process = subprocess.run([program, *words], env=environment, cwd=tmp_path, capture_output=True, text=True)
        assert process.returncode == 0, process.stderr
        return process.stdout

    qgis_process("plugins", "enable", "nondetect")
    qgis_process("run", "nondetect:simulate", "--", "SITES=120", "CELLS=100", "OUTPUT=samples.gpkg")
    answer = qgis_process(
        *("--json", "run", "nondetect:interpolate", "--", "INPUT=samples.gpkg", "VALUE_FIELD=value"),
        *("CENSOR_FIELD=censor", "TRANSFORM=log", "STRUCTURE=single", "MAX_NODES=500", "PIXEL_SIZE=200"),
        *("PREDICTION=map.tif", "REPORT=report.html"),
    )
    assert "SciPy block Cholesky factorises and SciPy Delaunay meshes" in answer
    assert json.loads(answer)["results"]["CONVERGED"]
    dataset = gdal.Open(str(tmp_path / "map.tif"))
    least, greatest = dataset.GetRasterBand(1).ComputeRasterMinMax(False)
    assert 0 < least < 2 < greatest  # The example's median is 2.
    assert (tmp_path / "report.html").stat().st_size > 10_000
