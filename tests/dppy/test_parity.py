"""The same programs, run on the installed DPPy and on ours."""

import inspect
import pickle
import warnings
from importlib import import_module

import numpy as np
import pytest

from dppfast.dppy import finite_dpps
from tests.dppy.cases import FORMS, THIN, VALUES, VECTORS, K, L, P, U, build, linear

their_finite_dpps = pytest.importorskip("dppy.finite_dpps")
CLASSES = finite_dpps.FiniteDPP, their_finite_dpps.FiniteDPP
pytestmark = pytest.mark.filterwarnings("ignore")

ARRAYS = ["K", "L", "K_eig_vals", "L_eig_vals", "eig_vecs", "E_poly", "L_dual", "L_gram_factor"]
ARRAYS += ["A_zono", "X_data"]
PLAIN = ["kernel_type", "projection", "params_keys", "size_k_dpp", "eval_L"]
PROGRAMS = {
    "nothing": lambda dpp: None,
    "default": lambda dpp: dpp.sample_exact(),
    "default, k = 3": lambda dpp: dpp.sample_exact_k_dpp(np.int64(3)),
    "default, k = 2": lambda dpp: dpp.sample_exact_k_dpp(size=2),
    "k = 7": lambda dpp: dpp.sample_exact_k_dpp(7),
    "no size": lambda dpp: dpp.sample_exact_k_dpp(),
    "KuTa12, k = 3": lambda dpp: dpp.sample_exact_k_dpp(3, "KuTa12"),
    "Chol": lambda dpp: dpp.sample_exact("Chol"),
    "Chol, k = 3": lambda dpp: dpp.sample_exact_k_dpp(3, "Chol"),
    "Schur": lambda dpp: dpp.sample_exact("Schur"),
    "lower case": lambda dpp: dpp.sample_exact_k_dpp(3, "gs"),
    "bad seed": lambda dpp: dpp.sample_exact(random_state=0.5),
    "compute_K": lambda dpp: dpp.compute_K(),
    "compute_L": lambda dpp: dpp.compute_L(),
    "draw, then compute_K": lambda dpp: (dpp.sample_exact(), dpp.compute_K())[1],
    "flush": lambda dpp: (dpp.sample_exact_k_dpp(3), dpp.flush_samples())[1],
    "E": lambda dpp: dpp.sample_mcmc_k_dpp(3, random_state=0),
    "AD": lambda dpp: dpp.sample_mcmc("AD", random_state=0),
    "bad chain": lambda dpp: dpp.sample_mcmc("e"),
}


def outcome(call, *arguments):
    """The result or the type of the exception. DPPy leaves NumPy's error state changed."""
    with np.errstate():
        try:
            return call(*arguments)
        except Exception as error:
            return type(error)


@pytest.mark.parametrize("form", FORMS)
def test_types_attributes_and_exceptions(form):
    for name, program in PROGRAMS.items():
        ours, theirs = (build(form, cls) for cls in CLASSES)
        result, expected = outcome(program, ours), outcome(program, theirs)
        assert type(result) is type(expected), name
        if isinstance(expected, type):
            assert result is expected, name
            continue
        assert len(ours.list_of_samples) == len(theirs.list_of_samples), name
        if name in ("E", "AD"):
            assert len(ours.list_of_samples[0]) == len(theirs.list_of_samples[0])
            assert result == ours.list_of_samples[0][-1]
        elif result is not None:
            assert result is ours.list_of_samples[0]
        assert all(type(item) is int for item in result or [])
        for attribute in PLAIN:
            assert getattr(ours, attribute) == getattr(theirs, attribute), (name, attribute)
        for attribute in ARRAYS:
            mine, reference = getattr(ours, attribute), getattr(theirs, attribute)
            assert np.shape(mine) == np.shape(reference), (name, attribute)
            if reference is not None and attribute != "eig_vecs":
                np.testing.assert_allclose(mine, reference, atol=1e-10, err_msg=name)


def seeded_runs(dpp, size, mode):
    """Successive samples from one generator, so that each must also use up the same uniforms."""
    rng = np.random.RandomState(5)
    for _ in range(10):
        dpp.sample_exact(mode=mode, random_state=rng)
        dpp.sample_exact_k_dpp(size, mode=mode, random_state=rng)
    np.random.seed(3)
    dpp.sample_exact_k_dpp(size, mode=mode)
    dpp.sample_exact(mode=mode, random_state=11)
    return dpp.list_of_samples


@pytest.mark.parametrize("mode", ["GS", "GS_bis", "KuTa12", "Schur"])
@pytest.mark.parametrize("form", FORMS)
def test_seeded_chain_rule_samples_are_the_same(form, mode):
    ours, theirs = (outcome(seeded_runs, build(form, cls), 3, mode) for cls in CLASSES)
    assert ours == theirs
    assert mode != "GS" or len(ours) == 22


