"""The exact samplers of ``dppy.exact_sampling``.

Samples are lists of Python integers. With the same seed, the chain-rule samplers and the selectors
return what DPPy's do.

Examples
--------
>>> import numpy as np
>>> values, vectors = np.linalg.eigh(np.eye(5) + 0.5)
>>> basis = k_dpp_eig_vecs_selector(values, vectors, size=2, random_state=0)
>>> len(proj_dpp_sampler_eig(basis, random_state=0))
2
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import Array, Floats
from dppfast.core.matrix_checks import check_finite
from dppfast.dppy._algorithms.sequential.chain_rule import projection_basis
from dppfast.dppy._algorithms.sequential.thinning import sample_by_thinning
from dppfast.dppy._arguments import as_count, check_mode
from dppfast.dppy._finite import draws, implicit
from dppfast.dppy.utils import check_random_state, is_orthonormal_columns, is_square
from dppfast.validation.containers import as_dense, as_floats

_PROBABILITY_SLACK = 1e-3


def proj_dpp_sampler_kernel(
    kernel: Any, mode: str = "GS", size: int | None = None, random_state: Any = None
) -> list[int]:
    """Draw from the DPP of an orthogonal projection kernel.

    A `size` below the rank gives that many items of a full sample, chosen uniformly at random.
    The modes "GS", "Chol" and "Schur" run the same algorithm. "auto" and "FFS" run FFS.
    """
    check_mode(mode, draws.KERNEL_MODES)
    if mode not in draws.FAST_MODES:
        return proj_dpp_sampler_kernel_Chol(kernel, size, random_state)[0]
    K = _finite_square(kernel)
    basis = projection_basis(K, draws.projection_rank(K))
    return proj_dpp_sampler_eig(basis, mode, size, random_state)


def proj_dpp_sampler_kernel_Chol(
    K: Any, size: int | None = None, random_state: Any = None
) -> tuple[list[int], Array]:
    """Draw from a projection kernel, and also return the sample's lower Cholesky factor.

    Only the diagonal and the drawn rows are read, so only they are checked.
    """
    matrix = is_square(as_floats(K))
    size = None if size is None else as_count(size)
    if not np.isfinite(matrix.diagonal()).all():
        check_finite(matrix)
    sample, factor = draws.from_kernel(matrix, size, check_random_state(random_state))
    rows = matrix[sample]
    error = np.abs(np.sum(np.abs(rows) ** 2, axis=1) - matrix[sample, sample]).max(initial=0.0)
    if not error <= _PROBABILITY_SLACK:
        raise ValueError(f"M^2 != M: the kernel is not a projection, by about {error:.2g}.")
    return sample, factor


def proj_dpp_sampler_kernel_GS(
    K: Any, size: int | None = None, random_state: Any = None
) -> list[int]:
    """Draw from an orthogonal projection kernel by the chain rule."""
    return proj_dpp_sampler_kernel(K, "GS", size, random_state)


proj_dpp_sampler_kernel_Schur = proj_dpp_sampler_kernel_GS


def dpp_sampler_generic_kernel(K: Any, random_state: Any = None) -> tuple[list[int], Array]:
    """Draw item by item from any correlation kernel, symmetric or not.

    Returns the ascending sample, and the packed LU factors of K - D, where the diagonal matrix D
    has a 1 for each item left out.
    """
    matrix = _finite_square(K)
    sample, factors = sample_by_thinning(
        matrix, check_random_state(random_state).random(len(matrix))
    )
    pivots = factors.diagonal().real
    probabilities = np.where(pivots > 0, pivots, pivots + 1.0)
    if not np.all(np.abs(probabilities - 0.5) <= 0.5 + _PROBABILITY_SLACK):
        warn(
            "K is not the correlation kernel of a DPP: an item had the conditional probability "
            f"{probabilities[np.abs(probabilities - 0.5).argmax()]:.3g}. For a likelihood kernel "
            "L, pass L (L + I)^-1."
        )
    return sample.tolist(), factors


def _finite_square(kernel: Any) -> Array:
    matrix = is_square(as_floats(kernel))
    check_finite(matrix)
    return matrix


def proj_dpp_sampler_eig(
    eig_vecs: Any, mode: str = "GS", size: int | None = None, random_state: Any = None
) -> list[int]:
    """Draw from the projection DPP whose eigenvectors are the orthonormal columns of `eig_vecs`.

    A `size` below their number gives that many items of a full sample, chosen uniformly at random.
    The modes "GS", "GS_bis" and "KuTa12" run the same algorithm. "auto" and "FFS" run FFS.
    """
    check_mode(mode, draws.BASIS_MODES)
    basis, rng = is_orthonormal_columns(as_floats(eig_vecs)), check_random_state(random_state)
    rank = basis.shape[1]
    # As in DPPy, a basis without columns gives the empty sample whatever the size.
    return draws.from_basis(basis, rank if size is None or not rank else as_count(size), mode, rng)


def proj_dpp_sampler_eig_GS(
    eig_vecs: Any, size: int | None = None, random_state: Any = None
) -> list[int]:
    """As `proj_dpp_sampler_eig`, by the Gram-Schmidt chain rule."""
    return proj_dpp_sampler_eig(eig_vecs, "GS", size, random_state)


proj_dpp_sampler_eig_GS_bis = proj_dpp_sampler_eig_KuTa12 = proj_dpp_sampler_eig_GS


def dpp_eig_vecs_selector(ber_params: Any, eig_vecs: Any, random_state: Any = None) -> Array:
    """Keep each column independently, with its probability in `ber_params`: K's eigenvalues."""
    probabilities = as_floats(ber_params)
    uniforms = check_random_state(random_state).random(len(probabilities))
    return as_dense(eig_vecs)[:, uniforms < probabilities]


