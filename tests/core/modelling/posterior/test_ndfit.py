import csv
import io
import json
import struct
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from nondetect.core import InputError, Interpolator
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.posterior.draws_csv import write_draws
from nondetect.core.modelling.posterior.ndfit import load_fit, save_fit
from nondetect.core.reading.samples.reading import read_samples
from nondetect.core.settings import FitSettings

WELLS = Path(__file__).with_name("format1") / "wells.ndfit"


def assert_same(first, second):
    """Walks the dataclasses, so an attribute that is added to a fit and not to the format fails here."""
    if is_dataclass(first):
        assert type(first) is type(second)
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, dict):
        assert_same(tuple(first.items()), tuple(second.items()))
    elif isinstance(first, tuple):
        assert isinstance(second, tuple) and len(first) == len(second)
        for pair in zip(first, second):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(first, second)


def members():
    with zipfile.ZipFile(WELLS) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def altered(folder, changes):
    with zipfile.ZipFile(folder / "altered.ndfit", "w") as archive:
        for name, content in {**members(), **changes}.items():
            if content is not None:
                archive.writestr(name, content)
    return folder / "altered.ndfit"


def with_document(folder, **changes):
    return altered(folder, {"fit.json": json.dumps({**json.loads(members()["fit.json"]), **changes})})


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_a_format_1_file_gives_the_predictions_it_gave_when_it_was_saved():
    expected = json.loads(WELLS.with_name("expected.json").read_text())
    model = Interpolator.load(WELLS)
    assert {name: model.summary_[name] for name in expected["summary"]} == expected["summary"]
    for target in ("measurement", "surface"):
        found = model.summarise((expected["x"], expected["y"]), threshold=expected["threshold"], target=target)
        for name, values in expected[target].items():
            # The draws are Float32, and sums of them differ between BLAS libraries.
            np.testing.assert_allclose(found[name], values, rtol=1e-4, atol=1e-6)


def holds(whole, part):
    """Whether a document has everything that another has."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_every_part_of_a_format_1_file_is_read(tmp_path):
    save_fit(load_fit(WELLS), tmp_path / "again.ndfit")
    with zipfile.ZipFile(tmp_path / "again.ndfit") as again:
        assert holds(json.loads(again.read("fit.json")), {**json.loads(members()["fit.json"]), "version": 2})
    with np.load(WELLS) as first, np.load(tmp_path / "again.ndfit") as second:
        assert_same(
            *({name: each[name] for name in sorted(each.files) if name != "fit.json"} for each in (first, second))
        )


@pytest.mark.parametrize("method", ["approximate", "gibbs"])
def test_a_new_fit_comes_back_whole(tmp_path, method):
    x, y, noise = np.random.default_rng(2).uniform(size=(3, 60))
    samples = read_samples(x, y, np.maximum(np.sin(4 * x) + noise, 0.5), flags=np.sin(4 * x) + noise < 0.5)
    settings = FitSettings("none", structure="single", method=method, max_nodes=150, chains=2, warmup=10, iterations=20)
    fit = fit_samples(samples, settings)
    save_fit(fit, tmp_path / "моя модель.ndfit")
    assert_same(fit, load_fit(tmp_path / "моя модель.ndfit"))


def test_a_file_cut_anywhere_is_refused(tmp_path):
    whole = WELLS.read_bytes()
    for length in (0, 3, 100, len(whole) // 2, len(whole) - 1):
        (tmp_path / "cut.ndfit").write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged or incomplete"):
            load_fit(tmp_path / "cut.ndfit")


def test_a_changed_byte_is_refused_or_changes_nothing(tmp_path):
    whole, fit, refused = WELLS.read_bytes(), load_fit(WELLS), 0
    for position in np.random.default_rng(4).integers(len(whole), size=100):
        damaged = bytearray(whole)
        damaged[position] ^= 0x55
        (tmp_path / "changed.ndfit").write_bytes(damaged)
        try:
            assert_same(fit, load_fit(tmp_path / "changed.ndfit"))
        except InputError:
            refused += 1
    assert refused > 80  # The rest fall on ZIP headers that nothing reads.


def test_foreign_newer_and_missing_files_are_told_apart(tmp_path):
    (tmp_path / "table.ndfit").write_text("x,y,value\n")
    np.savez(tmp_path / "arrays.npz", a=[1])
    for path in (tmp_path / "table.ndfit", tmp_path / "arrays.npz", with_document(tmp_path, format="other")):
        with pytest.raises(InputError, match="is not a Nondetect fit"):
            load_fit(path)
    with pytest.raises(InputError, match="newer Nondetect, in format 3"):
        load_fit(with_document(tmp_path, version=3))
    with pytest.raises(InputError, match="Cannot open"):
        load_fit(tmp_path / "absent.ndfit")


def test_oversized_content_is_refused_before_it_is_unpacked(tmp_path):
    content = bytearray(WELLS.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 4_000_000_000)  # a member's unpacked size
    (tmp_path / "bomb.ndfit").write_bytes(content)
    with pytest.raises(InputError, match="too large to be a Nondetect fit"):
        load_fit(tmp_path / "bomb.ndfit")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with pytest.raises(InputError, match="not as long as its header says"):
        load_fit(altered(tmp_path, {"samples/lower.npy": header.getvalue()}))


class MakesFile:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_in_the_file_is_never_run(tmp_path):
    trap = npy(np.array([MakesFile(tmp_path / "ran")], dtype=object))
    with pytest.raises(InputError, match="holds object"):
        load_fit(altered(tmp_path, {"samples/x.npy": trap}))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("points", lambda array: None, "is missing"),
        ("points", lambda array: array[1:], "has the shape"),
        ("fields/1/draws", lambda array: array[:, 1:], "has the shape"),
        ("fields/0/draws", lambda array: array * np.nan, "NaN"),
        ("fields/0/triangles", lambda array: array + 1, "node that does not exist"),
        ("fields/0/triangles", lambda array: array - 1, "node that does not exist"),
        ("fields/0/triangles", lambda array: array * 1.0, "not int"),
        ("parameters", lambda array: -array, "not above 0"),
        ("samples/upper", lambda array: array - 1, "not an interval"),
        ("boundary/ring_sizes", lambda array: array + 1, "do not add up"),
    ],
)
def test_arrays_that_break_the_schema_are_refused(tmp_path, name, change, message):
    array = change(np.load(io.BytesIO(members()[f"{name}.npy"])))
    with pytest.raises(InputError, match=f"damaged.*{message}"):
        load_fit(altered(tmp_path, {f"{name}.npy": None if array is None else npy(array)}))


@pytest.mark.parametrize(
    "change",
    [{"working_crs": "nonsense"}, {"transform": {"name": "exp", "unit": 1}}, {"fields": []}, {"converged": "no"}],
)
def test_documents_that_break_the_schema_are_refused(tmp_path, change):
    with pytest.raises(InputError, match="damaged"):
        load_fit(with_document(tmp_path, **change))


def test_the_draws_table_has_a_row_for_each_step_and_no_formula(tmp_path):
    traces = {"range": np.array([[0.1, 0.2], [0.3, 1 / 3]]), "=dem, m": np.array([[1.0, 2], [3, -4]])}
    write_draws(replace(load_fit(WELLS), traces=traces), tmp_path / "draws.csv")
    with open(tmp_path / "draws.csv", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["chain", "draw", "range", "'=dem, m"]
    assert np.array(rows, dtype=float).tolist() == [[1, 1, 0.1, 1], [1, 2, 0.2, 2], [2, 1, 0.3, 3], [2, 2, 1 / 3, -4]]