def larger_kernels():
    X = np.random.RandomState(1).randn(300, 12)
    grid = np.mgrid[:8, :8].reshape(2, -1).T
    rbf = np.exp(-((grid[:, None] - grid) ** 2).sum(axis=2) / 8)
    return {
        "low rank": {"L": X @ X.T},
        "low rank, scaled up": {"L": X @ X.T * 1e3},
        "repeated eigenvalues": {"L": X[:80] @ X[:80].T + 0.1 * np.eye(80)},
        "grid": {"L": rbf},
        "float32": {"L": (X[:80] @ X[:80].T + 0.1 * np.eye(80)).astype(np.float32)},
        "float32, beyond the rank": {
            "L": (X[:60, :6] @ X[:60, :6].T + 1e-3 * np.eye(60)).astype("f")
        },
        "integers": {"L": np.eye(30, dtype=int) * 2 + 1},
        "graded": {"L": rbf * np.outer(*[np.geomspace(1, 1e3, 64)] * 2)},
        "factor": {"L_gram_factor": X.T},
    }


@pytest.mark.parametrize(("name", "params"), larger_kernels().items())
def test_seeded_samples_of_larger_kernels_are_the_same(name, params):
    ours, theirs = (seeded_runs(cls("likelihood", **params), 10, "GS") for cls in CLASSES)
    assert ours == theirs


@pytest.mark.parametrize("form", ["L", "K", "thin factor"])
def test_seeded_samples_after_compute_K_are_the_same(form):
    def program(dpp):
        dpp.compute_K()
        return [dpp.sample_exact(m, random_state=s) for s in range(10) for m in ("GS", "Chol")]

    assert program(build(form, CLASSES[0])) == program(build(form, CLASSES[1]))


@pytest.mark.parametrize(
    ("arguments", "params", "fragment"),
    [
        (("Likelihood",), {"L": L}, ""),
        (("likelihood",), {"K": K}, "Invalid param"),
        (("correlation",), {}, "Invalid param"),
        (("likelihood",), {"L": THIN}, ""),
        (("likelihood",), {"L": np.triu(L)}, "M.T != M"),
        (("correlation", True), {"K": K}, "M^2 != M"),
        (("correlation",), {"K_eig_dec": (np.full(3, 0.5), 2 * U)}, "M.T M != I"),
        (("correlation", True), {"K_eig_dec": (np.full(3, 0.5), U)}, "not all in {0,1}"),
        (("correlation",), {"K_eig_dec": (np.full(3, 1.5), U)}, "not all in [0,1]"),
        (("likelihood",), {"L_eig_dec": (-VALUES, VECTORS)}, "not all >= 0"),
        (("correlation", True), {"A_zono": np.ones((2, 6))}, "not full row rank"),
        (("likelihood",), {"L_eval_X_data": ("rbf", THIN)}, ""),
        (("likelihood",), {"L_eval_X_data": (linear, np.ones(3))}, ""),
        (("likelihood",), {"L_eval_X_data": (linear, np.ones((0, 3)))}, ""),
    ],
)
def test_the_constructor_refuses_alike(arguments, params, fragment):
    for cls in CLASSES:
        with pytest.raises(ValueError, match=r".") as caught:
            cls(*arguments, **params)
        assert fragment in str(caught.value)


@pytest.mark.parametrize(
    ("program", "error", "fragment"),
    [
        (lambda cls: cls("likelihood", L=-L).sample_exact(), ValueError, "not all >= 0"),
        (lambda cls: cls("correlation", K=3 * K).sample_exact(), ValueError, "not all in [0,1]"),
        (lambda cls: cls("correlation", True, K=P).compute_L(), ValueError, "cannot be computed"),
        (lambda cls: cls("correlation", K=np.diag([1, 0.5])).compute_L(), FloatingPointError, ""),
        (lambda cls: cls("likelihood", L=P).sample_exact_k_dpp(4), ValueError, "size k=4 > rank=3"),
        (lambda cls: cls("likelihood", L=L).sample_exact_k_dpp(2.0), TypeError, ""),
        (lambda cls: cls("likelihood", L=L).sample_exact("GS", 0), TypeError, ""),
        (lambda cls: cls("likelihood", L=L).sample_exact("vfx"), ValueError, ""),
        (lambda cls: cls("likelihood", L=L).plot_kernel("marginal"), ValueError, ""),
    ],
)
def test_methods_refuse_alike(program, error, fragment):
    for cls in CLASSES:
        with pytest.raises(error) as caught, np.errstate():
            program(cls)
        assert fragment in str(caught.value)


