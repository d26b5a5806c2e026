"""What tests of several hypotheses share: a template test, cloned and fitted for each."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sklearn.base import clone

from .._engine.plan import Plan
from .._resampling.progress import progress_bar
from .._resampling.seeds import as_seed
from .._validation.dataset import Data
from ._base import BaseTest
from ._permutation import PermutationTest


def template(test: Any, **overrides: Any) -> PermutationTest:
    """A clone of ``test``, or a test of that statistic, with the overrides that are given and one fixed seed."""
    if isinstance(test, BaseTest) and not isinstance(test, PermutationTest):
        raise ValueError(f"test must be a PermutationTest, or what one takes as its statistic; got {test!r}.")
    test = test if isinstance(test, PermutationTest) else PermutationTest(test)
    overrides = {name: value for name, value in overrides.items() if value is not None and value is not False}
    overrides["random_state"] = as_seed(overrides.get("random_state", test.random_state))
    return clone(test).set_params(**overrides)


def template_of(family: Any) -> PermutationTest:
    """The test that a family clones: its ``test``, with any of that test's arguments that it was given itself."""
    own = family.get_params(deep=False)
    base = template(family.test, **{name: own[name] for name in PermutationTest().get_params() if name in own})
    if base.one_sample:
        raise ValueError(f"{type(family).__name__} compares groups, so its test can't have one_sample=True.")
    return base


def fit_each(jobs: Iterable[tuple[PermutationTest, Data]], total: int, noun: str, X: Any, plan: Plan) -> list[Any]:
    """Fit each test to its data, under one progress bar."""
    tests = []
    with progress_bar(plan.progress, total, noun) as advance:
        for test, data in jobs:
            tests.append(test.set_params(progress=False).fit_checked(X, data, replace(plan, progress=False)))
            advance(1)
    return tests
