"""Tests of distances: values against vegan and against coordinates, designs, input and words."""

import pickle
from itertools import combinations, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import braycurtis, pdist, squareform
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import prepivot_sklearn as pp
from prepivot_sklearn._kernels.distances import Gower
from prepivot_sklearn.simulation import rejection_rate

from ..catalogue import margin, peak_bytes, stack

pytestmark = pytest.mark.filterwarnings("ignore:Group 'moor' has only 3 rows")

COUNTS = np.array(
    [
        [9, 7, 8, 12, 1, 2, 0, 0, 3, 0, 5],
        [1, 2, 0, 0, 6, 8, 5, 0, 3, 1, 0],
        [0, 1, 2, 0, 3, 0, 5, 9, 0, 0, 1],
        [4, 0, 2, 1, 0, 5, 1, 0, 14, 7, 20],
    ],
    float,
).T
SITES = np.repeat(["bog", "fen", "moor"], [4, 4, 3])
BRAY = squareform(pdist(COUNTS, "braycurtis"))


def valid(metric="euclidean"):
    return pp.WelchPrepivot(pp.PseudoF(metric))


def fit(statistic, X=COUNTS, groups=SITES, design=None, **options):
    options = {"n_permutations": 99, "random_state": 0, **options}
    return pp.PermutationTest(statistic, **options).fit(X, groups, **design or {})


def assert_same_test(found, expected):
    assert_allclose(found.null_distribution_, expected.null_distribution_, rtol=1e-8, atol=1e-12)
    for column, values in expected.results_.items():
        assert_allclose(found.results_[column], values, rtol=1e-8, err_msg=column)


def slow_pseudo_f(distances, groups):
    """Anderson's formula, from sums of squared distances."""
    n, k = len(groups), len(set(groups))
    total = np.sum(distances**2) / (2 * n)
    within = sum(np.sum(distances[groups == g][:, groups == g] ** 2) / (2 * np.sum(groups == g)) for g in set(groups))
    return (total - within) / (k - 1) / (within / (n - k))


def slow_box_f(distances, groups):
    """From principal coordinates, which are imaginary along the axes of negative eigenvalues."""
    n = len(groups)
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    samples = [(vectors * np.sqrt(values + 0j))[groups == g] for g in np.unique(groups)]
    residuals = [sample - sample.mean(axis=0) for sample in samples]
    covariances = [rows.T @ rows / (len(rows) - 1) for rows in residuals]
    between = sum(len(sample) * np.sum(sample.mean(axis=0) ** 2) for sample in samples).real
    expected = sum((1 - len(sample) / n) * np.trace(S).real for sample, S in zip(samples, covariances, strict=True))

    squared, top, bottom = expected**2, 0, 0
    for sample, S in zip(samples, covariances, strict=True):
        df, weight = len(sample) - 1, 1 - len(sample) / n
        trace, of_square = np.trace(S).real, np.trace(S @ S).real
        of_trace = trace**2
        if df > 2:
            gaps = [(a - b, c - d) for a, b, c, d in permutations(sample, 4)]
            of_trace = np.mean([(u @ u * (v @ v)).real / 4 for u, v in gaps])
            of_square = np.mean([(u @ v).real ** 2 / 4 for u, v in gaps])
        elif df == 2:
            of_trace = df * ((df + 1) * trace**2 - 2 * of_square) / ((df - 1) * (df + 2))
            of_square = df * (df * of_square - trace**2) / ((df - 1) * (df + 2))
        under_null = np.mean([(a @ b).real ** 2 for a, b in combinations(sample, 2)])
        squared += weight**2 * (of_trace - trace**2)
        raised = max(of_square, min((of_square + under_null) / 2, trace**2))
        top += weight**2 * raised
        bottom += weight**2 * (of_square if df > 2 else raised) / df
    for (a, S), (b, T) in combinations(zip(samples, covariances, strict=True), 2):
        top += 2 * len(a) * len(b) / n**2 * np.trace(S @ T).real
    return between / expected, max(squared / top, 1), max(squared / bottom, min(map(len, samples)) - 1)


