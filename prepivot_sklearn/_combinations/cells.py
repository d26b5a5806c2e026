"""The four axes of the table of combinations, in the user's terms."""

from enum import Enum
from typing import NamedTuple

from .._resampling.design import Design


class Family(Enum):
    """A kind of parameter. The parameters of one family combine with the same designs and tests."""

    MEAN = "Mean"
    GEOMETRIC_MEAN = "GeometricMean"
    ODDS = "Odds"
    TRIMMED_MEAN = "TrimmedMean"
    MEDIAN = "Median"
    QUANTILE = "another Quantile"
    VARIANCE = "Variance"
    CORRELATION = "Correlation"
    RATIO = "Ratio"
    RESTRICTED_MEAN = "RestrictedMean"
    RANKS = "BrunnerMunzel"
    LOG_RANK = "LogRank"
    DISTANCES = "PseudoF"
    CENTROID = "WelchPrepivot(PseudoF)"
    OWN = "your own BaseParameter"
    FUNCTION = "FunctionParameter"


class Layout(Enum):
    """A feature of how the data were gathered. A design may have several of these."""

    ROWS = "independent rows"
    STRATA = "strata"
    BLOCKS = "blocks"
    PAIRS = "pairs"
    ONE_SAMPLE = "one sample"
    CLUSTERS = "clusters"
    MATCHED_CLUSTERS = "matched clusters"
    COVARIATES = "covariates"
    SLOPE = "a slope"
    REPEATED = "repeated measures"


class Question(Enum):
    """The kind of test that is run."""

    DIFFERENCE = "one difference"
    GROUPS = "three or more groups"
    PAIRWISE = "pairwise"
    SCREEN = "screen"
    FACTORIAL = "factorial"
    REGIONS = "cluster mass"
    MODELS = "models"


class Request(Enum):
    """The kind of result that is asked of a test."""

    PVALUE = "p-value"
    MARGIN = "margin or equivalence"
    INTERVAL = "interval"
    RELATIVE = "relative interval"


class Cell(NamedTuple):
    """One combination of a parameter, a design, a test and a result."""

    family: Family
    layout: Layout
    question: Question
    answer: Request = Request.PVALUE


def layouts_of(design: Design) -> list[Layout]:
    """All the layouts that describe a design."""
    has_clusters = design.has_clusters
    describes = {
        Layout.ROWS: design.is_free,
        Layout.STRATA: design.has_strata and not design.is_blocked,
        Layout.BLOCKS: design.is_blocked and not has_clusters,
        Layout.PAIRS: design.is_paired,
        Layout.ONE_SAMPLE: design.is_one_sample,
        Layout.CLUSTERS: has_clusters and not design.is_blocked,
        Layout.MATCHED_CLUSTERS: has_clusters and design.is_blocked,
        Layout.COVARIATES: design.has_covariates,
        Layout.SLOPE: design.is_slope,
    }
    return [layout for layout, applies in describes.items() if applies]
