"""The one table of parameter × design × test × result: the default of each cell, or the reason for its refusal.

The code consults it, the manual prints it, and the tests go through every cell.
"""

from collections.abc import Collection, Iterator
from enum import Enum
from functools import cache
from itertools import product
from typing import NamedTuple

from .cells import Cell, Family, Layout, Question, Request


class Default(Enum):
    """The default statistic for comparing one estimate per group."""

    WELCH = "WelchPrepivot"
    ANOVA_TYPE = "AnovaTypePrepivot"
    GUARDED_GAUSSIAN = "GaussianPrepivot(guard=True)"
    ITSELF = "the statistic itself, which is already studentized"
    ONLY_EXACT = "the statistic itself, whose test is only exact"


class Refusal(NamedTuple):
    """The cells that are refused for one ``reason``. An axis that is left empty stands for all its values."""

    reason: str
    families: Collection[Family] = ()
    layouts: Collection[Layout] = ()
    questions: Collection[Question] = ()
    answers: Collection[Request] = ()

    def covers(
        self, family: Family | None, layouts: Collection[Layout], question: Question | None, answer: Request
    ) -> bool:
        """Whether this refusal applies. A family or question of None is unknown, and matches only an empty axis."""
        return (
            (not self.families or family in self.families)
            and (not self.layouts or any(layout in self.layouts for layout in layouts))
            and (not self.questions or question in self.questions)
            and (not self.answers or answer in self.answers)
        )


# These are compared by their ratio, so their intervals are relative ones wherever they have any.
_OF_RATIOS = [Family.GEOMETRIC_MEAN, Family.ODDS]
_OF_DIFFERENCES = [family for family in Family if family not in _OF_RATIOS]
_MEANS = [Family.MEAN, *_OF_RATIOS]
_OF_DISTANCES = [Family.DISTANCES, Family.CENTROID]
_NOT_MEANS = [family for family in Family if family not in _MEANS + _OF_DISTANCES]
_OF_SURVIVAL = [Family.RESTRICTED_MEAN, Family.LOG_RANK]
_OF_RANKS = [Family.RANKS, Family.LOG_RANK]
_NOT_FACTORIAL = [question for question in Question if question is not Question.FACTORIAL]
_OF_SEVERAL_GROUPS = [Question.GROUPS, Question.PAIRWISE, Question.FACTORIAL]
_OF_REGIONS = [Layout.ROWS, Layout.PAIRS, Layout.ONE_SAMPLE]

