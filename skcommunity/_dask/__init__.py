"""Tables on a Dask cluster. All modules here but ``tasks`` import Dask, so they are imported only when needed."""
