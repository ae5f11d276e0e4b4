from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import hadamard
from scipy.special import eval_hermite, factorial
from scipy.stats import kstest, unitary_group

from dppfast.fermions import sample_continuous, sample_lattice
from tests.enumeration import LEVEL, assert_departs, assert_follows, marginal_distribution


def oscillator(n):
    levels = np.arange(n)
    norms = np.sqrt(2.0**levels * factorial(levels))
    return lambda x: eval_hermite(levels, x) * np.exp(-x * x / 2) / norms


def standing_waves(x):
    return np.sin(np.pi * x * [1, 2, 3])


def wells(centres):
    return lambda x: np.exp(-((x[:, None] - centres) ** 2).sum(axis=2) / 2)


def density_p_value(values, density, low, high):
    grid = np.linspace(low, high, 4001)
    cumulative = cumulative_trapezoid(density(grid), grid, initial=0)
    return kstest(values, lambda x: np.interp(x, grid, cumulative / cumulative[-1])).pvalue


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("half_width", [7, 1e5])
def test_harmonic_oscillator(half_width):
    orbitals = oscillator(4)
    x = sample_continuous(orbitals, (-half_width, half_width), 4000, random_state=0)[..., 0]
    for particle in x.T:
        assert (
            density_p_value(particle, lambda g: (orbitals(g[:, None]) ** 2).sum(1), -7, 7) > LEVEL
        )
    # The centre of mass is in its ground state; independent particles would give four times this.
    assert_mean(x.sum(axis=1) ** 2, 4 / 2)


def test_pair_correlation_of_plane_waves():
    def pair_density(gap):
        return 1 - np.abs(np.exp(1j * gap[:, None] * np.arange(5)).mean(axis=1)) ** 2

    def p_value(first, second, **options):
        x = sample_continuous(
            lambda x: np.exp(1j * x * np.arange(5)), [(0, 2 * np.pi)], 5000, **options
        )[..., 0]
        gaps = (x[:, first] - x[:, second]) % (2 * np.pi)
        return density_p_value(gaps, pair_density, 0, 2 * np.pi)

    assert p_value(0, 1, random_state=0) > LEVEL
    assert p_value(3, 4, random_state=1) > LEVEL
    assert p_value(3, 4, random_state=1, n_steps=1) < LEVEL


def test_box_in_two_dimensions():
    modes = np.array([(1, 1), (2, 1), (1, 2)])

    def orbitals(x):
        return np.sin(np.pi * modes * (x[:, None] / [2, 1])).prod(axis=2)

    x = sample_continuous(orbitals, [(0, 2), (0, 1)], 4000, random_state=0)
    # The number of particles in a region is a sum of coin flips, weighted by these eigenvalues.
    ticks = (np.arange(200) + 0.5) / 200
    corner = orbitals(np.stack(np.meshgrid(ticks, 0.6 * ticks), axis=-1).reshape(-1, 2))
    distribution = np.ones(1)
    for chance in np.linalg.eigvalsh(corner.T @ corner / len(corner) * 0.6 * 2):
        distribution = np.convolve(distribution, [1 - chance, chance])
    counts = (x < [1, 0.6]).all(axis=2).sum(axis=1)
    assert_follows(counts[:, None], {(count,): p for count, p in enumerate(distribution)})


@pytest.mark.parametrize(("dim", "distance"), [(1, 5000), (2, 300), (3, 40)])
def test_two_distant_wells(dim, distance):
    localised = wells(np.outer([-0.8, 0.9], np.full(dim, distance)))
    bounds = [(-distance, distance)] * dim
    shared = sample_continuous(
        lambda x: localised(x) @ np.sqrt([[0.2], [0.8]]), bounds, 2000, random_state=0
    )
    assert_mean(shared[:, 0, 0] < 0, 0.2)
    both = sample_continuous(
        lambda x: localised(x) @ [[1, 1], [1, -1]], bounds, 300, random_state=0
    )
    assert ((both[:, :, 0] < 0).sum(axis=1) == 1).all()


def test_default_steps_suffice_among_many_wells():
    """Each orbital has a well of its own, and a faint part in the spare wells, to stick in."""
    localised = wells(12.0 * np.arange(16)[:, None])
    mixing = np.r_[np.sqrt(0.98) * np.eye(8), np.sqrt(0.02) * hadamard(8) / np.sqrt(8)]

    def share_in_spare_wells(n_steps):
        x = sample_continuous(
            lambda x: localised(x) @ mixing, (-6, 186), 1500, n_steps=n_steps, random_state=0
        )
        return (x > 90).mean(axis=(1, 2))

    assert_mean(share_in_spare_wells(None), 0.02)
    assert share_in_spare_wells(4).mean() > 0.04


def test_eight_dimensions():
    def orbitals(x):
        return wells(np.zeros((1, 8)))(x) * np.c_[np.ones(len(x)), np.sqrt(2) * x[:, 0]]

    x = sample_continuous(orbitals, [(-8, 8)] * 8, 2000, random_state=0)
    assert_mean((x**2).sum(axis=(1, 2)), 9)


@pytest.mark.parametrize(("n_sites", "is_complex"), [(6, True), ((2, 3), False)])
def test_lattice_against_enumeration(n_sites, is_complex):
    unitary = unitary_group.rvs(6, random_state=0)
    U = np.linalg.qr(unitary if is_complex else unitary.real)[0][:, :3]

    def draw(**options):
        def number(sites):
            return np.ravel_multi_index(tuple(sites.T), np.atleast_1d(n_sites)).T

        return number(sample_lattice(lambda s: U[number(s)], n_sites, 6000, **options))

    distribution = marginal_distribution(U @ U.conj().T, 3)
    assert_follows(draw(random_state=0), distribution)
    assert_departs(draw(random_state=0, n_steps=1), distribution)


def test_lattice_too_large_to_list():
    length = 10**15
    sites = sample_lattice(
        lambda s: np.exp(2j * np.pi * (s / length) * [0, 1]), length, 4000, random_state=0
    )[..., 0]
    assert sites.dtype == np.int64
    assert_mean(sites[:, 0] % 2, 0.5)
    gaps = (sites[:, 0] - sites[:, 1]) % length / length
    assert density_p_value(gaps, lambda gap: np.sin(np.pi * gap) ** 2, 0, 1) > LEVEL


@settings(max_examples=10)
@given(st.integers(1, 6), st.integers(0, 300), st.integers(1, 5))
def test_a_site_is_never_shared_however_short_the_walk(count, spare, n_steps):
    table = np.eye(count + spare)[:, -count:]
    sites = sample_lattice(lambda s: table[s], len(table), 20, n_steps=n_steps, random_state=0)
    assert (np.sort(sites[..., 0]) == np.arange(spare, spare + count)).all()


@pytest.mark.parametrize("factor", [1e-200, 1e200j])
def test_common_factor_is_ignored(factor):
    plain = sample_continuous(standing_waves, (0, 1), 5, random_state=0)
    scaled = sample_continuous(lambda x: factor * standing_waves(x), (0, 1), 5, random_state=0)
    np.testing.assert_allclose(scaled, plain, atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [(0, 1), (-1, 1)])
def test_a_formula_may_be_undefined_at_the_edge_or_the_centre(bounds):
    x = sample_continuous(lambda x: np.sin(x) / x * np.abs(x) ** -0.2, bounds, 5, random_state=0)
    assert (np.abs(x) < 1).all()


def test_shapes_and_seeds():
    def draw(n_samples, random_state):
        return sample_continuous(standing_waves, (0, 1), n_samples, random_state=random_state)

    assert draw(None, 0).shape == (3, 1)
    assert draw(0, 0).shape == (0, 3, 1)
    generator = np.random.default_rng(0)
    batches = [draw(2, seed) for seed in (0, 1, generator, generator)]
    np.testing.assert_array_equal(batches[0], draw(2, 0))
    assert not any(np.array_equal(*pair) for pair in combinations(batches, 2))


