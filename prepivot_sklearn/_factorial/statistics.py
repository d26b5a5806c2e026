"""The statistic of each term: the user's own with the term's contrast, or the default."""

import numpy as np
from sklearn.base import clone

from .._combinations.cells import Question
from .._combinations.table import check_combination
from .._defaults.single import default_statistic, none_if_mean
from .._engine.arguments import StatisticLike, names_default
from .._resampling.arrangements import MAX_ENUMERATED
from .._resampling.moves import Reordering
from ..parameters import BaseParameter, Mean
from ..statistics import AnovaTypePrepivot, BaseStatistic
from ..statistics._base import base_of
from .study import Term


def parameter_of(statistic: StatisticLike) -> BaseParameter:
    """The parameter that a test's ``statistic`` compares. A statistic that can't test a term is refused."""
    if statistic is None:
        return Mean()
    if isinstance(statistic, BaseParameter):
        return statistic
    if isinstance(statistic, BaseStatistic):
        check_combination(family=statistic.traits.parameter.traits.family, question=Question.FACTORIAL)
    if not (isinstance(statistic, BaseStatistic) and _awaits_contrast(base_of(statistic))):
        raise ValueError(
            "A factorial test sets each term's contrast, so its statistic must be WaldType() or DiagonalWald() with "
            f"none, prepivoted or not, or AnovaTypePrepivot(); got {statistic!r}."
        )
    parameter: BaseParameter = statistic.traits.parameter
    return parameter


def _awaits_contrast(statistic: BaseStatistic) -> bool:
    arguments = statistic.get_params()
    return "contrast" in arguments and arguments["contrast"] is None


def statistic_for(given: StatisticLike, term: Term, enumerates: bool) -> BaseStatistic:
    """The statistic for one term: the given one with the term's contrast, or the default.

    If the test ``enumerates`` all arrangements, the default flips signs where there would be too many reorderings.
    """
    if isinstance(given, BaseStatistic):
        return _with_contrast(given, term)
    assert names_default(given)
    if term.within is not None and len(term.data.names) > 1:
        flip_signs = enumerates and _has_too_many_orders(term)
        return _with_contrast(
            AnovaTypePrepivot(flip_signs=flip_signs, parameter=none_if_mean(parameter_of(given))), term
        )
    return default_statistic(given, term.data, term.contrast, joint=len(term.data.names) == 1)


def _has_too_many_orders(term: Term) -> bool:
    if term.contrast is not None or not term.within:
        return False
    return Reordering(np.repeat(term.within, term.data.design.n_units)).count > MAX_ENUMERATED


def _with_contrast(given: BaseStatistic, term: Term) -> BaseStatistic:
    statistic: BaseStatistic = clone(given)
    base = base_of(statistic)
    base.set_params(contrast=term.contrast)
    if isinstance(base, AnovaTypePrepivot):
        base.set_params(within=term.within or None)
    return statistic
