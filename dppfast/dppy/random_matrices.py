"""Eigenvalues of random matrices and their limit densities, as in ``dppy.random_matrices``.

The points have a density proportional to ``prod |x_i - x_j|**beta * prod w(x_i)``, for a weight
function w. Real points are returned in ascending order.

A ``*_full`` sampler decomposes a dense random matrix, in O(N³). Its entries are real for beta 1,
complex for 2 and quaternions for 4. With beta 4 every point is returned twice.

A ``mu_ref_*`` sampler decomposes a banded matrix, and takes any beta above 0. The Hermite and
Laguerre models follow Dumitriu and Edelman (2002), and the Jacobi and circular ones Killip and
Nenciu (2004). The three tridiagonal models cost O(N²), and the circular one O(N³).

Examples
--------
>>> points = mu_ref_beta_sampler_tridiag(2, 3, beta=1.5, size=50, random_state=0)
>>> points.shape, bool(0 < points[0] < points[-1] < 1)
((50,), True)
"""

from typing import Any

import numpy as np
from scipy.linalg import eigh, eigvalsh_tridiagonal

from dppfast.core.arrays import Array
from dppfast.core.rng import Random
from dppfast.dppy._arguments import as_count, as_finite, as_positive, as_whole, check_mode
from dppfast.dppy.utils import check_random_state
from dppfast.validation.containers import as_floats


def hermite_sampler_full(N: int, beta: float = 2, random_state: Any = None) -> Array:
    """Draw the eigenvalues of an N x N Hermitian Gaussian matrix whose diagonal has variance 2."""
    matrix = _gaussian(as_count(N, "N"), int(N), beta, check_random_state(random_state))
    return np.linalg.eigvalsh((matrix + matrix.conj().T) / np.sqrt(2))


def laguerre_sampler_full(M: int, N: int, beta: float = 2, random_state: Any = None) -> Array:
    """Draw the eigenvalues of ``X @ X.conj().T``, for an N x M Gaussian matrix X."""
    matrix = _wishart(as_count(N, "N"), as_count(M, "M"), beta, check_random_state(random_state))
    return np.maximum(np.linalg.eigvalsh(matrix), 0.0)


def jacobi_sampler_full(
    M_1: int, M_2: int, N: int, beta: float = 2, random_state: Any = None
) -> Array:
    """Draw the eigenvalues of ``A @ inv(A + B)``, for N x N Wishart matrices A and B.

    A has `M_1` degrees of freedom, and B has `M_2`.
    """
    M_1, M_2, N = as_count(M_1, "M_1"), as_count(M_2, "M_2"), as_count(N, "N")
    if M_1 + M_2 < N:
        raise ValueError(f"M_1 + M_2 must be at least N = {N}; got {M_1} + {M_2}.")
    rng = check_random_state(random_state)
    A, B = _wishart(N, M_1, beta, rng), _wishart(N, M_2, beta, rng)
    return np.asarray(eigh(A, A + B, eigvals_only=True).clip(0.0, 1.0))


