import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import helmert

from prepivot_sklearn.prepivot._welch_hypotheses import Hypothesis
from prepivot_sklearn.statistics._contrasts import contrast_wald

INTERACTION = np.kron(helmert(6), helmert(7))


@pytest.mark.parametrize("least_variance", [1, 1e-8, 0])
def test_a_large_interaction_is_its_textbook_formula(least_variance):
    rng = np.random.default_rng(0)
    estimate = rng.normal(size=(3, 42)) + 1e3 * (np.arange(42) % 7)
    variance = rng.lognormal(size=(3, 42))
    variance[:, 5] *= least_variance
    projections = [
        np.diag(v) @ INTERACTION.T @ np.linalg.inv(INTERACTION * v @ INTERACTION.T) @ INTERACTION for v in variance
    ]
    contrasts = estimate @ INTERACTION.T
    wald = [c @ np.linalg.solve(INTERACTION * v @ INTERACTION.T, c) for c, v in zip(contrasts, variance, strict=True)]

    assert_allclose(contrast_wald(INTERACTION, estimate[..., None], variance[..., None, None], np.zeros(1)), wald)
    if least_variance:
        fit = Hypothesis(30, INTERACTION).weighted(variance.T)
        assert_allclose(fit.test(estimate.T, 0).value, wald)
        assert_allclose(fit.leverage.T, [np.diag(projection) for projection in projections], atol=1e-12)
