"""Distances between rows: computed from a table by a metric, or read from a matrix, and checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import pdist, squareform

from .._numerics import BLOCK, EPS, Array, batches, centred, power_of_two, scale_of
from .._numerics.types import ArrayLike, Label
from .containers import column_names
from .functions import function_name
from .options import check_limit, plural, show, show_all, warn
from .outcomes import Distances, Outcomes, read_outcomes
from .table import Table, read_table

#: The name of a metric of SciPy's ``pdist``, a function of two rows, or "precomputed".
Metric: TypeAlias = str | Callable[[Array, Array], float]

#: The largest number of rows for a matrix of distances. A test holds up to five such matrices, which is then 4 GB.
MAX_DISTANCE_ROWS = 10_000
# Distances that should be equal, or zero, may be off by this share of the largest, as in single precision.
_ROUNDING = 1e-6
# A column that varies by no more than this share of its size is constant but for rounding.
_LAST_BITS = 6 * EPS
# A user's function is tried in both directions on this many pairs of rows.
_TRIED_PAIRS = 20
# These metrics are defined for presence and absence. On other numbers, SciPy's values depend on its version.
_OF_PRESENCE = (
    "dice",
    "jaccard",
    "kulczynski1",
    "rogerstanimoto",
    "russellrao",
    "sokalmichener",
    "sokalsneath",
    "yule",
)
# These metrics depend only on the differences between rows, and are in the units of the data.
_OF_DIFFERENCES = ("euclidean", "cityblock", "chebyshev", "minkowski")
# These metrics ignore the size of a row, so proportional rows are at a distance of zero.
_OF_PROPORTIONS = ("correlation", "cosine", "jensenshannon")
_OF_ABUNDANCES = ("braycurtis", "jensenshannon")
# SciPy's abbreviations for the metrics that get special treatment here.
_SHORT_NAMES = {
    "correlation": ("co",),
    "cosine": ("cos",),
    "euclidean": ("e", "eu", "euclid"),
    "jaccard": ("j", "ja", "jacc"),
    "jensenshannon": ("js",),
    "mahalanobis": ("mah", "mahal"),
    "seuclidean": ("s", "se"),
}
# SciPy's names for metrics that vegan or scikit-learn calls something else.
_OTHER_PROGRAMS_NAMES = {"bray": "braycurtis", "bray-curtis": "braycurtis", "manhattan": "cityblock"}
_FAMILIAR_NAMES = {
    "braycurtis": "Bray-Curtis",
    "canberra": "Canberra",
    "chebyshev": "Chebyshev",
    "cityblock": "Manhattan",
    "dice": "Dice",
    "euclidean": "Euclidean",
    "hamming": "Hamming",
    "jaccard": "Jaccard",
    "jensenshannon": "Jensen-Shannon",
    "mahalanobis": "Mahalanobis",
    "seuclidean": "standardized Euclidean",
    "sqeuclidean": "squared Euclidean",
}


def is_precomputed(metric: object) -> bool:
    return isinstance(metric, str) and metric == "precomputed"


def distances_name(metric: Metric) -> str:
    """The name of a metric's distances for messages, such as 'Bray-Curtis distances'."""
    if not isinstance(metric, str):
        return f"the distances by {function_name(metric)}"
    if is_precomputed(metric):
        return "the given distances"
    return f"{_FAMILIAR_NAMES.get(metric.lower(), metric)} distances"


def read_distance_table(X: ArrayLike, metric: Metric, given: dict[str, ArrayLike], nan_policy: str = "raise") -> Table:
    """Read everything that ``fit`` was given, and compute the distances between all complete rows.

    The distances are computed once, so a metric that is scaled by the data is the same in every pair of groups.
    """
    outcomes = read_samples(X, metric, omits=nan_policy != "raise")
    table = read_table(X, outcomes, given, nan_policy)
    if is_precomputed(metric):
        _check_sample_names(X, given)
    elif _is_symmetric(outcomes.values) and not outcomes.values.diagonal().any() and outcomes.values.any():
        warn(
            f"X looks like a matrix of distances, but is taken as a table, whose rows are compared by "
            f"{distances_name(metric)}. If it holds distances, set metric='precomputed'."
        )
    distances = distances_in(outcomes, metric, np.flatnonzero(table.complete), X)
    return replace(table, outcomes=outcomes._replace(distances=distances))


