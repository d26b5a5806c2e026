"""Reads and checks a test set: the true values, each model's predictions, and any clusters."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._combinations.cells import Layout, Question
from .._combinations.table import check_combination
from .._numerics import Array
from .._numerics.lazy import lazy
from .._numerics.types import ArrayLike, Label
from .._validation.containers import as_array, check_aligned, field_names, is_missing, split_columns
from .._validation.dataset import missing_error
from .._validation.labels import Labels, code_labels, read_labels
from .._validation.options import check_choice, plural, show, show_all

# If y_true has more distinct values than this share of the cases, it is a measurement and has no classes.
_MOST_CLASSES_PER_CASE = 0.25


@dataclass
class Cases:
    """The complete cases of a test set.

    Attributes
    ----------
    truth : (n,) or (n, outputs) the true values.
    predictions : each model's (n,) or (n, columns) predictions, by its name.
    clusters : each case's cluster, if there are any.
    n_omitted : the number of cases that were omitted for missing values.
    """

    truth: Array
    predictions: dict[Label, Array]
    clusters: Labels | None
    n_omitted: int

    def model_names(self, order: ArrayLike) -> Labels:
        """The models' names, in ``order`` if one is given. Each model's code is its position in that order."""
        given = list(self.predictions)
        is_text = all(isinstance(name, str) for name in given)
        values = np.array(given) if is_text or given == list(range(len(given))) else np.fromiter(given, object)
        names = Labels(np.arange(len(given)), values)
        return names if order is None else names.reorder(order)

    @lazy
    def classes(self) -> Labels | None:
        """Each case's true class, or None if y_true is a measurement. With several columns, the first is used."""
        classes = code_labels(self.truth.reshape(len(self.truth), -1)[:, 0], "y_true")
        return classes if len(classes.values) <= max(_MOST_CLASSES_PER_CASE * len(self.truth), 2) else None


def read_cases(predictions: ArrayLike, y_true: ArrayLike, clusters: ArrayLike, nan_policy: str) -> Cases:
    """Check the arguments of ``fit``. A case with a missing value is refused, or omitted for all the models."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    if y_true is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None. Pass y_true.")
    truth = _read_column(y_true, "y_true")
    n_cases = len(truth.values)
    columns = {name: _read_column(column, f"model {show(name)}") for name, column in _models(predictions).items()}
    if len(columns) < 2:
        found = f"Got {len(columns)} feature(s), where fit(predictions, y_true) takes a column for each model."
        check_combination(layouts=[Layout.ONE_SAMPLE], question=Question.MODELS, found=found)
    for name, column in columns.items():
        if len(column.values) != n_cases:
            hint = " Give each model a column, not a row." if len(columns) == n_cases else ""
            raise ValueError(
                f"y_true and the predictions of model {show(name)} have inconsistent numbers of samples: "
                f"{n_cases:,} and {len(column.values):,}.{hint}"
            )
    coded = None if clusters is None else _read_clusters(clusters, n_cases)
    check_aligned(predictions=predictions, y_true=y_true, clusters=clusters)

    gaps = {f"the predictions of model {show(name)}": column.is_missing for name, column in columns.items()}
    gaps["y_true"] = truth.is_missing
    if coded is not None:
        gaps["clusters"] = coded.codes < 0
    is_complete = _complete_cases(gaps, nan_policy)
    if coded is not None:
        coded = coded.take(is_complete)
        if len(coded.values) < 2:
            raise ValueError(f"All cases lie in cluster {show(coded.values[0])}, and at least 2 clusters are needed.")
    return Cases(
        truth=_typed(truth.values[is_complete], "y_true"),
        predictions={name: _typed(one.values[is_complete], f"model {show(name)}") for name, one in columns.items()},
        clusters=coded,
        n_omitted=int((~is_complete).sum()),
    )


def _models(predictions: ArrayLike) -> dict[Label, ArrayLike]:
    """Each model's predictions, by its name or its position."""
    _refuse_sparse(predictions, "predictions")
    if not isinstance(predictions, Mapping) and field_names(predictions) is None:
        predictions = as_array(predictions)
        if predictions.ndim > 2:
            raise ValueError(
                f"predictions has shape {predictions.shape}. If each model predicts several columns, pass a dict that "
                "maps each model's name to its array."
            )
    names, columns = split_columns(predictions)
    if not names:
        shape = (len(predictions), 0)
        raise ValueError(f"predictions has 0 feature(s) (shape={shape}) while a minimum of 2 is required.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"Several columns of predictions are called {show_all(repeated)}. Give each model its own name."
        )
    return dict(zip(names, columns, strict=True))


def _read_clusters(clusters: ArrayLike, n_cases: int) -> Labels:
    shape = np.shape(clusters)
    if shape[:1] != (n_cases,):
        raise ValueError(f"clusters must hold one label for each of the {n_cases:,} cases; got shape {shape}.")
    return read_labels(clusters, "clusters", n_cases)


def _refuse_sparse(values: ArrayLike, name: str) -> None:
    if sparse.issparse(values):
        raise TypeError(f"Got a sparse matrix for {name}. Pass its toarray().")


class _Column(NamedTuple):
    """The (n,) or (n, columns) ``values``, and an (n,) mask of the cases that have a missing value."""

    values: Array
    is_missing: Array


def _read_column(column: ArrayLike, name: str) -> _Column:
    _refuse_sparse(column, name)
    if field_names(column) is None:
        array = as_array(column)
    else:
        array = np.column_stack([as_array(part) for part in split_columns(column)[1]])
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"Expected a value or a row for each case from {name}; got shape {array.shape}.")
    if array.shape[1:] == (1,):
        array = array[:, 0]
    values = np.asarray(np.ma.getdata(array))
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, as in {name}.")
    if values.dtype.kind == "O":
        gaps = np.fromiter(map(is_missing, values.ravel().tolist()), bool, values.size).reshape(values.shape)
    else:
        gaps = values != values
    gaps |= np.ma.getmaskarray(array)
    return _Column(values, np.asarray(gaps.reshape(len(gaps), -1).any(axis=1)))


def _complete_cases(gaps: dict[str, Array], nan_policy: str) -> Array:
    """The (n,) mask of complete cases. ``gaps`` holds a mask of the missing values in each input, by its name."""
    places = [f"{place} ({plural(int(marks.sum()), 'case')})" for place, marks in gaps.items() if marks.any()]
    if places and nan_policy == "raise":
        raise missing_error(places)
    is_complete = ~np.any(list(gaps.values()), axis=0)
    if is_complete.sum() < 2:
        cause = f", as values are missing in {' and in '.join(places)}" if places else ""
        raise ValueError(f"A test needs at least 2 cases; got {plural(int(is_complete.sum()), 'sample')}{cause}.")
    return np.asarray(is_complete)


def _typed(values: Array, name: str) -> Array:
    """Convert objects that are all text, or all numbers, to a NumPy type, as scikit-learn's metrics require."""
    if values.dtype.kind == "O":
        items = values.tolist()
        kinds = set(map(type, values.flat))
        is_text = [issubclass(kind, str) for kind in kinds]
        if all(is_text) or all(issubclass(kind, Real | np.bool_) for kind in kinds):
            values = np.array(items)
        elif any(is_text) and values.ndim == 1:
            raise ValueError(f"The values of {name} mix text with other types. Use one type, and None for a gap.")
    if values.dtype.kind == "f" and np.isinf(values).any():
        raise ValueError(f"There are infinite values (inf) in {name}. Clip them, or remove those cases.")
    return values
