"""An error that offers a remedy is right about it: each test reads the remedy and follows it."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.kernel_approximation import Nystroem

from dppfast import DPPSampler, FiniteDPP, select
from tests.enumeration import assert_follows, likelihood_distribution, subsets
from tests.kernels import QUALITY, gaussian, gram

INDEFINITE = np.array([[1, 0.9, 0.1], [0.9, 1, 0.9], [0.1, 0.9, 1]])
ADJACENCY = np.eye(5, k=1) + np.eye(5, k=-1)
X = gaussian(7, 3)


def offered(call, pattern):
    with pytest.raises(ValueError, match=pattern) as error:
        call()
    assert len(str(error.value)) < 330
    return re.search(pattern, str(error.value))[1]


@pytest.mark.parametrize("method", ["auto", "intermediate"])
def test_a_ridge_can_cure_the_similarity(method):
    sampler = DPPSampler(2, kernel="precomputed", ridge=0.5, method=method, random_state=0)
    sampler.fit(INDEFINITE)
    assert_allclose(np.exp(sampler.log_prob(subsets(3, 2))), [0.28125, 0.4375, 0.28125])
    assert sampler.select().tolist() == [0, 2]
    L = (INDEFINITE + 0.5 * np.eye(3)) * np.outer(QUALITY[:3], QUALITY[:3])
    assert_follows(
        sampler.fit(INDEFINITE, quality=QUALITY[:3]).sample(3000), likelihood_distribution(L, 2)
    )


@pytest.mark.parametrize("matrix", [INDEFINITE, ADJACENCY, 1e9 * INDEFINITE])
@pytest.mark.parametrize("ridge", [0.0, 0.01])
@pytest.mark.parametrize(
    "use",
    [
        lambda S, ridge: DPPSampler(2, kernel="precomputed", ridge=ridge).fit(S).sample(),
        lambda S, ridge: select(S, 2, kernel="precomputed", ridge=ridge),
    ],
)
def test_the_ridge_that_is_named_is_enough(matrix, ridge, use):
    enough = float(offered(lambda: use(matrix, ridge), r"pass ridge=(\S+)\.$"))
    assert len(use(matrix, enough)) == 2


@pytest.mark.parametrize(
    "use",
    [
        lambda K: DPPSampler(kernel="marginal").fit(K).sample(),
        lambda K: select(K, 2, kernel="marginal"),
        lambda K: FiniteDPP("correlation", K=K).sample_exact(),
        lambda K: FiniteDPP("correlation", K=K).sample_exact("GS"),
    ],
)
@pytest.mark.parametrize("K", [ADJACENCY, INDEFINITE])
def test_a_matrix_that_is_no_marginal_kernel(K, use):
    formula = offered(lambda: use(K), r"pass (\(K \+.*), whose")
    assert set(use(eval(formula, {"K": K, "np": np}))) <= set(range(5))


def test_a_small_negative_eigenvalue_of_a_double_matrix_is_not_noise():
    similarity = gram(gaussian(300, 8)) / 8 - 3e-4 * np.eye(300)
    offered(lambda: DPPSampler(kernel="precomputed").fit(similarity), "(not positive)")


@pytest.mark.parametrize("mode", ["auto", "GS"])
def test_a_k_dpp_of_a_marginal_kernel_with_a_sure_item(mode):
    dpp, rng = FiniteDPP("correlation", K=np.diag([1, 0.5, 0.5])), np.random.default_rng(0)
    samples = [dpp.sample_exact_k_dpp(2, mode, random_state=rng) for _ in range(400)]
    assert_follows(samples, {(0, 1): 0.5, (0, 2): 0.5, (1, 2): 0.0})


def test_sizes_above_the_rank():
    ridge = float(offered(DPPSampler(5).fit(X).sample, r"say ridge=(\S+)\)"))
    assert len(DPPSampler(5, ridge=ridge).fit(X).sample()) == 5
    ridge = float(offered(lambda: DPPSampler(expected_size=4).fit(X), r"say ridge=(\S+)\)"))
    sampler = DPPSampler(expected_size=4, ridge=ridge).fit(X)
    assert sampler.inclusion_probabilities().sum() == pytest.approx(4)
    marginal = DPPSampler(kernel="marginal").fit(np.diag([1, 1, 0.5, 0]))
    assert (
        len(marginal.sample(size=int(offered(lambda: marginal.sample(size=1), r"rank (\d)")))) == 3
    )


def test_conditions_that_cannot_hold_are_short_and_curable():
    many, data = range(500), gaussian(600, 3)
    offered(lambda: DPPSampler().fit(data).condition(many), "and 496 more.*(fit with a ridge)")
    assert len(DPPSampler(501, ridge=0.1).fit(data).condition(many).sample()) == 501
    offered(lambda: DPPSampler().fit(data).condition(many, many), "(both included and excluded)")
    dead = DPPSampler(ridge=1.0).fit(data, quality=np.arange(600) >= 500)
    offered(lambda: dead.condition(many), "(Raise their quality)")
    held = DPPSampler(ridge=1.0).fit(X).condition([0, 1], [2])
    largest = int(offered(lambda: held.sample(size=1), r"from 2 to (\d)"))
    assert len(held.sample(size=largest)) == 6


def test_inputs_of_the_wrong_kind():
    Z = gaussian(7, 3, complex_=True)
    formula = offered(lambda: DPPSampler(2).fit(Z), "Pass (.*) with kernel='precomputed'")
    assert DPPSampler(2, kernel="precomputed").fit(eval(formula, {"X": Z})).rank_ == 3
    kernel = offered(lambda: DPPSampler(kernel="marginal").fit(gram(X)), r"use kernel='(\w+)'")
    assert DPPSampler(kernel=kernel).fit(gram(X)).rank_ == 3
    kernel = offered(lambda: DPPSampler(kernel="precomputed").fit(X), r"use kernel='(\w+)'")
    assert DPPSampler(kernel=kernel).fit(X).rank_ == 3
    wide = np.array([1e300, 1, 1e-300, 1, 1, 1, 1])
    offered(lambda: DPPSampler(kernel="rbf").fit(X, quality=wide), "(set the negligible ones)")
    assert DPPSampler(kernel="rbf").fit(X, quality=wide.clip(1e-100, 1e100)).rank_ == 7


def test_probabilities_beyond_the_dense_limit():
    points = gaussian(100_000, 2)
    with pytest.raises(MemoryError, match=r"kernel='linear'.*Nystroem"):
        DPPSampler(3, kernel="rbf").fit(points).inclusion_probabilities()
    features = Nystroem(n_components=20, random_state=0).fit_transform(points)
    assert DPPSampler(3).fit(features).inclusion_probabilities().sum() == pytest.approx(3)


@pytest.mark.parametrize("first", ["imblearn", "dppfast.sampler"])
def test_the_manual_s_recipe_for_a_pipeline_in_either_order_of_imports(first):
    root = Path(__file__).parents[2]
    blocks = re.findall(
        r"```python\n(.*?)```", (root / "docs/sampling.md").read_text("utf-8"), re.S
    )
    (recipe,) = (block for block in blocks if "set_fit_resample_request" in block)
    check = "print(weights[pipeline[0].sample_indices_].min() > 0)"
    code = f"import {first}\n{recipe}\n{check}"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"True"
