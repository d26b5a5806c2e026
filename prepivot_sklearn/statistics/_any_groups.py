"""Statistics that have a sign for two groups, and are a χ² for more."""

from collections.abc import Callable

from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import show_all
from ..parameters._base import check_estimable
from ._base import BaseStatistic
from ._scorer import Scores, Setting


class SignedForTwoGroups(BaseStatistic):
    """Base class of statistics that are signed only for two groups. Two groups are assumed until data are seen."""

    _n_groups_seen = 2

    @property
    def signed(self) -> bool:  # type: ignore[override]
        return self._n_groups_seen == 2

    def adapt_to(self, data: Data) -> None:
        self._n_groups_seen = data.design.n_groups

    def _check_design(self, data: Data, setting: Setting) -> None:
        check_estimable(self.traits.parameter, data)
        if data.design.n_groups > 2 and setting.alternative != "two-sided":
            raise ValueError(
                f"alternative={setting.alternative!r} needs two groups, and the labels name "
                f"{show_all(data.grouping.classes)}. {type(self).__name__} compares more without a direction. For "
                "one-sided tests, use PairwisePermutationTest."
            )


def signed_scores(value: Array, distribution: Callable[[Array], Array]) -> Scores:
    """The scores of (P,) values that follow a symmetric ``distribution`` function in large samples."""

    def pvalue(direction: str) -> Array:
        return distribution(-value if direction == "greater" else value)

    return Scores(value, lambda: value, formula=pvalue)
