"""Finding missing values, and applying ``nan_policy`` to them."""

from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._numerics.types import Label
from .dataset import missing_error
from .options import plural, show, show_all, warn
from .outcomes import Outcomes

_MOST_PLACES_SHOWN = 9
_MOST_COLUMNS_SHOWN = 3
# There is a warning if the missing values of several columns remove more than this share of the rows.
_LARGE_SHARE = 0.25


class Gaps(NamedTuple):
    """The missing values of a table.

    Attributes
    ----------
    rows : the (n,) mask of the rows that have any missing value.
    columns : the name of each column of X that has missing values, and their number.
    others : the number of missing values in each other argument that has some, keyed by its description.
    """

    rows: Array
    columns: list[tuple[Label, int]]
    others: dict[str, int]

    def by_place(self) -> list[tuple[str, int]]:
        """A description of each column or argument that has missing values, and their number, largest first."""
        places = [(f"column {show(name)} of X", count) for name, count in self.columns]
        return sorted([*places, *self.others.items()], key=lambda place: -place[1])


def find_gaps(missing: dict[str, Array], outcomes: Outcomes, count_outcomes: bool) -> Gaps:
    """Combine the (n,) masks in ``missing`` with those of the outcomes, if ``count_outcomes`` is true."""
    rows = np.zeros(outcomes.values.shape[0], bool)
    columns = []
    if count_outcomes and (marks := outcomes.missing()).sum():
        rows = np.ravel(marks.sum(axis=1)) > 0
        counts = np.ravel(marks.sum(axis=0))
        columns = [(outcomes.names[j], int(counts[j])) for j in np.flatnonzero(counts)]
    for marks in missing.values():
        rows |= marks
    others = {place: int(np.count_nonzero(marks)) for place, marks in missing.items() if marks.any()}
    return Gaps(rows, columns, others)


def check_gaps(gaps: Gaps, nan_policy: str, n_columns: int, by_column: bool) -> None:
    """Refuse missing values, or warn if omitting them loses many rows. ``n_columns`` includes the covariates."""
    n_rows = len(gaps.rows)
    n_dropped = int(gaps.rows.sum())
    if not n_dropped:
        return
    places = gaps.by_place()
    if nan_policy == "raise":
        if by_column and gaps.columns:
            raise _screen_error([name for name, _ in gaps.columns])
        raise missing_error(_cut_short([place for place, _ in places]))

    worst, most = places[0]
    if most == n_rows:
        raise ValueError(f"Every value is missing in {worst}, so nan_policy={nan_policy!r} leaves no rows. Remove it.")
    if n_dropped < n_rows and (n_columns == 1 or n_dropped <= _LARGE_SHARE * n_rows):
        return
    blamed = ", ".join(_cut_short([f"{place} ({count:,})" for place, count in places]))
    message = (
        f"nan_policy={nan_policy!r} drops {n_dropped:,} of {plural(n_rows, 'row')}, for gaps in {blamed}. To keep "
        "more, leave those out"
    )
    if gaps.columns:
        message += ", or test each column on its own rows, with FeaturewisePermutationTest(nan_policy='available')"
    if n_dropped == n_rows:
        raise ValueError(f"There are no rows left to test: {message}.")
    warn(f"{message}.")


def _cut_short(places: list[str]) -> list[str]:
    if len(places) <= _MOST_PLACES_SHOWN:
        return places
    return [*places[:_MOST_PLACES_SHOWN], f"{len(places) - _MOST_PLACES_SHOWN:,} more"]


def _screen_error(names: list[Label]) -> ValueError:
    return ValueError(
        f"There are missing values (NaN) in column {show_all(names, _MOST_COLUMNS_SHOWN)} of X. "
        "Set nan_policy='available' to test each column on its own rows, or 'omit' to drop rows."
    )
