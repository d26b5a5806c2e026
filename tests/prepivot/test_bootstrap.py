import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.base import clone

import prepivot_sklearn as pp
from prepivot_sklearn._resampling.arrangements import Arrangements
from prepivot_sklearn._resampling.moves import Relabelling
from prepivot_sklearn._validation.layout import read_data
from prepivot_sklearn.prepivot._replicate_scorer import ReplicateScorer
from prepivot_sklearn.statistics._scorer import Setting

from .. import slow
from ..catalogue import OF_SAMPLES, SIGNED, UNSIGNED, boot, example, name, peak_bytes, pvalue, value


def appendix_b(kind, samples, positions):
    observed = slow.recentred(kind, samples)
    return np.mean(
        [slow.recentred(kind, resample, samples) <= observed for resample in slow.resampled(samples, positions)]
    )


@pytest.mark.parametrize("sizes", [(9, 10, 9), (14, 25, 17)], ids=["double", "single"])
@pytest.mark.parametrize("statistic", [*SIGNED[:2], *UNSIGNED], ids=name)
def test_the_fast_bootstrap_is_appendix_b(statistic, sizes):
    X, groups = example(statistic, sizes)
    options = {"alternative": "greater"} if statistic.signed else {}
    prepivoted = boot(statistic, 20, break_ties=False, random_state=1)
    test = pp.PermutationTest(prepivoted, n_permutations=9, random_state=2, **options).fit(X, groups)

    order, positions = slow.package_draws(X, groups, 1, 20)
    labels = Arrangements(Relabelling(np.bincount(groups)[None]), 9, 2)[range(9)]
    observed, *null = (
        appendix_b(type(statistic).__name__, slow.split(X, one, order), positions) for one in [groups, *labels]
    )
    assert test.statistic_ == observed
    assert_array_equal(test.null_distribution_, null)
    assert test.pvalue_ == (1 + np.sum(np.array(null) >= observed)) / 10


def test_the_double_bootstrap_is_appendix_c():
    X, groups = example(pp.WelchT(), (12, 15))
    X[groups == 0] += 1
    order, outer = slow.package_draws(X, groups, 1, 30)
    inner = slow.package_draws(X, groups, 2, 10, depth=1)[1]
    samples = slow.split(X, groups, order)

    def prepivoted(data, parent):
        replicates = [slow.recentred("WelchT", again, data) for again in slow.resampled(data, inner)]
        return np.mean(np.array(replicates) <= slow.recentred("WelchT", data, parent))

    expected = np.mean(
        [prepivoted(data, samples) <= prepivoted(samples, None) for data in slow.resampled(samples, outer)]
    )
    double = boot(boot(pp.WelchT(), 10, break_ties=False, random_state=2), 30, break_ties=False, random_state=1)
    assert 0 < value(double, X, groups) == expected < 1


@pytest.mark.parametrize("data", ["normal", "lognormal", "binary", "outlier"])
@pytest.mark.parametrize("statistic", [*SIGNED[:2], *UNSIGNED[:6], *UNSIGNED[7:]], ids=name)
def test_single_precision_gives_the_counts_of_double(statistic, data):
    X, groups = example(statistic, (60, 140, 90))
    rng = np.random.default_rng(0)
    X = {
        "normal": rng.normal(size=X.shape),
        "lognormal": rng.lognormal(0, 2, X.shape),
        "binary": 1.0 * (X > 4),
        "outlier": X,
    }[data]
    X[0] += 1e9 * (data == "outlier")
    scorer = boot(statistic, 300, random_state=0).bind(read_data(X, groups), Setting())
    labels = Arrangements(Relabelling(np.bincount(groups)[None]), 200, 0)[range(200)]
    assert scorer.single_first
    screened = scorer.evaluate(labels, reference=np.array(np.inf))
    double = scorer.evaluate(labels)
    assert_array_equal(screened.value(), double.value())
    for reference in double.rank[:5]:
        assert_array_equal(scorer.evaluate(labels, reference).rank >= reference - 1e-9, double.rank >= reference - 1e-9)


def test_batches_and_parts_change_nothing(monkeypatch):
    X, groups = example(pp.WaldType())
    test = pp.PermutationTest(boot(boot(pp.WaldType(), 40), 40), n_permutations=9, random_state=0)
    expected = test.fit(X, groups).null_distribution_
    monkeypatch.setattr(ReplicateScorer, "block_size", 1)
    monkeypatch.setattr(ReplicateScorer, "part_size", lambda self, n: 14)
    monkeypatch.setattr(ReplicateScorer, "_batch_size", lambda *_: 3)
    assert_array_equal(test.fit(X, groups).null_distribution_, expected)


def test_a_wild_outlier_does_not_wipe_out_the_resamples_that_lack_it():
    X, groups = example(pp.WelchT(), (15, 20))
    for outlier in (1e6, 1e12, 1e15):
        X[0] = outlier
        order, positions = slow.package_draws(X, groups, 0, 60, ascending=True)
        expected = appendix_b("WelchT", slow.split(X, groups, order), positions)
        assert value(boot(pp.WelchT(), 60, random_state=0), X, groups) == expected


