"""What a fitted estimator's communities are, and how far to trust them.

Each function but ``linkage`` returns a dictionary of columns, as ``summary`` does. Pass it to ``pandas.DataFrame`` or
``polars.DataFrame``.
"""

from skcommunity.inspection._community_graph import community_graph
from skcommunity.inspection._describe import describe
from skcommunity.inspection._drift import drift
from skcommunity.inspection._linkage import linkage
from skcommunity.inspection._stability import stability

__all__ = ["community_graph", "describe", "drift", "linkage", "stability"]