def read_samples(X: ArrayLike, metric: Metric | None, omits: bool = False) -> Outcomes:
    """Read ``X`` as a table of outcomes, or as a square matrix of distances if the metric is "precomputed".

    If the test ``omits`` incomplete rows, a sample that is dropped for its missing distances keeps a NaN in its own
    row only, so that no other row is dropped with it.
    """
    if not is_precomputed(metric):
        return read_outcomes(X)
    shape = getattr(X, "shape", None) or np.shape(X)
    if len(shape) != 2 or shape[0] != shape[1]:
        remedy = "For a table of outcomes, name its metric."
        if len(shape) == 1:
            remedy = "If it is what pdist returns, pass squareform(X)."
        elif len(shape) == 2 and shape[1] == shape[0] + 1:
            remedy = "If its first column holds the samples' names, make that its index."
        raise ValueError(f"With metric='precomputed', X must be a square matrix of distances; got {shape}. {remedy}")
    _check_size(shape[0])
    outcomes = read_outcomes(X)
    _isolate_missing_samples(outcomes.values, X, omits)
    return outcomes


def distances_in(outcomes: Outcomes, metric: Metric, rows: Array, X: ArrayLike) -> Distances:
    """The distances between some ascending ``rows`` of the outcomes, which were read from ``X``."""
    if len(rows) < len(outcomes.values):
        kept = np.ix_(rows, rows) if is_precomputed(metric) else rows
        outcomes = outcomes._replace(values=outcomes.values[kept])
    return distances_between(outcomes, metric, rows, _row_labels(X))


def distances_between(outcomes: Outcomes, metric: Metric, rows: Array, labels: list[Label] | None = None) -> Distances:
    """The distances between all rows of the outcomes. Errors name a row by its label, or its number in ``rows``."""
    _check_size(len(rows))
    names = rows if labels is None else [labels[row] for row in rows]
    if is_precomputed(metric):
        return Distances(_checked_matrix(outcomes.values, names), rows)
    return Distances(_computed(outcomes, metric, names), rows)


def is_distance_matrix(X: ArrayLike) -> bool:
    """Whether ``X`` is square and symmetric, as no table of outcomes is."""
    try:
        return _is_symmetric(read_outcomes(X).values)
    except (TypeError, ValueError):
        return False


def _is_symmetric(values: Array) -> bool:
    if len(values) != values.shape[1]:
        return False
    return np.allclose(values, values.T, rtol=_ROUNDING, atol=_ROUNDING * np.nanmax(values, initial=0), equal_nan=True)


def _check_size(n_rows: int) -> None:
    remedy = "Test a random sample of the rows. For Euclidean distances, the default test of the means has no limit."
    check_limit("rows in a matrix of distances", n_rows, MAX_DISTANCE_ROWS, remedy)


def _row_labels(X: ArrayLike) -> list[Label] | None:
    """The labels in a pandas index. None if there is no index, or if it only numbers the rows."""
    labels = list(X.index) if hasattr(X, "iloc") else None
    return None if labels is None or _are_positions(labels) else labels


def _are_positions(labels: Sequence[Label]) -> bool:
    """Whether the labels are the default names that pandas or polars gives to rows or columns."""
    return all(str(label) in (str(place), f"column_{place}") for place, label in enumerate(labels))


def _row(names: ArrayLike, position: int) -> str:
    """A row's name for a message. If the rows have no labels, ``names`` is an array of their positions in X."""
    return f"row {show(names[position])}"


def _counting(names: ArrayLike) -> str:
    return " (counting from 0)" if isinstance(names, np.ndarray) else ""


def _pair(names: ArrayLike, first: int, second: int) -> str:
    return f"from {_row(names, first)} to {_row(names, second)}{_counting(names)}"


def _check_sample_names(X: ArrayLike, given: Mapping[str, ArrayLike]) -> None:
    """Refuse a matrix whose column labels differ from its index, or from the index of another argument."""
    columns = column_names(X) or list(getattr(X, "ids", []))
    if _are_positions(columns):
        return
    for name, container in {"X": X, **given}.items():
        labels = _row_labels(container) or columns
        for position, (label, column) in enumerate(zip(labels, columns, strict=True)):
            if label != column and str(label) != str(column):
                raise ValueError(
                    f"The labels of X's columns differ from the index of {name}: at position {position:,} they are "
                    f"{show(column)} and {show(label)}. Put both in one order, or match by position with NumPy arrays."
                )


