"""Everything that ``fit`` was given, read once: outcomes, labels, and the columns that describe the design."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .containers import check_aligned, own_name
from .covariate_types import Covariates, read_covariates
from .gaps import check_gaps, find_gaps
from .labels import Labels, read_labels
from .options import show, show_all
from .outcomes import Outcomes, read_outcomes

_WITHIN_PAIRS = (
    "To adjust for something that differs within pairs, such as the period of a crossover trial, pass it as "
    "covariates=, the pairs as strata=, and in place of the groups a predictor= that is 1 for one and 0 for the other."
)
_INCOMPATIBLE = {
    ("strata", "pairs"): f"Pairs already keep each comparison within a stratum. {_WITHIN_PAIRS}",
    ("covariates", "pairs"): f"Pairs already remove what their two members share. {_WITHIN_PAIRS}",
}
_NOT_LABELS = ("covariates", "predictor")


class PredictorColumn(NamedTuple):
    """The predictor of a slope: its ``name``, and its (n,) ``values``, NaN where missing."""

    name: Label
    values: Array


@dataclass
class Table:
    """All the input rows. ``complete`` (n,) marks those that are not omitted for a missing value.

    ``labels`` holds any of "groups", "strata", "pairs" and "clusters", or a factorial test's factors.
    ``X`` is the user's own container, and ``omits`` says that the test may leave incomplete rows out.
    """

    X: ArrayLike
    outcomes: Outcomes
    labels: dict[str, Labels]
    covariates: Covariates
    complete: Array
    omits: bool = False
    predictor: PredictorColumn | None = None
    # The name of a categorical covariate that serves as the strata.
    absorbed: list[Label] = field(default_factory=list)


def read_table(
    X: ArrayLike,
    outcomes: Outcomes,
    given: dict[str, ArrayLike],
    nan_policy: str = "raise",
    gaps_allowed: bool = False,
    by_column: bool = False,
) -> Table:
    """Read and check the labels and the design, which ``given`` holds under the names of their arguments.

    With ``gaps_allowed``, outcomes may be missing. ``by_column`` says that the test could use each column's own
    complete rows, so that an error can suggest it.
    """
    given = {name: value for name, value in given.items() if value is not None}
    for (first, second), reason in _INCOMPATIBLE.items():
        if first in given and second in given:
            raise ValueError(f"Pass {first} or {second}, not both. {reason}")
    n_rows = outcomes.values.shape[0]
    labels = {name: read_labels(value, name, n_rows) for name, value in given.items() if name not in _NOT_LABELS}
    covariates = read_covariates(given["covariates"], n_rows) if "covariates" in given else []
    predictor = _read_predictor(given["predictor"], n_rows) if "predictor" in given else None
    check_aligned(X=X, **given)

    missing = {f"the labels in {name}": coded.codes < 0 for name, coded in labels.items()}
    for covariate in covariates:
        # Two covariates may share a name.
        place = f"covariate {show(covariate.name)}"
        missing[place] = missing.get(place, False) | covariate.missing()
    if predictor is not None:
        missing["the predictor"] = np.isnan(predictor.values)
    gaps = find_gaps(missing, outcomes, count_outcomes=not gaps_allowed)
    check_gaps(gaps, nan_policy, len(outcomes.names) + len(covariates), by_column)
    return Table(X, outcomes, labels, covariates, ~gaps.rows, nan_policy != "raise", predictor)


def _read_predictor(predictor: ArrayLike, n_rows: int) -> PredictorColumn:
    name = own_name(predictor, "predictor")
    if isinstance(predictor, dict) and len(predictor) == 1:
        ((name, predictor),) = predictor.items()
    if np.isscalar(predictor) or isinstance(predictor, dict) or sparse.issparse(predictor):
        raise ValueError(f"predictor must be one dense column, with a number for each row of X; got {predictor!r}.")
    column = read_outcomes(predictor, "predictor", name=name)
    if len(column.names) > 1:
        raise ValueError(f"predictor must be one column; got {show_all(column.names)}. Pass the others as covariates.")
    if len(column.values) != n_rows:
        raise ValueError(
            f"X and predictor have inconsistent numbers of samples: {n_rows} and {len(column.values)} rows."
        )
    is_unnamed = column.names == [0]
    return PredictorColumn(name if is_unnamed else column.names[0], column.values[:, 0])


def lost_groups_error(table: Table, lost: list[Label]) -> ValueError:
    """The error for groups that have no complete row, naming any column that one of them lacks altogether."""
    groups = table.labels["groups"]
    rows = np.flatnonzero(groups.codes == groups.find(lost[0], "groups"))
    n_missing = np.ravel(table.outcomes.missing()[rows].sum(axis=0))
    empty = [table.outcomes.names[j] for j in np.flatnonzero(n_missing == len(rows))]
    cause = f": it has no value in column {show_all(empty)}" if empty else ""
    return ValueError(f"nan_policy='omit' leaves no rows of group {show_all(lost)}{cause}. Remove it from the data.")
