"""scikit-learn estimators that find communities in graphs and tables."""

# Stored Dask models find these two functions here.
from skcommunity._dask.tasks import block_as_floats as _block_as_floats  # noqa: F401
from skcommunity._dask.tasks import embed_block as _embed_block  # noqa: F401
from skcommunity._persistence.legacy import register_old_modules as _register_old_modules
from skcommunity.algorithms._auto._estimator import AutoCommunities
from skcommunity.algorithms._cdatp._estimator import CDATP
from skcommunity.algorithms._cdocd._estimator import CDOCD
from skcommunity.algorithms._cdwd._estimator import CDWD
from skcommunity.algorithms._leiden._estimator import Leiden
from skcommunity.algorithms._neighborhood_graph import NeighborhoodGraph
from skcommunity.algorithms._nocdlp._estimator import NOCDLP
from skcommunity.algorithms._ocdw._estimator import OCDW

_register_old_modules()

__version__ = "0.1.0"
__all__ = ["CDATP", "CDOCD", "CDWD", "NOCDLP", "OCDW", "AutoCommunities", "Leiden", "NeighborhoodGraph"]
