import _thread
import inspect
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import joblib
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skcommunity import CDWD
from skcommunity._utils.thread_limits import count_threads
from skcommunity._utils.threads import parallel_map, running
from tests.helpers import ROOT, blobs, planted

X = blobs(6000, 20)[0]


def fit(_=None):
    return CDWD(n_jobs=2).fit_predict(X)


def default_threads():
    return count_threads(None)


def test_fits_in_several_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(fit, range(4))), [fit()] * 4)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this platform cannot fork")
def test_fits_after_a_fork():
    expected = fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(fit).get(timeout=120), expected)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_parallel_searches_share_the_cores(backend):
    n_jobs = max(joblib.cpu_count(), 2)
    assert joblib.Parallel(n_jobs, backend=backend)(joblib.delayed(default_threads)() for _ in range(2)) == [1, 1]


def test_an_interrupt_stops_every_thread():
    done = []

    def task(item):
        done.append(np.sort(np.random.default_rng(0).random(100_000))[0])
        if item == 5:
            _thread.interrupt_main()

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), running(2):
        parallel_map(task, range(1000))
    assert 5 < len(done) < 500 and set(threading.enumerate()) <= before


def test_an_error_on_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), running(3):
        parallel_map(lambda item: 1 / (item - 50), range(100))


@pytest.mark.parametrize("limit", [lambda: joblib.parallel_config(n_jobs=1), lambda: threadpool_limits(1)])
def test_a_limit_on_threads_is_kept(limit):
    with limit():
        assert count_threads(None) == 1
        assert count_threads(2) == 2


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_warnings_point_at_the_callers_line(wrap):
    with pytest.warns(UserWarning) as caught:
        wrap(CDWD(eps=100, k=3, weak_threshold=0)).fit_predict(blobs()[0])
        wrap(CDWD(metric="cosine")).fit(planted()[0])
    assert [warning.filename for warning in caught] == [__file__] * 2


def run(program, **environment):
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_without_the_compiler_results_are_the_same():
    program = """
import networkx as nx, numpy as np, skcommunity
X = np.random.default_rng(0).normal(size=(36, 14)) + 9 * np.eye(14)[np.arange(36) % 3]
for name in ("AutoCommunities", "CDWD", "CDATP", "OCDW", "CDOCD"):
    for data in (X, X[:, :2], nx.barbell_graph(5, 0)):
        print(getattr(skcommunity, name)().fit_predict(data))
print(skcommunity.NOCDLP(random_state=0).fit_predict(X))
"""
    assert run(program, NUMBA_DISABLE_JIT="1") == run(program)


def test_an_upgrade_does_not_run_old_compiled_code(tmp_path):
    """The second wheel differs in a helper alone, which is compiled into a kernel of another file."""
    source = tmp_path / "source"
    shutil.copytree(ROOT / "skcommunity", source / "skcommunity", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    program = f"""
import sys; sys.path.insert(0, {str(tmp_path / "site")!r})
import numpy as np
from skcommunity._input.adjacency import check_adjacency
print(check_adjacency(np.array([[0.0, 1], [0, 0]])).directed)
"""
    helper = source / "skcommunity" / "_graph" / "hashing.py"
    answers = []
    for change in ("", "np.uint64(0) * "):
        helper.write_text(helper.read_text().replace("return scramble(", f"return {change}scramble("))
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", "dist"]
        subprocess.run(build, cwd=source, check=True, capture_output=True)
        [wheel] = (source / "dist").glob("*.whl")
        for member in zipfile.ZipFile(wheel).namelist():
            path = zipfile.ZipFile(wheel).extract(member, tmp_path / "site")
            os.utime(path, (0, 0))  # so that numba cannot tell by the files' times
        answers.append(run(program, NUMBA_CACHE_DIR=str(tmp_path / "cache")).strip())
    assert answers == ["True", "False"]


def test_the_source_of_an_estimator_can_be_shown(build):
    assert f"class {type(build()).__name__}" in inspect.getsource(type(build()))


def test_predict_does_not_depend_on_the_batch(build):
    adjacency = nx.to_scipy_sparse_array(nx.gnp_random_graph(120, 0.02, seed=1, directed=True))
    model = build().fit(adjacency)
    for rows in (slice(0, 119), slice(30, 90)):
        assert_array_equal(model.predict(adjacency[rows]), model.labels_[rows])
