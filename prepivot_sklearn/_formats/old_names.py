"""The private names that older pickles can hold. These lists are history, and never follow the code.

Formats 1 and 2 named the module that defined each class. Since format 4, only a class or function that is itself
pickled is named so, as in ``partial(rejection_rate, ...)``. If a released one moves, add its old home here.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from types import ModuleType

from ..pickling import PACKAGE

#: Where public classes and functions were defined. Each is found by its public name, wherever it lives now.
OLD_HOMES = {
    "datasets._penguins": ["load_penguins"],
    "datasets._scenarios": ["make_anova", "make_behrens_fisher", "make_manova", "make_medians", "make_multivariate"],
    "inference._compare": ["compare_statistics"],
    "inference._factorial": ["FactorialPermutationTest"],
    "inference._featurewise": ["FeaturewisePermutationTest"],
    "inference._interval": ["ConfidenceInterval"],
    "inference._pairwise": ["PairwisePermutationTest"],
    "inference._permutation": ["PermutationTest"],
    "parameters._base": ["BaseParameter"],
    "parameters._function": ["FunctionParameter"],
    "parameters._mean": ["Mean", "Ratio"],
    "parameters._order": ["Median", "Quantile", "TrimmedMean"],
    "parameters._smooth": ["Correlation", "Variance"],
    "plotting._effects": ["EstimationDisplay", "VolcanoDisplay"],
    "plotting._results": ["FeaturewisePValueDisplay", "PairwiseIntervalDisplay", "PermutationDistributionDisplay"],
    "plotting._simulations": ["PValueCalibrationDisplay", "RejectionRateDisplay"],
    "prepivot._edgeworth": ["EdgeworthPrepivot"],
    "prepivot._gaussian": ["GaussianPrepivot"],
    "prepivot._pvalue": ["PValuePrepivot"],
    "prepivot._resample": ["BootstrapPrepivot", "SubsamplingPrepivot"],
    "simulation._rates": ["rejection_rate"],
    "simulation._sampler": ["RecentredSampler"],
    "statistics._base": ["BaseStatistic"],
    "statistics._function": ["FunctionStatistic"],
    "statistics._manova": ["LawleyHotellingTrace", "PillaiTrace", "RoyLargestRoot", "WilksLambda"],
    "statistics._pooled": ["AnovaF", "HotellingPooled", "TukeyKramer"],
    "statistics._rank": ["BrunnerMunzel"],
    "statistics._signed": [
        "Difference",
        "LinearContrast",
        "MeanDifference",
        "MedianDifference",
        "StudentizedDifference",
        "StudentizedMedianDifference",
        "WelchT",
    ],
    "statistics._unpooled": ["DiagonalWald", "HotellingUnpooled", "MaxAbsT", "WaldType"],
}

#: The internal classes that format 1 held. Each opens as a ``Relic``.
FORMAT_1_CLASSES = {
    "_resampling.cells": ["Cells", "Run"],
    "_resampling.designs": ["Design", "PairedDesign"],
    "_validation.data": ["Data", "Grouping"],
    "inference._engine": ["Plan"],
}

#: The records that format 2 held, and their fields. Today's records of these names must take just these.
FORMAT_2_RECORDS = {
    "Data": "X names eps origin grouping shift",
    "Design": "labels stratum weights n_groups flips unit covariates",
    "Grouping": "design classes strata rows n_input_rows n_omitted unit covariates reordered n_left_out",
    "Method": (
        "name symbol prepivoters noun columnwise of_estimates signed tail contrast weak_null proviso flips_values "
        "in_pipeline"
    ),
    "Plan": "n_permutations alternative stop_after seed n_jobs progress null_value",
    "Result": (
        "kind table grouping names estimates spreads method plan n_permutations exact adjustment alpha own_method "
        "parts repeated"
    ),
}


class Relic:
    """A stand-in for a class that no longer exists, which only holds the pickled attributes."""

    def __new__(cls, *fields: object) -> "Relic":
        return super().__new__(cls)


def restore_old_names(public: dict[str, object]) -> None:
    """Let ``pickle`` find each old name, given today's ``public`` ones. Nothing that exists is replaced."""
    for path, names in OLD_HOMES.items():
        for name in names:
            vars(_module(path)).setdefault(name, public[name])
    for path, names in FORMAT_1_CLASSES.items():
        for name in names:
            vars(_module(path)).setdefault(name, type(name, (Relic,), {}))


def _module(path: str) -> ModuleType:
    """The package's module at this path, or an empty one in its place."""
    name = f"{PACKAGE}.{path}"
    if name not in sys.modules and find_spec(name) is None:
        sys.modules[name] = module_from_spec(ModuleSpec(name, loader=None))
    return import_module(name)
