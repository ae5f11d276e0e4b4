"""Interpreted and compiled code give the same results, and only small work is interpreted."""

import os
import pickle
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dppfast import DPPSampler, FiniteDPP, rerank, sample_projection, select
from dppfast.core.drawing import draw
from dppfast.core.drawing.eigenvectors import draw_eigenvectors
from dppfast.core.drawing.ffs import direct_ffs
from dppfast.core.native import jit
from dppfast.dppy import exact_sampling
from dppfast.dppy.exotic_dpps_core import ust_sampler_aldous_broder, ust_sampler_wilson
from dppfast.dppy.multivariate_jacobi_ope import MultivariateJacobiOPE
from tests.enumeration import assert_follows
from tests.kernels import CASES, gaussian, gram, orthonormal

ROOT = Path(__file__).parents[3]
GRID = np.array(list(product(range(9), repeat=2)), float)
every_type = pytest.mark.parametrize("dtype", ["float64", "float32", "complex128", "complex64"])


@pytest.fixture
def both(monkeypatch):
    """Run a call in both modes, and return both results."""

    def run(call):
        results = []
        for mode in ("never", "always"):
            monkeypatch.setattr(jit, "policy", jit.Policy(mode))
            results.append(call())
            assert jit.policy.microseconds > 0
            assert jit.policy.is_compiling == (mode == "always")
        return results

    return run


def rows(dtype, *shape):
    return gaussian(*shape, complex_="complex" in dtype).astype(dtype)


@every_type
@pytest.mark.parametrize(
    ("rank", "method"), [(5, "ffs"), (40, "ffs"), (60, "ffs"), (9, "rejection")]
)
def test_projections(both, dtype, rank, method):
    U = orthonormal(100, rank, complex_="complex" in dtype).astype(dtype)
    count = 32 if rank == 60 else 4  # enough to draw the items that are left out
    assert_array_equal(*both(lambda: sample_projection(U, count, method=method, random_state=0)))


@pytest.mark.parametrize("complex_", [False, True])
def test_blocked_ffs(both, complex_, monkeypatch):
    monkeypatch.setattr(draw, "_LARGEST_DIRECT_SIZE", 0)
    U = orthonormal(90, 37, complex_=complex_)
    assert_array_equal(*both(lambda: sample_projection(U, 2, random_state=0)))


@pytest.mark.parametrize("size", [None, 3])
@pytest.mark.parametrize("name", CASES)
def test_every_kernel(both, name, size):
    interpreted, compiled = both(lambda: CASES[name].sampler(size).sample(20))
    assert_array_equal(np.concatenate(interpreted), np.concatenate(compiled))


@pytest.mark.parametrize("method", ["ffs", "rejection"])
def test_the_interpreter_matches_enumeration(method, monkeypatch):
    monkeypatch.setattr(jit, "policy", jit.Policy("never"))
    case = CASES["precomputed-complex"]
    assert_follows(case.sampler(2, method=method).sample(1000), case.distribution(2))


@pytest.mark.parametrize("method", ["ffs", "intermediate"])
@pytest.mark.parametrize("gamma", [0.002, 0.5, 1.0])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_grid_where_eigenvalues_repeat(both, method, gamma, dtype):
    sampler = DPPSampler(6, kernel="rbf", gamma=gamma, method=method, random_state=0)
    assert_array_equal(*both(lambda: sampler.fit(GRID.astype(dtype)).sample(10)))


def test_intermediate_samples_of_random_size_that_may_be_empty(both):
    sampler = DPPSampler(kernel="rbf", gamma=0.5, method="intermediate", random_state=0)
    interpreted, compiled = both(lambda: sampler.fit(GRID, quality=np.full(81, 0.07)).sample(30))
    assert list(map(list, interpreted)) == list(map(list, compiled))


def test_graded_features_on_a_ring_and_on_disk(both, tmp_path):
    angles = np.arange(40)[:, None] * np.pi / 20 * [1, 2]
    np.save(tmp_path / "X.npy", X := np.hstack([np.cos(angles), np.sin(angles)]))
    quality = np.where(np.arange(40) == 0, 1e15, 1.0)
    for features in (X, np.load(tmp_path / "X.npy", mmap_mode="r")):
        sampler = DPPSampler(3, random_state=0)
        assert_array_equal(
            *both(lambda s=sampler, F=features: s.fit(F, quality=quality).sample(20))
        )


