"""Says which p-values came from a formula, and not from the count of permutations."""

import math

import numpy as np

from .._engine.pvalues import Source
from .._numerics import Array
from .._validation.options import plural, show_all
from . import digits, names
from .answers import Answer
from .record import Result

_NOUNS = {"pairwise": "pair", "factorial": "term"}


def floor_name(result: Result, source: int) -> str:
    """Name the floor that raised a p-value."""
    if source == Source.NO_DIFFERENCE:
        return "the p-value of no difference, which is a floor for any null value nearer to the data"
    if any("never below that bootstrap's" in words for words in result.method.prepivoters):
        return "the floor that the bootstrap's own p-value sets"
    return "the floor that a large-sample formula sets"


def permutation_pvalue_text(answer: Answer) -> str:
    """The permutation p-value before any floor, as text. An old pickle does not hold it."""
    count = answer["permutation_pvalue"]
    return "a smaller one" if math.isnan(count) else digits.pvalue(count, answer.result.alpha)


def formula_note(result: Result) -> str:
    """Say which p-values are not permutation p-values, and where they came from. Empty if there are none."""
    if result.is_by_exact_formula:
        return ""
    sources = result.row_sources
    if result.kind == "single":
        if sources[0] == Source.PERMUTATIONS:
            return ""
        count = permutation_pvalue_text(Answer(result, 0))
        return f"the p-value is {floor_name(result, sources[0])}; the permutations alone gave {count}"

    clauses = []
    is_exact = sources == Source.EXACT_FORMULA
    if is_exact.any():
        clauses.append(f"for {_hypotheses(result, is_exact)}, the p-value is from {result.own_method}")
    for source in (Source.FLOOR, Source.NO_DIFFERENCE):
        is_raised = sources == source
        if is_raised.any():
            clauses.append(
                f"for {_hypotheses(result, is_raised)}, the p-value was raised to {floor_name(result, source)}"
            )
    if result.step_sources is not None and (is_raised := result.step_sources != Source.PERMUTATIONS).any():
        floor = "that floor" if (sources == Source.FLOOR).any() else floor_name(result, Source.FLOOR)
        clauses.append(f"for {_hypotheses(result, is_raised)}, the adjusted p-value was raised to {floor}")
    return "; ".join(clauses)


def _hypotheses(result: Result, chosen: Array) -> str:
    """Name the chosen hypotheses if they are few, and otherwise count them."""
    noun = _NOUNS.get(result.kind, "outcome")
    rows = np.flatnonzero(chosen).tolist()
    if len(rows) == result.n_hypotheses:
        return f"every {noun}"
    if result.parts and len(rows) <= names.MOST_NAMED:
        return show_all([names.hypothesis(result, row) for row in rows])
    return f"{len(rows):,} of {plural(result.n_hypotheses, noun)}"
