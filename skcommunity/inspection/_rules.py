"""Short rules that reproduce a model's communities."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.ids import to_ids
from skcommunity._input.columns import Column
from skcommunity._input.containers import as_table, is_frame
from skcommunity._input.tables import read_named_columns
from skcommunity._unwrap import fetch_held_rows, final_estimator
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import NONE, check_values, integer, quoted
from skcommunity.inspection._conditions import Condition
from skcommunity.inspection._given_rows import dropped_columns, fitted_column_names, label_given_rows
from skcommunity.inspection._rule_columns import RuleColumn, read_rule_columns
from skcommunity.inspection._words import is_list_of_texts
from skcommunity.preprocessing._encoder import distinct_names

_LEAVES_PER_COMMUNITY = 3
_HELD_OUT = 4  # one row in so many
_MOST_ROWS = 50_000  # more would change no rule
_OVERGROWTH = 4  # times the leaves that are kept; a split often pays only after the next one
_WORTH_A_LEAF = 0.002  # of the rows, which a further rule must put right
_FEWEST_IN_LEAF = 3  # so that no rule describes one row


class _Rule(NamedTuple):
    community: int
    conditions: list[Condition]


def _match_rules(found: list[_Rule], columns: dict[Any, Column], n_rows: int) -> Array:
    """The first rule that each row meets. The last one takes all that are left, as SQL's ELSE does."""
    places = np.full(n_rows, len(found) - 1)
    for place in reversed(range(len(found) - 1)):
        tests = [condition.test(columns[condition.name]) for condition in found[place].conditions]
        places[np.logical_and.reduce(tests)] = place
    return places


class Rules:
    """Rules of which each row meets exactly one. :func:`rules` makes them, and printing them gives a table.

    Attributes
    ----------
    fidelity : float
        The share of the rows to which the rules give the model's own label, among rows that they were not fitted on.
    table : dict
        A row for each rule: ``community``, ``coverage``, ``precision`` and ``rule``. The coverage is the share of all
        rows that meet the rule. The precision is the share of those that the model puts in that community.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import rules
    >>> flowers = load_iris(as_frame=True).data
    >>> rules(AutoCommunities(2).fit(flowers), flowers).fidelity
    1.0
    """

    def __init__(self, found: list[_Rule], fidelity: float, table: dict[str, Any]) -> None:
        self._rules = found
        self.fidelity = fidelity
        self.table = table

    def predict(self, X: Any) -> Array:
        """Give each row the community of the rule that it meets. X needs only the columns that the rules name.

        Examples
        --------
        >>> from skcommunity import AutoCommunities
        >>> from skcommunity.inspection import rules
        >>> X = [[value] for value in [*range(30), *range(200, 220)]]
        >>> rules(AutoCommunities(2).fit(X), X).predict([[5], [300]]).tolist()
        [0, 1]
        """
        table = as_table(X)
        columns = {column.name: column for column in read_named_columns(table)}
        needed = dict.fromkeys(condition.name for rule in self._rules for condition in rule.conditions)
        if lacking := [name for name in needed if name not in columns]:
            raise ValueError(f"The rules need the columns {quoted(lacking)}, which X lacks. Add them.")
        return np.asarray(self.table["community"][_match_rules(self._rules, columns, table.shape[0])])

    def to_sql(self) -> str:
        """Write the rules as one standard ``CASE`` expression, which gives the same ids as :meth:`predict`.

        Examples
        --------
        >>> from skcommunity import AutoCommunities
        >>> from skcommunity.inspection import rules
        >>> X = [[value] for value in [*range(30), *range(200, 220)]]
        >>> print(rules(AutoCommunities(2).fit(X), X).to_sql())
        CASE
          WHEN ("x0" < 100 OR "x0" IS NULL) THEN 0
          ELSE 1
        END
        """
        *others, last = self._rules
        tests = [" AND ".join(condition.sql() for condition in rule.conditions) for rule in others]
        whens = [f"  WHEN {test} THEN {rule.community}" for test, rule in zip(tests, others, strict=True)]
        return "\n".join(
            ["CASE", *(whens or [f"  WHEN 1 = 1 THEN {last.community}"]), f"  ELSE {last.community}", "END"]
        )

    def __repr__(self) -> str:
        lines = [
            f"{community:9}  {coverage:8.1%}  {precision:9.1%}  {rule}"
            for community, coverage, precision, rule in zip(*self.table.values(), strict=True)
        ]
        return "\n".join(["community  coverage  precision  rule", *lines, f"fidelity {self.fidelity:.1%}"])


