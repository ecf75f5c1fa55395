"""A likelihood as an optimiser sees it: a function of the free parameters alone."""

import math
import warnings
from typing import cast

import numpy as np
import pandas as pd

from ddcm_lite import _checks
from ddcm_lite._types import Bools, Floats, Params
from ddcm_lite.errors import ConvergenceWarning, warn
from ddcm_lite.estimators.covariance import SE_METHODS, covariance, warn_of_a_ridge, warn_of_bounds
from ddcm_lite.estimators.estimate import Estimate, labelled
from ddcm_lite.estimators.lr_test import ChiSquaredTest
from ddcm_lite.estimators.protocols import Likelihood, LogitChoices, OfTypes
from ddcm_lite.estimators.sample import fingerprint
from ddcm_lite.numerics.bellman import LinearLogit
from ddcm_lite.numerics.bhhh import Ascent, Climber, Point, measure
from ddcm_lite.numerics.differences import ROUGH_STEP, scores_by_differences
from ddcm_lite.numerics.sizes import sizes_from_likelihood
from ddcm_lite.parameters import SearchSpace, UserBounds


class Problem:
    """The steps that come before and after the search, which every estimator shares.

    An estimator builds one, checks the ``first_point``, climbs, and asks for the ``estimate``.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        start: Params | None,
        fixed: Params | None,
        bounds: UserBounds | None = None,
    ) -> None:
        self.likelihood = likelihood
        self.counts = likelihood.counts
        self._evaluate = likelihood.evaluate
        self.space = space = SearchSpace(likelihood.parameters, start, fixed, bounds)
        likelihood.check_estimable()
        sizes_from_likelihood(space, likelihood.log_probabilities, self.counts)
        scale = likelihood.scale[space.free]
        default = (100 if likelihood.differenced else 1) / space.size
        self.scale = np.where(np.isnan(scale), default, scale)

    @property
    def climber(self) -> Climber:
        """It refers to this problem, so storing it would keep the data alive in a cycle."""
        return Climber(self.evaluate, self.counts, (self.space.lowest, self.space.highest))

    def evaluate(self, values: Floats) -> tuple[Floats, Floats]:
        """The cells' log probabilities, and their scores for the free parameters."""
        likelihood = self.likelihood
        if likelihood.differenced:  # a fixed parameter would cost two solutions for nothing
            step = likelihood.step if likelihood.smooth else ROUGH_STEP
            return scores_by_differences(likelihood.log_probabilities, self.space, values, step)
        if not self.space.fixed:
            return self._evaluate(values)
        return likelihood.evaluate_some(self.space.whole(values), self.space.free)

    def loglik(self, values: Floats) -> float:
        """The log-likelihood alone."""
        return float(self.counts @ self.likelihood.log_probabilities(self.space.whole(values)))

    def linear(self) -> LinearLogit:
        """The model's arrays, for an estimator that needs payoffs linear in what is free."""
        choices = cast(LogitChoices, self.likelihood)
        return choices.linear(self.space.whole(self.space.start), self.space.free)

    def measure(self, values: Floats) -> Point:
        """The log-likelihood and its derivatives."""
        return measure(self.evaluate, self.counts, values)

    def distance(self, point: Point) -> float:
        """How many standard errors the maximum is from ``point``, by one BHHH step."""
        return math.sqrt(self.climber.direction(point, point.outer)[1])

    def first_point(self) -> Point:
        """The start of the search, once we know that there is a single maximum to look for."""
        point = self.measure(self.space.start)
        if not np.isfinite(point.loglik):
            log_p = self.likelihood.log_probabilities(self.space.whole(point.theta))
            cell = int(np.argmin(np.isfinite(log_p)))
            remedy = "Check start and fixed, or leave them out."
            if not self.likelihood.smooth:
                remedy = 'This method gives rare events no chance: raise size, or use "quadrature".'
            raise ValueError(
                f"The data are impossible at the start: the model gives probability zero to the "
                f"{self.counts[cell]:,.0f} {self.likelihood.describe(cell)}. {remedy}"
            )
        if len(_flat_directions(point.scores, self.scale)) and self.likelihood.pooled is None:
            self._require_identified()
        return point

    def climb(self, tol: float, max_iterations: int) -> Ascent:
        """Search for the maximum, by BHHH with a BFGS finish."""
        tol = _checks.positive_number("tol", tol)
        max_iterations = _checks.whole_number("max_iterations", max_iterations)
        return self.climber.climb(self.first_point(), tol, max_iterations)

    def estimate(self, ascent: Ascent, method: str, se: str, data: pd.DataFrame) -> Estimate:
        """Attach standard errors to the end of a search, and warn if it is not a maximum."""
        space = self.space
        point, iterations, failure = ascent
        if self.likelihood.pooled is not None:
            point = self._in_order(point)
        theta = space.whole(point.theta)
        if self.likelihood.discount is not None:
            failure = self._unidentified_discount(point.scores) or failure
        inside = (space.lowest < point.theta) & (point.theta < space.highest) | bool(failure)
        warn_of_bounds(space.names[~inside])

        cov = np.zeros((len(theta), len(theta)))
        varying = space.free.nonzero()[0][inside]
        block = varying[:, None], varying
        flat = _flat_directions(point.scores.compress(inside, axis=1), self.scale[inside])
        if len(flat):
            failure = self._unidentified_discount(point.scores) or (
                f"the likelihood has gone flat in {_involved(flat, space.names[inside])}. Some "
                "choice is predicted perfectly, so the estimates run off to infinity; fix or drop "
                "one of these"
            )
            cov[block] = np.nan
        elif inside.any():
            cov[block] = self._covariance(point, inside, se)
        test = None
        if (pearson := self.likelihood.pearson(theta)) and pearson[1] > len(space.names):
            test = ChiSquaredTest.of(pearson[0], pearson[1] - len(space.names))
            if se != "cluster" and test.statistic > test.df:  # the sandwich allows for it already
                cov *= test.statistic / test.df
                se = f"{SE_METHODS[se]}, widened for misfit"
        for doubt in self.likelihood.doubts(theta, cov):
            warn(doubt)
            if len(flat):  # that is the cause
                failure = f"the likelihood is flat in {_involved(flat, space.names[inside])}"
        if failure:
            warnings.warn(f"{method} did not converge: {failure}.", ConvergenceWarning, 3)
        return Estimate(
            *labelled(space.table.names, theta, cov),
            loglik=point.loglik,
            converged=not failure,
            n_obs=self.likelihood.n_obs,
            method=method,
            likelihood=self.likelihood.kind,
            se_method=se,
            model=self.likelihood.model,
            fixed=tuple(space.fixed),
            work={"iterations": iterations, **self.likelihood.work},
            overidentification=test,
            sample=fingerprint(data),
            first_step=self.likelihood.first_step,
        )

    def _in_order(self, point: Point) -> Point:
        """The same mixture with its types in order, unless limits or fixed values bar that."""
        space = self.space
        theta = space.whole(point.theta)
        ordered = cast(OfTypes, self.likelihood).ordered(theta)
        values = ordered[space.free]
        slack = 1e-12  # a share on its limit is rounded when another's is taken from 1
        allowed = ((space.lowest - slack <= values) & (values <= space.highest + slack)).all()
        if allowed and (ordered != theta).any() and (ordered == theta)[~space.free].all():
            values = np.where(abs(values - space.lowest) < slack, space.lowest, values)
            return self.measure(
                np.where(abs(values - space.highest) < slack, space.highest, values)
            )
        return point

    def _unidentified_discount(self, scores: Floats) -> str:
        """Words for it, if the discount factor can change with no effect on any probability."""
        if self.likelihood.discount not in self.space.names.tolist():
            return ""
        flat = _flat_directions(scores, self.scale)
        names = _involved(flat, self.space.names) if len(flat) else []
        if self.likelihood.discount not in names:
            return ""
        return (
            f"the data cannot identify the discount factor: some change in {names} leaves every "
            f"probability as it was. Fix {self.likelihood.discount!r}, or add a state variable "
            "that shifts the future and not today's payoffs (chapter 20)"
        )

    def _covariance(self, point: Point, inside: Bools, se: str) -> Floats:
        """The covariance of the estimates ``inside`` their limits, as if the rest were fixed."""
        if not inside.all():
            values = self.space.named(point.theta)
            fixed = {name: values[name] for name in values if name not in self.space.names[inside]}
            rest = Problem(self.likelihood, values, fixed)
            return rest._covariance(rest.measure(rest.space.start), inside[inside], se)
        warn_of_a_ridge(point, self.space.names)
        return covariance(se, point, self.measure, self.likelihood.counts_by_unit)

    def _require_identified(self) -> None:
        """One point can be flat by accident. Collinear features are flat at a generic one too."""
        from scipy.linalg import qr

        space = self.space
        usual = space.table.start[space.free]
        offset = 0.01 * np.cos(1.0 + np.arange(len(usual))) * space.size
        generic = np.clip(usual + offset, space.lowest, space.highest)
        # The discount factor has little effect at a start. We judge it at the end, and only warn.
        others = space.names != self.likelihood.discount
        scores = self.measure(generic).scores * others
        scores = np.vstack([scores, ~others * self.scale])
        flat = _flat_directions(scores, self.scale)
        if not len(flat):
            return
        # Pivoting picks one parameter for each flat direction, later ones first on a tie.
        _, pivots = qr(flat[:, ::-1].round(8), mode="r", pivoting=True)
        to_fix = {str(space.names[k]): float(usual[k]) or 0 for k in -1 - pivots[: len(flat)]}
        raise ValueError(
            f"The data cannot identify {_involved(flat, space.names)}: some change in these "
            "leaves every observed choice probability as it was, so they are collinear, have no "
            "effect, or need data from more states. Drop any that are redundant, or pass "
            f"fixed={space.fixed | to_fix}."
        )


def _flat_directions(scores: Floats, scale: Floats) -> Floats:
    """Each row is a combination of parameters that moves no observation's probability."""
    few_cells = len(scores) < len(scale)
    relative = scores / np.maximum(scale, 1e-300)
    if not few_cells and np.linalg.svd(relative, compute_uv=False).min(initial=1) > 1e-9:
        return np.empty((0, len(scale)))  # the usual case, which needs no directions
    _, sizes, directions = np.linalg.svd(relative, full_matrices=few_cells)
    return directions[np.count_nonzero(sizes > 1e-9) :]


def _involved(directions: Floats, names: np.ndarray) -> list[str]:
    return names[np.abs(directions).max(axis=0) > 1e-4].tolist()
