import runpy
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from dppfast.core.tiles import Tiles
from tests.enumeration import assert_follows, marginal_distribution, subsets

PAPER = Path(__file__).resolve().parents[2] / "examples" / "paper"

# One worker runs them all, as they share one run and its compiled functions.
pytestmark = pytest.mark.xdist_group("paper")


@pytest.fixture(scope="module")
def script():
    pytest.importorskip("matplotlib")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(PAPER)
        yield import_module


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def results(script, out):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["run_all.py", "--quick", "--out", str(out)])
        return runpy.run_path(str(PAPER / "run_all.py"), run_name="__main__")["results"]


def test_one_command_draws_every_figure_of_the_docs(results, out):
    documented = (PAPER.parents[1] / "docs" / "images").glob("paper-*.png")
    assert {path.name for path in out.iterdir()} == {path.name for path in documented} != set()


def test_identity(results):
    stated, *others = results["identity"].values()
    assert stated < 1e-14
    assert min(others) > 0.01


def test_operations_follow_the_formulas(results):
    counts = results["operations"]["L = 256"]
    assert counts["HKPV / (2LN²)"][-1] == pytest.approx(1, abs=0.15)
    assert counts["FFS / (LN² + N³)"][-1] == pytest.approx(1, abs=0.25)
    assert counts["dppfast's FFS"][-1] < counts["FFS"][-1] / 2
    assert results["marginals"]["HKPV / FFS"].min() > 4


def test_double_well(results, script):
    table = results["double_well"]
    assert table["FFS"][1] == pytest.approx(0.05, rel=0.35)
    assert table["hops"][1] == pytest.approx(0.5)
    assert table["FFS"][1] < table["jumps"][1] < table["hops"][1]
    assert [round(script("double_well").imbalance(c)) for c in (46.64, 46.65)] == [0, 2]


def test_anderson_hubbard(results):
    free, interacting = results["anderson_hubbard"].values()
    assert free["effective samples"] == pytest.approx([100, 100])
    assert min(free["η, measuring each proposal"]) > 2
    assert max(interacting["effective samples"]) < 70


def test_summaries_and_continuous(results):
    assert results["summaries"]["% same for two seeds"][0] == 0
    for bias, error in results["continuous"].values():
        assert abs(bias[0]) < 4 * error[0]


@pytest.mark.parametrize("name", ["HKPV", "FFS", "dppfast's FFS"])
def test_rivals_are_exact_when_compiled_and_when_counted(script, name):
    sampler, counting = script("rivals").SAMPLERS[name], script("counting")
    U = script("experiment").random_orbitals(6, 3)
    distribution = marginal_distribution(U @ U.T, 3)
    assert_follows(
        counting.interpreted(sampler)(counting.tallied_tiles(U), 1000, 3, 0), distribution
    )

    # The same rows, spread over several tiles.
    tall = np.zeros((66, 3))
    tall[::13] = U
    data = Tiles.from_columns(tall).data
    assert_follows(sampler(data, 20_000, 3, 0) / 13, distribution)
    pairs = {pair: np.linalg.det(U[pair, :] @ U[pair, :].T) / 3 for pair in subsets(6, 2)}
    assert_follows(sampler(data, 20_000, 2, 0) / 13, pairs)


def test_tally_counts_a_dot_product(script):
    counting = script("counting")
    vector = counting.tallied_tiles(np.ones((7, 1))).ravel()
    counting.Tallied.operations = 0
    assert (vector @ vector).value == 7
    assert counting.Tallied.operations == 7 + 6


def test_markov_chain_reaches_the_interacting_state(script):
    model = script("anderson_hubbard")
    rng = np.random.default_rng(0)
    U = model.ground_state(np.r_[-3, rng.uniform(-1, 1, 15)])
    free, exact = (model.exact_occupation(U, model.gutzwiller_weights(v)) for v in (0, 1.5))
    assert free == pytest.approx(2 * U[0] @ U[0])
    means = model.chains(U, 1.5, 200, 100, rng).mean(axis=1)
    assert abs(means.mean() - exact) < 4 * means.std() / np.sqrt(200) < abs(free - exact) / 5


def test_tunnelling_matches_the_gap_of_a_barrier_low_enough_to_diagonalise(script):
    model = script("double_well")

    def crossing(c):
        (left, _), (right, _) = model.isolated_wells(c, depth=0.5)
        return left[1] - right[2]

    c = brentq(crossing, 0.01, 1, xtol=1e-15)
    levels, _ = model.diagonalise(model.potential(c, depth=0.5))
    # The cut bond reflects each tail. At the real depth that is one part in 10**8.
    decay = np.exp(-np.arccosh((model.potential(c, depth=0.5)[32] - levels[3]) / 2 / model.HOPPING))
    gap = 2 * model.tunnelling(c, depth=0.5) / (1 - decay**2)
    nearby = [model.potential(c + shift, depth=0.5) for shift in gap * np.linspace(-1, 1, 101)]
    least = min(np.diff(model.diagonalise(diagonal)[0])[3] for diagonal in nearby)
    assert least / gap == pytest.approx(1, abs=0.03)
