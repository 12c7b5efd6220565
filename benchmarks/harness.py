"""What the three benchmarks share: options, saved results and Markdown tables."""

from __future__ import annotations

import argparse
import json
import os
import platform
import shlex
import sys
import time
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Callable

import numpy as np
import psutil
import scipy

from ..core.progress import Silent

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Row:
    """One figure. `met` is None where there is no target."""

    measure: str
    measured: str
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Result:
    """A case's rows, the numbers behind them, and any Markdown of its own."""

    rows: list[Row]
    figures: dict[str, Any] = field(default_factory=dict)
    details: str = ""


class Skipped(Exception):
    """A case stops here because it was told to, with nothing to record."""


class Log(Silent):
    """Shows a fit's choices and warnings on standard error, which keeps standard output for the tables."""

    def info(self, message: str) -> None:
        print(f"  {message}", file=sys.stderr, flush=True)

    warn = info


def make_parser(
    description: str | None, cases: Iterable[str], sections: Mapping[str, Iterable[str]] | None = None
) -> argparse.ArgumentParser:
    """`--only` takes cases, and the names of `sections` of them."""
    names = list(cases)
    meanings = {**{name: [name] for name in names}, **(sections or {})}

    class Expand(argparse.Action):
        def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
            namespace.only = list(dict.fromkeys(case for value in values for case in meanings[value]))

    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    hint = "the cases to run" + "".join(f"; `{name}` is {', '.join(meanings[name])}" for name in sections or ())
    parser.add_argument("--only", nargs="+", choices=meanings, default=names, action=Expand, metavar="CASE", help=hint)
    parser.add_argument("--saved", action="store_true", help="run nothing, and print the saved results")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", help="folder of the real data")
    parser.add_argument("--output", type=Path, default=ROOT / "output" / "benchmarks", help="folder for the results")
    parser.add_argument("--workers", type=int, default=2, help="the cores that each side of a comparison may use")
    return parser


def run_cases(name: str, cases: Mapping[str, Callable[[Any], Result]], run: Any, options: argparse.Namespace) -> int:
    """Run and save each chosen case, print the tables, and return the exit status. One failure stops no other case."""
    records, failed = [], []
    for case in options.only:
        path = options.output / name / f"{case}.json"
        if not options.saved:
            print(f"{name}: {case}", file=sys.stderr, flush=True)
            start = time.perf_counter()
            try:
                result = cases[case](run)
            except Skipped as reason:
                print(f"  Skipped: {reason}.", file=sys.stderr, flush=True)
                continue
            except Exception:
                traceback.print_exc()
                failed.append(case)
                continue
            seconds = time.perf_counter() - start
            how = {"hardware": hardware(), "command": shlex.join([name, *sys.argv[1:]]), "options": vars(options)}
            save(path, {**asdict(result), **how, "seconds": seconds})
            for row in result.rows:
                verdict = f" [{row.target}] {_verdict(row.met)}" if row.target else ""
                print(f"  {row.measure}: {row.measured}{verdict}", file=sys.stderr, flush=True)
            print(f"  {case} took {seconds:.0f} s.", file=sys.stderr, flush=True)
        if path.exists():
            records.append(json.loads(path.read_text()))

    rows = [row for record in records for row in record["rows"]]
    cells = [(row["measure"], row["target"], row["measured"], _verdict(row["met"])) for row in rows]
    print(table(("Measure", "Target", "Measured", "Result"), cells), end="\n\n")
    for record in records:
        if record["details"]:
            print(record["details"], end="\n\n")
    for command in sorted({record["command"] for record in records}):
        print(f"Command: `scripts/python -m nondetect.benchmarks.{command}`")
    for machine in sorted({record["hardware"] for record in records}):
        print(f"Hardware: {machine}.")
    if failed:
        print(f"Failed, so not measured: {', '.join(failed)}.")
    return int(bool(failed))


def save(path: Path, record: Mapping[str, Any]) -> None:
    """Write whole or not at all, since an interrupted run is resumed from these files."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps(record, indent=1, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    path.with_suffix(".part").write_text(text)
    path.with_suffix(".part").replace(path)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def mean_and_error(values: Any) -> tuple[float, float]:
    """The mean of independent values and its standard error, which is NaN for a single value."""
    error = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return float(np.mean(values)), float(error)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return (
        f"{model}, {os.cpu_count()} logical cores, {psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"{platform.system()}, Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )


def _verdict(met: bool | None) -> str:
    return "" if met is None else "met" if met else "**missed**"
