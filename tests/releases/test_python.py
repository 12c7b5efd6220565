"""Scripts that were written for a release still run. These tests need neither QGIS nor GDAL."""

import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import nondetect
import nondetect.core
from nondetect.core.reading.rasterfiles.interface import Window
from nondetect.core.reading.rasterfiles.library import open_raster
from nondetect.tests.releases.record import describe_class

HERE = Path(__file__).parent
RELEASED = [
    pytest.param(name, members, id=f"{path.parent.name}-{name}")
    for path in sorted(HERE.glob("*/python.json"))
    for name, members in json.loads(path.read_text(encoding="utf-8")).items()
]
# "auto" reads as "value" did, but stops where negative numbers are plainly limits, which "value" mapped as amounts.
NEW_DEFAULTS = {"nonpositive": "'auto'"}


@pytest.mark.parametrize(("name", "released"), RELEASED)
def test_a_public_class_keeps_its_members_and_their_parameters(name, released):
    kind = getattr(nondetect, name)
    assert kind is getattr(nondetect.core, name)
    today = describe_class(kind)
    for member, parameters in released.items():
        assert (today[member] is None) == (parameters is None), member
        for parameter, was in (parameters or {}).items():
            now = today[member][parameter]
            assert was["position"] in (None, now["position"]), (member, parameter)
            assert NEW_DEFAULTS.get(parameter, was["default"]) in ("required", now["default"]), (member, parameter)
        added = {key: each for key, each in (today[member] or {}).items() if key not in parameters}
        assert [key for key, each in added.items() if each["default"] == "required"] == [], member


def test_the_errors_keep_their_kinship():
    assert issubclass(nondetect.InputError, ValueError) and issubclass(nondetect.InputError, nondetect.NondetectError)
    assert issubclass(nondetect.Cancelled, nondetect.NondetectError)


def read(path):
    with closing(open_raster(str(path))) as raster:
        return raster.read(Window(0, 0, raster.layout.width, raster.layout.height)), raster.layout


@pytest.mark.parametrize("script", sorted(HERE.glob("*/map_from_python.py")), ids=lambda path: path.parent.name)
def test_the_example_script_finds_its_plume_with_workers(script, tmp_path):
    process = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    assert "runs in this process" not in process.stderr
    (values, layout), (widths, _) = read(tmp_path / "prediction.tif"), read(tmp_path / "uncertainty.tif")
    inside = np.isfinite(values)
    assert 0.7 < inside.mean() < 0.95 and (widths[inside] > 0).all()
    row, column = np.unravel_index(np.nanargmax(values), values.shape)
    west, size, _, north, _, _ = layout.geotransform
    peak = west + size * (column + 0.5), north - size * (row + 0.5)
    # The plume peaks at about 55 ng/L. The wells lie 0.03° apart, and the background moves the peak a little.
    place = Transformer.from_crs(layout.crs, 4326, always_xy=True).transform(*peak)
    assert place == pytest.approx((-120.1, 36.55), abs=0.05) and 30 < np.nanmax(values) < 110
