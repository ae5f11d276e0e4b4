"""Stored data keeps opening: the pickles of every release load, and still do their work."""

import lzma
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dppfast
from dppfast import _pickles
from tests.enumeration import (
    assert_follows,
    likelihood_distribution,
    marginal_distribution,
    subsets,
)
from tests.kernels import gaussian, gram
from tests.pickles import states
from tests.text.news import corpus

RELEASES = sorted(folder.name for folder in states.FOLDER.glob("[0-9]*"))


@pytest.fixture(params=RELEASES)
def load(request, monkeypatch):
    monkeypatch.chdir(states.FOLDER)
    folder = states.FOLDER / request.param
    return lambda name: pickle.loads(lzma.decompress((folder / f"{name}.xz").read_bytes()))


@pytest.mark.parametrize("name", states.SAMPLERS)
def test_a_sampler_has_the_distribution_of_a_fresh_one(load, name):
    old, fresh = load(name), states.SAMPLERS[name]()
    assert old.get_params() == fresh.get_params()
    assert old.rank_ == fresh.rank_
    assert_allclose(old.inclusion_probabilities(), fresh.inclusion_probabilities(), atol=1e-9)
    every = subsets(7)
    distribution = dict(zip(every, np.exp(fresh.log_prob(every)), strict=True))
    assert_follows(old.sample(3000), distribution)
    if "mapped" not in name:
        assert_array_equal(old.select(3), fresh.select(3))
        assert 0 in old.condition(include=[0]).sample()


@pytest.mark.parametrize("name", states.LARGE_SAMPLERS)
def test_a_large_kernel_finishes_its_decomposition(load, name):
    old, fresh = load(name), states.LARGE_SAMPLERS[name]()
    assert_array_equal(old.sample(random_state=1), fresh.sample(random_state=1))
    assert_allclose(old.eigenvalues_, fresh.eigenvalues_, rtol=1e-7)
    assert_allclose(old.inclusion_probabilities(size=9), fresh.inclusion_probabilities(size=9))


@pytest.mark.parametrize("load", RELEASES[1:], indirect=True)
@pytest.mark.parametrize("name", states.LATER_SAMPLERS)
def test_a_later_state_draws_and_decomposes(load, name):
    old, fresh = load(name), states.LATER_SAMPLERS[name]()
    assert_allclose(old.inclusion_probabilities(), fresh.inclusion_probabilities(), atol=1e-9)
    assert np.isfinite(fresh.log_prob(old.sample(20))).all()


@pytest.mark.parametrize("load", RELEASES[2:], indirect=True)
@pytest.mark.parametrize("name", states.PLANNED_SAMPLERS)
def test_a_sampler_carries_on_from_the_middle_of_a_loop(load, name):
    old, fresh = load(name), states.PLANNED_SAMPLERS[name]()
    assert old.explain().method == fresh.explain().method
    assert np.isfinite(fresh.log_prob([old.sample(), *old.sample(300)])).all()
    assert_allclose(old.inclusion_probabilities(), fresh.inclusion_probabilities(), atol=1e-9)


@pytest.mark.parametrize("name", states.FINITE_DPPS)
def test_a_finite_dpp_keeps_its_samples_and_draws_more(load, name):
    dpp = load(name)
    assert len(dpp.list_of_samples) == 1
    mode = dpp.sampling_mode.replace("E", "auto")
    distribution = (
        marginal_distribution(dpp.K, 3)
        if dpp.projection
        else likelihood_distribution(gram(states.FEATURES), 3)
    )
    assert_follows(
        [dpp.sample_exact_k_dpp(3, mode, random_state=s) for s in range(600)], distribution
    )


def test_a_learned_quality_predicts_as_it_did(load):
    X = gaussian(5, 2, seed=99)
    assert_allclose(load("quality").predict(X), states.learned_quality().predict(X), rtol=1e-3)


@pytest.mark.parametrize("recipe", ["default", "paper"])
def test_a_summarizer_summarizes_and_saves(load, recipe, tmp_path):
    summarizer, (articles, highlights) = load(f"summarizer-{recipe}"), corpus(5, seed=1)
    summaries = summarizer.predict(articles)
    assert all(summary in article for summary, article in zip(summaries, articles, strict=True))
    assert recipe == "paper" or summaries == highlights
    assert summarizer.get_params()["ratio"] is None
    assert summarizer.set_params(n_sentences=None).predict(articles[:1])[0]
    summarizer.set_params(n_sentences=1).save(tmp_path / "model")
    assert dppfast.DPPSummarizer.load(tmp_path / "model").predict(articles) == summaries


def test_a_summary_is_whole(load, request):
    summary, ([article], [highlight]) = load("summary"), corpus(1, seed=1)
    assert (str(summary), summary.documents) == (highlight, [article])
    assert len(summary.probabilities) == len(summary.all_spans) == 8
    if request.node.callspec.params["load"] in RELEASES[:2]:
        assert summary.ranking is None
    else:
        assert sorted(summary.ranking) == list(range(8))
    assert f"{highlight}</mark>" in summary._repr_html_()


def test_a_pickle_loads_before_anything_is_imported():
    code = "import lzma, pickle, sys; print(len(pickle.load(lzma.open(sys.argv[1])).sample()))"
    command = [sys.executable, "-c", code, states.FOLDER / "0.1.0" / "conditioned-ridged.xz"]
    assert subprocess.check_output(command, cwd=states.FOLDER.parents[1]).strip() == b"3"


@pytest.mark.parametrize("name", ["features", "finite", "quality", "summarizer-paper", "summary"])
def test_a_pickle_records_its_release(load, name, tmp_path, monkeypatch):
    original = load(name)
    with monkeypatch.context() as patch:
        patch.setattr(dppfast, "__version__", "10.0.0")
        joblib.dump(original, tmp_path / "newer")
    with pytest.warns(UserWarning, match=r"pickled by dppfast 10\.0\.0.*Upgrade"):
        assert vars(joblib.load(tmp_path / "newer")).keys() == vars(original).keys()


def test_every_former_module_imports_and_no_other_does():
    for former in _pickles._MOVED:
        assert not hasattr(__import__(f"dppfast.{former}", fromlist=["_"]), "nonsense")
    with pytest.raises(ModuleNotFoundError):
        __import__("dppfast.core.distributions.nonsense")
