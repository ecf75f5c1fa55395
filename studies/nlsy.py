"""The five-choice career model on Keane and Wolpin's NLSY sample. About five minutes.

It needs the external data. The study ``young_men`` sets these estimates beside richer models.

With three types the likelihood has several peaks. The search starts from the stored estimates, so
it confirms their peak, and does not find it afresh. It is not the highest: from those estimates at
two digits, a search passed it by 29 points, and had not settled after 100 steps. It was on a ridge,
along which home's constant falls as ``sd_home`` rises. From the fit with one type, a search stalls
226 points below the stored peak.
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ddcm_lite as dl
from ddcm_lite.data.stored import study_results

# Left free, these run to hundreds of thousands of dollars, to make finishing high school certain
# for some types and impossible for others.
BOUNDS = dict.fromkeys(
    ["school_constant", "school_12", "school_16", "type2_school", "type3_school"], (-30_000, 30_000)
)


def model_for(men: pd.DataFrame, n_types: int) -> dl.CareerModel:
    """Keane and Wolpin's horizon is 50 years. Ours is 20, from age 16 to 35."""
    initial = men.query("period == 1")["schooling"].value_counts(normalize=True).to_dict()
    return dl.CareerModel(horizon=20, initial_schooling=initial, n_types=n_types, n_draws=200)


def fit(rng: np.random.Generator, n_types: int) -> pd.DataFrame:
    """The estimates with one type, or with three."""
    men = dl.load_nlsy()
    stored = study_results("nlsy").query("types == 3").set_index("parameter")["estimate"]
    start, bounds = (stored, BOUNDS) if n_types > 1 else (None, None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*on a bound")  # seen in the missing se
        found = dl.mle(model_for(men, n_types), men, start, size=50, tol=0.01, bounds=bounds)
    table = found.summary()[["estimate", "se"]].rename_axis("parameter").reset_index()
    return table.assign(types=n_types, converged=int(found.converged))


def run(folder: Path) -> pd.DataFrame:
    parts = [
        dl.monte_carlo(partial(fit, n_types=n), 1, checkpoint=folder / f"{n}.jsonl") for n in (1, 3)
    ]
    return pd.concat([part.results for part in parts]).set_index(["types", "parameter"])
