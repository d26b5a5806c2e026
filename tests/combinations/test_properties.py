"""Every property, in every cell that is offered. The kinds of data take turns; benchmarks/combinations.py runs all."""

import pytest

from .cases import KINDS, OFFERED, cell_name, make_case
from .properties import properties_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def kind_for(cell):
    """So that every parameter, every design and every test meets every kind."""
    turn = sum(list(type(value)).index(value) for value in cell)
    return list(KINDS)[turn % len(KINDS)]


@pytest.mark.parametrize("cell", OFFERED, ids=lambda cell: f"{cell_name(cell)}-{kind_for(cell)}")
def test_the_properties_hold(cell):
    case = make_case(*cell[:3], kind=kind_for(cell))
    for check in properties_of(case):
        check(case)
