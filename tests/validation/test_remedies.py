"""Each error that offers a way out is raised, and then the way out is followed."""

import re

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import sparse
from sklearn.decomposition import TruncatedSVD
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_approximation import Nystroem

from dppfast import DPPSampler, LogLinearQuality, sample_projection, select
from dppfast.core import memory
from dppfast.dppy.finite_dpps import FiniteDPP
from dppfast.dppy.utils import example_eval_L_linear
from dppfast.fermions import jastrow_log_weights, sample_continuous, sample_lattice

X = np.random.default_rng(0).normal(size=(6, 3))
L = X @ X.T
SKEWED = L + np.eye(6) + np.triu(np.full((6, 6), 0.01))
HOLED = np.vstack([X, [np.nan] * 3])
MASKED = np.ma.masked_invalid(HOLED)
LAZY = xr.DataArray(da.from_array(X, chunks=3))
SCORES, MASK = X[:, 0], X[:, 0] > 0.3


def fit(X, quality=None, **settings):
    return DPPSampler(2, **settings).fit(X, quality=quality).sample()


def given(items):
    return DPPSampler(3).fit(X).condition(exclude=items).sample()


def learn(X, y, **settings):
    return LogLinearQuality(**settings).fit(X, y).coef_


def k_dpp(L, size):
    return FiniteDPP("likelihood", L=L).sample_exact_k_dpp(size)


def ridged(L):
    return L + 1e-3 * np.abs(L).max() * np.eye(len(L))


def with_known_shape(array):
    array.compute_chunk_sizes()
    return array


def unknown_shape():
    return LAZY.data[LAZY.data[:, 0] < 9]


def peak(x):
    return np.exp(-(x**2) / 2) / np.pi**0.25


def flat(sites):
    return np.full((len(sites), 1), 2.0**-30)


# The remedy's words, the call that fails, and the call that follows them.
CASES = [
    (r"X\.compute\(\)", lambda: select(LAZY, 2), lambda: select(LAZY.compute(), 2)),
    (r"X\.data", lambda: fit(LAZY), lambda: fit(LAZY.data)),
    ("chunk_sizes", lambda: fit(unknown_shape()), lambda: fit(with_known_shape(unknown_shape()))),
    ("fill them in", lambda: fit(MASKED), lambda: fit(MASKED.filled(0))),
    ("row 6.*Remove that item", lambda: fit(HOLED), lambda: fit(HOLED[:6])),
    ("modulus", lambda: fit(X, 1j * SCORES), lambda: fit(X, abs(1j * SCORES))),
    (r"exp\(scores", lambda: fit(X, SCORES), lambda: fit(X, np.exp(SCORES - SCORES.max()))),
    (r"such as \[1\]", lambda: given(1), lambda: given([1])),
    ("flatnonzero", lambda: given(MASK), lambda: given(np.flatnonzero(MASK))),
    ("each item once", lambda: given([1, 1]), lambda: given([1])),
    ("kernel='linear'", lambda: fit(X, kernel="precomputed"), lambda: fit(X, kernel="linear")),
    (
        r"\(M \+ M.conj\(\).T\) / 2",
        lambda: fit(SKEWED, kernel="precomputed"),
        lambda: fit((SKEWED + SKEWED.conj().T) / 2, kernel="precomputed"),
    ),
    (
        "transpose",
        lambda: sample_projection(np.eye(2, 5)),
        lambda: sample_projection(np.eye(2, 5).T),
    ),
    (r"qr\(U\)\[0\]", lambda: sample_projection(X), lambda: sample_projection(np.linalg.qr(X)[0])),
    (
        "Lower the size",
        lambda: sample_projection(np.eye(5, 2), size=3),
        lambda: sample_projection(np.eye(5, 2), size=2),
    ),
    ("at most 3 items", lambda: k_dpp(np.eye(3), 5), lambda: k_dpp(np.eye(3), 3)),
    (r"1e-3 \* np.abs", lambda: k_dpp(1e20 * L, 5), lambda: k_dpp(ridged(1e20 * L), 5)),
    ("in a list", lambda: learn((X[:, 0], X[:, 1]), [[0], [1]]), lambda: learn([X], [[0]])),
    ("leave it out", lambda: learn([X, X[:0]], [[0], []]), lambda: learn([X], [[0]])),
    (
        "small constant",
        lambda: learn([(X, L)], [[0, 1, 2, 3]]),
        lambda: learn([(X, L + 1e-3 * np.eye(6))], [[0, 1, 2, 3]]),
    ),
    (
        "ravel_multi_index",
        lambda: jastrow_log_weights([[[0, 1]]], [[[0, 1]]], 1),
        lambda: jastrow_log_weights(*[[np.ravel_multi_index(([0], [1]), (2, 2))]] * 2, 1),
    ),
    (
        "occupied sites",
        lambda: jastrow_log_weights([1, 0, 1], [0, 1, 1], 1),
        lambda: jastrow_log_weights([0, 2], [1, 2], 1),
    ),
    (
        "take a box",
        lambda: sample_continuous(peak, [(-np.inf, np.inf)], 2, random_state=0),
        lambda: sample_continuous(peak, [(-8, 8)], 2, random_state=0),
    ),
    (
        "Narrow the domain",
        lambda: sample_continuous(peak, [(-1e15, 3e15)], 2, random_state=0),
        lambda: sample_continuous(peak, [(-8, 8)], 2, random_state=0),
    ),
    (
        "as a tuple",
        lambda: sample_lattice(flat, 2**60, 2, random_state=0),
        lambda: sample_lattice(flat, (2**30, 2**30), 2, random_state=0),
    ),
]