REFUSALS = (
    # A design and a test.
    Refusal(
        "subjects= belongs to FactorialPermutationTest, whose compare() then tests the visits in pairs. "
        "Elsewhere, two visits of each subject are pairs=.",
        layouts=[Layout.REPEATED],
        questions=_NOT_FACTORIAL,
    ),
    Refusal(
        "pairs= needs two groups. PairwisePermutationTest compares more groups two at a time. In a PermutationTest, "
        "strata= compares them all at once.",
        layouts=[Layout.PAIRS],
        questions=[Question.GROUPS],
    ),
    Refusal(
        "A factorial test takes no pairs=. Pass its identifiers as strata=, or for repeated measures as subjects=.",
        layouts=[Layout.PAIRS],
        questions=[Question.FACTORIAL],
    ),
    Refusal(
        "one_sample=True compares X with null_value, and takes no groups. Call PermutationTest's fit(X) alone.",
        layouts=[Layout.ONE_SAMPLE],
        questions=_OF_SEVERAL_GROUPS,
    ),
    Refusal(
        "predictor= takes the place of groups. For its slope, call PermutationTest().fit(X, predictor=...), with any "
        "groups as strata=. To adjust a comparison of groups for a number, pass that as covariates=.",
        layouts=[Layout.SLOPE],
        questions=_OF_SEVERAL_GROUPS,
    ),
    Refusal(
        "A cluster mass test takes independent groups, pairs or one sample, since its level is known for no other "
        "design. Average the rows of each cluster or subject first, and give two conditions as pairs=. Or use "
        "FeaturewisePermutationTest, which takes strata, clusters, covariates and a predictor.",
        layouts=[layout for layout in Layout if layout not in _OF_REGIONS],
        questions=[Question.REGIONS],
    ),
    Refusal(
        "A test of models takes independent cases, or clusters=, and the cases already pair the models. To compare "
        "the models within a subgroup, fit the test to its cases alone.",
        layouts=[layout for layout in Layout if layout not in (Layout.ROWS, Layout.CLUSTERS, Layout.ONE_SAMPLE)],
        questions=[Question.MODELS],
    ),
    Refusal(
        "At least two models are needed. To compare one with chance, add a model that always predicts the same.",
        layouts=[Layout.ONE_SAMPLE],
        questions=[Question.MODELS],
    ),
    # A parameter and a design.
    Refusal(
        "An odds ratio compares groups, and one sample or a slope has none. Leave the parameter out, to test the rate "
        "of events or its slope.",
        families=[Family.ODDS],
        layouts=[Layout.ONE_SAMPLE, Layout.SLOPE],
    ),
    Refusal(
        "predictor= tests the least-squares slope of the mean, and no other parameter has one. Leave the parameter "
        "out. For a trend that outliers can't sway, pass the ranks of X; or cut the predictor into groups, and give "
        "the parameter to LinearContrast.",
        families=_NOT_MEANS,
        layouts=[Layout.SLOPE],
    ),
    Refusal(
        "With subjects, terms are contrasts of means, and can't be of another parameter. Leave the parameter out, "
        "and transform the outcome if need be.",
        families=_NOT_MEANS,
        layouts=[Layout.REPEATED],
    ),
    Refusal(
        "With pairs or one_sample=True, the signs of the differences or the values are flipped. That has a meaning "
        "for their Mean, Median or TrimmedMean, but not for this parameter. For a test that is exact under symmetry, "
        "use a FunctionStatistic of the aligned samples.",
        families=[Family.QUANTILE, Family.VARIANCE, Family.CORRELATION, Family.FUNCTION],
        layouts=[Layout.PAIRS, Layout.ONE_SAMPLE],
    ),
    Refusal(
        "FunctionParameter can't be combined with clusters or covariates, which need each row's influence. "
        "Write a BaseParameter that gives it.",
        families=[Family.FUNCTION],
        layouts=[Layout.CLUSTERS, Layout.MATCHED_CLUSTERS, Layout.COVARIATES],
    ),
    Refusal(
        "A stratum with one row of a group gives it no variance and no correlation. Merge strata, or leave them out.",
        families=[Family.VARIANCE, Family.CORRELATION],
        layouts=[Layout.BLOCKS],
    ),
    Refusal(
        "BrunnerMunzel and LogRank compare groups, and one sample has none. To test one sample against a value, use "
        "Median(), or RestrictedMean(horizon) for censored times.",
        families=_OF_RANKS,
        layouts=[Layout.ONE_SAMPLE],
    ),
    Refusal(
        "BrunnerMunzel and LogRank take no clusters or covariates, since their variances are those of independent "
        "rows. Pass a covariate of few values as strata=. Or use Median(), or RestrictedMean(horizon) for censored "
        "times, which take both.",
        families=_OF_RANKS,
        layouts=[Layout.CLUSTERS, Layout.MATCHED_CLUSTERS, Layout.COVARIATES],
    ),
    Refusal(
        "BrunnerMunzel ranks within strata, and needs two rows of every group in each. If each block has one row of "
        "every group, pass it as pairs=, to PairwisePermutationTest if there are more than two groups.",
        families=[Family.RANKS],
        layouts=[Layout.BLOCKS],
    ),
    Refusal(
        "PseudoF compares groups by the distances between their rows. It takes no covariates, predictor or subjects, "
        "and needs more than one sample. Pass subjects, or a covariate of few values, as strata= to the plain PseudoF. "
        "The default test, of the columns' means, takes all of these.",
        families=_OF_DISTANCES,
        layouts=[Layout.ONE_SAMPLE, Layout.COVARIATES, Layout.SLOPE, Layout.REPEATED],
    ),
    Refusal(
        "WelchPrepivot(PseudoF(...)) takes independent rows, since its level is known for no other design. The plain "
        "PseudoF takes strata, pairs and clusters, and is exact if the groups have the same distribution. Or merge "
        "each cluster into one row first.",
        families=[Family.CENTROID],
        layouts=[Layout.STRATA, Layout.BLOCKS, Layout.PAIRS, Layout.CLUSTERS, Layout.MATCHED_CLUSTERS],
    ),
    # A parameter and a test.
    Refusal(
        "PseudoF compares whole groups, on all columns at once, so it serves neither a test of many columns nor the "
        "terms of a factorial test. Give it to PermutationTest, or to PairwisePermutationTest on the cells.",
        families=_OF_DISTANCES,
        questions=[Question.SCREEN, Question.REGIONS, Question.FACTORIAL],
    ),
    Refusal(
        "Terms within subjects or blocks are contrasts of each one's own values, and a 0 or a 1 has no log odds. Leave "
        "the parameter out, to test the rates; or compare the cells' odds by PairwisePermutationTest.",
        families=[Family.ODDS],
        layouts=[Layout.BLOCKS, Layout.MATCHED_CLUSTERS, Layout.REPEATED],
        questions=[Question.FACTORIAL],
    ),
    Refusal(
        "BrunnerMunzel and LogRank compare whole groups, and have no contrasts for the terms of a factorial test. Use "
        "PairwisePermutationTest on the cells; or test the terms by Median(), or RestrictedMean(horizon) for censored "
        "times.",
        families=_OF_RANKS,
        questions=[Question.FACTORIAL],
    ),
    Refusal(
        "A test of many columns takes each on its own, and a time and its event are two columns. Pass those two to "
        "PermutationTest.",
        families=_OF_SURVIVAL,
        questions=[Question.SCREEN, Question.REGIONS],
    ),
    Refusal(
        "A stratum with one row of a group gives a FunctionParameter nothing to resample. Merge strata, or write a "
        "BaseParameter.",
        families=[Family.FUNCTION],
        layouts=[Layout.BLOCKS],
        questions=list(Question),
    ),
    Refusal(
        "Three or more groups in blocks are compared all at once only by their means. PairwisePermutationTest takes "
        "other parameters.",
        families=[family for family in _NOT_MEANS if family is not Family.LOG_RANK],
        layouts=[Layout.BLOCKS, Layout.MATCHED_CLUSTERS],
        questions=[Question.GROUPS],
    ),
    Refusal(
        "A featurewise test needs one estimate for each column, and a ratio or a correlation takes two columns. "
        "Pass those two to PermutationTest.",
        families=[Family.RATIO, Family.CORRELATION],
        questions=[Question.SCREEN],
    ),
    Refusal(
        "The default cluster mass test is of means. For another parameter pass a statistic, such as "
        "StudentizedDifference(Median()), which is exact if the groups have the same distribution.",
        families=[family for family in [Family.ODDS, *_NOT_MEANS] if family is not Family.RANKS],
        questions=[Question.REGIONS],
    ),
    Refusal(
        "Models are compared by a metric, a function of (y_true, y_pred), which takes the place of a parameter. For "
        "another parameter of their errors, give those to PermutationTest with pairs=.",
        families=[family for family in Family if family is not Family.MEAN],
        questions=[Question.MODELS],
    ),
    # A result.
    Refusal(
        "A test of distances estimates no difference, so it has no margin, interval or relative effect. The size of "
        "its effect is results_['r_squared'].",
        families=_OF_DISTANCES,
        answers=[Request.MARGIN, Request.INTERVAL, Request.RELATIVE],
    ),
    Refusal(
        "The log-rank test estimates no effect, so it has no margin and no interval. For an effect that has both, use "
        "RestrictedMean(horizon).",
        families=[Family.LOG_RANK],
        answers=[Request.MARGIN, Request.INTERVAL, Request.RELATIVE],
    ),
    Refusal(
        "The superiority is a probability, and no ratio of the groups' parameters. Leave out relative=True or "
        "null_ratio; or for a ratio of medians, use Median().",
        families=[Family.RANKS],
        answers=[Request.RELATIVE],
    ),
    Refusal(
        "Ranks can't be shifted, so a test of many columns by BrunnerMunzel has no margins and no band. Give a column "
        "to PermutationTest.",
        families=[Family.RANKS],
        questions=[Question.SCREEN, Question.REGIONS],
        answers=[Request.MARGIN, Request.INTERVAL],
    ),
    Refusal(
        "A region is chosen for its large effect, so it has no interval and no relative effect. For a band around "
        "the whole curve, use the confidence_intervals of FeaturewisePermutationTest.",
        questions=[Question.REGIONS],
        answers=[Request.INTERVAL, Request.RELATIVE],
    ),
    Refusal(
        "A margin or an interval needs one difference, and three or more groups have several. Use "
        "PairwisePermutationTest, or WelchPrepivot(LinearContrast(weights)).",
        questions=[Question.GROUPS],
        answers=[Request.MARGIN, Request.INTERVAL],
    ),
    Refusal(
        "A relative interval or a null_ratio is for the ratio of two groups' parameters. For more, use "
        "PairwisePermutationTest.",
        questions=[Question.GROUPS],
        answers=[Request.RELATIVE],
    ),
    Refusal(
        "A factorial test's terms have no direction, so it takes no order, null_value, null_ratio or alternative. Use "
        "PairwisePermutationTest on its cells.",
        questions=[Question.FACTORIAL],
        answers=[Request.MARGIN],
    ),
    Refusal(
        "A factorial term is a ratio only for GeometricMean() and Odds(). For any parameter, compare() gives the "
        "relative effects of a factor's levels.",
        families=_OF_DIFFERENCES,
        questions=[Question.FACTORIAL],
        answers=[Request.RELATIVE],
    ),
    Refusal(
        "A featurewise test gives no relative effects, but for the fold changes of GeometricMean() and the odds ratios "
        "of Odds(). Give a column to PermutationTest.",
        families=_OF_DIFFERENCES,
        questions=[Question.SCREEN],
        answers=[Request.RELATIVE],
    ),
    Refusal(
        "A relative interval is for the ratio of two groups' parameters, and needs exactly two groups.",
        families=_OF_DIFFERENCES,
        layouts=[Layout.ONE_SAMPLE, Layout.SLOPE],
        answers=[Request.RELATIVE],
    ),
    Refusal(
        "A margin shifts each row's influence, which a FunctionParameter does not give. Read confidence_interval(), "
        "which is then by formula, or write a BaseParameter.",
        families=[Family.FUNCTION],
        answers=[Request.MARGIN],
    ),
)


