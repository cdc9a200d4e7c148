"""Tables and graphs on a Dask cluster. All modules but ``tasks`` import Dask, so they are imported when needed."""
