"""The benchmarks' own arithmetic and bookkeeping."""

import sys

import numpy as np
import pytest

from nondetect.benchmarks import harness, jobs, meshes, paper
from nondetect.core.support.workers.runner import INLINE


def test_memory_is_summed_over_the_process_tree():
    hold = "import time; block = b'x' * 100_000_000; time.sleep(1)"
    parent = (
        "import subprocess, sys; block = b'x' * 100_000_000; "
        f"subprocess.run([sys.executable, '-c', {hold!r}]); print('done')"
    )
    _, gigabytes, output = jobs.measure([sys.executable, "-c", parent])
    assert 0.2 < gigabytes < 0.3
    assert output == "done\n"


def test_a_failed_command_is_not_a_measurement():
    with pytest.raises(RuntimeError, match="no such layer"):
        jobs.measure([sys.executable, "-c", "import sys; sys.exit('no such ' + 'layer')"])


def test_a_failed_case_stops_no_other_and_saved_results_print_again(tmp_path, capsys):
    cases = {"broken": lambda run: 1 / 0, "slow": lambda run: harness.Result([harness.Row("Time", run, "1 s", False)])}
    options = harness.make_parser("", cases).parse_args(["--output", str(tmp_path)])
    assert harness.run_cases("trial", cases, "2 s", options) == 1
    assert "not measured: broken" in capsys.readouterr().out
    options.saved = True
    assert harness.run_cases("trial", cases, "3 s", options) == 0
    assert "| Time | 1 s | 2 s | **missed** |" in capsys.readouterr().out


def test_the_floor_is_compared_on_the_same_replicates():
    floor = {index: {"mspe": value} for index, value in enumerate([0.5, 0.6, 0.7, 9.0])}
    ours = {index: {"mspe": 1.05 * floor[index]["mspe"]} for index in range(3)}
    against_paper, against_floor = paper.verdicts({"S3": ours, "floor": floor, "oracle": {}}, 50, 15)
    assert (against_paper.measured, against_paper.met) == (f"0.630 ± {0.105 / 3**0.5:.3f}", True)
    assert (against_floor.measured, against_floor.met) == ("5.0% ± 0.0%", False)


def test_the_study_resumes_where_it_stopped(tmp_path):
    def run(*extra):
        options = paper.make_options(["--output", str(tmp_path), "--sizes", "20", "--models", "floor", *extra])
        return paper.simulation(paper.Run(options, INLINE)).figures

    assert run("--replicates", "2") == {"planned": 2, "done": 2}
    before = {path: path.read_text() for path in tmp_path.rglob("*.json")}
    assert run("--replicates", "3", "--minutes", "-1") == {"planned": 3, "done": 2}
    assert run("--replicates", "3") == {"planned": 3, "done": 3}
    assert all(path.read_text() == text for path, text in before.items())  # each holds its own run's seconds


def test_meshes_come_near_the_size_asked_for():
    points = np.random.default_rng(1).random((3000, 2))
    assert len(meshes.even_mesh(points, 650, 0.3).nodes) == pytest.approx(650, rel=0.1)
    assert len(meshes.graded_mesh(points[:100], 3000).nodes) == pytest.approx(3000, rel=0.1)
