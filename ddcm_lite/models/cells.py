"""Observations that are alike add the same term to a likelihood, so we count them (chapter 3)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ddcm_lite import _checks
from ddcm_lite._types import Bools, Floats, Ints, Params
from ddcm_lite.numerics.differences import ROUGH_STEP, scores_by_differences
from ddcm_lite.numerics.sizes import sizes_from_likelihood
from ddcm_lite.parameters import Parameters, SearchSpace

PARTS = ("full", "choice", "transition")


class CellLikelihood(ABC):
    """A log-likelihood that depends on the data only through the counts in its cells.

    Call it with ``params`` for the log-likelihood. Estimators use the members that
    ``estimators/protocols.py`` lists.

    Attributes
    ----------
    parameters : Parameters
        The table of parameters. ``set_parameters`` takes ``names``, ``start``, ``bounds`` and
        ``scale`` from it.
    cells, counts : arrays (C,)
        The code of each cell that has observations, and how many it has.
    kind : {"choice", "transition", "full"}
        Whether it explains the choices, what follows them, or both.
    smooth, kinked : bool
        Whether it has derivatives in the parameters, and whether those jump here and there.
    work : dict
        How many evaluations, contraction steps and Newton steps have been spent so far.
    """

    names: tuple[str, ...]
    kind = "choice"
    smooth = True
    kinked = False
    differenced = False
    bounds: tuple[Floats, Floats] | None = None

    def __init__(
        self,
        row_cells: Ints,
        first: Bools,
        used: Bools | slice = slice(None),
        units: ArrayLike | None = None,
    ) -> None:
        """``row_cells`` codes the ``used`` rows. ``first`` marks where each of ``units`` begins."""
        self._row_cells = row_cells
        self._first = first
        self._used = used
        self._labels = units
        tally = np.bincount(row_cells)
        self.cells = np.flatnonzero(tally)
        self.counts = tally[self.cells].astype(float)
        self.n_obs = len(row_cells)
        self.work = {"evaluations": 0, "contraction_steps": 0, "newton_steps": 0}

    def set_parameters(self, table: Parameters) -> None:
        """Take the parameters' names, starts, limits and sizes from a table."""
        self.parameters = table
        self.names = table.names
        self.start = table.start.copy()  # the table may be shared
        self.bounds = table.lowest, table.highest
        self.scale = (100 if self.differenced else 1) / table.size  # differences are far noisier

    @abstractmethod
    def evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        """Each cell's log probability (C,), and its derivatives, the scores (C, K)."""

    def evaluate_some(self, theta: Floats, free: Bools) -> tuple[Floats, Floats]:
        """As ``evaluate``, with only the ``free`` parameters' scores. The rest may be dear."""
        log_p, scores = self.evaluate(theta)
        return log_p, scores.compress(free, axis=1)

    def log_probabilities(self, theta: Floats) -> Floats:
        """Each cell's log probability (C,). A model whose scores are dear can skip them here."""
        return self.evaluate(theta)[0]

    def __call__(self, params: Params) -> float:
        theta = _checks.parameter_vector(params, self.names)
        return float(self.counts @ self.log_probabilities(theta))

    def check_estimable(self) -> None:  # noqa: B027 (most models have nothing to add)
        """Raise a ``ValueError`` if the model can tell that these data have no maximum."""

    def describe(self, cell: int) -> str:
        """Words for the observations in a cell, for error messages."""
        return "observations"

    @property
    def units(self) -> pd.Index:
        """The units that have observations, in the order of ``counts_by_unit``."""
        numbers = np.unique(np.cumsum(self._first)[self._used]) - 1
        return pd.Index(numbers) if self._labels is None else pd.Index(self._labels)[numbers]

    def counts_by_unit(self) -> sparse.csr_array:
        """The counts of each unit that has observations, (units, C), for clustering."""
        _, rows = np.unique(np.cumsum(self._first)[self._used], return_inverse=True)
        columns = np.searchsorted(self.cells, self._row_cells)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)))

    def _record(self, contractions: int, newton_steps: int) -> None:
        self.work["evaluations"] += 1
        self.work["contraction_steps"] += contractions
        self.work["newton_steps"] += newton_steps


class DifferencedLikelihood(CellLikelihood):
    """A likelihood whose scores are found by differences. It must define ``log_probabilities``.

    ``row_cells`` has the number of each row's cell, and ``first`` marks each unit's first row.
    ``self.cells`` then lists the cells that occur, and ``log_probabilities(theta)`` must give the
    log probability of each, from parameters in the order of ``self.names``. Starts and limits come
    from the model's ``parameters``, if it has that table, or from ``set_search``.
    """

    differenced = True
    step = 1e-4  # of the differences, relative to a parameter's value plus its size
    _sizes: Floats | None = None  # the table's, with any that it lacks measured

    def __init__(
        self, model: Any, row_cells: Ints, first: Bools, units: ArrayLike | None = None
    ) -> None:
        super().__init__(row_cells, first, units=units)
        self.model = model
        self.work = {"evaluations": 0}
        self.set_parameters(Parameters.of(model))

    def set_search(self, search: Mapping[str, Sequence[float]]) -> None:
        """Take each parameter's default start, and the lowest and highest values to try."""
        start, lowest, highest = np.array([search[name] for name in self.names], dtype=float).T
        table = Parameters.of(self)
        self.set_parameters(table.replace(start=start, lowest=lowest, highest=highest))

    def evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        """The scores are central differences. A step function needs a long step to have any."""
        return self.evaluate_some(theta, np.ones(len(theta), dtype=bool))

    def evaluate_some(self, theta: Floats, free: Bools) -> tuple[Floats, Floats]:
        table = Parameters.of_likelihood(self)
        if self._sizes is None:
            space = SearchSpace(table)
            space.start = theta
            sizes_from_likelihood(space, self.log_probabilities, self.counts)
            self._sizes = space.size
        if not free.any():
            return self.log_probabilities(theta), np.empty((len(self.counts), 0))
        held = {name: theta[k] for k, name in enumerate(self.names) if not free[k]}
        space = SearchSpace(table.replace(size=self._sizes), fixed=held)
        step = self.step if self.smooth else ROUGH_STEP
        return scores_by_differences(self.log_probabilities, space, theta[free], step)


class ThresholdLikelihood(DifferencedLikelihood):
    """A likelihood in two steps: from parameters to thresholds, and from those to probabilities.

    Every model with normal shocks has one (chapter 6). Keeping the steps apart lets an estimator
    put an approximation in place of the first.
    """

    needed: Ints  # the rows of the model's grid whose thresholds the data depend on

    @abstractmethod
    def given(self, theta: Floats, thresholds: Floats) -> Floats:
        """Each cell's log probability (C,), from the thresholds at the ``needed`` states."""

    def thresholds(self, theta: Floats) -> Floats:
        """The thresholds at the ``needed`` states."""
        return self.model.grid_thresholds(theta, self.needed)

    def log_probabilities(self, theta: Floats) -> Floats:
        self.work["evaluations"] += 1
        return self.given(theta, self.thresholds(theta))
