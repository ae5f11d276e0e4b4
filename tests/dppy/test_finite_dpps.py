import copy
import pickle

import numpy as np
import pytest

from dppfast.dppy._finite import eigenpairs
from dppfast.dppy.exact_sampling import elementary_symmetric_polynomials
from dppfast.dppy.finite_dpps import FiniteDPP
from tests.dppy.cases import FORMS, THIN, VALUES, VECTORS, L, build, draws
from tests.enumeration import assert_follows, likelihood_distribution

pytestmark = pytest.mark.filterwarnings("ignore:Weird setting")
MODES = ["auto", "GS"]
SHIFTED = L - 1.5 * VALUES[0] * np.eye(6)
CLAMPED_VALUES = np.maximum(VALUES - 1.5 * VALUES[0], 0)
CLAMPED = VECTORS * CLAMPED_VALUES @ VECTORS.T


def test_the_default_mode_computes_eigenpairs_only_if_they_are_read(monkeypatch):
    calls, eigh = [], eigenpairs.eigh
    monkeypatch.setattr(eigenpairs, "eigh", lambda matrix: calls.append(1) or eigh(matrix))
    dpp = build("L")
    sample = dpp.sample_exact_k_dpp(3, random_state=0)
    assert (calls, dpp.sampling_mode) == ([], "auto")
    np.testing.assert_allclose(dpp.eig_vecs * dpp.L_eig_vals @ dpp.eig_vecs.T, L)
    assert dpp.sample_exact_k_dpp(3, random_state=0) == sample
    assert calls == [1]


@pytest.mark.parametrize("mode", MODES)
def test_assigned_eigenpairs_take_effect(mode):
    dpp = FiniteDPP("likelihood", L=SHIFTED)
    dpp.L_eig_vals, dpp.eig_vecs = CLAMPED_VALUES, VECTORS[::-1]
    assert_follows(draws(dpp, 1000, 2, mode), likelihood_distribution(CLAMPED[::-1, ::-1], 2))
    assert dpp.L is SHIFTED


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("in_place", [False, True])
def test_eigenvalues_can_be_clamped_after_a_refusal(mode, in_place):
    dpp = FiniteDPP("likelihood", L=SHIFTED)
    with pytest.raises(ValueError, match="not all >= 0"):
        dpp.sample_exact(mode)
    if in_place:
        dpp.L_eig_vals[dpp.L_eig_vals < 0] = 0
    else:
        dpp.L_eig_vals = np.maximum(dpp.L_eig_vals, 0)
    assert_follows(draws(dpp, 1000, mode=mode), likelihood_distribution(CLAMPED))


@pytest.mark.parametrize("mode", MODES)
def test_assigned_polynomials_take_effect(mode):
    dpp = FiniteDPP("likelihood", L=np.diag([1.0, 2, 3, 4]))
    dpp.E_poly = table = elementary_symmetric_polynomials([1, 2, 3, 4], 2)
    assert_follows(draws(dpp, 600, 2, mode), likelihood_distribution(dpp.L, 2))
    table[1, -1] = 4
    assert draws(dpp, 20, 1, mode) == [[3]] * 20
    assert len(dpp.sample_exact_k_dpp(3, mode)) == 3


def test_a_kernel_can_be_replaced_or_dropped():
    dpp = FiniteDPP("likelihood", L=np.diag([1.0, 0, 0]))
    twin = copy.copy(dpp)
    assert dpp.sample_exact_k_dpp(1) == [0]
    dpp.L = np.diag([0, 0, 1.0])
    assert (dpp.sample_exact_k_dpp(1), twin.sample_exact_k_dpp(1)) == ([2], [0])
    dpp.L = None
    assert (dpp.sample_exact_k_dpp(1), dpp.L) == ([2], None)
    with pytest.raises(ValueError, match="no kernel"):
        FiniteDPP("likelihood", L=None).compute_K()


@pytest.mark.parametrize("form", FORMS)
def test_it_pickles_before_and_after_use(form):
    dpp = pickle.loads(pickle.dumps(build(form)))
    mode = "vfx" if form == "function" else "auto"
    dpp.sample_exact_k_dpp(3, mode)
    dpp.sample_mcmc_k_dpp(3)
    twin = pickle.loads(pickle.dumps(dpp))
    assert twin.list_of_samples == dpp.list_of_samples
    assert draws(twin, 3, 3, mode) == draws(dpp, 3, 3, mode)


def test_a_subclass_can_add_state_and_wrap_methods():
    class Sorted(FiniteDPP):
        def __init__(self, matrix):
            self.L, self.label = None, "sorted"
            super().__init__("likelihood", L=matrix)

        def sample_exact_k_dpp(self, size, **params):
            return sorted(super().sample_exact_k_dpp(size, **params))

    dpp = Sorted(L)
    assert (dpp.sample_exact_k_dpp(6), dpp.label) == (list(range(6)), "sorted")


@pytest.mark.parametrize("mode", [*MODES, "vfx"])
def test_every_kind_of_seed_repeats_and_generators_advance(mode):
    def twice(seed):
        dpp = build("function")
        return [dpp.sample_exact_k_dpp(5, mode, random_state=seed) for _ in range(2)]

    def global_state(argument):
        np.random.seed(4)
        return argument

    for make in (np.random.RandomState, np.random.default_rng):
        first, second = twice(make(4))
        assert [first, second] == twice(make(4))
        assert first != second
    assert twice(global_state(None)) == twice(global_state(np.random))
    assert twice(np.int64(4)) == twice(4) != twice(5)


def test_it_prints_only_when_asked(capsys):
    for form, mode in (("thin factor", "Chol"), ("function", "vfx"), ("function", "alpha")):
        dpp = build(form)
        dpp.sample_exact(mode)
        dpp.compute_L()
    build("A_zono").sample_mcmc("zonotope")
    assert capsys.readouterr() == ("", "")
    dpp.info()
    dpp.sample_exact("vfx", verbose=True)
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) == 4
    assert "trials" in printed.err


def test_zonotope_keywords():
    dpp = build("A_zono")
    start, objective = THIN[:3, :3].sum(axis=1) / 9, [0, 0, 0, 1, 1, 1]
    last = dpp.sample_mcmc("zonotope", nb_iter=4, x_0=start, lin_obj=objective, random_state=0)
    (chain,) = dpp.list_of_samples
    assert (len(chain), chain[0], chain[-1]) == (4, [0, 1, 2], last)
    with pytest.raises(ValueError, match="lin_obj must hold 6"):
        dpp.sample_mcmc("zonotope", lin_obj=[1, 2])


def test_plot_kernel_saves_a_heat_map(tmp_path):
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    dpp = build("L")
    dpp.plot_kernel(save_path=tmp_path / "K.png")
    np.testing.assert_allclose(pyplot.gcf().axes[0].images[0].get_array(), dpp.K)
    assert (tmp_path / "K.png").stat().st_size > 0
    pyplot.close("all")


def test_a_draw_from_a_large_graded_kernel_does_not_ask_for_its_rank():
    quality = np.geomspace(1e-7, 1, 300)
    dpp = FiniteDPP("likelihood", L=(np.eye(300) + 0.5) * np.outer(quality, quality))
    assert len(dpp.sample_exact_k_dpp(5)) == 5
    assert "spectrum" not in vars(dpp._process.decomposed)
    with pytest.raises(ValueError, match="size k=301 > rank=300"):
        dpp.sample_exact_k_dpp(301)
