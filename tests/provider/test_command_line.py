"""The repeat command, through the real shell of the platform. These tests need no QGIS."""

import json
import os
import subprocess
import sys

import pytest

from nondetect.provider.command_line import command_line

WORDS = [
    "run",
    "INPUT=C:\\Site data\\Smith & Sons\\it's.csv|layername=a",
    "FOLDER=C:\\Site data\\",
    "FLAG_CODES=U=<;J=detect",
    'SOURCE_CRS=WKT:PROJCRS["Plant grid (old)",UNIT["metre",1]]',
]


def test_the_shell_hands_over_the_same_words(tmp_path, monkeypatch):
    (tmp_path / "show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    windows = sys.platform == "win32"
    launcher = tmp_path / ("qgis_process-qgis-ltr.bat" if windows else "qgis_process")
    call = f'"{sys.executable}" "{tmp_path / "show.py"}"'
    launcher.write_text(f"@{call} %*\n" if windows else f'#!/bin/sh\n{call} "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("OSGEO4W_ROOT", "C:\\OSGeo4W")
    line = command_line(WORDS, "on the selected features only", "C:/OSGeo4W/apps/qgis-ltr")
    assert json.loads(subprocess.check_output(line, shell=True, text=True)) == WORDS


@pytest.mark.parametrize(
    ("root", "prefix", "start"),
    [
        ("C:\\OSGeo4W", "C:/OSGeo4W/apps/qgis", 'qgis_process-qgis.bat run "A=\\"R^^^&D\\""'),
        ("C:\\OSGeo4W", "C:\\OSGeo4W\\apps\\qgis-ltr\\.", 'qgis_process-qgis-ltr.bat run "A=\\"R^^^&D\\""'),
        (None, "C:/conda/envs/gis/Library", 'qgis_process run "A=\\"R^&D\\""'),
    ],
)
def test_windows_gets_its_launcher_and_its_quotes(monkeypatch, root, prefix, start):
    monkeypatch.setenv("OSGEO4W_ROOT", root) if root else monkeypatch.delenv("OSGEO4W_ROOT", raising=False)
    assert command_line(["run", 'A="R&D"'], "note", prefix, "win32") == f"{start} & rem note"
