import subprocess
import sys

# In a process of its own, because the failure is a crash.
SCRIPT = """
import threading
import pyproj
from qgis.PyQt.QtCore import QRunnable, QThreadPool
from nondetect.provider.threads import keep_thread_state

local, finished = threading.local(), threading.Semaphore(0)

class Task(QRunnable):
    def run(self):
        keep_thread_state()
        local.runs = getattr(local, "runs", 0) + 1
        print(local.runs, pyproj.CRS.from_epsg(4326).is_geographic, flush=True)
        finished.release()

pool = QThreadPool()
pool.setMaxThreadCount(1)
for _ in range(3):
    pool.start(Task())
    finished.acquire(timeout=60)
pool.waitForDone()
"""


def test_pyproj_survives_several_tasks_on_one_of_qts_threads():
    process = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=300)
    assert (process.returncode, process.stdout.splitlines()) == (0, ["1 True", "2 True", "3 True"]), process.stderr
