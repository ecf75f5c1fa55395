"""Simulators and annealing on simulated Missouri teachers (chapter 10). Under an hour on two cores.

The "local" and "annealing" searches are the designs of Wu's (2019) Tables 3.5 and 3.15, run once
each on the sample of chapter 10. "seeds" repeats the cheapest, by GHK, with ten sets of draws,
and "restarts" maximises the exact likelihood from ten random starts.
"""

import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ddcm_lite as dl
from ddcm_lite._types import Floats, Params
from ddcm_lite.data.published import wu_2019
from studies.chapters import code_of

CHAPTER = code_of("10_stock_wise")
MODEL, TRUTH = CHAPTER.MODEL, CHAPTER.TRUTH
TEACHERS = MODEL.simulate(TRUTH, CHAPTER.COHORT, years=6, seed=0)
EXACT = MODEL.likelihood(TEACHERS)
BOX = [(0.9, 1.0), (0.4, 1.0), (0.2, 1.2), (0.0, 5.0), (0.1, 0.9), (5.0, 12.0)]  # the last is log σ


def params(x: Floats) -> dict[str, float]:
    return dict(zip(MODEL.names, [*x[:-1], np.exp(x[-1])], strict=True))


def searched(start: Params, method: str, draws: int, seed: int = 0) -> dict[str, object]:
    """Where ``mle`` ends. The frequency simulator may find the data impossible at the start."""
    began, row = time.perf_counter(), {"method": method, "draws": draws}
    tol = 1e-2 if method == "frequency" else 1e-4  # a staircase has no finer maximum to find
    try:
        fit = dl.mle(MODEL, TEACHERS, start, method=method, size=draws or None, seed=seed, tol=tol)
    except ValueError as error:
        if "impossible at the start" not in str(error):
            raise
        return row | {"ended": "impossible"}
    ended = "converged" if fit.converged else "stopped"
    row |= {"ended": ended, "claimed": fit.loglik, "exact": EXACT(fit.params), **fit.params}
    return row | {"evaluations": fit.work["evaluations"], "seconds": time.perf_counter() - began}


def local(rng: np.random.Generator, method: str, draws: int) -> dict[str, object]:
    return {"search": "local"} | searched(TRUTH, method, draws)


def reseeded(rng: np.random.Generator, method: str, draws: int) -> dict[str, object]:
    return {"search": "seeds"} | searched(TRUTH, method, draws, int(rng.integers(2**31)))


def restarted(rng: np.random.Generator) -> dict[str, object]:
    start = params(rng.uniform(*np.transpose(BOX)))
    return {"search": "restarts"} | searched(start, "quadrature", 0)


def annealed(rng: np.random.Generator, method: str) -> list[dict[str, object]]:
    """One row for each temperature. "fresh ghk" takes new draws at every evaluation."""

    def minus_loglik(x: Floats) -> float:
        if method == "quadrature":
            return -EXACT(params(x))
        seed = int(rng.integers(2**31)) if method == "fresh ghk" else 0
        return -MODEL.likelihood(TEACHERS, method="ghk", size=100, seed=seed)(params(x))

    annealing = dl.Annealing(100, 0.7, rounds=2, tol=0.01, max_evaluations=10_000, seed=rng)
    with warnings.catch_warnings(action="ignore", category=dl.ConvergenceWarning):
        best = annealing.minimize(minus_loglik, np.mean(BOX, axis=1), BOX)
    row: dict[str, object] = {
        "search": "annealing",
        "method": method,
        "draws": 0 if method == "quadrature" else 100,
    }
    row |= {"ended": "converged" if best.converged else "stopped", "claimed": -best.value}
    row |= {"exact": EXACT(params(best.x)), "evaluations": best.evaluations, **params(best.x)}
    return [row | {"stage": i, "current": -value} for i, value in enumerate(best.values)]


def once(task: partial, checkpoint: Path) -> pd.DataFrame:
    return dl.monte_carlo(task, 1, checkpoint=checkpoint).results


def repeated(folder: Path) -> pd.DataFrame:
    """The searches that are cheap enough to run ten times, each kind with a seed of its own."""
    simulators = [("ghk", 10), ("ghk", 100)]
    tasks = [partial(restarted), *(partial(reseeded, method=m, draws=n) for m, n in simulators)]
    return pd.concat(
        dl.monte_carlo(task, 10, seed, checkpoint=folder / f"repeated_{seed}.jsonl").results
        for seed, task in enumerate(tasks, start=1)
    )


def run(folder: Path) -> pd.DataFrame:
    tasks: list[partial] = [
        partial(local, method=m, draws=n) for m, n in [("quadrature", 0), *wu_2019("3.5").index]
    ]
    tasks += [partial(annealed, method=m) for m in ("quadrature", "ghk", "fresh ghk")]
    jobs = [delayed(once)(task, folder / f"{i}.jsonl") for i, task in enumerate(tasks)]
    # Counting 100,000 draws takes as long as all the rest, so that goes on beside it.
    results = pd.concat(Parallel(n_jobs=2, batch_size=1)([*jobs, delayed(repeated)(folder)]))
    results = results.set_index(["search", "method", "draws"])
    # Log-likelihoods are stored as distances from the first row's, which keeps their decimals.
    results[["claimed", "exact", "current"]] -= results["exact"].iloc[0]
    return results
