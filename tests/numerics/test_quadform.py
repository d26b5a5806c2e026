import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from prepivot_sklearn._numerics.quadform import weighted_chi2_logsf

# Natural logs of the tail, by contour inversion in mpmath 1.4.1 at 40 digits.
MPMATH = [
    ([1.0, 1e-06], 3.8415, -2.9957562360423338),
    ([1.0, 0.1, 0.01, 0.001, 0.0001, 1e-05, 1e-06], 0.5869, -0.6931457256771915),
    (
        [
            1000.0,
            284.804,
            81.1131,
            23.1013,
            6.57933,
            1.87382,
            0.53367,
            0.151991,
            0.0432876,
            0.0123285,
            0.00351119,
            0.001,
        ],
        51298.0,
        -27.631096436477307,
    ),
    ([3.0, 2.0, 1.0], 37.381, -6.907839325482181),
    ([1.001, 1.0, 0.999, 0.998], 99.917, -46.051509762263436),
    ([2.0, 2.0, 2.0, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5], 26.092, -4.605216607679175),
    ([200.0, 0.0002], 26560.0, -69.07760633170909),
    ([10.0, 0.316228, 0.01, 0.000316228, 1e-05], 66.681, -4.605146134368112),
    ([0.7, 0.3], 10.997, -9.21001808964053),
    ([2.0002, 2.0001, 2.0, 1.9999, 1.9998], 130.48, -27.63167195040864),
    ([4.0, 4.0, 4.0, 4.0, 1.5, 1.5, 1.5, 1.5, 1.5], 371.59, -41.44621428193603),
]


@pytest.mark.parametrize(("weights", "x", "expected"), MPMATH)
def test_matches_high_precision_values(weights, x, expected):
    assert weighted_chi2_logsf(np.array(x), np.array(weights)) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("m", [1, 2, 3, 15, 200])
def test_equal_weights_give_chi2_from_one_tail_to_the_other(m):
    x = np.concatenate([stats.chi2.ppf([1e-12, 1e-3, 0.3], m), [m], stats.chi2.isf(10.0 ** -np.arange(1, 300, 20), m)])
    assert_allclose(weighted_chi2_logsf(3 * x, np.full((len(x), m), 3.0)), stats.chi2.logsf(x, m), atol=5e-6)


def test_keeps_falling_where_the_probability_underflows():
    x = np.array([0, 1e-200, 1e4, 1e8, 1e11, 1e13, 1e200, np.inf])
    log_tail = weighted_chi2_logsf(x, np.tile([1, 0.5, 0], (len(x), 1)))
    assert (log_tail[:2] == 0).all()
    assert_allclose(log_tail[2:], -x[2:] / 2, rtol=2e-3)
