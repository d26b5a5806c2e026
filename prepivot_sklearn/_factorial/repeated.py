"""A factorial study in which each subject, or each complete block, is measured in several cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._numerics import EPS, Array
from .._numerics.ties import with_ties_restored
from .._validation.dataset import Data
from .._validation.labels import Labels
from .._validation.outcomes import Outcomes
from .._validation.storage import stored
from .crossing import Comparison, Crossing, Subset
from .study import Term, equally_weighted, laid_out, redesigned, selected, two_groups

# Two equal sums can differ by this many floating-point spacings of their terms, from storing and from adding them.
_STEPS_APART = 2


@stored
@dataclass
class RepeatedMeasures:
    """Subjects who have one value for each *visit*: each combination of the levels of the repeated factors.

    Attributes
    ----------
    crossing : all the factors.
    cells : the same values, with a group for each cell.
    within : the numbers of the repeated factors. The others are between subjects.
    profiles : (subjects, visits, d) the values.
    groups : (subjects,) each one's cell of the factors between subjects.
    unit : what a subject is called.
    dropouts : by the name of each group, how many subjects were omitted, and how many there were.
    most_trials : the most rows that were averaged into one value.
    """

    crossing: Crossing
    cells: Data
    within: list[int]
    profiles: Array
    groups: Array
    unit: str = "subject"
    dropouts: dict[str, tuple[int, int]] = field(default_factory=dict)
    most_trials: int = 1

    @property
    def between(self) -> list[int]:
        return [i for i in self.crossing.all_factors if i not in self.within]

    def terms(self) -> Iterator[Term]:
        """The main effects and interactions. For each term, a subject is reduced to its contrasts or its mean.

        If the term has a factor between subjects, these values are compared between the groups. Otherwise they are
        compared with zero, and the groups are strata of equal weight.
        """
        groups = Labels(self.groups, self.crossing.cell_names(self.between))
        for subset in self.crossing.subsets():
            repeated = tuple(self.crossing.shape[i] for i in subset if i in self.within)
            contrast = None
            labels = {"strata": groups} if self.between else {}
            if len(repeated) < len(subset):
                contrast = self.crossing.contrast(subset, self.between)
                labels = {"groups": groups}
            yield Term(subset, self._scores(subset, labels), contrast, repeated)

    def _scores(self, subset: Subset, labels: dict[str, Labels]) -> Data:
        """Each subject's contrasts or mean for one term, with the outcomes changing fastest."""
        weights = self.crossing.contrast(subset, self.within)
        values = self.profiles
        origin = self.cells.origin
        if set(subset) & set(self.within):
            # Measured from the first visit, a contrast of equal values is exactly zero.
            values = values - values[:, :1]
            origin = np.zeros_like(origin)
        scores = np.einsum("cv,svd->scd", weights, values, optimize=True).reshape(len(values), -1)

        names = self.cells.names
        if len(weights) > 1:
            term = self.crossing.term_name(subset)
            names = [f"{name}, contrast {i + 1} of {term}" for i in range(len(weights)) for name in names]
        outcomes = Outcomes(scores, names, np.full(len(names), EPS), np.tile(origin, len(weights)))
        return self._laid_out(outcomes, labels, values, np.abs(weights).sum(axis=1))

    def two_levels(self, comparison: Comparison) -> Data:
        """The data for comparing two levels: pairs if the factor is repeated, and otherwise two groups of subjects.

        The other factors between subjects become strata of equal weight.
        """
        crossing = self.crossing
        n_subjects, n_visits, n_columns = self.profiles.shape
        of_subjects = self._levels(self.between, self.groups)
        of_visits = self._levels(self.within, np.arange(n_visits))
        subjects = selected(comparison, of_subjects, n_subjects)
        visits = selected(comparison, of_visits, n_visits)

        is_paired = comparison.factor in self.within
        if is_paired:
            sides = [visits[of_visits[comparison.factor][visits] == level] for level in comparison.levels]
            is_second = np.tile([False, True], len(subjects))
        else:
            sides = [visits]
            is_second = of_subjects[comparison.factor][subjects] == comparison.levels[1]
        values = self.profiles[subjects[:, None, None], sides]
        means = values.mean(axis=2).reshape(-1, n_columns)

        labels = {"groups": two_groups(crossing, comparison, is_second)}
        others = [i for i in self.between if comparison.averages_over(i)]
        if others:
            codes = [of_subjects[i][subjects].repeat(len(sides)) for i in others]
            labels["strata"] = crossing.cells_of(others, codes, len(means))
        outcomes = Outcomes(means, self.cells.names, np.full(n_columns, EPS), self.cells.origin)
        data = self._laid_out(outcomes, labels, values, np.ones(1))
        # Sorting by stratum has left each subject's two rows side by side.
        return redesigned(data, replace(data.design, flips="pairs")) if is_paired else data

    def _levels(self, factors: list[int], cells: Array) -> dict[int, Array]:
        """For each of the ``factors``, by its number, the level that it has in each of the ``cells``."""
        if not factors:
            return {}
        return dict(zip(factors, np.unravel_index(cells, [self.crossing.shape[i] for i in factors]), strict=True))

    def _laid_out(self, outcomes: Outcomes, labels: dict[str, Labels], summed: Array, weight: Array) -> Data:
        """Lay out outcomes that are weighted sums of the (..., d) ``summed`` values, and restore their ties.

        ``weight`` (contrasts,) is the sum of each contrast's absolute weights, which bounds its rounding error.
        """
        rounding = self.cells.rounding
        if self.profiles.shape[1] > 2:
            rounding = rounding + np.spacing(np.abs(summed).reshape(-1, summed.shape[-1]).max(axis=0))
        rounding = np.kron(weight, rounding)
        restored = with_ties_restored(outcomes.values.T, _STEPS_APART * rounding[0, :, None])
        outcomes = outcomes._replace(values=np.ascontiguousarray(restored.T))
        return replace(equally_weighted(laid_out(outcomes, labels, self.unit)), inherited=rounding)
