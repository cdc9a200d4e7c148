"""A graph that stays on a Dask cluster, in blocks that each hold all the arcs of some nodes.

Everything here is a task or the result of one. Nothing is scattered, so Dask can work out again whatever a lost worker
held.
"""

import threading
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import scipy.sparse as sp
from narwhals.dependencies import is_dask_dataframe

from skcommunity._graph.csr import Graph, entry_rows, keep_entries
from skcommunity._graph.labels import singletons
from skcommunity._graph.objective import NullModel
from skcommunity._graph.validation import check_weights
from skcommunity._input.containers import category_codes
from skcommunity._input.graphs import build_edge_matrix, number_nodes, read_edge_columns, undirect
from skcommunity._input.parameters import InputParameters
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import quietly

_ARCS_PER_BLOCK = 2**22  # a task on so many needs a few hundred megabytes
_FEWEST_BLOCKS = 8  # the blocks take turns, so that most nodes see where the others have moved
_NAMES_PER_MERGE = 4  # lists; each may be nearly as long as all the names
_SAMPLED_EDGES = 100_000  # that tell which columns are the ends and the weights
_index_lock = threading.Lock()  # a pandas index builds its table on first use, and two threads would spoil it


def _narrow(weights: Array) -> Array:
    """Copy weights in the fewest bytes that are exact, so that the workers spill less to disk."""
    with np.errstate(invalid="ignore"):
        copies = (weights.astype(dtype) for dtype in (np.uint8, np.float32, float))
        return next(copy for copy in copies if np.array_equal(copy, weights))


class Block(NamedTuple):
    """Some nodes with all their arcs. Each edge is an arc of both its ends, and there are no self-loops."""

    nodes: Array  # sorted
    indptr: Array
    targets: Array
    weights: Array  # a single one stands for all
    inner_arcs: Array  # those whose target is in this block too

    @classmethod
    def of(cls, nodes: Array, rows: Sparse) -> "Block":
        weights = rows.data[:1] if (rows.data == rows.data[:1]).all() else rows.data
        inner_arcs = np.flatnonzero(np.isin(rows.indices, nodes, kind="table"))
        return cls(nodes, rows.indptr.astype(np.int64), rows.indices.astype(np.int32), _narrow(weights), inner_arcs)

    def rows(self) -> Graph:
        """The arcs as rows of an adjacency matrix."""
        return Graph(self.indptr, self.targets, np.broadcast_to(self.weights, len(self.targets)).astype(float))

    def sources(self) -> Array:
        return np.repeat(self.nodes, np.diff(self.indptr))


class SpreadGraph(NamedTuple):
    """A graph and its null model. The blocks and the model are results that the workers hold."""

    blocks: list[Any]
    null: Any
    n_nodes: int
    n_linked: int  # nodes that have an arc
    n_arcs: int

    @classmethod
    def of(cls, blocks: list[Any], null: Any, n_nodes: int) -> "SpreadGraph":
        *blocks, null = dask.persist(*blocks, null)
        n_linked, n_arcs = np.sum(dask.compute(*map(dask.delayed(_count), blocks)), axis=0).tolist()
        return cls(blocks, null, n_nodes, n_linked, n_arcs)


def _count(block: Block) -> tuple[int, int]:
    return len(block.nodes), len(block.targets)


