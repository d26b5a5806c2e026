"""A parameter's estimates and influence values, checked, and cell by cell."""

from typing import Protocol

import numpy as np

from .._kernels.cells import Cells
from .._numerics import Array


class Linearizable(Protocol):
    """Any object that gives (..., q) estimates and (..., rows, q) influence values for (..., rows, d) samples."""

    def linearize(self, sample: Array) -> tuple[Array, Array]: ...


class PlainMean:
    """The mean of values that stand for something else, such as scores."""

    def linearize(self, sample: Array) -> tuple[Array, Array]:
        mean = sample.mean(axis=-2)
        return mean, sample - mean[..., None, :]


def linearized(parameter: Linearizable, sample: Array) -> tuple[Array, Array]:
    """Call ``parameter.linearize`` on (..., rows, d) samples, and check that the result is finite and well shaped."""
    name = type(parameter).__name__
    result: object = parameter.linearize(sample)
    parts = [np.asarray(part, float) for part in result] if isinstance(result, tuple) else [np.asarray(result)]
    if not _has_right_shapes(parts, sample):
        found = " and ".join(str(part.shape) for part in parts)
        raise ValueError(
            f"{name}.linearize must return the estimates (..., q) and the influence values (..., rows, q); for a "
            f"sample of shape {sample.shape} it gave {found}. Reduce over axis=-2, and keep the last axis."
        )
    estimate, influence = parts
    if not np.isfinite(estimate.sum() + influence.sum()):
        raise ValueError(
            f"{name}.linearize returned NaN or infinity on a group, or a permutation of one. It must be finite on "
            "any of the rows."
        )
    return estimate, influence


def _has_right_shapes(parts: list[Array], sample: Array) -> bool:
    if len(parts) != 2:
        return False
    estimate, influence = parts
    return estimate.shape[:-1] == sample.shape[:-2] and influence.shape == (*sample.shape[:-1], *estimate.shape[-1:])


def influence_values(parameter: Linearizable, values: Array, cells: Cells) -> tuple[Array, Array]:
    """Each cell's (q, P, cells) estimates, and the (q, P, rows) influence, from (c, P, rows) values."""
    estimates = []
    influences = []
    for run in cells.runs:
        estimate, influence = linearized(parameter, np.moveaxis(run.of(values), 0, -1))
        estimates.append(np.moveaxis(estimate, -1, 0))
        influences.append(np.moveaxis(influence, -1, 0).reshape(*estimates[-1].shape[:2], -1))
    return np.concatenate(estimates, axis=-1), np.concatenate(influences, axis=-1)


def pseudovalues(parameter: Linearizable, values: Array, cells: Cells) -> Array:
    """(q, P, rows) each row's influence plus its cell's estimate: values whose mean in a cell is the parameter."""
    estimates, influence = influence_values(parameter, values, cells)
    result: Array = cells.to_rows(estimates) + cells.centred(influence)
    return result
