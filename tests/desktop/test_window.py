"""The real QGIS window under Xvfb. `make screenshots` keeps the pictures for the tutorial."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from nondetect.core.products.simulation.monitoring import MonitoringSettings, simulate_monitoring

# Beside enabling the plugin, these keep QGIS 3.22 and 3.40 from asking the internet for news and updates.
SETTINGS = """
[PythonPlugins]
nondetect=true
processing=true
[qgis]
checkVersion=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true
[plugin-manager]
automatically-check-for-updates=false
[app]
plugin_installer\\checkOnStart=false
news-feed\\items\\httpsfeedqgisorg\\disabled=true
"""


@pytest.fixture(scope="module")
def display():
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-dpi", "96", "-nolisten", "tcp"],
        stdout=subprocess.PIPE,
        text=True,
    )
    with server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


@pytest.fixture(scope="module")
def site():
    return simulate_monitoring(MonitoringSettings(wells=16, quarters=8, cells=20))


@pytest.fixture(scope="module")
def seen(display, checkout, site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    site.write_results(folder / "lab.csv")
    site.write_wells(folder / "wells.csv")
    profile = folder / "profiles" / "default"
    for inner in ("QGIS", "python/plugins"):
        (profile / inner).mkdir(parents=True)
    (profile / "QGIS" / "QGIS3.ini").write_text(SETTINGS)
    (profile / "python" / "plugins" / "nondetect").symlink_to(checkout)
    environment = {
        **os.environ,
        "DISPLAY": display,
        "QT_QPA_PLATFORM": "xcb",
        "PATH": f"/usr/bin:{os.environ['PATH']}",
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "TMPDIR": str(folder),
        "NONDETECT_DESKTOP_FOLDER": str(folder),
    }
    script = Path(__file__).with_name("newcomer.py")
    program = shutil.which("qgis.bin") or "qgis"
    command = [program, "--nologo", "--noversioncheck", "--profiles-path", folder, "--code", script]
    process = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, timeout=900)
    assert (folder / "seen.json").exists(), process.stderr
    seen = json.loads((folder / "seen.json").read_text())
    assert "error" not in seen, f"{seen['error']}\nSee {folder / 'failure.png'}"
    if "NONDETECT_SCREENSHOTS" in os.environ:
        for name in ("dialog", "dialog-outputs", "window", "animation"):
            shutil.copy(folder / f"{name}.png", os.environ["NONDETECT_SCREENSHOTS"])
    return seen


def test_the_dialog_asks_only_for_what_a_newcomer_needs(seen):
    samples = {"INPUT", "VALUE_FIELD", "CENSOR_FIELD", "LIMIT_FIELD", "X_FIELD", "Y_FIELD", "SOURCE_CRS", "BOUNDARY"}
    outputs = {"PREDICTION", "UNCERTAINTY", "EXCEEDANCE", "LOWER", "UPPER", "REPORT", "MODEL", "DRAWS"}
    first_release = samples | {"METHOD", "THRESHOLD", "PIXEL_SIZE"} | outputs
    assert set(seen["shown"]) == first_release | {"DATE_FIELD", "ANALYTE"}


def test_cancel_ends_the_run_and_leaves_no_layer_or_process(seen):
    assert seen["running_when_cancelled"]
    after = seen["after_cancel"]
    assert after["layers"] == ["Example boundary", "Example samples", "True surface"]
    assert "Cancelled" in after["log"] and "Traceback" not in after["log"]
    assert after["children"] == []


def test_the_window_stays_responsive(seen):
    # The main thread took these readings, so it was free at each of them.
    assert len({percent for percent in seen["percents"] if 0 < percent < 100}) >= 5


def test_the_maps_appear_named_and_styled(seen):
    for name in ("value: prediction", "value: uncertainty", "value: probability above 5"):
        assert seen["layers"].get(name) == "singlebandpseudocolor", seen["log"]
    assert len(seen["layers"]) == 6
    assert "is not a parameter" not in seen["log"]


def test_batch_mode_maps_each_analyte(seen):
    assert seen["batch"]["layers"] == ["surface: prediction", "uncensored: prediction"], seen["batch"]["log"]


def test_two_raw_files_become_an_animated_plume(seen):
    found = seen["site"]
    assert len(found["outlines"]) == 8, seen["logs"]
    assert found["maps"] == [f"Benzene on {date}: prediction" for date in found["outlines"]]
    # A frame is a month, and may hold the day on which one map gives way to the next.
    first, middle, last = (frame["maps"] for frame in found["frames"])
    assert first == found["maps"][:1] and last[-1] == found["maps"][-1]
    assert 1 <= len(middle) <= 2 and set(middle) <= set(found["maps"][2:-2])
    assert len({frame["picture"] for frame in found["frames"]}) == 3


def test_the_trends_are_those_of_the_true_plume(seen, site):
    days = site.samples.places.date
    start, end = (site.concentration(site.wells, day) for day in (days.min(), days.max()))
    # A well that triples, or falls to a third, and is then or was then well above the limit.
    clear = (np.abs(np.log(end / start)) > np.log(3)) & (np.maximum(start, end) > 20)
    expected = {name: "rising" if rises else "falling" for name, rises in zip(site.names[clear], (end > start)[clear])}
    assert expected and expected.items() <= seen["site"]["trends"].items()


def test_the_log_speaks_plainly(seen):
    log = seen["logs"]["Fit model"]
    assert "Transform: " in log and "Time: from 2015" in log
    assert not any(word in log for word in ("likelihood", "Jacobian", "kurtosis"))


def test_the_plugin_unloads_and_loads_again(seen):
    assert seen["unloaded"] and seen["reloaded"]
