"""Hard data for any cell of the table of what combines: groups that share the parameter, and nothing else.

The first group is the odd one, and the one that an effect moves. To add a design, give it an entry in ``DESIGNS``; to
add a test, give it one in ``cases.TESTS``, and say in ``rejections`` what counts as its error.
"""

import warnings
import zlib
from typing import NamedTuple

import numpy as np

from prepivot_sklearn._combinations.cells import Cell, Family, Layout, Question
from prepivot_sklearn._combinations.table import refusal_of

from .cases import N_GROUPS, OFFERED, Case, cell_name
from .populations import RECIPES, SHAPES, of_population

ALPHA = 0.05
# With these numbers a test can reject with a probability of just 0.05, also after Holm's adjustment of three pairs.
N_PERMUTATIONS = 79
N_PERMUTATIONS_OF_PAIRS = 239
N_SCREENED = 3
# The correlation of the scores of rows in one cluster, block, pair or subject.
CORRELATION = 0.3
# The effects on a location, in rough standard errors.
MODERATE = 3
OVERWHELMING = 100


class Scenario(NamedTuple):
    """A ``shape``, the units in the first group and in each other one, and what else makes the data hard."""

    shape: str
    n_first: int
    n_others: int
    layouts: tuple = tuple(Layout)
    cluster_sizes: tuple = (3, 6)
    has_clusters: bool = False
    rows_in_tiny_stratum: int = 0
    has_unbalanced_covariate: bool = False
    n_outcomes: int = 1


CLUSTERED = (Layout.CLUSTERS, Layout.MATCHED_CLUSTERS, Layout.SLOPE)
SCENARIOS = {
    "a small wide group": Scenario("wide", 10, 30),
    "opposite skewness": Scenario("skewed", 20, 30),
    "rare events": Scenario("rare", 40, 100),
    "few uneven clusters": Scenario("wide", 8, 14, CLUSTERED, cluster_sizes=(3, 30), has_clusters=True),
    "a tiny stratum": Scenario("wide", 16, 40, (Layout.STRATA, Layout.SLOPE), rows_in_tiny_stratum=1),
    "an unbalanced covariate": Scenario("wide", 16, 32, (Layout.COVARIATES, *CLUSTERED), has_unbalanced_covariate=True),
    "two outcomes at once": Scenario("wide", 10, 30, n_outcomes=2),
}


class Rows(NamedTuple):
    """Each row's group, the unit with which it shares a part of its scores, and the design's arguments to ``fit``."""

    groups: np.ndarray
    unit: np.ndarray
    design: dict


def independent(scenario, k, rng):
    groups = np.repeat(np.arange(k), [scenario.n_first] + [scenario.n_others] * (k - 1))
    return Rows(groups, np.arange(len(groups)), {})


def stratified(scenario, k, rng):
    """Two large strata, and perhaps a third with hardly any rows of each group."""
    groups, unit, _ = independent(scenario, k, rng)
    strata = unit % 2
    strata[unit - np.searchsorted(groups, groups) < scenario.rows_in_tiny_stratum] = 2
    return Rows(groups, unit, {"strata": strata})


def matched(argument, members):
    """Sets of rows, each with these ``members(k)``."""

    def rows(scenario, k, rng):
        unit = np.repeat(np.arange(scenario.n_first), len(members(k)))
        return Rows(np.tile(members(k), scenario.n_first), unit, {argument: unit})

    return rows


def one_sample(scenario, k, rng):
    return independent(scenario, 1, rng)


def as_clusters(rows, scenario, rng):
    """Each row becomes a cluster, whose size is independent of its group and its outcomes."""
    cluster = np.repeat(np.arange(len(rows.groups)), rng.integers(*scenario.cluster_sizes, len(rows.groups)))
    design = {name: values[cluster] for name, values in rows.design.items()}
    return Rows(rows.groups[cluster], cluster, design | {"clusters": cluster})


def clustered(scenario, k, rng):
    return as_clusters(independent(scenario, k, rng), scenario, rng)


def matched_clusters(scenario, k, rng):
    # Covariates go with strata=, and not with pairs=.
    argument = "strata" if scenario.has_unbalanced_covariate else "pairs"
    return as_clusters(matched(argument, np.arange)(scenario, k, rng), scenario, rng)


def exposed(scenario, k, rng):
    """The first group has doses, and the second has none."""
    groups, unit, design = (stratified if scenario.rows_in_tiny_stratum else independent)(scenario, 2, rng)
    rows = Rows(groups, unit, design | {"predictor": (groups == 0) * rng.uniform(0.5, 1.5, len(groups))})
    return as_clusters(rows, scenario, rng) if scenario.has_clusters else rows


def repeated(scenario, k, rng):
    """Two arms of subjects, with three visits each."""
    arm = independent(scenario, 2, rng).groups
    subject, visit = np.divmod(np.arange(3 * len(arm)), 3)
    return Rows(3 * arm[subject] + visit, subject, {"subjects": subject})


DESIGNS = {
    Layout.ROWS: independent,
    Layout.STRATA: stratified,
    Layout.BLOCKS: matched("strata", lambda k: np.arange(k) if k > 2 else np.array([0, 1, 1, 1])),
    Layout.PAIRS: matched("pairs", np.arange),
    Layout.ONE_SAMPLE: one_sample,
    Layout.CLUSTERS: clustered,
    Layout.MATCHED_CLUSTERS: matched_clusters,
    Layout.COVARIATES: independent,
    Layout.SLOPE: exposed,
    Layout.REPEATED: repeated,
}