# From vegan 2.6.4: F and R² by adonis2, and the groups' mean distances by betadisper with type="centroid".
VEGAN = {
    "braycurtis": [7.09784735305, 0.63956974062, 0.17960466528, 0.32548300303, 0.24391408106],
    "jaccard": [0.93922522873, 0.19015638794, 0.30137213735, 0.38656649136, 0.29750425624],
    "euclidean": [9.3682183412, 0.7007828644, 2.5967089622, 4.2422252416, 5.2905530134],
}


@pytest.mark.parametrize("metric", VEGAN)
def test_the_values_are_vegans(metric):
    test = fit(pp.PseudoF(metric))
    found = [test.statistic_, *test.results_["r_squared"], *test.estimator_.centroid_distances_]
    assert_allclose(found, VEGAN[metric], rtol=1e-8)
    assert fit(valid(metric)).results_["base_statistic"] == pytest.approx(test.statistic_)


def test_one_euclidean_column_gives_the_analysis_of_variance_and_welchs_t():
    samples = [COUNTS[site == SITES, 3] for site in ("bog", "fen", "moor")]
    statistic = pp.PseudoF().fit(COUNTS[:, 3], SITES)
    assert statistic.statistic_ == pytest.approx(stats.f_oneway(*samples).statistic)
    assert_allclose(statistic.dispersions_, [sample.var(ddof=1) for sample in samples])
    welch = stats.ttest_ind(*samples[1:], equal_var=False).statistic
    assert fit(valid(), *stack(*samples[1:])).results_["f_statistic"] == pytest.approx(welch**2)


@pytest.mark.parametrize("metric", ["euclidean", "braycurtis", "sqeuclidean"])
@pytest.mark.parametrize("sizes", [(5, 7), (2, 3, 6), (4,) * 22], ids=len)
def test_the_sums_over_blocks_give_the_formula_in_coordinates(metric, sizes):
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = rng.gamma(1 + groups[:, None] % 3, size=(len(groups), 6))
    distances = squareform(pdist(X, metric))
    assert (np.linalg.eigvalsh(Gower(distances.copy()).matrix)[0] < -1e-6) == (metric != "euclidean")

    results = fit(valid(metric), X, groups).results_
    value, *degrees = slow_box_f(distances, groups)
    assert_allclose(
        np.ravel([results[name] for name in ("f_statistic", "numerator_df", "denominator_df")]),
        [value, *degrees],
        rtol=1e-4,
    )
    assert results["formula_pvalue"] == pytest.approx(stats.f.sf(value, *degrees), rel=1e-3)
    assert results["base_statistic"] == pytest.approx(slow_pseudo_f(distances, groups))
    assert results["pvalue"] == max(results["permutation_pvalue"], results["formula_pvalue"])


def test_all_arrangements_give_the_count_of_a_slow_enumeration():
    X = COUNTS[[0, 1, 1, 4, 2, 5, 8, 0]]
    distances = squareform(pdist(X, "braycurtis"))
    arrangements = [np.isin(np.arange(8), first) for first in combinations(range(8), 4)]
    plain = np.array([slow_pseudo_f(distances, groups) for groups in arrangements])
    formula = np.array([stats.f.sf(*slow_box_f(distances, groups)) for groups in arrangements])
    assert fit(pp.PseudoF("braycurtis"), X, arrangements[0]).pvalue_ == np.mean(plain >= plain[0] - 1e-9)
    found = fit(valid("braycurtis"), X, arrangements[0]).results_["permutation_pvalue"]
    assert found == np.mean(formula <= formula[0] + 1e-9)


