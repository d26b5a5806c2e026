"""Opens pickles of format 1, which held the package's internal classes. This alone knows their layout."""

import inspect
import sys
from types import ModuleType
from typing import Any

import numpy as np

from .._engine.arguments import last_step
from .._engine.plan import Plan
from .._numerics import EPS
from .._resampling.design import Design
from .._screening.columns import Findings
from .._validation.dataset import Data, Grouping
from .._validation.storage import UPGRADES
from ..inference import FeaturewisePermutationTest, PairwisePermutationTest, PermutationTest
from ..inference._featurewise import result_of_columns
from ..inference._pairwise import record_pairs
from ..inference._record import result_of
from ..simulation import RecentredSampler
from ..statistics import BaseStatistic

_PACKAGE = __name__.partition(".")[0]


class _Old:
    """Takes the attributes of a class that is gone."""

    def __new__(cls, *fields: Any) -> "_Old":
        return super().__new__(cls)


for _path, _names in {
    "_validation.data": ["Data", "Grouping"],
    "_resampling.designs": ["Design", "PairedDesign"],
    "_resampling.cells": ["Cells", "Run"],
    "inference._engine": ["Plan"],
}.items():
    _module = sys.modules[f"{_PACKAGE}.{_path}"] = ModuleType(f"{_PACKAGE}.{_path}")
    vars(_module).update({name: type(name, (_Old,), {}) for name in _names})


def _grouping(old: Any) -> Grouping:
    paired, design = type(old.design).__name__ == "PairedDesign", old.design
    design = Design(design.labels, design.stratum, design.strata.weights, len(old.classes), "pairs" if paired else None)
    left_out = old.n_input_rows - old.n_omitted - len(old.rows)
    kept = old.classes, old.strata, old.rows, old.n_input_rows, old.n_omitted
    return Grouping(design, *kept, "pair" if paired else "row", n_left_out=left_out)


def _data(old: Any, names: list[Any], grouping: Grouping) -> Data:
    """The data if they were kept, and else zeros in their place."""
    zeros = np.zeros(len(names))
    if old is None:
        return Data(np.zeros((len(grouping.rows), len(names))), names, zeros + EPS, zeros, grouping)
    eps = EPS * np.maximum(old.rounding[0] / np.spacing(np.abs(old.X).max(axis=0)), 1)
    return Data(old.X, names, eps, zeros, grouping)


def _upgrade(estimator: Any) -> None:
    state = vars(estimator)
    for base in type(estimator).__mro__:
        if base.__module__.startswith(_PACKAGE) and "__init__" in vars(base) and hasattr(base, "get_params"):
            for name, argument in inspect.signature(base).parameters.items():
                if argument.default is not argument.empty and not hasattr(estimator, name):
                    state[name] = argument.default
    if isinstance(estimator, PairwisePermutationTest) and "tests_" in state and "_result" not in state:
        # The number of rows omitted was kept only for each pair.
        state["n_omitted_"] = max(t.n_omitted_ for t in estimator.tests_)
        record_pairs(estimator)
    if isinstance(state.get("_grouping"), _Old):
        _upgrade_fit(estimator, _grouping(state.pop("_grouping")))
    # A fit that failed left some behind.
    for name in [name for name, value in state.items() if isinstance(value, _Old)]:
        del state[name]


def _upgrade_fit(estimator: Any, grouping: Grouping) -> None:
    state = vars(estimator)
    if isinstance(estimator, RecentredSampler):
        state["_grouping"] = grouping
        del state["_labels"]
    elif isinstance(estimator, BaseStatistic):
        shift = np.array([state.get("_shift", 0.0), 0])
        state.update(_grouping=grouping, _shift=shift, _setting=(999, 999, "two-sided"))
    elif isinstance(estimator, PermutationTest) and "pvalue_" in state:
        _upgrade_test(estimator, grouping)
    elif isinstance(estimator, FeaturewisePermutationTest) and "pvalues_" in state:
        _upgrade_featurewise(estimator, grouping)


def _upgrade_test(test: Any, grouping: Grouping) -> None:
    state, fitted = vars(test), vars(last_step(test.estimator_))
    old, plan = state["_data"], Plan(**vars(state["_plan"]), null_value=float(fitted["_shift"][0]))
    data = _data(old, state.pop("_names"), grouping)
    result = result_of(test, data, plan, has_values=old is not None)
    state.update(_result=result, results_=result.table, _plan=plan, _statistic=fitted["_seeded"], _data=old and data)


def _upgrade_featurewise(test: Any, grouping: Grouping) -> None:
    state = vars(test)
    data, state["estimator_"] = _data(None, test.results_["feature"], grouping), state.pop("_statistic")
    found = Findings.blank(*test.estimates_.shape)._replace(estimates=test.estimates_)
    result = result_of_columns(test, data, Plan(**vars(state.pop("_plan"))), found, jointly=True)
    state.update(_result=result, results_=result.table)


UPGRADES[1] = _upgrade
