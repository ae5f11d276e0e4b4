import numpy as np
import pytest

from dppfast import DPPSampler, select
from tests.core.test_matrix_checks import cosines, in_half


def rank(X, **settings):
    return np.count_nonzero(DPPSampler(**settings).fit(X).eigenvalues_)


def test_single_precision_noise_in_a_double_matrix():
    single = cosines(300, 32, dtype=np.float32)
    quality = np.random.default_rng(0).lognormal(size=300)
    for matrix in (single * quality * quality[:, None], single + 1e-8 * np.eye(300)):
        assert len(DPPSampler(5, kernel="precomputed").fit(matrix).sample()) == 5
        assert rank(matrix, kernel="precomputed") == 32


@pytest.mark.parametrize("name", ["float16", "bfloat16"])
def test_half_precision_has_its_own_rank(name):
    rng = np.random.default_rng(0)
    for shape in ((300, 20), (20, 300)):
        thin = rng.normal(size=(shape[0], 4)) @ rng.normal(size=(4, shape[1]))
        assert rank(in_half(thin, name)) == 4
        assert rank(in_half(rng.normal(size=shape), name)) == 20
    assert rank(in_half(np.eye(300), name), kernel="precomputed") == 300
    assert rank(gram := in_half(cosines(300, 32), name), kernel="precomputed") == 32
    assert len(set(select(gram, 40, kernel="precomputed"))) == 40