@pytest.mark.parametrize(
    ("design", "n_arrangements"),
    [
        ({"strata": [0, 1, 0, 1, 1, 0, 0, 1]}, 36),
        ({"pairs": [0, 1, 2, 3, 3, 1, 0, 2]}, 16),
        ({"clusters": [0, 1, 1, 2, 3, 3, 4, 5]}, 20),
    ],
    ids=["strata", "pairs", "clusters"],
)
def test_a_design_restricts_the_permutations_of_the_plain_statistic(design, n_arrangements):
    ((name, ids),) = design.items()
    parts = [np.equal(ids, one) for one in set(ids)]
    every = [np.array([bits >> row & 1 for row in range(8)]) for bits in range(256)]
    if name == "clusters":
        allowed = [g for g in every if all(np.ptp(g[part]) == 0 for part in parts) and sum(g[p][0] for p in parts) == 3]
    else:
        allowed = [g for g in every if all(g[part].mean() == 0.5 for part in parts)]
    expected = sorted(slow_pseudo_f(BRAY[:8, :8], groups) for groups in allowed)
    assert len(expected) == n_arrangements

    with pytest.warns(UserWarning, match="too few for p to reach"):
        test = fit(pp.PseudoF("precomputed"), BRAY[:8, :8], SITES[:8], design)
    assert_allclose(np.sort(test.null_distribution_), expected)
    assert test.statistic_ == pytest.approx(slow_pseudo_f(BRAY[:8, :8], SITES[:8]))
    assert not any(word in test.summary() for word in ("weighted", "variances"))
    with pytest.raises(ValueError, match="takes independent rows"):
        fit(valid(), COUNTS[:8], SITES[:8], design)


@pytest.mark.parametrize(
    "metric",
    ["braycurtis", "seuclidean", "mahalanobis", braycurtis],
    ids=lambda metric: getattr(metric, "__name__", metric),
)
def test_a_matrix_gives_the_same_tests_as_its_table_in_every_pair(metric):
    rng = np.random.default_rng(1)
    X = rng.gamma(2, size=(19, 3))
    groups = rng.permutation([*"abc" * 6, None])
    kept = np.not_equal(groups, None)
    matrix = np.full((19, 19), np.nan)
    matrix[np.ix_(kept, kept)] = squareform(pdist(X[kept], metric))
    options = {"nan_policy": "omit", "order": ["c", "a", "b"], "random_state": 0, "n_permutations": 99}
    by_table = pp.PairwisePermutationTest(valid(metric), **options).fit(X, groups)
    by_matrix = pp.PairwisePermutationTest(valid("precomputed"), **options).fit(matrix, groups)
    for found, expected in zip(by_matrix.tests_, by_table.tests_, strict=True):
        assert_same_test(found, expected)
    assert_allclose(by_matrix.results_["r_squared"], [test.results_["r_squared"][0] for test in by_table.tests_])
    assert by_matrix.n_omitted_ == 1


def test_a_sample_without_distances_is_omitted_with_its_column():
    matrix = BRAY.copy()
    matrix[2] = matrix[:, 2] = np.nan
    matrix[2, 2] = 0
    before = matrix.copy()
    test = fit(valid("precomputed"), matrix, nan_policy="omit")
    assert_same_test(test, fit(valid("braycurtis"), np.delete(COUNTS, 2, axis=0), np.delete(SITES, 2)))
    assert test.estimator_.transform(matrix) == pytest.approx(test.statistic_)
    assert_array_equal(matrix, before)


@pytest.mark.parametrize(("partners", "dropped"), [([6], [2, 6]), ([0, 6, 9], [2])])
def test_the_samples_that_lack_the_most_distances_are_omitted(partners, dropped):
    matrix = BRAY.copy()
    matrix[2, partners] = matrix[partners, 2] = np.nan
    test = fit(pp.PseudoF("precomputed"), matrix, nan_policy="omit")
    assert_same_test(test, fit(pp.PseudoF("braycurtis"), np.delete(COUNTS, dropped, axis=0), np.delete(SITES, dropped)))
    assert test.n_omitted_ == len(dropped)


