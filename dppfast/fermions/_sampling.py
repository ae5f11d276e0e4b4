"""Samples of a Slater determinant whose orbitals are functions rather than a matrix."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dppfast._warnings import warn
from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.memory import require_memory
from dppfast.core.rng import RandomStateLike, draw_seed
from dppfast.fermions._checks import as_numbers, check_finite
from dppfast.fermions._orbitals import Orbitals
from dppfast.fermions._overlaps import check_overlaps
from dppfast.fermions._proposal import BLOCK, Proposal
from dppfast.fermions._walk import Walk
from dppfast.validation.parameters import as_count

_MAX_SITES = 2**50  # along one axis; with more, float64 positions cannot resolve every site
_MAX_DIM = 64
_WORKSPACE = 2**22  # the most entries in the N x N matrices of the samples drawn together

# examples/paper/continuous.py measures the bias against the number of steps.
_BASE_STEPS, _STEPS_PER_PARTICLE = 30, 10
_MAX_MISFIT = 100


def sample_continuous(
    orbitals: Callable[[Floats], ArrayLike],
    bounds: ArrayLike,
    n_samples: int | None = None,
    *,
    n_steps: int | None = None,
    step: ArrayLike | None = None,
    random_state: RandomStateLike = None,
) -> Floats:
    """Draw the positions of N free fermions in continuous space, approximately.

    The target density is ``|det orbitals(x)|² / N!``. Particles are placed one at a time, each by
    a Metropolis walk that mixes local steps with jumps over the whole domain. Samples are
    independent of each other, but **biased at finite** `n_steps`, by an amount that falls
    geometrically with it.

    Parameters
    ----------
    orbitals : callable
        Maps positions of shape (m, dim) to real or complex values of shape (m, N). The orbitals
        must be orthonormal on the domain, up to a common factor.
    bounds : array-like of shape (dim, 2)
        The lower and upper end of each axis. In one dimension, a single pair is enough.
    n_samples : int, optional
        The number of samples. None draws one.
    n_steps : int, optional
        Metropolis steps for each particle. The default is ``30 + 10 * N * misfit``, where
        ``misfit`` measures how poorly the jumps match the one-particle density. It is near 1 unless
        that density is far from a product over the axes.
    step : float or array-like of shape (dim,), optional
        The standard deviation of a local step. The default is proportional to the estimated
        distance between neighbouring particles.
    random_state : int, RandomState or Generator, optional
        None reads NumPy's global state.

    Returns
    -------
    ndarray of shape (n_samples, N, dim), or (N, dim) if `n_samples` is None
        The particles are in random order, so the first m follow the m-particle marginal.

    Raises
    ------
    ValueError
        If the orbitals' overlaps, integrated numerically, are off by more than 0.01.

    See Also
    --------
    sample_lattice : The same walk on a lattice.
    dppfast.sample_projection : Exact samples, where the sites can be listed.

    Notes
    -----
    With the default `n_steps` a sample costs O(N³), and no grid is involved.

    Examples
    --------
    Three fermions in a box:

    >>> import numpy as np
    >>> from dppfast.fermions import sample_continuous
    >>> def standing_waves(x):
    ...     return np.sin(np.pi * x * [1, 2, 3])
    >>> sample_continuous(standing_waves, [(0, 1)], 100, random_state=0).shape
    (100, 3, 1)
    """
    box = _check_bounds(bounds)
    steps = None if step is None else _check_step(step, len(box))
    return _sample(Orbitals(orbitals, box, lattice=False), n_samples, n_steps, steps, random_state)


def sample_lattice(
    orbitals: Callable[[Indices], ArrayLike],
    n_sites: int | Sequence[int],
    n_samples: int | None = None,
    *,
    n_steps: int | None = None,
    random_state: RandomStateLike = None,
) -> Indices:
    """Draw the sites of N free fermions on a lattice too large to list, approximately.

    This is the walk of `sample_continuous`, and is likewise **biased at finite** `n_steps`. Its
    cost does not depend on the number of sites.

    Parameters
    ----------
    orbitals : callable
        Maps integer coordinates of shape (m, dim) to real or complex values of shape (m, N). The
        orbitals must be orthonormal over the sites, up to a common factor.
    n_sites : int or sequence of int
        The length of a chain, for which dim is 1, or of each axis; at most 2**50 each.
    n_samples : int, optional
        The number of samples. None draws one.
    n_steps : int, optional
        Metropolis steps for each particle, with the default of `sample_continuous`.
    random_state : int, RandomState or Generator, optional
        None reads NumPy's global state.

    Returns
    -------
    ndarray of int, of shape (n_samples, N, dim), or (N, dim) if `n_samples` is None
        Distinct sites, counted from zero, in random order.

    Raises
    ------
    ValueError
        If the orbitals' overlaps, estimated numerically, are off by more than 0.01.

    See Also
    --------
    dppfast.sample_projection : Exact samples, where the sites can be listed.

    Examples
    --------
    Five plane waves on a ring of a trillion sites:

    >>> import numpy as np
    >>> from dppfast.fermions import sample_lattice
    >>> def plane_waves(sites):
    ...     return np.exp(2j * np.pi * sites / 10**12 * np.arange(-2, 3))
    >>> sample_lattice(plane_waves, 10**12, 100, random_state=0).shape
    (100, 5, 1)
    """
    sides = [as_count(side, "n_sites", 1) for side in np.array(n_sites, object).ravel()]
    if not 1 <= len(sides) <= _MAX_DIM or max(sides) > _MAX_SITES:
        raise ValueError(
            f"n_sites must be 1 to {_MAX_DIM} lengths of at most 2**50 each; got {n_sites!r}. "
            "Give a larger lattice as a tuple, with a length for each axis."
        )
    checked = Orbitals(orbitals, np.array([(0.0, side) for side in sides]), lattice=True)
    if checked.count > math.prod(sides):
        raise ValueError(f"{checked.count} fermions do not fit on {math.prod(sides)} sites.")
    return _sample(checked, n_samples, n_steps, None, random_state)


def _sample(
    orbitals: Orbitals,
    n_samples: int | None,
    n_steps: int | None,
    step: Floats | None,
    random_state: RandomStateLike,
) -> Array:
    """Fit the proposal, check the orbitals and draw, for either of the two public samplers."""
    n_rows = 1 if n_samples is None else as_count(n_samples, "n_samples", 0)
    if n_steps is not None:
        as_count(n_steps, "n_steps", 1)
    require_memory(
        8 * n_rows * orbitals.count * orbitals.dim,
        f"A batch of {n_rows:,} samples of {orbitals.count} particles",
        "Lower n_samples, and call repeatedly.",
    )
    rng = np.random.default_rng(draw_seed(random_state))

    # A fixed seed, so that whether orbitals are refused does not depend on random_state.
    setup_rng = np.random.default_rng(0)
    proposal = Proposal(orbitals, setup_rng)
    misfit = check_overlaps(orbitals, proposal, setup_rng)
    if n_steps is None:
        n_steps = _default_steps(orbitals.count, misfit)
    if step is None:
        spacing = orbitals.sides * proposal.spread() / orbitals.count ** (1 / orbitals.dim)
        step = np.maximum(0.5 * spacing / np.sqrt(orbitals.dim), 1 if orbitals.lattice else 0)
    walk = Walk(orbitals, proposal, n_steps, step / orbitals.sides, rng)

    dtype = np.int64 if orbitals.lattice else np.float64
    samples: Array = np.empty((n_rows, orbitals.count, orbitals.dim), dtype)
    chunk = min(BLOCK, max(1, _WORKSPACE // orbitals.count**2))
    for start in range(0, n_rows, chunk):
        samples[start : start + chunk] = orbitals.positions(walk.draw(min(chunk, n_rows - start)))
    return samples[0] if n_samples is None else samples


def _default_steps(count: int, misfit: float) -> int:
    """The default `n_steps` for `count` particles. See `check_overlaps` for `misfit`."""
    # A particle's conditional density may cover only 1 / N of the one-particle density, and it
    # then takes about N jumps to reach it.
    wanted = _BASE_STEPS + round(_STEPS_PER_PARTICLE * count * misfit)
    most = _BASE_STEPS + _STEPS_PER_PARTICLE * count * _MAX_MISFIT
    if wanted > most:
        warn(
            f"The particles are hard to find in this domain, and {most:,} steps may leave the "
            f"samples biased. Pass n_steps={wanted} or more, or narrow the domain."
        )
    return min(wanted, most)


def _check_bounds(bounds: ArrayLike) -> Floats:
    box = np.atleast_2d(as_numbers(bounds, "bounds", real=True))
    if box.shape[1:] != (2,) or not 1 <= len(box) <= _MAX_DIM:
        raise ValueError(
            f"bounds must have shape (dim, 2), a (low, high) pair for each of 1 to {_MAX_DIM} "
            f"axes; got {np.shape(bounds)}."
        )
    for axis, (low, high) in enumerate(box.tolist()):
        if not 0 < high - low < math.inf:
            raise ValueError(
                f"bounds must be finite, with low below high; axis {axis} has ({low}, {high}). "
                "For an unbounded system, take a box outside which the orbitals are negligible."
            )
    return box


def _check_step(step: ArrayLike, dim: int) -> Floats:
    steps = as_numbers(step, "step", real=True)
    check_finite(steps, "step")
    if steps.shape not in ((), (dim,)) or (steps <= 0).any():
        raise ValueError(f"step must be a positive number, or one for each axis; got {step!r}.")
    return steps