# A tree is grown too large, and then pruned to the leaves that make the fewest errors.


class _Pruned(NamedTuple):
    tree: Any  # scikit-learn's
    leaves: set[int]
    cost: float  # errors, plus the price of the leaves


def _prune(tree: Any, max_leaves: int, price: float) -> _Pruned:
    """Find the best subtree. For each node and number of leaves, the least errors follow from its children's."""
    as_leaf = tree.n_node_samples * (1 - tree.value[:, 0].max(axis=1))
    errors = [np.array([np.inf, own]) for own in as_leaf]  # by the number of leaves
    on_left = [np.zeros(2, int) for _ in as_leaf]  # how many of those lie under the left child
    for node in np.flatnonzero(tree.children_left >= 0)[::-1]:  # children come after their parents
        left = errors[tree.children_left[node]]
        right = errors[tree.children_right[node]]
        combined = np.full((len(left), len(left) + len(right) - 1), np.inf)
        for count in range(1, len(left)):
            combined[count, count : count + len(right)] = left[count] + right
        errors[node] = np.r_[np.inf, as_leaf[node], combined.min(axis=0)[2 : max_leaves + 1]]
        on_left[node] = combined.argmin(axis=0)

    costs = errors[0] + price * np.arange(len(errors[0]))
    leaves = set()
    waiting = [(0, int(costs.argmin()))]
    while waiting:
        node, count = waiting.pop()
        if count == 1:
            leaves.add(node)
        else:
            waiting.append((tree.children_left[node], on_left[node][count]))
            waiting.append((tree.children_right[node], count - on_left[node][count]))
    return _Pruned(tree, leaves, float(costs.min()))


def _fit_tree(features: Array, labels: Array, max_leaves: int) -> _Pruned:
    from sklearn.tree import DecisionTreeClassifier  # slow to import

    # Even the smallest community must be worth a rule.
    price = min(_WORTH_A_LEAF * len(labels), np.bincount(labels).min() / 2)
    settings = {"max_leaf_nodes": _OVERGROWTH * max_leaves, "min_samples_leaf": _FEWEST_IN_LEAF, "random_state": 0}
    trees = [DecisionTreeClassifier(criterion=name, **settings).fit(features, labels) for name in ("gini", "entropy")]
    return min((_prune(tree.tree_, max_leaves, price) for tree in trees), key=lambda pruned: pruned.cost)


def _read_tree(pruned: _Pruned, features: Array, owners: list[RuleColumn]) -> Iterator[tuple[int, list[Condition]]]:
    """Give each leaf's label, and what the path to it asks of each column."""
    tree = pruned.tree
    waiting: list[tuple[int, Array, dict[int, tuple[RuleColumn, Any]]]] = [(0, np.arange(len(features)), {})]
    while waiting:
        node, rows, path = waiting.pop()
        if node in pruned.leaves:
            yield int(tree.value[node, 0].argmax()), [column.condition(state) for column, state in path.values()]
            continue
        column = owners[tree.feature[node]]
        values = features[rows, tree.feature[node]]
        missing_go_left = bool(tree.missing_go_to_left[node])
        is_left = np.where(np.isnan(values), missing_go_left, values <= tree.threshold[node])
        _, so_far = path.get(id(column), (column, None))
        left, right = column.split(so_far, rows, is_left, missing_go_left)
        waiting.append((tree.children_right[node], rows[~is_left], path | {id(column): (column, right)}))
        waiting.append((tree.children_left[node], rows[is_left], path | {id(column): (column, left)}))


