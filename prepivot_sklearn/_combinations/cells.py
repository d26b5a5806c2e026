"""The four axes of the table, in the user's terms, and where a request lies on them."""

from enum import Enum
from typing import NamedTuple

from .._resampling.design import Design


class Family(Enum):
    """What is compared: parameters that combine alike."""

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
    """How the data were gathered. A design may have several of these."""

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
    """Which test is run."""

    DIFFERENCE = "one difference"
    GROUPS = "three or more groups"
    PAIRWISE = "pairwise"
    SCREEN = "screen"
    FACTORIAL = "factorial"
    REGIONS = "cluster mass"
    MODELS = "models"


class Request(Enum):
    """What is asked of it."""

    PVALUE = "p-value"
    MARGIN = "margin or equivalence"
    INTERVAL = "interval"
    RELATIVE = "relative interval"


class Cell(NamedTuple):
    """One combination."""

    family: Family
    layout: Layout
    question: Question
    answer: Request = Request.PVALUE


def layouts_of(design: Design) -> list[Layout]:
    """All that describe a design."""
    has_clusters = design.unit is not None
    describes = {
        Layout.ROWS: design.is_free,
        Layout.STRATA: len(design.weights) > 1 and not design.is_blocked,
        Layout.BLOCKS: design.is_blocked and not has_clusters,
        Layout.PAIRS: design.flips == "pairs",
        Layout.ONE_SAMPLE: design.flips == "one sample",
        Layout.CLUSTERS: has_clusters and not design.is_blocked,
        Layout.MATCHED_CLUSTERS: has_clusters and design.is_blocked,
        Layout.COVARIATES: design.covariates is not None,
        Layout.SLOPE: design.predictor is not None,
    }
    return [layout for layout, applies in describes.items() if applies]
