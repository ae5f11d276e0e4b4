"""Single draws in the form in which DPPy returns them: lists of integers in random order."""

import random
from typing import Any

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices, precision
from dppfast.core.distributions import constructors
from dppfast.core.distributions.base import Distribution, RankError, SizeTooLargeError
from dppfast.core.drawing import eigenvectors
from dppfast.core.matrix_checks import NotSemidefiniteError, absolute_noise
from dppfast.core.memory import TooLargeError
from dppfast.core.rng import Random, draw_seed
from dppfast.dppy._algorithms.sequential import chain_rule
from dppfast.dppy._arguments import rank_error, require_dense

FAST_MODES = ("auto", "FFS")
BASIS_MODES = (*FAST_MODES, "GS", "GS_bis", "KuTa12")
KERNEL_MODES = (*FAST_MODES, "GS", "Chol", "Schur")
ROUNDING = 1e-5  # the largest rounding error of an eigenvalue, relative to the largest one


def is_integer_seed(random_state: Any) -> bool:
    """Whether `random_state` is an integer seed, and not a generator or None."""
    return isinstance(random_state, (int, np.integer))


def from_dpp(dpp: Distribution, size: int | None, mode: str, random_state: Any) -> list[int]:
    """Draw from one of the core's DPPs in mode "auto" or "FFS", with errors in DPPy's wording.

    The sample is shuffled, so that each of its prefixes follows the marginal distribution.
    """
    seed = draw_seed(None if random_state is np.random else random_state)
    try:
        batch = dpp.draw(1, size, seed, mode.lower(), None, is_integer_seed(random_state))
    except SizeTooLargeError as error:
        raise ValueError(f"{error} Call sample_exact_k_dpp with a smaller size.") from None
    except TooLargeError:
        require_dense(dpp.n_items)
        raise
    except NotSemidefiniteError as error:
        raise ValueError(f"The eigenvalues are not all >= 0. {error}") from None
    except RankError as error:
        raise rank_error(error.size, error.rank) from None
    except ValueError:
        # A size above the number of items arrives here. The rank is checked only after a failure,
        # because finding it can cost more than a draw.
        if size is not None and size > dpp.rank_bound:
            raise rank_error(size, dpp.rank_bound) from None
        raise
    sample: list[int] = batch.items.tolist()
    random.Random(seed).shuffle(sample)  # far cheaper to seed than a NumPy generator
    return sample


def from_basis(basis: Array, size: int, mode: str, rng: Random) -> list[int]:
    """Draw `size` items from the projection DPP whose eigenvectors are the columns of `basis`."""
    if size > basis.shape[1]:
        raise rank_error(size, basis.shape[1])
    if size == 0:
        return []
    if mode in FAST_MODES:
        dpp = constructors.from_projection(basis, check=False, borrow=True)
        return from_dpp(dpp, size, mode, rng)
    return list(chain_rule.sample_from_basis(basis, rng.random((1, size)))[0].tolist())


def from_kernel(K: Array, size: int | None, rng: Random) -> tuple[list[int], Array]:
    """Draw `size` items from a projection kernel, and return them with their Cholesky factor."""
    rank = projection_rank(K)
    if size is not None and size > rank:
        raise rank_error(size, rank)
    sample, factor = chain_rule.sample_from_kernel(K, rng.random(rank if size is None else size))
    return sample.tolist(), factor


def projection_rank(K: Array) -> int:
    """The rank of a projection, which is its trace."""
    return round(float(K.diagonal().real.sum(dtype=np.float64)))


def real_eigenvalues(values: Array) -> Array:
    """Drop the negligible imaginary parts that a general eigensolver gives to real eigenvalues."""
    return np.real_if_close(values, tol=1e6)


@np.errstate(divide="ignore")
def log_without_noise(values: Array, noise: float | None = None) -> Floats:
    """The logarithms of eigenvalues, with -inf for those that are not above `noise`.

    By default, `noise` is estimated from the values and their precision.
    """
    if noise is None:
        top, lowest = float(values.max(initial=0.0)), float(values.min(initial=0.0))
        # A slightly negative value shows the size of the rounding errors, positive ones included.
        observed = -2 * lowest if lowest > -ROUNDING * top else 0.0
        noise = max(absolute_noise(top, precision(values)), observed)
    return np.log(np.where(values > noise, values, 0.0), dtype=np.float64)


def selection_table_for(log_values: Floats, size: int, values: Any, polynomials: Any) -> Floats:
    """The table of probabilities for `eigenvectors_in_dppy_order`, of shape (size, n_values).

    `values` are L's eigenvalues, and `log_values` their `log_without_noise`. `polynomials` is the
    user's `E_poly` or None. It is ignored if it is too small, or has overflowed or underflowed.
    """
    rank = int(np.count_nonzero(log_values > -np.inf))
    if size > rank:
        raise rank_error(size, rank)
    table = np.asarray([] if polynomials is None else polynomials, np.float64)[: size + 1]
    fits = table.shape == (size + 1, len(log_values) + 1)
    if not (fits and np.isfinite(table).all() and table[-1, -1] >= np.finfo(np.float64).tiny):
        return eigenvectors.selection_table(log_values[::-1].copy(), size)[:, ::-1]
    with np.errstate(all="ignore"):
        probabilities: Floats = values * table[:-1, :-1] / table[1:, 1:]
    np.fill_diagonal(probabilities, 1.0)  # there, all the remaining eigenvectors are needed
    return probabilities


def eigenvectors_in_dppy_order(table: Floats, rng: Random) -> Indices:
    """Select the eigenvectors of a k-DPP, using the same random numbers as DPPy.

    They are visited from last to first, with one uniform number each. `table[k, j]` is the
    probability of selecting eigenvector j when k + 1 more are needed.
    """
    wanted, column = table.shape
    selected = np.empty(wanted, np.int64)
    while wanted:
        column -= 1
        if rng.random() < table[wanted - 1, column]:
            wanted -= 1
            selected[wanted] = column
    return selected
