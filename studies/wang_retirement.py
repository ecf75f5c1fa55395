"""Each rule fitted to each rule's data, 100 times (chapter 11). About 25 minutes on two cores.

This is the design of Wang's (2022) Tables 2.4, 2.6 and 2.8. He trains a network in each
replication. We train one for each rule.
"""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import ddcm_lite as dl
from studies.chapters import code_of

CHAPTER = code_of("11_option_value_or_dp")
TRUTH, MODELS, COHORT = CHAPTER.TRUTH, CHAPTER.MODELS, CHAPTER.COHORT


@cache
def network(rule: str) -> dl.Surrogate:
    return CHAPTER.train(MODELS[rule], MODELS[rule].simulate(TRUTH, COHORT, seed=0))


def stopped_early(model: dl.RetirementModel, data: pd.DataFrame) -> dict[str, float]:
    """Nelder-Mead from the truth, until its log-likelihoods are within 2 of each other."""
    likelihood = model.likelihood(data)
    found = minimize(
        lambda x: -likelihood(dict(zip(TRUTH, x, strict=True))),
        list(TRUTH.values()),
        method="Nelder-Mead",
        bounds=list(model.limits.values()),
        options={"fatol": 2.0, "xatol": np.inf},
    )
    return dict(zip(TRUTH, found.x, strict=True))


def one_cohort(rng: np.random.Generator) -> list[dict[str, object]]:
    """``shortfall`` is how far the exact log-likelihood is below the true rule's maximum."""
    rows = []
    for rule, model in MODELS.items():
        data, other = model.simulate(TRUTH, COHORT, seed=rng), "sw" if rule == "dp" else "dp"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*on a bound")  # seen in the missing se
            warnings.filterwarnings("ignore", ".*finish=True")  # which is the next fit
            own, wrong = dl.mle(model, data, TRUTH), dl.mle(MODELS[other], data, TRUTH)
            learned = dl.mle(model, data, TRUTH, surrogate=network(rule))
            finished = dl.mle(model, data, learned.params, tol=1e-3)  # as finish=True does
        fits = [("exact", own), ("exact", wrong), ("surrogate", learned), ("finished", finished)]
        for search, fit in fits:
            row = {"data": rule, "fit": fit.model.rule, "search": search}
            row |= {"converged": int(fit.converged), **fit.params, **fit.se.add_prefix("se_")}
            row["shortfall"] = own.loglik - fit.model.likelihood(data)(fit.params)
            if fit is wrong and fit.converged:
                row["vuong"] = dl.vuong_test(own, wrong, data).statistic
            rows.append(row)
        early = stopped_early(model, data)
        row = {"data": rule, "fit": rule, "search": "stopped early", "converged": 1, **early}
        rows.append(row | {"shortfall": own.loglik - model.likelihood(data)(early)})
    return rows


def run(folder: Path) -> pd.DataFrame:
    return dl.monte_carlo(one_cohort, 100, n_jobs=-1, checkpoint=folder / "fits.jsonl").results
