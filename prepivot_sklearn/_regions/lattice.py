"""The shape of one row of X, the names along its axes, and which of its columns are neighbours."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from numbers import Real

import numpy as np
from scipy import sparse

from .._kernels.regions import ColumnGraph
from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .._validation.containers import as_array, column_names, field_names
from .._validation.numbered import read_measurements
from .._validation.options import plural, show, show_all, warn
from .._validation.storage import stored

_NUMBER = re.compile(r"[-+−]?\d+(\.\d+)?")
# Text labels count as a sequence if this share of them differ only in their numbers. That allows for a "baseline".
_SHARE_IN_SEQUENCE = 0.75
_CALENDARS = ("jan feb mar apr may jun jul aug sep oct nov dec", "mon tue wed thu fri sat sun")
_NO_LATTICE = "The columns of X have several levels, but do not hold every combination of them in turn"


@stored
@dataclass
class Axis:
    """One axis of a row of X.

    Attributes
    ----------
    name : the user's name for the axis, or None.
    labels : a label for each position along the axis. They are 0, 1, 2… unless the user gave others.
    is_ordered : whether consecutive positions are neighbours, as times are. If not, an adjacency gives the neighbours.
    """

    name: Label
    labels: list[Label]
    is_ordered: bool = True


def flatten_rows(X: ArrayLike, nan_policy: str) -> tuple[ArrayLike, list[Axis]]:
    """X as a table with a column for each point of a row, and the axes of one row."""
    if sparse.issparse(X):
        return X, []
    if (names := field_names(X)) is not None:
        return X, _axes_of_frame(X, names)
    array = as_array(X)
    axes = [Axis(None, list(range(length))) for length in array.shape[1:] or (1,)]
    if array.ndim <= 2:
        return X, axes
    if array.dtype.kind == "f" and array.size:
        _check_finite(np.ma.filled(array, np.nan), nan_policy)
    return array.reshape(len(array), math.prod(array.shape[1:])), axes


def _check_finite(images: Array, nan_policy: str) -> None:
    """Refuse missing or infinite values by their index in the lattice, which the flattened table would lose."""
    is_missing = np.isnan(images)
    if (is_masked := np.asarray(is_missing.all(axis=0))).any():
        raise ValueError(
            f"X is missing in every row at {plural(is_masked.sum(), 'point')}, such as X[:, {_first(is_masked)}]. "
            "To leave those out, as a mask would, set them to 0: a constant point is in no region."
        )
    if (is_infinite := np.isinf(images)).any():
        raise ValueError(
            f"X has infinite values (inf), such as X[{_first(is_infinite)}]. Remove those rows, or set those points "
            "to 0 in every row, which keeps them out of all regions."
        )
    if nan_policy == "raise" and is_missing.any():
        raise ValueError(
            f"X has missing values (NaN), such as X[{_first(is_missing)}]. Drop those rows with nan_policy='omit', or "
            "set those points to 0 in every row, which keeps them out of all regions."
        )


def _first(is_marked: Array) -> str:
    """The index of the first marked entry, as it is typed."""
    return ", ".join(map(str, np.unravel_index(is_marked.argmax(), is_marked.shape)))


def flatten_null_value(null_value: ArrayLike, axes: list[Axis]) -> ArrayLike:
    """Flatten a null value that has the shape of the lattice. Any other null value is returned unchanged."""
    if isinstance(null_value, Mapping) or np.ndim(null_value) < 2:
        return null_value
    if np.shape(null_value) != shape_of(axes):
        raise ValueError(
            f"null_value has shape {np.shape(null_value)}. It must be one number, or have the shape of one row of X, "
            f"{shape_of(axes)}."
        )
    if hasattr(null_value, "iloc"):
        null_value = _aligned(null_value, axes[0].labels, axes[1].labels)
    return np.ravel(null_value)


def _aligned(frame: ArrayLike, row_labels: list[Label], column_labels: list[Label]) -> ArrayLike:
    """Reorder a pandas frame's rows and columns by the given labels, on each axis that has exactly those labels."""
    for axis, labels in enumerate([row_labels, column_labels]):
        own = frame.axes[axis]
        if own.is_unique and len(own) == len(labels) and set(own) == set(labels):
            frame = frame.reindex(labels, axis=axis)
    return frame


