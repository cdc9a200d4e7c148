import itertools

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from matplotlib.text import Text
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcommunity import CDOCD, CDWD, AutoCommunities, NeighborhoodGraph, plot
from skcommunity.inspection import describe
from skcommunity.model_selection import FullData
from skcommunity.plot import (
    changes,
    plot_adjacency,
    plot_communities,
    plot_community_graph,
    plot_description,
    plot_k_distances,
    plot_levels,
)
from skcommunity.plot._style import colors
from tests.helpers import blobs, bow_tie, planted
from tests.updates.helpers import cliques


@pytest.fixture
def ax():
    figure, ax = plt.subplots(figsize=(3, 3))
    yield ax
    figure.canvas.draw()  # bad text fails only here
    plt.close(figure)


@pytest.mark.slow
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
    assert len(plot_levels(model, ax=ax).collections) == len(model.levels_)


def test_the_wrong_estimator_is_named():
    with pytest.raises(NotFittedError):
        plot_adjacency(CDWD())
    with pytest.raises(TypeError, match="AutoCommunities"):
        plot_levels(CDWD().fit(bow_tie()))
    with pytest.raises(TypeError, match="fitted on a table"):
        plot_k_distances(CDWD().fit(bow_tie()))


def test_no_two_communities_share_a_colour():
    assert len(np.unique(colors(np.arange(300)).round(2), axis=0)) == 300
    assert_array_equal(colors(np.array([40, 3])), colors(np.arange(90))[[40, 3]])


def test_names_and_numbers_do_not_collide():
    ax = plot_communities(AutoCommunities().fit(nx.les_miserables_graph()))
    boxes = [text.get_window_extent() for text in ax.texts]
    assert {"Valjean", "0", "5"} <= {text.get_text() for text in ax.texts} and len(boxes) > 50
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


@pytest.mark.slow
def test_a_wide_table_is_laid_out_from_its_graph():
    X = load_digits().data
    model = AutoCommunities().fit(X)
    places = plot_communities(model, X).collections[0].get_offsets()
    nearest = NeighborhoodGraph("knn", n_neighbors=3).fit_transform(np.array(places)).nonzero()
    assert np.mean(np.equal(*model.labels_[np.array(nearest)])) > 0.98


@pytest.mark.slow
def test_clusters_that_are_cut_from_one_cloud_are_drawn_touching(monkeypatch):
    monkeypatch.setattr("skcommunity.plot._layout._LANDMARKS", 200)
    X = np.random.default_rng(0).normal(size=(600, 8))
    model = AutoCommunities(3).fit(X)
    places = plot_communities(model).collections[0].get_offsets()
    nearest = NeighborhoodGraph("knn", n_neighbors=3).fit_transform(np.array(places)).nonzero()
    assert 0.45 < np.mean(np.equal(*model.labels_[np.array(nearest)])) < 0.9


def test_many_components_lie_apart_and_few_are_labelled(ax):
    graph = nx.disjoint_union_all([nx.karate_club_graph(), *[nx.path_graph(3)] * 40, nx.empty_graph(30)])
    plot_communities(AutoCommunities().fit(graph), ax=ax)
    places = np.array(ax.collections[1].get_offsets())
    radii = np.linalg.norm(places - places[:34].mean(axis=0), axis=1)
    assert radii[:34].max() < radii[34:].min() and len(ax.texts) <= 20


def test_the_flow_names_each_change_and_all_plots_show_ids():
    model = AutoCommunities(warm_start=True).fit(cliques("abcdefghijk", "lmnopq", "rstuv"))
    assert [text.get_text() for text in changes(model).texts] == ["0 (11), born", "1 (6), born", "2 (5), born"]
    model.fit(cliques("abcdef", "ghijk", "lmnopqrstuv"))
    ax = changes(model)
    assert [text.get_text() for text in ax.texts] == [
        *["0 (11)", "1 (6)", "2 (5), merged"],
        *["0 (6)", "3 (5), split", "1 (11)"],
    ]
    assert len(ax.collections) == 4
    for ax in (plot_communities(model, names=False), plot_community_graph(model), plot_levels(model)):
        assert {text.get_text() for text in ax.texts} == {"0", "1", "3"}
    assert_array_equal([frame.get_edgecolor() for frame in plot_adjacency(model).patches], colors(model.community_ids_))
    plt.close("all")


def test_plots_of_the_inspection_tables(build_coarse):
    X = blobs()[0]
    model = build_coarse().fit(X)
    description = describe(model, X)
    assert [bar.get_width() for bar in plot_description(description).patches] == pytest.approx(
        description["effect_size"]
    )
    assert sorted(text.get_text() for text in plot_community_graph(model).texts) == ["0", "1", "2"]


def test_a_profile_shows_shares_and_values():
    kind = np.arange(200) % 4 == 0
    spend = np.where(kind, 12_000, 30) * np.random.default_rng(0).uniform(0.999, 1.001, 200)
    frame = pd.DataFrame({"$pend$": spend, "plan": np.where(kind, "gold", "basic")})
    ax = plot.plot_profile(AutoCommunities(2).fit(frame), frame, names={1: "big $ $"})
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["segment 0\n75% of rows", "big $ $\n25% of rows"]
    lines = [label.get_text() for label in ax.get_yticklabels()]
    cells = dict(zip(lines, np.reshape([text.get_text() for text in ax.texts], (-1, 2)).tolist(), strict=True))
    assert cells["plan = gold"] == ["0%", "100%"] and cells["$pend$"][0] == "30" and "," in cells["$pend$"][1]


@pytest.mark.parametrize("name", plot.__all__)
def test_every_plot_takes_a_search_over_a_pipeline_and_names(name):
    X = blobs()[0]
    pipeline = make_pipeline(StandardScaler(), AutoCommunities())
    search = GridSearchCV(pipeline, {"autocommunities__n_clusters": [3]}, cv=FullData()).fit(X)
    arguments = [X] if name in ("plot_description", "plot_profile") else []
    if name == "plot_k_distances":  # it shows no community
        assert plot.plot_k_distances(search).lines
        return
    ax = getattr(plot, name)(search, *arguments, names=pd.Series({0: r"$\bad$"}))
    ax.figure.canvas.draw()
    assert any(r"$\bad$" in text.get_text() for text in ax.figure.findobj(Text))
