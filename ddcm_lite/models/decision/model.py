"""Any dynamic logit model, written by name, and its likelihood (chapter 20).

It solves (1.1) to (1.3), with payoffs u, transitions F and a discount factor that may all depend
on the parameters. A score needs only the direct derivative of a choice's value,

    du_j + d(beta) F_j V + beta dF_j V,    (20.2)

which takes the place of the features in (3.3) and (3.4).
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ddcm_lite import _checks
from ddcm_lite._types import Bools, Floats, Ints, Params, Seed
from ddcm_lite.errors import warn
from ddcm_lite.models.cells import PARTS, CellLikelihood
from ddcm_lite.models.decision.rules import Built, Function, Named, Rules
from ddcm_lite.models.decision.states import Grid, States
from ddcm_lite.models.logit import LogitSolution, follow, periods, require_no_horizon
from ddcm_lite.models.panel import Panel, panel_frame, panel_shape
from ddcm_lite.numerics.bellman import LinearLogit, lifetime, solve_bellman
from ddcm_lite.numerics.fixed_point import make_schedule
from ddcm_lite.numerics.logit import cell_terms, log_probabilities, log_sum
from ddcm_lite.numerics.sizes import measure_sizes
from ddcm_lite.numerics.transitions import (
    ByPeriod,
    expect_in_each_period,
    in_period,
    stationary_distribution,
)
from ddcm_lite.parameters import Parameter, Parameters, SearchSpace

HIGHEST_BETA = 0.9999  # for a search with no horizon, unless the user sets a limit below 1


@dataclass(frozen=True, eq=False, repr=False)
class DecisionModel:
    """A dynamic logit model with named states, and any payoffs and moves. See chapter 20.

    Every combination of the variables' values is a state. In your functions ``x`` maps each
    variable to an array, with an entry for each state, and ``p`` maps each parameter to a number.
    They should depend on nothing else that changes, since their results are reused.

    Parameters
    ----------
    states : mapping
        Each variable's values, which are numbers or labels: ``{"age": range(30)}``.
    choices : list
        Their labels.
    payoff : function
        ``payoff(x, choice, p)`` is that choice's payoff, less its shock. ``-inf`` closes it.
    moves : mapping
        For each variable, a transition matrix, or a function ``move(x, choice, p)`` that lists
        pairs of a next value and its chance. A certain move may be just the value. Variables move
        independently, given the state and the choice. One that is left out stays put.
    parameters : mapping
        Each parameter's start, or ``(start, lowest, highest)``. The model keeps them as a table.
        Keep them smooth: a parameter may set a move's chance, but not the value that it leads to.
    beta : float or str
        The discount factor, or the name of the parameter that it is.
    horizon : int, optional
        The number of periods. Your functions may then use ``x["period"]``, which counts from 0.
    ends : list
        The choices after which nothing follows.
    """

    states: Mapping[str, Any]
    choices: Sequence[Any]
    payoff: Function
    moves: Mapping[str, Any] = field(default_factory=dict)
    parameters: Any = field(default_factory=dict)
    _: KW_ONLY
    beta: float | str
    horizon: int | None = None
    ends: Sequence[Any] = ()

    if TYPE_CHECKING:  # these are not fields, but are made from them
        _states: States = field(init=False)
        _choices: Grid = field(init=False)
        _rules: Rules = field(init=False)

    def __post_init__(self) -> None:
        if self.horizon is not None:
            _checks.whole_number("horizon", self.horizon)
        choices = Grid("choices", self.choices)
        states = States(self.states, 6 * len(choices) * (self.horizon or 2))
        if not callable(self.payoff) or not isinstance(self.moves, Mapping):
            raise ValueError(
                "payoff must be a function of x, choice and p, and moves a dict that has such a "
                "function or a matrix for each variable that moves."
            )
        for name in self.moves:
            _checks.one_of("A key of moves", name, states.grids)
        ends = [self.ends] if isinstance(self.ends, str) else list(self.ends or ())
        if unknown := [end for end in ends if end not in choices.index]:
            raise ValueError(
                f"ends has {unknown}, but the choices are {choices}. Use their labels."
            )
        table = _table(self.parameters, self.beta, self.horizon)
        vars(self).update(  # the model is frozen, so it keeps copies of what the caller may change
            states={name: grid.index.tolist() for name, grid in states.grids.items()},
            choices=choices.index.tolist(),
            moves={
                k: move if callable(move) else copy.deepcopy(move) for k, move in self.moves.items()
            },
            ends=ends,
            parameters=table,
            _states=states,
            _choices=choices,
            _rules=Rules(
                states, choices, self.payoff, self.moves, self.horizon, choices.index.isin(ends)
            ),
        )
        # Building the arrays once finds mistakes now, and shows which parameters move the states.
        _, transitions, _ = self._arrays(self._named(table.start))
        parts = ["transition" if name in transitions.read else "choice" for name in table.names]
        vars(self).update(parameters=table.replace(part=np.array(parts)))

    def __repr__(self) -> str:
        sizes = dict(zip(self.states, self._states.shape, strict=True))
        return (
            f"DecisionModel(states={sizes}, choices={self.choices}, names={list(self.names)}, "
            f"beta={self.beta!r}, horizon={self.horizon})"
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return self.parameters.names

    @property
    def n_states(self) -> int:
        """The number of states, S."""
        return self._states.size

    def solve(
        self,
        params: Params,
        *,
        solver: str = "hybrid",
        tol: float = 1e-12,
        max_steps: int | None = None,
    ) -> "DecisionSolution":
        """Solve the Bellman equation, as ``LogitModel.solve`` does."""
        payoffs, transitions, beta = self._arrays(self._named(self.parameters.vector(params)))
        schedule = make_schedule(solver, beta, tol, max_steps)
        values, trace = solve_bellman(
            payoffs.result, transitions.result, beta, self.horizon, schedule
        )
        ccp = np.exp(log_probabilities(values))
        frame = None if self.horizon else trace.frame()
        return DecisionSolution(log_sum(values), values, ccp, frame, self, transitions.result)

    def stationary_distribution(self, params: Params) -> Floats:
        """The long-run share of units in each state, (S,), in the order of a solution's table."""
        require_no_horizon(self.horizon)
        if self.ends:
            raise ValueError(
                f"Units leave by {self.ends}, so there is no stationary distribution. Simulate, or "
                "let that choice lead to a state from which a new unit starts."
            )
        solution = self.solve(params)
        chain = in_period(solution.transitions, 0).under(solution.ccp)
        return stationary_distribution(chain, self._states.words)

    def simulate(
        self,
        params: Params,
        n_units: int,
        n_periods: int | None = None,
        seed: Seed = None,
        *,
        initial_state: Mapping[str, Any] | pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Simulate a panel: ``unit``, ``period`` (from 0), each state variable, and ``choice``.

        ``initial_state`` gives some variables' first values, one for all or one for each unit.
        Of the rest, one that moves starts at its first value, and one that stays put is drawn
        evenly from its values. A unit's rows stop at a choice that ends the problem.
        """
        n_units, n_periods = panel_shape(n_units, n_periods, self.horizon)
        rng = np.random.default_rng(seed)
        first = self._first_states({} if initial_state is None else initial_state, n_units, rng)
        solution = self.solve(params)
        states, choices = follow(solution.ccp, solution.transitions, first, n_periods, rng)
        columns = {name: column[states] for name, column in self._states.columns.items()}
        panel = panel_frame("unit", 0, **columns, choice=self._choices.values[choices])
        return panel[states.ravel() >= 0].reset_index(drop=True) if self.ends else panel

    def likelihood(
        self, data: pd.DataFrame, *, solver: str = "newton", part: str | None = None
    ) -> "DecisionLikelihood":
        """The log-likelihood of a panel such as ``simulate`` gives, with rows in any order.

        ``part`` is "choice", "transition" (which has only the moves' parameters), or "full" for
        both. The default is "full" if the moves have parameters, and else "choice".
        """
        if part is None:
            part = "full" if "transition" in self.parameters.part else "choice"
        _checks.one_of("part", part, PARTS)
        return DecisionLikelihood(self, _checked_rows(self, data), solver, part)

    # What the methods above and the likelihood share.

    def _named(self, theta: Floats) -> dict[str, float]:
        return dict(zip(self.names, theta, strict=True))

    def _arrays(self, p: Named) -> tuple[Built, Built, float]:
        """The payoffs, the transitions and the discount factor."""
        beta = p[self.beta] if isinstance(self.beta, str) else self.beta
        payoffs = self._rules.payoffs(p)
        transitions = self._rules.transitions(p, payoffs.result > -np.inf)
        return payoffs, transitions, _checks.discount_factor(beta, self.horizon)

    @cached_property
    def _sized(self) -> Parameters:
        """The table, with each size measured by its effect on the payoffs and on the moves."""
        probe = np.random.default_rng(0).standard_normal(self.n_states)

        def primitives(theta: Floats) -> Floats:
            payoffs, transitions, beta = self._arrays(self._named(theta))
            each = (
                transitions.result if isinstance(transitions.result, list) else [transitions.result]
            )
            finite = np.where(payoffs.result > -np.inf, payoffs.result, 0)
            return np.concatenate(
                [finite.ravel(), *(F.expect(probe).ravel() for F in each), [beta]]
            )

        space = SearchSpace(self.parameters)
        measure_sizes(space, primitives, lambda before, after: np.abs(after - before).max())
        return self.parameters.replace(size=space.size)

    def _first_states(self, given: Any, n_units: int, rng: np.random.Generator) -> Ints:
        if not isinstance(given, Mapping | pd.DataFrame):
            raise ValueError(
                f"initial_state must give values by name, for any of {[*self.states]}."
            )
        for name in given:
            _checks.one_of("A key of initial_state", name, self.states)
        codes = []
        for name, grid in self._states.grids.items():
            if name in given:
                found = grid.positions(np.ravel(given[name]))
                if len(found) not in (1, n_units) or found.min() < 0:
                    raise ValueError(
                        f"initial_state[{name!r}] must be one of {grid}, or one such for each of "
                        f"the {n_units} units."
                    )
            else:
                found = rng.integers(1 if name in self.moves else len(grid), size=n_units)
            codes.append(np.broadcast_to(found, n_units))
        return np.asarray(np.ravel_multi_index(tuple(codes), self._states.shape))


@dataclass(frozen=True, eq=False, repr=False)
class DecisionSolution(LogitSolution):
    """A solved ``DecisionModel``. It has a ``LogitSolution``'s arrays, in ``table``'s order."""

    model: DecisionModel
    transitions: ByPeriod

    @property
    def table(self) -> pd.DataFrame:
        """A row for each state, and for each ``period`` if there is a horizon.

        It has the state variables, and the chance of each choice under its label. A label that is
        also a variable's name gets ``_chance`` added.
        """
        model = self.model
        n_periods = model.horizon or 1
        columns: dict[Any, Any] = {}
        if model.horizon:
            columns["period"] = np.repeat(np.arange(n_periods), model.n_states)
        columns |= {name: np.tile(x, n_periods) for name, x in model._states.columns.items()}
        for j, choice in enumerate(model.choices):
            columns[f"{choice}_chance" if choice in columns else choice] = self.ccp[..., j].ravel()
        return pd.DataFrame(columns)


class DecisionLikelihood(CellLikelihood):
    """One ``kind`` of the terms in (1.5), or both.

    A cell is a position in the flattened ``ccp``. Where moves count, it has the next state too.
    """

    def __init__(self, model: DecisionModel, rows: "Rows", solver: str, kind: str) -> None:
        _checks.room_for(
            4 * (model.horizon or 1) * model.n_states * len(model.choices) * len(model.names),
            "the number of states, periods or parameters",
        )
        self.model = model
        self.kind = kind
        self.discount = model.beta if isinstance(model.beta, str) else None
        self._rows = rows
        self._solver = solver
        self._value: Floats | None = None  # each solve starts from the last solution
        panel, cells, following = rows
        if kind != "choice":
            pairs, cells = np.unique(
                cells * (model.n_states + 1) + following + 1, return_inverse=True
            )
        super().__init__(cells, panel.first, units=panel.units)
        self._choice_cells = self.cells
        if kind != "choice":
            self._choice_cells, following = np.divmod(pairs, model.n_states + 1)
            self._following = following - 1
        self._own = np.flatnonzero((model.parameters.part == kind) | (kind != "transition"))
        self.set_parameters(Parameters(row for k, row in enumerate(model._sized) if k in self._own))
        self.scale = 100 * self.scale  # direct derivatives are differences, so they are noisier
        _check_moves(self)

    def full(self) -> "DecisionLikelihood":
        """The log-likelihood of the choices and the moves."""
        return DecisionLikelihood(self.model, self._rows, self._solver, "full")

    def evaluate(self, theta: Floats) -> tuple[Floats, Floats]:
        return self.evaluate_some(theta, np.ones(len(theta), dtype=bool))

    def log_probabilities(self, theta: Floats) -> Floats:
        return self.evaluate_some(theta, np.zeros(len(theta), dtype=bool))[0]

    def evaluate_some(self, theta: Floats, free: Bools) -> tuple[Floats, Floats]:
        self.work["evaluations"] += 1
        whole = self.model.parameters.start.copy()
        whole[self._own] = theta
        log_p: Floats = np.zeros(len(self.cells))
        scores: Floats = np.zeros((len(self.cells), np.count_nonzero(free)))
        try:
            point = Nearby(self.model, whole, self._own[free])
        except ValueError:
            if self.work["evaluations"] == 1:
                raise
            return log_p - np.inf, scores  # a search stepped too far, and will go back
        if self.kind != "transition":
            log_p, scores = self._choice_terms(point)
        if self.kind != "choice":
            chances = self._move_chances(point.transitions)
            with np.errstate(divide="ignore"):
                log_p = log_p + np.log(chances)
            for k, (down, up, length) in point.other_transitions.items():
                rise = self._move_chances(up) - self._move_chances(down)
                scores[:, k] += rise / length / np.maximum(chances, 1e-300)
        return log_p, scores

    def _choice_terms(self, point: "Nearby") -> tuple[Floats, Floats]:
        model = self.model
        n_choices = len(model.choices)
        # 1. Solve. Periods before the first in the data are not needed.
        first = int(self._choice_cells[0]) // (model.n_states * n_choices)
        point = point.from_period(first)
        horizon = model.horizon and model.horizon - first
        schedule = make_schedule(self._solver, point.beta)
        values, trace = solve_bellman(
            point.utility, point.transitions, point.beta, horizon, schedule, self._value
        )
        self.work["contraction_steps"] += trace.contractions
        self.work["newton_steps"] += trace.newton_steps
        value = log_sum(values)
        self._value = None if horizon else value
        # 2. Add up the direct derivatives over a lifetime, as in (3.3).
        d_values = point.direct(value)
        if d_values.size:
            ccp = np.exp(log_probabilities(values))
            d_values = lifetime(d_values, ccp, point.transitions, point.beta)
        # 3. Keep the states that are in the data.
        row, choice = np.divmod(self._choice_cells, n_choices)
        seen = np.unravel_index(row - first * model.n_states, value.shape)
        cells = np.arange(len(row)) * n_choices + choice
        return cell_terms(values[seen], d_values[seen], cells)

    def _move_chances(self, transitions: ByPeriod) -> Floats:
        return _move_chances(self.model, transitions, self._choice_cells, self._following)

    def describe(self, cell: int) -> str:
        row, choice = divmod(self._choice_cells[cell], len(self.model.choices))
        words = self.model._states.words
        moved = self.kind != "choice" and self._following[cell] >= 0
        then = f" that led to {words(self._following[cell])}" if moved else ""
        state = words(row % self.model.n_states)
        return f"choices of {self.model.choices[choice]!r} in the state {state}{then}"

    def doubts(self, theta: Floats, cov: Floats) -> list[str]:
        if self.discount in self.names:
            k = self.names.index(self.discount)
            if cov[k, k] > 0.25**2:
                return [
                    f"The data hardly identify {self.discount!r}: its standard error is "
                    f"{cov[k, k] ** 0.5:.2g}. Fix it, or find a state variable that shifts the "
                    "future and not today's payoffs (chapter 20)."
                ]
        return []

    # For the estimators that do not solve the model.

    @property
    def covariates(self) -> Floats:
        """Each numeric variable, and a dummy for each label of the others, (S, D)."""
        return pd.get_dummies(pd.DataFrame(self.model._states.columns)).to_numpy(float)

    def linear(self, theta: Floats, free: Bools) -> LinearLogit:
        """The model as arrays, if the ``free`` parameters enter only the payoffs, and linearly."""
        model = self.model
        payoffs, transitions, beta = model._arrays(model._named(theta))
        is_open = payoffs.result > -np.inf
        table = self.parameters
        steps = 7 * table.size * np.where(theta + 7 * table.size > table.highest, -1, 1) * free

        def finite(point: Floats) -> Floats:
            return np.where(is_open, model._rules.payoffs(model._named(point)).result, 0)

        def secants(point: Floats) -> Floats:
            base = finite(point)
            return np.stack([finite(point + step) - base for step in np.diag(steps)], axis=-1)

        # Linear payoffs have the same secants from any point.
        wrong = np.isin(self.names, [*transitions.read, self.discount or ""]) & free
        features = secants(theta)
        other = secants(theta + steps * (0.3 + 0.2 * np.cos(np.arange(len(theta)))))
        rounding = 1e-9 * (1 + np.abs(finite(theta)).max())
        wrong |= np.abs(other - features).reshape(-1, len(theta)).max(axis=0) > rounding
        if wrong.any():
            raise ValueError(
                "This estimator needs known moves and a known beta, and payoffs that are linear in "
                f"the free parameters. {np.array(self.names)[wrong].tolist()} break that. Fit the "
                "model by nfxp, or hold enough of them still with fixed."
            )
        features /= np.where(free, steps, 1)
        offset = payoffs.result - features @ theta
        return LinearLogit(features, offset, transitions.result, beta, model.horizon)


class Nearby:
    """The model's arrays at ``theta``, and a step each way in the parameters numbered ``free``."""

    def __init__(self, model: DecisionModel, theta: Floats, free: Ints) -> None:
        table = model._sized
        p = model._named(theta)
        payoffs, transitions, self.beta = model._arrays(p)
        self.utility = payoffs.result
        self.transitions = transitions.result
        self.is_beta = np.array([table.names[k] == model.beta for k in free], dtype=bool)
        self.d_utility = np.zeros((*self.utility.shape, len(free)))
        self.other_transitions: dict[int, tuple[Any, Any, float]] = {}
        is_open = self.utility > -np.inf
        for column, k in enumerate(free):
            name = table.names[k]
            step = 1e-5 * (10 * table.size[k] + abs(theta[k]))
            ends = np.clip([theta[k] - step, theta[k] + step], table.lowest[k], table.highest[k])
            length = ends[1] - ends[0]
            if name in payoffs.read:
                down, up = (model._rules.payoffs(p | {name: end}).result for end in ends)
                known = is_open & (down > -np.inf) & (up > -np.inf)
                rise = np.subtract(up, down, out=np.zeros(up.shape), where=known)
                self.d_utility[..., column] = rise / length
            if name in transitions.read:
                down, up = (
                    model._rules.transitions(p | {name: end}, is_open, False) for end in ends
                )
                self.other_transitions[column] = down.result, up.result, length

    def from_period(self, first: int) -> "Nearby":
        """The same, without the periods before ``first``."""

        def later(transitions: ByPeriod) -> ByPeriod:
            return transitions[first:] if isinstance(transitions, list) else transitions

        rest = copy.copy(self)
        if self.utility.ndim == 3:
            rest.utility = self.utility[first:]
            rest.d_utility = self.d_utility[first:]
        rest.transitions = later(self.transitions)
        rest.other_transitions = {
            k: (later(down), later(up), length)
            for k, (down, up, length) in self.other_transitions.items()
        }
        return rest

    def direct(self, value: Floats) -> Floats:
        """Equation (20.2): the choice values' derivatives, with tomorrow's ``value`` held still."""
        direct = np.broadcast_to(self.d_utility, (*value.shape, *self.d_utility.shape[-2:])).copy()
        if value.ndim == 1:  # with no horizon, tomorrow is like today
            today, tomorrow = direct[None], value[None]
        elif len(value) > 1:
            today, tomorrow = direct[:-1], value[1:]
        else:
            return direct  # the last period has no tomorrow
        if self.is_beta.any():
            today[..., self.is_beta] += expect_in_each_period(self.transitions, tomorrow)[..., None]
        relative = tomorrow - tomorrow.mean(axis=1, keepdims=True)  # a large level costs digits
        for k, (down, up, length) in self.other_transitions.items():
            rise = expect_in_each_period(up, relative) - expect_in_each_period(down, relative)
            today[..., k] += self.beta * rise / length
        return direct


# Checks on the parameters, and on the data.

Rows = tuple[Panel, Ints, Ints]  # each row's place in the flattened ccp, and its next state or -1


def _table(given: Any, beta: float | str, horizon: int | None) -> Parameters:
    if not isinstance(given, Parameters | Mapping | pd.Series):
        raise ValueError('parameters must be a dict, such as {"RC": 3, "wear": (0.5, 0, 1)}.')
    rows = list(given) if isinstance(given, Parameters) else [_row(*pair) for pair in given.items()]
    if isinstance(beta, str):
        _checks.one_of("beta", beta, [row.name for row in rows])
        for k, row in enumerate(rows):
            if row.name == beta:
                _checks.discount_factor(row.start, horizon)
                too_high = horizon is None and row.highest >= 1
                highest = max(HIGHEST_BETA, row.start) if too_high else row.highest
                rows[k] = row._replace(lowest=max(row.lowest, 0), highest=highest, size=0.1)
    return Parameters(rows)


def _row(name: str, given: Any) -> Parameter:
    try:
        start, lowest, highest = np.array(
            (given, None, None) if np.isscalar(given) else given, float
        )
    except (TypeError, ValueError):
        start = lowest = highest = np.nan
    lowest = np.fmax(lowest, -np.inf)  # None became NaN, and is an open end
    highest = np.fmin(highest, np.inf)
    if not (isinstance(name, str) and np.isfinite(start) and lowest <= start <= highest > lowest):
        raise ValueError(
            f"parameters[{name!r}] is {given!r}. Give its start, or (start, lowest, highest) with "
            "the start between those limits."
        )
    return Parameter(name, start, lowest, highest)


def _checked_rows(model: DecisionModel, data: pd.DataFrame) -> Rows:
    panel = Panel.of(data, "unit", [*model.states, "choice"])
    codes = []
    for name, grid in (model._states.grids | {"choice": model._choices}).items():
        column = panel.data[name].to_numpy()[panel.order]
        codes.append(grid.positions(column))
        for row in np.flatnonzero(codes[-1] < 0)[:1]:
            raise ValueError(
                f"Column {name!r} is {column[[row]].tolist()[0]!r} for {panel.place(row)}, but the "
                f"model's values are {grid}. Round or recode it, or add that value to the model."
            )
    *variables, choice = codes
    state = np.asarray(np.ravel_multi_index(tuple(variables), model._states.shape))
    is_last = np.roll(panel.first, -1)
    for row in np.flatnonzero(model._rules.ends[choice] & ~is_last)[:1]:
        raise ValueError(
            f"data has the choice {model.choices[choice[row]]!r} for {panel.place(row)}, "
            "which ends "
            "the problem, but that unit has later rows. Drop them, or give them a new unit."
        )
    cells = (periods(panel, model.horizon) * model.n_states + state) * len(model.choices) + choice
    utility = model._rules.payoffs(model._named(model.parameters.start)).result.ravel()
    for row in np.flatnonzero(utility[cells % len(utility)] == -np.inf)[:1]:
        raise ValueError(
            f"data has the choice {model.choices[choice[row]]!r} for {panel.place(row)}, "
            "but payoff "
            f"closes it in the state {model._states.words(state[row])}. Correct one or the other."
        )
    return panel, cells, np.where(is_last, -1, np.roll(state, -1))


def _move_chances(model: DecisionModel, moves: ByPeriod, cells: Ints, following: Ints) -> Floats:
    """The chance of the move that follows each cell, or 1 if none is seen."""
    row, choice = np.divmod(cells, len(model.choices))
    period, state = np.divmod(row, model.n_states)
    chances = np.ones(len(cells))
    for t, transitions in enumerate(moves if isinstance(moves, list) else [moves]):
        rows = (following >= 0) & ((period == t) | (not isinstance(moves, list)))
        chances[rows] = transitions.chances(state[rows], choice[rows], following[rows])
    return chances


def _check_moves(likelihood: DecisionLikelihood) -> None:
    """A move that cannot happen spoils the moves' likelihood, and casts doubt on the choices'."""
    model = likelihood.model
    panel, cells, following = likelihood._rows
    moves = model._arrays(model._named(model.parameters.start))[1].result
    for row in np.flatnonzero(_move_chances(model, moves, cells, following) == 0)[:1]:
        state, choice = divmod(
            cells[row] % (model.n_states * len(model.choices)), len(model.choices)
        )
        message = (
            f"data moves from {model._states.words(state)} to "
            f"{model._states.words(following[row])} "
            f"after {model.choices[choice]!r} for {panel.place(row)}, which moves rules out at the "
            "parameters' starts. A row has the state before its choice, and a variable that is "
            "not in moves stays put."
        )
        if likelihood.kind != "choice":
            raise ValueError(message)
        warn(message)
