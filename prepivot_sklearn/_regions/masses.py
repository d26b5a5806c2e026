"""Three scorers of the regions' masses: the default, a plain statistic, and a bootstrap inside each permutation."""

from dataclasses import dataclass, replace

import numpy as np

from .._constants import TIE
from .._engine.plan import Plan
from .._estimation.columns import PooledColumns
from .._estimation.groups import Batch
from .._estimation.sampled import SampledBatch
from .._kernels.regions import ColumnGraph, Regions
from .._kernels.tally import Tally, tally
from .._numerics import BLOCK, Array
from .._numerics.lazy import lazy
from .._resampling.seeds import stream
from .._screening.scorers import bind_columns, in_chunks
from .._validation.dataset import Data
from ..prepivot import BootstrapPrepivot
from ..prepivot._rank_among_replicates import CountingRules, ReplicateRank
from ..prepivot._resample_scorer import ResampleScorer
from ..statistics import BaseStatistic
from ..statistics._scorer import Setting
from .explicit import as_scores, column_statistic
from .formula import FormulaScores
from .smoothness import Smoothness

# A block holds about _BLOCK_VALUES values. For wide data it still holds _EFFICIENT_PRODUCT data sets, which keeps the
# matrix products fast, unless that would exceed _LARGEST_BLOCK values.
_BLOCK_VALUES = BLOCK
_EFFICIENT_PRODUCT = 32
_LARGEST_BLOCK = 32 * BLOCK
# A bootstrap inside each permutation takes milliseconds, so a block holds few.
_BOOTSTRAPS_IN_BLOCK = 8


@dataclass(frozen=True)
class RegionRule:
    """The rule for a region: neighbours in the ``graph`` that pass the ``threshold`` on the ``alternative``'s side.

    Discrete data can give a statistic that equals the threshold. Such a value does not pass, however it is rounded.
    """

    graph: ColumnGraph
    threshold: float
    alternative: str

    def regions(self, scores: Array) -> Regions:
        """The regions of (B, d) scores."""
        return self.graph.regions(self._on_tested_side(scores), self.threshold * (1 + TIE))

    def largest_masses(self, scores: Array) -> Array:
        """(B,) the largest absolute mass in each data set of (B, d) scores."""
        return self.graph.largest_masses(self._on_tested_side(scores), self.threshold * (1 + TIE))

    def _on_tested_side(self, scores: Array) -> Array:
        if self.alternative == "greater":
            return np.asarray(np.maximum(scores, 0))
        if self.alternative == "less":
            return np.asarray(np.minimum(scores, 0))
        return scores


