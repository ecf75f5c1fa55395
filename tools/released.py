"""Run a release's notebooks, taken from git, against today's library and stored studies.

``python -m tools.released ca1df3a`` runs them all, and words after the commit pick some by name.
An assertion may fail where a result was corrected, so it is listed for you to judge. Any other
error is a program that no longer works, and makes the command fail.
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat

from tools.chapters import ROOT
from tools.reseed import Failure, run

FOLDERS = ["chapters", "book/guides", "book/replications"]


def notebooks(commit: str, repository: Path = ROOT) -> dict[str, list[str]]:
    """The code cells of each notebook at that commit, by its path."""

    def git(*arguments: str) -> str:
        done = subprocess.run(["git", *arguments], cwd=repository, capture_output=True, check=False)
        if done.returncode:
            raise ValueError(
                f"git cannot read {commit!r}: {done.stderr.decode().strip()} "
                "Name a commit of this repository. A shallow clone needs git fetch --unshallow."
            )
        return done.stdout.decode()

    paths = git("ls-tree", "-r", "--name-only", commit, "--", *FOLDERS).splitlines()
    found = {}
    for path in [path for path in paths if path.endswith(".ipynb")]:
        cells = nbformat.reads(git("show", f"{commit}:{path}"), 4).cells
        found[path] = [c.source for c in cells if c.cell_type == "code" and c.source.strip()]
    return found


def failures(cells: list[str]) -> list[Failure]:
    """What fails when the cells run in a process of their own, with the seeds that they have."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_quietly, cells).result()


def _quietly(cells: list[str]) -> list[Failure]:
    with contextlib.redirect_stdout(io.StringIO()):
        return run(cells, offset=0)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.released", description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("words", nargs="*", help="such as 03_nfxp; by default, every notebook")
    options = parser.parse_args()
    try:
        found = notebooks(options.commit)
    except ValueError as error:
        parser.error(str(error))
    chosen = [path for path in found if any(word in path for word in options.words or [""])]
    if not chosen:
        parser.error(f"no notebook has any of {options.words} in its path. There are {list(found)}")
    os.environ["TQDM_DISABLE"] = "1"
    errors = 0
    for path in chosen:
        print(path, flush=True)
        for failure in failures(found[path]):
            errors += failure.kind == "error"
            kind = "ERROR" if failure.kind == "error" else "assertion"
            print(f"  {kind}, cell {failure.cell}: {failure.text}", flush=True)
    print(f"{errors} cells raised an error that was no assertion.")
    sys.exit(bool(errors))


if __name__ == "__main__":
    main()
