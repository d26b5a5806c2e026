import datetime

import numpy as np
import pandas as pd
import pytest

import prepivot_sklearn as pp
from prepivot_sklearn._screening.names import are_ordered

from .common import labels, screen


@pytest.mark.parametrize(
    "names",
    [
        [0, 4, 8],
        [700.5, 650.0, 600.0],
        ["-4 ms", "0 ms", "4 ms", "12 ms"],
        ["0.5s", "1s", "10s"],
        ["1 day", "2 days", "10 days"],
        ["week 1", "week 2", "week 10"],
        ["400", "410", "420"],
        ["2024-01-30", "2024-02-01", "2024-11-01"],
        ["08:00", "08:30", "12:00"],
        list(pd.date_range("2024-01-01", periods=3)),
        list(pd.period_range("2024-01", periods=3, freq="M")),
        list(pd.to_timedelta([1, 2, 3], unit="h")),
    ],
    ids=lambda names: str(names[0]),
)
def test_numbers_and_times_in_order_are_a_curve(names):
    assert are_ordered(names)


@pytest.mark.parametrize(
    "names",
    [
        [0, 1, 2, 3],
        ["0", "1", "2"],
        [1, 2],
        [1, 3, 2],
        [1, 2, 2],
        ["gene1", "gene2", "gene3"],
        ["column_0", "column_1", "column_2"],
        ["1 m", "2 kg", "3 s"],
        [1, "2 ms", 3],
        [datetime.date(2024, 1, 1), datetime.time(8), 3],
        [("a", 1), ("a", 2), ("a", 3)],
    ],
    ids=str,
)
def test_positions_and_other_names_are_not(names):
    assert not are_ordered(names)


def test_a_screen_records_whether_its_columns_are_ordered():
    X = np.random.default_rng(0).normal(size=(12, 3))
    assert screen(pd.DataFrame(X, columns=[10, 20, 30]), labels(6, 6), pp.WelchT()).record.ordered_columns
    assert not screen(X, labels(6, 6), pp.WelchT()).record.ordered_columns
