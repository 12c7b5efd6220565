"""One worker process, seen from the host.

`multiprocessing` cannot start it: forking QGIS is unsafe, and spawning runs `sys.executable`, which may be QGIS, and
imports the user's script again. Only its pipes are used. They are inherited, so no other process can connect.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess  # nosec B404
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import numpy
import scipy

from ...errors import NondetectError

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",  # CHOLMOD asks OpenMP for four threads whatever OMP_NUM_THREADS says.
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# glibc would hand each large temporary back to the system, and the next one would pay for its pages again.
_KEEP_MEMORY = dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(256 * 2**20))
_WINDOWS_CRASHES = {0xC0000005: "Access violation", 0xC00000FD: "Stack overflow"}


class WorkerProcess:
    """Starts at once, and sends "ready" when it has found the host's Python, NumPy and SciPy and loaded the package."""

    def __init__(self, interpreter: str, modules: Sequence[str] = ()) -> None:
        self.ready = False
        self.channel, their_channel = Pipe()
        their_lifeline, self._lifeline = Pipe(duplex=False)
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        handles = [their_channel.fileno(), their_lifeline.fileno()]
        try:
            self._process = subprocess.Popen(  # nosec B603
                [interpreter, str(Path(__file__).with_name("bootstrap.py")), *modules],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                env=_environment(*handles),
                **_inheriting(handles),
            )
        except OSError:
            self._release()
            raise
        finally:
            their_channel.close()
            their_lifeline.close()

    def send(self, kind: str, content: Any = None) -> None:
        try:
            self.channel.send((kind, content))
        except OSError:
            raise self._death() from None

    def receive(self) -> tuple[str, Any]:
        try:
            return self.channel.recv()
        except (EOFError, OSError):
            raise self._death() from None

    def last_words(self) -> str:
        """The end of what the process printed."""
        self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - 20_000))
        return self._output.read().decode(errors="replace").strip()

    def stop(self) -> None:
        """End the process now. It holds nothing that needs saving."""
        self._process.kill()
        self._process.wait()
        self._release()

    def _release(self) -> None:
        self.channel.close()
        self._lifeline.close()
        self._output.close()

    def _death(self) -> NondetectError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=1)
        status = self._process.returncode
        if status == -9:
            return NondetectError(
                "A worker process was killed, most likely because memory ran out. Lower WORKERS or MAX_NODES."
            )
        cause = signal.strsignal(-status) if status and -signal.NSIG < status < 0 else f"exit status {status}"
        cause = _WINDOWS_CRASHES.get(status, cause)
        # The fault handler lists the innermost call first.
        calls = self.last_words().partition("Current thread")[2].splitlines()[1:2]
        place = f" It was in: {calls[0].strip()}." if calls else ""
        return NondetectError(
            f"A worker process crashed ({cause}), so the job was stopped.{place} If scikit-sparse or triangle is "
            "installed, set the environment variable NONDETECT_ENGINES=scipy to work without them."
        )


def _environment(channel: int, lifeline: int) -> dict[str, str]:
    host = {
        "channel": channel,
        "lifeline": lifeline,
        "python": "{}.{}".format(*sys.version_info),
        "libraries": {"numpy": numpy.__version__, "scipy": scipy.__version__},
        "path": [entry for entry in sys.path if isinstance(entry, str)],
        "package": __name__.rsplit(".", 4)[0],
        "folder": str(Path(__file__).parents[3]),
    }
    limits = dict.fromkeys(_THREAD_LIMITS, "1")
    return {**_KEEP_MEMORY, **os.environ, **_proj_data(), **limits, "NONDETECT_HOST": json.dumps(host)}


def _proj_data() -> dict[str, str]:
    """The folder of PROJ's database, which the host's pyproj may have been told in a way that no child inherits."""
    pyproj = sys.modules.get("pyproj")
    if pyproj is not None:
        with suppress(pyproj.exceptions.DataDirError):
            folder = pyproj.datadir.get_data_dir()
            # A wheel finds its own database, which may not suit the PROJ in another wheel.
            if not Path(folder).is_relative_to(Path(pyproj.__path__[0])):
                return dict.fromkeys(("PROJ_DATA", "PROJ_LIB"), folder)
    return {}


def _inheriting(handles: list[int]) -> dict[str, Any]:
    """The arguments that pass just these pipes to the child and, on Windows, open no console."""
    if sys.platform == "win32":
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        startup = subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
        return {"startupinfo": startup, "creationflags": subprocess.CREATE_NO_WINDOW}
    return {"pass_fds": handles}
