"""Contrasts of the groups: reading the user's weights, checking them, and computing their Wald statistic."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from sklearn.base import BaseEstimator

from .._kernels.linalg import mahalanobis
from .._kernels.weighted_fit import WeightedFit, free_parameters, leaves_few_free
from .._numerics import Array
from .._numerics.types import ArrayLike, Label, Unchecked
from .._validation.dataset import Data
from .._validation.labels import Labels
from .._validation.options import plural, show, show_all

# A sum of weights, or a singular value, is zero below this share of the weights' size.
_NEGLIGIBLE = 1e-9


class GroupWeightsMixin:
    """Mixin for a statistic that takes group weights. ``weights_argument`` names their constructor argument."""

    weights_argument = "contrast"


class _LabelledRow(NamedTuple):
    """One row of weights with their labels. ``automatic`` labels are the default ones of pandas or polars."""

    labels: list[Label]
    weights: list[Unchecked]
    automatic: bool = False


def align_weights(statistic: BaseEstimator, classes: Array) -> None:
    """Put labelled weights in the order of ``classes``, in place, in a clone of a statistic or of a Pipeline."""
    for part in [statistic, *statistic.get_params().values()]:
        if not isinstance(part, GroupWeightsMixin):
            continue
        argument = part.weights_argument
        rows = _rows_of(getattr(part, argument), classes)
        if not any(isinstance(row, _LabelledRow) for row in rows):
            continue
        owner = f"{argument} of {type(part).__name__}"
        ordered = [_by_label(row, classes, owner) if isinstance(row, _LabelledRow) else row for row in rows]
        setattr(part, argument, ordered[0] if len(ordered) == 1 else ordered)


def _rows_of(weights: Unchecked, classes: Array | None = None) -> list[Unchecked]:
    """Split the weights into rows, each a ``_LabelledRow`` if it has labels. Unlabelled weights are left whole."""
    if isinstance(weights, list | tuple) and any(map(_has_labels, weights)):
        return [row for part in weights for row in _rows_of(part, classes)]
    if not _has_labels(weights):
        return [weights]
    if isinstance(weights, Mapping):
        if len({np.shape(value) for value in weights.values()}) != 1:
            return [weights]
        table = np.array(list(weights.values()), object).reshape(len(weights), -1)
        return [_LabelledRow(list(weights), row) for row in table.T.tolist()]
    if hasattr(weights, "columns"):
        return _rows_of_frame(weights, classes)
    return [_LabelledRow(list(weights.index), weights.tolist(), _is_automatic(weights.index))]


def _has_labels(weights: Unchecked) -> bool:
    return isinstance(weights, Mapping) or hasattr(weights, "columns") or hasattr(weights, "iloc")


def _rows_of_frame(frame: ArrayLike, classes: Array | None) -> list[_LabelledRow]:
    """The rows of a data frame of weights, whose columns are the groups.

    The frame is transposed if only its index names the groups, as in a contrast matrix of R or patsy.
    """
    columns = getattr(frame, "column_names", frame.columns)
    if classes is not None and hasattr(frame, "iloc") and not _is_automatic(frame.index):
        columns_name_them = _names_all(list(columns), classes) and not _is_automatic(columns)
        if _names_all(list(frame.index), classes) and not columns_name_them:
            return _rows_of_frame(frame.T, None)
    return [_LabelledRow(list(columns), row, _is_automatic(columns)) for row in np.asarray(frame).tolist()]


def _is_automatic(labels: ArrayLike) -> bool:
    """Whether these are the default labels that pandas or polars gives to unlabelled data."""
    if hasattr(labels, "step"):
        return list(labels) == list(range(len(labels)))
    return list(labels) == [f"column_{position}" for position in range(len(labels))]


def _position(label: Label, classes: Array) -> int | None:
    """The position of a label among the classes, or None. The column name "1" also matches the class 1."""
    try:
        return Labels(np.arange(len(classes)), classes).find(label, "weights")
    except ValueError:
        texts = [str(value) for value in classes]
        return texts.index(label) if isinstance(label, str) and label in texts else None


def _names_all(labels: list[Label], classes: Array) -> bool:
    return len(labels) == len(classes) and {_position(label, classes) for label in labels} == set(range(len(classes)))


def _by_label(row: _LabelledRow, classes: Array, owner: str) -> list[Unchecked]:
    if row.automatic and not _names_all(row.labels, classes):
        return row.weights
    by_position = {}
    for label, weight in zip(row.labels, row.weights, strict=True):
        position = _position(label, classes)
        if position is None:
            raise ValueError(
                f"The label {show(label)} in the {owner} is not among the groups {show_all(classes)}. Label each "
                "weight by its group, or give a plain list in that order."
            )
        if position in by_position:
            raise ValueError(f"The label {show(label)} occurs twice in the {owner}. Give each group one weight.")
        by_position[position] = weight
    missing = [label for position, label in enumerate(classes) if position not in by_position]
    if missing:
        raise ValueError(
            f"There is no weight for {show_all(missing)} in the {owner}. Give every group a weight: 0 leaves it out "
            "of the contrast."
        )
    return [by_position[position] for position in range(len(classes))]


def read_contrast(argument: str, weights: Unchecked, one_row: bool = False) -> Array:
    """The weights as an (r, k) array. Labelled weights keep the user's order until they are matched to the groups."""
    numbers = [row.weights if isinstance(row, _LabelledRow) else row for row in _rows_of(weights)]
    try:
        rows = np.atleast_2d(np.asarray(numbers[0] if len(numbers) == 1 else numbers, float))
    except (TypeError, ValueError):
        rows = np.empty(0)
    if one_row and _has_labels(weights) and rows.shape[1:] == (1,):
        rows = rows.T
    are_numbers = rows.ndim == 2 and np.isfinite(rows).all() and rows.any()
    if not are_numbers or (one_row and len(rows) > 1):
        wanted = "one row of numbers" if one_row else "rows of numbers"
        raise ValueError(f"{argument} must be {wanted}, one for each group and not all zero; got {weights!r}.")
    return rows