def _isolate_missing_samples(matrix: Array, X: ArrayLike, omits: bool) -> None:
    """Leave a single NaN, on the diagonal, for each sample that must be omitted. Refuse any other NaN."""
    missing = np.isnan(matrix)
    if not missing.any():
        return
    names = _row_labels(X) or np.arange(len(matrix))
    is_lost = (missing | np.eye(len(matrix), dtype=bool)).all(axis=1)
    lost = np.flatnonzero(is_lost)
    if len(lost) and not omits:
        raise ValueError(
            f"X has no distances (NaN) from {_row(names, lost[0])}{_counting(names)}. Remove its row and its column, "
            "or have a test drop them with nan_policy='omit'."
        )
    missing[lost] = missing[:, lost] = False
    if (is_unfilled := missing & (~missing.T | np.eye(len(matrix), dtype=bool))).any():
        first, second = np.argwhere(is_unfilled)[0]
        raise ValueError(
            f"X has no distance (NaN) {_pair(names, first, second)}. Fill in both triangles and a diagonal of zeros."
        )
    if missing.any() and not omits:
        first, second = np.argwhere(missing)[0]
        raise ValueError(
            f"X has no distance (NaN) {_pair(names, first, second)}, and a test needs that of every two rows. Remove "
            "one of the two samples, or have a test drop them with nan_policy='omit'. Two empty samples have no "
            "Bray-Curtis distance."
        )
    lost = np.flatnonzero(is_lost | _samples_to_omit(missing))
    matrix[lost] = matrix[:, lost] = 0
    matrix[lost, lost] = np.nan


def _samples_to_omit(missing: Array) -> Array:
    """(n,) which samples to drop so that no distance is missing, taking first those that lack the most.

    Samples that tie are dropped together, so that the choice does not depend on the order of the rows.
    """
    n_missing = missing.sum(axis=1)
    is_omitted = np.zeros(len(missing), bool)
    while n_missing.max() > 0:
        is_worst = n_missing == n_missing.max()
        is_omitted |= is_worst
        n_missing -= missing[is_worst].sum(axis=0)
        n_missing[is_omitted] = 0
    return is_omitted


def _checked_matrix(matrix: Array, names: ArrayLike) -> Array:
    """Check that a matrix is non-negative and symmetric with a zero diagonal. Rounding is corrected in place."""
    tolerance = _ROUNDING * max(matrix.max(), 0)
    if matrix.min() < -tolerance:
        first, second = np.unravel_index(matrix.argmin(), matrix.shape)
        where = _pair(names, int(first), int(second))
        raise ValueError(f"Distances must be non-negative, but X has {matrix[first, second]:g} {where}.")
    for rows in batches(len(matrix), BLOCK / len(matrix)):
        forth, back = matrix[rows, rows.start :], matrix[rows.start :, rows].T
        gaps = np.abs(forth - back)
        if gaps.max() > tolerance:
            first, second = np.argwhere(gaps > tolerance)[0] + rows.start
            raise ValueError(
                f"Distances must be symmetric, but X has {matrix[first, second]:.8g} {_pair(names, first, second)}, "
                f"and {matrix[second, first]:.8g} back. Its rows and columns must list the samples in the same order. "
                "If only one triangle is filled in, pass X + X.T."
            )
        forth[:] = back[:] = np.maximum(forth, back).clip(min=0)
    if matrix.diagonal().max() > tolerance:
        row = int(matrix.diagonal().argmax())
        raise ValueError(
            f"The diagonal of X must be zero, but it has {matrix[row, row]:g} in {_row(names, row)}{_counting(names)}. "
            "If X holds similarities, turn them into distances, as with 1 - X."
        )
    np.fill_diagonal(matrix, 0)
    return matrix


