"""Every public name has an example. pytest runs those in the source, and this file runs the scorers'."""

import doctest
import importlib
import inspect

import pytest

from skcommunity import metrics
from tests.test_promises import MODULES


def public_objects():
    for module in (importlib.import_module("skcommunity" + suffix) for suffix in MODULES):
        for name in module.__all__:
            member = getattr(module, name)
            yield name, member
            for method_name, method in inspect.getmembers(member, inspect.isfunction):
                if not method_name.startswith("_") and method.__module__.startswith("skcommunity"):
                    yield f"{name}.{method_name}", method


def test_every_public_name_has_an_example():
    assert [name for name, member in public_objects() if ">>>" not in (member.__doc__ or "")] == []


@pytest.mark.parametrize(
    "name", [name for name in metrics.__all__ if not inspect.isfunction(getattr(metrics, name))], ids=str
)
def test_each_scorers_docstring_example_runs(name):
    example = doctest.DocTestParser().get_doctest(getattr(metrics, name).__doc__, {}, name, None, None)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed
