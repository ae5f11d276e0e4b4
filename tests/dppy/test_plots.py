import networkx as nx
import numpy as np
import pytest

from dppfast.dppy import beta_ensembles, exotic_dpps
from dppfast.dppy.multivariate_jacobi_ope import MultivariateJacobiOPE

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def dots():
    return plt.gcf().axes[0].collections[0]


@pytest.mark.parametrize(
    ("name", "beta"),
    [
        *((name, b) for name in ("Hermite", "Laguerre", "Jacobi", "Circular") for b in (0, 2)),
        ("Ginibre", 2),
    ],
)
def test_a_histogram_lies_under_its_limit_and_leaves_the_sample_alone(name, beta):
    ensemble = getattr(beta_ensembles, f"{name}Ensemble")(beta)
    with pytest.raises(ValueError, match="no sample"):
        ensemble.hist()
    sample = ensemble.sample_full_model if name == "Ginibre" else ensemble.sample_banded_model
    # These weights keep the limits bounded, so that a sum on the curve's grid integrates them.
    weight = {"Laguerre": {"shape": 60, "scale": 5}, "Jacobi": {"a": 60, "b": 200}}.get(name, {})
    points = sample(size_N=150, random_state=0, **weight).copy()
    ensemble.hist()
    (x, y), bars = plt.gca().lines[0].get_data(), plt.gca().patches
    mean = sum(bar.get_center()[0] * bar.get_height() * bar.get_width() for bar in bars)
    assert y.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.15)
    assert np.average(x, weights=y) == pytest.approx(mean, abs=0.03 * np.ptp(x))
    ensemble.plot(normalization=False)
    np.testing.assert_array_equal(dots().get_offsets(), np.c_[points.real, points.imag])


@pytest.mark.parametrize("dim", [1, 2])
def test_jacobi_points_are_sized_by_their_weights(dim):
    dpp = MultivariateJacobiOPE(9, np.zeros((dim, 2)))
    points = dpp.sample(random_state=0)
    dpp.plot(points, "BH")
    areas = dots().get_sizes() * dpp.K(points, eval_pointwise=True)
    np.testing.assert_allclose(areas, areas[0])
    dpp.plot(points, "EZ")
    signs = np.where(dots().get_facecolors()[:, 0] == 1, -1, 1)
    assert np.average(points[:, 0] ** 2, weights=signs * dots().get_sizes()) == pytest.approx(1 / 3)
    with pytest.warns(UserWarning, match="'BH'"):
        dpp.plot(points, "bh")


@pytest.mark.parametrize(
    ("process", "plot"),
    [
        (exotic_dpps.CarriesProcess(), lambda process: process.plot()),
        (exotic_dpps.PoissonizedPlancherel(), lambda process: process.plot()),
        (exotic_dpps.PoissonizedPlancherel(), lambda process: process.plot_diagram()),
        (exotic_dpps.PoissonizedPlancherel(0), lambda process: process.plot_diagram(True)),
    ],
)
def test_discrete_points_are_drawn(process, plot):
    process.sample(random_state=0)
    plot(process)
    assert dots().get_offsets()[:, 0].tolist() == process.list_of_samples[-1]


def test_trees_graphs_and_kernels_are_drawn():
    ust = exotic_dpps.UST(nx.grid_2d_graph(2, 3))
    ust.sample(random_state=0)
    for plot, n_edges in (ust.plot, 5), (ust.plot_graph, 7):
        plot("Mine")
        assert plt.gca().get_title() == "Mine"
        assert sum(text.get_text().startswith("$e_") for text in plt.gca().texts) == n_edges
    ust.plot_kernel()
    np.testing.assert_array_equal(plt.gcf().axes[0].images[0].get_array(), ust.kernel)
