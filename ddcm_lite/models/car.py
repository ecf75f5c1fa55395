"""Wang's (2022) car model: replacement with several state variables (chapter 8)."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from ddcm_lite import _checks
from ddcm_lite._types import Floats, Ints, Params, Seed
from ddcm_lite.models.bus import require_both_choices
from ddcm_lite.models.cells import ThresholdLikelihood
from ddcm_lite.models.panel import Panel, panel_frame, panel_shape
from ddcm_lite.numerics.replacement import savings, solve_car
from ddcm_lite.parameters import Parameter, Parameters

MAX_BYTES = 1.5e9


@dataclass(frozen=True, eq=False)
class CarSolution:
    """A solved ``CarModel``.

    Attributes
    ----------
    thresholds : array with one axis for each state variable
        The cost shock above which the car is replaced.
    """

    thresholds: Floats


@dataclass(frozen=True)
class CarModel:
    """Keep a car for ``theta1 * x1 + theta2 * x2 + ...`` plus a shock, or replace it for ``rc``.

    The shocks are independent and standard normal. While the car is kept, each state variable
    rises by one with probability ``p``, until it reaches its top value. A replacement sets them
    all to zero for the next period, and is never forced. See chapter 8.

    Parameters
    ----------
    n_variables : int
        The number of state variables, Wang's k.
    n_values : int
        The values that each can take, from 0: Wang's M.
    beta, p : float
        The discount factor, and the chance that a state variable rises.
    """

    n_variables: int = 2
    n_values: int = 21
    beta: float = 0.99
    p: float = 0.5

    def __post_init__(self) -> None:
        k = _checks.whole_number("n_variables", self.n_variables)
        n_states = _checks.whole_number("n_values", self.n_values, minimum=2) ** k
        if n_states * (16 * k + 24) > MAX_BYTES:
            raise ValueError(
                f"{self.n_values} values for each of {k} variables make {n_states:,} states, which "
                f"need more memory than the limit of {MAX_BYTES / 1e9} GB. Lower one of the two."
            )
        if _checks.positive_number("p", self.p) > 1:
            raise ValueError(f"p is a probability, so it must be at most 1, not {self.p}.")
        vars(self).update(beta=_checks.discount_factor(self.beta), p=float(self.p))

    @cached_property
    def parameters(self) -> Parameters:
        """The table of parameters, with a cost for each state variable and then ``rc``."""
        slopes = [Parameter(f"theta{d + 1}", 0.1, size=0.1) for d in range(self.n_variables)]
        return Parameters([*slopes, Parameter("rc", 3.0, size=0.1)])

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return self.parameters.names

    def _costs(self, theta: Floats) -> tuple[Floats, float]:
        """The cost of keeping, with one axis for each state variable; and that of replacing."""
        *slopes, rc = theta.tolist()
        return reduce(np.add.outer, np.outer(slopes, np.arange(self.n_values))), float(rc)

    def solve(self, params: Params) -> CarSolution:
        """The threshold in every state."""
        flat = self.grid_thresholds(self.parameters.vector(params))
        return CarSolution(flat.reshape(self._shape))

    def simulate(
        self, params: Params, n_units: int, n_periods: int, seed: Seed = None
    ) -> pd.DataFrame:
        """Simulate owners of new cars: ``car``, ``period``, ``x1``, ``x2``, ..., ``replaced``."""
        shape = panel_shape(n_units, n_periods)
        thresholds = self.solve(params).thresholds
        rng = np.random.default_rng(seed)
        states = np.zeros((self.n_variables, *shape), dtype=np.int64)
        replaced = np.zeros(shape, dtype=np.int64)
        for t in range(n_periods):
            replaced[:, t] = rng.standard_normal(n_units) > thresholds[tuple(states[:, :, t])]
            if t + 1 < n_periods:
                worn = states[:, :, t] + (rng.random((self.n_variables, n_units)) < self.p)
                states[:, :, t + 1] = np.minimum(worn, self.n_values - 1) * (1 - replaced[:, t])
        columns = dict(zip(self._variables, states, strict=True))
        return panel_frame("car", 0, **columns, replaced=replaced)

    def likelihood(self, data: pd.DataFrame) -> "CarLikelihood":
        """The log-likelihood of the choices, in a panel with the columns of ``simulate``."""
        return CarLikelihood(self, data)

    # What the estimators that approximate thresholds need: see their protocols.

    @cached_property
    def grid(self) -> pd.DataFrame:
        states = np.indices(self._shape, dtype=np.int32).reshape(self.n_variables, -1)
        return pd.DataFrame(states.T, columns=self._variables)

    def grid_thresholds(self, theta: Floats, rows: Ints | slice = slice(None)) -> Floats:
        costs, rc = self._costs(theta)
        solved = solve_car(costs.ravel(), self.n_values, self.n_variables, self.p, rc, self.beta)
        return solved[rows]

    def bellman_step(self, theta: Floats, thresholds: Floats) -> Floats:
        costs, rc = self._costs(theta)
        saving = savings(thresholds)
        ahead = saving.reshape(self._shape)
        for axis in range(self.n_variables):  # average over the rise of one variable at a time
            risen = ahead.take(np.arange(1, self.n_values + 1), axis, mode="clip")
            ahead = (1 - self.p) * ahead + self.p * risen
        return (rc - costs + self.beta * (ahead - saving[0])).ravel()  # as in (7.4)

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.n_values,) * self.n_variables

    @property
    def _variables(self) -> list[str]:
        return [f"x{d + 1}" for d in range(self.n_variables)]


class CarLikelihood(ThresholdLikelihood):
    """A cell is ``2 * state + replaced``, with the states numbered as in the model's grid."""

    kind = "choice"

    def __init__(self, model: CarModel, data: pd.DataFrame) -> None:
        panel = Panel.of(data, "car", [*model._variables, "replaced"])
        coordinates = [panel.codes(name, model.n_values) for name in model._variables]
        state = np.ravel_multi_index(coordinates, model._shape)
        super().__init__(model, 2 * state + panel.codes("replaced", 2), panel.first, panel.units)
        self.needed, self._state = np.unique(self.cells // 2, return_inverse=True)
        self._sign = 1 - 2 * (self.cells % 2)  # a car is kept below its threshold

    def check_estimable(self) -> None:
        require_both_choices(self.cells % 2)

    def given(self, theta: Floats, thresholds: Floats) -> Floats:
        from scipy.special import log_ndtr

        return log_ndtr(self._sign * thresholds[self._state])
