"""Two models' pseudo-values, laid out for a paired test."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._constants import USUAL_ALPHA
from .._numerics import EPS, Array
from .._numerics.lazy import lazy
from .._validation.dataset import PSEUDO_VALUES, Data
from .._validation.labels import Labels
from .._validation.layout import lay_out
from .._validation.options import plural, show, warn
from .._validation.outcomes import Outcomes
from .._validation.table import Table
from .cases import Cases
from .closed_forms import Jackknife
from .jackknife import changes_by_one_more_case
from .metric import Metric

# Swapping fewer units than this can't give a p-value of 0.05, so a rejection would rest on the formula alone.
_FEW_UNITS = 6
# A score hides its error if one more case could move it by this many of its standard errors.
_HIDDEN_ERRORS = 4
# It must also move by this share of itself. Otherwise an AUC of 0.99 on 100 positives would often draw a warning.
_LARGE_STEP = 0.02
# The rule of three: a kind of case of which this many are expected is absent from one test set in twenty.
_UNSEEN_CASES = 3


class _ClassShares(NamedTuple):
    """Each true class's ``shares`` of the variance of a difference, and the number of ``units`` that it rests on."""

    shares: Array
    units: Array

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of the whole variance, by Satterthwaite's approximation."""
        return float(1 / np.sum(self.shares**2 / np.maximum(self.units - 1, 1)))

    @property
    def dominant_class(self) -> int | None:
        """The class that carries more than half of the variance, if one does."""
        return int(self.shares.argmax()) if self.shares.max() > 0.5 else None


