"""The default statistic for a test of one hypothesis."""

from .._combinations.cells import Family, Question, layouts_of
from .._combinations.table import Default, default_of
from .._constants import MAX_GAUSSIAN_COLUMNS, MAX_INVERTED_COLUMNS, UNITS_PER_SQUARED_COLUMN, UNITS_TO_SKIP_BOOTSTRAP
from .._estimation.estimand import is_columnwise
from .._estimation.estimates import estimate_groups
from .._numerics import Array
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters import BaseParameter, FunctionParameter, Mean
from ..parameters._base import check_estimable
from ..prepivot import BootstrapPrepivot, GaussianPrepivot, WelchPrepivot
from ..prepivot._joint_guard import has_joint_floor
from ..statistics import (
    AnovaTypePrepivot,
    BaseStatistic,
    DiagonalWald,
    StudentizedDifference,
    WaldType,
    WelchT,
)


def default_statistic(
    parameter: BaseParameter | None, data: Data, contrast: Array | None = None, joint: bool | None = None
) -> BaseStatistic:
    """The default statistic for one hypothesis about all columns.

    A term of a factorial test passes its ``contrast``, and ``joint`` to ask that the columns' covariance be inverted. A
    term gets a Wald statistic even for two groups.
    """
    own = Mean() if parameter is None else parameter
    design = data.design
    n_contrasts = design.n_groups - 1 if contrast is None else len(contrast)
    with quietly():
        check_estimable(own, data, Question.DIFFERENCE if n_contrasts == 1 else Question.GROUPS)
        width = _n_estimates(own, data)
    # The ANOVA-type statistic takes no covariates, and two groups can do without it.
    needs_one_f = n_contrasts > 1 or (width > 1 and not design.has_covariates)
    if default_of(own.traits.family, layouts_of(design), needs_one_f) is Default.ANOVA_TYPE:
        return AnovaTypePrepivot(contrast=contrast, parameter=none_if_mean(own))
    if width > 1:
        return _for_several_estimates(own, data, width, contrast, bool(joint))
    is_term = contrast is not None or joint is not None
    if design.n_groups == 2 and not is_term:
        return prepivoted_for_one_estimate(studentized(own))
    return prepivoted_for_one_estimate(WaldType(none_if_mean(own), contrast=contrast))


def _n_estimates(parameter: BaseParameter, data: Data) -> int:
    if is_columnwise(parameter, data):
        return len(data.names)
    return int(estimate_groups(parameter, data).values.shape[1])


def none_if_mean(parameter: BaseParameter) -> BaseParameter | None:
    """The parameter, or None for the mean. That is the statistics' default, and keeps their repr short."""
    return None if type(parameter) is Mean else parameter


def studentized(parameter: BaseParameter) -> BaseStatistic:
    """The studentized difference of two groups, under its familiar name if it has one."""
    if type(parameter) is Mean:
        return WelchT()
    return StudentizedDifference(parameter)


def prepivoted_for_one_estimate(base: BaseStatistic) -> BaseStatistic:
    """Wrap a studentized comparison of one estimate per group in its default prepivoter."""
    if default_of(base.traits.parameter.traits.family) is Default.WELCH:
        return WelchPrepivot(base)
    return prepivoted(base)


def _for_several_estimates(
    parameter: BaseParameter, data: Data, width: int, contrast: Array | None, joint: bool
) -> BaseStatistic:
    design = data.as_groups().design
    fewest = design.sizes.min()
    is_ample = width <= MAX_INVERTED_COLUMNS and fewest >= UNITS_PER_SQUARED_COLUMN * width**2
    if not (is_ample or joint or isinstance(parameter, FunctionParameter)):
        return _guarded(DiagonalWald(none_if_mean(parameter), contrast=contrast), wide=width > MAX_GAUSSIAN_COLUMNS)
    base = WaldType(none_if_mean(parameter), contrast=contrast)
    if design.is_slope:
        # A rare exposure rests on few units, however many there are.
        fewest = design.regressor.effective_units
    if fewest >= UNITS_TO_SKIP_BOOTSTRAP and parameter.traits.is_linear:
        return base
    return _guarded(base)


def _guarded(base: BaseStatistic, wide: bool = False) -> BaseStatistic:
    """Prepivot a statistic of several columns, with Welch's formula as a floor where that applies.

    The floor needs the columns' correlations. In wide data, those are cheap only for a linear parameter.
    """
    statistic = prepivoted(base, wide)
    is_cheap = base.traits.parameter.traits.is_linear or not wide
    if isinstance(statistic, BootstrapPrepivot) and has_joint_floor(base) and is_cheap:
        statistic.set_params(guard="welch")
    return statistic


def prepivoted(base: BaseStatistic, wide: bool = False) -> BaseStatistic:
    """Wrap a statistic that Welch's formula does not cover in the prepivoter that suits its parameter."""
    family = base.traits.parameter.traits.family
    if family is Family.FUNCTION:
        # Its variance is a bootstrap already.
        return base
    if default_of(family) is not Default.GUARDED_GAUSSIAN:
        return BootstrapPrepivot(base, n_bootstrap="auto", small_sample=True, rare_events=True)
    # A quantile takes few distinct values in resamples, so the bootstrap corrects it little. Its variance estimate is
    # conservative. Permuting removes that margin of safety, and the guard restores it.
    if wide:
        return BootstrapPrepivot(base, n_bootstrap="auto", guard=True)
    return GaussianPrepivot(base, guard=True)
