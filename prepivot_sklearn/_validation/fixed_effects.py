"""Fixed effects: a categorical covariate with many levels is absorbed as strata.

Indicator columns and strata both give each level its own intercept, and so the same estimate and standard error. But
the time for indicator columns grows as the square of their number, while strata cost almost nothing. Units are then
permuted within the levels.

Strata are also the better treatment of a level that has fewer than two units of some group. An indicator column would
fit a single unit exactly, and so leave its variance out of the standard error. With no unit, it could not be fitted.
"""

from dataclasses import replace

import numpy as np

from .._constants import DEGREES_TO_LEND, MIN_ABSORBED_LEVELS, MIN_UNITS_BEYOND_LEVELS
from .._numerics import Array
from .labels import Labels, crosstab
from .table import Table
from .units import one_row_each, rows_not_nested


def absorb_fixed_effects(table: Table, is_default: bool) -> Table:
    """Of the categorical covariates that can serve as strata, turn the one with the most levels into strata.

    This is for a comparison of means or for a slope. If no covariate can serve, the table is returned unchanged.
    ``is_default`` says that the test chooses its own statistic.
    """
    if "pairs" in table.labels or ("groups" not in table.labels and table.predictor is None):
        return table
    rows = np.flatnonzero(table.complete)
    categories = {j: values.take(rows) for j, (_, values) in enumerate(table.covariates) if isinstance(values, Labels)}
    allows_blocks = is_default and len(table.covariates) == 1
    n_levels = {
        j: len(levels.values) for j, levels in categories.items() if _can_be_strata(levels, table, rows, allows_blocks)
    }
    if not n_levels:
        return table
    covariates = list(table.covariates)
    name, levels = covariates.pop(max(n_levels, key=n_levels.__getitem__))
    assert isinstance(levels, Labels)
    return replace(table, labels=table.labels | {"strata": levels}, covariates=covariates, absorbed=[name])


def _can_be_strata(levels: Labels, table: Table, rows: Array, allows_blocks: bool) -> bool:
    """Whether the ``levels`` of these rows, as strata, give the same fit and leave enough arrangements."""
    if len(levels.values) < MIN_ABSORBED_LEVELS:
        return False
    labels = {name: coded.take(rows) for name, coded in table.labels.items()}
    clusters = labels.get("clusters")
    if clusters is not None and len(rows_not_nested(clusters, levels)):
        return False
    # Levels that are nested in the given strata may replace them, but only for a slope. Groups have an estimate in each
    # stratum, which finer strata would change.
    if "strata" in labels and (table.predictor is None or len(rows_not_nested(levels, labels["strata"]))):
        return False
    units = np.arange(len(rows)) if clusters is None else one_row_each(clusters)
    if table.predictor is None:
        return _suits_groups(crosstab(levels.take(units), labels["groups"].take(units)), allows_blocks)
    predictor = table.predictor.values[rows]
    if clusters is not None and (predictor != predictor[units][clusters.codes]).any():
        # A predictor that varies within clusters is tested by flipping the clusters' signs, whatever the strata.
        return True
    return len(units) - len(levels.values) >= MIN_UNITS_BEYOND_LEVELS


def _suits_groups(sizes: Array, allows_blocks: bool) -> bool:
    """Whether the groups' means can be tested in strata that have these (levels, k) numbers of units.

    ``allows_blocks`` says that the test can take the variances of three or more groups across the strata.
    """
    if sizes.min() >= 2:
        return True
    # Strata that lack a group are left out, with a warning.
    sizes = sizes[sizes.min(axis=1) > 0]
    if sizes.sum() - len(sizes) < MIN_UNITS_BEYOND_LEVELS:
        return False
    if sizes.shape[1] == 2 or allows_blocks:
        return True
    # Otherwise each group's larger cells must be able to lend a variance to its cells of one unit.
    degrees_of_freedom = (sizes - 1).sum(axis=0)
    n_lone = (sizes == 1).sum(axis=0)
    return bool((degrees_of_freedom >= np.maximum(n_lone, DEGREES_TO_LEND)).all())
