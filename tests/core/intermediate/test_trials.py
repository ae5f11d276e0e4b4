"""The method is exact however poor its sketch and however small its intermediate sample."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dppfast import DPPSampler
from dppfast.core import costs, planner
from dppfast.core.distributions import sketching
from dppfast.core.intermediate import sketch, trials
from dppfast.core.intermediate.squeeze import log_normaliser_bound
from tests.enumeration import assert_departs, assert_follows, normalised, subsets
from tests.kernels import CASES, QUALITY, conditional, gaussian, gram

# Features with fewer columns than rows are a thin factor already, and K has no blocks of L.
IN_BLOCKS = [
    name
    for name, case in CASES.items()
    if "wide" in name or case.kernel not in ("linear", "cosine", "marginal", "projection")
]


def short_plan(size, _):
    """A random size comes as its mean, and is so seldom accepted that it needs a longer trial."""
    return costs.TrialShape(size + 1 if isinstance(size, int) else 2 * int(size) + 2, 1, 1e6)


@pytest.fixture
def starve(monkeypatch):
    """Force this many landmarks, and very few items a trial; count the trials."""
    verdicts, attempt = [], trials.Trials._try

    def force(n_landmarks):
        monkeypatch.setattr(costs, "landmarks_for", lambda size: n_landmarks)
        monkeypatch.setattr(costs, "best_trial", short_plan)
        monkeypatch.setattr(planner, "dense_kernel_fraction", lambda _: 2.0)
        monkeypatch.setattr(sketching, "_MAX_FACTOR_ENTRIES", 0)
        monkeypatch.setattr(sketching, "_MAX_FACTOR_ENTRIES_NEAR_RANK", 0)
        monkeypatch.setattr(
            trials.Trials, "_try", lambda *a: verdicts.append(attempt(*a)) or verdicts[-1]
        )
        return verdicts

    return force


def sparing(name):
    """The case, scaled so that a random size is about two."""
    case = CASES[name]._replace(quality=QUALITY)
    return case._replace(quality=QUALITY * np.sqrt(3 / case.L().trace().real))


def rejected_share(verdicts):
    return np.mean([verdict is None for verdict in verdicts])


@pytest.mark.parametrize("name", IN_BLOCKS)
def test_every_kernel(name, starve):
    verdicts = starve(2)
    samples = CASES[name].sampler(3, method="intermediate").sample(800)
    assert_follows(samples, CASES[name].distribution(3))
    assert rejected_share(verdicts) > 0.5


@pytest.mark.parametrize("name", ["rbf", "rbf-ridge", "precomputed-complex"])
@pytest.mark.parametrize(("size", "include"), [(None, []), (None, [2]), (3, [2]), (4, [6, 0])])
def test_random_sizes_and_conditions(name, size, include, starve):
    verdicts, exclude, case = starve(2), [5] * bool(include), sparing(name)
    sampler = case.sampler(size, method="intermediate").condition(include, exclude)
    assert_follows(sampler.sample(1200), conditional(case.distribution(size), include, exclude))
    assert rejected_share(verdicts) > (0.1 if size is None else 0.3)


@pytest.mark.parametrize("size", [3, None])
def test_skipping_the_acceptance_step_is_caught(size, starve, monkeypatch):
    starve(2)
    monkeypatch.setattr(trials.Trials, "_is_squeezed_out", lambda *_: False)
    monkeypatch.setattr(trials.Trials, "_accepts", lambda _, chance, __: chance > -np.inf)
    case = sparing("precomputed-complex")
    assert_departs(case.sampler(size, method="intermediate").sample(2500), case.distribution(size))


def test_the_bound_from_the_sketch_leaves_the_distribution_alone(starve, monkeypatch):
    starve(2)
    monkeypatch.setattr(costs, "SKETCH_FIRST_RATIO", 0.1)
    for size in (3, None):
        case = sparing("rbf")
        assert_follows(
            case.sampler(size, method="intermediate").sample(1200), case.distribution(size)
        )


def determinant(rows):
    if not rows:
        return 1
    minors = ([row[:j] + row[j + 1 :] for row in rows[1:]] for j in range(len(rows)))
    return sum((-1) ** j * rows[0][j] * determinant(minor) for j, minor in enumerate(minors))


def rational_distribution(similarity, quality, size):
    """Floating point could not enumerate these: a copy's determinant must be exactly zero."""
    distribution = {}
    for subset in subsets(len(similarity), size):
        weight = determinant([[int(similarity[i, j]) for j in subset] for i in subset])
        distribution[subset] = weight * np.prod(
            [Fraction(quality[i]) ** 2 for i in subset], dtype=object
        )
    return {subset: float(chance) for subset, chance in normalised(distribution).items()}


