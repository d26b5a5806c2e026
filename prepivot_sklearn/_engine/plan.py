"""A test's settings, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._resampling.design import Design
from .._resampling.seeds import as_seed
from .._validation.options import check_between, check_choice, check_count, check_flag, check_running
from .._validation.storage import stored
from ..statistics._scorer import Setting

MAX_PERMUTATIONS = 10**9


@stored
@dataclass(frozen=True)
class Plan:
    """What is asked of the permutations, with the seed drawn. ``null_value`` is a number, or one for each column."""

    n_permutations: int | str
    alternative: str
    stop_after: int | None
    seed: int
    n_jobs: int | None
    progress: bool
    null_value: Any = 0.0

    @classmethod
    def of(cls, test: Any) -> "Plan":
        if not (isinstance(test.n_permutations, str) and test.n_permutations == "all"):
            check_count("n_permutations", test.n_permutations, otherwise=", or 'all'")
            if test.n_permutations > MAX_PERMUTATIONS:
                raise ValueError(f"n_permutations is {test.n_permutations:,}, and the limit is {MAX_PERMUTATIONS:,}.")
        check_choice("alternative", test.alternative, ("two-sided", "greater", "less"))
        if test.stop_after is not None:
            check_count("stop_after", test.stop_after, otherwise=", or None")
        check_running(test.n_jobs, test.progress)
        check_flag("one_sample", test.one_sample)
        for value in list(test.null_value) if np.ndim(test.null_value) == 1 else [test.null_value]:
            check_between("null_value", value)
        null_value = np.array(test.null_value, float) if np.ndim(test.null_value) else float(test.null_value)
        seed = as_seed(test.random_state)
        return cls(test.n_permutations, test.alternative, test.stop_after, seed, test.n_jobs, test.progress, null_value)

    def directions(self, signed: bool = True) -> list[str]:
        """The tails that can reject. An unsigned statistic has only one."""
        return ["greater", "less"][: 1 + signed] if self.alternative == "two-sided" else [self.alternative]

    def check_direction(self, statistic: Any) -> None:
        if self.alternative != "two-sided" and not statistic.signed:
            raise ValueError(
                f"alternative={self.alternative!r} needs a signed statistic, such as WelchT() on two groups and one "
                f"column, LinearContrast on more, or FunctionStatistic(func, signed=True). {statistic!r} is unsigned: "
                "it has one rejecting tail, and takes only 'two-sided'."
            )

    def null_values(self, n_columns: int) -> Any:
        """(d,) one for each column."""
        if np.size(self.null_value) not in (1, n_columns):
            raise ValueError(
                f"null_value must be a number, or one for each of {n_columns:,} columns; got {self.null_value}."
            )
        return np.broadcast_to(self.null_value, n_columns)

    def setting(self, design: Design, **options: Any) -> Setting:
        """What to bind a statistic for."""
        total = min(design.moves.count, MAX_PERMUTATIONS)
        asked = int(max(total, 999) if self.n_permutations == "all" else self.n_permutations)
        return Setting(asked, int(min(total, asked)), self.alternative, **options)
