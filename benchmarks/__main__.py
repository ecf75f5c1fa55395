"""Print the tables of the book's page on speed, or time the library against another checkout."""

import argparse
import importlib
import os
import platform
import sys
from collections.abc import Iterable
from pathlib import Path

from benchmarks.measure import Row
from benchmarks.side_by_side import TASKS, compare

SUITES = [
    "nfxp",
    "first_calls",
    "other_logit",
    "own_models",
    "games",
    "normal_shocks",
    "retirement",
    "life_cycles",
    "readers",
]


def table(title: str, rows: Iterable[Row]) -> bool:
    """Print the rows as they are measured, and return whether all met their targets."""
    print(f"\n## {title}\n\n| What | Measured | Target |\n|---|---|---|")
    met = True
    for row in rows:
        verdict = row.target + ("" if row.met else " **missed**")
        print(f"| {row.what} | {row.measured} | {verdict} |", flush=True)
        met &= row.met
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="the benchmarks to run; by default, all")
    parser.add_argument("--against", type=Path, metavar="PATH", help="another checkout")
    options = parser.parse_args()
    known = list(TASKS) if options.against else SUITES
    if unknown := set(options.names) - set(known):
        parser.error(f"There is no benchmark {sorted(unknown)}. Choose from {known}.")
    if options.against and not (options.against / "ddcm_lite").is_dir():
        parser.error(f"{options.against} has no folder ddcm_lite. Name the root of a checkout.")
    # One thread each: at these sizes more threads slow the dense baselines down.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")
    # An installed library has its bytecode cached, so a timed import should not compile it.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    names = options.names or known
    if options.against:
        met = [table(f"This checkout against {options.against}", compare(options.against, names))]
    else:
        met = [table(name, importlib.import_module(f"benchmarks.{name}").run()) for name in names]
    sys.exit(not all(met))
