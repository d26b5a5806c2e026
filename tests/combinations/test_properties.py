"""The properties of every offered cell. The kinds of data take turns; benchmarks/combinations.py runs them all."""

import pytest

from prepivot_sklearn._combinations.cells import Family, Layout, Question

from .cases import KINDS, OFFERED, cell_name, make_case
from .properties import properties_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def turn_of(cell):
    return sum(list(type(value)).index(value) for value in cell)


def kinds_for(cell):
    """All for the commonest tests. Else one, so that every parameter, every design and every test meets every kind."""
    if cell.family is Family.MEAN and cell.question is Question.DIFFERENCE:
        return list(KINDS)
    # These take the mean's own route, so each design and each test is tried once.
    is_repeat = cell.question is not Question.DIFFERENCE and cell.layout not in (Layout.ROWS, Layout.REPEATED)
    if cell.family in (Family.GEOMETRIC_MEAN, Family.ODDS) and is_repeat:
        return []
    return [list(KINDS)[turn_of(cell) % len(KINDS)]]


CASES = [pytest.param(cell, kind, id=f"{cell_name(cell)}-{kind}") for cell in OFFERED for kind in kinds_for(cell)]


@pytest.mark.parametrize(("cell", "kind"), CASES)
def test_the_properties_hold(cell, kind):
    case = make_case(*cell[:3], kind=kind)
    checks = properties_of(case)
    if cell.family is not Family.MEAN and cell.question is not Question.DIFFERENCE:
        # These cells join a parameter and a test that are each checked in full, so the properties take turns too.
        checks = checks[turn_of(cell) % 3 :: 3]
    for check in checks:
        check(case)
