"""The upgrade from format 1, which held the package's internal classes, and no record of a result.

The records are built here from the old attributes, so that the fitting code is free to change. That code is called only
to describe a statistic, and to compute the standard errors of its estimates.
"""

from dataclasses import replace

import numpy as np

from .._engine.arguments import last_step
from .._engine.plan import Plan
from .._estimation.estimates import estimate_groups
from .._numerics import EPS, Array
from .._numerics.types import Label, ResultTable, Unchecked
from .._reporting.record import Result
from .._resampling.design import Design
from .._validation.dataset import Data, Grouping
from .._validation.options import quietly
from .._validation.storage import State, Stored
from ..inference import FeaturewisePermutationTest, PairwisePermutationTest, PermutationTest
from ..inference._record import method_of
from ..simulation import RecentredSampler
from ..statistics import BaseStatistic
from . import format_2
from .old_names import Relic

# Format 1 had one adjustment for columns, and one for pairs.
_STEP_DOWN = "Westfall and Young's step-down maximum for the familywise error"
_HOLM = "Holm's adjustment for the familywise error"
# For a statistic that was fitted on its own: the numbers of permutations requested and made, and the alternative.
_SETTING = (999, 999, "two-sided")


def upgrade(estimator: Stored) -> None:
    """Replace the old classes among an object's attributes with records. Those inside it are upgraded already."""
    format_2.upgrade(estimator)
    state = vars(estimator)
    if isinstance(estimator, PairwisePermutationTest) and "pvalues_" in state:
        _upgrade_pairwise(state)
    elif isinstance(estimator, PermutationTest) and "pvalue_" in state:
        _upgrade_test(state)
    elif isinstance(estimator, FeaturewisePermutationTest) and "pvalues_" in state:
        _upgrade_featurewise(state)
    elif isinstance(estimator, BaseStatistic) and "_grouping" in state:
        _upgrade_statistic(state)
    elif isinstance(estimator, RecentredSampler):
        state["_grouping"] = _grouping(state["_grouping"])
        del state["_labels"]
    # A fit that failed could leave some instances of the old classes behind.
    for name in [name for name, value in state.items() if isinstance(value, Relic)]:
        del state[name]


def _grouping(old: Unchecked) -> Grouping:
    is_paired = type(old.design).__name__ == "PairedDesign"
    design = Design(
        labels=old.design.labels,
        stratum=old.design.stratum,
        weights=old.design.strata.weights,
        n_groups=len(old.classes),
        flips="pairs" if is_paired else None,
    )
    return Grouping(
        design=design,
        classes=old.classes,
        strata=old.strata,
        rows=old.rows,
        n_input_rows=old.n_input_rows,
        n_omitted=old.n_omitted,
        unit="pair" if is_paired else "row",
        n_left_out=old.n_input_rows - old.n_omitted - len(old.rows),
    )


def _zeros(names: list[Label], grouping: Grouping) -> Data:
    """A placeholder of zeros for data that the pickle did not keep."""
    zeros = np.zeros(len(names))
    X = np.zeros((len(grouping.rows), len(names)))
    return Data(X=X, names=names, eps=zeros + EPS, origin=zeros, grouping=grouping)


def _upgrade_statistic(state: State) -> None:
    state["_grouping"] = _grouping(state["_grouping"])
    state["_shift"] = np.array([state.get("_shift", 0.0), 0.0])
    state["_setting"] = _SETTING


