"""Any order of fits, updates, edits and pickling keeps the model's promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from numpy.testing import assert_allclose, assert_array_equal

from skcommunity import AutoCommunities
from tests.helpers import may_degenerate, may_find_no_structure, seeds

pytestmark = [may_degenerate, may_find_no_structure, pytest.mark.filterwarnings("ignore::UserWarning")]

CENTERS = 15 * np.array([[0, 0], [1, 0], [0, 1], [3, 3]])
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "n_clusters": st.sampled_from([2, 3, (2, 5)]),
        "min_cluster_size": st.sampled_from([5, 0.05]),
        "max_cluster_size": st.just(0.6),
        "overlap": st.just(True),
        "unassigned": st.just("noise"),
        "warm_start": st.just(True),
        "metric": st.just("manhattan"),
    },
)


class Life(RuleBasedStateMachine):
    @initialize(options=OPTIONS, form=st.sampled_from(["array", "frame", "edges"]), n_rows=st.sampled_from([40, 120]))
    def begin(self, options, form, n_rows):
        self.form = form
        self.n_made = 0
        if form != "array":
            options.pop("metric", None)
        self.model = AutoCommunities(**options, affinity="edges" if form == "edges" else "auto")
        self.parameters = self.model.get_params()
        self.fit(0, n_rows)

    def make(self, seed, n_rows, n_kinds=3):
        """Rows that are named by a running number, or the edges within groups of nodes that all batches share."""
        random = np.random.default_rng(seed + self.n_made)
        kinds = np.arange(n_rows) % n_kinds
        names = self.n_made + np.arange(n_rows)
        self.n_made += n_rows
        if self.form == "edges":
            ends = 12 * np.repeat(kinds, 4)[:, None] + random.integers(12, size=(4 * n_rows, 2))
            return np.r_[ends, [[12 * kind, 12 * kind + 12] for kind in range(n_kinds - 1)]]
        X = CENTERS[kinds] + random.normal(size=(n_rows, 2))
        if self.form == "array":
            return X
        return pd.DataFrame({"a": X[:, 0], "b": 100 * X[:, 1], "plan": np.array(list("wxyz"))[kinds]}, names)

    def labels_by_name(self):
        return pd.Series(self.model.labels_, self.model.node_names_)

    @rule(seed=seeds, n_rows=st.sampled_from([40, 120]))
    def fit(self, seed, n_rows):
        self.last = self.make(seed, n_rows)
        self.model.fit(self.last)
        self.joined = []  # the names of the members of each community that was joined by hand

    @rule(seed=seeds, n_rows=st.sampled_from([4, 60]), n_kinds=st.integers(3, 4), decay=st.sampled_from([1, 0.6]))
    def partial_fit(self, seed, n_rows, n_kinds, decay):
        before = self.labels_by_name()
        ever_used = self.model._history.n_ids
        self.last = self.make(seed, n_rows, n_kinds)
        self.model.partial_fit(self.last, decay=decay)
        new_ids = np.setdiff1d(self.model.community_ids_, before)
        assert (new_ids >= ever_used).all()
        after = self.labels_by_name()
        for names in self.joined:
            labels = after[after.index.isin(names) & (after >= 0)]
            assert not len(labels) or labels.value_counts().iloc[0] >= 0.9 * len(labels)

    @precondition(lambda self: self.model.n_communities_ > 1)
    @rule(data=st.data())
    def join(self, data):
        ids = data.draw(
            st.lists(st.sampled_from(self.model.community_ids_.tolist()), min_size=2, max_size=2, unique=True)
        )
        before = self.model.labels_.copy()
        joined = self.model.join(ids)
        assert_array_equal(self.model.labels_, before)
        assert_array_equal(joined.labels_, np.where(np.isin(before, ids), min(ids), before))
        self.model = joined
        self.joined.append(joined.node_names_[joined.labels_ == min(ids)])

    @precondition(lambda self: self.model.n_communities_)
    @rule(data=st.data())
    def split(self, data):
        community = data.draw(st.sampled_from(self.model.community_ids_.tolist()))
        is_other = self.model.labels_ != community
        split = self.model.split(community, 2)
        assert_array_equal(split.labels_[is_other], self.model.labels_[is_other])
        self.model = split
        self.joined = []

    @rule(count=st.integers(2, 4))
    def recut(self, count):
        self.model = self.model.recut(count)
        assert not len(self.model._history.edited)
        self.joined = []

    @rule()
    def save_and_load(self):
        stored = pickle.dumps(self.model)
        assert not any(library in stored for library in (b"pandas", b"scipy", b"sklearn."))
        loaded = pickle.loads(stored)
        assert_array_equal(loaded.labels_, self.model.labels_)
        assert_allclose(loaded.predict_proba(self.last), self.model.predict_proba(self.last))
        self.model = loaded

    @invariant()
    def parameters_are_the_users(self):
        assert self.model.get_params() == self.parameters

    @invariant()
    def the_attributes_agree(self):
        model = self.model
        is_placed = model.labels_ >= 0
        assert len(model.labels_) == len(model.node_names_) == len(set(model.node_names_)) == len(model.probabilities_)
        assert set(model.labels_[is_placed]) == set(model.community_ids_)
        assert_allclose(model.membership_.sum(axis=1), is_placed)
        assert all(len(level.labels) == len(model.labels_) for level in model.levels_)

    @invariant()
    def predict_gives_held_rows_their_labels(self):
        held = self.labels_by_name()
        expected = held.loc[np.unique(self.last)] if self.form == "edges" else held.iloc[-len(self.last) :]
        assert_array_equal(self.model.predict(self.last), expected)


TestLife = Life.TestCase
# A failing run is short enough to read, and shrinking it would take many minutes.
TestLife.settings = settings(stateful_step_count=8, phases=[Phase.generate])
