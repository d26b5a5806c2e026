"""What tests of several hypotheses share: a template test, and adjustments for their number."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control
from sklearn.base import clone

from .._numerics import Array
from .._resampling.progress import progress_bar
from .._resampling.seeds import as_seed
from .._validation.dataset import Data
from .._validation.options import plural, warn
from ._base import BaseTest
from ._permutation import PermutationTest
from ._plan import Plan

# Each correction of p-values from their values alone, in words.
CORRECTIONS = {
    "stepdown": "Holm's adjustment for the familywise error",
    "fdr_bh": "Benjamini and Hochberg's adjustment for the false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's adjustment for the false discovery rate",
}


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


def holm(pvalues: Array) -> Array:
    """Holm's step-down adjustment."""
    order = np.argsort(pvalues)
    adjusted = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def adjusted(pvalues: Array, correction: str) -> Array:
    return holm(pvalues) if correction == "stepdown" else false_discovery_control(pvalues, method=correction[-2:])


def warn_if_too_few(
    smallest: float, found: Array, correction: str | None, alpha: float, noun: str, exact: bool
) -> None:
    """Warn if nothing was ``found`` at ``alpha``, and one p-value at its ``smallest`` could not have been either.

    With no ``correction``, an adjusted p-value can be as small as a raw one.
    """
    if correction is not None:
        smallest *= len(found) * (np.sum(1 / np.arange(1, len(found) + 1)) if correction == "fdr_by" else 1)
    if smallest > alpha * (1 + 1e-9) and found.min() > alpha:
        remedy = "The groups are too small." if exact else "Raise n_permutations."
        warn(
            f"The permutations are too few for any of {plural(len(found), noun)} to be significant at {alpha:g}"
            f"{'' if correction in (None, 'stepdown') else ' on its own'}: the smallest possible adjusted p-value is "
            f"{min(smallest, 1):.3g}. {remedy}"
        )