def all_cells() -> Iterator[Cell]:
    return (Cell(*values) for values in product(Family, Layout, Question, Request))


def refusal_of(cell: Cell) -> Refusal | None:
    """The first refusal that applies to a cell, or None if the cell is supported."""
    return _first_refusal(cell.family, (cell.layout,), cell.question, cell.answer)


@cache
def _first_refusal(
    family: Family | None, layouts: tuple[Layout, ...], question: Question | None, answer: Request
) -> Refusal | None:
    """Every fit asks several times, and the answers never change."""
    return next((refusal for refusal in REFUSALS if refusal.covers(family, layouts, question, answer)), None)


def check_combination(
    *,
    family: Family | None = None,
    layouts: Collection[Layout] = (),
    question: Question | None = None,
    answer: Request = Request.PVALUE,
    found: str = "",
) -> None:
    """Raise ``Refused`` if the parts of a request that are known so far can't be combined.

    ``found`` describes the data in the user's own labels, and starts the message.
    """
    if (refusal := _first_refusal(family, tuple(layouts), question, answer)) is not None:
        raise Refused(f"{found} {refusal.reason}".strip())


class Refused(TypeError, ValueError):
    """The error for an unsupported combination.

    It is a ValueError, like our other errors, and a TypeError, as Python raises for an unexpected argument of ``fit``.
    """


def default_of(family: Family, layouts: Collection[Layout] = (), several_contrasts: bool = False) -> Default:
    """The default statistic of a family. ``several_contrasts`` is false for a test of one degree of freedom."""
    is_within_blocks = any(layout in (Layout.BLOCKS, Layout.MATCHED_CLUSTERS, Layout.REPEATED) for layout in layouts)
    if family in _MEANS and is_within_blocks and several_contrasts:
        return Default.ANOVA_TYPE
    if family in (Family.MEDIAN, Family.QUANTILE):
        return Default.GUARDED_GAUSSIAN
    if family in _OF_RANKS:
        return Default.ITSELF
    if family is Family.DISTANCES:
        return Default.ONLY_EXACT
    return Default.WELCH
