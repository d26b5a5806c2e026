"""Crossed factors, and the subjects within which some of them vary."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._numerics import Array
from .labels import MAX_GROUPS, Labels
from .options import check_limit, plural, show, show_all


class Factors(NamedTuple):
    """The factors' ``names``, and each one's ``labels`` for the same rows."""

    names: list[Any]
    labels: list[Labels]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor.values) for factor in self.labels)

    def only(self, which: list[int]) -> "Factors":
        return Factors([self.names[i] for i in which], [self.labels[i] for i in which])

    def take(self, rows: Array) -> "Factors":
        return Factors(self.names, [factor.take(rows) for factor in self.labels])

    def cells(self, n_rows: int) -> Labels:
        """Each row's combination of levels, the last factor's changing fastest."""
        remedy = f"Is one of {show_all(self.names)} a measurement?"
        check_limit("cells", np.prod(self.shape, dtype=float), MAX_GROUPS, remedy)
        levels = [[f"{name}={value}" for value in factor.values] for name, factor in zip(*self, strict=True)]
        codes = np.zeros(n_rows, np.intp)
        for factor in self.labels:
            codes = codes * len(factor.values) + factor.codes
        return Labels(codes, np.array([", ".join(cell) for cell in product(*levels)]))

    def full_cells(self, n_rows: int) -> Labels:
        """The same, once it is clear that every factor varies and no cell is empty."""
        for name, factor in zip(*self, strict=True):
            if len(factor.values) < 2:
                raise ValueError(
                    f"Factor {show(name)} has only one level (one class), {show_all(factor.values)}. Leave it out."
                )
        cells = self.cells(n_rows)
        if len(empty := np.flatnonzero(np.bincount(cells.codes, minlength=len(cells.values)) == 0)):
            raise ValueError(
                f"The cell {show_all(cells.values[empty], 4)} is empty, and a factorial test needs every combination "
                "of levels. Merge or drop a level, or test the cells that exist as groups, with contrast=."
            )
        return cells


def repeated_rows(factors: Factors, subjects: Labels, omits: bool) -> tuple[list[int], Array]:
    """Which factors vary within subjects, and the (subjects, visits) rows of those who have every visit."""
    n_rows, n_subjects = len(subjects.codes), len(subjects.values)
    n_levels = [
        np.bincount(np.unique(subjects.codes * len(f.values) + f.codes) // len(f.values)) for f in factors.labels
    ]
    within = [i for i, counts in enumerate(n_levels) if counts.max() > 1]
    visits = factors.only(within).cells(n_rows)
    place = subjects.codes * len(visits.values) + visits.codes
    counts = np.bincount(place, minlength=n_subjects * len(visits.values)).reshape(n_subjects, -1)
    if (counts > 1).any():
        subject, visit = np.argwhere(counts > 1)[0]
        raise ValueError(
            f"Subject {show(subjects.values[subject])} has {plural(counts[subject, visit], 'row')}"
            f"{f' for {show(visits.values[visit])}' if within else ''}, and may have one for each visit. Average the "
            "repeats, or pass the subjects as clusters=. If their identifiers are reused, make them unique."
        )
    if not counts.all():
        for i in within:
            # A factor between subjects looks like one within if identifiers are reused. It shows, in that each
            # identifier has all the other visits under every level that it has at all, or that few have two levels.
            others = len(visits.values) // factors.shape[i]
            in_full = others > 1 and (counts.sum(axis=1) == n_levels[i] * others).all()
            if in_full or 2 * (n_levels[i] > 1).sum() < n_subjects:
                subject = int(np.argmax(n_levels[i] > 1))
                levels = factors.labels[i].values[np.unique(factors.labels[i].codes[subjects.codes == subject])]
                raise ValueError(
                    f"Subject {show(subjects.values[subject])} appears under {show_all(levels)} of factor "
                    f"{show(factors.names[i])}, but others do not. If identifiers are reused across its groups, make "
                    "them unique; if it is repeated, remove the subjects that lack a level."
                )
        if not omits or not counts.all(axis=1).any():
            subject, visit = np.argwhere(counts == 0)[0]
            raise ValueError(
                f"Subject {show(subjects.values[subject])} has no row for {show(visits.values[visit])}, and needs "
                "one for each visit. nan_policy='omit' drops subjects with a missing visit. If identifiers are reused "
                "across groups, make them unique."
            )
    rows = np.empty(counts.size, np.intp)
    rows[place] = np.arange(n_rows)
    return within, rows.reshape(counts.shape)[counts.all(axis=1)]
