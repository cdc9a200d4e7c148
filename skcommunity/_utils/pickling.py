"""Names under which pickles find this package's functions and classes, and the version of what they store."""

import importlib
from typing import Any

from skcommunity._utils.compiling import Function

# Raise this whenever the stored attributes change, and migrate the older ones where they are loaded.
FORMAT_VERSION = 5


def require_known_format(state: dict[str, Any]) -> None:
    if state.get("_format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise ValueError("This estimator was saved by a newer skcommunity. Upgrade skcommunity to load it.")


def pickled_at_top_level(function: Function) -> Function:
    """A pickle names the function as ``skcommunity._<name>``, so that its module can move.

    The package's ``__init__`` must import it under that name.
    """
    function.__module__ = "skcommunity"
    function.__qualname__ = f"_{function.__name__}"
    return function


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self._name,)


class PublicClass:
    """Stands for an estimator's class, and is pickled by its public name so that modules can move."""

    def __init__(self, cls: type, module: str = "skcommunity") -> None:
        self._cls = cls
        self._module = module

    def __call__(self) -> Any:
        return self._cls()

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (_Module(self._module), self._cls.__name__)
