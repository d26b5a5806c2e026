"""A factorial study in which each row, or each cluster, lies in one cell."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._numerics import Array
from .._validation.dataset import Data
from .._validation.labels import Labels
from .._validation.outcomes import Outcomes
from .._validation.storage import stored
from .cells import means_by_block
from .crossing import Comparison, Crossing
from .study import Term, laid_out, redesigned, selected, two_groups


@stored
@dataclass
class IndependentCells:
    """A factorial study whose data, ``cells``, have one group for each cell of the ``crossing``.

    The data keep the user's strata, clusters and covariates. ``of_means`` is true if the parameter is the mean.
    """

    crossing: Crossing
    cells: Data
    of_means: bool

    def terms(self) -> Iterator[Term]:
        """The main effects and interactions, each as a contrast of the same cells."""
        for subset in self.crossing.subsets():
            yield Term(subset, self.cells, self.crossing.contrast(subset, self.crossing.all_factors))

    def two_levels(self, comparison: Comparison) -> Data:
        """The data for comparing two levels of a factor.

        The cells of the other factors become strata, so that the test stays exact when those factors have effects.
        """
        crossing = self.crossing
        design = self.cells.design
        others = [i for i in crossing.all_factors if comparison.averages_over(i)]
        if others and design.is_blocked:
            return self._two_levels_in_blocks(comparison)

        codes = dict(enumerate(np.unravel_index(design.to_rows(design.labels), crossing.shape)))
        rows = selected(comparison, codes, len(self.cells.X))
        other_cells = crossing.cells_of(others, [codes[i][rows] for i in others], len(rows))
        n_others = len(other_cells.values)
        stratum = design.to_rows(design.stratum)[rows]

        labels = {"groups": two_groups(crossing, comparison, codes[comparison.factor][rows] == comparison.levels[1])}
        if others or self.cells.grouping.strata is not None:
            labels["strata"] = Labels(stratum * n_others + other_cells.codes, self._strata_names(other_cells.values))
        if design.has_clusters:
            labels["clusters"] = Labels(design.unit_of_rows, np.arange(len(design.labels))).take(rows)
        data = laid_out(self._outcomes(self.cells.X[rows]), labels)

        placed = data.grouping.rows
        weights = design.weights[stratum[placed[data.design.row_strata.starts]]] / n_others
        covariates = None
        if design.has_covariates:
            covariates = _slopes_by_cell(design.covariate_rows.T[rows[placed]], other_cells.codes[placed], n_others)
        data = redesigned(data, replace(data.design, weights=weights, covariates=covariates))
        return replace(data, grouping=replace(data.grouping, covariates=self.cells.grouping.covariates))

    def _two_levels_in_blocks(self, comparison: Comparison) -> Data:
        """The data for comparing two levels in blocks, as one mean for each block and level."""
        crossing = self.crossing
        design = self.cells.design
        if design.has_covariates or not self.of_means:
            raise ValueError(
                "In blocks that hold one row of a cell, only means without covariates can be averaged over other "
                "factors. Compare the levels within each level of the other factor, with by=."
            )
        means = means_by_block(self.cells)
        n_blocks, n_cells, n_columns = means.shape
        codes = dict(enumerate(np.unravel_index(np.arange(n_cells), crossing.shape)))
        used = selected(comparison, codes, n_cells)
        levels = codes[comparison.factor][used]
        sides = np.stack([means[:, used[levels == level]].mean(axis=1) for level in comparison.levels], axis=1)
        labels = {
            "groups": two_groups(crossing, comparison, np.tile([False, True], n_blocks)),
            "strata": Labels(np.arange(n_blocks).repeat(2), self._strata_names(np.array([""]))),
        }
        data = laid_out(self._outcomes(sides.reshape(-1, n_columns)), labels)
        return redesigned(data, replace(data.design, weights=design.weights))

    def _outcomes(self, values: Array) -> Outcomes:
        return Outcomes(values, self.cells.names, self.cells.eps, self.cells.origin)

    def _strata_names(self, other_cells: Array) -> Array:
        """The names of the user's strata, crossed with the names of the other factors' cells."""
        strata = self.cells.grouping.strata
        if strata is None:
            return other_cells
        if len(other_cells) == 1:
            return strata
        return np.array([f"{stratum}, {cell}" for stratum in strata for cell in other_cells])


def _slopes_by_cell(covariates: Array, cells: Array, n_cells: int) -> Array:
    """(rows, cells × p) covariates that are zero outside one cell, so that each keeps the slopes that it had."""
    spread = np.zeros((len(covariates), n_cells, covariates.shape[1]))
    spread[np.arange(len(covariates)), cells] = covariates
    return spread.reshape(len(covariates), -1)
