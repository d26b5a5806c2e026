import numpy as np
import pytest

from prepivot_sklearn._validation.numbered import natural_order, read_measurements
from prepivot_sklearn._validation.options import printed


@pytest.mark.parametrize(
    ("labels", "numbers", "unit"),
    [
        (["week 2", "Week 10"], [2, 10], "Week"),
        (["\N{MINUS SIGN}4 ms", "1e3 ms"], [-4, 1000], "ms"),
        (["1 day", "2 days"], [1, 2], "days"),
        (["dose 0.5 mg", "dose 10 mg"], [0.5, 10], "dose (mg)"),
        (["2", "10"], [2, 10], ""),
    ],
)
def test_numbers_of_one_unit_are_read(labels, numbers, unit):
    found = read_measurements(labels)
    assert (found.numbers, found.unit) == (numbers, unit)


@pytest.mark.parametrize("labels", [["gene 1", "gene 2"], ["1 m", "2 ms"], ["week 1", "day 9"], [1, 2], []], ids=str)
def test_other_labels_are_names(labels):
    assert read_measurements(labels) is None


@pytest.mark.parametrize(
    "labels", [["baseline", "week 2", "week 10"], ["V2", "V10"], ["day -7", "day -1", "day 3"], ["a", "b"]], ids=str
)
def test_the_natural_order_goes_by_numbers(labels):
    backwards = labels[::-1]
    assert [backwards[i] for i in natural_order(backwards)] == labels


def test_computed_numbers_print_as_a_person_would_write_them():
    times = np.arange(-0.2, 0.8, 0.05)
    assert [printed(time) for time in times] == [str(round(step / 20, 2)) for step in range(-4, 16)]
    assert [printed(value) for value in (1 / 3, 1e6 + 1 / 3)] == ["0.333333", "1000000.333333"]
    for typed in (1234567.891, 1e-15, 2.5e-300, 0.00390625, 2.0**60, np.inf):
        assert printed(typed) == str(typed)
