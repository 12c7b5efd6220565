import importlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import nondetect
from nondetect.core.errors import Cancelled, InputError, NondetectError
from nondetect.core.progress import Silent
from nondetect.core.support.workers import pool
from nondetect.core.support.workers.interpreters import interpreters_in
from nondetect.core.support.workers.runner import INLINE, open_runner, starting_early

HERE = Path(__file__).parent


@pytest.fixture
def tasks(monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    return importlib.import_module("worker_tasks")


class Log(Silent):
    def __init__(self, cancel_after=None):
        self.fractions, self.infos, self.warnings = [], [], []
        self.update, self.info, self.warn = self.fractions.append, self.infos.append, self.warnings.append
        self.cancel_after = cancel_after

    def cancelled(self):
        return self.cancel_after is not None and len(self.infos) >= self.cancel_after


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize("kind", ["inline", "processes", "executor"])
def test_every_runner_keeps_the_order_and_forwards_progress_and_errors(tasks, kind):
    log = Log()
    with ThreadPoolExecutor(2) as threads, open_runner(2, None if kind == "processes" else threads) as runner:
        runner = INLINE if kind == "inline" else runner
        assert runner.map(tasks.square, range(5), log) == [0, 1, 4, 9, 16]
        assert runner.map(tasks.square, []) == []
        with pytest.raises(InputError, match=r"^Row 3 is wrong\.$"):
            runner.map(tasks.fail, ["input"])
    assert sorted(log.infos) == [f"info {item}" for item in range(5)]
    assert sorted(log.warnings) == [f"warning {item}" for item in range(5)]
    assert log.fractions == sorted(log.fractions) and log.fractions[-1] == 1


def test_workers_last_for_the_block_and_no_longer(tasks):
    with open_runner(2) as runner:
        first = runner.map(tasks.process_id, [0, 1])
        assert runner.map(tasks.process_id, [0, 1]) == first
    assert len({*first, os.getpid()}) == 3
    assert not any(map(psutil.pid_exists, first))


def test_early_workers_import_before_their_first_task_and_serve_only_their_own_thread(tasks, tmp_path, monkeypatch):
    (tmp_path / "signs.py").write_text("import os\nopen(f'{__file__}.{os.getpid()}.seen', 'x').close()")
    monkeypatch.syspath_prepend(tmp_path)

    def process_ids():
        with open_runner(2) as runner:
            return set(runner.map(tasks.process_id, [0, 1]))

    with starting_early(2, ["signs", "a_module_that_is_missing"]), ThreadPoolExecutor(1) as thread:
        deadline = time.monotonic() + 120
        while len(signs := list(tmp_path.glob("*.seen"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        early = {int(path.suffixes[-2][1:]) for path in signs}
        assert not thread.submit(process_ids).result() & early
        assert process_ids() == early
        assert not any(map(psutil.pid_exists, early))


def test_early_workers_end_when_the_input_is_refused():
    before = set(psutil.Process().children())
    with pytest.raises(InputError), starting_early(2, []):
        started = set(psutil.Process().children()) - before
        raise InputError("Row 3 is wrong.")
    assert len(started) == 2 and not any(process.is_running() for process in started)


def test_an_idle_worker_takes_over_from_a_busy_one(tasks, tmp_path):
    # Items 0 and 2 belong to the first worker, and 0 cannot end until 2 has run.
    items = [(tmp_path / "0", tmp_path / "2"), (tmp_path / "1", tmp_path / "0"), (tmp_path / "2", tmp_path / "0")]
    with open_runner(2) as runner:
        processes, found = zip(*runner.map(tasks.wait_for_file, items))
    assert all(found) and processes[2] == processes[1] != processes[0]


def test_a_shared_object_travels_once(tasks):
    shared, before = tasks.CountsTrips(), tasks.CountsTrips.trips
    with open_runner(1) as runner:
        runner.map(tasks.process_id, [(shared, index) for index in range(8)])
    assert tasks.CountsTrips.trips == before + 1


def test_tasks_on_threads_get_items_of_their_own():
    def note(item, progress):
        item.append("here")
        return len(item)

    shared = []
    with ThreadPoolExecutor(2) as threads, open_runner(executor=threads) as runner:
        assert runner.map(note, [shared] * 3) == [1, 1, 1] and not shared


def test_blas_has_one_thread_and_a_worker_has_no_qgis(tasks, monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.setenv(name, "2")
    with open_runner(1) as runner:
        (worker,) = runner.map(tasks.surroundings, [0])
    assert worker["threads"] == {1} and not {"qgis", "PyQt5", "pytest"} & worker["modules"]
    INLINE.map(tasks.surroundings, [0])
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        assert INLINE.map(tasks.surroundings, [0])[0]["threads"] == {1}
        assert threadpool_info() == before


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("segfault", r"crashed \((Segmentation fault|Access violation)\).*worker_tasks.py.* in fail"),
        ("killed", r"crashed \(exit status 9\)" if sys.platform == "win32" else "memory ran out"),
    ],
)
def test_a_dead_worker_gives_a_clear_error_and_the_runner_recovers(tasks, how, message):
    with open_runner(2) as runner:
        with pytest.raises(NondetectError, match=message):
            runner.map(tasks.fail, ["sleep", how])
        assert runner.map(tasks.square, [2, 3]) == [4, 9]


def test_a_bug_keeps_its_type_and_its_traceback(tasks):
    with open_runner(1) as runner, pytest.raises(ZeroDivisionError) as caught:
        runner.map(tasks.fail, ["bug"])
    assert "1 / 0" in str(caught.value.__cause__)


def test_cancel_ends_workers_that_never_look_up(tasks):
    log = Log(cancel_after=2)
    with open_runner(2) as runner:
        with pytest.raises(Cancelled):
            runner.map(tasks.announce_and_sleep, range(4), log)
        assert len(log.infos) == 2 and not any(psutil.pid_exists(int(process)) for process in log.infos)


def test_a_worker_ends_when_its_host_is_killed():
    host_code = (
        "import worker_tasks\n"
        "from nondetect.core.progress import Silent\n"
        "from nondetect.core.support.workers.runner import open_runner\n"
        "log = Silent(); log.info = lambda line: print(line, flush=True)\n"
        "with open_runner(1) as runner: runner.map(worker_tasks.announce_and_sleep, [0], log)"
    )
    with subprocess.Popen([sys.executable, "-c", host_code], cwd=HERE, stdout=subprocess.PIPE) as host:
        worker = psutil.Process(int(host.stdout.readline()))
        host.kill()
    deadline = time.monotonic() + 60
    # An orphan stays a zombie where the first process does not collect it, as in a container.
    with suppress(psutil.NoSuchProcess):
        while worker.is_running() and (sys.platform == "win32" or worker.status() != psutil.STATUS_ZOMBIE):
            if time.monotonic() > deadline:
                worker.kill()
                pytest.fail("The worker outlived its host.")
            time.sleep(0.02)


def test_the_package_may_have_any_name_and_the_script_needs_no_main_guard(tmp_path):
    package = tmp_path / "мои плагины" / "nondetect-main"
    root = Path(nondetect.__file__).parent
    shutil.copytree(root / "core", package / "core")
    shutil.copy(root / "__init__.py", package)
    (package / "task.py").write_text("import os\ndef where(item, progress): return __name__, __file__, os.getpid()")
    (tmp_path / "host.py").write_text(
        "import importlib, os, sys\n"
        "print('started', file=open('starts', 'a'), flush=True)\n"
        "sys.path.append(sys.argv[1])\n"
        "task = importlib.import_module('nondetect-main.task')\n"
        "sys.path.pop()\n"
        "with importlib.import_module('nondetect-main.core.support.workers.runner').open_runner(1) as runner:\n"
        "    name, file, process = runner.map(task.where, [0])[0]\n"
        "print(name, file == task.__file__, process != os.getpid())"
    )
    output = subprocess.check_output([sys.executable, "host.py", package.parent], cwd=tmp_path, text=True)
    assert output.split() == ["nondetect-main.task", "True", "True"]
    assert (tmp_path / "starts").read_text() == "started\n"


def test_an_unsuitable_interpreter_gives_way_to_the_next(tasks, tmp_path, monkeypatch):
    broken = script(tmp_path / "python3", "#!/bin/sh\nexit 1\n")
    monkeypatch.setattr(pool, "find_interpreters", lambda: [str(tmp_path / "absent"), broken, sys.executable])
    log = Log()
    with open_runner(2, progress=log) as runner:
        assert os.getpid() not in runner.map(tasks.process_id, [0, 1], log)
    assert not log.warnings


def test_with_another_numpy_the_work_runs_in_process_and_says_so_once(tasks, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("__version__ = '0.1'")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NONDETECT_PYTHON", sys.executable)
    log = Log()
    with open_runner(2, progress=log) as runner:
        assert runner.map(tasks.process_id, [0, 1]) == runner.map(tasks.process_id, [0, 1]) == [os.getpid()] * 2
        assert runner.workers == 1
    (warning,) = log.warnings
    assert "it has numpy 0.1" in warning and "runs in this process" in warning


@pytest.mark.parametrize(
    ("platform", "program", "prefix", "python"),
    [
        ("win32", "OSGeo4W/bin/qgis-ltr-bin.exe", "OSGeo4W/apps/Python312", "OSGeo4W/apps/Python312/python.exe"),
        ("win32", "OSGeo4W/bin/qgis-bin.exe", "OSGeo4W/apps/Python39", "OSGeo4W/bin/python3.exe"),
        ("win32", "env/Library/bin/qgis.exe", "env", "env/python.exe"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "elsewhere", "QGIS.app/Contents/MacOS/bin/python3"),
        ("darwin", "QGIS.app/Contents/MacOS/QGIS", "elsewhere", "QGIS.app/Contents/MacOS/python"),
    ],
)
def test_python_is_found_in_qgis_installations_and_qgis_is_never_started(tmp_path, platform, program, prefix, python):
    program, python = script(tmp_path / program, ""), script(tmp_path / python, "")
    assert interpreters_in(program, [str(tmp_path / prefix)], platform) == [python]


@pytest.mark.parametrize("workers", [0, -1, 1.5, 1000])
def test_a_senseless_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="WORKERS"), open_runner(workers):
        pass
