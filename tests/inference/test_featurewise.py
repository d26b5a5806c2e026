import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prepivot_sklearn as pp
from prepivot_sklearn import FeaturewisePermutationTest
from prepivot_sklearn._screening import flags

from .. import slow
from ..catalogue import OF_SAMPLES, Range, boot, margin, name, peak_bytes

GROUPS = np.repeat([0, 1], [4, 5])
X = np.random.default_rng(0).normal(size=(9, 7)) + np.outer(GROUPS, [0, 3, 0, -1, 2, 0, 0.5])


@pytest.fixture(params=[1024, 3])
def any_chunks(request, monkeypatch):
    monkeypatch.setattr(flags, "chunk_width", lambda data: request.param)


def welch(samples, parents=None):
    means = [
        s.mean(axis=0) - (0 if parents is None else p.mean(axis=0))
        for s, p in zip(samples, parents or samples, strict=True)
    ]
    return np.abs(means[0] - means[1]) / np.sqrt(sum(s.var(axis=0, ddof=1) / len(s) for s in samples))


def literal_step_down(score, order, own=None):
    """Westfall and Young's algorithm. ``score(labels, columns)`` is the statistic for a set of columns."""

    def pvalue(columns, score=score):
        return np.mean(
            [score(labels, columns) >= score(GROUPS, columns) - 1e-12 for labels in slow.two_group_labels(4, 9)]
        )

    raw = np.array([pvalue([j], own or score) for j in range(len(order))])
    adjusted = np.empty(len(order))
    largest = 0
    for step, column in enumerate(order):
        adjusted[column] = largest = max(largest, raw[column], pvalue(order[step:]))
    return raw, adjusted


@pytest.mark.usefixtures("any_chunks")
def test_max_t_equals_the_literal_algorithm():
    def score(labels, columns):
        return welch(slow.split(X, labels, slice(None)))[columns].max()

    test = FeaturewisePermutationTest(pp.MaxAbsT()).fit(X, GROUPS)
    assert_allclose(test.statistics_, welch([X[:4], X[4:]]))
    assert_allclose([test.pvalues_, test.adjusted_pvalues_], literal_step_down(score, np.argsort(-test.statistics_)))


@pytest.mark.usefixtures("any_chunks")
def test_the_prepivoted_step_down_equals_the_literal_algorithm():
    order, positions = slow.package_draws(X, GROUPS, 0, 12)
    cache = {}
    alone = {}
    for labels in slow.two_group_labels(4, 9):
        samples = slow.split(X, labels, order)
        ordered = [np.sort(sample, axis=0) for sample in samples]
        alone[labels.tobytes()] = np.mean(
            [welch(r, ordered) <= welch(ordered) for r in slow.resampled(ordered, positions)], axis=0
        )
        cache[labels.tobytes()] = (
            welch(samples),
            np.array([welch(r, samples) for r in slow.resampled(samples, positions)]),
        )

    def own(labels, columns):
        return alone[labels.tobytes()][columns[0]]

    def score(labels, columns):
        observed, replicates = cache[labels.tobytes()]
        return np.mean(replicates[:, columns].max(axis=1) <= observed[columns].max())

    test = FeaturewisePermutationTest(boot(pp.MaxAbsT(), 12, break_ties=False), random_state=0)
    test.set_params(statistic__random_state=0).fit(X, GROUPS)
    assert_allclose(
        [test.pvalues_, test.adjusted_pvalues_], literal_step_down(score, np.argsort(-test.statistics_), own)
    )