def test_an_empty_triangle_is_not_taken_for_missing_samples():
    with pytest.raises(ValueError, match="both triangles"):
        fit(valid("precomputed"), np.where(np.tri(11), BRAY, np.nan), nan_policy="omit")


def test_a_wide_group_that_hides_the_difference_of_two_others_is_warned_of():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(["a", "b", "wide"], 12))
    X = rng.normal(size=(36, 10)) * np.where(groups == "wide", 20, 1)[:, None]
    assert fit(valid(), X, groups).pvalue_ > 0.05
    X[groups == "b"] += 1.5
    with pytest.warns(UserWarning, match="'a' and 'b' lie far apart.*widest group is 'wide'"):
        assert fit(valid(), X, groups).pvalue_ > 0.05
    pairs = pp.PairwisePermutationTest(valid(), n_permutations=99, random_state=0).fit(X, groups)
    assert pairs.results_["adjusted_pvalue"][0] <= 0.05


def bray_matrix(X):
    return squareform(pdist(X, "braycurtis"))


def test_pipelines_keep_rows_and_columns_together():
    expected = fit(valid("precomputed"), np.sqrt(BRAY))
    root = FunctionTransformer(np.sqrt)
    assert_same_test(fit(make_pipeline(root, valid("precomputed")), BRAY), expected)
    assert_same_test(fit(make_pipeline(FunctionTransformer(bray_matrix), root, valid("precomputed"))), expected)
    assert_same_test(fit(make_pipeline(root, valid("braycurtis"))), fit(valid("braycurtis"), np.sqrt(COUNTS)))
    outer = make_pipeline(root, clone(expected)).fit(BRAY, SITES)
    assert_same_test(outer[-1], expected)


def test_workers_and_pickles_change_nothing():
    X, groups = stack(*np.random.default_rng(0).normal(size=(3, 60, 4)))
    test = fit(valid(), X, groups, n_permutations=999)
    assert_array_equal(
        fit(valid(), X, groups, n_permutations=999, n_jobs=2).null_distribution_, test.null_distribution_
    )
    stored = pickle.dumps(test)
    assert pickle.loads(stored).summary() == test.summary()
    assert len(stored) < 8 * len(X) ** 2 / 4


@pytest.mark.parametrize("statistic", [pp.PseudoF(), valid()], ids=repr)
def test_equal_rows_give_no_evidence_and_groups_without_spread_give_all(statistic):
    groups = np.repeat([0, 1], [5, 6])
    same = fit(statistic, np.ones((11, 2)), groups)
    assert (same.pvalue_, same.results_["r_squared"][0]) == (1, 0)
    apart = fit(statistic, 0.1 + 0.3 * np.c_[groups, groups], groups, n_permutations="all")
    assert (apart.pvalue_, apart.results_["r_squared"][0]) == (1 / 462, 1)
    assert "nan" not in same.summary() + same.report() + apart.summary() + apart.report()


@pytest.mark.parametrize("gap", [30, 100, 300, 1e3, 1e4, 1e5, 1e9])
def test_groups_far_apart_tie_with_their_mirror_image(gap):
    for seed in range(3):
        first, second = np.random.default_rng(seed).normal(size=(2, 5, 3))
        test = fit(valid(), *stack(first + gap, second), n_permutations="all")
        assert test.pvalue_ == 2 / 252


def test_only_the_plain_statistic_takes_a_group_of_one_row():
    groups = np.append(SITES[:-1], "pond")
    test = fit(pp.PseudoF("braycurtis"), groups=groups)
    assert test.statistic_ == pytest.approx(slow_pseudo_f(BRAY, groups))
    assert "nan" not in test.summary() + test.report()
    with pytest.raises(ValueError, match="'pond' has only 1 row"):
        fit(valid(), groups=groups)


def test_a_function_that_gives_similarities_is_refused():
    with pytest.raises(ValueError, match="If it is a similarity"):
        fit(valid(lambda first, second: 1 - braycurtis(first, second)))


