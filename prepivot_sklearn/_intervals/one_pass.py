"""The default test's p-value at any shift, from one pass over the permutations.

A shifted value is x + t·u, where u is the same for all rows of an observed group. So a permuted group's sums of
values, squares and cubes are polynomials in t, whose coefficients are sums of the products xᵃuᵇ.
"""

from dataclasses import dataclass
from math import comb, log2

import numpy as np

from .._constants import TIE_IN_WELCH_FORMULA
from .._engine.counting import TailCounts
from .._engine.loop import permute
from .._engine.pvalues import floored
from .._estimation.estimand import linearized_data
from .._estimation.tallies import Tallies
from .._kernels.marked import marked_sums
from .._numerics import BLOCK, Array, batches
from .._resampling.arrangements import Arrangements
from .._resampling.design import Design
from ..prepivot import WelchPrepivot
from ..prepivot._welch import WelchRule
from ..prepivot._welch_formula import Moments
from .margins import MarginTest
from .shifts import shifts

# The exponents (a, b) of the products.
_POWERS = [(a, b) for a in range(4) for b in range(4 - a) if a + b]
# The sums of all permutations are kept, up to this many (128 MiB).
_MOST_SUMS = 2**24
# A variance below this share of the mean square is rounding error, and counts as zero.
_CANCELLED = 1e-12
# The products are summed this many at a time, which is few enough for the fast method of table look-ups.
_AT_ONCE = 4


def _block_size(n_rows: int) -> int:
    """The arrangements in a block: about a megabyte of labels, and a power of two, as pages of arrangements are."""
    return 1 << min(max(round(log2(8 * BLOCK / n_rows)), 4), 12)


@dataclass(frozen=True)
class _PermutedMeans:
    """The task of a worker, which gives the (k, products, P) means of the products over each permuted group."""

    products: Array
    design: Design
    arrangements: Arrangements

    def _over(self, member: Array) -> Array:
        parts = batches(len(self.products), _AT_ONCE)
        return np.concatenate([marked_sums(self.products[part], member, self.design.strata)[0] for part in parts])

    def means(self, labels: Array) -> Array:
        groups = range(self.design.n_groups - 1)
        sums = [self._over(labels == group) for group in groups]
        rest = self.products.sum(axis=1)[:, None] - sum(sums)
        return np.asarray(np.stack([*sums, rest]) / self.design.sizes[:, None, None])

    def __call__(self, span: range) -> tuple[Array]:
        return (self.means(self.arrangements[span]),)


class OnePass:
    """A fast replacement for ``MarginTest.permutation_pvalue``, in which a shift costs only as much as the formula."""

    def __init__(self, margin_test: MarginTest, values: Array, arrangements: Arrangements) -> None:
        design = margin_test.data.design
        plan = margin_test.plan
        self._margin_test = margin_test
        self._exact = arrangements.exact
        self._scale = float(margin_test.effects.scale[0])
        self._rule = WelchRule.from_design(margin_test.statistic.traits.contrast, design, plan.setting(design))
        self._sizes = design.sizes[:, None].astype(float)

        # The values are measured in standard errors from the estimate, so that shifts near a limit lose no digits.
        per_unit = shifts(margin_test.statistic, margin_test.data, np.ones(1))[design.labels, 0]
        x = values - per_unit * margin_test.estimate
        x = (x - x.mean()) / self._scale
        # Of two groups only the first is shifted, so every power of u is a multiple of u itself.
        self._unit = float(np.abs(per_unit).max() if design.n_groups > 2 else per_unit[design.labels == 0][0])
        self._highest = 3 if design.n_groups > 2 else 1
        self._summed = [(a, b) for a, b in _POWERS if b <= self._highest]
        of_x = [np.ones(len(x)), x, x * x, x * x * x]
        products = np.array([of_x[a] * (per_unit / self._unit) ** b for a, b in self._summed])

        work = _PermutedMeans(products, design, arrangements)
        blocks = [work.means(design.labels[None])]

        def keep(block: Array) -> bool:
            blocks.append(block)
            return False

        spans = range(0, arrangements.size, _block_size(len(x)))
        permute(work, spans, keep, plan, thread_safe=True, advance=lambda _: None)
        self._means = np.concatenate(blocks, axis=-1)

    @classmethod
    def if_applicable(cls, margin_test: MarginTest, arrangements: Arrangements) -> "OnePass | None":
        """Make the pass if it applies, and otherwise return None.

        It applies to the default test of free groups whose shifted parameter is a mean, unless that test tallies tied
        values or the sums would take too much memory.
        """
        data = margin_test.data
        parameter = margin_test.statistic.traits.parameter
        traits = parameter.traits
        is_mean_when_shifted = (traits.is_mean or traits.shift is None) and traits.effect_scale != "logit"
        if not (type(margin_test.statistic) is WelchPrepivot and data.design.is_free and is_mean_when_shifted):
            return None
        if arrangements.size * data.design.n_groups * len(_POWERS) > _MOST_SUMS:
            return None
        values = data.X if parameter.traits.is_mean else linearized_data(parameter, data).X
        if Tallies.from_values(values.T, data.design):
            return None
        return cls(margin_test, values[:, 0], arrangements)

    def _moments(self, t: float) -> Moments:
        """The (k, 1 + P) moments at the shift ``t``: of the observed groups first, and then of the permuted ones."""
        coefficients = np.zeros((3, len(self._summed)))
        for a, b in _POWERS:
            product = self._summed.index((a, min(b, self._highest)))
            coefficients[a + b - 1, product] += comb(a + b, b) * (t * self._unit) ** b
        mean, square, cube = (coefficients @ self._means).swapaxes(0, 1)
        second = square - mean * mean
        third = cube - mean * (square + 2 * second)
        varies = second > _CANCELLED * square
        n = self._sizes
        return Moments(mean, second * varies / (n - 1), third * varies / (n * n), n - 1, _CANCELLED)

    def permutation_pvalue(self, value: float, direction: str) -> float:
        moments = self._moments((self._margin_test.estimate - value) / self._scale)
        rank = self._rule.rank(moments) * (1 if direction == "greater" else -1)
        tails = TailCounts(1, self._margin_test.plan.stop_after, self._exact)
        tails.add(rank[None, 1:] >= rank[0] - TIE_IN_WELCH_FORMULA * (1 + abs(rank[0])))
        observed = moments._replace(
            estimate=moments.estimate[:, :1],
            variance=moments.variance[:, :1],
            third_cumulant=moments.third_cumulant[:, :1],
        )
        return floored(float(tails.pvalues[0]), float(self._rule.formula_floor(observed).least(direction)[0]))
