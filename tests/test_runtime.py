import _thread
import inspect
import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skcommunity import CDWD
from skcommunity._utils.threads import count_threads, parallel_map, running
from tests.helpers import blobs, planted, run

X = blobs(6000, 20)[0]


def fit(_=None):
    return CDWD(n_jobs=2).fit_predict(X)


def default_threads():
    return count_threads(None)


@pytest.mark.slow
def test_fits_in_several_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(fit, range(4))), [fit()] * 4)


@pytest.mark.slow
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this platform cannot fork")
def test_fits_after_a_fork():
    expected = fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(fit).get(timeout=120), expected)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_parallel_searches_share_the_cores(backend):
    n_jobs = max(joblib.cpu_count(), 2)
    assert joblib.Parallel(n_jobs, backend=backend)(joblib.delayed(default_threads)() for _ in range(2)) == [1, 1]


@pytest.fixture
def interruptible():
    """A shell ignores SIGINT for the jobs that it starts in the background, and Python then does too."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_stops_every_thread(interruptible):
    done = []

    def task(item):
        done.append(np.sort(np.random.default_rng(0).random(100_000))[0])
        if item == 5:
            _thread.interrupt_main()

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), running(2):
        parallel_map(task, range(1000))
    assert 5 < len(done) < 500 and set(threading.enumerate()) <= before


@pytest.mark.slow
def test_a_fit_on_a_background_thread_outlives_the_main_one():
    program = """
import threading
from skcommunity._utils.threads import parallel_map, running

def work():
    threading.main_thread().join()
    with running(2):
        print(parallel_map(abs, [-1, -2, -3]))

threading.Thread(target=work).start()
"""
    assert run(program).strip() == "[1, 2, 3]"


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


@pytest.mark.slow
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


BLAS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits
from skcommunity import NeighborhoodGraph

def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

X = np.random.default_rng(0).normal(size=(300, 20))
before = blas_threads()
with ThreadPoolExecutor(3) as pool:
    list(pool.map(lambda _: NeighborhoodGraph(n_jobs=1).fit(X), range(100)))
    print(blas_threads() == before)
    with threadpool_limits(1):  # the pool's threads are still alive, and none of them may have kept control
        print(blas_threads() == {1})
"""


@pytest.mark.slow
def test_blas_threads_come_back_after_fits_on_other_threads():
    assert run(BLAS, OPENBLAS_NUM_THREADS="2").split() == ["True", "True"]


def test_the_source_of_an_estimator_can_be_shown(build):
    assert f"class {type(build()).__name__}" in inspect.getsource(type(build()))