def test_vegans_name_for_a_metric_leads_to_scipys():
    with pytest.raises(ValueError, match="SciPy calls that metric 'braycurtis'"):
        fit(valid("bray"))


def test_a_small_group_that_may_lack_the_extreme_values_draws_a_warning():
    skewed = np.exp(stats.norm.ppf((np.arange(30) + 0.5) / 30))
    low = np.linspace(0.1, 1, 8)
    with pytest.warns(UserWarning, match="too small.*group 0 differs from the rest, and its 8 rows"):
        assert fit(valid(), *stack(low, skewed), n_permutations=999).pvalue_ <= 0.05
    # On the side of the long tail, a lack of extreme values can't explain the difference.
    assert fit(valid(), *stack(low + 2, skewed), n_permutations=999).pvalue_ <= 0.05
    assert fit(valid(), *stack(low - 5, skewed)).pvalue_ <= 0.05


def test_a_warning_says_why_a_group_of_two_rows_shows_no_large_effect():
    first, second = np.random.default_rng(0).normal(size=(2, 22, 6))
    with pytest.warns(UserWarning, match="Group 0 has only 2 rows"):
        assert fit(valid(), *stack(first[:2] + 3, second)).pvalue_ > 0.05
    assert fit(valid(), *stack(first[:4] + 3, second)).pvalue_ <= 0.05


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "seuclidean", "mah"])
def test_extreme_units_and_origins_change_nothing(metric):
    for X in (COUNTS * 1e-200, COUNTS * 1e200, COUNTS.astype(np.int64) + 2**60):
        assert_same_test(fit(valid(metric), X), fit(valid(metric)))


def test_sparse_counts_leave_the_test_its_power():
    def sampler(rng):
        means = 3 * 0.95 ** np.arange(100)
        raised = means * np.where(np.arange(100) % 4, 1, 4.5)
        return stack(*(rng.negative_binomial(0.2, 0.2 / (0.2 + mean), (15, 100)) for mean in (raised, means)))

    formula = [1 - valid().fit(*sampler(np.random.default_rng(seed))).statistic_ for seed in range(100)]
    # Traces that are estimated as for normal data give about 0.55.
    assert np.mean(np.less_equal(formula, 0.05)) > 0.7


def test_a_small_wide_group_misleads_only_the_plain_statistic():
    def sampler(rng, shift=0):
        return stack(2 * rng.normal(size=(8, 30)) + shift, rng.normal(size=(24, 30)))

    def rate(statistic, n_datasets, shift=0):
        test = pp.PermutationTest(statistic, n_permutations=39)
        rates = rejection_rate(test, lambda rng: sampler(rng, shift), n_datasets=n_datasets, random_state=0)
        return rates["rejection_rate"][0]

    assert rate(pp.PseudoF(), 20) > 0.4
    assert rate(valid(), 100) < 0.05 + margin(0.05, 100)
    assert rate(valid(), 20, shift=0.9) > 0.7


@pytest.mark.parametrize(("outliers", "named"), [([25], "row 25 "), ([3, 25], "row 3, 25 ")])
def test_outliers_that_hide_a_clear_difference_are_named(outliers, named):
    X = np.random.default_rng(0).normal(size=(40, 10))
    X[outliers, 3] = -9999
    groups = np.repeat(["b", "a"], 20)
    # Without a difference between the other rows, there is nothing to warn of.
    assert fit(valid(), X, groups).pvalue_ > 0.05
    X[:20] += 5
    with pytest.warns(UserWarning, match=f"Most of the variation comes from {named}"):
        assert fit(valid(), X, groups).pvalue_ > 0.05


def changed(matrix, value, *cells):
    matrix = matrix.copy()
    for cell in cells:
        matrix[cell] = value
    return matrix


