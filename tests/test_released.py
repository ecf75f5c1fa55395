"""What the released chapters and guides use of objects that have no entry in the reference.

People copy a chapter's code, so these must keep working too. The rest is in ``interface.txt``.
"""

from math import comb

import numpy as np
import pandas as pd
import pytest

import ddcm_lite as dl
from ddcm_lite.models.panel import Panel
from tests.teachers import TRIAL


def test_a_threshold_likelihood_takes_thresholds_from_outside():
    model, truth = dl.NormalBusModel("ar1"), {"theta": 0.3, "rc": 3.0, "rho": 0.5}
    likelihood, theta = model.likelihood(model.simulate(truth, 50, 0)), np.array([0.3, 3.0, 0.5])
    thresholds = model.grid_thresholds(theta)
    assert len(thresholds) == len(model.grid)
    assert thresholds == pytest.approx(model.solve(truth).thresholds)
    for log_p in (likelihood.given(theta, thresholds), likelihood.log_probabilities(theta)):
        assert likelihood.counts @ log_p == pytest.approx(likelihood(truth))
    assert len(likelihood.evaluate(theta)[1]) == len(likelihood.cells)


def test_a_retirement_solution_shows_its_parts():
    solution = dl.RetirementModel(dl.illinois_trs()).solve(TRIAL)
    career = solution.career(55, 25)
    gain = career.work + career.discount * career.stop[1:] - career.stop[:-1]
    assert career.gain == pytest.approx(gain)
    assert float(solution.preferences.weight(60)) == pytest.approx(TRIAL["kappa"])
    young, senior = solution.teacher.marginal_utility(np.array([30, 51]), np.array([0, 21]))
    assert young > senior > 0


def test_a_logit_models_transitions_are_a_sequence_of_sparse_matrices():
    transitions = dl.BusModel(5, increments=[0.4, 0.6]).as_logit().transitions
    dense = np.array([matrix.toarray() for matrix in transitions])
    assert dense.sum(axis=2) == pytest.approx(np.ones((2, 5)))


def test_a_career_model_lists_its_states():
    model = dl.CareerModel(["a"], horizon=3)
    assert len(model.states.schooling) == sum(comb(t + 1, 2) for t in range(1, 4))


def test_a_panel_marks_each_units_first_row():
    data = pd.DataFrame({"unit": [1, 1, 2], "period": [0, 1, 0]})
    assert Panel.of(data, "unit", []).first.tolist() == [True, False, True]


def test_an_equilibrium_keeps_its_cohorts():
    model = dl.EconomyModel(horizon=4, max_schooling=1, n_years=40, tol=1e-2)
    start = model.solve(model.example()).start
    assert np.ndim(start) and np.min(start) >= 0