WHOLE_NUMBERS = np.random.default_rng(0).integers(-4, 5, (8, 7)).astype(float)
WHOLE_NUMBERS[1], WHOLE_NUMBERS[7] = 3 * WHOLE_NUMBERS[0], WHOLE_NUMBERS[6]


@pytest.mark.parametrize("n_landmarks", [3, 20])
@pytest.mark.parametrize(
    ("quality", "size", "include"),
    [
        ([3e8, 1e8, 1e8, 1, 1, 1, 1, 1], 4, []),
        ([3e100, 1e100, 1e40, 1, 1, 1, 1e-90, 0], 4, []),
        ([1e-30, 1e-30, 1e-60, 1e-60, 1e-60, 1e-60, 1e-60, 1e-60], 3, []),
        ([1, 1e20, 1, 1, 1, 1, 1, 1], 3, [0]),
        ([3e9, 1e9, 0.1, 0.1, 0.1, 0.1, 0.1, 1e-20], None, []),
    ],
)
def test_graded_qualities_on_duplicates(quality, size, include, n_landmarks, starve):
    starve(n_landmarks)
    similarity = gram(WHOLE_NUMBERS)
    sampler = DPPSampler(size, kernel="precomputed", method="intermediate", random_state=0)
    samples = sampler.fit(similarity, quality=quality).condition(include).sample(500)
    distribution = rational_distribution(
        similarity, np.where(np.arange(8) == 1, 0, quality) if include else quality, size
    )
    assert_follows(samples, conditional(distribution, include))


def test_a_pool_that_misses_what_matters_grows(starve, monkeypatch):
    starve(12)
    monkeypatch.setattr(sketch, "_MIN_POOL", 0)
    points = np.repeat([[0.0], [1.0], [2.0], [3.0], [4.0]], [3000, 3000, 1, 1, 1], axis=0)
    quality = np.where(points[:, 0] < 1.5, 1e30, 1.0)
    sampler = DPPSampler(3, kernel="rbf", random_state=0).fit(points, quality=quality)
    places = points[sampler.sample(600), 0].astype(int)
    similarity = np.exp(-(np.subtract.outer(range(5), range(5)) ** 2.0))
    weights = {s: np.linalg.det(similarity[np.ix_(s, s)]) for s in subsets(5, 3)}
    assert_follows(places, conditional(normalised(weights), [0, 1]))


@given(st.integers(1, 9), st.integers(1, 9), st.booleans(), st.integers(0, 999))
def test_the_squeeze_is_a_tight_upper_bound(count, rank, complex_, seed):
    block = gram(gaussian(count, rank, seed=seed, complex_=complex_))
    weights, flat = np.exp(gaussian(count, seed=seed)), np.array([0.3, 0.3])
    values = np.append(np.linalg.eigvalsh(block * weights * weights[:, None])[-rank:], flat)
    for size in (None, *range(1, len(values) + 1)):
        exact = (
            np.log1p(values).sum()
            if size is None
            else np.log(sum(map(np.prod, combinations(values, size))))
        )
        assert -1e-12 < log_normaliser_bound(block, weights, size, 1e-15, flat) - exact < 1e-4
