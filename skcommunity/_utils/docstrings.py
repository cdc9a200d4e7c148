"""Docstring sections that all estimators share."""

import inspect
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_TABLE_PARAMETERS = """\
eps : float or "auto", default="auto"
    In an ε-ball graph, two rows of a table are linked if they lie within this distance. "auto" is the distance within
    which 60% of the rows have ``n_neighbors`` others. Each row then links to at most its 32 to 128 nearest, so that
    dense spots stay cheap. A number is in the table's own units, so under ``metric="auto"`` numbers are not rescaled.
n_neighbors : int, optional
    How many nearest rows each row links to in a k-nearest-neighbour graph; the default is 10. In an ε-ball graph, it
    is the neighbour whose distance sets ``eps="auto"``; the default is the 20th. Small tables get fewer.
metric : str or callable, default="auto"
    How rows are compared. "auto" takes "adaptive" for text, categories, dates, a saved index or numbers in unlike
    units, "cosine" for sparse counts or TF-IDF, and "euclidean" for other numbers. It fills missing values.
    "adaptive" is the Euclidean distance after :class:`~skcommunity.preprocessing.TableEncoder`. "gower" weighs all
    mixed columns alike, and "nan_euclidean" fills missing numbers. Any other scikit-learn metric works too. With
    "precomputed", X is a dense or sparse matrix of distances, in which infinity is an unknown one.
metric_params : dict, optional
    Arguments of the metric. "adaptive" and "gower" take weights by column name, as in ``{"weights": {"spend": 2}}``.
neighbor_search : {"auto", "exact", "approximate"}, default="auto"
    How the nearest rows are found. An approximate search takes time close to linear, but can miss a neighbour. "auto"
    uses it above 15,000 rows, and "approximate" above 3,000. A table of up to 12 numeric columns is always searched
    exactly.
max_edges : int, default=50_000_000
    A table whose graph would have more edges is refused. So is a longer Dask edge list, except by
    :class:`~skcommunity.Leiden`, which leaves it on the workers.
n_jobs : int, optional
    The number of threads. The default is all cores, or a fair share of them inside a parallel search. Results never
    depend on it.
verbose : int, default=0
    1 shows a progress bar."""

_SHARED_PARAMETERS = f"""\
affinity : str, default="auto"
    What X is. "auto" tells graphs from tables, and raises an error or warns where it cannot. "table" says only that X
    is a table, and "epsilon", "knn" and "mutual_knn" also say how it becomes a graph. "precomputed" is an adjacency
    matrix of similarities. "edges" and "directed_edges" are lists of source, target and optional weight. "bipartite"
    is a rectangular matrix, or a list whose two sides are of different kinds.
weight : str or None, default="weight"
    The edge attribute or the column of an edge list that holds the weights. With None, all edges weigh the same.
endpoints : pair of column names, optional
    The source and target columns of an edge list, such as ``("from_user", "to_user")``. An array's columns are 0, 1, …
    Under ``affinity="auto"``, this says that X is an undirected edge list.
unassigned : {{"attach", "noise"}}, default="attach"
    Whether nodes that the algorithm leaves over join a nearby community or get the label -1.
{_TABLE_PARAMETERS}
warm_start : bool, default=False
    Whether a refit gives each community the id of its predecessor in the last fit. A graph's nodes are matched by
    name, and a table's rows by ``predict``. A new community gets a new id, and no id is used twice.
    :class:`~skcommunity.AutoCommunities` and :class:`~skcommunity.Leiden` also keep the last result unless the data
    speaks against it.
max_samples : int, optional
    A longer table is reduced to this many representatives, which keep small, far groups. Those are clustered, and every
    row is then placed as ``predict`` would. With a Dask table both steps run on the workers: ``labels_`` and the
    predictions are lazy Dask arrays, and the other attributes describe the representatives. Graphs and matrices of
    distances are never reduced."""

_AS_PUBLISHED = """\
as_published : bool, default=False
    Whether to run the paper's steps alone. By default, a graph's communities are repaired after them: one that holds
    clear groups is divided, the fragments of one group are joined, and one that others cover is dropped."""

_MERGE = """\
merge : "auto" or bool, default="auto"
    Whether the small pieces into which the algorithm cuts a table's clusters are joined again. The default is the
    opposite of ``as_published``. It has no effect on a graph."""

_REPAIRED = """\
repaired_ : float
    The share of the nodes whose label was changed by the repair, or by the joining of a table's pieces."""

_GRAPH_ATTRIBUTES = """\
affinity_matrix_ : sparse array of shape (n_nodes, n_nodes)
    The graph, as given or as built from the table.
metric_ : str, callable or None
    The metric that was used. Under "auto", numbers in one unit that have missing values get "nan_euclidean". None for
    a graph.
eps_ : float or None
    The radius of a table's graph; for a k-NN graph, its longest link. None for a graph.
n_neighbors_ : int or None
    The value used for ``n_neighbors``. None for a graph.
node_names_ : ndarray of shape (n_nodes,)
    The nodes in order: their names, a frame's index, or else row numbers.
n_features_in_ : int
    The number of the table's columns, or of the graph's nodes.
feature_names_in_ : ndarray of str
    The column names, if X is a frame that has them.
column_weights_ : dict
    Each column's weight by name, if the metric is "adaptive" or "gower". A column that does not count has 0."""

_SHARED_ATTRIBUTES = f"""\
labels_ : ndarray of shape (n_nodes,)
    The id of each node's strongest community. A first fit numbers them from 0 for the largest. Noise is -1.
membership_ : sparse array of shape (n_nodes, n_communities)
    Each node's strength in each of its communities. Rows sum to 1, or to 0 for noise.
communities_ : list of ndarray
    The members of each community, by the names in ``node_names_``.
n_communities_ : int
    The number of communities.
community_ids_ : ndarray of shape (n_communities,)
    The id of each column of ``membership_``, ``predict_proba`` and ``transform``, and of each entry of
    ``communities_``, in rising order. After a first fit they are 0, 1, 2 and so on.
changes_ : dict
    A table with a row for each id of this fit or of the one before: ``community``, ``change``, ``previous_size``,
    ``size`` and ``related``. The change is "continued", "born", "ended", "split" (from the related communities) or
    "merged" (into them). Pass it to ``pandas.DataFrame``.
outlier_scores_ : ndarray of shape (n_nodes,)
    From 0 to 1; higher is more outlying. A typical member of its community has 1/2. A row that is twice as far from
    its neighbours, or a node with half the weight into its community, has 2/3. Among embeddings, a community that is
    looser than the table's usual row scores higher throughout.
{_GRAPH_ATTRIBUTES}"""


def with_shared_docs(cls: Class) -> Class:
    """Fill the placeholders of a class's docstring."""
    if cls.__doc__:  # python -OO drops docstrings
        cls.__doc__ = inspect.cleandoc(cls.__doc__) % {
            "as_published": _AS_PUBLISHED,
            "merge": _MERGE,
            "repaired": _REPAIRED,
            "table_parameters": _TABLE_PARAMETERS,
            "parameters": _SHARED_PARAMETERS,
            "graph_attributes": _GRAPH_ATTRIBUTES,
            "attributes": _SHARED_ATTRIBUTES,
        }
    return cls