def circular_sampler_full(
    N: int, beta: float = 2, haar_mode: str = "QR", random_state: Any = None
) -> Array:
    """Draw from one of Dyson's circular ensembles, by the method of Mezzadri (2007).

    Both values of `haar_mode`, "QR" and "Hermite", run the same algorithm.
    """
    check_mode(haar_mode, ("QR", "Hermite"), "haar_mode")
    _check_full_beta(beta)
    order = as_count(N, "N") * (2 if beta == 4 else 1)
    unitary, triangle = np.linalg.qr(_gaussian(order, order, 2, check_random_state(random_state)))
    # LAPACK's choice of phases is not random. This makes the matrix Haar-distributed.
    unitary *= np.exp(1j * np.angle(triangle.diagonal()))
    if beta == 1:
        unitary = unitary.T @ unitary
    elif beta == 4:
        symplectic_form = np.kron([[0, 1], [-1, 0]], np.eye(order // 2))
        unitary = symplectic_form @ unitary.T @ symplectic_form.T @ unitary
    return np.linalg.eigvals(unitary)


def ginibre_sampler_full(N: int, random_state: Any = None) -> Array:
    """Draw the eigenvalues of an N x N matrix of independent complex Gaussians of variance 1."""
    matrix = _gaussian(as_count(N, "N"), int(N), 2, check_random_state(random_state))
    return np.linalg.eigvals(matrix / np.sqrt(2))


def _check_full_beta(beta: float) -> None:
    if beta not in (1, 2, 4):
        raise ValueError(f"A full model needs beta 1, 2 or 4; got {beta}. Use the banded model.")


def _gaussian(n_rows: int, n_columns: int, beta: float, rng: Random) -> Array:
    """Draw a matrix of real (beta 1), complex (2) or quaternion (4) Gaussian entries.

    Each real component is standard normal. Quaternions are represented by complex numbers, in a
    matrix with twice as many rows and columns.
    """
    _check_full_beta(beta)
    parts = rng.standard_normal((int(beta), n_rows, n_columns))
    if beta == 1:
        return np.asarray(parts[0])
    x = parts[0] + 1j * parts[1]
    if beta == 2:
        return np.asarray(x)
    y = parts[2] + 1j * parts[3]
    return np.block([[x, y], [-y.conj(), x.conj()]])


def _wishart(size: int, n_columns: int, beta: float, rng: Random) -> Array:
    matrix = _gaussian(size, n_columns, beta, rng)
    return matrix @ matrix.conj().T


def mu_ref_normal_sampler_tridiag(
    loc: float = 0.0, scale: float = 1.0, beta: float = 2, size: int = 10, random_state: Any = None
) -> Array:
    """Draw from the Hermite ensemble: w is normal, of mean `loc` and standard deviation `scale`."""
    loc, scale = as_finite(loc, "loc"), as_finite(scale, "scale", lowest=0)
    shapes, rng = _row_shapes(size, beta), check_random_state(random_state)
    off_diagonal, diagonal = np.sqrt(rng.gamma(shapes[:-1])), rng.standard_normal(len(shapes))
    return np.asarray(loc + scale * eigvalsh_tridiagonal(diagonal, off_diagonal))


def mu_ref_gamma_sampler_tridiag(
    shape: float = 1.0,
    scale: float = 1.0,
    beta: float = 2,
    size: int = 10,
    random_state: Any = None,
) -> Array:
    """Draw from the Laguerre ensemble: w is the gamma density of this shape and scale."""
    shape, scale = as_positive(shape, "shape"), as_positive(scale, "scale")
    shapes, rng = _row_shapes(size, beta), check_random_state(random_state)
    return scale * _gram_eigenvalues(rng.gamma(shapes + shape), rng.gamma(shapes[:-1]))


def mu_ref_beta_sampler_tridiag(
    a: float, b: float, beta: float = 2, size: int = 10, random_state: Any = None
) -> Array:
    """Draw from the Jacobi ensemble on [0, 1]: w is the density of Beta(a, b)."""
    a, b = as_positive(a, "a"), as_positive(b, "b")
    shapes, rng = _row_shapes(size, beta), check_random_state(random_state)
    odd = rng.beta(shapes + a, shapes + b)
    even = rng.beta(shapes[:-1], shapes[1:] + a + b)
    return np.minimum(_gram_eigenvalues(odd * np.append(1, 1 - even), even * (1 - odd[:-1])), 1.0)


def mu_ref_unif_unit_circle_sampler_quindiag(
    beta: float = 2, size: int = 10, random_state: Any = None
) -> Array:
    """Draw from the circular ensemble, for an integer `beta`: w is uniform on the unit circle."""
    shapes = _row_shapes(size, as_whole(beta, "beta", lowest=1))
    rng = check_random_state(random_state)
    squares = np.append(rng.beta(1.0, shapes[:-1]), 1.0)
    coefficients = np.sqrt(squares) * np.exp(2j * np.pi * rng.random(len(shapes)))
    # The matrix is a product of two block-diagonal unitary factors. The 2 x 2 blocks alternate
    # between the two. Half of the last block falls outside the matrix.
    factors = np.zeros((2, size + 1, size + 1), np.complex128)
    factors[1, 0, 0] = 1.0
    for k, (alpha, rho) in enumerate(zip(coefficients, np.sqrt(1 - squares), strict=True)):
        factors[k % 2, k : k + 2, k : k + 2] = [[alpha.conjugate(), rho], [rho, -alpha]]
    return np.linalg.eigvals(factors[0, :size, :size] @ factors[1, :size, :size])


def _row_shapes(size: int, beta: float) -> Array:
    """Check `size` and `beta`, and return ``beta / 2 * (size - 1, ..., 1, 0)``.

    These are the shape parameters of the gamma or beta variables in the rows of a banded model.
    """
    rows_below = np.arange(as_count(size, lowest=1) - 1.0, -1.0, -1.0)
    return as_positive(beta, "beta") / 2 * rows_below


def _gram_eigenvalues(diagonal: Array, below: Array) -> Array:
    """The eigenvalues of B Bᵀ, given the squared entries of a lower bidiagonal matrix B."""
    values = eigvalsh_tridiagonal(diagonal + np.append(0, below), np.sqrt(diagonal[:-1] * below))
    return np.asarray(np.maximum(values, 0.0))


def semi_circle_law(x: Any, R: float = 2.0) -> Any:
    """Wigner's density on [-R, R], the limit of the Hermite ensemble."""
    return _semicircle_over(as_floats(x), -R, R, np.pi * R**2 / 2)


def marcenko_pastur_law(x: Any, M: float, N: float, sigma: float = 1.0) -> Any:
    """The limit density of the eigenvalues of a covariance matrix: N variables, M observations."""
    x, ratio = as_floats(x), N / M
    low, high = (sigma * (1 + np.array([-1, 1]) * np.sqrt(ratio))) ** 2
    return _semicircle_over(x, low, high, 2 * np.pi * sigma**2 * ratio * x)


def wachter_law(x: Any, M_1: float, M_2: float, N: float) -> Any:
    """The limit density of the points of `jacobi_sampler_full`."""
    x, total = as_floats(x), M_1 + M_2
    low, high = ((np.sqrt(M_1 * (total - N)) + np.array([-1, 1]) * np.sqrt(M_2 * N)) / total) ** 2
    return _semicircle_over(x, low, high, 2 * np.pi * N / total * x * (1 - x))


def _semicircle_over(x: Array, low: float, high: float, divisor: Any) -> Any:
    """``sqrt((high - x) * (x - low)) / divisor`` between `low` and `high`, and 0 elsewhere."""
    height = np.sqrt(np.maximum((high - x) * (x - low), 0.0))
    return height / np.where(height > 0, divisor, 1.0)