def _computed(outcomes: Outcomes, metric: Metric, names: ArrayLike) -> Array:
    """The (n, n) distances between the rows of a table."""
    outcomes = outcomes._replace(values=_without_rounding_noise(outcomes.values))
    values = _as_metric_takes(outcomes, metric, names)
    # Squares of very large or very small values would overflow or vanish.
    unit = power_of_two(np.abs(values).max()) if _scipy_name(metric) in _OF_DIFFERENCES else 1.0
    with np.errstate(all="ignore"):
        condensed = pdist(values if unit == 1 else values / unit, metric) * unit
    if (name := _scipy_name(metric)) in _OF_PROPORTIONS:
        _restore_zeros(condensed, name, n_columns=values.shape[1])
    matrix: Array = squareform(condensed, checks=False)
    if not np.isfinite(condensed).all():
        n_undefined = (~np.isfinite(matrix)).sum(axis=1)
        row = int(n_undefined.argmax())
        raise ValueError(
            f"Of {distances_name(metric)}, those from {_row(names, row)}{_counting(names)} to "
            f"{plural(n_undefined[row], 'other row')} are not finite. Many metrics are undefined for a row that is "
            "empty or constant. Remove that row, or choose another metric."
        )
    if matrix.min() < -_ROUNDING * matrix.max():
        first, second = np.unravel_index(matrix.argmin(), matrix.shape)
        raise ValueError(
            f"Distances must be non-negative, but the metric gives {matrix[first, second]:g} "
            f"{_pair(names, int(first), int(second))}."
        )
    if callable(metric):
        _check_symmetric(metric, values, matrix, names)
        _check_not_similarity(metric, values, matrix)
    # Two rows have only one distance, which says nothing about the metric.
    are_all_equal = len(condensed) > 1 and np.ptp(condensed) <= _ROUNDING * condensed.max()
    if are_all_equal and np.ptp(outcomes.values, axis=0).any():
        _warn_of_blind_metric(metric, condensed.max())
    return matrix


def _without_rounding_noise(values: Array) -> Array:
    """The values, with each column made constant if it varies only by rounding, as 0.1 + 0.2 and 0.3 do."""
    lowest, highest = values.min(axis=0), values.max(axis=0)
    are_whole = (lowest % 1 == 0) & (highest % 1 == 0)
    is_noise = (lowest < highest) & (highest <= lowest + _LAST_BITS * np.abs(lowest)) & ~are_whole
    return np.where(is_noise, lowest, values) if is_noise.any() else values


def _restore_zeros(condensed: Array, name: str, n_columns: int) -> None:
    """Correct, in place, the rounding errors in distances between proportional rows that would decide a result."""
    tolerance = _LAST_BITS * n_columns
    if name == "jensenshannon":
        # This distance is a square root, and SciPy gives NaN if rounding takes its square below zero.
        condensed[np.isnan(condensed)] = 0
        tolerance = np.sqrt(tolerance)
    if (np.abs(condensed) <= tolerance).all():
        condensed[:] = 0


def _warn_of_blind_metric(metric: Metric, distance: float) -> None:
    """Warn that the metric puts all rows at the same ``distance`` from each other, although they differ."""
    remedy = "Choose another metric."
    if distance == 0 and _scipy_name(metric) in _OF_PRESENCE:
        remedy = "This metric reads any value but zero as present. To compare amounts, use 'braycurtis'."
    value = "zero" if distance == 0 else f"equal to {distance:.3g}"
    warn(f"The rows of X differ, but {distances_name(metric)} are all {value}, so no effect can be found. {remedy}")


def _check_not_similarity(metric: Callable[[Array, Array], float], values: Array, matrix: Array) -> None:
    """Refuse a function that puts most rows farther from themselves than from the others, as a similarity does."""
    with np.errstate(all="ignore"):
        to_self = np.array([float(metric(row, row)) for row in values[:_TRIED_PAIRS]])
    to_others = matrix[:_TRIED_PAIRS].sum(axis=1) / max(len(matrix) - 1, 1)
    if np.mean(to_self > to_others + _ROUNDING * matrix.max()) > 0.5:
        raise ValueError(
            f"A row's distance to itself must be zero, but {function_name(metric)} gives up to "
            f"{np.nanmax(to_self):g}, which is more than between different rows. If it is a similarity, turn it into "
            "a distance, as with 1 minus its value."
        )


