"""Data and a test for any cell of the table of what combines."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import stats

import prepivot_sklearn as pp
from prepivot_sklearn._combinations.cells import Cell, Family, Layout, Question, Request
from prepivot_sklearn._combinations.table import all_cells, refusal_of


class RootMeanSquare(pp.BaseParameter):
    """A user's parameter that has the data's units, but no fixed origin."""

    def linearize(self, sample):
        root = np.sqrt(np.mean(sample**2, axis=-2, keepdims=True))
        return root[..., 0, :], (sample**2 - root**2) / (2 * np.where(root > 0, root, 1))


def column_means(sample):
    return sample.mean(axis=0)


HORIZON = 4
#: The families whose outcomes are a time and an event.
OF_SURVIVAL = (Family.RESTRICTED_MEAN, Family.LOG_RANK)
OF_DISTANCES = (Family.DISTANCES, Family.CENTROID)


def mean_prediction(y_true, y_pred):
    return y_pred.mean()


PARAMETERS = {
    Family.MEAN: pp.Mean(),
    Family.GEOMETRIC_MEAN: pp.GeometricMean(),
    Family.ODDS: pp.Odds(),
    Family.TRIMMED_MEAN: pp.TrimmedMean(0.1),
    Family.MEDIAN: pp.Median(),
    Family.QUANTILE: pp.Quantile(0.75),
    Family.VARIANCE: pp.Variance(),
    Family.CORRELATION: pp.Correlation(),
    Family.RATIO: pp.Ratio(),
    Family.RESTRICTED_MEAN: pp.RestrictedMean(HORIZON),
    Family.RANKS: pp.BrunnerMunzel(),
    Family.LOG_RANK: pp.LogRank(),
    Family.DISTANCES: pp.PseudoF("cityblock"),
    Family.CENTROID: pp.WelchPrepivot(pp.PseudoF("cityblock")),
    Family.OWN: RootMeanSquare(),
    Family.FUNCTION: pp.FunctionParameter(column_means, n_resamples=12),
}
# Each kind of outcome, from a generator and a size.
KINDS = {
    "continuous": lambda rng, size: rng.gamma(3, size=size),
    "0/1": lambda rng, size: 1.0 * (rng.random(size) < 0.4),
    "ratings": lambda rng, size: 1.0 + rng.binomial(4, 0.6, size),
    "mostly zero": lambda rng, size: (rng.random(size) < 0.2) * rng.lognormal(size=size),
    "tiny": lambda rng, size: rng.normal(5, size=size),
}
# Of the continuous kind, a gamma distribution; a ratio's denominator has a mean of 2.
TRUE_VALUES = {
    Family.MEAN: 3,
    Family.GEOMETRIC_MEAN: 3,
    Family.TRIMMED_MEAN: stats.gamma(3).expect(
        lb=stats.gamma(3).ppf(0.1), ub=stats.gamma(3).ppf(0.9), conditional=True
    ),
    Family.MEDIAN: stats.gamma(3).median(),
    Family.RATIO: 3 / 2,
    Family.RESTRICTED_MEAN: stats.gamma(3).expect(lambda time: min(time, HORIZON)),
    Family.OWN: np.sqrt(12),
}
N_GROUPS = {
    Question.DIFFERENCE: 2,
    Question.SCREEN: 2,
    Question.REGIONS: 2,
    Question.MODELS: 2,
    Question.GROUPS: 3,
    Question.PAIRWISE: 3,
    Question.FACTORIAL: 4,
}
TESTS = {
    Question.DIFFERENCE: pp.PermutationTest,
    Question.GROUPS: pp.PermutationTest,
    Question.PAIRWISE: pp.PairwisePermutationTest,
    Question.SCREEN: pp.FeaturewisePermutationTest,
    Question.REGIONS: pp.ClusterMassTest,
    Question.FACTORIAL: pp.FactorialPermutationTest,
}
CLUSTER_SIZE = 2
TINY_ROWS = 6
USUAL_ROWS = 20
OFFERED = [cell for cell in all_cells() if cell.answer is Request.PVALUE and not refusal_of(cell)]


@dataclass(frozen=True)
class Case:
    """Outcomes ``X`` (n, d), each row's group, and the arguments of ``fit`` that describe the design.

    For a geometric mean, ``X`` and any ``null_value`` are logarithms, so that every property of a mean holds of them.
    """

    family: Family
    layout: Layout
    question: Question
    X: np.ndarray
    groups: np.ndarray
    design: dict
    options: dict = field(default_factory=dict)
    parameter: object = None
    one_factor: bool = False

    def changed(self, **fields):
        return replace(self, **fields)

    def take(self, rows):
        design = {name: values[rows] for name, values in self.design.items()}
        return self.changed(X=self.X[rows], groups=self.groups[rows], design=design)

    @property
    def labels(self):
        if self.question is not Question.FACTORIAL:
            has_none = self.layout in (Layout.ONE_SAMPLE, Layout.SLOPE) and N_GROUPS[self.question] == 2
            return None if has_none else self.groups
        if self.one_factor:
            return {"a": self.groups}
        first, second = np.divmod(self.groups, 3 if self.layout is Layout.REPEATED else 2)
        return {"a": first, "b": second}

    @property
    def is_tiny(self):
        return np.count_nonzero(self.groups == 0) == TINY_ROWS

    @cached_property
    def fitted(self):
        return self.fit()

    def at_true_value(self):
        """One sample of continuous data, tested at its population's parameter."""
        if self.layout is not Layout.ONE_SAMPLE:
            return self
        return self.changed(options={**self.options, "null_value": TRUE_VALUES[self.family]})

    def other_routes(self):
        """The other tests that can ask this single test's question."""
        others = [Question.FACTORIAL]
        if self.question is Question.DIFFERENCE:
            others += [Question.PAIRWISE, Question.SCREEN]
        return [other for other in others if not refusal_of(Cell(self.family, self.layout, other))]

    def fit(self, **options):
        options = {"n_permutations": 99, "random_state": 0, **self.options, **options}
        statistic = self.parameter or PARAMETERS[self.family]
        X = self.X
        if self.family is Family.GEOMETRIC_MEAN:
            X = np.exp(X)
            if np.any(null_value := options.pop("null_value", 0)):
                options["null_ratio"] = np.exp(null_value)
        if self.question is Question.MODELS:
            return self._fit_models(mean_prediction if self.family is Family.MEAN else statistic, options)
        if self.question in (Question.PAIRWISE, Question.FACTORIAL):
            test = TESTS[self.question](pp.PermutationTest(statistic, **options))
        else:
            test = TESTS[self.question](statistic, **options)
        design = dict(self.design)
        if self.layout is Layout.MATCHED_CLUSTERS and self.question in (Question.GROUPS, Question.FACTORIAL):
            design["strata"] = design.pop("pairs")
        return test.fit(X, self.labels, **design)

    def _fit_models(self, metric, options):
        """Each column is a model's predictions, and one sample is one model."""
        is_one_model = options.pop("one_sample", False)
        test = pp.ModelPermutationTest(metric, **options)
        return test.fit(self.X[:, :1] if is_one_model else self.X, self.groups, **self.design)


