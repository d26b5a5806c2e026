"""Connected regions of columns beyond a threshold, and their masses, for a whole batch of data sets at once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._numerics import Array


class Regions(NamedTuple):
    """The regions of a (B, d) batch of scores.

    Attributes
    ----------
    positions : the flat positions of the scores beyond the threshold, in ascending order.
    membership : the number of the region that each of those scores belongs to.
    masses : the sum of the scores in each region.
    """

    positions: Array
    membership: Array
    masses: Array


class ColumnGraph:
    """Which columns are neighbours: those with a non-zero entry in either triangle of a (d, d) sparse matrix.

    Most links join a column to the next one, and on a curve all do. Those links are stored separately, since the runs
    of columns that they join can be found without searching a graph.
    """

    def __init__(self, adjacency: sparse.sparray) -> None:
        is_linked = sparse.csr_array(adjacency != 0)
        is_linked = is_linked + is_linked.T
        self.n_columns: int = is_linked.shape[0]
        self._follows_previous = np.r_[False, is_linked.diagonal(1)]
        others = sparse.triu(is_linked, k=2, format="csr")
        self._first_link = others.indptr[:-1].astype(np.intp)
        self._n_links = np.diff(others.indptr).astype(np.intp)
        self._link_length = others.indices - np.arange(self.n_columns).repeat(self._n_links)

    @property
    def size(self) -> int:
        """The most columns and links that the search of one data set can hold."""
        return self.n_columns + len(self._link_length)

    def regions(self, scores: Array, threshold: float) -> Regions:
        """The connected sets of (B, d) scores above the threshold, and those of scores below its negative."""
        scores = scores.ravel()
        is_above = scores > threshold
        is_below = scores < -threshold
        signs = is_above.view(np.int8) - is_below.view(np.int8)
        positions = np.flatnonzero(is_above | is_below)
        columns = positions % self.n_columns

        continues_run = self._follows_previous[columns] & (signs[positions - 1] == signs[positions])
        membership = np.cumsum(~continues_run) - 1
        if len(self._link_length) and len(positions):
            membership = self._join_runs(signs, positions, columns, membership)
        masses = np.bincount(membership, scores[positions]).astype(float, copy=False)
        return Regions(positions, membership, masses)

    def largest_masses(self, scores: Array, threshold: float) -> Array:
        """(B,) the largest absolute mass in each data set of (B, d) scores; 0 where there is no region."""
        positions, membership, masses = self.regions(scores, threshold)
        data_set = np.empty(len(masses), np.intp)
        data_set[membership] = positions // self.n_columns
        largest = np.zeros(len(scores))
        np.maximum.at(largest, data_set, np.abs(masses))
        return largest

    def _join_runs(self, signs: Array, positions: Array, columns: Array, runs: Array) -> Array:
        """The region of each position, once the ``runs`` of one sign that any other link connects are joined."""
        n_links = self._n_links[columns]
        ends = np.cumsum(n_links)
        links = np.arange(ends[-1]) + np.repeat(self._first_link[columns] - (ends - n_links), n_links)
        sources = positions.repeat(n_links)
        targets = sources + self._link_length[links]
        joins = np.flatnonzero(signs[targets] == signs[sources])

        run_at = np.empty(len(signs), np.int32)
        run_at[positions] = runs
        n_runs = runs[-1] + 1
        # The sources ascend, so the links are already in the order of a compressed sparse matrix.
        starts = np.r_[0, np.bincount(run_at[sources[joins]], minlength=n_runs).cumsum()].astype(np.int32)
        graph = sparse.csr_array((np.ones(len(joins)), run_at[targets[joins]], starts), shape=(n_runs, n_runs))
        _, region_of_run = connected_components(graph, directed=False)
        return np.asarray(region_of_run[runs])