def _check_symmetric(metric: Callable[[Array, Array], float], values: Array, matrix: Array, names: ArrayLike) -> None:
    """Refuse an asymmetric function. ``pdist`` calls it one way only, so the order of the rows would matter."""
    tolerance = _ROUNDING * matrix.max()
    for first in range(min(len(values) // 2, _TRIED_PAIRS)):
        second = len(values) - 1 - first
        back = float(metric(values[second], values[first]))
        if not abs(back - matrix[first, second]) <= tolerance:
            raise ValueError(
                f"Distances must be symmetric, but {function_name(metric)} gives {matrix[first, second]:.8g} "
                f"{_pair(names, first, second)}, and {back:.8g} back. Return the mean of both directions."
            )


def _as_metric_takes(outcomes: Outcomes, metric: Metric, names: ArrayLike) -> Array:
    """The values in the form that the metric is defined for. Raises an error if it is undefined for them."""
    name = _scipy_name(metric)
    values: Array = outcomes.values if name in _OF_DIFFERENCES else outcomes.values + outcomes.origin
    if name in _OF_PRESENCE:
        return np.asarray(values != 0)
    if name in _OF_ABUNDANCES:
        _check_abundances(values, outcomes.names, distances_name(name), names)
    if name == "correlation":
        # A constant row has no correlation. SciPy notices that only if the row's mean has no rounding error.
        is_constant = np.ptp(values, axis=1) <= _LAST_BITS * np.abs(values).max(axis=1)
        values[is_constant] = 0
    if scaling_by_data(metric):
        return _varying_columns(outcomes.values, inverts=name == "mahalanobis")
    return values


def scaling_by_data(metric: Metric) -> str | None:
    """SciPy's name for the metric if it is scaled by the rows' own variances or covariance, and otherwise None."""
    if not isinstance(metric, str) or is_precomputed(metric):
        return None
    name = _scipy_name(metric)
    return name if name in ("seuclidean", "mahalanobis") else None


def _scipy_name(metric: Metric) -> str:
    """The full name of one of SciPy's metrics, given by name or as SciPy's function. Other functions give ""."""
    if callable(metric):
        return metric.__name__ if getattr(metric, "__module__", "") == pdist.__module__ else ""
    try:
        pdist(np.array([[0.0], [1.0], [1.0]]), metric)
    except (TypeError, ValueError):
        known_as = _OTHER_PROGRAMS_NAMES.get(metric.lower())
        hint = f" SciPy calls that metric {known_as!r}." if known_as else ""
        raise ValueError(
            "metric must be the name of a metric of scipy.spatial.distance.pdist, such as 'euclidean', 'braycurtis', "
            f"'jaccard' or 'cityblock', a function of two rows, or 'precomputed'; got {metric!r}.{hint}"
        ) from None
    return next((name for name, short in _SHORT_NAMES.items() if metric.lower() in short), metric.lower())


def _check_abundances(values: Array, columns: list[Label], distances: str, names: ArrayLike) -> None:
    if len(negative := np.flatnonzero((values < 0).any(axis=0))):
        raise ValueError(
            f"{distances} are for amounts, but X has negative values in column "
            f"{show_all([columns[j] for j in negative])}. For values of either sign, use 'euclidean' or 'cityblock'."
        )
    if len(empty := np.flatnonzero(~values.any(axis=1))):
        raise ValueError(
            f"{distances} are undefined for an empty sample, and X has only zeros in row "
            f"{show_all([names[row] for row in empty])}{_counting(names)}. Remove such rows, or add a column that has "
            "the same small amount in every row."
        )


def _varying_columns(values: Array, inverts: bool) -> Array:
    """The standardized non-constant columns, for a metric that divides by SDs or ``inverts`` the covariance."""
    values = centred(values / scale_of(values), axis=0)
    values = values[:, values.any(axis=0)]
    if not values.size:
        raise ValueError("This metric is scaled by the spread of the columns, and every column of X is constant.")
    values /= values.std(axis=0)
    n_rows, n_columns = values.shape
    if inverts and (n_rows <= n_columns + 1 or np.linalg.matrix_rank(values.T @ values) < n_columns):
        raise ValueError(
            f"Mahalanobis distances invert the covariance of X's {plural(n_columns, 'varying column')}. That needs at "
            f"least {n_columns + 2:,} rows, and no column that follows from the others, as one of a set of shares "
            f"does; X has {plural(n_rows, 'row')}. Leave some columns out, or use 'seuclidean'."
        )
    return values
