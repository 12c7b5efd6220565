"""Tasks for the runner's tests, in a module that a worker process can import."""

import faulthandler
import os
import sys
import time
from pathlib import Path

from nondetect.core.errors import InputError


def square(item, progress):
    progress.update(0.5)
    progress.info(f"info {item}")
    progress.warn(f"warning {item}")
    return item * item


def process_id(item, progress):
    return os.getpid()


def surroundings(item, progress):
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_info

    return {"threads": {pool["num_threads"] for pool in threadpool_info()}, "modules": set(sys.modules)}


def fail(how, progress):
    if how == "input":
        raise InputError("Row 3 is wrong.")
    if how == "segfault":
        faulthandler._read_null()  # On Windows, ctypes would turn the crash into an exception.
    if how == "killed":
        os.kill(os.getpid(), 9)
    if how == "sleep":
        time.sleep(600)
    return 1 / 0


def announce_and_sleep(item, progress):
    progress.info(str(os.getpid()))
    time.sleep(600)


def wait_for_file(item, progress):
    """Makes one file, then waits for another."""
    make, wanted = item
    Path(make).touch()
    deadline = time.monotonic() + 60
    while not Path(wanted).exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    return os.getpid(), Path(wanted).exists()


class CountsTrips:
    trips = 0

    def __reduce__(self):
        CountsTrips.trips += 1
        return (CountsTrips, ())
