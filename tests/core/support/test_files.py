import errno
import os

import pytest

from nondetect.core.errors import Cancelled, InputError, NondetectError
from nondetect.core.support.files import check_writable, safe_cell, staged


def test_outputs_appear_together_and_stale_side_files_go(tmp_path):
    paths = [tmp_path / "карта 1.tif", tmp_path / ("n" * 240 + ".csv")]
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
    [(Cancelled(), "Cancelled"), (OSError(errno.ENOSPC, "No space"), r"/map\.tif: the disk is full")],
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


def test_checking_changes_nothing(tmp_path):
    (tmp_path / "old.tif").write_text("old")
    check_writable([tmp_path / "old.tif", tmp_path / "new.tif"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_cannot_become_a_formula():
    for text in ("=SUM(A1)", "+cmd", "-1+2", "@A1", "\t=1", "  =1"):
        assert safe_cell(text) == "'" + text
    for text in ("-0.5", "+3", "<0.5", "soil=2", ""):
        assert safe_cell(text) == text
