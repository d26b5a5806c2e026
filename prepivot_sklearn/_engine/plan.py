"""The checked arguments of a test."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, Protocol

import numpy as np

from .._constants import AUTO_PERMUTATIONS_RESERVE, TIE
from .._numerics import Array
from .._numerics.types import Label, Unchecked
from .._resampling.design import Design
from .._resampling.seeds import Seed, as_seed
from .._validation.options import check_choice, check_count, check_flag, check_running, warn
from .._validation.storage import stored
from ..parameters._scaled import effect_scale_of
from ..statistics import BaseStatistic
from ..statistics._scorer import Setting
from .null_values import NullLabels, NullValue, in_order_of, read_null_ratio, read_null_value

MAX_PERMUTATIONS = 10**9
ALTERNATIVES = ("two-sided", "greater", "less", "equivalence")
# The default number of permutations. An enumeration resamples each arrangement at least as often as this many would.
_USUAL_PERMUTATIONS = 999


class PermutationOptions(Protocol):
    """The arguments that every test has."""

    statistic: Unchecked
    n_permutations: int | str
    alternative: str
    null_value: Unchecked
    null_ratio: Unchecked
    one_sample: bool
    stop_after: int | None
    n_jobs: int | None
    random_state: Seed
    progress: bool


def _checked_number(n_permutations: int | str) -> int | str:
    """A number of permutations, or "all". For one hypothesis, "auto" is the usual number."""
    if isinstance(n_permutations, str) and n_permutations in ("all", "auto"):
        return "all" if n_permutations == "all" else _USUAL_PERMUTATIONS
    check_count("n_permutations", n_permutations, otherwise=", or 'all' or 'auto'")
    if int(n_permutations) > MAX_PERMUTATIONS:
        raise ValueError(f"n_permutations is {n_permutations:,}, and the limit is {MAX_PERMUTATIONS:,}.")
    return n_permutations


def _checked_null_value(test: PermutationOptions) -> NullValue:
    """The null value on the scale that is tested, on which a ratio is its logarithm."""
    is_unset = isinstance(test.null_value, Real) and test.null_value == 0
    if test.null_ratio is not None:
        if not is_unset:
            raise ValueError(
                f"Pass null_value or null_ratio, not both; got null_value={test.null_value!r} and "
                f"null_ratio={test.null_ratio!r}."
            )
        return read_null_ratio(test.null_ratio, test.alternative)
    scale = effect_scale_of(test.statistic)
    if is_unset and scale != "plain" and test.alternative == "equivalence":
        return read_null_ratio(None, test.alternative)
    if test.one_sample and scale == "log" and not is_unset:
        # One sample is compared with a value of the parameter itself.
        return read_null_ratio(test.null_value, test.alternative, "null_value")
    null_value = read_null_value(test.null_value, test.alternative)
    if scale != "plain" and test.alternative == "equivalence":
        _warn_if_margins_are_ratios(null_value.values)
    return null_value


def _warn_if_margins_are_ratios(log_margins: float | Array) -> None:
    """Warn of margins on a logarithm that lie either side of 1, and not of 0, as margins on the ratio itself would."""
    low, high = np.reshape(log_margins, (2, -1))
    if np.all((low > 0) & (low < 1) & (high > 1)):
        warn(
            "null_value is the logarithm of the ratio, so these margins ask for a ratio between "
            f"{np.exp(low[0]):.3g} and {np.exp(high[0]):.3g}. For margins on the ratio itself, pass "
            f"null_ratio=({low[0]:g}, {high[0]:g})."
        )


@stored
@dataclass(frozen=True)
class Plan:
    """A test's checked arguments about its permutations and its null hypothesis, with the seed already drawn.

    ``null_value`` is a number, or one for each column, whose names may be in ``null_labels``. For equivalence, its
    first axis holds the low bound and the high one. It is a contrast on the scale on which the parameter is tested. But
    if ``of_ratio`` is true, it is the logarithm of the ratio of two parameters that are tested on the plain scale.
    """

    n_permutations: int | str
    alternative: str
    stop_after: int | None
    seed: int
    n_jobs: int | None
    progress: bool
    null_value: float | Array = 0.0
    null_labels: NullLabels = None
    of_ratio: bool = False

    @classmethod
    def of(cls, test: PermutationOptions) -> "Plan":
        n_permutations = _checked_number(test.n_permutations)
        check_choice("alternative", test.alternative, ALTERNATIVES)
        if test.stop_after is not None:
            check_count("stop_after", test.stop_after, otherwise=", or None")
        check_running(test.n_jobs, test.progress)
        check_flag("one_sample", test.one_sample)
        null_value = _checked_null_value(test)
        return cls(
            n_permutations=n_permutations,
            alternative=test.alternative,
            stop_after=test.stop_after,
            seed=as_seed(test.random_state),
            n_jobs=test.n_jobs,
            progress=test.progress,
            null_value=null_value.values,
            null_labels=null_value.labels,
            of_ratio=test.null_ratio is not None and effect_scale_of(test.statistic) == "plain",
        )

    @property
    def has_margin(self) -> bool:
        """Whether any null value is other than zero."""
        return bool(np.any(self.null_value))

    def with_enough_permutations(self, level: float, stop_after: int) -> "Plan":
        """The plan with enough permutations for a p-value well below ``level``: 999, 9,999, 99,999 and so on.

        If that is more than 999, a hypothesis stops after ``stop_after`` permutations as extreme as its data, unless
        the plan has a rule of its own. The number does not depend on the data, so the test stays exact.
        """
        n_tails = 2 if self.alternative == "two-sided" else 1
        needed = n_tails * AUTO_PERMUTATIONS_RESERVE / level
        enough = _USUAL_PERMUTATIONS
        while enough + 1 < needed * (1 - TIE) and 10 * enough + 9 <= MAX_PERMUTATIONS:
            enough = 10 * enough + 9
        if self.n_permutations == "all" or int(self.n_permutations) >= enough:
            return self
        if enough == _USUAL_PERMUTATIONS:
            return replace(self, n_permutations=enough)
        return replace(self, n_permutations=enough, stop_after=self.stop_after or stop_after)

    def sides(self) -> list["Plan"]:
        """The tests that must all reject: this one, or for equivalence a one-sided test of each bound."""
        if self.alternative != "equivalence":
            return [self]
        low, high = np.asarray(self.null_value)
        return [
            replace(self, alternative="greater", null_value=low),
            replace(self, alternative="less", null_value=high),
        ]

    def directions(self, signed: bool = True) -> list[str]:
        """The tails that can reject. An unsigned statistic has only one."""
        if self.alternative != "two-sided":
            return [self.alternative]
        return ["greater", "less"] if signed else ["greater"]

    def check_direction(self, statistic: BaseStatistic) -> None:
        if self.alternative != "two-sided" and not statistic.signed:
            raise ValueError(
                f"alternative={self.alternative!r} needs a signed statistic, such as WelchT() on two groups and one "
                f"column, LinearContrast on more, or FunctionStatistic(func, signed=True). {statistic!r} is unsigned: "
                "it has one rejecting tail, and takes only 'two-sided'."
            )

    def for_columns(self, names: list[Label]) -> "Plan":
        """The same plan, with labelled null values put in the order of these columns."""
        if self.null_labels is None:
            return self
        values = in_order_of(NullValue(self.null_value, self.null_labels), names)
        return replace(self, null_value=values, null_labels=None)

    def null_values(self, names: list[Label]) -> Array:
        """The (d,) null value of each column. For equivalence, call this on each of the plan's ``sides``."""
        values = self.for_columns(names).null_value
        if np.size(values) not in (1, len(names)):
            raise ValueError(
                f"null_value must be a number, or one for each of {len(names):,} columns, and so must null_ratio; got "
                f"{np.size(values):,} values. Two bounds need alternative='equivalence'."
            )
        return np.broadcast_to(values, len(names))

    def setting(
        self,
        design: Design,
        *,
        columns: Literal["each", "steps"] | None = None,
        width: int = 1,
        far_tail: bool = False,
        may_tally: bool = False,
    ) -> Setting:
        """The ``Setting`` with which a statistic is bound for this plan."""
        total = min(design.moves.count, MAX_PERMUTATIONS)
        asked = int(max(total, _USUAL_PERMUTATIONS) if self.n_permutations == "all" else self.n_permutations)
        return Setting(asked, int(min(total, asked)), self.alternative, columns, width, far_tail, may_tally)
