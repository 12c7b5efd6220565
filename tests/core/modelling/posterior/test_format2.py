"""Files in format 2 keep their predictions, and every kind of field comes back from one."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nondetect.core import InputError, Interpolator
from nondetect.core.modelling.fields.curves import Course, Season
from nondetect.core.modelling.fields.field import Field
from nondetect.core.modelling.fields.geometry import Geometry
from nondetect.core.modelling.fields.knots import KnotField
from nondetect.core.modelling.fields.levels import SiteLevels
from nondetect.core.modelling.fields.product import Product
from nondetect.core.modelling.fields.spde import MeshField
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.modelling.posterior.ndfit import load_fit, save_fit
from nondetect.core.progress import SILENT
from nondetect.core.support.archive import Archive, Folder, without_arrays, write_archive
from nondetect.tests.core.modelling.posterior.test_ndfit import assert_same, holds, npy

SITE = Path(__file__).with_name("format2") / "site.ndfit"
EXPECTED = json.loads(SITE.with_name("expected.json").read_text())
POINTS = np.random.default_rng(1).random((80, 2))
TURNED = Geometry(-35.0, 2.5, POINTS[:6].reshape(3, 2, 2))


@pytest.mark.parametrize("case", EXPECTED["cases"], ids=lambda case: " ".join(case["request"]) or "defaults")
def test_a_format_2_file_gives_the_predictions_it_gave_when_it_was_saved(case):
    model = Interpolator.load(SITE).set_params(progress=SILENT)
    found = model.summarise((EXPECTED["x"], EXPECTED["y"]), threshold=EXPECTED["threshold"], **case["request"])
    for name, values in case["answer"].items():
        # The draws are Float32, and sums of them differ between BLAS libraries.
        np.testing.assert_allclose(found[name], values, rtol=1e-4, atol=1e-6)


def test_every_part_of_a_format_2_file_is_read(tmp_path):
    save_fit(load_fit(SITE), tmp_path / "again.ndfit")
    with np.load(SITE) as first, np.load(tmp_path / "again.ndfit") as second:
        assert holds({**json.loads(second["fit.json"]), "version": 2}, json.loads(first["fit.json"]))
        for name in set(first.files) - {"fit.json"}:
            np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def test_the_newer_settings_are_saved(tmp_path):
    fit = load_fit(SITE)
    settings = replace(fit.settings, smoothness=0.7, boundary_is_barrier=True, select_covariates=True)
    save_fit(replace(fit, settings=settings), tmp_path / "again.ndfit")
    assert load_fit(tmp_path / "again.ndfit").settings == settings


@pytest.mark.parametrize(
    "make",
    [
        Season,
        lambda: SiteLevels(np.array([0, 2, 7])),
        lambda: KnotField.at(POINTS, 50, smoothness=1.7, geometry=TURNED, earlier=16),
        lambda: Product(MeshField(build_mesh(POINTS, 0.5, 0.5), geometry=TURNED), Course(30.5, 40.0, 4)),
    ],
    ids=["season", "site levels", "smooth knots", "changing mesh"],
)
def test_the_fields_that_the_file_lacks_come_back_whole(make, tmp_path):
    field, arrays = make(), {}
    write_archive(tmp_path / "field.zip", without_arrays(field.saved(), "field", arrays), arrays)
    with zipfile.ZipFile(tmp_path / "field.zip") as members:
        archive = Archive(members, (tmp_path / "field.zip").stat().st_size)
        assert_same(field, Field.load_any(Folder(archive, archive.document, "field")))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("correlations/nugget_sd", lambda array: 2 - np.eye(2), "correlation is not possible"),
        ("samples/known", lambda array: array + 1, "site that does not exist"),
        ("others/0/fields/0/draws", lambda array: array[:, 1:], "has the shape"),
        ("effects/0/ladder", lambda array: -array, "does not rise"),
        ("fields/5/years", lambda array: -array, "drift is not valid"),
        ("fields/0/geometry/barriers", lambda array: array[:, 0], "has 2 dimensions"),
    ],
)
def test_newer_arrays_that_break_the_schema_are_refused(tmp_path, name, change, message):
    with np.load(SITE) as arrays:
        changed = {f"{name}.npy": npy(change(arrays[name]))}
    with zipfile.ZipFile(SITE) as source, zipfile.ZipFile(tmp_path / "altered.ndfit", "w") as target:
        for member in source.namelist():
            target.writestr(member, changed.get(member) or source.read(member))
    with pytest.raises(InputError, match=f"damaged.*{message}"):
        load_fit(tmp_path / "altered.ndfit")