def _shuffle(frames: list[Any], has_weights: bool, n_arcs: int) -> list[Any]:
    """Bring the arcs of each source together."""
    types = {"source": np.int32, "target": np.int32} | ({"weight": float} if has_weights else {})
    arcs = dd.from_delayed(frames, meta=types, verify_meta=False)
    n_blocks = max(_FEWEST_BLOCKS, -(-n_arcs // _ARCS_PER_BLOCK))
    return list(arcs.shuffle("source", npartitions=n_blocks, ignore_index=True).to_delayed())


def _number_sources(arcs: Any) -> tuple[Array, Array]:
    rows, nodes = pd.factorize(arcs["source"].to_numpy(), sort=True)
    return rows.astype(np.int32), nodes


# From an edge list to blocks.


class _Columns(NamedTuple):
    """The columns of an edge list, which are chosen once so that all partitions agree."""

    headers: tuple[Any, ...]
    has_weights: bool

    def read(self, partition: Any) -> tuple[Array, Array | None]:
        """The sources followed by the targets, and the weights."""
        frame = partition[list(self.headers)].dropna(how="all")
        if not len(frame):
            return np.empty(0, np.int64), np.empty(0) if self.has_weights else None
        weight_header = self.headers[2] if len(self.headers) > 2 else None
        with quietly():
            sources, targets, weights, _ = read_edge_columns(frame, weight_header, self.headers[:2])
        ends = np.concatenate([sources, targets], dtype=None if sources.dtype.kind == targets.dtype.kind else object)
        return ends, np.ones(len(sources)) if self.has_weights and weights is None else weights


def _choose_columns(frame: Any, parameters: InputParameters) -> _Columns:
    samples = (partition.head(_SAMPLED_EDGES).compute() for partition in frame.to_delayed())
    sample = next((rows for rows in samples if len(rows)), frame.head(0))
    chosen = read_edge_columns(sample, parameters.weight, parameters.endpoints)
    if not set(chosen.headers) <= set(frame.columns):
        raise ValueError("The ends of a Dask edge list must be columns, and not its index. Call reset_index().")
    return _Columns(chosen.headers, chosen.weights is not None)


class _Survey(NamedTuple):
    """What one pass over some of the edges tells."""

    written: Array  # the distinct names, as the list has them
    heaviest: float
    n_edges: int


def _distinct(values: Array) -> Array:
    if values.dtype == object:
        return np.asarray(category_codes(values)[0])
    values = np.sort(values)  # far quicker than np.unique, which hashes them
    return np.asarray(np.r_[values[:1], values[1:][values[1:] != values[:-1]]])


def _survey(partition: Any, columns: _Columns) -> _Survey:
    ends, weights = columns.read(partition)
    if weights is None:
        return _Survey(_distinct(ends), 1.0, len(ends) // 2)
    check_weights(weights, reads_signs=True)
    return _Survey(_distinct(ends), float(np.abs(weights).max(initial=0)), len(weights))


def _merge_surveys(*surveys: _Survey) -> _Survey:
    written, heaviest, n_edges = zip(*([each for each in surveys if each.n_edges] or surveys), strict=True)
    return _Survey(_distinct(np.concatenate(written)), max(heaviest), sum(n_edges))


class _Numbering(NamedTuple):
    written: Any  # a pandas index
    nodes: Array  # the number of each written name


def _number(survey: _Survey) -> _Numbering:
    written = survey.written
    with quietly():  # integers are in order already, and have only one spelling
        nodes = singletons(len(written)) if written.dtype.kind in "iu" else number_nodes(written)[1].astype(np.int32)
    is_run = written.dtype.kind == "i" and int(written[-1]) - int(written[0]) == len(written) - 1
    return _Numbering(pd.RangeIndex(written[0], written[-1] + 1) if is_run else pd.Index(written, written.dtype), nodes)


def _list_arcs(partition: Any, columns: _Columns, numbering: _Numbering, unit: float) -> Any:
    """List each edge at both its ends. At the target, the other end is written as its complement, which is negative."""
    ends, weights = columns.read(partition)
    with _index_lock:
        places = numbering.written.get_indexer(ends)
    sources, targets = numbering.nodes[places].reshape(2, -1)
    is_kept = sources != targets
    sources = sources[is_kept]
    targets = targets[is_kept]
    arcs = {"source": np.r_[sources, targets], "target": np.r_[targets, ~sources]}
    return pd.DataFrame(arcs if weights is None else arcs | {"weight": np.tile(weights[is_kept] / unit, 2)})


class _Strengths(NamedTuple):
    nodes: Array
    sums: Array  # signs × directions × nodes: the positive and the negative weight that leaves and that arrives


def _read_arcs(arcs: Any, n_nodes: int, is_directed: bool) -> tuple[Block, _Strengths]:
    """Combine repeated and opposite edges as a list in memory does."""
    rows, nodes = _number_sources(arcs)
    targets = arcs["target"].to_numpy()
    weights = arcs["weight"].to_numpy() if "weight" in arcs else None

    def matrix_of(is_taken: Array, columns: Array) -> Sparse:
        taken = None if weights is None else weights[is_taken]
        return build_edge_matrix(rows[is_taken], columns[is_taken], taken, (len(nodes), n_nodes), reads_signs=True)

    leaving = matrix_of(targets >= 0, targets)
    arriving = matrix_of(targets < 0, ~targets)
    matrix = (leaving + arriving) / 2 if is_directed else undirect(leaving, arriving)
    directions = [leaving, arriving] if is_directed else [matrix]
    signs = [1, -1] if min(each.data.min(initial=0) for each in directions) < 0 else [1]
    sums = [[(sign * each).maximum(0).sum(axis=1) for each in directions] for sign in signs]
    return Block.of(nodes, matrix), _Strengths(nodes, np.array(sums))


def _model_strengths(n_nodes: int, *by_block: _Strengths) -> NullModel:
    sums = np.zeros((max(len(each.sums) for each in by_block), by_block[0].sums.shape[1], n_nodes))
    for nodes, own in by_block:
        sums[: len(own), :, nodes] = own

    def model_of(leaving: Array, arriving: Array | None = None) -> NullModel:
        return NullModel.of_strengths(leaving, arriving, leaving.sum())

    positive, *negative = (model_of(*by_direction) for by_direction in sums)
    return NullModel.sum_of([positive, *(model.negated() for model in negative)])


def spread_edges(X: Any, parameters: InputParameters) -> tuple[SpreadGraph, Array, float]:
    """Read a Dask edge list. Gives the graph under modularity, its names, and the unit in which it holds weights."""
    frame = X if is_dask_dataframe(X) else dd.from_dask_array(X)
    columns = _choose_columns(frame, parameters)
    partitions = frame[list(columns.headers)].to_delayed()
    shared_columns = dask.delayed(columns, traverse=False)

    surveys = [dask.delayed(_survey)(partition, shared_columns) for partition in partitions]
    while len(surveys) > 1:
        firsts = range(0, len(surveys), _NAMES_PER_MERGE)
        surveys = [dask.delayed(_merge_surveys)(*surveys[first : first + _NAMES_PER_MERGE]) for first in firsts]
    survey, numbering = dask.persist(surveys[0], dask.delayed(_number)(surveys[0]))
    written, heaviest, n_edges = survey.compute()
    names = written if written.dtype.kind in "iu" else number_nodes(written)[0]
    if len(names) >= 2**31:
        raise ValueError("The graph has over 2**31 - 1 nodes. Cluster a part of it.")

    unit = float(np.ldexp(1.0, np.frexp(heaviest)[1] - 1))  # a power of two, so that no digit changes
    frames = [dask.delayed(_list_arcs)(partition, shared_columns, numbering, unit) for partition in partitions]
    is_directed = parameters.affinity == "directed_edges"
    shuffled = _shuffle(frames, columns.has_weights, 2 * n_edges)
    read = dask.delayed(_read_arcs, nout=2)
    blocks, strengths = zip(*(read(arcs, len(names), is_directed) for arcs in shuffled), strict=True)
    return SpreadGraph.of(list(blocks), dask.delayed(_model_strengths)(len(names), *strengths), len(names)), names, unit


# The graph between groups of nodes.


def _list_arcs_between(block: Block, groups: Array, n_groups: int) -> Any:
    rows = block.rows()
    ends = np.repeat(groups[block.nodes], rows.degrees), groups[rows.indices]
    matrix = sp.csr_array((rows.weights, ends), shape=(n_groups, n_groups))
    matrix = keep_entries(matrix, matrix.indices != entry_rows(matrix))
    return pd.DataFrame({"source": entry_rows(matrix), "target": matrix.indices, "weight": matrix.data})


def _sum_arcs(arcs: Any, n_nodes: int) -> Block:
    rows, nodes = _number_sources(arcs)
    ends = rows, arcs["target"].to_numpy()
    return Block.of(nodes, sp.csr_array((arcs["weight"].to_numpy(), ends), shape=(len(nodes), n_nodes)))


def contract_blocks(graph: SpreadGraph, groups: Any, n_groups: int) -> SpreadGraph:
    """Make a node of each group. The ``groups`` are compact labels that the workers hold."""
    frames = [dask.delayed(_list_arcs_between)(block, groups, n_groups) for block in graph.blocks]
    blocks = [dask.delayed(_sum_arcs)(arcs, n_groups) for arcs in _shuffle(frames, True, graph.n_arcs)]
    return SpreadGraph.of(blocks, dask.delayed(NullModel.summed)(graph.null, groups, n_groups), n_groups)


def gather_blocks(graph: SpreadGraph) -> Graph:
    """Bring a graph into this process."""
    blocks = dask.compute(*graph.blocks)
    shape = graph.n_nodes, graph.n_nodes
    ends = np.concatenate([block.sources() for block in blocks]), np.concatenate([block.targets for block in blocks])
    return Graph.from_csr(sp.csr_array((np.concatenate([block.rows().weights for block in blocks]), ends), shape=shape))