def test_one_row_far_out_in_every_column_does_not_make_them_collinear():
    X, groups = example(pp.HotellingUnpooled(), (15, 20))
    values = []
    for outlier in (1e7, 1e12):
        X[0] = outlier
        values.append(value(pp.HotellingUnpooled(), X, groups))
    assert values[0] == pytest.approx(values[1], rel=1e-3)


def test_without_breaking_ties_an_overwhelming_effect_stalls():
    a, b = np.random.default_rng(0).normal(size=(2, 30))
    options = {"alternative": "greater", "n_permutations": 1999}
    assert pvalue(boot(pp.WelchT(), 50), a + 10, b, **options) == 1 / 2000
    assert pvalue(boot(pp.WelchT(), 50, break_ties=False), a + 10, b, **options) > 10 / 2000


def test_arrangements_that_only_swap_equal_values_tie():
    assert pvalue(boot(pp.MeanDifference()), [1] * 19 + [7], [1] * 20) > 0.85


def test_resamples_that_tie_with_no_difference_are_no_evidence():
    scores = [3] * 20 + [1, 2, 4, 5]
    with pytest.warns(UserWarning, match="tie at its median"):
        assert pvalue(boot(pp.MedianDifference()), scores, scores, alternative="greater") > 0.3


def test_a_custom_studentized_statistic_follows_the_rule_for_degenerate_resamples():
    class MyT(pp.BaseStatistic):
        signed = True

        def compute(self, groups):
            return (groups.estimate[..., 0, 0] - groups.estimate[..., 1, 0]) / np.sqrt(
                groups.variance.sum(axis=(-2, -1))
            )

    with pytest.warns(UserWarning, match="degenerate"):
        mine, theirs = (value(boot(s, random_state=0), [1, 2, 4, 5], [0, 0, 1, 1]) for s in (MyT(), pp.WelchT()))
    assert mine == theirs


@pytest.mark.parametrize(
    "wrapper", [pp.BootstrapPrepivot, pp.GaussianPrepivot, pp.SubsamplingPrepivot, pp.EdgeworthPrepivot]
)
@pytest.mark.parametrize("statistic", [*OF_SAMPLES, np.subtract], ids=name)
def test_what_cannot_be_recentred_is_refused(wrapper, statistic):
    with pytest.raises(ValueError, match="FunctionParameter"):
        wrapper(statistic).fit(*example(pp.WelchT()))


@pytest.mark.parametrize(
    ("statistic", "n_permutations", "message"),
    [
        (boot(boot(boot(pp.WelchT(), 500), 500), 500), 999, "too large to finish"),
        (boot(boot(pp.WelchT(), 3000), 3000), 10**6, "too large to finish"),
        (pp.GaussianPrepivot(boot(pp.WelchT())), 999, "no meaning"),
        (pp.EdgeworthPrepivot(boot(pp.WelchT())), 999, "WelchT alone"),
        (pp.EdgeworthPrepivot(pp.StudentizedMedianDifference()), 999, "WelchT alone"),
        (boot(pp.WelchT(), 0), 999, "n_bootstrap must be"),
        (pp.SubsamplingPrepivot(pp.WelchT(), fraction=1), 999, "fraction must be"),
    ],
    ids=name,
)
def test_hopeless_requests_are_refused(statistic, n_permutations, message):
    with pytest.raises(ValueError, match=message):
        pp.PermutationTest(statistic, n_permutations=n_permutations).fit(*example(pp.WelchT(), (20, 20)))


def test_a_nested_bootstrap_runs_in_bounded_memory():
    X, groups = example(pp.WelchT(), (20, 20))
    value(pp.WelchT(), X, groups)
    peak = peak_bytes(value, boot(boot(boot(pp.WelchT(), 200), 200), 200), X, groups)
    assert peak < 32 * 2**20  # One array of all 8 million replicates would take 61 MiB.


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_a_guard_is_the_larger_of_two_pvalues(alternative):
    a, b = np.random.default_rng(3).normal(size=(2, 30))
    a, b, options = 5 * a[:5] - 2, b, {"alternative": alternative}
    t, welch = stats.ttest_ind(a, b, equal_var=False, **options)
    share = value(boot(pp.WelchT(), random_state=0), np.r_[a, b], np.arange(35) > 4)
    for guarded, tails in [
        (boot(pp.WelchT(), guard="welch"), welch),
        (boot(pp.WelchT(), guard=True, random_state=0), (1 - share, share)),
        (pp.GaussianPrepivot(pp.WelchT(), guard=True), (stats.norm.sf(t), stats.norm.cdf(t))),
    ]:
        own = (
            tails if tails is welch else 2 * min(tails) if alternative == "two-sided" else tails[alternative == "less"]
        )
        plain = pvalue(clone(guarded).set_params(guard=False), a, b, **options)
        assert pvalue(guarded, a, b, **options) == pytest.approx(max(own, plain))
