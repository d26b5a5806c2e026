"""Outcomes, labels and a design, checked together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._numerics import Array
from .._resampling.designs import Design, PairedDesign
from .containers import check_aligned
from .labels import Labels, check_groups, has_fractions, read_labels
from .options import check_choice, plural, show, show_all, warn
from .outcomes import Outcomes, read_outcomes


@dataclass(frozen=True)
class Grouping:
    """Which input rows are used, in the design's order, and what their groups and strata are called."""

    design: Design
    classes: Array
    strata: Array | None
    rows: Array
    n_input_rows: int
    n_omitted: int

    def require_rows(self, minimum: int, purpose: str) -> None:
        """Refuse a group or cell of fewer than ``minimum`` rows, by name."""
        if self.design.smallest_cell >= minimum:
            return
        table = self.design.sizes[None] if self.design.paired else self.design.table
        stratum, group = np.unravel_index(table.argmin(), table.shape)
        size = self.design.smallest_cell
        found = f"Group {show(self.classes[group])} has only {plural(size, 'row')}"
        if self.design.paired:
            found = f"There is only {plural(size, 'pair')}"
        elif self.strata is not None:
            found += f" in stratum {show(self.strata[stratum])}"
        hint = ""
        if self.strata is not None and table.max() == 1:
            hint = " Every stratum has one row of each group: for two groups, pass them as pairs instead."
        elif has_fractions(self.classes):
            hint = " These labels look like measurements: fit takes all the outcomes first, then each row's label."
        raise ValueError(f"{found}, and at least {minimum} are needed {purpose}.{hint}")


@dataclass(frozen=True)
class Data:
    """Checked outcomes ``X`` (n, d), in the order of ``grouping.rows``.

    ``rounding`` (2, d) is the spacing of the numbers that each column was stored as, at its largest value
    and at a typical one. Whole numbers are stored exactly.
    """

    X: Array
    names: list[Any]
    rounding: Array
    grouping: Grouping

    @classmethod
    def of(cls, outcomes: Outcomes, grouping: Grouping) -> "Data":
        X = outcomes.values[grouping.rows]
        if np.isnan(X).any():
            raise missing_error(outcomes.names, np.isnan(X), {})
        magnitude = _magnitude(X)
        whole = (np.rint(X) == X).all(axis=0) & (magnitude[0] < 2 / outcomes.eps)
        spacing = np.spacing(magnitude) * (outcomes.eps / np.finfo(float).eps)
        return cls(X, outcomes.names, np.where(whole, 0, spacing), grouping)

    def shifted(self, shift: float) -> "Data":
        """The data with ``shift`` taken from the first group."""
        if shift == 0:
            return self
        X = self.X - shift * (self.grouping.design.labels == 0)[:, None]
        return replace(self, X=X, rounding=self.rounding + np.spacing(_magnitude(X) + abs(shift)))