@pytest.mark.parametrize(
    "statistic",
    [
        pp.MaxAbsT(),
        pp.AnovaF(),
        Range(),
        boot(pp.MaxAbsT()),
        pp.MeanDifference(),
        pp.StudentizedMedianDifference(),
        *OF_SAMPLES,
    ],
    ids=name,
)
def test_raw_pvalues_are_those_of_each_column_alone(statistic):
    groups = GROUPS if statistic.signed or not statistic.traits.of_estimates else np.arange(9) % 3
    options = {
        "alternative": "less" if statistic.signed else "two-sided",
        "n_permutations": 99,
        "random_state": 0,
    }
    data = np.tile(X, (2, 1)) * [1, 10, 1e-3, 1, 1, 1, 1] + np.random.default_rng(1).normal(size=(18, 7)) * 1e-4
    alone = [pp.PermutationTest(statistic, **options).fit(column, np.tile(groups, 2)).pvalue_ for column in data.T]
    assert_array_equal(FeaturewisePermutationTest(statistic, **options).fit(data, np.tile(groups, 2)).pvalues_, alone)


@pytest.mark.parametrize(
    "statistic",
    [pp.GaussianPrepivot(pp.MaxAbsT()), pp.SubsamplingPrepivot(pp.MaxAbsT()), boot(boot(pp.WelchT()))],
    ids=name,
)
def test_other_prepivoters_find_the_column_that_differs(statistic):
    groups = np.repeat([0, 1], 15)
    data = np.random.default_rng(0).normal(size=(30, 5)) + np.outer(groups, [0, 0, 4, 0, 0])
    test = FeaturewisePermutationTest(statistic, n_permutations=99, random_state=0).fit(data, groups)
    assert test.get_support(indices=True).tolist() == [2]


def test_what_has_no_maximum_is_refused():
    with pytest.raises(ValueError, match="distribution of a maximum"):
        FeaturewisePermutationTest(pp.EdgeworthPrepivot()).fit(X, GROUPS)
    with pytest.raises(ValueError, match="one estimate for each column"):
        FeaturewisePermutationTest(pp.MaxAbsT(pp.Correlation())).fit(X[:, :2], GROUPS)


def test_it_selects_by_name_and_a_constant_column_gets_one():
    frame = pd.DataFrame({"flat": 1.0, "noise": X[:, 0], "signal": X[:, 1] + 9 * GROUPS})
    with pytest.warns(UserWarning, match="'flat'"):
        test = FeaturewisePermutationTest(pp.MaxAbsT()).set_output(transform="pandas").fit(frame, GROUPS)
    assert pd.DataFrame(test.results_).loc[0].tolist() == ["flat", 0, 1, 1, 0, 0, 0, 1]
    assert test.transform(frame).columns.tolist() == test.get_feature_names_out().tolist() == ["signal"]
    assert test.summary().splitlines()[3].startswith("signal")


@pytest.mark.filterwarnings("ignore:The permutations are too few")
@pytest.mark.parametrize("statistic", [None, pp.GaussianPrepivot(pp.MaxAbsT(), n_draws=50), pp.WaldType()], ids=name)
def test_far_more_columns_than_rows_need_no_square_matrix(statistic):
    wide = np.random.default_rng(0).normal(size=(12, 6000))
    test = FeaturewisePermutationTest(statistic, n_permutations=3).fit(X[:, :2], GROUPS)
    peak = peak_bytes(test.fit, wide, np.arange(12) % 2)
    assert peak < 6000**2 * 8 / 4


def test_the_familywise_error_holds_while_other_columns_differ():
    rng = np.random.default_rng(0)
    groups = np.repeat([0, 1], [30, 70])
    errors = []
    for seed in range(180):
        data = np.r_[2 * rng.normal(size=(30, 8)), rng.normal(size=(70, 1)) + 0.3 * rng.normal(size=(70, 8))]
        data[:30, :2] += 4
        support = (
            FeaturewisePermutationTest(boot(pp.MaxAbsT(), 60), n_permutations=39, random_state=seed)
            .fit(data, groups)
            .get_support()
        )
        assert support[:2].all()
        errors.append(support[2:].any())
    assert np.mean(errors) == pytest.approx(0.05, abs=margin(0.05, 180))
