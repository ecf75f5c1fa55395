"""A finished fit lets go of its arrays at once, and not at the next collection of cycles."""

import gc

import pytest

import ddcm_lite as dl
from ddcm_lite.models.cells import CellLikelihood


def likelihoods():
    return sum(issubclass(type(each), CellLikelihood) for each in gc.get_objects())


@pytest.mark.parametrize(
    "estimator, options",
    [
        (dl.nfxp, {}),
        (dl.nfxp, {"likelihood": "full", "se": "cluster"}),
        (dl.ccp, {}),
        (dl.npl, {}),
        (dl.mle, {}),
    ],
)
def test_no_likelihood_outlives_its_fit(estimator, options):
    buses = dl.load_buses()
    estimator(dl.BusModel(90), buses, **options)  # compiling leaves cycles of its own
    gc.collect()
    gc.disable()
    try:
        before = likelihoods()
        estimator(dl.BusModel(90), buses, **options)
        assert likelihoods() == before
    finally:
        gc.enable()
