"""Describes the data that were left out: rows with missing values, strata that lack a group, and dropouts."""

from .._validation.options import plural
from . import names
from .record import Result


def unused_rows(result: Result) -> list[str]:
    """Clauses that count the rows that were not used. Subjects who dropped out are described by ``dropouts``."""
    if result.kind == "pairwise" and len(result.parts) > 1 and result.compared_factor is None:
        return _unused_in_pairs(result)
    grouping = result.grouping
    clauses = []
    if grouping.n_omitted and not dropouts(result):
        clauses.append(f"{plural(grouping.n_omitted, 'row')} omitted for missing values")
    if grouping.n_left_out:
        clauses.append(f"{plural(grouping.n_left_out, 'row')} left out, in strata that lack a group")
    return clauses


def _unused_in_pairs(result: Result) -> list[str]:
    n_omitted = max(part.grouping.n_omitted for part in result.parts)
    n_left_out = max(part.grouping.n_left_out for part in result.parts)
    clauses = []
    if n_omitted:
        clauses.append(f"up to {plural(n_omitted, 'row')} omitted from a comparison for missing values")
    if n_left_out:
        clauses.append(f"up to {plural(n_left_out, 'row')} left out of a comparison, in strata that lack a group")
    return clauses


def dropouts(result: Result) -> str:
    """Count the subjects who were omitted, in total and by group. Empty if there are none."""
    n_lost = sum(lost for lost, _ in result.dropouts.values())
    if not n_lost:
        return ""
    n_subjects = sum(total for _, total in result.dropouts.values())
    verb = "was" if n_lost == 1 else "were"
    words = f"{n_lost:,} of {plural(n_subjects, 'subject')} {verb} omitted for missing values"
    if len(result.dropouts) == 1:
        return words
    groups = [f"{lost:,} of {total:,} in {names.text(name)}" for name, (lost, total) in result.dropouts.items()]
    return f"{words} ({'; '.join(groups)})"
