"""Check the user's factors and subjects, and build the study that they describe."""

from dataclasses import replace

import numpy as np

from .._combinations.cells import Layout, Question, layouts_of
from .._combinations.table import check_combination
from .._numerics.types import Label
from .._validation.factors import Factors
from .._validation.labels import Labels
from .._validation.layout import lay_out
from .._validation.options import show
from .._validation.table import Table
from ..parameters import BaseParameter
from .cells import means_by_block
from .crossing import Crossing
from .independent import IndependentCells
from .repeated import RepeatedMeasures
from .study import Study, laid_out
from .visits import attendance, average_trials, count_dropouts


def factor_argument(name: Label) -> str:
    """The name of a factor in error messages, which is also its key in a table's labels."""
    return f"factor {show(name)}"


def read_study(table: Table, names: list[Label], parameter: BaseParameter) -> Study:
    """Build the study from a table that holds the factors with these ``names``, and any subjects or design."""
    if not table.complete.any():
        raise ValueError("Every row misses some value, so nan_policy='omit' leaves no rows.")
    design = dict(table.labels)
    factors = Factors(names, [design.pop(factor_argument(name)) for name in names])
    if "subjects" not in design:
        return _of_cells(replace(table, labels=design), factors, parameter)
    _check_terms(parameter, [Layout.REPEATED])
    return _of_subjects(table, factors, design["subjects"])


def _check_terms(parameter: BaseParameter, layouts: list[Layout]) -> None:
    found = f"The {parameter.traits.noun} can't be tested in this way."
    check_combination(family=parameter.traits.family, layouts=layouts, question=Question.FACTORIAL, found=found)


def _of_cells(table: Table, factors: Factors, parameter: BaseParameter) -> Study:
    used = np.flatnonzero(table.complete)
    factors.warn_of_lost_levels(used)
    factors = factors.take(used)
    crossing = _crossing(factors)
    groups = factors.full_cells(len(used))
    codes = np.full(len(table.complete), -1)
    codes[used] = groups.codes
    cells = lay_out(replace(table, labels=table.labels | {"groups": Labels(codes, groups.values)}))

    design = cells.design
    if parameter.traits.is_mean:
        _check_terms(parameter, layouts_of(design))
    if not (design.is_blocked and design.table.max() == 1 and parameter.traits.is_mean and not design.is_adjusted):
        return IndependentCells(crossing, cells, parameter.traits.is_mean)
    # Complete blocks are subjects within whom every factor varies.
    one_group = np.zeros(design.n_strata, np.intp)
    return RepeatedMeasures(crossing, cells, crossing.all_factors, means_by_block(cells), one_group, unit="block")


def _of_subjects(table: Table, factors: Factors, subjects: Labels) -> RepeatedMeasures:
    within, used = attendance(factors, subjects, table.complete, table.omits)
    between = [i for i in range(len(factors.names)) if i not in within]
    dropouts = count_dropouts(factors.only(between), subjects, used)
    factors.warn_of_lost_levels(used)
    factors = factors.take(used)
    subjects = subjects.take(used)
    cell_of_row = factors.full_cells(len(used))

    profiles = average_trials(table.outcomes.values[used], subjects, factors.only(within).cells(len(used)))
    groups = factors.only(between).take(profiles.rows[:, 0]).cells(len(subjects.values))
    _check_two_subjects(groups, subjects)
    averaged = table.outcomes._replace(values=profiles.values.reshape(profiles.rows.size, -1))
    cells = laid_out(averaged, {"groups": cell_of_row.take(profiles.rows.ravel())})
    n_rows = len(table.complete)
    cells = replace(cells, grouping=replace(cells.grouping, n_input_rows=n_rows, n_omitted=n_rows - len(used)))
    return RepeatedMeasures(
        _crossing(factors),
        cells,
        within,
        profiles.values,
        groups.codes,
        dropouts=dropouts,
        most_trials=profiles.most_trials,
    )


def _check_two_subjects(groups: Labels, subjects: Labels) -> None:
    is_alone = np.bincount(groups.codes)[groups.codes] == 1
    if not is_alone.any():
        return
    subject = is_alone.argmax()
    where = f" in group {show(groups.values[groups.codes[subject]])}" if len(groups.values) > 1 else ""
    raise ValueError(
        f"There is only 1 subject{where}, {show(subjects.values[subject])}, and at least 2 are needed for a variance."
    )


def _crossing(factors: Factors) -> Crossing:
    declared = [None if labels.ranks is None else np.argsort(labels.ranks) for labels in factors.labels]
    return Crossing(factors.names, [labels.values for labels in factors.labels], declared)
