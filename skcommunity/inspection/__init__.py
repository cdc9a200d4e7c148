"""What a fitted estimator's communities are, and how far to trust them.

Each function but ``linkage`` and ``rules`` returns a dictionary of columns, as ``summary`` does. Pass it to
``pandas.DataFrame`` or ``polars.DataFrame``.
"""

from skcommunity.inspection._describe import describe
from skcommunity.inspection._drift import drift
from skcommunity.inspection._rules import Rules, rules
from skcommunity.inspection._stability import stability
from skcommunity.inspection._structure import community_graph, linkage

__all__ = ["Rules", "community_graph", "describe", "drift", "linkage", "rules", "stability"]
