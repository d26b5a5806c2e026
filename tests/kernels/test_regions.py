"""The search for regions, against one that visits each column in turn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from prepivot_sklearn._kernels.regions import ColumnGraph


def slow_regions(scores, is_linked, threshold):
    signs = np.sign(scores) * (np.abs(scores) > threshold)
    unvisited = set(np.flatnonzero(signs))
    regions = []
    while unvisited:
        region = [unvisited.pop()]
        for column in region:
            joining = {other for other in unvisited if is_linked[column, other] and signs[other] == signs[column]}
            unvisited -= joining
            region += joining
        regions.append(sorted(region))
    return sorted(regions)


GRAPHS = {
    "a curve": np.eye(30, k=1),
    "a curve with breaks": np.diag(np.arange(29) % 7 > 0, k=-1),
    "a ring": np.roll(np.eye(30), 1, axis=1),
    "random": np.random.default_rng(0).random((30, 30)) < 0.08,
    "complete": np.ones((30, 30)),
    "no links": np.zeros((30, 30)),
    "one column": np.ones((1, 1)),
}


@pytest.mark.parametrize("threshold", [0.01, 0.8, 9])
@pytest.mark.parametrize("name", GRAPHS)
def test_a_batch_has_the_regions_and_masses_of_each_data_set_alone(name, threshold):
    adjacency = 1.0 * GRAPHS[name]
    d = len(adjacency)
    scores = np.random.default_rng(1).normal(size=(12, d))
    graph = ColumnGraph(sparse.csr_array(adjacency))
    expected = [slow_regions(row, adjacency + adjacency.T > 0, threshold) for row in scores]

    positions, membership, masses = graph.regions(scores, threshold)
    found = [positions[membership == region].tolist() for region in range(len(masses))]
    assert sorted(found) == [[i * d + j for j in region] for i, own in enumerate(expected) for region in own]
    assert_allclose(masses, [scores.ravel()[region].sum() for region in found])
    largest = [
        max((abs(row[region].sum()) for region in own), default=0) for row, own in zip(scores, expected, strict=True)
    ]
    assert_allclose(graph.largest_masses(scores, threshold), largest)