def cell_name(cell):
    return "-".join(value.name.lower() for value in cell[:3])


def explanatory(rng, kind, place):
    """A covariate or predictor. It is a dose if the outcome has ties, so that their residuals have ties too."""
    measured = rng.normal(size=len(place))
    return measured if kind in ("continuous", "tiny") else 1.0 * (place % 3)


def make_case(family, layout, question, kind="continuous", seed=0, rows=None):
    """Data in which the null hypothesis holds."""
    rng = np.random.default_rng(seed)
    k = 6 if layout is Layout.REPEATED and question is Question.FACTORIAL else N_GROUPS[question]
    rows = rows or (TINY_ROWS if kind == "tiny" else USUAL_ROWS)
    groups, place = np.divmod(np.arange(k * rows), rows)
    # Two rows are always perfectly correlated.
    size = CLUSTER_SIZE
    if family is Family.CORRELATION and layout is Layout.MATCHED_CLUSTERS:
        size = 3 if rows % 3 == 0 else 4
    design = {
        Layout.STRATA: {"strata": place % 2},
        Layout.BLOCKS: {"strata": place},
        Layout.PAIRS: {"pairs": place},
        Layout.CLUSTERS: {"clusters": np.arange(k * rows) // size},
        Layout.MATCHED_CLUSTERS: {"clusters": np.arange(k * rows) // size, "pairs": place // size},
        Layout.COVARIATES: {"covariates": explanatory(rng, kind, place)},
        Layout.SLOPE: {"predictor": explanatory(rng, kind, place)},
        Layout.REPEATED: {"subjects": groups // 3 * rows + place},
    }.get(layout, {})

    X = KINDS[kind](rng, (k * rows, 3))
    if family is Family.ODDS:
        X = 1.0 * (X.mean() < X)
    if family is Family.RATIO:
        X = np.column_stack([X[:, 0], 1 + rng.poisson(1, len(X))])
    elif family is Family.CORRELATION:
        X = X[:, :2]
    elif family in OF_SURVIVAL:
        follow_up = rng.integers(1, 12, len(X))
        X = np.column_stack([np.minimum(X[:, 0], follow_up), X[:, 0] <= follow_up])
    elif question not in (Question.SCREEN, Question.MODELS, Question.REGIONS) and family not in OF_DISTANCES:
        X = X[:, :1]

    options = {}
    if layout is Layout.ONE_SAMPLE:
        # Near the sample's own centre, the p-value has room to move.
        centre = X[:, 0].sum() / X[:, 1].sum() if family is Family.RATIO else X.mean()
        if family in OF_SURVIVAL:
            centre = 0.9 * np.minimum(X[:, 0], HORIZON).mean()
        options = {"one_sample": True, "null_value": 1.07 * centre}
    return Case(family, layout, question, X, groups, design, options)
