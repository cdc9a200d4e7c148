"""Names under which pickles find this package's functions."""

from skcommunity._utils.compiling import Function


def pickled_at_top_level(function: Function) -> Function:
    """A pickle names the function as ``skcommunity._<name>``, so that its module can move.

    The package's ``__init__`` must import it under that name.
    """
    function.__module__ = "skcommunity"
    function.__qualname__ = f"_{function.__name__}"
    return function
