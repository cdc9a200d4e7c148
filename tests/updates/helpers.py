import networkx as nx
import numpy as np
from numpy.testing import assert_array_equal

CENTERS = np.array([[0, 0], [14, 0], [0, 14], [14, 14], [70, 70]])


def rows(sizes, seed=0, n_columns=2):
    """So many rows around each of the centres, and their centres' numbers."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(seed).normal(size=(len(groups), n_columns))
    X[:, :2] += CENTERS[groups]
    return X, groups


def cliques(*groups):
    """Each string is a clique of its letters."""
    return nx.compose_all([nx.complete_graph(group) for group in groups])


def ids_by_name(model):
    return dict(zip(model.node_names_.tolist(), model.labels_.tolist(), strict=True))


def events(model):
    changes = model.changes_
    return {row[0]: row[1:] for row in zip(*(list(column) for column in changes.values()), strict=True)}


def assert_ids_are_consistent(model):
    ids, labels, membership = model.community_ids_, model.labels_, model.membership_.toarray()
    placed = labels >= 0
    assert membership.shape == (len(model.node_names_), len(ids)) == (len(labels), model.n_communities_)
    assert (np.diff(ids) > 0).all() and membership.any(axis=0).all()
    np.testing.assert_allclose(membership.sum(axis=1), placed)
    if placed.any():
        assert_array_equal(ids[membership[placed].argmax(axis=1)], labels[placed])
    is_present = model.changes_["size"] > 0
    assert_array_equal(model.changes_["community"][is_present], ids)
    assert_array_equal(model.changes_["size"][is_present], model.summary()["size"])
