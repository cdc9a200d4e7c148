"""A table's graph as a Pipeline step."""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skcommunity._base import GraphEstimator
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._fitted.voting import merge_known
from skcommunity._graph.csr import drop_loops, make_csr
from skcommunity._graph.network import TableNetwork
from skcommunity._input.parameters import GRAPH_KINDS
from skcommunity._input.tables import CARRIED_NAMES
from skcommunity._neighbors.graph import Requirements
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import one_of, output_container, set_output_container

_LISTED_DISTANCES = 128  # as many as any estimator reads at its defaults
_FIRST_WIDTH = 32  # of the lists that are doubled until they hold a new row's whole ball


@with_shared_docs
class NeighborhoodGraph(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turn a table into the graph that the estimators would build from it.

    Parameters
    ----------
    affinity : {"epsilon", "knn", "mutual_knn"}, default="epsilon"
        Link rows within ``eps``, or where either or both have the other among their ``n_neighbors`` nearest.
    mode : {"connectivity", "distance"}, default="connectivity"
        "connectivity" gives the adjacency matrix, for ``affinity="precomputed"``. "distance" gives each row's
        distances to the nearest rows that the graph was chosen from, for ``metric="precomputed"``: this lets many
        fits share one search. Under "gower" and "nan_euclidean" they are the distances that those metrics define, which
        skip missing values and do not fill them.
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

    _fitted_data: FittedTable
    _rules = {
        **GraphEstimator._rules,
        "affinity": one_of(*GRAPH_KINDS),
        "mode": one_of("connectivity", "distance"),
    }

    def __init__(
        self,
        affinity: str = "epsilon",
        *,
        mode: str = "connectivity",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "auto",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "auto",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store_parameters(locals())

    def _requirements(self) -> Requirements:
        return (
            Requirements(n_nearest=max(_LISTED_DISTANCES, self.n_neighbors or 0), fills_missing=False)
            if self.mode == "distance"
            else Requirements()
        )

    @property
    def _n_features_out(self) -> int:
        return len(self.node_names_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "affinity_matrix_")

    def fit(self, X: Any, y: Any = None) -> "NeighborhoodGraph":
        """Build the graph of a table's rows.

        Parameters
        ----------
        X : array, sparse matrix, data frame or Dask collection
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> from skcommunity import NeighborhoodGraph
        >>> NeighborhoodGraph(eps=1.5).fit([[0], [1], [5]]).affinity_matrix_.nnz
        2
        """
        self._check_parameters()
        with running(self.n_jobs, self.verbose):
            data = self._read(X)
        network = cast(TableNetwork, data.network)  # the rule for affinity allows no graph
        output = data.affinity_matrix
        if self.mode == "distance":
            output = cast(FittedTable, data.fitted).without_blank_rows(_neighbor_distances(network))
        self._set_fitted(data, result=None, _output=output)
        return self

    def _link(self, new: NewRows) -> Sparse:
        table = new.table
        n_nodes = len(table.rows)
        if self.mode == "distance":
            width = max(1, int(np.diff(self._output.indptr).max()))
            return table.to_rows(new.nearest_nodes(width).to_csr(n_nodes))
        radius = self.eps_ if table.affinity == "epsilon" else None
        nearest = new.nearest_nodes(table.width or min(_FIRST_WIDTH, n_nodes), radius)
        while table.width is None and nearest.width < n_nodes and (nearest.indices[:, -1] >= 0).any():
            if nearest.indices.size > 2 * self.max_edges:
                raise ValueError(f"These rows need over max_edges={self.max_edges:,} links. Transform fewer at a time.")
            nearest = new.nearest_nodes(min(2 * nearest.width, n_nodes), radius)
        if table.affinity == "mutual_knn":
            nearest.indices[nearest.distances > table.k_distances[nearest.indices]] = -1
        links = table.to_rows(nearest.to_csr(n_nodes))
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

        Examples
        --------
        >>> from skcommunity import NeighborhoodGraph
        >>> NeighborhoodGraph(eps=1.5).fit([[0], [1], [5]]).transform([[4]]).toarray()
        array([[0., 0., 1.]])
        """
        check_is_fitted(self)
        with running(self.n_jobs):
            new = self._fitted_data.locate(X, self)
            links = self._link(new.unknown()) if new.known.min() < 0 else self._output[:0]
        return self._named(merge_known(new.known, self._output, links), new.names)

    def fit_transform(self, X: Any, y: Any = None) -> Sparse:
        """Fit, and give the square matrix of the table's own rows.

        Examples
        --------
        >>> from skcommunity import NeighborhoodGraph
        >>> NeighborhoodGraph(eps=1.5).fit_transform([[0], [1], [5]]).shape
        (3, 3)
        """
        return self._named(self.fit(X)._output.copy(), self.node_names_)

    def set_output(self, *, transform: str | None = None) -> "NeighborhoodGraph":
        """Choose the form of the output, as in scikit-learn.

        The output always stays sparse. Under "pandas", the next step of a Pipeline also learns the names of its rows.

        Examples
        --------
        >>> from skcommunity import NeighborhoodGraph
        >>> NeighborhoodGraph().set_output(transform="pandas").fit_transform([[0], [1], [5]]).format
        'csr'
        """
        if transform is not None:
            set_output_container(self, transform)
        return self

    def _named(self, links: Sparse, names: Array | None) -> Sparse:
        if output_container(self) == "pandas":
            setattr(links, CARRIED_NAMES, names)
        return links


def _neighbor_distances(network: TableNetwork) -> Sparse:
    """Each row's distances to its nearest rows."""
    lists = network.neighbors.to_csr(network.graph.n_nodes)
    shape = network.graph.n_nodes, network.n_rows
    distances: Sparse = network.by_row(make_csr(lists.data, network.rows[lists.indices], lists.indptr, shape))
    originals = network.by_row(network.rows)
    repeats = np.flatnonzero(originals != np.arange(network.n_rows))
    if not len(repeats):
        return distances
    # A repeated row has its first copy's list, which leaves that copy out. Add it, at distance zero.
    entries = drop_loops(distances).tocoo()
    sources = np.r_[entries.row, repeats].astype(np.int32)
    targets = np.r_[entries.col, originals[repeats]].astype(np.int32)
    return sp.csr_array((np.r_[entries.data, np.zeros(len(repeats))], (sources, targets)), shape=distances.shape)