class MassScorer:
    """Scores blocks of arrangements by their largest mass.

    Attributes
    ----------
    observed : (1, rows) the arrangement of the data.
    block_size : how many arrangements to score at once.
    setting : the ``Setting`` with which the statistic was bound.
    """

    def __init__(self, rule: RegionRule, data: Data, plan: Plan) -> None:
        self.rule = rule
        self.observed = data.design.observed[None]
        self.setting: Setting = plan.setting(data.design, columns="each")
        n_rows, n_columns = data.X.shape
        in_cache = max(_BLOCK_VALUES // (n_rows + n_columns), _EFFICIENT_PRODUCT)
        self.block_size: int = max(min(in_cache, _LARGEST_BLOCK // (n_rows + rule.graph.size)), 1)

    def observed_scores(self) -> Array:
        """(d,) each column's score on the data."""
        raise NotImplementedError

    def evaluate(self, arrangements: Array) -> tuple[Array, Array]:
        """The (P,) rank of each arrangement's largest absolute mass, and the (P,) masses that the user is shown."""
        raise NotImplementedError

    def ranks_of(self, masses: Array) -> Array:
        """The ranks of the observed regions' absolute masses. Without prepivoting, they are the masses themselves."""
        return masses


class DefaultMasses(MassScorer):
    """The masses of the formula's normal scores, scaled to the smoothness of the observed comparison."""

    def __init__(self, rule: RegionRule, data: Data, plan: Plan, columns: PooledColumns) -> None:
        super().__init__(rule, data, plan)
        data.grouping.require_units(2, "to estimate its variance")
        self._formula = FormulaScores(columns, data.design)
        # Flipped signs leave each row as smooth as it was.
        self._smoothness = None if data.design.flips_signs else Smoothness(columns.values, data.design)
        self._observed_scale = self._smoothness.scales(self.observed) if self._smoothness else 1.0
        self._seed = plan.seed

    def observed_scores(self) -> Array:
        return np.asarray(self._formula.permuted(self.observed)[0])

    def evaluate(self, arrangements: Array) -> tuple[Array, Array]:
        masses = self.rule.largest_masses(self._formula.permuted(arrangements, self.rule.threshold))
        if self._smoothness:
            masses *= self._smoothness.scales(arrangements) / self._observed_scale
        return masses, masses

    def resampled(self, span: range) -> Array:
        """The largest absolute masses of the bootstrap resamples with these numbers."""
        rng = stream(self._seed, "resamples", span.start)
        return self.rule.largest_masses(self._formula.resampled(rng, len(span), self.rule.threshold))


class PlainMasses(MassScorer):
    """The masses of an explicit statistic's values in the ``varying`` columns, which are only permuted."""

    def __init__(self, rule: RegionRule, data: Data, plan: Plan, statistic: BaseStatistic, varying: Array) -> None:
        super().__init__(rule, data, plan)
        self._statistic = statistic
        self._chunks = [
            (chunk, bind_columns(statistic, data.columns(chunk), self.setting)) for chunk in in_chunks(varying, data)
        ]
        self.block_size = min([self.block_size, *(scorer.block_size for _, scorer in self._chunks)])

    def _scores(self, arrangements: Array) -> Array:
        scores = np.zeros((len(arrangements), self.rule.graph.n_columns))
        for chunk, scorer in self._chunks:
            scores[:, chunk] = as_scores(self._statistic, scorer.evaluate(arrangements).value()).T
        return scores

    def observed_scores(self) -> Array:
        return np.asarray(self._scores(self.observed)[0])

    def evaluate(self, arrangements: Array) -> tuple[Array, Array]:
        masses = self.rule.largest_masses(self._scores(arrangements))
        return masses, masses


class PrepivotedMasses(MassScorer):
    """Each arrangement's largest mass is ranked among the largest masses of its own bootstrap resamples."""

    def __init__(self, rule: RegionRule, data: Data, plan: Plan, statistic: BootstrapPrepivot, varying: Array) -> None:
        super().__init__(rule, data, plan)
        self.setting = replace(self.setting, columns="steps", width=len(varying))
        scorer = statistic.bind(data.columns(varying), self.setting)
        assert isinstance(scorer, ResampleScorer)
        self._scorer = scorer
        self._inner = column_statistic(statistic)
        self._varying = varying
        self._rules = CountingRules(signed=False, break_ties=statistic.break_ties)
        self.block_size = min(self.block_size, _BOOTSTRAPS_IN_BLOCK)

    def _scores(self, groups: Batch) -> Array:
        """The (data sets, d) scores of a batch of groups."""
        with np.errstate(all="ignore"):
            values = self._scorer.inner(groups).value().reshape(len(self._varying), -1)
        scores = np.zeros((values.shape[1], self.rule.graph.n_columns))
        scores[:, self._varying] = as_scores(self._inner, values).T
        return scores

    def _resampled(self, groups: SampledBatch) -> Array:
        """(B,) the largest absolute masses of one data set's resamples."""
        with np.errstate(all="ignore"):
            parts = self._scorer.replicates(groups, 0, np.float64)
            return np.concatenate([self.rule.largest_masses(self._scores(part)) for part in parts])

    @lazy
    def observed_resamples(self) -> Array:
        """(B,) the largest absolute masses of the resamples of the data."""
        return self._resampled(self._scorer.pool(self.observed))

    def _ranks(self, masses: Array, resampled: Array) -> Array:
        """Rank each of (m,) masses within its row of (m, B) resampled masses. A mass of zero gets the lowest rank."""
        counts = Tally(*tally(masses, resampled))
        ranks = ReplicateRank.from_tally(self._rules, masses, counts, np.zeros(len(masses))).rank()
        return np.where(masses > 0, ranks, -np.inf)

    def observed_scores(self) -> Array:
        return np.asarray(self._scores(self._scorer.pool(self.observed))[0])

    def evaluate(self, arrangements: Array) -> tuple[Array, Array]:
        each = [self._scorer.pool(arrangement[None]) for arrangement in arrangements]
        masses = self.rule.largest_masses(np.concatenate([self._scores(groups) for groups in each]))
        return self._ranks(masses, np.array([self._resampled(groups) for groups in each])), masses

    def ranks_of(self, masses: Array) -> Array:
        return self._ranks(masses, np.tile(self.observed_resamples, (len(masses), 1)))