@every_type
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ridge": 0.1, "include": [3, 1]},
        {"window": 4, "kernel": "cosine"},
        {"randomize": True, "random_state": 0},
        {"groups": np.arange(40) % 4, "quotas": 3},
        {"method": "farthest"},
        {"method": "farthest", "window": 3, "ridge": 0.1},
        {"window": 4, "include": [0, 34, 1]},
    ],
)
def test_greedy_selection(both, dtype, options):
    X = np.vstack([rows(dtype, 34, 8), rows(dtype, 5, 8), np.zeros((1, 8), dtype)])
    interpreted, compiled = both(lambda: select(X, 12, return_gains=True, **options))
    assert_array_equal(interpreted[0], compiled[0])
    assert_allclose(interpreted[1], compiled[1], rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales_neither_raise_nor_warn(both, scale, recwarn):
    assert_array_equal(*both(lambda: select(gaussian(20, 5) * scale, 7)))
    assert not recwarn


@pytest.mark.parametrize("kernel", ["rbf", "neighbors"])
@pytest.mark.parametrize("method", ["greedy", "farthest"])
def test_greedy_ties_on_a_grid(both, kernel, method):
    assert_array_equal(*both(lambda: select(GRID, 30, kernel=kernel, method=method)))


@every_type
def test_a_batch_of_queries(both, dtype):
    assert_array_equal(*both(lambda: rerank(rows(dtype, 3, 20, 16), gaussian(3, 20), 5)))


@every_type
def test_dppy_modes_and_chains(both, dtype):
    def draws():
        found, X = [], rows(dtype, 30, 12) / 4
        for kernel in ({"L": gram(X)}, {"L_gram_factor": X.conj().T}):
            dpp = FiniteDPP("likelihood", **kernel)
            for mode in ("auto", "GS", "Chol"):
                dpp.sample_exact(mode, random_state=0)
            for mode in ("E", "AD", "AED"):
                dpp.sample_mcmc(mode, size=4, nb_iter=60, random_state=0)
            found.append(dpp.list_of_samples)
        return found, exact_sampling.proj_dpp_sampler_kernel(gram(np.linalg.qr(X)[0]), "GS", 5, 0)

    interpreted, compiled = both(draws)
    assert interpreted == compiled


def test_jacobi_points_and_spanning_trees(both):
    assert_allclose(
        *both(lambda: MultivariateJacobiOPE(20, np.zeros((2, 2))).sample(random_state=0))
    )
    ring = [[(node - 1) % 9, (node + 1) % 9] for node in range(9)]
    for sampler in (ust_sampler_wilson, ust_sampler_aldous_broder):
        assert_array_equal(*both(lambda s=sampler: sorted(s(ring, random_state=0).edges)))


def test_small_calls_add_up_and_a_large_one_is_never_interpreted(monkeypatch):
    monkeypatch.setattr(jit, "policy", policy := jit.Policy("auto"))
    U, n_calls = orthonormal(50, 10), 0
    while not policy.is_compiling:
        sample_projection(U)
        n_calls += 1
    assert 30 < n_calls < 1000
    monkeypatch.setattr(jit, "policy", policy := jit.Policy("auto"))
    sample_projection(orthonormal(2000, 200))
    assert policy.is_compiling


def test_a_function_with_no_estimate_is_compiled(monkeypatch):
    monkeypatch.setattr(jit, "policy", jit.Policy("auto"))
    assert jit.compiled()(lambda x: x + 1)(1) == 2
    assert jit.policy.is_compiling


def test_a_compiled_function_pickles_by_name():
    assert pickle.loads(pickle.dumps(direct_ffs)) is direct_ffs


def python(code, stderr=subprocess.PIPE, **environment):
    settings = os.environ | {"DPPFAST_COMPILE": ""} | environment
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=settings, cwd=ROOT, stdout=subprocess.PIPE, stderr=stderr, text=True
    )


