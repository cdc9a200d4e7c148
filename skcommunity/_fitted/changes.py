"""What became of each community between two fits."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.ids import Result, community_sizes, main_flows
from skcommunity._graph.sparse import entry_rows


def list_changes(result: Result) -> dict[str, Any]:
    """One row for each id of either fit."""
    history = result.history
    sizes = community_sizes(result.membership)
    ids = np.union1d(history.previous_ids, result.ids)
    places_before = np.searchsorted(ids, history.previous_ids)
    places_now = np.searchsorted(ids, result.ids)
    is_born = ~np.isin(ids, history.previous_ids)
    is_gone = ~np.isin(ids, result.ids)

    # Rows that pass between two communities that both go on make neither a split nor a merge.
    flows = main_flows(history.flows, history.previous_sizes, sizes)
    sources = places_before[entry_rows(flows)]
    targets = places_now[flows.indices]
    is_event = is_gone[sources] | is_born[targets]
    events = sp.csr_array((flows.data[is_event], (sources[is_event], targets[is_event])), shape=(len(ids), len(ids)))
    related = (events + events.T).sorted_indices()
    has_related = np.diff(related.indptr) > 0

    conditions = {
        "split": is_born & has_related,
        "born": is_born,
        "merged": is_gone & has_related,
        "ended": is_gone,
    }
    return {
        "community": ids,
        "change": np.select(list(conditions.values()), list(conditions), "continued"),
        "previous_size": np.bincount(places_before, history.previous_sizes, len(ids)).astype(np.intp),
        "size": np.bincount(places_now, sizes, len(ids)).astype(np.intp),
        "related": [some.tolist() for some in np.split(ids[related.indices], related.indptr[1:])[:-1]],
    }