def check_contrast(owner: str, rows: Array | None, data: Data) -> None:
    """Refuse weights that are not a contrast of these groups."""
    if rows is None:
        return
    classes = data.grouping.classes
    if rows.shape[1] != len(classes):
        raise ValueError(
            f"The contrast of {owner} has a length of {rows.shape[1]}, but needs one weight for each of "
            f"{plural(len(classes), 'group')}, in this order: {show_all(classes)}."
        )
    is_uneven = np.abs(rows.sum(axis=1)) > _NEGLIGIBLE * np.abs(rows).sum(axis=1)
    if is_uneven.any():
        uneven = rows[is_uneven][0]
        raise ValueError(
            f"The contrast of {owner} must add up to zero over the groups {show_all(classes)}, but "
            f"{uneven.tolist()} adds up to {uneven.sum():g}. Subtract the weights' mean from each."
        )


def basis_of(rows: Array) -> Array:
    """An orthonormal basis of the contrast's rows. It tests the same hypothesis, and has no redundant row."""
    return _basis(np.asarray(rows, float).tobytes(), rows.shape[1])


# Every block of permutations asks for the same two matrices, which take seconds for a large interaction.
@lru_cache(maxsize=1)
def _basis(weights: bytes, n_groups: int) -> Array:
    rows = np.frombuffer(weights).reshape(-1, n_groups)
    rows = rows[rows.any(axis=1)]
    scaled = rows / np.abs(rows).max(axis=1, keepdims=True)
    basis: Array = orth(scaled.T, _NEGLIGIBLE).T
    basis.flags.writeable = False
    return basis


@lru_cache(maxsize=1)
def _free_parameters(basis: bytes, n_groups: int) -> Array:
    return free_parameters(np.frombuffer(basis).reshape(-1, n_groups))


def weighted_over_groups(weights: Array, values: Array, axis: int = -2) -> Array:
    """Replace an ``axis`` of groups by (r, k) weighted sums over it, leaving the batch axes last in memory."""
    inner = range(axis, 0)
    front = range(-axis)
    sums = np.tensordot(weights.astype(values.dtype), np.moveaxis(values, inner, front), 1)
    return np.moveaxis(sums, front, inner)


def contrast_wald(basis: Array, estimate: Array, covariance: Array, resolution: Array) -> Array:
    """(Hm)ᵀ (H V Hᵀ)⁻¹ (Hm), for (..., k, d) estimates m whose groups have (..., k, d, d) covariances."""
    if estimate.shape[-1] > 1 or not leaves_few_free(basis) or not covariance.min() > 0:
        return _wald_of_contrasts(basis, estimate, covariance, resolution)
    variance = covariance[..., 0, 0]
    gaps = WeightedFit(_free_parameters(basis.tobytes(), basis.shape[1]), variance).residuals(estimate[..., 0])
    differ = (np.abs(gaps) > resolution).any(axis=-1)
    return np.asarray((gaps * gaps / variance).sum(axis=-1) * differ, estimate.dtype)


def _wald_of_contrasts(basis: Array, estimate: Array, covariance: Array, resolution: Array) -> Array:
    """The Wald statistic by its defining formula, which also allows variances of zero."""
    r, k = basis.shape
    d = estimate.shape[-1]
    gaps = weighted_over_groups(basis, estimate).reshape(*estimate.shape[:-2], 1, r * d)

    # One d × d block for every two contrasts, laid out as one matrix with the batch axes last in memory.
    batch = covariance.shape[:-3]
    by_group = np.ascontiguousarray(np.moveaxis(covariance, (-3, -2, -1), (0, 1, 2)))
    weights = basis.astype(covariance.dtype)
    blocks = np.empty((r, r, d, d, *batch), covariance.dtype)
    for row, contrast in zip(blocks, weights, strict=True):
        np.matmul(contrast * weights, by_group.reshape(k, -1), out=row.reshape(r, -1))
    matrix = blocks.swapaxes(1, 2).reshape(r * d, r * d, *batch)
    return mahalanobis(gaps, np.moveaxis(matrix, (0, 1), (-2, -1)), np.tile(resolution, r) * k)