def test_orbitals_see_bounded_batches_inside_the_domain():
    def orbitals(x):
        assert len(x) <= 4096
        assert ((x >= 0) & (x <= 1)).all()
        return standing_waves(x)

    x = sample_continuous(orbitals, (0, 1), 5000, n_steps=8, step=30.0, random_state=0)
    assert len(np.unique(x)) == x.size


@pytest.mark.parametrize(
    ("orbitals", "bounds", "message"),
    [
        (lambda x: x ** [0, 1], (0, 1), "orbitals 0 and 1 overlap by 0.7"),
        (lambda x: standing_waves(x) @ [[1, 0.03], [0, 1], [0, 0]], (0, 1), "overlap by 0.03"),
        (lambda x: np.exp(1j * x * [0, 1]), (0, 5), "overlap by 0.239"),
        (lambda x: standing_waves(x)[:, [0, 0]], (0, 1), "overlap by 1"),
        (lambda x: standing_waves(x) * [1, 1, 2], (0, 1), "squared norm .* is 0.25 of orbital 2"),
        (oscillator(5), (-3, 3), "cuts them off, widen it"),
        (lambda x: 0 * x, (0, 1), "zero at all"),
        (lambda x: np.where(x > 0.9, np.nan, [1.0]), (0, 1), r"Orbital 0 is nan at \[0.9"),
        (lambda x: x[:, 0], (0, 1), r"given \(11, 1\), it returned \(11,\)"),
        (lambda x: standing_waves(x).T, (0, 1), r"it returned \(3, 11\)"),
        (lambda x: np.ones((len(x), 1 + (len(x) > 11))), (0, 1), "same N on every call"),
        (lambda x: x[:, :0], (0, 1), "1 to 4,096 orbitals"),
        (lambda x: None, (0, 1), "must hold numbers"),
        (standing_waves, (1, 0), "low below high"),
        (standing_waves, (0, np.inf), "unbounded system"),
        (standing_waves, (0, np.nan), "finite"),
        (standing_waves, [(0, 0, 0), (1, 1, 1)], r"shape \(dim, 2\)"),
        (standing_waves, [(0, 1), (0,)], "differ in length"),
    ],
)
def test_bad_orbitals_and_bounds(orbitals, bounds, message):
    with pytest.raises(ValueError, match=message):
        sample_continuous(orbitals, bounds)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_samples": -1}, "n_samples must be an integer"),
        ({"n_samples": 2.5}, "n_samples must be an integer"),
        ({"n_samples": 10**15}, "GB of memory"),
        ({"n_steps": 0}, "n_steps must be an integer"),
        ({"step": 0}, "step must be a positive"),
        ({"step": [1, 1]}, "one for each axis"),
        ({"step": np.nan}, "step is nan"),
        ({"random_state": "seed"}, "random_state"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        sample_continuous(standing_waves, (0, 1), **options)


@pytest.mark.parametrize(
    ("n_sites", "message"),
    [(0, "at least 1"), (1e6, "integer"), ((), "1 to 64"), (2**70, "tuple"), (2, "do not fit")],
)
def test_bad_lattices(n_sites, message):
    with pytest.raises(ValueError, match=message):
        sample_lattice(standing_waves, n_sites)


def test_a_matrix_is_sent_to_the_exact_sampler():
    with pytest.raises(TypeError, match="sample_projection"):
        sample_lattice(np.eye(3), 3)


def test_a_density_that_jumps_cannot_follow_is_reported():
    def thin_diagonal(x):
        return np.exp(-(((x[:, :1] - x[:, 1:]) / 1e-3) ** 2))

    with pytest.warns(UserWarning, match="hard to find"):
        sample_continuous(thin_diagonal, [(0, 1)] * 2, random_state=0)


def test_overlaps_too_noisy_to_check_are_reported():
    def thin_diagonal(x):
        return np.exp(-(((x[:, :1] - x[:, 1:]) / 2e-4) ** 2) + 2j * np.pi * x[:, :1] * [0, 1])

    with pytest.warns(UserWarning, match="checked only to within"):
        sample_continuous(thin_diagonal, [(0, 1)] * 2, n_steps=1, random_state=0)
