"""scikit-learn estimators that find communities in graphs and tables."""

from skcommunity._algorithms.cdatp import CDATP
from skcommunity._algorithms.cdocd import CDOCD
from skcommunity._algorithms.cdwd import CDWD
from skcommunity._algorithms.leiden import Leiden
from skcommunity._algorithms.neighborhood_graph import NeighborhoodGraph
from skcommunity._algorithms.nocdlp import NOCDLP
from skcommunity._algorithms.ocdw import OCDW
from skcommunity._auto.estimator import AutoCommunities
from skcommunity._dask.tasks import block_as_floats as _block_as_floats  # stored Dask models name these
from skcommunity._dask.tasks import embed_block as _embed_block
from skcommunity._persistence.legacy import register_old_modules as _register_old_modules

_register_old_modules(_block_as_floats, _embed_block)

__version__ = "0.2.0"
__all__ = ["CDATP", "CDOCD", "CDWD", "NOCDLP", "OCDW", "AutoCommunities", "Leiden", "NeighborhoodGraph"]
