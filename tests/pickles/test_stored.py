"""What users stored with a release opens whole, and answers as it did."""

import functools
import lzma
import pickle
import pickletools
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from packaging.version import Version
from sklearn.base import clone

from skcommunity import CDWD, AutoCommunities, NeighborhoodGraph
from skcommunity._persistence.pickling import FORMAT_VERSION
from skcommunity.inspection import describe
from skcommunity.metrics import ari_scorer, make_consensus_scorer
from skcommunity.preprocessing import TableEncoder
from tests.helpers import blobs, may_degenerate, may_find_no_structure, run
from tests.pickles.cases import CASES, FORMS, N_FITTED, SOME_FITTED, TABLE, answers, fit

HERE = Path(__file__).parent
# A stored Dask table is Dask's own pickle, which an earlier Dask cannot read.
DASK_THAT_STORED = Version("2026.11")

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@functools.cache
def read(path):
    return pickle.loads(lzma.decompress(path.read_bytes()))


FILES = sorted(HERE.glob("*.xz"))
STORED = [
    pytest.param(path, *case, id="-".join([path.stem, *case])) for path in FILES for case in read(path) if case in CASES
]


def test_the_current_format_is_stored_in_every_case():
    assert list(read(HERE / f"format_{FORMAT_VERSION}.xz")) == CASES


@pytest.mark.parametrize(("path", "name", "form"), STORED)
def test_a_stored_model_answers_as_it_did(path, name, form):
    if form.startswith("dask") and Version(dask.__version__) < DASK_THAT_STORED:
        pytest.skip("stored with a later Dask")
    stored = read(path)[name, form]
    model = pickle.loads(stored["pickle"])
    assert all(hasattr(model, attribute) for attribute in stored["attributes"])
    expected = dict(stored["answers"])
    if form == "sparse distances":  # format 1 wrongly knew a fitted row only when given all of them
        expected |= {("fitted", how): answer[SOME_FITTED] for (rows, how), answer in expected.items() if rows == "all"}
    with dask.config.set(scheduler="synchronous"):
        for copy in (model, pickle.loads(pickle.dumps(model))):
            for question, answer in answers(copy, form).items():
                np.testing.assert_allclose(answer, expected[question], err_msg=str(question))


@pytest.mark.slow
@may_degenerate
@pytest.mark.parametrize(
    ("path", "name", "form"), [case for case in STORED if case.values[2] in ("array", "adjacency")]
)
def test_parameters_added_since_do_not_break_a_stored_model(path, name, form):
    stored = read(path)[name, form]
    model = pickle.loads(stored["pickle"])
    assert stored["parameters"].items() <= model.get_params().items()
    assert model.get_params().keys() == type(model)().get_params().keys()
    assert repr(model).startswith(name)
    assert clone(model).fit(FORMS[form]()[1]).n_features_in_ == model.n_features_in_


def test_the_first_stored_file_opens_whole():
    """It holds fitted estimators, new data for each, and what they answered."""
    for model, X, features, attributes in pickle.loads((HERE / "format_1.pickle").read_bytes()):
        result = model.transform(X)
        np.testing.assert_allclose(result.toarray() if isinstance(model, NeighborhoodGraph) else result, features)
        assert all(hasattr(model, name) for name in attributes)


def our_names_in(value):
    strings = [argument for _, argument, _ in pickletools.genops(pickle.dumps(value)) if isinstance(argument, str)]
    return {string for string in strings if "skcommunity" in string}


@pytest.mark.slow
@may_degenerate
@may_find_no_structure
@pytest.mark.parametrize(("name", "form"), [case for case in CASES if case[0] == "AutoCommunities" or "array" in case])
def test_pickles_name_no_private_module(name, form):
    assert our_names_in(fit(name, form)) == {"skcommunity"}


def test_pickles_of_encoders_and_scorers_name_no_private_module():
    frame = pd.DataFrame(blobs()[0], columns=["a", "b"]).assign(kind=["x", "y"] * 75)
    model = AutoCommunities(metric="gower").fit(frame, sample_weight=np.arange(150) % 3)
    assert our_names_in(model) == {"skcommunity"}
    assert our_names_in(fit("TableEncoder", "adaptive")) == {"skcommunity.preprocessing"}
    scorers = [make_consensus_scorer(), ari_scorer, ari_scorer.set_score_request(sample_weight=False)]
    assert our_names_in(scorers) == {"skcommunity.metrics"}


@pytest.mark.slow
def test_the_paths_by_which_formats_1_and_2_find_their_dask_tasks_load_in_a_new_interpreter():
    program = r"""
import pickle, skcommunity
for path in ("graph.search._dask\n_as_floats", "_input.lazy\nblock_as_floats"):
    print(pickle.loads(f"cskcommunity.{path}\n.".encode()) is skcommunity._block_as_floats)
for path in ("graph.search._dask\n_embed", "_neighbors.search.blocks\nembed_block"):
    print(pickle.loads(f"cskcommunity.{path}\n.".encode()) is skcommunity._embed_block)
"""
    assert run(program).split() == ["True"] * 4


def test_an_old_model_that_a_later_release_saved_again_is_completed():
    """format_5_resaved.pickle holds models of format 1, which the release of format 5 loaded and saved."""
    for form, stored in pickle.loads((HERE / "format_5_resaved.pickle").read_bytes()).items():
        model = pickle.loads(stored)
        _, X, _, new = FORMS[form]()
        assert_array_equal(model.predict(X), model.labels_)
        with_traits = set(model.community_ids_) if model.n_communities_ > 1 else set()  # one has no rest to differ from
        assert set(describe(model, TABLE[:N_FITTED])["community"]) == with_traits
        assert len(model.partial_fit(new).labels_) == len(TABLE)


@pytest.mark.parametrize("cls", [CDWD, TableEncoder])
def test_a_pickle_from_a_later_release_is_refused(cls):
    with pytest.raises(ValueError, match="Upgrade"):
        cls().__setstate__({"_format_version": 10**6})


def test_a_large_model_is_stored_small_and_restored_exactly():
    X = blobs(3000)[0]
    model = AutoCommunities().fit(X)
    stored = pickle.dumps(model)
    loaded = pickle.loads(stored)
    assert len(stored) < 120 * len(X)
    for name in ("affinity_matrix_", "membership_"):
        assert (getattr(loaded, name) != getattr(model, name)).nnz == 0
    for name in ("labels_", "node_names_", "probabilities_", "outlier_scores_"):
        assert_array_equal(getattr(loaded, name), getattr(model, name), strict=True)
    assert_array_equal(loaded.recut(9).predict(X + 0.01), model.recut(9).predict(X + 0.01))


def test_a_model_of_format_1_refits_as_it_did_and_says_that_it_has_no_tree():
    stored = read(HERE / "format_1.xz")
    assert pickle.loads(stored["OCDW", "array"]["pickle"]).merge is False
    with pytest.raises(ValueError, match="refit"):
        pickle.loads(stored["AutoCommunities", "array"]["pickle"]).recut(2)
