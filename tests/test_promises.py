"""The public names and signatures change only on purpose, with an upgrade step in docs/changelog.md."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import skcommunity

HERE = Path(__file__).parent
MODULES = ["", ".datasets", ".inspection", ".metrics", ".model_selection", ".plot", ".preprocessing"]
METHODS = [
    "fit",
    "predict",
    "predict_proba",
    "transform",
    "fit_transform",
    "score",
    "summary",
    "recut",
    "split",
    "join",
    "partial_fit",
    "score_samples",
    "get_n_splits",
]


def describe(name, function):
    parameters = inspect.signature(function).parameters.values()
    return f"{name}{inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])}"


def public_api():
    for module in (importlib.import_module("skcommunity" + suffix) for suffix in MODULES):
        for name in sorted(module.__all__):
            member = getattr(module, name)
            yield describe(f"{module.__name__}.{name}", member)
            yield from ("    " + describe(x, getattr(member, x)) for x in METHODS if hasattr(member, x))
            if module is skcommunity:
                model = member().fit([[0], [1], [2]])
                fitted = [x for x in sorted({*vars(model), *dir(member)}) if x.endswith("_") and not x.startswith("_")]
                yield "    " + " ".join(fitted)


def test_public_names_and_signatures():
    assert list(public_api()) == (HERE / "public_api.txt").read_text().splitlines()


def test_all_other_modules_are_private():
    found = [module.name for module in pkgutil.walk_packages(skcommunity.__path__, "skcommunity.")]
    public = {name.removeprefix("skcommunity") for name in found if "._" not in name}
    assert public <= set(MODULES)
