"""Run a chapter with every seed changed, and list the assertions that fail. It writes no chapter.

``python -m tools.reseed chapters/03_nfxp.md`` prints the outputs, and then each failure.

An assertion holds a conclusion, which must survive, unless it stands below a comment that begins
``# Digits``. That comment reaches to the end of its cell, or to one that begins ``# Conclusions``.

The seeds are those that reach ``numpy.random.default_rng``, as all the library's do, and
``random.seed``, which starts Keras's weights. A stored study is read as it is.
"""

import argparse
import ast
import contextlib
import os
import random
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import joblib
import jupytext
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure


class Failure(NamedTuple):
    kind: str  # "conclusion", "digits" or "error"
    cell: int
    text: str


@contextlib.contextmanager
def other_seeds(offset: int) -> Iterator[None]:
    """Give each seed another stream. Equal seeds still give equal draws, and 0 changes nothing."""
    default_rng, seed_python = np.random.default_rng, random.seed

    def other_rng(seed: Any = None) -> np.random.Generator:
        if not offset or seed is None or isinstance(seed, np.random.Generator):
            return default_rng(seed)
        old = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
        # Adding the offset would only slide a loop over seeds along by one.
        return default_rng([offset, *old.generate_state(4).tolist()])

    def other_seed(seed: Any = None) -> None:
        seed_python(f"{offset} {seed}" if offset and seed is not None else seed)

    with (
        patch("numpy.random.default_rng", other_rng),
        patch("random.seed", other_seed),
        joblib.parallel_config(backend="sequential"),  # a worker would have the old seeds
    ):
        yield


class GoOn(ast.NodeTransformer):
    """Make each assertion of a cell call ``_failed``, where it would have raised."""

    def __init__(self, source: str, cell: int) -> None:
        self.lines, self.cell = source.splitlines(), cell

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        above = [line.strip() for line in self.lines[: node.lineno]]
        headings = [line for line in above if line.startswith(("# Digits", "# Conclusions"))]
        kind = "digits" if headings and headings[-1].startswith("# Digits") else "conclusion"
        test, message = ast.unparse(node.test), ast.unparse(node.msg) if node.msg else "''"
        call = f"_failed({kind!r}, {self.cell}, {test!r}, {message})"
        return ast.parse(f"if not ({test}): {call}").body[0]


def run(cells: list[str], offset: int = 1, figures: Path | None = None) -> list[Failure]:
    """Run the cells in order, whatever fails. Their figures go to the folder ``figures``."""
    failures: list[Failure] = []

    def failed(kind: str, cell: int, text: str, message: object) -> None:
        failures.append(Failure(kind, cell, f"{text}  {message}".strip()))

    names: dict[str, Any] = {"__name__": "__main__", "_failed": failed, "display": print}
    plt.switch_backend("agg")
    displayed: list[Any] = []  # a slider's figure is closed, and then displayed
    with (
        other_seeds(offset),
        patch("matplotlib.pyplot.show", lambda: None),
        patch("IPython.display.display", lambda each, **_: displayed.append(each)),
    ):
        for number, source in enumerate(cells, start=1):
            try:
                _run_cell(GoOn(source, number).visit(ast.parse(source)), number, names)
            except Exception as error:
                failed("error", number, type(error).__name__, error)
            drawn = [*map(plt.figure, plt.get_fignums()), *displayed]
            if figures and (drawn := [each for each in drawn if isinstance(each, Figure)]):
                drawn[-1].savefig(figures / f"cell_{number:02}.png")
            displayed.clear()
            plt.close("all")
    return list(dict.fromkeys(failures))


def _run_cell(tree: ast.Module, number: int, names: dict[str, Any]) -> None:
    """Run a cell, and print the value of its last line as a notebook would."""
    last = tree.body[-1]
    shown = last.value if isinstance(last, ast.Expr) else None
    if shown:
        tree.body.pop()
    exec(compile(tree, f"cell {number}", "exec"), names)
    if shown and (value := eval(ast.unparse(shown), names)) is not None:
        print(f"Cell {number}:\n{value!r}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.reseed", description=__doc__)
    parser.add_argument("chapter", type=Path)
    parser.add_argument("--offset", type=int, default=1, help="which seeds; 0 is the book's own")
    parser.add_argument("--figures", type=Path, help="a folder in which to save the figures")
    options = parser.parse_args()
    if options.offset < 0:
        parser.error("--offset must be 0 or more")
    if not options.chapter.is_file():
        parser.error(f"there is no file {options.chapter}. Name a chapter's .md")
    if options.figures:
        options.figures.mkdir(parents=True, exist_ok=True)
    cells = jupytext.read(options.chapter).cells
    code = [cell.source for cell in cells if cell.cell_type == "code" and cell.source.strip()]
    os.environ["TQDM_DISABLE"] = "1"
    failures = run(code, options.offset, options.figures)
    for failure in failures:
        print(f"{failure.kind.upper()}, cell {failure.cell}: {failure.text}")
    serious = sum(failure.kind != "digits" for failure in failures)
    print(f"Failed: {serious} conclusions or cells, and {len(failures) - serious} quoted digits.")
    sys.exit(1 if serious else 0)


if __name__ == "__main__":
    main()