class Trial(NamedTuple):
    """A cell of the table, in one scenario."""

    cell: Cell
    scenario_name: str

    def __str__(self):
        return f"{cell_name(self.cell)}: {self.scenario_name}"

    @property
    def scenario(self):
        scenario = SCENARIOS[self.scenario_name]
        if scenario.rows_in_tiny_stratum and refusal_of(Cell(self.cell.family, Layout.BLOCKS, Question.DIFFERENCE)):
            # One row gives this parameter no estimate.
            return scenario._replace(rows_in_tiny_stratum=3)
        return scenario

    @property
    def recipe(self):
        return RECIPES[self.cell.family]

    @property
    def shapes(self):
        """Those of the first group and of the others; None if the parameter has none in this scenario."""
        return SHAPES.get(self.recipe.shapes.get(self.scenario.shape, self.scenario.shape))

    @property
    def applies(self):
        family, layout, question = self.cell[:3]
        # Models have no groups. Their hard data are among the other trials.
        if question is Question.MODELS:
            return False
        if family not in RECIPES or self.shapes is None or layout not in self.scenario.layouts:
            return False
        if self.scenario.n_outcomes > 1:
            return family is Family.MEAN and question in (Question.DIFFERENCE, Question.GROUPS)
        if self.scenario.has_unbalanced_covariate and layout is not Layout.COVARIATES:
            return question is Question.DIFFERENCE
        return True

    def effect(self, standard_errors=MODERATE):
        """By how much to raise the first group's parameter."""
        if self.recipe.effect is not None:
            return self.recipe.effect * self.recipe.usual(self.shapes[1])
        first, others = (of_population(np.var, shape) for shape in self.shapes)
        return standard_errors * np.sqrt(first / self.scenario.n_first + others / self.scenario.n_others)

    def case(self, seed, effect=0.0, size=1):
        """A data set in which the first group's parameter, or the slope, is higher by ``effect``."""
        family, layout, question = self.cell[:3]
        rng = np.random.default_rng([zlib.crc32(str(self).encode()), seed, int(effect != 0)])
        scenario = self.scenario._replace(n_first=size * self.scenario.n_first, n_others=size * self.scenario.n_others)
        rows = DESIGNS[layout](scenario, N_GROUPS[question], rng)
        n_columns = N_SCREENED if question is Question.SCREEN else scenario.n_outcomes
        X = np.hstack([self._outcomes(rows, normal_scores(rows.unit, rng), effect) for _ in range(n_columns)])

        design = dict(rows.design)
        if scenario.has_unbalanced_covariate or layout is Layout.COVARIATES:
            covariate = normal_scores(rows.unit, rng)[:, 0] + scenario.has_unbalanced_covariate * (rows.groups == 0)
            design["covariates"] = covariate
            # What is compared is then the parameter of the rows less the covariate's effect. Rare events stay rare.
            if self.recipe.takes_covariate and scenario.shape != "rare":
                X[:, : 1 if family is Family.RATIO else None] += covariate[:, None]

        n_permutations = N_PERMUTATIONS_OF_PAIRS if question is Question.PAIRWISE else N_PERMUTATIONS
        options = {"n_permutations": n_permutations, "random_state": seed}
        if layout is Layout.ONE_SAMPLE:
            options |= {"one_sample": True, "null_value": self.recipe.usual(self.shapes[1])}
        return Case(family, layout, question, X, rows.groups, design, options)

    def fit(self, seed, effect=0, size=1):
        """The test of one data set. An ``effect`` of 1 is moderate."""
        return self.case(seed, effect * self.effect(), size).fit()

    def _outcomes(self, rows, scores, effect):
        draw = self.recipe.draw
        odd, usual = self.shapes
        is_first = rows.groups == 0
        change = effect * rows.design.get("predictor", is_first)
        if self.cell.layout is Layout.PAIRS and self.recipe.of_differences:
            # Any two members of a pair differ by a multiple of one value, whose parameter is zero.
            of_pair = scores[is_first][rows.unit]
            share = 1 - rows.groups / rows.groups.max()
            return usual(of_pair[:, 1:]) + share[:, None] * draw(odd, of_pair, np.zeros(len(scores))) + change[:, None]
        value = self.recipe.usual(usual) + change
        # With repeated measures, the first arm is odd at two of its visits.
        is_odd = rows.groups < 2 if self.cell.layout is Layout.REPEATED else is_first
        return np.where(is_odd[:, None], draw(odd, scores, value), draw(usual, scores, value))


def normal_scores(unit, rng):
    """(n, 2) independent columns, each correlated within units."""
    shared = rng.normal(size=(unit.max() + 1, 2))[unit]
    return np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * rng.normal(size=shared.shape)


TRIALS = [trial for cell in OFFERED for name in SCENARIOS if (trial := Trial(cell, name)).applies]


def fit_and_listen(fit, *arguments, **options):
    """The test that ``fit`` returns, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return fit(*arguments, **options), bool(caught)


def are_rejected(test):
    """For each hypothesis, after any adjustment."""
    has_one_pvalue = isinstance(getattr(test, "pvalue_", None), float)
    pvalues = [test.pvalue_] if has_one_pvalue else test.results_.get("adjusted_pvalue", test.results_["pvalue"])
    return np.asarray(pvalues) <= ALPHA * (1 + 1e-9)


def rejections(test):
    """Whether any hypothesis is rejected; or if they are not adjusted for each other, what share of them is."""
    rejected = are_rejected(test)
    return float(rejected.any() if "adjusted_pvalue" in test.results_ else rejected.mean())
