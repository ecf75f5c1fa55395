"""Retirement seen only as an actuary's counts of exposures and exits (chapter 18).

A cell pools teachers of several kinds k, at several ages a. Its chance of retiring is

    h = sum n_k p_k(a) / sum n_k S_k(a)        (18.2)

where n_k teachers started out, p_k(a) is the chance of retiring at a, and S_k(a) of reaching it.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ddcm_lite import _checks
from ddcm_lite._frames import plain_frame
from ddcm_lite._types import Bools, Floats, Ints, Params, Seed
from ddcm_lite.models.cells import DifferencedLikelihood
from ddcm_lite.models.panel import Panel
from ddcm_lite.models.retirement.model import RetirementModel
from ddcm_lite.models.retirement.paths import drawn_in
from ddcm_lite.models.retirement.records import cohort_cells
from ddcm_lite.models.retirement.teacher import Career, Teacher, years_ahead
from ddcm_lite.numerics.stopping import by_quadrature
from ddcm_lite.parameters import Parameters
from ddcm_lite.pensions.life import OLDEST_AGE
from ddcm_lite.pensions.plan import PensionPlan
from ddcm_lite.pensions.wealth import running_product

STATUSES = ["none", "reduced", "first", "second", "later"]
# Social Security by the age of claiming, as a share of what it pays at 66.
CLAIMED_AT = {62: 0.75, 63: 0.8, 64: 13 / 15, 65: 14 / 15, 66: 1.0, 70: 1.32}


@dataclass(frozen=True, eq=False)
class GroupedModel:
    """The teachers of ``RetirementModel``, in a plan that is in a steady state. See chapter 18.

    The same ``cohort`` starts out every year, with a stationary shock. Those in a cell are the
    ones who have not yet retired, so their shocks are selected.

    Parameters
    ----------
    plans : PensionPlan, or mapping of them
        The rules, or those of each programme by its name.
    cohort : DataFrame
        The ``count`` who start out at each ``age`` and ``service``, and with several plans their
        ``programme``. Start them before many retire. Only the ratios of the counts matter.
    rule, leisure, deaths
        As in ``RetirementModel``.
    social_security : float
        A second pension, as a share of final salary if it is claimed at 66. She claims it on
        retiring, but not before 62, and it is adjusted for that age as the federal one is.
    """

    plans: PensionPlan | Mapping[str, PensionPlan]
    cohort: pd.DataFrame = field(repr=False)
    rule: str = "dp"
    leisure: str = "ageing"
    deaths: pd.Series | None = field(default=None, repr=False)
    social_security: float = 0.0

    def __post_init__(self) -> None:
        cohort_cells(self.cohort)
        vars(self).update(plans=copy.copy(self.plans), cohort=plain_frame(self.cohort).copy())
        if not 0 <= _checks.finite_number("social_security", self.social_security) <= 1:
            raise ValueError("social_security must be a share of final salary, such as 0.3.")
        if unknown := set(self._kinds["programme"]) - set(self._models):
            raise ValueError(
                f"cohort has the programmes {sorted(unknown)}, but plans has {list(self._models)}. "
                "Give a plan for each, and each row of cohort a 'programme'."
            )

    @property
    def parameters(self) -> Parameters:
        """The table of parameters, which is that of ``RetirementModel``."""
        return next(iter(self._models.values())).parameters

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return self.parameters.names

    @cached_property
    def states(self) -> pd.DataFrame:
        """The ``service``, ``programme`` and ``status`` of each ``kind`` of teacher, by ``age``.

        The status is "none" if she cannot yet claim, "reduced" if she can claim only a reduced
        pension, and else her "first", "second" or a "later" year of a full one.
        """
        parts = []
        for number, kind in enumerate(self._kinds.itertuples()):
            ages, services = (years[:-1] for years in years_ahead(kind.age, kind.service))
            status = _statuses(self._models[kind.programme].plan, ages, services)
            columns = {"age": ages, "service": services, "programme": kind.programme}
            parts.append(pd.DataFrame({"kind": number, **columns, "status": status}))
        return pd.concat(parts, ignore_index=True)

    def solve(self, params: Params) -> pd.DataFrame:
        """The ``states``, with the number ``exposed`` in each, and who ``retired``, in a year."""
        exposed, retired = np.exp(self._log_flows(_checks.parameter_vector(params, self.names)))
        return self.states.assign(exposed=exposed, retired=retired)

    def hazards(self, params: Params, cells: pd.DataFrame) -> pd.Series:
        """The chance of retiring in each row of ``cells``, which are as in ``likelihood``."""
        cells = plain_frame(cells)
        flows = self._log_flows(_checks.parameter_vector(params, self.names))
        return pd.Series(np.exp(_log_hazards(self._members(cells), *flows)), cells.index)

    def simulate(self, params: Params, cells: pd.DataFrame, seed: Seed = None) -> pd.DataFrame:
        """``cells``, with a draw of the number who ``retired`` out of those ``exposed``."""
        cells = plain_frame(cells)
        exposed = _rows(cells, ["exposed"]).codes("exposed", 10**12)
        draws = np.random.default_rng(seed).binomial(exposed, self.hazards(params, cells))
        return cells.assign(retired=draws)

    def likelihood(self, data: pd.DataFrame) -> "GroupedLikelihood":
        """The binomial log-likelihood of the number who ``retired``, out of those ``exposed``.

        A row is a cell, which is described by any of ``age``, ``service``, ``programme`` and
        ``status``. One that is left out is pooled, as is a programme or status of "all".
        ``last_age`` and ``last_service`` make bands. ``read_experience`` reads such a table.

        A fit has Pearson's test as its ``overidentification``. Its covariance is multiplied by
        that statistic over its degrees of freedom, if that is above one, to allow for misfit.
        """
        return GroupedLikelihood(self, plain_frame(data))

    @cached_property
    def _models(self) -> dict[str, RetirementModel]:
        plans = self.plans if isinstance(self.plans, Mapping) else {"all": self.plans}
        options = self.rule, self.leisure, self.deaths
        return {name: RetirementModel(plan, *options) for name, plan in plans.items()}

    @cached_property
    def _kinds(self) -> pd.DataFrame:
        ages, services, counts = cohort_cells(self.cohort)
        kinds = pd.DataFrame({"age": ages, "service": services, "teachers": counts})
        only = next(iter(self._models)) if len(self._models) == 1 else None
        kinds["programme"] = only or self.cohort.reset_index(drop=True).get("programme", "all")
        return kinds[counts > 0]

    def _log_flows(self, theta: Floats) -> tuple[Floats, Floats]:
        """In logs, the number who reach each of the ``states``, and who retire there."""
        teachers = {name: m.teacher(theta, m.plan) for name, m in self._models.items()}
        reach, retire = [], []
        for kind in self._kinds.itertuples():
            teacher = teachers[kind.programme]
            p = teacher.preferences
            career = teacher.career(kind.age, kind.service)
            if self.social_security:
                career = _with_social_security(
                    career, teacher, kind.age, kind.service, self.social_security
                )
            cuts = teacher.thresholds(career, self.rule) / p.sigma
            logs = by_quadrature(drawn_in(cuts, p.rho), p.rho)[0] + np.log(kind.teachers)
            reach.append(np.logaddexp.accumulate(logs[::-1])[:0:-1])  # retiring then, or later
            retire.append(logs[:-1])
        return np.concatenate(reach), np.concatenate(retire)

    def _members(self, cells: pd.DataFrame) -> Bools:
        """Which of the ``states`` each cell pools, (cells, states)."""
        rows = _rows(cells, [])
        inside = np.ones((len(cells), len(self.states)), dtype=bool)
        for name in {"age", "service"} & set(cells):
            first = rows.whole(name)
            last = rows.whole(f"last_{name}") if f"last_{name}" in cells else first
            own = self.states[name].to_numpy()
            inside &= (first[:, None] <= own) & (own <= last[:, None])
        for name in {"programme", "status"} & set(cells):
            labels = cells[name].to_numpy(str)[:, None]
            own = self.states[name].to_numpy(str)
            if name == "status" or len(self._models) > 1:
                inside &= (labels == own) | (labels == "all")
        if (empty := ~inside.any(axis=1)).any():
            cell = cells.filter(regex="^(last_)?(age|service)$|^programme$|^status$")
            raise ValueError(
                f"No teacher of this cohort can be in {empty.sum()} of the cells, under these "
                f"plans. The first is row {cells.index[empty.argmax()]}: "
                f"{cell[empty].to_dict('records')[0]}. Add such teachers to cohort, or merge or "
                f"drop the cell. The programmes are {list(self._models)}, and the statuses "
                f"{STATUSES}."
            )
        return inside


class GroupedLikelihood(DifferencedLikelihood):
    """Each row of the table gives two cells: those who stayed, and those who retired."""

    step = 1e-5  # along the ridge, the error of a longer one would swamp the slope

    def __init__(self, model: GroupedModel, data: pd.DataFrame) -> None:
        rows = _rows(data, ["exposed", "retired"])
        exposed = rows.numbers("exposed")
        retired = rows.numbers("retired")
        if (wrong := (retired < 0) | (retired > exposed)).any():
            row = int(wrong.argmax())
            raise ValueError(
                f"Row {data.index[row]} has {retired[row]:g} retired out of {exposed[row]:g} "
                "exposed. Check that the columns are not swapped, or merge it with the next cell."
            )
        counts = np.column_stack([exposed - retired, retired]).ravel()
        cells = np.flatnonzero(counts)
        self._row, self._retired = np.divmod(cells, 2)
        first = np.diff(self._row, prepend=-1) > 0
        super().__init__(model, cells, first, data.index[exposed > 0])
        self.counts = counts[cells].astype(float)
        self.n_obs = round(exposed.sum())
        self.kinked = model.rule == "sw"  # the best date jumps from one year to another
        self._unit = first.cumsum() - 1
        self._exposed = exposed[exposed > 0]
        self._exits = retired[exposed > 0]
        self._members = model._members(data[exposed > 0])

    def log_probabilities(self, theta: Floats) -> Floats:
        self.work["evaluations"] += 1
        log_h = _log_hazards(self._members, *self.model._log_flows(theta))[self._unit]
        stays = np.log(np.maximum(-np.expm1(log_h), 1e-15))  # less than that is lost in rounding
        return np.where(self._retired, log_h, stays)  # (18.3)

    def pearson(self, theta: Floats) -> tuple[float, int]:
        h = np.exp(_log_hazards(self._members, *self.model._log_flows(theta)))
        expected = self._exposed * h
        return float(np.sum((self._exits - expected) ** 2 / (expected * (1 - h)))), len(h)  # (18.4)

    def counts_by_unit(self) -> sparse.csr_array:
        return sparse.csr_array((self.counts, (self._unit, np.arange(len(self.counts)))))

    def check_estimable(self) -> None:
        if self._retired.all() or not self._retired.any():
            raise ValueError("Everyone makes the same choice, so the likelihood has no maximum.")

    def describe(self, cell: int) -> str:
        choice = "retired" if self._retired[cell] else "stayed"
        return f"teachers who {choice} in row {self.units[self._unit[cell]]}"


def _log_hazards(members: Bools, reach: Floats, retire: Floats) -> Floats:
    """Equation (18.2). It is in logs, since hardly anyone reaches some."""
    cell, state = members.nonzero()
    starts = np.searchsorted(cell, np.arange(len(members)))
    exits = np.logaddexp.reduceat(retire[state], starts)
    return exits - np.logaddexp.reduceat(reach[state], starts)


def _rows(cells: pd.DataFrame, columns: list[str]) -> Panel:
    numbered = cells.assign(cell=range(len(cells))) if isinstance(cells, pd.DataFrame) else cells
    return Panel.of_spells(numbered, "cell", columns)


def _statuses(plan: PensionPlan, ages: Ints, services: Ints) -> Floats:
    def is_full(ago: int) -> Bools:
        return plan.unreduced[ages - ago, np.maximum(services - ago, 0)]

    years_full = is_full(0) * (1 + is_full(1) * (1 + is_full(2)))
    can_claim = plan.claim_ages[ages, services] == ages
    return np.take(STATUSES, can_claim + years_full)


def _with_social_security(
    career: Career, teacher: Teacher, age: int, service: int, share: float
) -> Career:
    """Utility is of the two pensions together, so each year's must be added up on its own."""
    plan = teacher.plan
    ages, services = years_ahead(age, service)
    paid_at = np.arange(OLDEST_AGE + 1)
    own = (
        plan.first_pensions[ages, services, None] * plan.indexation[plan.claim_ages[ages, services]]
    )
    adjustment = np.interp(ages, list(CLAIMED_AT), list(CLAIMED_AT.values()))
    federal = np.outer(share * adjustment * plan.final_salaries[services], paid_at >= 62)
    weight = running_product(teacher.discount[:-1])
    weights = weight / weight[ages, None] * (paid_at >= ages[:, None])
    return career._replace(
        stop=(weights * (own + federal) ** teacher.preferences.gamma).sum(axis=1)
    )
