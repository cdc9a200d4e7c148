"""Names under which pickles find this package's functions and classes, and the version of what they store."""

import importlib
from typing import Any

# Raise this whenever the stored attributes change, and add a step to legacy.py.
FORMAT_VERSION = 8


def add_version(state: dict[str, Any]) -> dict[str, Any]:
    return {**state, "_format_version": FORMAT_VERSION}


def split_version(stored: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    """Separate a stored state from the number of its format, which must be one that this release knows."""
    state = dict(stored)
    version = state.pop("_format_version", FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise ValueError("This estimator was saved by a newer skcommunity. Upgrade skcommunity to load it.")
    return version, state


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