def _upgrade_test(state: State) -> None:
    fitted = dict(vars(last_step(state["estimator_"])))
    plan = Plan(**vars(state["_plan"]), null_value=float(fitted["_shift"][0]))
    data = _zeros(state.pop("_names"), _grouping(state.pop("_grouping")))
    row = {"statistic": state["statistic_"], "base_statistic": _innermost(fitted)["statistic_"]}
    spreads = np.full((len(state["classes_"]), len(data.names)), np.nan)

    # Only a test of one difference between two groups kept its data.
    if (old := state["_data"]) is not None:
        coarseness = old.rounding[0] / np.spacing(np.abs(old.X).max(axis=0))
        data = replace(data, X=old.X, eps=EPS * np.maximum(coarseness, 1))
        state["_data"] = data
        row |= _difference(fitted["_seeded"], data)
        spreads = np.array([_spread(data.X[data.design.labels == group]) for group in (0, 1)])

    low, high = state["pvalue_interval_"]
    row |= {"pvalue": state["pvalue_"], "pvalue_low": low, "pvalue_high": high}
    state["results_"] = {name: np.array([value]) for name, value in row.items()}
    state["_plan"] = plan
    state["_statistic"] = fitted["_seeded"]
    state["_result"] = Result(
        kind="single",
        table=state["results_"],
        grouping=data.grouping,
        names=data.names,
        estimates=fitted["estimates_"],
        spreads=spreads,
        method=method_of(state["estimator_"], data, plan.setting(data.design)),
        plan=plan,
        n_permutations=state["n_permutations_"],
        exact=state["exact_"],
    )


def _innermost(fitted: State) -> State:
    """The attributes of the statistic inside any prepivoters."""
    while "estimator_" in fitted:
        fitted = dict(vars(fitted["estimator_"]))
    return fitted


def _difference(statistic: BaseStatistic, data: Data) -> dict[str, float]:
    with quietly():
        found = estimate_groups(statistic.traits.parameter, data, compared=True)
    # Pairs have one estimate, that of their differences.
    signs = np.array([1.0, -1.0])[: len(found.values)]
    return {
        "difference": float(signs @ found.values[:, 0]),
        "standard_error": float(np.hypot.reduce(found.errors[:, 0], initial=0)),
    }


def _spread(sample: Array) -> Array:
    if len(sample) < 2:
        return np.full(sample.shape[1], np.nan)
    return np.asarray(sample.std(axis=0, ddof=1))


def _upgrade_featurewise(state: State) -> None:
    state["estimator_"] = state.pop("_statistic")
    plan = Plan(**vars(state.pop("_plan")))
    data = _zeros(list(state["results_"]["feature"]), _grouping(state.pop("_grouping")))
    setting = plan.setting(data.design, columns="each", width=len(data.names))
    method = method_of(state["estimator_"], data, setting)
    if data.design.n_groups == 2 and method.symbol == "max |t|":
        method = replace(method, name="each column's |t|", symbol="|t|")
    state["results_"]["base_statistic"] = state["statistics_"]
    state["results_"] |= _directions(state["estimates_"], state["classes_"])
    state["_result"] = Result(
        kind="featurewise",
        table=state["results_"],
        grouping=data.grouping,
        names=data.names,
        estimates=state["estimates_"],
        spreads=np.full(state["estimates_"].shape, np.nan),
        method=method,
        plan=plan,
        n_permutations=state["n_permutations_"],
        exact=state["exact_"],
        adjustment=_STEP_DOWN,
        alpha=state["alpha"],
    )


def _directions(estimates: Array, classes: Array) -> ResultTable:
    """The columns of a table that show which way (k, d) estimates differ."""
    if len(classes) == 2:
        return {"difference": estimates[0] - estimates[1]}
    return {"highest": classes[estimates.argmax(axis=0)], "lowest": classes[estimates.argmin(axis=0)]}


def _upgrade_pairwise(state: State) -> None:
    parts = [vars(test)["_result"] for test in state["tests_"]]
    for name in ("standard_error", "base_statistic"):
        if all(name in part.table for part in parts):
            state["results_"][name] = np.concatenate([part.table[name] for part in parts])
    # The number of rows omitted was kept only for each pair.
    state["n_omitted_"] = max(part.grouping.n_omitted for part in parts)
    state["_result"] = replace(
        parts[0],
        kind="pairwise",
        table=state["results_"],
        parts=parts,
        adjustment=_HOLM,
        n_permutations=max(part.n_permutations for part in parts),
        exact=all(part.exact for part in parts),
    )
