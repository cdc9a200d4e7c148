"""The examples and the manual's code run. The README's two shell commands are run by .ci/run."""

import os
import re
import runpy

import matplotlib.pyplot as plt
import pytest

from tests.helpers import ROOT, may_find_no_structure

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
LANGUAGES = ("python", "text", "none", "{toctree}", "{eval-rst}", "{literalinclude}")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@may_find_no_structure
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_each_example_script_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def passages():
    """A page's blocks of code build on each other, but each recipe must stand alone."""
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if page.stem == "recipes":
            yield from (pytest.param(page, recipe, id=recipe.splitlines()[0]) for recipe in text.split("\n## ")[1:])
        else:
            yield pytest.param(page, text, id=page.stem)


@pytest.mark.parametrize(("page", "text"), list(passages()))
def test_each_page_prints_what_it_shows(page, text, capsys):
    """A ``text`` block is what the code before it prints. A better ranking may change a block marked ``none``."""
    if "from bertopic" in text and not os.environ.get("SKCOMMUNITY_REQUIRE_DATA"):
        pytest.importorskip("bertopic", reason="pip install --no-deps bertopic; the test extra avoids its PyTorch")
    namespace = {"__name__": "__main__"}
    printed = ""
    for language, code in re.findall(r"^```(\S*)\n(.*?)^```", text, re.S | re.M):
        assert language in LANGUAGES or (language, page.name) == ("sh", "README.md")
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "text":
            assert printed.split() == code.split()
        elif language == "none":
            assert first_word(printed) == first_word(code)


def first_word(text):
    return re.search(r"[A-Za-z_]+", text).group()


def test_the_first_example_needs_only_what_the_first_command_installs():
    example = re.search(r"^```python\n(.*?)^```", PAGES[0].read_text(encoding="utf-8"), re.S | re.M).group(1)
    imported = set(re.findall(r"^(?:from|import) (\w+)", example, re.M))
    assert imported <= {"skcommunity", "sklearn", "numpy", "scipy", "matplotlib", "networkx", "pandas"}
