"""scikit-learn estimators that find communities in graphs and tables."""

from skcommunity.algorithms._cdwd import CDWD

__version__ = "0.1.0"
__all__ = ["CDWD"]
