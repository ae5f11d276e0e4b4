"""The check that orbitals are orthonormal on the domain, without which FFS is biased."""

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import Array, Floats
from dppfast.fermions._orbitals import Orbitals
from dppfast.fermions._proposal import Proposal, stratified_blocks

TOLERANCE = 0.01
_MIN_BLOCKS, _MAX_BLOCKS = 8, 128
_MARGIN = 6  # standard errors; a wide margin, because N² overlaps are tested


def check_overlaps(orbitals: Orbitals, proposal: Proposal, rng: np.random.Generator) -> float:
    """Raise unless the orbitals are orthonormal, and return the proposal's *misfit*.

    The overlaps are integrated by importance sampling, until they are known to be inside or outside
    the tolerance. The misfit is the number of draws from the proposal that are worth one draw from
    the one-particle density.
    """
    blocks = stratified_blocks(orbitals.dim, rng)
    total: Array = np.zeros((orbitals.count, orbitals.count))
    squares, identity = np.zeros_like(total), np.eye(orbitals.count)
    second_moment = 0.0
    for n in range(1, _MAX_BLOCKS + 1):
        points, jacobians = proposal.transform(next(blocks))
        values = orbitals(points) / proposal.scale * np.sqrt(jacobians)[:, None]
        gram = values.conj().T @ values / len(values)
        total = total + gram
        squares += np.abs(gram - gram.diagonal().mean() * identity) ** 2
        second_moment += np.mean(np.linalg.norm(values, axis=1) ** 4)
        if n < _MIN_BLOCKS:
            continue
        if not total.any():
            raise ValueError("The orbitals are zero almost everywhere. Narrow the domain.")
        common = np.trace(total).real / orbitals.count
        overlaps = total / common
        departure = np.abs(overlaps - identity)
        error = np.sqrt(np.maximum(n * squares / common**2 - departure**2, 0) / (n - 1))
        if (departure + _MARGIN * error).max() < TOLERANCE:
            break
        # An error estimated from few blocks is itself uncertain, so a refusal needs more blocks.
        if n >= 4 * _MIN_BLOCKS and (departure - _MARGIN * error).max() > TOLERANCE:
            raise ValueError(_message(overlaps, departure - _MARGIN * error))
    if (bound := _MARGIN * error.max()) > 10 * TOLERANCE:
        warn(
            f"The orbitals' overlaps could be checked only to within {bound:.2g}. If they are not "
            "orthonormal, the samples are biased. A narrower domain improves the check."
        )
    return float(n * second_moment / np.trace(total).real ** 2)


def _message(overlaps: Array, excess: Floats) -> str:
    """The error message, which names the orbitals whose overlap has the largest `excess`."""
    i, j = sorted(np.unravel_index(excess.argmax(), excess.shape))
    if i == j:
        norms = overlaps.diagonal().real
        i, j = norms.argmin(), norms.argmax()
        problem = f"the squared norm of orbital {i} is {norms[i] / norms[j]:.3g} of orbital {j}'s"
    else:
        problem = f"orbitals {i} and {j} overlap by {abs(overlaps[i, j]):.3g}"
    return (
        f"The orbitals must be orthonormal on the domain, up to a common factor, but {problem}. "
        "If the domain cuts them off, widen it; if it is far wider than they are, narrow it. "
        "Otherwise multiply them by the inverse square root of their overlap matrix, which leaves "
        "the Slater determinant's distribution unchanged."
    )
