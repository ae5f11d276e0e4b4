"""A test of semidefiniteness for callers that decompose nothing themselves."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from dppfast.core.arrays import EPS_SINGLE, Array, double_type


def check_semidefinite(matrix: Array) -> None:
    """Raise, giving the lowest eigenvalue, unless one Cholesky factorisation succeeds."""
    diagonal = np.abs(matrix.diagonal(), dtype=np.float64)
    scale = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0) ** -0.5
    scaled = np.multiply(matrix, scale, order="C", dtype=double_type(matrix))
    scaled *= scale[:, None]
    # Similarities are often computed in single precision, whatever type they arrive in.
    scaled.ravel()[:: len(matrix) + 1] += 4 * len(matrix) * EPS_SINGLE
    if get_lapack_funcs("potrf", (scaled,))(scaled.T, lower=True, overwrite_a=True, clean=False)[1]:
        raise ValueError(
            "The similarity is not positive semidefinite: it has the eigenvalue "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}. Use a kernel such as 'rbf' or 'cosine', or add "
            "to the matrix's diagonal until no eigenvalue is negative."
        )
