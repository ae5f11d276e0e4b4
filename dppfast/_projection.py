"""`sample_projection`: exact samples of a projection DPP, with no estimator."""

import numpy as np
from numpy.typing import ArrayLike

from dppfast.core.arrays import Indices
from dppfast.core.distributions.constructors import from_projection
from dppfast.core.planner import DECOMPOSING_METHODS
from dppfast.core.rng import RandomStateLike, draw_seed
from dppfast.validation.arrays import as_matrix
from dppfast.validation.parameters import as_count, check_choice, check_n_jobs


def sample_projection(
    U: ArrayLike,
    n_samples: int | None = None,
    *,
    size: int | None = None,
    method: str = "auto",
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    check_input: bool = True,
) -> Indices:
    """Draw exact samples of the projection DPP, or Slater determinant, with orbitals `U`.

    A subset S of N items has probability ``abs(det(U[S])) ** 2``.

    Parameters
    ----------
    U : array-like of shape (n_items, N)
        Real or complex, with orthonormal columns.
    n_samples : int, optional
        The number of independent samples. None draws one.
    size : int, optional
        Draw the marginal of this many of the N particles, at a cost that does not grow with N.
    method : {"auto", "ffs", "rejection"}, default="auto"
        All are exact. "auto" uses FFS, unless there are more than 2,048 items, and more than 32
        for each item drawn. It then uses the method that it expects to be faster for these shapes.
    n_jobs : int, optional
        Threads for a batch; -1 uses every core. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        None reads NumPy's global state. The distribution is the same in every release, but the
        subset that a given seed produces may change.
    check_input : bool, default=True
        Check that the columns are finite and orthonormal, in O(n_items * N). Samples from columns
        that are not orthonormal are biased.

    Returns
    -------
    ndarray of shape (size,) or (n_samples, size)
        Item indices, ascending within each sample.

    See Also
    --------
    DPPSampler : With ``kernel="projection"``, prepares `U` once for many calls.

    Examples
    --------
    >>> import numpy as np
    >>> from dppfast import sample_projection
    >>> U, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(100, 5)))
    >>> sample_projection(U, 1000, random_state=0).shape
    (1000, 5)
    >>> sample_projection(np.eye(4)[:, [1, 3]])
    array([1, 3])
    """
    check_choice(method, "method", ("auto", *DECOMPOSING_METHODS))
    check_n_jobs(n_jobs)
    count = 1 if n_samples is None else as_count(n_samples, "n_samples")
    has_no_particles = getattr(U, "shape", ())[1:] == (0,)
    orbitals = np.empty(np.shape(U)) if has_no_particles else as_matrix(U)
    dpp = from_projection(orbitals, check_input, borrow=True)
    size = dpp.rank if size is None else as_count(size, "size")
    if size > dpp.rank:
        raise ValueError(f"size={size} is more than U's {dpp.rank} columns. Lower the size.")
    items = dpp.draw(count, size, draw_seed(random_state), method, n_jobs).items
    return items if n_samples is None else items.reshape(count, size)
