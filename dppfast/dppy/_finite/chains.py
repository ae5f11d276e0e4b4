"""Running a Markov chain from DPPy's keywords, with their checks and warnings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import Array, Indices
from dppfast.core.memory import require_memory
from dppfast.core.rng import Random
from dppfast.dppy._algorithms.chains import mcmc
from dppfast.dppy._arguments import as_count, check_mode
from dppfast.dppy.utils import check_random_state, is_symmetric
from dppfast.validation.containers import as_floats

DEFAULT_STATES = 10
_BYTES_PER_STATE, _BYTES_PER_ITEM = 64, 8


class Target(NamedTuple):
    """The kernel that a chain runs on: a checked matrix, or features with a row for each item."""

    matrix: Array
    is_features: bool = False
    is_indefinite: bool = False

    @classmethod
    def from_kernel(cls, kernel: Any) -> "Target":
        """Check that a dense kernel is symmetric, and record whether it is found indefinite."""
        matrix = is_symmetric(as_floats(kernel))
        if not matrix.size:
            raise ValueError("The kernel has no items.")
        return cls(matrix, is_indefinite=not mcmc.looks_semidefinite(matrix))


def run(target: Target, mode: str, params: Mapping[str, Any]) -> list[list[int]]:
    """Run a chain with DPPy's keywords `params`, and return all its states, the start first.

    If the kernel turns out to be indefinite, this warns and starts again with a slower chain.
    """
    check_mode(mode, mcmc.MODES)
    rng = check_random_state(params.get("random_state"))
    try:
        if not target.is_indefinite:
            return _run(mcmc.Chain(target.matrix, target.is_features), mode, rng, params)
    except mcmc.IndefiniteError:
        pass
    warn(
        "The kernel is not positive semidefinite, so it defines no DPP. The chain continues, more "
        "slowly, on the subsets whose determinant is positive. To fix this, add to the diagonal."
    )
    return _run(mcmc.IndefiniteChain(target.matrix), mode, rng, params, is_quiet=True)


def _run(
    chain: mcmc.Chain, mode: str, rng: Random, params: Mapping[str, Any], is_quiet: bool = False
) -> list[list[int]]:
    """Start `chain` and collect its states. `is_quiet` turns off the warnings about its start."""
    n_steps = max(as_count(params.get("nb_iter", DEFAULT_STATES), "nb_iter") - 1, 0)
    start, size = params.get("s_init"), params.get("size")
    warning = None
    if start is None:
        chain.start_anywhere(as_count(size) if mode == "E" and size else None, rng)
        size = len(chain.members)
        if 0 < n_steps < size < chain.n_items:
            warning = (
                f"{n_steps} steps cannot mix a chain on {size} items: the result is close to a "
                f"uniform subset. Raise nb_iter to {50 * size} or more, or draw an exact sample."
            )
    elif not chain.start_at(_as_items(start, chain.n_items), rng):
        warning = "s_init has probability zero, so some of its items have been replaced."
    if params.get("T_max") is None:
        n_bytes = n_steps * (_BYTES_PER_STATE + _BYTES_PER_ITEM * len(chain.members))
        require_memory(n_bytes, f"A chain of {n_steps:,} steps", "Run it in parts, with s_init.")
    states = list(chain.states(mode, n_steps, rng, params.get("T_max") or None))
    if warning and not is_quiet:
        warn(warning)
    return states


def _as_items(start: Any, n_items: int) -> Indices:
    """Check `s_init`, in which a negative index counts from the end."""
    items = np.array(list(start))
    is_valid = items.ndim == 1 and items.dtype.kind in "iu"
    if items.size and not (is_valid and -n_items <= items.min() and items.max() < n_items):
        raise ValueError(f"s_init must list indices below {n_items}; got {start!r}.")
    return items.astype(np.int64) % n_items
