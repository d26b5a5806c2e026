"""Everything that ``fit`` was given, read once: outcomes, labels, and the columns that describe the design."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._numerics import Array
from .containers import check_aligned
from .covariates import Covariates, read_covariates
from .dataset import missing_error
from .labels import Labels, read_labels
from .options import plural, show, show_all, warn
from .outcomes import Outcomes

_INCOMPATIBLE = {
    ("strata", "pairs"): "Pairs already keep each comparison within a stratum.",
    ("clusters", "pairs"): "Test the within-pair differences with one_sample=True and clusters=.",
    ("covariates", "pairs"): "Pairs already remove what their two members share.",
}


@dataclass
class Table:
    """All the input rows. ``complete`` (n,) marks those that are not omitted for a missing value.

    ``labels`` holds any of "groups", "strata", "pairs" and "clusters", or a factorial test's factors.
    ``X`` is the user's own container, and ``ordering`` the labels as an ordered categorical declared them.
    """

    X: Any
    outcomes: Outcomes
    labels: dict[str, Labels]
    covariates: Covariates
    complete: Array
    omits: bool = False
    ordering: list[Any] = field(default_factory=list)


def read_table(
    X: Any, outcomes: Outcomes, given: dict[str, Any], nan_policy: str = "raise", gaps_allowed: bool = False
) -> Table:
    """Check the labels and the design, by their arguments' names. With ``gaps_allowed``, outcomes may be missing."""
    given = {name: value for name, value in given.items() if value is not None}
    for (first, second), reason in _INCOMPATIBLE.items():
        if first in given and second in given:
            raise ValueError(f"Pass {first} or {second}, not both. {reason}")
    n_rows = outcomes.values.shape[0]
    labels = {name: read_labels(value, name, n_rows) for name, value in given.items() if name != "covariates"}
    covariates = read_covariates(given["covariates"], n_rows) if "covariates" in given else []
    check_aligned(X=X, **given)

    gaps = {f"the labels in {name}": coded.codes < 0 for name, coded in labels.items()}
    for name, column in covariates:
        gaps[f"covariate {show(name)}"] = column.codes < 0 if isinstance(column, Labels) else np.isnan(column)
    counts = {place: int(np.count_nonzero(gap)) for place, gap in gaps.items()}
    incomplete = np.zeros(n_rows, bool)
    if not gaps_allowed and (missing := outcomes.missing()).sum():
        incomplete, in_column = np.ravel(missing.sum(axis=1)) > 0, np.ravel(missing.sum(axis=0))
        counts = {f"column {show(outcomes.names[j])} of X": in_column[j] for j in np.flatnonzero(in_column)} | counts
    for gap in gaps.values():
        incomplete |= gap
    if incomplete.any():
        _check_gaps(counts, int(incomplete.sum()), n_rows, nan_policy, len(outcomes.names) + len(covariates))
    dtype = getattr(given.get("groups"), "dtype", None)
    ordered = getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum"
    ordering = list(getattr(dtype, "categories", [])) if ordered else []
    return Table(X, outcomes, labels, covariates, ~incomplete, nan_policy != "raise", ordering)


def _check_gaps(counts: dict[str, int], n_dropped: int, n_rows: int, nan_policy: str, n_columns: int) -> None:
    places = sorted((place for place in counts if counts[place]), key=lambda place: -counts[place])
    more = [f"{len(places) - 9:,} more"] if len(places) > 9 else []
    if nan_policy == "raise":
        raise missing_error(places[:9] + more)
    if counts[places[0]] == n_rows:
        raise ValueError(
            f"Every value is missing in {places[0]}, so nan_policy={nan_policy!r} leaves no rows. Remove it."
        )
    if n_columns > 1 and 4 * n_dropped > n_rows:
        blamed = ", ".join([f"{place} ({counts[place]:,})" for place in places[:9]] + more)
        warn(
            f"nan_policy={nan_policy!r} drops {n_dropped:,} of {plural(n_rows, 'row')}, for gaps in {blamed}. To keep "
            "more, leave those out, or test each column on its own rows, with "
            "FeaturewisePermutationTest(nan_policy='available')."
        )


def lost_groups_error(table: Table, lost: list[Any]) -> ValueError:
    """The error for groups that have no complete row, naming any column that one of them lacks altogether."""
    groups = table.labels["groups"]
    rows = np.flatnonzero(groups.codes == groups.find(lost[0], "groups"))
    empty = np.flatnonzero(np.ravel(table.outcomes.missing()[rows].sum(axis=0)) == len(rows))
    cause = f": it has no value in column {show_all([table.outcomes.names[j] for j in empty])}" if len(empty) else ""
    return ValueError(f"nan_policy='omit' leaves no rows of group {show_all(lost)}{cause}. Remove it from the data.")
