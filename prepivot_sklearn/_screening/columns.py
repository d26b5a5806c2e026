"""One run of a featurewise test, over columns that share their rows."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._combinations.screen_defaults import LONG_IN_SCREEN
from .._engine.plan import Plan
from .._engine.run import Tails, arrangements_for, permute
from .._estimation.estimand import compared_values, is_columnwise
from .._estimation.gather import estimate_groups
from .._estimation.pool import Ordering
from .._estimation.spreads import spreads_of
from .._intervals.grain import Grain
from .._intervals.shifts import can_shift, differences, not_shiftable, shifts
from .._numerics import Array, batches
from .._validation.dataset import Data
from .._validation.options import quietly
from ..parameters._base import check_estimable
from ..prepivot import EdgeworthPrepivot, GaussianPrepivot
from ..statistics._base import base_of, is_thread_safe
from .chunks import Screen, bind_columns, chunk_width


class Findings(NamedTuple):
    """For each column, (d,) or (k, d). ``rank`` orders them, ``shift`` is the null value as it is applied, and
    ``at_step`` is the step-down p-value. A column that is not tested keeps what ``blank`` gives it."""

    estimates: Array
    spreads: Array
    difference: Array
    standard_error: Array
    statistic: Array
    rank: Array
    shift: Array
    constant: Array
    pvalue: Array
    at_step: Array
    n_drawn: Array

    @classmethod
    def blank(cls, k: int, d: int) -> "Findings":
        unknown, zeros = [*np.full((2, k, d), np.nan), *np.full((2, d), np.nan)], np.zeros((3, d))
        return cls(*unknown, *zeros, np.zeros(d, bool), np.ones(d), np.ones(d), np.zeros(d, int))  # type: ignore[call-arg]


def steps_of(statistic: Any, data: Data) -> str:
    """Whether a step-down test's maxima are only permuted, or prepivoted too."""
    if statistic.traits.wrapped is None or (
        isinstance(statistic, EdgeworthPrepivot) and data.design.sizes.min() >= LONG_IN_SCREEN
    ):
        return "permuted"
    return "prepivoted"


def describe_columns(statistic: Any, data: Data, plan: Plan, null_values: Array, ranked: Any) -> Findings:
    """All that needs no permutation. ``ranked`` is the statistic whose ranks order the columns."""
    parameter, d = statistic.traits.parameter, len(data.names)
    found, setting = Findings.blank(len(data.grouping.classes), d), plan.setting(data.design, columns="each")
    apart = is_columnwise(parameter, data)
    for part in batches(d, chunk_width(data) if apart else d):
        chunk = data.columns(index := np.arange(d)[part])
        check_estimable(parameter, chunk)
        if (estimates := estimate_groups(parameter, chunk).values).shape[1] != len(index):
            raise ValueError(
                f"A featurewise test needs one estimate for each column, but the {parameter.traits.noun} gives "
                f"{estimates.shape[1]} for {len(index)} columns."
            )
        found.estimates[:, part], found.spreads[:, part] = estimates, spreads_of(chunk)
        found.difference[part], found.standard_error[part] = differences(statistic, chunk) or (np.nan, np.nan)
        if null_values[part].any():
            if not can_shift(statistic, chunk):
                raise not_shiftable("null_value", base_of(statistic).traits.name)
            moves = enumerate(zip(null_values[part], found.difference[part], strict=True))
            found.shift[part] = [Grain.of(statistic, chunk, j).move(v, plan.alternative, at) for j, (v, at) in moves]
            chunk = chunk.shifted(shifts(statistic, chunk, found.shift[part]))
        with quietly():
            if apart:
                constant = compared_values(parameter, chunk).columns(data.design).constant
                found.constant[part] = constant.reshape(-1, len(index)).all(axis=0)
            if len(varying := np.flatnonzero(~found.constant[part])):
                scorer = bind_columns(ranked, chunk.columns(varying), setting)
                scores = scorer.evaluate(scorer.observed)
                base = scorer.inner.evaluate(scorer.observed) if scorer.inner else scores
                found.rank[index[varying]], found.statistic[index[varying]] = scores.rank[:, 0], base.value()[:, 0]
    return found


def run_columns(
    statistic: Any, data: Data, plan: Plan, null_values: Array, stepdown: bool, advance: Any
) -> tuple[Findings, bool]:
    """The findings, and whether every arrangement was used. ``advance`` takes the number of those done."""
    steps, base = steps_of(statistic, data) if stepdown else None, base_of(statistic)
    found = describe_columns(statistic, data, plan, null_values, statistic if steps == "permuted" else base)
    (varying,) = np.nonzero(~found.constant)
    columns = varying[np.argsort(found.rank[varying], kind="stable")]
    if found.shift.any():
        data = data.shifted(shifts(statistic, data, found.shift))
    parameter = statistic.traits.parameter
    together = not is_columnwise(parameter, data)
    # Gaussian draws can follow the covariance from one chunk to the next only through each row's influence.
    draws = any(isinstance(part, GaussianPrepivot) for part in [statistic, *statistic.get_params().values()])
    whole = together or (stepdown and draws and not parameter.traits.is_linear and len(columns) <= 2000)

    setting = plan.setting(data.design, columns="each", width=len(columns))
    first = varying if together else varying[: chunk_width(data)] if len(varying) else np.zeros(1, int)
    with quietly():
        if statistic.traits.wrapped is not None and (steps == "prepivoted" or together):
            # Every chunk's resamples must hold the same rows, in an order that owes nothing to the labels.
            values = compared_values(parameter, data.columns(first)).columns(data.design).values
            setting = replace(setting, order=Ordering(plan.seed, ascending=len(varying) == 1)(values, data.design))
        probe = bind_columns(statistic, data.columns(first if together else first[:1]), setting)
    arrangements = arrangements_for(probe, data.design, plan)
    tails = Tails((1 + stepdown, len(columns)), plan.stop_after, arrangements.exact)
    least, live, done = np.zeros(tails.count.shape), np.arange(len(columns)), 0

    def consume(flags: Array) -> bool:
        nonlocal done
        done += flags.shape[-1]
        tails.add(flags, np.s_[:, live] if len(live) < len(columns) else ...)
        # Without steps, the columns that go on are bound afresh each time that half have stopped.
        return bool(plan.stop_after) and tails.stopped[:, live].mean() >= (1 if stepdown or together else 0.5)

    while len(live) and done < arrangements.size:
        screen = Screen(statistic, data, setting, arrangements, columns[live], steps, whole)
        least[:, live] = screen.least
        size = min(screen.block_size, max(done, 2**15 // len(live), 32)) if plan.stop_after else screen.block_size
        permute(screen, range(done, arrangements.size, size), consume, plan, is_thread_safe(statistic), advance)
        live = np.flatnonzero(~tails.stopped.all(axis=0))

    pvalues = np.maximum(tails.pvalues, least)
    found.n_drawn[:] = 0 if len(columns) else arrangements.size
    found.pvalue[columns], found.n_drawn[columns] = pvalues[0], tails.n_drawn.max(axis=0)
    # A column is rejected only if every stronger one is, and never on less evidence than its own.
    found.at_step[columns] = np.maximum.accumulate(pvalues.max(axis=0)[::-1])[::-1]
    return found, arrangements.exact
