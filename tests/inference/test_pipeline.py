import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import prepivot_sklearn as pp
from prepivot_sklearn.datasets import load_penguins
from prepivot_sklearn.simulation import rejection_rate

from ..catalogue import boot, example, margin, name, rate

PENGUINS = load_penguins(as_frame=True, target="sex")
X = PENGUINS.data
SEX = PENGUINS.target


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_a_test_ends_a_pipeline(output):
    test = pp.PermutationTest(pp.WaldType(), random_state=0)
    expected = test.fit(PCA(3).fit_transform(StandardScaler().fit_transform(X)), SEX).statistic_
    with sklearn.config_context(transform_output=output):
        assert make_pipeline(StandardScaler(), PCA(3), test).fit(X, SEX)[-1].statistic_ == pytest.approx(expected)


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_statistics_join_in_a_feature_union(output):
    union = make_union(pp.HotellingPooled(), pp.MaxAbsT()).set_output(transform=output)
    assert_allclose(union.fit_transform(X, SEX), [[514.968194672303, 8.554537231165762]])  # From R 4.2.2.
    assert union.get_feature_names_out().tolist() == ["hotellingpooled__hotellingpooled", "maxabst__maxabst"]


def test_transform_gives_one_row_for_each_data_set():
    fitted = pp.WelchT().fit([7, 8, 9, 1, 2, 3], list("aaabbb"))
    stack = np.array([[7, 8, 9, 1, 2, 3], [1, 2, 3, 7, 8, 9]])[..., None]
    assert_allclose(fitted.transform(stack), [[fitted.statistic_], [-fitted.statistic_]])
    with pytest.raises(ValueError, match="X has 2 rows"):
        fitted.transform([1, 2])
    table = (on_frame := pp.MaxAbsT().fit(X, SEX)).transform(X)
    pd.testing.assert_frame_equal(table, pd.DataFrame({"maxabst": [on_frame.statistic_]}), check_column_type=False)
    with pytest.raises(ValueError, match="feature names"):
        on_frame.transform(X.iloc[:, ::-1])


@pytest.mark.parametrize("design", [{}, {"strata": PENGUINS.species}], ids=["free", "strata"])
def test_labels_and_designs_arrive_by_metadata_routing(design):
    expected = pp.MaxAbsT().fit(X, SEX, **design).statistic_
    with sklearn.config_context(enable_metadata_routing=True):
        test = make_pipeline(StandardScaler(), pp.PermutationTest(pp.MaxAbsT())).fit(X, groups=SEX, **design)[-1]
        found = make_pipeline(StandardScaler(), pp.MaxAbsT()).fit_transform(X, groups=SEX, **design)
    assert_allclose([test.statistic_, found[0, 0]], expected)


def test_pairs_arrive_by_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True), pytest.warns(UserWarning, match="4 pairs are too few"):
        pipeline = make_pipeline(StandardScaler(), pp.PermutationTest(pp.WelchT()))
        pipeline.fit(np.c_[[11, 22, 33, 44, 10, 20, 30, 40]], [0] * 4 + [1] * 4, pairs=[0, 1, 2, 3] * 2)
    assert pipeline[-1].pvalue_ == 2 / 16


@pytest.mark.parametrize("design", [{}, {"strata": np.arange(21) % 2}], ids=["free", "strata"])
@pytest.mark.parametrize("statistic", [pp.MeanDifference(), pp.MaxAbsT(), boot(pp.WelchT(), random_state=0)], ids=name)
def test_a_pipeline_that_changes_nothing_is_its_statistic(statistic, design):
    data, groups = example(statistic, (7, 7, 7) if statistic.n_groups is None else (9, 12))
    bare, piped = (
        pp.PermutationTest(s, n_permutations=30, random_state=0).fit(data, groups, **design)
        for s in (statistic, make_pipeline(FunctionTransformer(), make_pipeline("passthrough", statistic)))
    )
    assert_allclose(piped.null_distribution_, bare.null_distribution_)
    assert piped.pvalue_ == bare.pvalue_
    assert piped.estimator_[-1][-1].transform(data)[0, 0] == pytest.approx(bare.statistic_)


def test_refits_are_compared_in_the_users_units():
    data = np.random.default_rng(0).normal(size=(20, 3)) * [1, 100, 1e4]
    pipeline = make_pipeline(SelectKBest(k=1), pp.MeanDifference())
    test = pp.PermutationTest(pipeline, n_permutations=49, alternative="greater", random_state=0).fit(
        data, np.arange(20) % 2
    )
    assert test.pvalue_ == (1 + (test.null_distribution_ >= test.statistic_).sum()) / 50


def test_steps_get_the_frame_as_it_is():
    frame = load_penguins(as_frame=True, drop_missing=False).frame
    steps = make_column_transformer((SimpleImputer(), ["body_mass_g"]))
    test = pp.PermutationTest(make_pipeline(steps, pp.AnovaF()), n_permutations=9).fit(
        frame[["island", "body_mass_g"]], frame.species
    )
    assert (test.pvalue_, test.group_sizes_.sum()) == (0.1, 344)
    test.set_params(statistic=make_pipeline(PCA(1), pp.AnovaF()))
    with pytest.raises(ValueError, match="'body_mass_g'.*nan_policy"):
        test.fit(frame[["body_mass_g"]], frame.species)
    assert test.set_params(nan_policy="omit").fit(frame[["body_mass_g"]], frame.species).n_omitted_ == 2


def test_selection_holds_the_level_only_inside_the_test():
    def noise(rng):
        return rng.normal(size=(30, 50)), np.repeat([0, 1], 15)

    before = make_pipeline(SelectKBest(k=3), pp.PermutationTest(n_permutations=99))
    assert rejection_rate(before, noise, n_datasets=20, random_state=0)["rejection_rate"][0] >= 0.85
    inside = make_pipeline(SelectKBest(k=3), pp.HotellingUnpooled())
    assert rate(inside, noise, 80, alpha=0.2, n_permutations=4) == pytest.approx(0.2, abs=margin(0.2, 80))


def test_steps_learn_nothing_of_the_labels_from_the_order_of_the_rows():
    by_position = make_pipeline(FunctionTransformer(lambda X: np.c_[np.arange(len(X))]), pp.MeanDifference())
    test = pp.PermutationTest(by_position, n_permutations=99, random_state=0)
    assert test.fit(np.zeros((30, 1)), np.repeat([0, 1], 15)).pvalue_ > 0.05