def _axes_of_frame(X: ArrayLike, names: list[Label]) -> list[Axis]:
    """The axes of a data frame. Columns with several levels form a lattice if they hold every combination in order."""
    index = X.columns if hasattr(X, "iloc") else None
    if getattr(index, "nlevels", 1) == 1:
        return [Axis(getattr(index, "name", None), names)]
    levels = [list(dict.fromkeys(labels)) for labels in zip(*names, strict=True)]
    if math.prod(map(len, levels)) != len(names) or list(product(*levels)) != names:
        return [Axis(None, names, is_ordered=False)]
    return [Axis(name, labels) for name, labels in zip(X.columns.names, levels, strict=True)]


def with_coordinates(axes: list[Axis], coordinates: Mapping[Label, ArrayLike] | None) -> list[Axis]:
    """Give the axes the names and labels in ``coordinates``, if the user passed any."""
    if coordinates is None or not axes:
        return axes
    if not isinstance(coordinates, Mapping) or len(coordinates) != len(axes):
        found = show_all(list(coordinates)) if isinstance(coordinates, Mapping) else f"a {type(coordinates).__name__}"
        raise ValueError(
            f"coordinates must be a dict with an entry for each axis of a row of X, whose shape is {shape_of(axes)}, "
            f"as in {{'Hz': frequencies, 'ms': times}}; got {found or 'none'}."
        )
    named = []
    for axis, (name, labels) in zip(axes, coordinates.items(), strict=True):
        if np.shape(labels) != (len(axis.labels),):
            raise ValueError(
                f"coordinates[{show(name)}] has shape {np.shape(labels)}, but its axis has "
                f"{plural(len(axis.labels), 'place')}. List the axes in the order of a row's shape, {shape_of(axes)}."
            )
        named.append(Axis(name, list(labels), axis.is_ordered))
    return named


def shape_of(axes: list[Axis]) -> tuple[int, ...]:
    """The shape of one row."""
    return tuple(len(axis.labels) for axis in axes)


def connect(axes: list[Axis], adjacency: ArrayLike) -> tuple[ColumnGraph, list[Axis]]:
    """Build the graph of neighbouring columns. Also return the axes, marked as unordered where links skip positions."""
    shape = shape_of(axes)
    links = [sparse.eye(length, k=1) for length in shape]
    if adjacency is None:
        if not all(axis.is_ordered for axis in axes):
            raise ValueError(
                f"{_NO_LATTICE}, so their neighbours are not known. Sort them with X.sort_index(axis=1), and add any "
                "that is absent as a column of zeros. Or pass adjacency."
            )
        for axis in axes:
            _warn_if_out_of_order(axis)
            _warn_if_only_named(axis)
        return _product_graph(links), axes

    if hasattr(adjacency, "iloc") and (names := column_names(adjacency)) is not None:
        adjacency = _aligned(adjacency, names, names)
    matrix = _read_adjacency(adjacency)
    position = _axis_described(matrix.shape[0], axes)
    if position is None:
        if getattr(getattr(adjacency, "columns", None), "nlevels", 1) == len(axes):
            points: list[Label] = list(product(*(axis.labels for axis in axes)))
            matrix = _in_order_of(matrix, column_names(adjacency), points)
        graph = ColumnGraph(matrix)
        return graph, [Axis(axis.name, axis.labels, _links_only_next(matrix, shape, i)) for i, axis in enumerate(axes)]
    axis = axes[position]
    links[position] = _in_order_of(matrix, column_names(adjacency), axis.labels)
    for other in (*axes[:position], *axes[position + 1 :]):
        _warn_if_out_of_order(other)
        _warn_if_only_named(other)
    described = Axis(axis.name, axis.labels, _links_only_next(links[position], (len(axis.labels),), 0))
    return _product_graph(links), [*axes[:position], described, *axes[position + 1 :]]


def _warn_if_out_of_order(axis: Axis) -> None:
    """Warn if numbered labels are out of order. A pivot sorts them as text, putting "100 ms" before "20 ms"."""
    measurements = read_measurements(axis.labels)
    numbers = measurements.numbers if measurements else axis.labels
    if not all(issubclass(kind, Real) for kind in set(map(type, numbers))):
        return
    directions = np.sign(np.diff(np.array(numbers, float)))
    turns = np.flatnonzero(directions[1:] != directions[:-1])
    if len(turns):
        warn(
            f"The columns of X are not in the order of their numbers: {show_all(axis.labels[turns[0] : turns[0] + 3])} "
            "lie side by side, and so count as neighbours. Sort the columns, or pass adjacency."
        )


