"""Every property, in every cell that is offered. The kinds of data take turns; benchmarks/combinations.py runs all."""

import pytest

from prepivot_sklearn._combinations.cells import Family, Layout, Question

from .cases import KINDS, OFFERED, cell_name, make_case
from .properties import properties_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def kinds_for(cell):
    """All for the commonest tests. Else one, so that every parameter, every design and every test meets every kind."""
    if cell.family is Family.MEAN and cell.question is Question.DIFFERENCE:
        return list(KINDS)
    # These take the mean's own route, so each design and each test is tried once.
    is_repeat = cell.question is not Question.DIFFERENCE and cell.layout not in (Layout.ROWS, Layout.REPEATED)
    if cell.family in (Family.GEOMETRIC_MEAN, Family.ODDS) and is_repeat:
        return []
    turn = sum(list(type(value)).index(value) for value in cell)
    return [list(KINDS)[turn % len(KINDS)]]


CASES = [pytest.param(cell, kind, id=f"{cell_name(cell)}-{kind}") for cell in OFFERED for kind in kinds_for(cell)]


@pytest.mark.parametrize(("cell", "kind"), CASES)
def test_the_properties_hold(cell, kind):
    case = make_case(*cell[:3], kind=kind)
    for check in properties_of(case):
        check(case)
