"""A QGIS whose Python lacks something. Each case needs a process of its own."""

import json
import os
import re
import subprocess
import sys

import pytest

from nondetect.provider import libraries

START = """
import json, os, sys
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback
import nondetect
application = QgsApplication([], False)
plugin = nondetect.classFactory(None)
plugin.initProcessing()

def run(name, **parameters):
    try:
        plugin.provider.algorithm(name).run(parameters, QgsProcessingContext(), QgsProcessingFeedback(False), {}, False)
    except QgsProcessingException as error:
        return str(error)
"""
LISTING = "{each.name(): [each.displayName(), each.group()] for each in plugin.provider.algorithms()}"


def in_qgis(before, answer, folder, python=sys.executable, **options):
    code = f"import sys\n{before}\n{START}\nprint(json.dumps({answer}), flush=True)\nos._exit(0)"
    process = subprocess.run([python, "-c", code], cwd=folder, capture_output=True, text=True, **options)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


@pytest.mark.parametrize(
    ("before", "message"),
    [
        # NumPy 1.20, as in the macOS bundles up to 3.40, has no numpy.typing.NDArray.
        (
            "import numpy.typing; del numpy.typing.NDArray; numpy.__version__ = '1.20.1'",
            r"NumPy is 1\.20\.1 where 1\.24 or later is needed.*Debian 12",
        ),
        ("sys.modules['scipy'] = None", r"SciPy is missing\. .*apt install python3-scipy"),
        ("import scipy; scipy.__version__ = '1.5.4'", r"SciPy is 1\.5\.4 where 1\.10 or later is needed"),
    ],
    ids=["old NumPy", "no SciPy", "old SciPy"],
)
def test_the_algorithms_appear_and_a_run_says_what_is_wrong(qgis_application, tmp_path, before, message):
    listed, error = in_qgis(before, f"[{LISTING}, run('simulate', OUTPUT='samples.gpkg')]", tmp_path)
    provider = qgis_application.processingRegistry().providerById("nondetect")
    assert listed == {each.name(): [each.displayName(), each.group()] for each in provider.algorithms()}
    assert re.search(message, error) and "Traceback" not in error


def test_a_report_is_refused_before_the_fit_without_matplotlib(tmp_path):
    error = in_qgis("sys.modules['matplotlib'] = None", "run('fit', INPUT='absent', REPORT='a.html')", tmp_path)
    assert "Matplotlib is missing" in error and not list(tmp_path.iterdir())


def test_pyproj_and_the_workers_get_qgis_database_when_pyproj_finds_none(tmp_path):
    # Debian's pyproj looks under sys.prefix, so in a new virtual environment it is as lost as in the macOS bundle.
    subprocess.run([sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path], check=True)
    python = tmp_path / "bin" / "python"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PROJ_")}
    environment["PATH"] = str(python.parent)
    lost = [python, "-c", "import pyproj; pyproj.datadir.get_data_dir()"]
    assert "DataDirError" in subprocess.run(lost, env=environment, capture_output=True, text=True).stderr
    (tmp_path / "task.py").write_text(
        "import os\n"
        "def name(code, progress):\n"
        "    import pyproj\n"
        "    return pyproj.CRS(code).name, os.getpid()\n"
        "def in_worker():\n"
        "    from nondetect.core.support.workers.runner import open_runner\n"
        "    with open_runner(1) as runner:\n"
        "        ((title, process),) = runner.map(name, [3310])\n"
        "    return title, process != os.getpid()\n"
    )
    answer = "[run('simulate', SITES=30, CELLS=50, OUTPUT='samples.gpkg'), task.in_worker()]"
    found = in_qgis("import task", answer, tmp_path, python, env=environment)
    assert found == [None, ["NAD83 / California Albers", True]]


@pytest.mark.parametrize(
    ("kind", "advice"),
    [("win32", "OSGeo4W Setup"), ("darwin", "scipy numpy=="), ("flatpak", "flatpak run"), ("conda", "conda install")],
)
def test_each_platform_gets_its_own_advice(kind, advice):
    assert advice in libraries.how_to_install(["scipy"], kind)
    assert libraries.how_to_renew(kind) != libraries.how_to_renew("linux")


def test_the_least_versions_are_stated_alike_everywhere(checkout):
    for module in ("numpy", "scipy"):
        title, _, least = libraries.LIBRARIES[module]
        version = ".".join(map(str, least))
        assert f'"{module}>={version}"' in (checkout / "pyproject.toml").read_text(encoding="utf-8")
        for page in ("metadata.txt", "docs/install.md"):
            assert f"{title} {version}" in (checkout / page).read_text(encoding="utf-8")