def _warn_if_only_named(axis: Axis) -> None:
    """Warn if an axis is taken as a chain although its labels show no order, as the names of channels don't."""
    labels = axis.labels
    if len(labels) < 3 or not all(isinstance(label, str) for label in labels):
        return
    words = Counter(_NUMBER.sub("#", label) for label in labels)
    if max(words.values()) >= _SHARE_IN_SEQUENCE * len(labels) or _follows_calendar(labels):
        return
    warn(
        f"The labels {show_all(labels)} show no order, but each counts as a neighbour of the next. If they are "
        "channels or places, say which are neighbours with adjacency. If they are in order, confirm that with "
        f"adjacency=np.eye({len(labels)}, k=1), or number them in coordinates."
    )


def _follows_calendar(labels: list[Label]) -> bool:
    """Whether the labels are the English names of consecutive months or days of the week."""
    sequence = " ".join(label[:3].lower() for label in labels)
    return any(sequence in f"{calendar} " * len(labels) for calendar in _CALENDARS)


def _product_graph(links: list[sparse.sparray]) -> ColumnGraph:
    """The graph in which two points are neighbours if they differ on only one axis, and are linked on that axis."""
    return ColumnGraph(reduce(lambda outer, inner: sparse.kronsum(inner, outer), links))


def _links_only_next(matrix: sparse.sparray, shape: tuple[int, ...], axis: int) -> bool:
    """Whether no link skips a place along the axis, so that a region covers an unbroken range of it."""
    first, second = (np.unravel_index(ends, shape)[axis] for ends in matrix.nonzero())
    return bool((np.abs(first - second) <= 1).all())


def _read_adjacency(adjacency: ArrayLike) -> sparse.sparray:
    wanted = "adjacency must be a square matrix, sparse or dense, that is non-zero where two columns are neighbours"
    try:
        values = adjacency if sparse.issparse(adjacency) else np.asarray(adjacency, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}; got a {type(adjacency).__name__} that is no matrix of numbers.") from error
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(f"{wanted}; got shape {values.shape}.")
    matrix = sparse.csr_array(values, dtype=float, copy=True)
    if not (matrix.data >= 0).all():
        raise ValueError(f"{wanted}; got negative or missing entries. Use 1 for neighbours and 0 for all others.")
    size = matrix.shape[0]
    between = sparse.triu(matrix, k=1).data
    if size > 2 and np.count_nonzero(between) == size * (size - 1) // 2 and np.ptp(between) > 0:
        warn(
            "adjacency looks like a matrix of distances or weights. Any entry but 0 marks two neighbours, so it links "
            "every place to every other. To link only near ones, pass a comparison such as distances < radius."
        )
    return matrix


def _axis_described(size: int, axes: list[Axis]) -> int | None:
    """The one axis that an adjacency of this size describes; None if it describes all the points of a lattice."""
    shape = shape_of(axes)
    matching = [axis for axis, length in enumerate(shape) if length == size]
    if len(matching) == 1:
        return matching[0]
    n_columns = math.prod(shape)
    if size == n_columns:
        return None
    found = f"adjacency is {size:,} by {size:,}"
    if not axes[0].is_ordered:
        raise ValueError(
            f"{found}, but X has {plural(n_columns, 'column')}. {_NO_LATTICE}, so it can't describe one level. Sort "
            "them with X.sort_index(axis=1), and add any that is absent as a column of zeros."
        )
    if len(shape) == 1:
        raise ValueError(f"{found}, but X has {plural(n_columns, 'column')}. It needs a row and a column for each.")
    whole = f"{n_columns:,} by {n_columns:,}, for all the points of a row in the order of X.reshape(len(X), -1)"
    if matching:
        raise ValueError(
            f"{found}, and could describe more than one axis of a row of X, whose shape is {shape}. Make it {whole}, "
            "as mne.stats.combine_adjacency does."
        )
    raise ValueError(f"{found}, but a row of X has shape {shape}. It must match one of those axes, or be {whole}.")


def _in_order_of(matrix: sparse.sparray, names: list[Label] | None, labels: list[Label]) -> sparse.sparray:
    """Reorder an adjacency whose rows and columns have ``names``, to match the order of an axis's labels."""
    positions = list(range(len(labels)))
    if names is None or names in (labels, positions) or labels == positions:
        return matrix
    place = {name: position for position, name in enumerate(names)}
    if missing := [label for label in labels if label not in place]:
        raise ValueError(
            f"adjacency is labelled {show_all(names)}, and has no column for {show_all(missing)} of X. To match by "
            "position, pass adjacency.to_numpy()."
        )
    order = [place[label] for label in labels]
    return matrix[order][:, order]
