"""The cache of compiled code never gives old code, and never stops the work."""

import os
import shutil
import sys

import numba
import numpy as np
import pytest

from skcommunity._utils.compiling import kernel
from tests.helpers import ROOT, run

pytestmark = pytest.mark.slow

HELPER = "skcommunity/_graph/labels.py"  # it is compiled into a kernel of another file


@pytest.fixture
def site(tmp_path):
    """An older release, in which a helper finds no node's root."""
    folder = tmp_path / "site"
    shutil.copytree(ROOT / "skcommunity", folder / "skcommunity", ignore=shutil.ignore_patterns("__pycache__"))
    source = (folder / HELPER).read_text()
    (folder / HELPER).write_text(source.replace("    return int(node)", "    return 0"))
    return folder


def attaches_rightly(path, tmp_path, after_import=""):
    """Whether node 2 joins node 1, its nearest."""
    program = f"""
import numpy as np
from skcommunity._graph.leftovers import _attach_by_distance
{after_import}
parent = np.arange(3)
_attach_by_distance(np.array([[1], [2], [1]]), np.array([2]), parent, np.array([0, 1, -1]))
print(parent.tolist() == [0, 1, 1])
"""
    cache = str(tmp_path / "cache")
    return run(program, tmp_path, PYTHONPATH=str(path), NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache).strip() == "True"


@pytest.mark.parametrize("zipped", [False, True])
def test_an_upgrade_does_not_run_old_compiled_code(site, tmp_path, zipped):
    def installed():
        for path in site.rglob("*.py"):
            os.utime(path, (10**9, 10**9))  # so that numba cannot tell by the files' times
        return shutil.make_archive(str(tmp_path / "package"), "zip", site) if zipped else site

    assert not attaches_rightly(installed(), tmp_path)
    shutil.copy(ROOT / HELPER, site / HELPER)
    assert attaches_rightly(installed(), tmp_path)


def test_an_upgrade_under_a_running_process_leaves_no_stale_code(site, tmp_path):
    upgrade = f"import shutil; shutil.copy({str(ROOT / HELPER)!r}, {str(site / HELPER)!r})"
    assert not attaches_rightly(site, tmp_path, upgrade)
    assert attaches_rightly(site, tmp_path)


@pytest.mark.parametrize(("pattern", "n_kept"), [("*.nbi", 0), ("*.nbc", 100)])
def test_a_damaged_cache_is_compiled_anew(tmp_path, pattern, n_kept):
    assert attaches_rightly(ROOT, tmp_path)
    [damaged] = tmp_path.rglob(pattern)
    damaged.write_bytes(damaged.read_bytes()[:n_kept])
    assert attaches_rightly(ROOT, tmp_path)
    assert attaches_rightly(ROOT, tmp_path) and damaged.stat().st_size > n_kept


@pytest.mark.skipif(sys.platform == "win32", reason="a limit on the size of files stands in for a full disk")
def test_a_full_disk_does_not_stop_the_work(tmp_path):
    assert attaches_rightly(ROOT, tmp_path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))")


def test_a_timeout_of_the_users_is_not_taken_for_a_damaged_cache():
    def time_out():
        calls.append(1)
        raise TimeoutError

    calls = []
    timed_out = kernel(lambda: None)
    timed_out.resolve = lambda: time_out
    with pytest.raises(TimeoutError):
        timed_out()
    assert len(calls) == 1


def copy_first(source, target):
    target[0] = source[0]


def test_processes_that_compile_for_other_types_at_once_keep_their_own_code(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def copied(dtype):
        target = np.zeros(1)
        kernel(copy_first)(np.full(1, 7, dtype), target)
        return target[0]

    assert copied(np.float32) == 7
    [index] = tmp_path.rglob("*.nbi")
    of_first_process = index.read_bytes()
    index.unlink()  # the second process has not seen it yet
    assert copied(np.int32) == 7
    index.write_bytes(of_first_process)
    assert copied(np.float32) == 7