FIRST_CALLS = """
import sys, numpy, dppfast
X = numpy.random.default_rng(0).normal(size=(5000, 64))
dppfast.rerank(X[:50], X[:50, 0], 10)
for kernel in ("neighbors", "cosine", "rbf"):
    dppfast.select(X[:1800], 30, kernel=kernel)
dppfast.FiniteDPP("likelihood", L=X[:300] @ X[:300].T).sample_exact_k_dpp(10)
dppfast.DPPSampler(10).fit(X).sample(5)
dppfast.DPPSampler(20, kernel="rbf", random_state=0).fit(X).sample()
dppfast.summarize(open("examples/article.txt", encoding="utf-8").read())
print("numba" in sys.modules)
"""
ONE_DRAW = (
    "import sys, dppfast; print(dppfast.sample_projection([[0], [1]]), 'numba' in sys.modules)"
)


def test_first_calls_do_not_import_numba():
    assert python(FIRST_CALLS).stdout == "False\n"


def test_the_environment_sets_the_mode():
    assert python(ONE_DRAW, DPPFAST_COMPILE="always").stdout == "[1] True\n"
    assert python(ONE_DRAW, DPPFAST_COMPILE="always", NUMBA_DISABLE_JIT="1").stdout == "[1] False\n"
    assert "auto, always or never; got 'yes'" in python(ONE_DRAW, DPPFAST_COMPILE="yes").stderr


def test_a_terminal_is_told_once_of_a_compilation(tmp_path):
    code = (
        "import numpy; from dppfast.core.tiles import aligned_scratch\n"
        "for kind in 'fd': aligned_scratch(1, numpy.zeros((1, 1, 1), kind))"
    )
    settings, shown = {"DPPFAST_COMPILE": "always", "NUMBA_CACHE_DIR": str(tmp_path)}, []
    for _ in range(2):
        reader, terminal = pty.openpty()
        assert python(code, terminal, **settings).returncode == 0
        os.close(terminal)
        with suppress(OSError):  # how a closed terminal says that it holds nothing
            shown += os.read(reader, 1000).splitlines()
        os.close(reader)
    assert len(shown) == 1
    assert b"compiling" in shown[0]


WARMUP = """
import numba
from dppfast.cli import main
from dppfast.core.native import jit
used, call = set(), jit._EntryPoint.__call__
def record(function, *arguments):
    used.add((function.__name__, numba.typeof(arguments)))
    return call(function, *arguments)
jit._EntryPoint.__call__ = record
assert main(["warmup"]) == 0
warm = used.copy()
"""
LARGER_CALLS = """
dppfast.select(X.astype("float32"), 99, kernel="neighbors")
dppfast.select(X, 99, kernel="rbf")
print(len(warm) > 10, used - warm)
"""


def test_warmup_compiles_all_that_ordinary_calls_use():
    done = python(WARMUP + FIRST_CALLS + LARGER_CALLS)
    assert done.stdout.splitlines()[-1] == "True set()"
    assert "[1/" in done.stderr


def test_warmup_refuses_when_it_cannot_compile():
    done = python("from dppfast.cli import main; print(main(['warmup']))", NUMBA_DISABLE_JIT="1")
    assert (done.stdout, done.stderr.count("\n")) == ("1\n", 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr


def test_ctrl_c_in_compiled_code_is_a_keyboard_interrupt(monkeypatch):
    monkeypatch.setattr(jit, "policy", jit.Policy("always"))
    table, previous = (
        np.full((1, 200), 0.01),
        signal.signal(signal.SIGALRM, signal.default_int_handler),
    )
    draw_eigenvectors(table, -1, False, 0, 0, 1)
    try:
        for _ in range(10):
            with pytest.raises(KeyboardInterrupt):  # noqa: PT012
                signal.setitimer(signal.ITIMER_REAL, 0.003)
                while True:
                    draw_eigenvectors(table, -1, False, 0, 0, 5000)
    finally:
        signal.signal(signal.SIGALRM, previous)