def _fit_rules(columns: list[Column], ids: Array, counted: set[Any], max_leaves: int) -> list[_Rule]:
    distinct, labels = np.unique(ids, return_inverse=True)
    usable = read_rule_columns(columns, counted)
    if not usable:
        return [_Rule(int(distinct[np.bincount(labels).argmax()]), [])]
    blocks = [column.features(labels) for column in usable]
    owners = [column for column, block in zip(usable, blocks, strict=True) for _ in range(block.shape[1])]
    features = np.hstack(blocks).astype(np.float32)
    leaves = _read_tree(_fit_tree(features, labels, max_leaves), features, owners)
    return sorted((_Rule(int(distinct[label]), conditions) for label, conditions in leaves), key=lambda rule: rule[0])


def _choose_columns(model: Any, table: Any) -> list[Column]:
    """The columns that counted in the fit. If the table is about the fitted rows in other terms, all of its own."""
    columns = read_named_columns(table)
    names = distinct_names(columns)
    fitted = fitted_column_names(model)
    unused = dropped_columns(model)
    if fitted is not None and set(fitted) <= set(names):
        unused |= set(names) - set(fitted)  # such as an outcome, which new rows will not have
    return [column for column in columns if column.name not in unused]


def rules(model: Any, X: Any, *, max_leaves: int | None = None) -> Rules:
    """Find short rules, in the table's own columns and units, that reproduce a model's communities.

    The rules are the leaves of a decision tree, with round thresholds. They hold no row of X, and name no category
    that fewer than five rows have.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : data frame or array
        Rows with the fitted columns, or any columns with a row for each fitted row or node, as for :func:`describe`.
        A quarter of the rows is held out, to measure the fidelity.
    max_leaves : int, optional
        The most rules. By default three for each community. Fewer are given if more would gain next to nothing.

    Returns
    -------
    rules : Rules

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import rules
    >>> flowers = load_iris(as_frame=True).data[["petal length (cm)"]]
    >>> rules(AutoCommunities(2).fit(flowers), flowers).table["rule"]
    ['petal length (cm) >= 2', 'petal length (cm) < 2']
    """
    check_values("rules", {"max_leaves": NONE | integer(1)}, {"max_leaves": max_leaves})
    estimator = final_estimator(model)
    if sp.issparse(X) or is_list_of_texts(X):
        raise TypeError("rules needs a data frame or a dense array. For words, use describe.")
    table = as_table(fetch_held_rows(estimator, X))
    given = label_given_rows(model, table)
    if len(given.rows) < _HELD_OUT:
        raise ValueError(f"rules needs at least {_HELD_OUT} rows, to hold some out. Pass more.")
    order = np.random.default_rng(0).permutation(len(given.rows))[:_MOST_ROWS]
    ids = to_ids(given.columns[order], estimator.community_ids_)
    columns = [column.take(given.rows[order]) for column in _choose_columns(model, table)]

    is_held_out = np.arange(len(order)) % _HELD_OUT == 0
    fitted_on = [column.take(np.flatnonzero(~is_held_out)) for column in columns]
    counted = set(fitted_column_names(model) or ()) if is_frame(table) else {column.name for column in columns}
    most = max_leaves or _LEAVES_PER_COMMUNITY * len(np.unique(ids))
    found = _fit_rules(fitted_on, ids[~is_held_out], counted, most)

    places = _match_rules(found, {column.name: column for column in columns}, len(ids))
    communities = np.array([rule.community for rule in found])
    is_right = communities[places] == ids
    n_covered = np.bincount(places, minlength=len(found))
    described = {
        "community": communities,
        "coverage": n_covered / len(ids),
        "precision": np.bincount(places, is_right, len(found)) / np.maximum(n_covered, 1),
        "rule": [" and ".join(condition.words() for condition in rule.conditions) or "all rows" for rule in found],
    }
    return Rules(found, float(is_right[is_held_out].mean()), described)