def _magnitude(X: Array) -> Array:
    size = np.abs(X)
    return np.stack([size.max(axis=0), np.partition(size, len(X) // 2, axis=0)[len(X) // 2]])


def choose_labels(y: Any, groups: Any) -> Any:
    """The labels, which come second or by the keyword ``groups``."""
    if y is not None and groups is not None:
        raise ValueError("The labels were passed twice, as y and as groups. Pass one of them.")
    if y is None and groups is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None. Call fit(X, groups).")
    return groups if y is None else y


def read_data(
    X: Any,
    groups: Any,
    *,
    strata: Any = None,
    pairs: Any = None,
    order: Any = None,
    nan_policy: str = "raise",
) -> Data:
    """Check everything that ``fit`` was given."""
    outcomes = read_outcomes(X)
    missing = np.isnan(outcomes.values)
    return Data.of(outcomes, read_grouping(X, outcomes.names, missing, groups, strata, pairs, order, nan_policy))


def read_grouping(
    X: Any,
    names: list[Any],
    missing: Array,
    groups: Any,
    strata: Any,
    pairs: Any,
    order: Any,
    nan_policy: str,
) -> Grouping:
    """Check the labels and the design, given which of the outcomes (n, d) are ``missing``."""
    if strata is not None and pairs is not None:
        raise ValueError("Pass strata or pairs, not both. Pairs already keep each comparison within a stratum.")
    labels, complete = complete_rows(X, names, missing, nan_policy, groups=groups, strata=strata, pairs=pairs)
    if pairs is not None:
        identifiers = labels["pairs"].codes
        complete &= ~np.isin(identifiers, identifiers[~complete])
    rows = np.flatnonzero(complete)
    n_omitted = len(missing) - len(rows)

    coded = labels["groups"].take(rows)
    if not n_omitted or len(coded.values) == len(labels["groups"].values):
        check_groups(coded)
    else:
        lost = [value for value in labels["groups"].values if value not in coded.values]
        raise ValueError(f"nan_policy='omit' leaves no rows of group {show_all(lost)}. Remove it from the data.")
    if order is not None:
        coded = coded.reorder(order)

    design: Design
    stratum_names = None
    if pairs is not None:
        rows, design = rows[_match_pairs(coded, labels["pairs"].take(rows))], PairedDesign(len(rows) // 2)
    elif strata is not None:
        kept, stratum = _sort_strata(coded, labels["strata"].take(rows))
        rows, stratum_names = rows[kept], stratum.values
        design = Design(coded.codes[kept], stratum.codes, len(coded.values))
    else:
        design = Design(coded.codes, np.zeros(len(rows), np.intp), len(coded.values))
    return Grouping(design, coded.values, stratum_names, rows, len(missing), n_omitted)


def complete_rows(
    X: Any, names: list[Any], missing: Array, nan_policy: str, **given: Any
) -> tuple[dict[str, Labels], Array]:
    """Code each kind of label that was given, and find the rows (n,) that miss nothing."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    labels = {name: read_labels(v, name, len(missing)) for name, v in given.items() if v is not None}
    check_aligned(X=X, **given)
    complete = missing.sum(axis=1) == 0
    for coded in labels.values():
        complete &= coded.codes >= 0
    if nan_policy == "raise" and not complete.all():
        raise missing_error(names, missing, labels)
    return labels, complete


def missing_error(names: list[Any], missing: Array, labels: dict[str, Labels]) -> ValueError:
    """The error for missing values, naming where they are."""
    places = [f"the labels in {name}" for name, coded in labels.items() if (coded.codes < 0).any()]
    if missing.any():
        places.insert(0, f"column {show_all([names[j] for j in np.flatnonzero(missing.any(axis=0))])} of X")
    return ValueError(
        f"There are missing values (NaN, None or null) in {' and in '.join(places)}. Remove those rows, or "
        "have a test drop them with nan_policy='omit'."
    )


def _cross(groups: Labels, blocks: Labels) -> Array:
    k = len(groups.values)
    return np.bincount(blocks.codes * k + groups.codes, minlength=len(blocks.values) * k).reshape(-1, k)


def _match_pairs(groups: Labels, pairs: Labels) -> Array:
    if len(groups.values) != 2:
        raise ValueError(
            f"pairs needs two groups; got {show_all(groups.values)}. PairwisePermutationTest takes them two at a time."
        )
    table = _cross(groups, pairs)
    if len(faulty := np.flatnonzero((table != 1).any(axis=1))):
        counts = table[faulty[0]]
        found = " and ".join(f"{plural(n, 'row')} of {show(g)}" for n, g in zip(counts, groups.values, strict=True))
        others = f" Also at fault: {show_all(pairs.values[faulty[1:]])}." if len(faulty) > 1 else ""
        raise ValueError(
            f"Pair {show(pairs.values[faulty[0]])} is {'repeated' if counts.max() > 1 else 'incomplete'}: it has "
            f"{found}, and a pair needs one of each.{others}"
        )
    return np.lexsort((groups.codes, pairs.codes))


def _sort_strata(groups: Labels, strata: Labels) -> tuple[Array, Labels]:
    full = _cross(groups, strata).min(axis=1) > 0
    if not full.any():
        raise ValueError(
            f"No stratum holds all of the groups {show_all(groups.values)}, so no label can move and nothing is "
            "left to compare. Are the strata the same as the labels, or nested in them?"
        )
    kept = np.flatnonzero(full[strata.codes])
    if not full.all():
        warn(
            f"Left out {plural(len(strata.codes) - len(kept), 'row')} in strata that lack a group: "
            f"{show_all(strata.values[~full])}."
        )
    coded = strata.take(kept)
    by_size = np.argsort(np.bincount(coded.codes), kind="stable")
    codes = np.argsort(by_size)[coded.codes]
    rows = np.argsort(codes, kind="stable")
    return kept[rows], Labels(codes[rows], coded.values[by_size])