@dataclass
class ModelPair:
    """Two models, with their (2,) ``names``, that were scored by one ``metric`` on the same ``cases``."""

    first: Jackknife
    second: Jackknife
    names: Array
    cases: Cases
    metric: Metric

    @property
    def name(self) -> str:
        return f"the comparison of model {show(self.names[0])} with model {show(self.names[1])}"

    @property
    def _rounding(self) -> float:
        return self.first.rounding + self.second.rounding

    @property
    def _is_mean(self) -> bool:
        return self.first.is_mean and self.second.is_mean

    @lazy
    def _differences(self) -> Array:
        return np.asarray(self.first.pseudo_values - self.second.pseudo_values)

    def data(self) -> Data:
        """The data for the paired test, in which each case is a pair of rows, one for each model."""
        cases = self.cases
        n = len(cases.truth)
        # Rounding alone must not set apart two models that score alike, as a model and its rescaled copy do.
        is_tied = np.abs(self._differences) <= self._rounding
        first = self.first.pseudo_values
        values = np.concatenate([first, np.where(is_tied, first, self.second.pseudo_values)])
        origin = self._origin(values)
        outcomes = Outcomes((values - origin)[:, None], [PSEUDO_VALUES], np.full(1, EPS), np.full(1, origin))
        labels = {
            "groups": Labels(np.repeat([0, 1], n), self.names),
            "pairs": Labels(np.tile(np.arange(n), 2), np.arange(n)),
        }
        if cases.clusters is not None:
            labels["clusters"] = Labels(np.tile(cases.clusters.codes, 2), cases.clusters.values)
        data = lay_out(Table(None, outcomes, labels, [], np.ones(2 * n, bool)))

        design = data.design
        if self._class_shares is not None:
            design = replace(design, max_degrees_of_freedom=self._class_shares.degrees_of_freedom)
        unit = "case" if cases.clusters is None else "cluster"
        grouping = replace(data.grouping, design=design, unit=unit, n_omitted=cases.n_omitted)
        return replace(data, grouping=grouping, span=self.metric.span)

    def _origin(self, values: Array) -> float:
        """The origin of the values: 0, or 0.5 if they are all 0 or all 1 but are not a rate.

        The paired test would give constant 0s or 1s the interval of a rate over all the cases. That suits two perfect
        accuracies, but not two perfect recalls or two squared errors of 0.
        """
        could_be_rate = self._is_mean and self.cases.classes is not None
        return 0.5 if not could_be_rate and values[0] in (0, 1) and not np.ptp(values) else 0.0

    @lazy
    def _class_shares(self) -> _ClassShares | None:
        """Each true class's share of the variance of the difference, which limits the test's degrees of freedom.

        A rare class can carry most of the variance of an AUC, and that variance is then estimated from only a few
        cases. Sign flips don't reveal this, because the score is spread evenly over all the pseudo-values. The result
        is None for a mean of losses, which has no such problem, for a y_true with no classes, and for constant
        differences.
        """
        if self._is_mean or self.cases.classes is None or self._is_constant:
            return None
        classes = self.cases.classes.codes
        deviations = self._differences - self._differences.mean()
        deviations /= np.abs(deviations).max()
        if self.cases.clusters is not None:
            n_clusters = len(self.cases.clusters.values)
            cells, cell_of_case = np.unique(classes * n_clusters + self.cases.clusters.codes, return_inverse=True)
            classes = cells // n_clusters
            deviations = np.bincount(cell_of_case, deviations)
        variances = np.bincount(classes, deviations**2)
        return _ClassShares(variances / variances.sum(), np.bincount(classes)) if variances.any() else None

    @property
    def _is_constant(self) -> bool:
        return bool(np.ptp(self._differences) <= 2 * self._rounding)

    def warn_of_pitfalls(self, pvalue: float, t: float) -> None:
        """Warn if nothing sets the models apart, or if the paired test, whose statistic is ``t``, has too few cases."""
        if np.abs(self._differences).max() <= self._rounding:
            doubt: str | None = "every case adds the same to both scores, so nothing sets the two apart."
        elif self._is_mean:
            doubt = None
        elif pvalue <= USUAL_ALPHA:
            doubt = self._constant_difference() or self._rare_class() or self._hidden_error(t)
        else:
            doubt = self._lost_power()
        if doubt:
            warn(f"In {self.name}, {doubt}")

    def _constant_difference(self) -> str | None:
        if not self._is_constant:
            return None
        return (
            "leaving out a case never changes the difference, so its standard error is 0. That happens if one model is "
            "always right and the other always wrong or constant. The p-value and the interval then overstate the "
            "evidence, above all if a class has few cases."
        )

    def _rare_class(self) -> str | None:
        by_class = self._class_shares
        if by_class is None:
            return None
        # The rarer of two classes matters even if its few cases happen to agree, and so show no variance.
        rare = int(by_class.units.argmin()) if len(by_class.units) == 2 else by_class.dominant_class
        if rare is None or by_class.units[rare] >= _FEW_UNITS:
            return None
        return (
            f"the p-value may be too small: {self._size_of_class(rare, by_class)}, too few to show how the difference "
            "varies. Gather more of that class."
        )

    def _lost_power(self) -> str | None:
        by_class = self._class_shares
        if by_class is None or (rare := by_class.dominant_class) is None or by_class.units[rare] >= _FEW_UNITS:
            return None
        return (
            "the test has little power, and its interval says little: "
            f"{self._size_of_class(rare, by_class)}, and yet carries {by_class.shares[rare]:.0%} of the variance. "
            "Gather more of that class, or use a metric that gives every case the same weight."
        )

    def _size_of_class(self, code: int, by_class: _ClassShares) -> str:
        assert self.cases.classes is not None
        units = plural(int(by_class.units[code]), "case" if self.cases.clusters is None else "cluster")
        return f"class {show(self.cases.classes.values[code])} has only {units}"

    def _hidden_error(self, t: float) -> str | None:
        """Name a score with almost no standard error, if a few cases of an unseen kind would undo the result.

        A precision of 5 in 5 is such a score. Leaving out a case never changes it, and yet it is far from certain.
        """
        distance_from_null = abs(t) * _standard_error(self._differences)
        towards_null = (-np.sign(t), np.sign(t))
        for name, model, direction in zip(self.names, (self.first, self.second), towards_null, strict=True):
            changes = changes_by_one_more_case(self.metric, self.cases, name, model.score)
            step = (direction * changes).max(initial=0)
            if _hides_its_error(model, step) and _UNSEEN_CASES * step > distance_from_null:
                return (
                    f"the p-value may be too small: the {self.metric.name} of model {show(name)} rests on too few "
                    f"cases to show its error. One more case could move it from {model.score:.3g} to "
                    f"{model.score + direction * step:.3g}, and {_UNSEEN_CASES} such cases could undo the result. "
                    "Use a larger test set."
                )
        return None


def _hides_its_error(model: Jackknife, step: float) -> bool:
    """Whether a score's standard error is zero, or far below the large ``step`` that one more case could cause."""
    error = _standard_error(model.pseudo_values)
    is_large_step = step > _LARGE_STEP * abs(model.score)
    return error <= model.rounding or (is_large_step and step > _HIDDEN_ERRORS * error)


def _standard_error(pseudo_values: Array) -> float:
    return float(pseudo_values.std(ddof=1) / np.sqrt(len(pseudo_values)))
