import numpy as np
import pytest
from scipy.signal import lfilter

from nondetect.core.modelling.inference.diagnostics import bulk_ess, diagnose, rhat, tail_ess


@pytest.mark.parametrize(
    ("correlation", "offset", "shape"),
    [(0, 0, (4, 500)), (0.9, 0, (4, 301)), (-0.5, 0, (2, 400)), (0.5, 1, (3, 200)), (0.995, 0, (4, 100))],
)
def test_diagnostics_are_those_of_arviz(correlation, offset, shape):
    import arviz

    noise = np.random.default_rng(0).standard_t(4, shape)
    # Rounding makes ties, as rejected proposals do.
    chains = (lfilter([1], [1, -correlation], noise) + offset * np.arange(shape[0])[:, None]).round(1)
    assert rhat(chains) == pytest.approx(arviz.rhat(chains), rel=1e-9)
    assert bulk_ess(chains) == pytest.approx(arviz.ess(chains, method="bulk"), rel=1e-6)
    assert tail_ess(chains) == pytest.approx(arviz.ess(chains, method="tail"), rel=1e-6)


def test_one_stuck_quantity_fails_the_run():
    good = np.random.default_rng(1).normal(size=(4, 200))
    assert diagnose({"good": good}).converged
    verdict = diagnose({"good": good, "stuck": np.ones((4, 200))})
    assert not verdict.converged
    assert np.isfinite([verdict.max_rhat, verdict.min_ess]).all()