@pytest.mark.parametrize(
    "program",
    [
        lambda cls: cls("likelihood", True, L=P),
        lambda cls: cls("correlation", A_zono=THIN),
        lambda cls: cls("likelihood", L_eval_X_data=(linear, U)).compute_L(),
    ],
)
def test_the_three_warnings(program):
    for cls in CLASSES:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            program(cls)
        assert ["Weird setting" in str(warning.message) for warning in caught] == [True]


def test_a_pickle_made_by_dppy_loads_as_ours():
    theirs = build("L", CLASSES[1])
    theirs.sample_exact_k_dpp(3)
    ours = CLASSES[0].__new__(CLASSES[0])
    ours.__setstate__(pickle.loads(pickle.dumps(vars(theirs))))
    assert seeded_runs(ours, 3, "GS") == seeded_runs(theirs, 3, "GS")


def both(module):
    return import_module(f"dppfast.dppy.{module}"), import_module(f"dppy.{module}")


@pytest.mark.parametrize(
    "module", ["exact_sampling", "mcmc_sampling", "intermediate_sampling", "bless", "utils"]
)
def test_functions_take_the_same_arguments(module):
    ours, theirs = both(module)
    for name, function in inspect.getmembers(theirs, inspect.isfunction):
        if function.__module__ != theirs.__name__ or name.startswith("estimate_rls_from"):
            continue
        mine, reference = (
            [(p.name, p.kind, p.name == "verbose" or p.default) for p in s.parameters.values()]
            for s in map(inspect.signature, (getattr(ours, name), function))
        )
        assert mine == reference, name


SKEWED = K + 0.02 * np.triu(np.ones((6, 6)), 1)
COLUMN = np.linspace(0, 1, 5)[:, None]


@pytest.mark.parametrize(
    ("module", "name", "arguments"),
    [
        ("exact_sampling", "proj_dpp_sampler_kernel", (P, "Schur", 2, 1)),
        ("exact_sampling", "proj_dpp_sampler_kernel_GS", (P, None, 2)),
        ("exact_sampling", "proj_dpp_sampler_kernel_Schur", (P, None, 3)),
        ("exact_sampling", "dpp_sampler_generic_kernel", (SKEWED, 4)),
        ("exact_sampling", "proj_dpp_sampler_eig", (U, "GS", 2, 5)),
        ("exact_sampling", "proj_dpp_sampler_eig", (U[:, :0],)),
        ("exact_sampling", "proj_dpp_sampler_eig_GS", (U, None, 6)),
        ("exact_sampling", "proj_dpp_sampler_eig_GS_bis", (U, None, 7)),
        ("exact_sampling", "proj_dpp_sampler_eig_KuTa12", (U, None, 8)),
        ("exact_sampling", "dpp_eig_vecs_selector", (np.full(6, 0.5), VECTORS, 9)),
        ("exact_sampling", "k_dpp_eig_vecs_selector", (VALUES, VECTORS, 3, None, 10)),
        ("exact_sampling", "elementary_symmetric_polynomials", (VALUES - 1, 7)),
        ("mcmc_sampling", "extract_basis", (np.array([0, 0.5, 1, 1e-6, 0.2]),)),
        ("utils", "inner1d", (THIN,)),
        ("utils", "inner1d", (THIN, THIN + 1, 1)),
        ("utils", "det_ST", (L, [0, 2], [1, 3])),
        ("utils", "det_ST", (L, [])),
        ("utils", "stable_filter", np.linalg.eigh(P)[::-1]),
        ("utils", "stable_invert_root", np.linalg.eigh(P)[::-1]),
        ("utils", "evaluate_L_diagonal", (linear, np.tile(THIN, (20, 1)))),
        ("utils", "example_eval_L_linear", (THIN[0], THIN)),
        ("utils", "example_eval_L_polynomial", (THIN, None, 3)),
        ("utils", "example_eval_L_min_kern", (COLUMN, COLUMN[:2])),
    ],
)
def test_low_level_results_are_the_same(module, name, arguments):
    result, expected = (getattr(home, name)(*arguments) for home in both(module))
    assert type(result) is type(expected)
    pairs = zip(result, expected, strict=True) if type(result) is tuple else [(result, expected)]
    for mine, reference in pairs:
        assert np.shape(mine) == np.shape(reference)
        np.testing.assert_allclose(mine, reference, atol=1e-12)


def test_checks_pass_and_refuse_alike():
    ours, theirs = both("utils")
    nearly = L * (1 + 5e-6 * np.tri(6))
    for name in [name for name in vars(theirs) if name.startswith("is_")]:
        for array in (
            None,
            L,
            K,
            P,
            U,
            THIN,
            np.triu(L),
            nearly,
            np.eye(3),
            np.full((2, 2), np.nan),
        ):
            result, expected = (outcome(getattr(home, name), array) for home in (ours, theirs))
            assert result is expected or (result, expected) == (ValueError, np.linalg.LinAlgError)
