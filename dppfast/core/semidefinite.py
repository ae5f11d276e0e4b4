"""A test of semidefiniteness for callers that decompose nothing themselves."""

import numpy as np

from dppfast.core.arrays import EPS_SINGLE, Array, precision
from dppfast.core.matrix_checks import NotSemidefiniteError, absolute_noise


def check_semidefinite(matrix: Array) -> None:
    """Raise, giving the lowest eigenvalue, unless one Cholesky factorisation succeeds."""
    diagonal = np.abs(matrix.diagonal(), dtype=np.float64)
    floor = absolute_noise(diagonal.max(), precision(matrix)) or 1e-300
    scale = np.where(diagonal > 0, diagonal, floor) ** -0.5
    scaled = np.multiply(matrix, scale, order="C")
    scaled *= scale[:, None]
    # Similarities are often computed in single precision, whatever type they arrive in.
    slack = 4 * len(matrix) * EPS_SINGLE + np.minimum(floor * scale * scale, 1e100)
    scaled.ravel()[:: len(matrix) + 1] += slack
    try:
        np.linalg.cholesky(scaled)
    except np.linalg.LinAlgError:
        values = np.linalg.eigvalsh(matrix)
        raise NotSemidefiniteError(values[0], values[-1]) from None
