"""Aguirregabiria and Mira's (2007) game of entry and exit (chapter 21).

Each year every firm sees the market's size s, who was active last year, and its own logit shocks.
Then all choose at once. An inactive firm earns 0, and an active one

    fixed_i + size s - rivals log(1 + active rivals) - entry (1 - active last year).    (21.1)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ddcm_lite import _checks
from ddcm_lite._types import Floats, Ints, Params, Seed
from ddcm_lite.errors import warn
from ddcm_lite.models.cells import CellLikelihood
from ddcm_lite.models.logit import as_floats
from ddcm_lite.models.panel import Panel, panel_frame, panel_shape
from ddcm_lite.numerics.bellman import Response
from ddcm_lite.numerics.entry import SUREST, Beliefs, Reply, equilibrium, profiles
from ddcm_lite.numerics.logit import log_probabilities
from ddcm_lite.numerics.sampling import RowSampler
from ddcm_lite.numerics.transitions import stationary_distribution
from ddcm_lite.parameters import Parameter, Parameters

NO_LIKELIHOOD = (
    "A game may have several equilibria, so its parameters do not give one likelihood to maximise. "
    "Fit an EntryGame by npl, or by ccp."
)


@dataclass(frozen=True, eq=False)
class EntryGame:
    """Firms that enter and leave a market, and lower each other's profits. See chapter 21.

    The parameters are those of (21.1): ``fixed_1`` to ``fixed_N``, ``size``, ``rivals`` and
    ``entry``. A state is a market size and who was active last year, in the order of a solution's
    ``table``. Estimate it by ``npl`` or ``ccp``.

    Parameters
    ----------
    n_firms : int
        The number of firms, N. Each one more doubles the states.
    sizes : array
        The transition matrix of the market's size, which counts from 1.
    beta : float
        The discount factor.
    """

    n_firms: int
    sizes: Any
    beta: float = 0.95

    def __post_init__(self) -> None:
        n_firms = _checks.whole_number("n_firms", self.n_firms)
        sizes = as_floats("sizes", self.sizes)
        if sizes.ndim != 2 or sizes.shape[0] != sizes.shape[1] or not (sizes >= 0).all():
            raise ValueError(
                "sizes must be the square matrix of the chances that a market goes from each size "
                "to each other, such as club_sizes(). If it has only one size, give [[1]]."
            )
        for row in np.flatnonzero(~(np.abs(sizes.sum(axis=1) - 1) <= 1e-10))[:1]:
            raise ValueError(
                f"sizes, from size {row + 1}, has chances that sum to {sizes[row].sum():.12g}, not "
                "1. Rows are today's size. If they are counts, divide each row by its sum."
            )
        sizes.flags.writeable = False
        vars(self).update(n_firms=n_firms, sizes=sizes, beta=_checks.discount_factor(self.beta))
        pairs = 4.0 ** min(n_firms, 30) * len(sizes)  # of a state and a profile
        _checks.room_for(pairs * 4 * (n_firms + len(sizes)), f"n_firms, which is {n_firms}")

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return (*self._columns("fixed"), "size", "rivals", "entry")

    @property
    def parameters(self) -> Parameters:
        """The table of parameters."""
        return Parameters(Parameter(name, size=1) for name in self.names)

    @property
    def n_states(self) -> int:
        """The number of states, S."""
        return len(self.sizes) * 2**self.n_firms

    def solve(
        self, params: Params, *, start: Any = 0.5, tol: float = 1e-10, max_steps: int = 500
    ) -> "GameSolution":
        """Find a Markov perfect equilibrium, by Newton's method.

        Parameters
        ----------
        params : mapping or Series
            A value for each of ``names``.
        start : float, array, solution or its table
            Chances of being active: one for all, one for each firm, or an array (S, N). If there
            are several equilibria, this decides which is found. From near one it finds that one,
            even if best responses lead away from it.
        tol : float
            The largest gap to accept between the log odds and their best responses.
        max_steps : int
            The most steps to take.

        Raises
        ------
        ConvergenceError
            If no equilibrium was found.
        """
        coefficients = self._coefficients(self.parameters.vector(params))
        reply, steps = equilibrium(
            lambda log_odds: Reply(self._beliefs(log_odds), coefficients),
            self._log_odds(start),
            _checks.positive_number("tol", tol),
            _checks.whole_number("max_steps", max_steps),
        )
        return GameSolution(self, reply, steps)

    def best_response(self, params: Params, chances: Any) -> Floats:
        """Each firm's best chance of being active today, (S, N), if ``chances`` hold after that.

        Its rivals follow ``chances`` today too. They may be given as ``solve``'s start may.
        """
        coefficients = self._coefficients(self.parameters.vector(params))
        reply = Reply(self._beliefs(self._log_odds(chances)), coefficients)
        return np.exp(-np.logaddexp(0, -reply.log_odds.T))

    def stationary_distribution(self, params: Params, *, start: Any = 0.5) -> Floats:
        """The long-run share of markets in each state, (S,), in the equilibrium from ``start``."""
        return self.solve(params, start=start).long_run

    def simulate(
        self,
        params: Params,
        n_units: int,
        n_periods: int = 1,
        seed: Seed = None,
        *,
        start: Any = 0.5,
        initial_state: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Simulate ``n_units`` markets in the equilibrium from ``start``.

        The columns are ``market``, ``period`` (from 1), ``size``, and ``active_1`` and
        ``was_active_1`` and so on. Markets begin in the long-run distribution, or else in the
        rows of ``initial_state``, one for each, which has ``size`` and who ``was_active``.
        """
        n_units, n_periods = panel_shape(n_units, n_periods)
        solution = self.solve(params, start=start)
        rng = np.random.default_rng(seed)
        if initial_state is None:
            state = RowSampler(solution.long_run[None]).draw(np.zeros(n_units, np.int64), rng)
        elif not isinstance(initial_state, pd.DataFrame) or len(initial_state) != n_units:
            raise ValueError(f"initial_state must be a DataFrame with a row for each of {n_units}.")
        else:
            rows = initial_state.assign(market=np.arange(n_units))
            state = self._states(
                Panel.of_spells(rows, "market", ["size", *self._columns("was_active")])
            )
        chances = solution.ccp[..., 1].T
        grow = RowSampler(self.sizes)
        states = np.empty((n_units, n_periods), dtype=np.int64)
        active = np.empty((n_units, n_periods, self.n_firms), dtype=np.int64)
        for t in range(n_periods):
            states[:, t] = state
            active[:, t] = rng.random((n_units, self.n_firms)) < chances[state]
            state = self._number(grow.draw(state >> self.n_firms, rng), active[:, t])
        size, *lags = (column[states] for column in self._table.to_numpy().T)
        columns = dict(zip(self._columns("active"), np.moveaxis(active, 2, 0), strict=True))
        columns |= dict(zip(self._columns("was_active"), lags, strict=True))
        return panel_frame("market", 1, size=size, **columns)

    def likelihood(self, data: pd.DataFrame, **options: Any) -> "GameLikelihood":
        """Reduce a panel such as ``simulate`` gives to counts, for ``npl`` and ``ccp``."""
        if options:
            raise ValueError(NO_LIKELIHOOD)
        return GameLikelihood(self, data)

    # What the methods above and the likelihood share.

    def _columns(self, stem: str) -> list[str]:
        return [f"{stem}_{i}" for i in range(1, self.n_firms + 1)]

    @cached_property
    def _terms(self) -> Floats:
        """What fixed_i, size and rivals multiply in (21.1), by firm, size and profile."""
        active = profiles(self.n_firms).T[:, None]
        size = np.arange(1, len(self.sizes) + 1)[:, None]
        rivals = active.sum(axis=0) - active
        terms = np.broadcast_arrays(active, active * size, -active * np.log1p(rivals))
        return np.stack(terms, axis=-1)

    @cached_property
    def _selection(self) -> Floats:
        """(N, 5, K + 1): each firm's coefficients, from the parameters and a final 1."""
        n = self.n_firms
        return np.eye(n + 4)[[[i, n, n + 1, n + 2, n + 3] for i in range(n)]]

    def _coefficients(self, theta: Floats) -> Floats:
        return self._selection @ np.append(theta, 1)

    def _beliefs(self, log_odds: Floats) -> Beliefs:
        return Beliefs(self._terms, self.sizes, self.beta, log_odds)

    @cached_property
    def _table(self) -> pd.DataFrame:
        lags = np.tile(profiles(self.n_firms).astype(np.int64), (len(self.sizes), 1))
        table = pd.DataFrame(lags, columns=self._columns("was_active"))
        table.insert(0, "size", 1 + table.index // 2**self.n_firms)
        return table

    def _number(self, size: Ints, active: Ints) -> Ints:
        """The state, from the size counted from 0 and who was active, (rows, N)."""
        return size * 2**self.n_firms + active @ 2 ** np.arange(self.n_firms)[::-1]

    def _flags(self, panel: Panel, stem: str) -> Ints:
        return np.column_stack([panel.codes(column, 2) for column in self._columns(stem)])

    def _states(self, panel: Panel) -> Ints:
        size = panel.whole("size")
        for row in np.flatnonzero((size < 1) | (size > len(self.sizes)))[:1]:
            raise ValueError(
                f"Column 'size' is {size[row]} for {panel.place(row)}, but sizes has only 1 to "
                f"{len(self.sizes)}. Count from 1, or give the game a larger matrix."
            )
        return self._number(size - 1, self._flags(panel, "was_active"))

    def _log_odds(self, given: Any) -> Floats:
        """(N, S), from any of the ways to give chances."""
        if isinstance(given, GameSolution):
            given = given.ccp
        if isinstance(given, pd.DataFrame) and set(self._columns("active")) <= set(given):
            given = given[self._columns("active")]
        chances = as_floats("start", 0.5 if given is None else given)
        chances = chances[..., 1].T if chances.ndim == 3 and chances.shape[2] == 2 else chances
        shape = self.n_states, self.n_firms
        if chances.shape not in {(), shape[1:], shape} or not (abs(chances - 0.5) <= 0.5).all():
            raise ValueError(
                f"Give chances from 0 to 1: one, or one for each of the {shape[1]} firms, or an "
                f"array of the shape {shape}, or a solution. These have the shape {chances.shape}."
            )
        with np.errstate(divide="ignore"):
            log_odds = np.log(chances) - np.log1p(-chances)
        return np.broadcast_to(log_odds.clip(-SUREST, SUREST), shape).T


@dataclass(frozen=True, eq=False, repr=False)
class GameSolution:
    """An equilibrium of an ``EntryGame``.

    Attributes
    ----------
    steps : int
        The steps that it took to find.
    """

    model: EntryGame
    _reply: Reply
    steps: int

    @property
    def ccp(self) -> Floats:
        """Each firm's chances of being inactive and active, in each state, (N, S, 2)."""
        return np.exp(log_probabilities(self._reply.log_odds[..., None] * [0, 1]))

    @property
    def value(self) -> Floats:
        """Each firm's value of each state, before its shocks, (N, S)."""
        return self._reply.value

    @property
    def table(self) -> pd.DataFrame:
        """Each state's ``size``, who ``was_active``, and each firm's chance of ``active``."""
        chances = dict(zip(self.model._columns("active"), self.ccp[..., 1], strict=True))
        return self.model._table.assign(**chances)

    @property
    def transitions(self) -> Floats:
        """The chance of going from each state to each other, (S, S)."""
        return self._reply.beliefs.chain

    @cached_property
    def long_run(self) -> Floats:
        """The long-run share of markets in each state, (S,)."""
        return stationary_distribution(
            self.transitions, lambda k: f"of size {(k >> self.model.n_firms) + 1}"
        )

    @cached_property
    def instability(self) -> float:
        """The spectral radius of the best responses. Above 1, they lead away from here."""
        from scipy.sparse.linalg import eigs

        jacobian = self._reply.jacobian
        probe = np.cos(np.arange(jacobian.shape[0]))
        if len(probe) <= 200:
            return float(np.abs(np.linalg.eigvals(jacobian @ np.eye(len(probe)))).max())
        if np.abs(jacobian @ probe).max() < 1e-8:  # firms that do not compete
            return 0.0
        return float(np.abs(eigs(jacobian, 3, v0=probe, tol=1e-8, return_eigenvectors=False)).max())


class GameLikelihood(CellLikelihood):
    """The counts of the firms' choices. A cell is a position in the flattened ``ccp``."""

    def __init__(self, model: EntryGame, data: pd.DataFrame) -> None:
        self.model = model
        self.set_parameters(model.parameters)
        columns = ["size", *model._columns("active"), *model._columns("was_active")]
        panel = Panel.of(data, "market", columns)
        if (extra := f"active_{model.n_firms + 1}") in panel.data:
            raise ValueError(
                f"data has a column {extra!r}, but n_firms is {model.n_firms}. Raise that, or drop "
                "the other firms' columns."
            )
        state = model._states(panel)
        active = model._flags(panel, "active")
        _require_histories(model, panel, state, active)
        # A row for each firm in each of the data's rows.
        cells = 2 * (np.arange(model.n_firms) * model.n_states + state[:, None]) + active
        first = panel.first[:, None] & (np.arange(model.n_firms) == 0)
        super().__init__(cells.ravel(), first.ravel(), units=panel.units)

    @property
    def covariates(self) -> Floats:
        """(N, S, D): the firm, the size, whether it was active, and how many of its rivals were."""
        size, *lags = self.model._table.to_numpy(float).T
        own = np.array(lags)
        firm = np.broadcast_to(np.eye(len(own))[:, None], (*own.shape, len(own)))
        return np.dstack([firm, size + 0 * own, own, own.sum(axis=0) - own])

    def best_response(self, log_ccp: Floats) -> Response:
        """Equation (21.4), which is linear in the parameters."""
        model = self.model
        beliefs = model._beliefs(log_ccp[..., 1] - log_ccp[..., 0])
        gains = beliefs.values(np.tile(np.eye(5), (model.n_firms, 1, 1)))[2] @ model._selection
        values = np.stack([np.zeros_like(gains), gains], axis=2)

        def feedback(theta: Floats) -> Any:
            return Reply(beliefs, model._coefficients(theta)).jacobian

        return Response(values[..., :-1], values[..., -1], feedback)

    def check_estimable(self) -> None:
        firm, rest = np.divmod(self.cells, 2 * self.model.n_states)
        for i in range(self.model.n_firms):
            if len(seen := np.unique(rest[firm == i] % 2)) == 1:
                raise ValueError(
                    f"Firm {i + 1} is {'always' if seen[0] else 'never'} active, so fixed_{i + 1} "
                    "has no finite estimate. Add markets, or leave that firm out."
                )

    def evaluate(self, theta: Floats) -> NoReturn:
        raise ValueError(NO_LIKELIHOOD)


def _require_histories(model: EntryGame, panel: Panel, state: Ints, active: Ints) -> None:
    """Each row must follow from the one before."""
    later = np.flatnonzero(~panel.first)
    lags = model._table.to_numpy()[state[later], 1:]
    for k, i in np.argwhere(lags != active[later - 1])[:1]:
        raise ValueError(
            f"was_active_{i + 1} is {lags[k, i]} for {panel.place(later[k])}, but active_{i + 1} "
            f"was {1 - lags[k, i]} the period before. Correct one, or rebuild the lags with "
            f'data.groupby("market")["active_{i + 1}"].shift().'
        )
    size = state >> model.n_firms
    for row in later[model.sizes[size[later - 1], size[later]] == 0][:1]:
        warn(
            f"The size goes from {size[row - 1] + 1} to {size[row] + 1} for {panel.place(row)}, "
            "which sizes rules out. Check that the matrix is for these markets."
        )
