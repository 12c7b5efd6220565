"""The script that a worker process starts with. It runs outside the package, and loads it as the host has it."""

from __future__ import annotations

import faulthandler
import importlib
import importlib.util
import json
import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing import connection
from typing import Any


def main() -> None:
    host = json.loads(os.environ.pop("NONDETECT_HOST"))
    faulthandler.enable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the host's to answer.
    _require("Python", "{}.{}".format(*sys.version_info), host["python"])
    pipe = getattr(connection, "PipeConnection", connection.Connection)
    threading.Thread(target=_exit_with_host, args=(pipe(host["lifeline"], writable=False),), daemon=True).start()
    sys.path[:] = host["path"]
    for library, version in host["libraries"].items():
        _require(library, importlib.import_module(library).__version__, version)
    _load_package(host["package"], host["folder"])
    serving = importlib.import_module(host["package"] + ".core.support.workers.serving")
    serving.serve(pipe(host["channel"]), sys.argv[1:])


def _require(name: str, found: str, wanted: str) -> None:
    if found != wanted:
        sys.exit(f"it has {name} {found}, not {wanted}")


def _exit_with_host(lifeline: Any) -> None:
    # Nothing is ever sent on this pipe: the read ends when the system closes the host's end.
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _load_package(name: str, folder: str) -> None:
    """Load from the folder, because the path may lead to another copy of that name, or to none."""
    if "." in name:
        importlib.import_module(name.rpartition(".")[0])
    spec = importlib.util.spec_from_file_location(name, os.path.join(folder, "__init__.py"))
    if spec is None or spec.loader is None:
        sys.exit(f"it cannot load {folder}")
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


if __name__ == "__main__":
    main()
