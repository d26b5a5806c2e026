"""The ANOVA-type statistic, prepivoted by Box's F: for blocks and repeated measures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from .._constants import PVALUE_RANKED_BY_EFFECT
from .._estimation.columns import warn_of_constants
from .._estimation.log_odds import needs_log_odds
from .._numerics import EPS, Array, scale_of
from .._numerics.ties import Precision
from .._numerics.types import ArrayLike
from .._validation.dataset import Data
from .._validation.options import check_count, check_flag, plural
from ..parameters import BaseParameter
from ..parameters._base import check_estimable
from ._anova_type_formula import BoxF, box_f, wald_statistic
from ._anova_type_layouts import AcrossBlocks, BetweenGroups, FlippedSigns, SampleMaker, WithinSubjects
from ._anova_type_sums import sums_of
from ._base import BaseStatistic
from ._contrasts import GroupWeightsMixin, basis_of, read_contrast
from ._scorer import Scorer, Scores, Setting, StatisticTraits

# A centred difference of two stored numbers has a rounding error of up to about this many units in the last place.
_ROUNDING_STEPS = 3
# The relative rounding error of long sums of products, and of earlier steps such as standardizing.
_ARITHMETIC = 1e-10
# The rounding error is taken to be at most this share of the spread, however coarsely an outcome is stored.
_MOST_ROUNDING = 3e-3
# Each block of arrangements has a fixed cost, which this many batches share.
_BATCHES_IN_BLOCK = 8
_LEAST_PVALUE = float(np.finfo(float).tiny)


class AnovaTypePrepivot(GroupWeightsMixin, BaseStatistic):
    """One minus the p-value of the ANOVA-type statistic of the means (Brunner, Dette and Munk, 1997).

    The statistic is the squared length of the contrasts over the trace of their covariance. It is referred to Box's
    F, with degrees of freedom estimated as Huynh and Feldt's are. Nothing is inverted, so there may be more visits
    than subjects, and neither the groups' names nor the outcomes' units matter. Permuting within subjects is not
    valid alone if the covariances are unequal, so a test reports the larger of the permutation p-value and the
    formula's.

    It is the default for three or more groups in blocks, and for terms of repeated measures that are more than one
    number. A test's ``results_`` then has ``f_statistic``, ``numerator_df`` and ``denominator_df``, and its
    ``base_statistic`` is the Wald χ² of the same contrasts, with a Moore-Penrose inverse.

    Parameters
    ----------
    contrast : array-like of shape (r, k) or (k,), optional
        As in :class:`WaldType`.
    within : tuple of int, optional
        :class:`FactorialPermutationTest` sets this to the numbers of levels of a term's repeated factors. Each row is
        then a subject, and holds its Helmert contrasts of those factors, with the outcomes changing fastest. Where
        signs would be flipped, those levels are permuted within each subject. None makes each column an outcome.
    flip_signs : bool, default=False
        Flip each subject's signs even if ``within`` is given. Flipping gives fewer arrangements, and is exact for
        symmetric contrasts.
    parameter : Mean, GeometricMean or Odds, optional
        Which mean is compared. Odds are only tested for being equal in all groups.

    Examples
    --------
    >>> from prepivot_sklearn import AnovaTypePrepivot, PermutationTest
    >>> crop = [5.1, 5.9, 7.2, 4.0, 4.6, 6.3, 6.2, 7.3, 8.1, 5.5, 5.8, 7.7]
    >>> test = PermutationTest(AnovaTypePrepivot(), n_permutations="all")
    >>> test.fit(crop, list("abc") * 4, strata=[0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3]).pvalue_
    0.009...
    """

    def __init__(
        self,
        *,
        contrast: ArrayLike = None,
        within: Sequence[int] | None = None,
        flip_signs: bool = False,
        parameter: BaseParameter | None = None,
    ) -> None:
        self.contrast = contrast
        self.within = within
        self.flip_signs = flip_signs
        self.parameter = parameter

    @property
    def _traits(self) -> StatisticTraits:
        rows = None if self.contrast is None else read_contrast("contrast", self.contrast)
        return StatisticTraits("the ANOVA-type statistic", "χ²", contrast=rows, unit_free=True, pivotal=True, pure=True)

    def bind(self, data: Data, setting: Setting) -> Scorer:
        self._check_use(data, setting)
        levels = self._checked_levels(len(data.names))
        scaled = _scaled(data, math.prod(count - 1 for count in levels))
        if setting.columns:
            return _ColumnScorer(self, self._layout(scaled.values, data, levels, may_reorder=False), scaled.rounding)
        kept = _informative(scaled, data)
        # Where arrangements may not be drawn as counts, they must be the design's own, as in a Pipeline.
        layout = self._layout(scaled.values[..., kept], data, levels, may_reorder=setting.may_tally)
        return AnovaTypeScorer(self, layout, scaled.rounding[kept].max())

    def _check_use(self, data: Data, setting: Setting) -> None:
        name = type(self).__name__
        design = data.design
        if setting.depth or setting.skewed or setting.columns == "steps":
            raise ValueError(f"{name} is prepivoted already, and can't be wrapped or resampled.")
        if design.is_slope:
            raise ValueError(f"{name} compares groups, and takes no predictor. For a slope, use WelchPrepivot().")
        if setting.columns and self.within is not None:
            raise ValueError(f"{name} takes no within= in a featurewise test, where each column is an outcome.")
        check_flag("flip_signs", self.flip_signs)
        parameter = self.traits.parameter
        check_estimable(parameter, data)
        self._check_groups(data)
        if not parameter.traits.is_mean:
            raise ValueError(f"{name} compares means, and not a {parameter.traits.noun}. Use WaldType(), prepivoted.")
        if parameter.traits.effect_scale == "logit" and needs_log_odds(self.traits.contrast, data).any():
            raise ValueError(f"{name} only tests that all groups have the same odds. Use WaldType(Odds()), prepivoted.")
        if design.has_covariates and design.has_lone_cells:
            raise ValueError(
                "covariates can't be combined with blocks that hold one row of a group, for three or more groups. "
                "Leave them out, or take a baseline from the outcome first."
            )
        if design.is_adjusted and not design.has_lone_cells:
            raise ValueError(f"{name} takes no covariates, and clusters only in blocks. Use WaldType(), prepivoted.")
        if not design.has_lone_cells:
            data.grouping.require_units(2, "for a variance")

    def _checked_levels(self, n_columns: int) -> list[int]:
        if self.within is None:
            return []
        if not np.iterable(self.within):
            raise ValueError(f"within must be a tuple of numbers of levels, such as (4,); got {self.within!r}.")
        for count in self.within:
            check_count("Each number of levels in within", count, minimum=2)
        n_contrasts = math.prod(count - 1 for count in self.within)
        if n_columns % n_contrasts:
            raise ValueError(
                f"within={self.within!r} makes {n_contrasts:,} contrasts of each outcome, but X has "
                f"{plural(n_columns, 'column')}. For repeated measures, use FactorialPermutationTest with subjects=."
            )
        return [int(count) for count in self.within]

    def _layout(self, values: Array, data: Data, levels: list[int], may_reorder: bool) -> SampleMaker:
        design = data.design
        rows = values.reshape(len(values), -1)
        if design.flips_signs and may_reorder and not self.flip_signs and max(levels, default=2) > 2:
            return WithinSubjects.of_contrasts(values, levels, design)
        if design.flips_signs:
            return FlippedSigns(rows, design)

        contrast = self.traits.contrast
        basis = helmert(design.n_groups) if contrast is None else basis_of(contrast)
        if not design.has_lone_cells:
            return BetweenGroups(rows, design, basis)
        is_complete = not design.has_clusters and design.table.max() == 1
        if not (is_complete and may_reorder and len(basis) == design.n_groups - 1):
            return AcrossBlocks(rows, design, basis)
        # Complete blocks are subjects by another name, and get the very same arrangements.
        profiles = rows[np.lexsort((design.labels, design.stratum))].reshape(*design.table.shape, -1)
        return WithinSubjects(profiles, np.array([len(profiles)]), np.ones(1))


class _ScaledContrasts(NamedTuple):
    """The values that are compared, on a common scale.

    ``values`` (rows, contrasts, outcomes) have a mean square of 1 in each outcome, or are zero if that outcome is
    ``constant``.

    ``rounding`` (outcomes,) is the largest rounding error of one value.
    """

    values: Array
    rounding: Array
    constant: Array


def _scaled(data: Data, n_contrasts: int) -> _ScaledContrasts:
    """Centre the values that are compared, and divide each outcome by a spread that no arrangement changes."""
    design = data.design
    X = data.X
    spacing = data.rounding[0]
    if data.shift is not None:
        X = X - data.shift.reshape(design.n_groups, -1)[design.to_rows(design.labels)]
        spacing = spacing + np.spacing(np.abs(data.shift).max(axis=0))

    n_outcomes = X.shape[1] // n_contrasts
    unit = scale_of(X.reshape(-1, n_outcomes))
    values = X.reshape(len(X), n_contrasts, n_outcomes) / unit
    if design.flips_signs:
        values = values[::2] - values[1::2]
    else:
        strata = design.row_strata
        # Measured from one of its own rows first, a constant stratum is exactly zero.
        values = values - values[strata.starts].repeat(strata.sizes, axis=0)
        values = np.ascontiguousarray(strata.centred(values.T).T)

    rounding = _ROUNDING_STEPS * spacing.reshape(n_contrasts, n_outcomes).max(axis=0) / unit
    constant = np.abs(values).max(axis=(0, 1)) <= rounding
    spread = np.where(constant, np.inf, np.sqrt(np.square(values).mean(axis=(0, 1))))
    return _ScaledContrasts(values / spread, np.minimum(rounding / spread, _MOST_ROUNDING), constant)


def _informative(scaled: _ScaledContrasts, data: Data) -> Array:
    """The positions of the outcomes that vary, or the first outcome if none does. Constant ones cause a warning."""
    warn_of_constants(data.names[: len(scaled.constant)], scaled.constant, data.design)
    return np.zeros(1, np.intp) if scaled.constant.all() else np.flatnonzero(~scaled.constant)


class AnovaTypeScorer(Scorer):
    """Ranks arrangements by the p-value of Box's F, which is also a floor under the test's p-value."""

    # A rank is minus the logarithm of a uniform p-value, which has a standard deviation of 1.
    rank_spread = 1.0

    def __init__(self, statistic: BaseStatistic, layout: SampleMaker, rounding: Array) -> None:
        # The layout gathers its samples in smaller batches, so a block need only hold the arrangements and their sums.
        n_samples = len(layout.sizes)
        size = layout.n_values / _BATCHES_IN_BLOCK + n_samples * (n_samples + layout.dimension**2)
        super().__init__(statistic, layout.observed, Precision(rounding + _ARITHMETIC, _ARITHMETIC), size)
        self.moves = layout.moves
        self.n_alike = layout.n_alike
        self._layout = layout
        self._rounding = rounding

    def evaluate(self, arrangements: Array, reference: Array | None = None) -> Scores:
        found = self._box_f(arrangements)
        pvalues = np.maximum(found.pvalue, _LEAST_PVALUE)
        return Scores(
            rank=self._rank(pvalues, found.squared_length),
            value=lambda: 1 - pvalues,
            inner=Scores(found.value, lambda: found.value),
            guard=lambda direction: np.array([pvalues] * 3),
            formula=lambda direction: pvalues,
        )

    def _rank(self, pvalues: Array, squared_length: Array) -> Array:
        """Minus the logarithm of the p-value. In uneven blocks, tiny p-values are ordered by the size of the effect.

        Suppose that one row of each block is far from the others, which form the larger group. Many arrangements put
        that row in the larger group throughout. Their effect is smaller, but just as steady, so their F is as large.
        """
        rank: Array = -np.log(pvalues)
        if not self._layout.has_uneven_blocks:
            return rank
        return np.where(pvalues < PVALUE_RANKED_BY_EFFECT, squared_length - math.log(PVALUE_RANKED_BY_EFFECT), rank)

    def details(self) -> dict[str, float]:
        found = self._box_f(self.observed)
        # An F of zero or infinity already allows for rounding, so the χ² takes the same value.
        wald = float(found.value[0])
        if 0 < wald < math.inf:
            samples = [sample[0] for sample in self._layout.samples(self.observed)]
            wald = wald_statistic(samples, self._layout.contrast)
        return {
            "base_statistic": wald,
            "f_statistic": float(found.value[0]),
            "numerator_df": float(found.numerator_df[0]),
            "denominator_df": float(found.denominator_df[0]),
        }

    def _box_f(self, arrangements: Array) -> BoxF:
        layout = self._layout
        resolution = self._resolution(layout.dimension)
        found = box_f(layout.sums(arrangements), layout.sizes, layout.contrast, layout.dimension, resolution)
        return self._with_reduced_df(found)

    def _with_reduced_df(self, found: BoxF) -> BoxF:
        """Reduce the denominator's degrees of freedom to allow for blocks of unequal weights."""
        return found._replace(denominator_df=np.maximum(found.denominator_df * self._layout.df_share, 1))

    def _resolution(self, dimension: int) -> Array:
        """The length that rounding alone can give the contrasts. Like any error, it averages out over the rows."""
        sizes = self._layout.sizes
        variance = (np.square(self._layout.contrast) / sizes).sum()
        arithmetic = _ROUNDING_STEPS * EPS * math.sqrt(sizes.sum() * dimension)
        return (self._rounding + arithmetic) * math.sqrt(variance * dimension)


class _ColumnScorer(AnovaTypeScorer):
    """Scores each of d outcomes separately, so that scores have the shape (d, P). ``rounding`` has the shape (d,)."""

    def __init__(self, statistic: BaseStatistic, layout: SampleMaker, rounding: Array) -> None:
        super().__init__(statistic, layout, rounding)
        self.size = layout.n_values

    def _box_f(self, arrangements: Array) -> BoxF:
        layout = self._layout
        n_outcomes = len(self._rounding)
        dimension = layout.dimension // n_outcomes
        # Each outcome under each arrangement becomes one data set of the batch.
        samples = []
        for sample, n_rows in zip(layout.samples(arrangements), layout.sizes, strict=True):
            by_outcome = np.moveaxis(sample.reshape(len(arrangements), n_rows, dimension, n_outcomes), -1, 0)
            samples.append(by_outcome.reshape(-1, n_rows, dimension))
        resolution = self._resolution(dimension).repeat(len(arrangements))
        found = box_f(sums_of(samples, centres=True), layout.sizes, layout.contrast, dimension, resolution)
        return BoxF(*(part.reshape(n_outcomes, -1) for part in self._with_reduced_df(found)))
