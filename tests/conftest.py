import functools
import os

import matplotlib
import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings
from threadpoolctl import threadpool_limits

from tests.helpers import DATA, ESTIMATORS, make, may_degenerate, may_find_no_structure

matplotlib.use("Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers fill the cores, and idle threads of a BLAS would spin on them
    threadpool_limits(1, user_api="blas")

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("SKCOMMUNITY_EXAMPLES", 30)),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Hypothesis draws any input and any parameters, among them those that earn a warning."""
    for item in items:
        if is_hypothesis_test(getattr(item, "obj", None)):
            item.add_marker(may_find_no_structure)
            item.add_marker(may_degenerate)


@pytest.fixture(scope="session", params=ESTIMATORS, ids=lambda cls: cls.__name__)
def build(request):
    """Makes each estimator in turn, seeded, from keyword arguments."""
    return lambda **parameters: make(request.param, **parameters)


@pytest.fixture(scope="session")
def build_coarse(build):
    """For finding whole clusters in a table. Leiden chooses no level, and at its default resolution it tiles them."""
    return functools.partial(build, resolution=0.02) if "resolution" in build().get_params() else build


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark data."""
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("SKCOMMUNITY_REQUIRE_DATA") else pytest.skip
        stop("the public benchmark data is absent; set SKCOMMUNITY_DATA (see docs/accuracy.md)")
    return DATA
