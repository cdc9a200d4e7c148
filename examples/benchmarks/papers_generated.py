"""The papers' sweeps over generated graphs, beside peers. Each point is one graph."""

import functools
import random
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from common import GRAPH_PEERS, Case, print_table
from sklearn.metrics import normalized_mutual_info_score as nmi

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, AutoCommunities
from skcommunity.datasets import make_lfr, make_planted_overlap
from skcommunity.metrics import overlapping_nmi, overlapping_node_f_score

Methods = dict[str, Callable[[Any], Any]]
lfr = functools.partial(make_lfr, random_state=0)


def papers_nmi(true: Any, found: Any) -> float:
    return overlapping_nmi(true, found, method="confusion")


def _slpa(adjacency: Any) -> Any:
    from cdlib.algorithms import slpa

    random.seed(0)
    np.random.seed(0)  # noqa: NPY002 - cdlib draws from the global generators
    return list(map(set, slpa(nx.from_scipy_sparse_array(adjacency)).communities))


def _cliques(k: int, adjacency: Any) -> Any:
    return list(nx.community.k_clique_communities(nx.from_scipy_sparse_array(adjacency), k))


def _covers(**models: Any) -> Methods:
    return {name: lambda adjacency, model=model: model.fit(adjacency).membership_ for name, model in models.items()}


def _sweep(ax: Any, title: str, axis: str, cases: dict[Any, Case], methods: Methods, measure: Any) -> dict[str, Any]:
    """Plots the measure for each method, and returns the results."""
    found = {name: [(truth, method(X)) for X, truth in cases.values()] for name, method in methods.items()}
    _plot(ax, title, axis, list(cases), found, measure)
    return found


def _plot(ax: Any, title: str, axis: str, steps: list[Any], found: dict[str, Any], measure: Any) -> None:
    for (name, results), marker in zip(found.items(), "os^vDxP+", strict=False):
        ax.plot(steps, [measure(*result) for result in results], marker=marker, markersize=4, label=name)
    ax.set(title=title, xlabel=axis, ylabel="NMI" if measure is nmi else measure.__name__, ylim=(0, 1.02))
    ax.legend(fontsize=7)


def disjoint() -> None:
    figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    methods = {type(model).__name__: model.fit_predict for model in (AutoCommunities(), CDWD(), CDATP())} | GRAPH_PEERS
    rows, mus = [], np.arange(1, 9) / 10
    settings = [("CDWD's LFR, 10,000 nodes", mus, {"n_nodes": 10_000})]
    for n_nodes in (1000, 4000):
        options = {"n_nodes": n_nodes, "average_degree": 20, "directed": True}
        settings.append((f"CDATP's directed LFR, {n_nodes:,} nodes", mus[:6], options))
    for ax, (title, steps, options) in zip(axes, settings, strict=True):
        found = _sweep(ax, title, "μ", {mu: lfr(mu=mu, **options) for mu in steps}, methods, nmi)
        scores = {name: np.array([nmi(*result) for result in results[:6]]) for name, results in found.items()}
        lead = scores["AutoCommunities"] - np.maximum(scores["Leiden"], scores["Infomap"])
        rows.append([title, *(values.mean() for values in scores.values()), lead.min()])
    print_table(["mean NMI, μ ≤ 0.6", *methods, "least lead of AutoCommunities over Leiden and Infomap"], rows)
    figure.savefig("lfr_disjoint.png", dpi=80)


def overlapping() -> None:
    figure, axes = plt.subplots(3, 3, figsize=(13, 11), layout="constrained")
    methods = _covers(CDOCD=CDOCD(), OCDW=OCDW(), OCDW_unchanged=OCDW("unchanged"), NOCDLP=NOCDLP(random_state=0))
    methods |= {"3-cliques": functools.partial(_cliques, 3), "4-cliques": functools.partial(_cliques, 4), "SLPA": _slpa}
    small = functools.partial(lfr, 1000, average_degree=12, max_degree=24, min_community=15, max_community=25)
    large = functools.partial(lfr, 5000, average_degree=10, max_degree=30, max_community=50)
    settings = [("CDOCD's LFR", "μ", {mu: small(mu, n_overlapping=300) for mu in (0.15, 0.25, 0.35, 0.45)})]
    for count in (500, 2500):
        by_mu = {mu: large(mu, n_overlapping=count) for mu in (0.1, 0.2, 0.3, 0.4)}
        settings.append((f"NOCDLP's LFR, {count:,} in 2 communities", "μ", by_mu))
    for mu in (0.1, 0.3):
        by_memberships = {m: large(mu, n_overlapping=500, n_memberships=m) for m in range(2, 7)}
        settings.append((f"NOCDLP's LFR, 500 overlapping, μ={mu}", "memberships", by_memberships))
    rows, results = [], []
    for ax, (title, axis, cases) in zip(axes.flat, settings, strict=False):
        results.append(_sweep(ax, title, axis, cases, methods, overlapping_nmi))
        rows.append([title, *(np.mean([overlapping_nmi(*x) for x in found]) for found in results[-1].values())])
    print_table(["mean overlapping NMI", *methods], rows)
    _plot(axes.flat[5], *settings[3][:2], list(settings[3][2]), results[3], overlapping_node_f_score)

    thresholds = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    by_threshold = {
        f"μ={mu}": [(truth, CDOCD(t, as_published=True).fit(X).membership_) for t in thresholds]
        for mu, (X, truth) in settings[0][2].items()
    }
    _plot(axes.flat[6], "CDOCD on its LFR", "threshold", list(thresholds), by_threshold, papers_nmi)
    ours = {name: methods[name] for name in ("CDOCD", "OCDW", "NOCDLP")}
    for ax, p_out in zip(axes.flat[7:], (0.2, 0.02), strict=True):
        cases = {p_in: make_planted_overlap(10, 100, p_in, p_out, random_state=0) for p_in in (0.2, 0.4, 0.6, 0.8)}
        _sweep(ax, f"10 planted groups, outer density {p_out}", "inner density", cases, ours, overlapping_nmi)
    figure.savefig("lfr_overlapping.png", dpi=80)


def run() -> None:
    disjoint()
    overlapping()
