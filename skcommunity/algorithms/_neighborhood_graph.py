"""A table's graph as a Pipeline step."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.placement import merge_known
from skcommunity._graph.csr import REFERENCE_NEIGHBORS, Neighbors, make_csr
from skcommunity._input.read import TABLE_AFFINITIES
from skcommunity._reader import GraphReader, NewRows
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import one_of
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Sparse


@with_shared_docs
class NeighborhoodGraph(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphReader, auto_wrap_output_keys=None):
    """Turn a table into the graph that the estimators would build from it.

    Parameters
    ----------
    affinity : {"epsilon", "knn", "mutual_knn"}, default="epsilon"
        Link rows within ``eps``, or where either or both have the other among their ``n_neighbors`` nearest.
    mode : {"connectivity", "distance"}, default="connectivity"
        "connectivity" gives the adjacency matrix, for ``affinity="precomputed"``. "distance" gives each row's
        distances to the nearest rows that the graph was chosen from, for ``metric="precomputed"``: this lets many
        fits share one search.
    %(table_parameters)s

    Attributes
    ----------
    %(graph_attributes)s

    Examples
    --------
    >>> from skcommunity import NeighborhoodGraph
    >>> NeighborhoodGraph(eps=1.5).fit_transform([[0], [1], [5]]).toarray()
    array([[0., 1., 0.],
           [1., 0., 0.],
           [0., 0., 0.]])
    """

    mode: str

    _rules = {**GraphReader._rules, "affinity": one_of(*TABLE_AFFINITIES), "mode": one_of("connectivity", "distance")}

    def __init__(
        self,
        affinity: str = "epsilon",
        *,
        mode: str = "connectivity",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "exact",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store_parameters(locals())

    @property
    def _lists_of(self) -> int:  # type: ignore[override]
        return max(128, self.n_neighbors or 0) if self.mode == "distance" else REFERENCE_NEIGHBORS

    @property
    def _n_features_out(self) -> int:
        return len(self.node_names_)

    def fit(self, X: Any, y: Any = None) -> "NeighborhoodGraph":
        """Build the graph of a table's rows.

        Parameters
        ----------
        X : array, sparse matrix, data frame or Dask collection
        y : ignored

        Returns
        -------
        self
        """
        self._start_fit()
        with running(self.n_jobs, self.verbose):
            network = self._read(X)
        assert network.neighbors is not None and network.rows is not None
        if self.mode == "distance":
            self._output = network.by_row(self._to_rows(network.neighbors))
            repeats = np.flatnonzero(network.by_row(network.rows) != np.arange(network.n_rows))
            self._output = _point_to_originals(self._output, repeats, network.by_row(network.rows)[repeats])
        else:
            self._output = self.affinity_matrix_
        return self

    def _to_rows(self, nearest: Neighbors) -> Sparse:
        assert self._table is not None
        rows = self._table["rows"]
        links = nearest.to_csr(len(rows))
        return make_csr(links.data, rows[links.indices], links.indptr, (links.shape[0], len(self.node_names_)))

    def _link(self, new: NewRows) -> Sparse:
        assert self._table is not None and self.n_neighbors_ is not None
        affinity, n_nodes = self._table["affinity"], len(self._table["rows"])
        if self.mode == "distance":
            return self._to_rows(self._nearest_nodes(new, max(1, int(np.diff(self._output.indptr).max()))))
        width, radius = self._table["width"], self.eps_ if affinity == "epsilon" else None
        nearest = self._nearest_nodes(new, width or min(32, n_nodes), radius)
        while width is None and nearest.indices.shape[1] < n_nodes and (nearest.indices[:, -1] >= 0).any():
            if nearest.indices.size > 2 * self.max_edges:
                raise ValueError(f"These rows need over max_edges={self.max_edges:,} links. Transform fewer at a time.")
            nearest = self._nearest_nodes(new, min(2 * nearest.indices.shape[1], n_nodes), radius)
        if affinity == "mutual_knn":
            nearest.indices[nearest.distances > self._table["k_distances"][nearest.indices]] = -1
        links = self._to_rows(nearest)
        links.data[:] = 1
        return links.sorted_indices()

    def transform(self, X: Any) -> Sparse:
        """Link rows to the fitted ones. A fitted row gets its row of the graph.

        Parameters
        ----------
        X : array, sparse matrix, data frame or Dask collection

        Returns
        -------
        links : sparse array of shape (n_rows, n_fitted_rows)
        """
        check_is_fitted(self, "affinity_matrix_")
        with running(self.n_jobs):
            new = self._read_new_rows(X)
            links = self._link(new.unknown()) if new.known.min() < 0 else self._output[:0]
        return merge_known(new.known, self._output, links)

    def fit_transform(self, X: Any, y: Any = None) -> Sparse:
        """Fit, and give the square matrix of the table's own rows."""
        return self.fit(X)._output.copy()


def _point_to_originals(distances: Sparse, repeats: Any, originals: Any) -> Sparse:
    """A repeated row has its first copy's list, which leaves that copy out; add it, at distance zero."""
    if not len(repeats):
        return distances
    entries = distances.tocoo()
    keep = entries.row != entries.col
    pairs = np.r_[entries.row[keep], repeats].astype(np.int32), np.r_[entries.col[keep], originals].astype(np.int32)
    return sp.csr_array((np.r_[entries.data[keep], np.zeros(len(repeats))], pairs), shape=distances.shape)
