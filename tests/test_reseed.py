"""The tool that runs a chapter on other seeds."""

import numpy as np

import ddcm_lite as dl
from tools.reseed import other_seeds, run


def draws():
    study = dl.monte_carlo(lambda rng: rng.random(), 3, seed=0, n_jobs=1)
    by_seed = [np.random.default_rng(seed).random() for seed in (0, 1, 2, [0, 1])]
    return [*study.results["value"], *by_seed]


def test_every_stream_is_new_and_can_be_repeated():
    before = draws()
    with other_seeds(1):
        changed = draws()
        assert draws() == changed
    assert len({*before, *changed}) == 2 * len(before)
    with other_seeds(0):
        assert draws() == before


def test_each_failure_is_reported_by_its_kind():
    checks = "assert x == 2, x\n# Digits.\nassert x == 3\n# Conclusions.\nassert x < 0\nassert x"
    failures = run(["x = 1", checks, "1 / 0", "assert x == 4"])
    kinds = [(failure.kind, failure.cell) for failure in failures]
    assert kinds == [
        ("conclusion", 2),
        ("digits", 2),
        ("conclusion", 2),
        ("error", 3),
        ("conclusion", 4),
    ]
    assert failures[0].text == "x == 2  1"


def test_plain_figures_and_sliders_are_saved(tmp_path):
    plain = "import matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.show()"
    slider = (
        "from ddcm_lite.slider import show_slider\n"
        "show_slider(lambda x, a, b: str(a.plot([0, x], label='a')), '{}', [1, 2], [1])"
    )
    assert run([plain, "x = 1", slider], figures=tmp_path) == []
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cell_01.png", "cell_03.png"]
