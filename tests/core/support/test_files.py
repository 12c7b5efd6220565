import errno
import os
import stat
import sys

import pytest

from nondetect.core.errors import Cancelled, InputError, NondetectError
from nondetect.core.support.files import check_writable, safe_cell, staged


def test_outputs_appear_together_and_stale_side_files_go(tmp_path):
    longest = 250 - len(str(tmp_path)) if sys.platform == "win32" else 240  # Windows limits the whole path.
    paths = [tmp_path / "карта 1.tif", tmp_path / ("n" * longest + ".csv")]
    paths[0].write_text("old")
    for ending in (".aux.xml", ".ovr"):
        (tmp_path / (paths[0].name + ending)).write_text("about the old map")
    with staged(paths) as temporaries:
        assert [path.suffix for path in temporaries] == [".tif", ".csv"]
        for temporary in temporaries:
            temporary.write_text("new")
        assert paths[0].read_text() == "old" and not paths[1].exists()
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(paths, "new")


@pytest.mark.parametrize(
    ("failure", "message"),
    [(Cancelled(), "Cancelled"), (OSError(errno.ENOSPC, "No space"), r"[/\\]map\.tif: the disk is full")],
)
def test_a_failure_leaves_the_earlier_output_and_nothing_else(tmp_path, failure, message):
    path = tmp_path / "map.tif"
    path.write_text("old")
    with pytest.raises(NondetectError, match=message), staged([path]) as outer, staged(outer) as (inner,):
        inner.write_text("half")
        raise failure
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["absent/map.tif"], "does not exist"),
        (["."], "is a folder"),
        (["map.tif", "./map.tif"], "Two outputs"),
        (["n" * 300], "too long"),
    ],
)
def test_unwritable_outputs_are_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        check_writable([f"{tmp_path}/{name}" for name in names])


def test_what_a_killed_process_left_goes_once_no_job_can_still_own_it(tmp_path):
    names = [".map[1].0123abcd.partial.tif", ".other.0123abcd.partial.tif", ".map[1].4567abcd.partial.tif"]
    for name in names:
        (tmp_path / name).touch()
    for name in names[:2]:
        os.utime(tmp_path / name, (0, 0))
    with staged([tmp_path / "map[1].tif"]) as (temporary,):
        temporary.touch()
    assert {path.name for path in tmp_path.iterdir()} == {*names[1:], "map[1].tif"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_earlier(folder):
    for name in ("map.tif", "map.tif.ovr", "wells.shp", "wells.dbf", "wells.qix", "report.html"):
        (folder / name).write_text("old")
    return contents(folder)


def write_new(folder, meanwhile=lambda: None):
    with staged([folder / "report.html", folder / "map.tif"], [folder / "wells.shp"]) as (report, raster, layer):
        assert layer.name == "wells.shp"
        for path in (report, raster, raster.with_suffix(".tif.aux.xml"), layer, layer.with_suffix(".dbf")):
            path.write_text("new")
        meanwhile()


NEW = ("report{}.html", "map{}.tif", "map{}.tif.aux.xml", "wells{}.shp", "wells{}.dbf")


def test_a_layer_replaces_all_the_files_of_the_earlier_one(tmp_path):
    write_earlier(tmp_path)
    write_new(tmp_path)
    assert contents(tmp_path) == {name.format(""): "new" for name in NEW}


def test_a_layer_is_staged_in_a_folder_that_is_no_more_private_than_any_other(tmp_path):
    (tmp_path / "plain").mkdir()
    with staged([], [tmp_path / "wells.gpkg"]) as (layer,):
        assert stat.S_IMODE(layer.parent.stat().st_mode) == stat.S_IMODE((tmp_path / "plain").stat().st_mode)
    assert [path.name for path in tmp_path.iterdir()] == ["plain"]


def test_results_that_cannot_be_put_in_place_are_kept_and_overwrite_nothing(tmp_path):
    before = write_earlier(tmp_path)
    (tmp_path / "map_new.tif").write_text("the user's own")

    def block():
        (tmp_path / "wells.shp").unlink()
        (tmp_path / "wells.shp").mkdir()

    with pytest.raises(
        NondetectError, match=r"wells\.shp: .* kept as .*report_new2.html, .*map_new2.tif, .*wells_new2"
    ):
        write_new(tmp_path, block)
    (tmp_path / "wells.shp").rmdir()
    del before["wells.shp"]
    assert contents(tmp_path) == {**before, "map_new.tif": "the user's own", **{n.format("_new2"): "new" for n in NEW}}


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses to replace an open file")
@pytest.mark.parametrize("name", ["map.tif", "map.tif.ovr", "wells.dbf"])
def test_a_loaded_layer_is_found_before_the_work_and_costs_no_result_after_it(tmp_path, name):
    before = write_earlier(tmp_path)
    # Python opens a file as GDAL does: others may read and write it, but not rename or delete it.
    with (tmp_path / name).open("rb"):
        with pytest.raises(InputError, match="remove the layer from the project"):
            check_writable([tmp_path / "map.tif", tmp_path / "wells.shp"])
        with pytest.raises(NondetectError, match=r"remove the layer from the project.* kept as .*map_new\.tif"):
            write_new(tmp_path)
    assert contents(tmp_path) == {**before, **{each.format("_new"): "new" for each in NEW}}


def test_checking_changes_nothing(tmp_path):
    (tmp_path / "old.tif").write_text("old")
    check_writable([tmp_path / "old.tif", tmp_path / "new.tif"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_cannot_become_a_formula():
    for text in ("=SUM(A1)", "+cmd", "-1+2", "@A1", "\t=1", "  =1"):
        assert safe_cell(text) == "'" + text
    for text in ("-0.5", "+3", "<0.5", "soil=2", ""):
        assert safe_cell(text) == text
