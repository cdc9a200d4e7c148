"""What a fitted estimator's communities are, and how far to trust them.

Each function but ``linkage`` returns a dictionary of columns, as ``summary`` does. Pass it to ``pandas.DataFrame`` or
``polars.DataFrame``.
"""

from skcommunity.inspection._describe import describe
from skcommunity.inspection._reliability import drift, stability
from skcommunity.inspection._structure import community_graph, linkage

__all__ = ["community_graph", "describe", "drift", "linkage", "stability"]
