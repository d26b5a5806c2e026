"""How a screen tests its columns, given the user's statistic and correction."""

from dataclasses import dataclass

from .._defaults.screen import ColumnTest, column_test_for, default_by_column
from .._engine.arguments import StatisticLike, as_statistic, names_default
from .._engine.plan import Plan
from .._validation.dataset import Data
from ..statistics import BaseStatistic, EachColumn
from ..statistics._base import prepared
from ..statistics._estimator import with_own_fit_by_column


@dataclass(frozen=True)
class Procedure:
    """The choices about a screen that are made before any column is tested.

    Attributes
    ----------
    test : the statistics that are permuted, with their seeds set.
    counts_maxima : whether the columns' maxima are counted too, for Westfall and Young's steps.
    far_tail : whether the columns' floors are those for use far below 5%.
    as_single : whether there is only one column, which then gets the same test as from ``PermutationTest``.
    """

    test: ColumnTest
    counts_maxima: bool
    far_tail: bool
    as_single: bool

    @classmethod
    def choose(cls, given: StatisticLike, data: Data, plan: Plan, stepdown: bool, share_rows: bool) -> "Procedure":
        """The procedure for the ``given`` statistic. Only columns that ``share_rows`` can share permutations."""
        if names_default(given):
            given = default_by_column(given, data)
        test = column_test_for(given if isinstance(given, EachColumn) else as_statistic(given), data)
        chosen = with_own_fit_by_column(test.statistic, data, plan.seed)
        if chosen is not test.statistic:
            test = column_test_for(chosen, data)
        plan.check_direction(test.statistic)
        is_alone = len(data.names) == 1
        as_single = is_alone and (test.doubles_tail or test.has_formula)
        return cls(
            test=_prepared(test, data, plan.seed),
            counts_maxima=stepdown and share_rows and not as_single and plan.alternative != "equivalence",
            # Holm's rule needs p-values as far into the tail as a false discovery rate does, and has no permuted
            # maximum to calibrate them.
            far_tail=not (is_alone or (stepdown and share_rows)),
            as_single=as_single,
        )

    @property
    def maxima(self) -> BaseStatistic | None:
        """The prepivoter of the step-down maxima, if there is one."""
        return self.test.maxima if self.counts_maxima else None


def _prepared(test: ColumnTest, data: Data, seed: int) -> ColumnTest:
    statistic = prepared(test.statistic, data, seed)
    if test.maxima is test.statistic:
        return test._replace(statistic=statistic, maxima=statistic)
    maxima = None if test.maxima is None else prepared(test.maxima, data, seed)
    return test._replace(statistic=statistic, maxima=maxima)