@pytest.mark.parametrize(
    ("metric", "X", "message"),
    [
        ("precomputed", COUNTS, r"square matrix of distances; got \(11, 4\)"),
        ("precomputed", pdist(COUNTS), "squareform"),
        ("precomputed", changed(BRAY, 0.9, (7, 2)), "symmetric.* from row 2 to row 7"),
        ("precomputed", np.tril(BRAY), r"X \+ X.T"),
        ("precomputed", changed(BRAY, -0.5, (1, 3), (3, 1)), "non-negative.*-0.5 from row 1 to row 3"),
        ("precomputed", 1 - BRAY, "diagonal.*similarities"),
        ("precomputed", changed(BRAY, np.nan, (1, 3), (3, 1)), r"no distance \(NaN\) from row 1 to row 3"),
        ("precomputed", changed(BRAY, np.nan, 4, (slice(None), 4)), "from row 4.*nan_policy='omit'"),
        ("braycurtis", changed(COUNTS, 0, 6), "empty sample.*row 6"),
        (braycurtis, changed(COUNTS, 0, 6), "empty sample.*row 6"),
        ("braycurtis", changed(COUNTS, -1, (0, 2)), "negative values in column 2"),
        ("correlation", changed(COUNTS, 2, 5), "from row 5 .* to 10 other rows are not finite"),
        ("mahalanobis", COUNTS / COUNTS.sum(axis=1, keepdims=True), "follows from the others"),
        (lambda a, b: np.maximum(a - b, 0).sum(), COUNTS, "must be symmetric"),
        (lambda a, b: -np.abs(a - b).sum(), COUNTS, "must be non-negative"),
        ("bray", COUNTS, "'braycurtis'.*got 'bray'"),
        (BRAY, COUNTS, "Pass a matrix of distances to fit"),
        ("jaccard", COUNTS + 1, "Jaccard distances are all zero.*'braycurtis'"),
        ("hamming", COUNTS + np.arange(11)[:, None] / 11, "Hamming distances are all equal to 1"),
        ("euclidean", BRAY, "looks like a matrix of distances"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_by_its_cause(metric, X, message):
    for estimator in (pp.PseudoF(metric), pp.PermutationTest(valid(metric))):
        # A warning is an error in these tests.
        with pytest.raises((ValueError, UserWarning), match=message):
            estimator.fit(X, SITES)


def test_rounding_errors_and_constant_columns_are_no_faults():
    noise = 1e-9 * np.random.default_rng(0).normal(size=BRAY.shape)
    assert fit(valid("precomputed"), BRAY + noise).pvalue_ == pytest.approx(fit(valid("braycurtis")).pvalue_)
    for metric in ("seuclidean", "mahalanobis"):
        assert_same_test(fit(valid(metric), np.c_[COUNTS, np.full(11, 0.1)]), fit(valid(metric)))


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_a_column_that_varies_only_by_rounding_is_not_scaled_up(metric):
    noise = np.where(SITES == "bog", 0.1 + 0.2, 0.3)
    assert_same_test(fit(valid(metric), np.c_[COUNTS, noise]), fit(valid(metric)))


@pytest.mark.parametrize("metric", ["cosine", "cos", "correlation", "jensenshannon"])
@pytest.mark.parametrize("factor", [7, 0.1, 10])
def test_groups_of_proportional_rows_do_not_differ_by_rounding(metric, factor):
    for row in np.random.default_rng(0).integers(1, 30, size=(4, 6)):
        with pytest.warns(UserWarning, match="distances are all zero"):
            test = fit(valid(metric), *stack(np.tile(row, (6, 1)), np.tile(factor * row, (8, 1))))
        assert test.pvalue_ == 1


def test_jensen_shannon_distances_take_some_proportional_rows():
    counts = np.random.default_rng(0).poisson(20, size=(30, 8))
    scaled = pp.PseudoF("jensenshannon").fit(np.r_[counts, 7 * counts], np.arange(60) % 2)
    copied = pp.PseudoF("jensenshannon").fit(np.r_[counts, counts], np.arange(60) % 2)
    assert scaled.statistic_ == pytest.approx(copied.statistic_)


def test_a_constant_row_has_no_correlation_distance():
    X = np.random.default_rng(0).normal(size=(11, 7))
    X[3] = 0.1
    with pytest.raises(ValueError, match=r"from row 3 .* empty or constant"):
        fit(valid("correlation"), X)
    assert (X[3] == 0.1).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("metric", "n_columns", "spread", "shift"), [("mahalanobis", 24, 0.2, 0), ("seuclidean", 900, 4, 0.65)]
)
def test_a_rejection_that_an_estimated_scale_may_cause_is_warned_of(metric, n_columns, spread, shift):
    rng = np.random.default_rng(0)
    small, large = rng.normal(size=(8, n_columns)), rng.normal(size=(30, n_columns))
    with pytest.warns(UserWarning, match=f"scale of {n_columns} columns from only 38 rows"):
        assert fit(valid(metric), *stack(spread * small + shift, large)).pvalue_ <= 0.05
    assert fit(valid(metric), *stack(small[:, :10] + 2, large[:, :10])).pvalue_ <= 0.05


def test_labels_of_rows_and_columns_must_agree_with_those_of_the_groups():
    pd = pytest.importorskip("pandas")
    ids = [f"plot {number}" for number in range(11)]
    matrix = pd.DataFrame(BRAY, ids, ids)
    sites = pd.Series(SITES, ids)
    assert_same_test(fit(valid("precomputed"), matrix, sites), fit(valid("braycurtis")))
    with pytest.raises(ValueError, match="indexes of X and groups differ"):
        fit(valid("precomputed"), matrix, sites[::-1])
    with pytest.raises(ValueError, match=r"columns differ from the index of X.*'plot 10' and 'plot 0'"):
        fit(valid("precomputed"), matrix[ids[::-1]], sites)
    with pytest.raises(ValueError, match="only zeros in row 'plot 6'"):
        fit(valid("braycurtis"), pd.DataFrame(changed(COUNTS, 0, 6), ids), sites)
    pl = pytest.importorskip("polars")
    with pytest.raises(ValueError, match="columns differ from the index of groups"):
        fit(valid("precomputed"), pl.DataFrame(BRAY, schema=ids), sites[::-1])


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_too_many_rows_are_refused_before_any_matrix_is_made(metric):
    X = np.broadcast_to(0.0, (10_001, 10_001 if metric == "precomputed" else 2))

    def refused():
        with pytest.raises(ValueError, match=r"10,001 rows.*limit is 10,000"):
            fit(valid(metric), X, np.arange(len(X)) % 2)

    assert peak_bytes(refused) < 2**22


def test_the_words_say_what_is_tested():
    test = fit(valid("braycurtis"))
    summary = " ".join(test.summary().split())
    assert "if the groups have the same centroid in the space of Bray-Curtis distances" in summary
    assert all(f"{dispersion:.4g}" in summary for dispersion in test.estimator_.estimator_.dispersions_)
    assert "R² = 0.64, pseudo-F = 7.1;" in test.report()
    assert "not assured if only the centroids" in fit(pp.PseudoF("braycurtis")).summary()


def test_a_difference_that_negative_eigenvalues_cancel_is_warned_of():
    rng = np.random.default_rng(0)
    means = np.tile([60, 40], 10)
    X, groups = stack(rng.poisson(50, (60, 20)), rng.negative_binomial(4, 4 / (4 + means), (60, 20)))
    with pytest.warns(UserWarning, match="pseudo-F is negative.*square roots"):
        assert fit(valid("cosine"), X, groups).pvalue_ == 1
    assert fit(valid("precomputed"), np.sqrt(squareform(pdist(X, "cosine"))), groups).pvalue_ == 0.01


@pytest.mark.filterwarnings("error")
def test_a_negative_pseudo_f_that_hides_nothing_is_not_warned_of():
    rng = np.random.default_rng(0)
    X, groups = stack(rng.normal(size=(30, 10)), 4 * rng.normal(size=(30, 10)))
    assert fit(valid("sqeuclidean"), X, groups).results_["r_squared"] < 0
