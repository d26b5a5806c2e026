"""Subjects and their visits: which factors are repeated, who is complete, and each one's value at each visit."""

from typing import NamedTuple

import numpy as np

from .._numerics import Array
from .._validation.factors import Factors
from .._validation.labels import Labels
from .._validation.options import plural, show, show_all, warn


class Attendance(NamedTuple):
    """The numbers of the factors that vary ``within`` subjects, and the ``rows`` of those who have every visit."""

    within: list[int]
    rows: Array


class Profiles(NamedTuple):
    """The subjects' (subjects, visits, d) mean ``values`` at each visit.

    ``rows`` (subjects, visits) holds one input row of each mean, and ``most_trials`` is the most rows in any mean.
    """

    values: Array
    rows: Array
    most_trials: int


def attendance(factors: Factors, subjects: Labels, complete: Array, omits: bool) -> Attendance:
    """Find the repeated factors and the complete subjects. ``complete`` (n,) marks the rows that miss no value."""
    # A row without an outcome still shows the layout, unless its level has no outcome at all.
    labelled = subjects.codes >= 0
    for factor in factors.labels:
        labelled &= np.isin(factor.codes, factor.codes[complete])
    rows = np.flatnonzero(labelled)
    layout = _SubjectRows(factors.take(rows), subjects.take(rows))
    layout.check_identifiers(omits)

    has_outcome = complete[rows]
    is_whole = layout.count_visits(has_outcome) == layout.n_visits
    if not (is_whole.all() or (omits and is_whole.any())):
        raise layout.missing_visit_error(has_outcome)
    return Attendance(layout.within, rows[has_outcome & is_whole[layout.subjects.codes]])


def _count_distinct(subjects: Array, codes: Array, n_subjects: int) -> Array:
    """(subjects,) how many different codes each one has. No table of all subjects and codes is made."""
    n_codes = codes.max(initial=0) + 1
    # On many distinct values, a sort is far faster than np.unique.
    places = np.sort(subjects * n_codes + codes)
    distinct = places[np.diff(places, prepend=-1) > 0]
    return np.bincount(distinct // n_codes, minlength=n_subjects)


class _SubjectRows:
    """Rows that have a subject and a level of every factor."""

    def __init__(self, factors: Factors, subjects: Labels) -> None:
        self.factors = factors
        self.subjects = subjects
        self.n_levels = [_count_distinct(subjects.codes, f.codes, len(subjects.values)) for f in factors.labels]
        self.within = [i for i, counts in enumerate(self.n_levels) if counts.max() > 1]
        self._check_levels_are_shared()
        self.visits = factors.only(self.within).cells(len(subjects.codes))
        self.n_visits = len(self.visits.values)

    def count_visits(self, rows: Array | slice) -> Array:
        """(subjects,) how many different visits each one has among some rows."""
        return _count_distinct(self.subjects.codes[rows], self.visits.codes[rows], len(self.subjects.values))

    def _check_levels_are_shared(self) -> None:
        for i in self.within:
            counts = self.n_levels[i]
            # A factor that varies within only a few subjects is one between them, with an identifier used twice.
            if 2 * np.count_nonzero(counts > 1) < len(counts):
                raise ValueError(
                    f"{self._spanning(i)}, but most do not. If identifiers are reused across its groups, make them "
                    "unique; if it is repeated, remove the subjects that lack a level."
                )
            if counts.max() < self.factors.shape[i]:
                raise ValueError(
                    f"Factor {show(self.factors.names[i])} has {plural(self.factors.shape[i], 'level')}, but no "
                    f"subject has more than {counts.max():,}, and each needs every level of a repeated factor. "
                    f"{self._spanning(i)}. If those are its own dates or times, number the visits instead. If "
                    "identifiers are reused across groups, make them unique."
                )

    def check_identifiers(self, omits: bool) -> None:
        """Refuse, or warn of, identifiers that may be reused across groups.

        Reused identifiers make a factor between subjects look repeated.

        If its groups differ in size, some subjects then lack whole levels, and have every other visit. So do subjects
        who missed a day of several tasks, and nothing tells the two apart.
        """
        n_visits = self.count_visits(slice(None))
        if (n_visits == self.n_visits).all():
            return
        for i in self.within:
            n_others = self.n_visits // self.factors.shape[i]
            if n_others == 1 or (n_visits != self.n_levels[i] * n_others).any():
                continue
            lacking = self.subjects.values[n_visits < self.n_visits]
            found = (
                f"{self._spanning(i)}, but a level is lacking for subject {show_all(lacking, 4)}. If identifiers are "
                "reused across that factor's groups, make them unique"
            )
            if not omits:
                raise ValueError(f"{found}; if it is repeated, nan_policy='omit' drops subjects with a missing visit.")
            warn(f"{found}. It is taken as repeated, and subjects who lack a level are omitted.")

    def _spanning(self, i: int) -> str:
        """The start of an error message, which names a subject who has the most levels of factor i."""
        subject = self.n_levels[i].argmax()
        factor = self.factors.labels[i]
        levels = factor.values[np.unique(factor.codes[self.subjects.codes == subject])]
        return (
            f"Subject {show(self.subjects.values[subject])} appears under {show_all(levels, 4)} of factor "
            f"{show(self.factors.names[i])}"
        )

    def missing_visit_error(self, has_outcome: Array) -> ValueError:
        lacks_visit = self.count_visits(has_outcome) < self.n_visits
        subject = lacks_visit.argmax()
        own = self.visits.codes[has_outcome & (self.subjects.codes == subject)]
        visit = np.setdiff1d(np.arange(self.n_visits), own)[0]
        remedy = "nan_policy='omit' drops subjects with a missing visit."
        if lacks_visit.all():
            remedy = (
                "No subject has them all: drop or merge a level, or leave out a factor that follows from another. In "
                "a crossover trial, use each subject's order of treatments as a factor in place of the period."
            )
        return ValueError(
            f"Subject {show(self.subjects.values[subject])} has no row for {show(self.visits.values[visit])}, and "
            f"needs one for each visit. {remedy} If identifiers are reused across groups, make them unique."
        )


def average_trials(values: Array, subjects: Labels, visits: Labels) -> Profiles:
    """The mean of each subject's (rows, d) ``values`` at each visit, where every subject has every visit."""
    places = subjects.codes * len(visits.values) + visits.codes
    order = np.argsort(places, kind="stable")
    counts = np.bincount(places)
    starts = counts.cumsum() - counts
    means = np.add.reduceat(values[order], starts) / counts[:, None]
    shape = len(subjects.values), len(visits.values)
    return Profiles(means.reshape(*shape, -1), order[starts].reshape(shape), int(counts.max()))


def count_dropouts(between: Factors, subjects: Labels, used: Array) -> dict[str, tuple[int, int]]:
    """For each group, by name, the number of subjects with no ``used`` row, and the number of all its subjects."""
    n_subjects = len(subjects.values)
    is_omitted = np.bincount(subjects.codes[used], minlength=n_subjects) == 0
    if not between.names:
        return {"all": (int(is_omitted.sum()), n_subjects)}

    is_known = np.all([labels.codes >= 0 for labels in [subjects, *between.labels]], axis=0)
    groups = between.take(is_known).cells(int(is_known.sum()))
    names = [*groups.values.tolist(), "no known group"]
    group = np.full(n_subjects, len(groups.values))
    group[subjects.codes[is_known]] = groups.codes
    omitted = np.bincount(group[is_omitted], minlength=len(names))
    totals = np.bincount(group, minlength=len(names))
    return {name: (int(omitted[g]), int(totals[g])) for g, name in enumerate(names) if totals[g]}
