"""Numbers as text."""

import numpy as np
import pytest

from prepivot_sklearn._reporting import digits
from prepivot_sklearn._reporting.answers import Estimate
from prepivot_sklearn._reporting.digits import percent


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (500.00412, 0.001, "500.00412"),
        (-656.43, 149.8, "-656"),
        (1234567.8, 54321, "1234568"),
        (-0.0001, 2.5, "0.00"),
        (0.5, 0.99999, "0.50"),
        (6.1234e-9, 8.2e-10, "6.123e-09"),
        (1.23456e150, 1e148, "1.2346e+150"),
        (2.5, 0, "2.5"),
        (np.inf, 1, "inf"),
        (np.nan, 1, "-"),
    ],
)
def test_digits_follow_the_standard_error(value, error, expected):
    assert digits.to_precision(value, error) == expected


def test_rounding_moves_no_estimate_by_a_hundredth_of_its_error():
    rng = np.random.default_rng(0)
    errors = 10 ** rng.uniform(-30, 30, 500)
    values = errors * rng.normal(size=500) * 10 ** rng.uniform(-4, 9, 500)
    shown = [float(digits.to_precision(value, error)) for value, error in zip(values, errors, strict=True)]
    assert (np.abs(shown - values) < errors / 100).all()


def test_rounding_does_not_change_a_verdict():
    assert digits.interval_end(0.0003, 2.5, [0.0]) == "0.0003"
    assert digits.interval_end(1.5004, 2.5, [-1.5, 1.5]) == "1.5004"
    assert digits.interval_end(1.5, 2.5, [1.5]) == "1.50"
    assert digits.pvalue(0.05004, 0.05) == "0.05004"
    assert digits.pvalue(3 * (0.05 / 3), 0.05) == "0.05"
    assert digits.pvalue(0.0, 0.05) == "< 1e-300"


def test_an_end_that_passes_the_null_value_by_rounding_is_that_value():
    assert Estimate(-2.5, 0.5, -5, 4e-16, [0]).shown_interval() == "-5.000 to 0.000"
    assert Estimate(-2.5, 0.5, -5, -1e-9, [0]).shown_interval() == "-5.000 to just below 0"


@pytest.mark.parametrize(
    ("level", "text"), [(0.95, "95%"), (0.6827, "68.27%"), (1 - 0.05 / 3, "98.333%"), (1 - 1e-7, "99.99999%")]
)
def test_a_confidence_level_keeps_the_digits_that_matter(level, text):
    assert percent(level) == text


def test_the_upper_limit_of_a_tiny_ratio_has_few_digits():
    ratio = Estimate(2.1e-5, np.nan, 2.2e-7, 0.0019822, [1.0], 2, is_ratio=True)
    assert ratio.shown_interval() == "2.2e-07 to 0.00198"
