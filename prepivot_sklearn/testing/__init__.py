"""Checks for statistics and parameters of your own, in the manner of scikit-learn's estimator checks."""

from ._parameters import check_parameter
from ._pivotal import check_pivotal  # noqa: F401
from ._statistics import (
    CHECKS,
    check_batch,  # noqa: F401
    check_cloning,  # noqa: F401
    check_row_order,  # noqa: F401
    check_shift,  # noqa: F401
    check_sign_and_tail,  # noqa: F401
    check_statistic,
    check_wrapping,  # noqa: F401
    parametrize_with_checks,
)

__all__ = ["CHECKS", "check_parameter", "check_statistic", "parametrize_with_checks"]
