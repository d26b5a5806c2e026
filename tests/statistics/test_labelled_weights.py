import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn.statistics._contrasts import align_weights, read_contrast

CLASSES = np.array(["high", "low", "mid"])
TREND = {"low": -3, "mid": 1, "high": 2}
BEND = {"mid": 2, "high": -1, "low": -1}
BOTH = [[2, -3, 1], [-1, -1, 2]]


def ordered(contrast, classes=CLASSES):
    statistic = pp.WaldType(contrast=contrast)
    align_weights(statistic, np.asarray(classes))
    return read_contrast("contrast", statistic.contrast).tolist()


@pytest.mark.parametrize("weights", [TREND, pd.Series(TREND), pd.DataFrame([TREND]), pd.Series(TREND).to_frame()])
def test_one_row_follows_its_labels(weights):
    assert ordered(weights) == BOTH[:1]


@pytest.mark.parametrize(
    "contrast",
    [
        pd.DataFrame([TREND, BEND]),
        pd.DataFrame({"trend": TREND, "bend": BEND}),
        pl.DataFrame([TREND, BEND]),
        [TREND, pd.Series(BEND)],
        [TREND, BOTH[1]],
        {"low": [-3, -1], "mid": [1, 2], "high": [2, -1]},
    ],
)
def test_several_rows_follow_their_labels(contrast):
    assert ordered(contrast) == BOTH


@pytest.mark.parametrize("classes", [CLASSES, [1, 2, 3]])
@pytest.mark.parametrize("container", [pd.DataFrame, lambda rows: pl.DataFrame(rows, orient="row")])
def test_automatic_labels_go_by_position(container, classes):
    assert ordered(container(BOTH), classes) == BOTH
    assert ordered(pd.Series(BOTH[0]), classes) == BOTH[:1]


def test_numbers_are_labels_where_they_name_the_groups():
    assert ordered(pd.Series([-3, 1, 2]), [2, 0, 1]) == BOTH[:1]
    assert ordered(pl.DataFrame({"5": [-3], "10": [1], "0": [2]}), [0, 5, 10]) == BOTH[:1]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({**TREND, "top": 0}, "'top' in the contrast of WaldType is not among the groups 'high', 'low', 'mid'"),
        ({"low": -1, "high": 1}, "no weight for 'mid'"),
        (pd.Series([1, -1, 0], index=["low", "low", "mid"]), "'low' occurs twice"),
        ({"low": "a", "mid": 0, "high": 1}, "must be rows of numbers"),
        ({}, "must be rows of numbers"),
    ],
)
def test_wrong_labels_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        ordered(weights)


def test_weights_are_found_inside_prepivoters_and_pipelines():
    trend = pp.LinearContrast(TREND)
    align_weights(make_pipeline(StandardScaler(), pp.BootstrapPrepivot(pp.GaussianPrepivot(trend))), CLASSES)
    assert trend.weights == BOTH[0]


def test_a_test_reads_them_by_label_and_leaves_them_as_they_are():
    doses = np.repeat(["low", "mid", "high"], 2)
    weights = pd.Series({"low": -1, "mid": 0, "high": 1})
    test = pp.PermutationTest(pp.LinearContrast(weights)).fit([0, 1, 2, 3, 4, 5], doses)
    assert test.results_["difference"][0] == pytest.approx(4)
    assert test.statistic.weights is weights
