"""The search for one end of an interval."""

import pytest
from scipy.special import ndtr, ndtri

from prepivot_sklearn._intervals.search import bracket_limit

ALPHA = 0.025
END = -ndtri(ALPHA)
TOLERANCE = 0.05


@pytest.mark.parametrize("rounding", [-1e-10, 0, 1e-15, 1e-10])
def test_rounding_does_not_move_an_end_off_the_formulas(rounding):
    assert bracket_limit(lambda at: ndtr(-at) * (1 + rounding), ALPHA, TOLERANCE, least=END) == END


def test_an_end_past_the_formulas_is_found_from_the_rejected_side():
    end = bracket_limit(lambda at: ndtr(0.3 - at), ALPHA, TOLERANCE, least=END)
    assert END + 0.3 <= end <= END + 0.3 + TOLERANCE