@pytest.mark.parametrize(("words", "wrong", "right"), CASES, ids=[case[0] for case in CASES])
def test_the_remedy_works(words, wrong, right):
    with pytest.raises(ValueError, match=words):
        wrong()
    assert np.size(result := right())
    assert np.isfinite(result).all()


@pytest.mark.parametrize("scale", [1e-30, 1, 7.77, 1e30])
@pytest.mark.parametrize("seed", range(3))
def test_the_amount_named_for_the_diagonal_is_enough(scale, seed):
    noise = np.random.default_rng(seed).normal(size=(5, 5))
    matrix = scale * (noise + noise.T)
    with pytest.raises(ValueError, match="not positive semidefinite") as caught:
        select(matrix, 2, kernel="precomputed")
    shift = float(re.search(r"(?:add |ridge=)([\d.e+-]*\d)", str(caught.value))[1])
    assert 0 < np.linalg.eigvalsh(matrix)[0] + shift < 0.02 * shift
    assert len(fit(matrix + shift * np.eye(5), kernel="precomputed")) == 2


def test_the_ways_round_a_lack_of_memory(monkeypatch):
    monkeypatch.setattr(memory, "_memory", lambda: 2**27)
    points = np.random.default_rng(0).normal(size=(5000, 3))
    with pytest.raises(MemoryError, match=r"Nystroem.*TruncatedSVD.*select"):
        memory.require_dense_kernel(len(points))
    assert len(fit(Nystroem(n_components=20, random_state=0).fit_transform(points))) == 2
    assert len(select(points, 2, kernel="rbf")) == 2
    similarity = sparse.eye_array(5000, format="csr")
    with pytest.raises(MemoryError, match="Give features instead"):
        select(similarity, 2, kernel="precomputed")
    assert len(fit(TruncatedSVD(3, random_state=0).fit_transform(similarity))) == 2
    with pytest.raises(MemoryError, match=r"L_gram_factor.*'vfx'"):
        FiniteDPP("likelihood", L_eval_X_data=(example_eval_L_linear, points)).compute_L()
    assert len(FiniteDPP("likelihood", L_gram_factor=points.T).sample_exact_k_dpp(2)) == 2
    implicit = FiniteDPP("likelihood", L_eval_X_data=(example_eval_L_linear, points / 50))
    assert len(implicit.sample_exact_k_dpp(2, "vfx", random_state=0, verbose=False)) == 2


@pytest.mark.filterwarnings("error")
def test_more_iterations_end_the_warning():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        learn([X] * 2, [[0, 1], [2]], max_iter=1)
    assert np.isfinite(learn([X] * 2, [[0, 1], [2]], max_iter=200)).all()
