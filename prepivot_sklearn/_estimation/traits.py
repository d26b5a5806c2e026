"""The properties that a parameter declares about itself."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np

from .._combinations.cells import Family
from .._numerics import Array
from .._resampling.design import Design
from .._validation.scales import EffectScale
from .cumulants import SortedFormula
from .influence import Linearizable
from .linear import MeanSummary
from .summary import GroupSummary


class ParameterTraits(NamedTuple):
    """The properties that a parameter declares. The defaults assume only that it has ``linearize``.

    Attributes
    ----------
    noun : the parameter in words, in the singular.
    summary : the class that estimates and resamples it. If None, its influence values are resampled.
    unit_power : estimates carry this power of the data's units, and the data may be centred. None if unknown.
    columnwise : whether each column gives one estimate, from that column alone. If None, this is found by a trial.
    shift : ``shift(X, amounts)`` returns data whose parameter is lower by the (rows, 1 or d) amounts. None if there is
        no such map.
    flips : which quantity changes sign in a pair. It is "values" if negating the values negates the parameter, and
        otherwise "influence" or None.
    of_totals : whether it is unchanged when rows are replaced by their clusters' totals.
    min_rows : the rows needed for an estimate, and for its variance.
    stepwise : whether it moves in whole steps on coarse data, as a quantile does.
    proviso : a condition that the summary adds to its claim of large-sample validity.
    pure : whether it is known to keep no state, and so may run on threads.
    has_influence : whether it has ``linearize``.
    takes_residuals : whether it can be estimated from residuals on the covariates. None if unknown.
    robust : whether it is insensitive to outliers.
    of_clusters : maps a number of clusters to the object that linearizes it on their rows, if that number matters.
    family : its row in the table of what combines.
    bounds : the least and the greatest value that any data can give it.
    prepare : maps the pooled (rows, d) outcomes, once, to the values from which it is estimated.
    effect_scale : the scale on which its effects are contrasts. On any but the plain one, they are shown as ratios.
    when_sorted : a quicker formula than ``linearize`` for groups that are not resampled, if it has one.
    """

    noun: str
    summary: type[GroupSummary] | None = None
    unit_power: int | None = None
    columnwise: bool | None = None
    shift: Callable[[Array, Array], Array] | None = None
    flips: Literal["values", "influence"] | None = "influence"
    of_totals: bool = False
    min_rows: tuple[int, int] = (1, 2)
    stepwise: bool = False
    proviso: str = ""
    pure: bool = False
    has_influence: bool = True
    takes_residuals: bool | None = None
    robust: bool = False
    of_clusters: Callable[[int], Linearizable] | None = None
    family: Family = Family.OWN
    bounds: tuple[float, float] = (-np.inf, np.inf)
    prepare: Callable[[Array], Array] | None = None
    effect_scale: EffectScale = "plain"
    when_sorted: SortedFormula | None = None

    @property
    def is_mean(self) -> bool:
        return self.summary is MeanSummary

    @property
    def is_linear(self) -> bool:
        """Whether it is resampled as a mean is: it is a mean, or its influence values are resampled."""
        return self.summary in (None, MeanSummary)

    def spans_strata(self, design: Design) -> bool:
        """Whether a group's parameter is that of all its rows together, not an average of those of its cells.

        The median of one row is a mean, and the variance of one cluster misses how clusters differ. So small cells
        are not estimated one by one. The exception is a variance or a correlation of independent rows, which is always
        taken within strata.
        """
        is_within_strata = self.family in (Family.VARIANCE, Family.CORRELATION) and not design.has_clusters
        return self.has_influence and not self.is_mean and not is_within_strata and design.has_small_cells


MEAN = ParameterTraits(
    "mean",
    MeanSummary,
    family=Family.MEAN,
    unit_power=1,
    columnwise=True,
    shift=np.subtract,
    flips="values",
    pure=True,
    takes_residuals=True,
)


class Parameter(Protocol):
    """The members that this package needs from a parameter."""

    @property
    def traits(self) -> ParameterTraits: ...

    def linearize(self, sample: Array) -> tuple[Array, Array]: ...
