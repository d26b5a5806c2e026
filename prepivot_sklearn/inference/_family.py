"""Helpers for tests of several hypotheses, which clone a template test and fit one clone for each hypothesis."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sklearn.base import clone

from .._combinations.cells import Layout, Question
from .._combinations.table import check_combination
from .._constants import AUTO_STOP_AFTER_IN_PAIRS, USUAL_ALPHA
from .._engine.arguments import StatisticLike
from .._engine.plan import Plan
from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Unchecked
from .._resampling.progress import progress_bar
from .._resampling.seeds import as_seed
from .._screening.corrections import strictest_level
from .._validation.dataset import Data
from .._validation.options import naming_part
from ._base import BaseTest
from ._permutation import PermutationTest


class PendingTest(NamedTuple):
    """An unfitted test, the checked data to fit it to, and the name of its pair or term in messages."""

    test: PermutationTest
    data: Data
    name: str


def template(test: PermutationTest | StatisticLike, **overrides: Unchecked) -> PermutationTest:
    """A clone of ``test``, or a test of that statistic, with the overrides that are given and one fixed seed."""
    if isinstance(test, BaseTest) and not isinstance(test, PermutationTest):
        raise ValueError(f"test must be a PermutationTest, or what one takes as its statistic; got {test!r}.")
    if not isinstance(test, PermutationTest):
        test = PermutationTest(test)
    overrides = {name: value for name, value in overrides.items() if value is not None and value is not False}
    overrides["random_state"] = as_seed(overrides.get("random_state", test.random_state))
    return clone_with(test, **overrides)


def template_of(family: BaseTest) -> PermutationTest:
    """The test that a family clones: its ``test``, with the family's own arguments replacing those of the same name."""
    own = family.get_params(deep=False)
    base = template(own["test"], **{name: own[name] for name in PermutationTest().get_params() if name in own})
    if base.one_sample:
        check_combination(layouts=[Layout.ONE_SAMPLE], question=Question.GROUPS)
    return base


def with_enough_permutations(test: PermutationTest, n_hypotheses: int, correction: str) -> PermutationTest:
    """A clone whose permutations are raised, if need be, so that one hypothesis can be significant once adjusted."""
    level = strictest_level(USUAL_ALPHA, n_hypotheses, correction)
    plan = Plan.of(test).with_enough_permutations(level, AUTO_STOP_AFTER_IN_PAIRS)
    return clone_with(test, n_permutations=plan.n_permutations, stop_after=plan.stop_after)


def clone_with(test: PermutationTest, **arguments: Unchecked) -> PermutationTest:
    """An unfitted clone of ``test`` with the given arguments changed."""
    other: PermutationTest = clone(test).set_params(**arguments)
    return other


def fit_each(pending: Iterable[PendingTest], total: int, noun: str, X: ArrayLike, plan: Plan) -> list[PermutationTest]:
    """Fit each test to its data, under one progress bar."""
    silent = replace(plan, progress=False)
    tests = []
    with progress_bar(plan.progress, total, noun) as advance:
        for test, data, name in pending:
            test.set_params(progress=False)
            with naming_part(name):
                tests.append(test.fit_checked(X, data, silent))
            advance(1)
    return tests


def labels_of(values: Array) -> list[Label]:
    """Convert labels to Python values. Dates and durations stay as they are, as some would become plain numbers."""
    return list(values if values.dtype.kind in "mM" else values.tolist())
