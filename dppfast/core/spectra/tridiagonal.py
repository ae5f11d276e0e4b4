"""The eigenvalues of a dense Hermitian matrix, with eigenvectors that are computed on request.

LAPACK's reduction to tridiagonal form costs O(n³), and gives all the eigenvalues. Each eigenvector
then costs O(n²), so a draw that needs only a few saves over half the time of a full decomposition.
"""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import eigh_tridiagonal, get_lapack_funcs, lapack

from dppfast.core.arrays import Array, Indices

_BLOCK = 64
# The eigenvectors of eigenvalues that are closer than this are ill-determined. They are not
# computed alone, because a seed must give the same subset as when all are computed.
_MIN_RELATIVE_GAP = 1e-8
# Divide and conquer needs a workspace of n² + 4n + 1 numbers, which LAPACK counts in 32 bits.
_MAX_DIVIDED_ITEMS = 46_338


class Tridiagonal:
    """Reduces `matrix` to tridiagonal form in place. `values` are its descending eigenvalues."""

    def __init__(self, matrix: Array) -> None:
        (reduce,) = get_lapack_funcs(["hetrd" if np.iscomplexobj(matrix) else "sytrd"], [matrix])
        # The transpose is in Fortran order, and is the conjugate; `vectors` undoes that.
        packed, self._diagonal, self._beside, self._tau, _ = reduce(
            matrix.T, lower=1, lwork=_BLOCK * len(matrix), overwrite_a=1
        )
        self._reflectors = np.asfortranarray(packed[1:, :-1])
        self.values = eigh_tridiagonal(
            self._diagonal, self._beside, eigvals_only=True, lapack_driver="sterf"
        )[::-1]

    def vectors(self, rank: int, live: Array, columns: Indices | None) -> Array | None:
        """The eigenvectors with the indices `columns`, or the first `rank` if that is None.

        Rows where the mask `live` is False are set to zero. The result is None if some of the
        `columns` cannot be computed accurately without the others.
        """
        small: Array | None
        if columns is None:
            small = self._all()[:, ::-1][:, :rank]
        elif (small := self._isolated(columns)) is None:
            return None
        name = "unmqr" if np.iscomplexobj(self._reflectors) else "ormqr"
        (reflect,) = get_lapack_funcs([name], [self._reflectors])
        workspace = _BLOCK * (small.shape[1] + 2 * _BLOCK)
        rest = reflect("L", "N", self._reflectors, self._tau, small[1:], workspace)[0]
        vectors = np.vstack([small[:1], rest])
        vectors[~live] = 0.0
        return vectors.conj() if np.iscomplexobj(vectors) else vectors

    def _all(self) -> Array:
        solve = partial(eigh_tridiagonal, self._diagonal, self._beside)
        driver = "stevd" if len(self.values) <= _MAX_DIVIDED_ITEMS else "stemr"
        with suppress(np.linalg.LinAlgError):
            return np.asarray(solve(lapack_driver=driver)[1])
        # stemr can fail on clustered eigenvalues. QR iteration is slow, but reliable.
        return np.asarray(solve(lapack_driver="stev")[1])

    def _isolated(self, columns: Indices) -> Array | None:
        gaps = -np.diff(self.values, prepend=np.inf, append=-np.inf)
        if min(gaps[columns].min(), gaps[columns + 1].min()) < _MIN_RELATIVE_GAP * self.values[0]:
            return None
        n = len(self.values)
        one_block = np.ones(n, np.int32), np.full(n, n, np.int32)
        ascending = self.values[columns[::-1]]
        vectors, failed = lapack.dstein(self._diagonal, self._beside, ascending, *one_block)
        return None if failed else vectors[:, ::-1]
