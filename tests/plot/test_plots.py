import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError

from skcommunity import CDOCD, CDWD, AutoCommunities
from skcommunity.plot import plot_adjacency, plot_communities, plot_k_distances, plot_levels
from tests.helpers import blobs, bow_tie, planted


@pytest.fixture
def ax():
    figure, ax = plt.subplots(figsize=(3, 3))
    yield ax
    figure.canvas.draw()  # bad text fails only here
    plt.close(figure)


@pytest.mark.parametrize(
    "X",
    [
        blobs()[0],
        blobs(n_columns=9)[0],
        blobs()[0][:, :1],
        sp.csr_array(np.random.default_rng(0).random((80, 300)) < 0.05),
        [[3, 4, 5]],
    ],
)
@pytest.mark.parametrize("given", [True, False])
def test_every_row_is_drawn(ax, X, given):
    model = CDWD().fit(X)
    assert plot_communities(model, X if given else None, ax=ax) is ax
    places = ax.collections[0].get_offsets()
    assert places.shape == (len(model.labels_), 2) and np.isfinite(places).all()


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.empty_graph(5), nx.path_graph(2), nx.ring_of_cliques(150, 4)])
def test_nodes_get_places_of_their_own(ax, graph):
    plot_communities(CDWD().fit(graph), ax=ax)
    assert len(np.unique(ax.collections[1].get_offsets().round(3), axis=0)) == len(graph)


def test_overlap_noise_and_names_are_marked(ax):
    graph = nx.relabel_nodes(bow_tie(), {0: r"$\oops$"})
    graph.add_node("alone")
    plot_communities(CDOCD(unassigned="noise").fit(graph), pos=nx.circular_layout(graph), ax=ax)
    assert [len(marks.get_offsets()) for marks in ax.collections[1:]] == [9, 1, 1]
    assert r"$\oops$" in [text.get_text() for text in ax.texts]


def test_column_names_are_plain_text(ax):
    frame = pd.DataFrame(blobs()[0], columns=[r"$\oops$", "b"])
    assert plot_communities(CDWD().fit(frame), frame, ax=ax).get_xlabel() == r"$\oops$"


def test_the_adjacency_plot_is_block_diagonal(ax):
    image = plot_adjacency(CDWD().fit(planted()[0]), ax=ax).images[0].get_array()
    assert image[:25, :25].mean() > 10 * image[:25, 25:].mean() and len(ax.patches) == 4


def test_the_k_distance_plot_marks_eps(ax):
    model = CDWD().fit(blobs()[0])
    curve, line = plot_k_distances(model, ax=ax).lines
    assert line.get_ydata()[0] == model.eps_ and np.mean(curve.get_ydata() <= model.eps_) == pytest.approx(
        0.6, abs=0.02
    )


def test_the_levels_plot_has_a_band_for_each_level(ax):
    model = AutoCommunities().fit(nx.karate_club_graph())
    assert len(plot_levels(model, ax=ax).images) == len(model.levels_)


def test_the_wrong_estimator_is_named():
    with pytest.raises(NotFittedError):
        plot_adjacency(CDWD())
    with pytest.raises(TypeError, match="AutoCommunities"):
        plot_levels(CDWD().fit(bow_tie()))
    with pytest.raises(TypeError, match="fitted on a table"):
        plot_k_distances(CDWD().fit(bow_tie()))