def k_dpp_eig_vecs_selector(
    eig_vals: Any, eig_vecs: Any, size: int, E_poly: Any = None, random_state: Any = None
) -> Array:
    """Select `size` eigenvectors at random, as the first stage of a draw from a k-DPP.

    `eig_vals` are the eigenvalues of L, and may have any scale. The result has a column for each
    selected eigenvector. `E_poly` is used if it is given, is large enough, and has neither
    overflowed nor underflowed.
    """
    values, size = draws.real_eigenvalues(as_floats(eig_vals)), as_count(size)
    if not np.isfinite(values).all():
        raise ValueError("An eigenvalue is NaN or infinite; check the kernel that it came from.")
    if values.min(initial=0.0) < -draws.ROUNDING * values.max(initial=0.0):
        warn(f"The eigenvalues are not all >= 0: one is {values.min():.6g}. They count as zero.")
    probabilities = draws.selection_table_for(draws.log_without_noise(values), size, values, E_poly)
    columns = draws.eigenvectors_in_dppy_order(probabilities, check_random_state(random_state))
    return as_dense(eig_vecs)[:, columns]


def elementary_symmetric_polynomials(eig_vals: Any, size: int) -> Floats:
    """Entry [k, n] is the k-th elementary symmetric polynomial of the first n values.

    The table is not scaled, so it can overflow: silently, or with FloatingPointError under
    ``numpy.errstate(over="raise")``. The samplers use logarithms in its place.
    """
    values = as_floats(eig_vals)
    table = np.zeros((as_count(size) + 1, len(values) + 1))
    table[0] = 1.0
    on_overflow: Any = "raise" if np.geterr()["over"] == "raise" else "ignore"
    with np.errstate(over=on_overflow, invalid="ignore", under="ignore"):
        for k in range(1, len(table)):
            np.cumsum(values * table[k - 1, :-1], out=table[k, 1:])
    return table


def dpp_vfx_sampler(
    intermediate_sample_info: Any,
    X_data: Any,
    eval_L: Callable[..., Any],
    random_state: Any = None,
    **params: Any,
) -> tuple[list[int], Any]:
    """Draw from the DPP of a kernel function by DPP-VFX, and return the sample and the set-up.

    Pass the set-up as `intermediate_sample_info` in later calls, and None in the first.
    """
    return implicit.sample(
        "vfx", None, intermediate_sample_info, X_data, eval_L, random_state, params
    )


def alpha_dpp_sampler(
    intermediate_sample_info: Any,
    X_data: Any,
    eval_L: Callable[..., Any],
    random_state: Any = None,
    **params: Any,
) -> tuple[list[int], Any]:
    """As `dpp_vfx_sampler`, with α-DPP's keywords."""
    return implicit.sample(
        "alpha", None, intermediate_sample_info, X_data, eval_L, random_state, params
    )


def k_dpp_vfx_sampler(
    size: int,
    intermediate_sample_info: Any,
    X_data: Any,
    eval_L: Callable[..., Any],
    random_state: Any = None,
    **params: Any,
) -> tuple[list[int], Any]:
    """As `dpp_vfx_sampler`, for exactly `size` items."""
    return implicit.sample(
        "vfx", as_count(size), intermediate_sample_info, X_data, eval_L, random_state, params
    )


def alpha_k_dpp_sampler(
    size: int,
    intermediate_sample_info: Any,
    X_data: Any,
    eval_L: Callable[..., Any],
    random_state: Any = None,
    **params: Any,
) -> tuple[list[int], Any]:
    """As `alpha_dpp_sampler`, for exactly `size` items."""
    return implicit.sample(
        "alpha", as_count(size), intermediate_sample_info, X_data, eval_L, random_state, params
    )
