"""The Markov chains of ``dppy.mcmc_sampling``.

A chain is a list of `nb_iter` states, the start first, or fewer if `T_max` seconds pass. The
distribution of the last state converges to the DPP as the chain grows, and is never exact.

Examples
--------
>>> import numpy as np
>>> chain = basis_exchange_sampler(np.eye(5) + 0.5, s_init=[0, 1], nb_iter=100, random_state=0)
>>> len(chain), chain[0], len(chain[-1])
(100, [0, 1], 2)
"""

import time
from itertools import islice
from typing import Any

import numpy as np

from dppfast.core.arrays import Floats, Indices, widened
from dppfast.dppy._arguments import as_count
from dppfast.dppy._finite import chains
from dppfast.dppy.utils import check_random_state, det_ST, get_progress_bar, is_full_row_rank
from dppfast.validation.containers import as_floats

__all__ = [
    "add_delete_sampler",
    "add_exchange_delete_sampler",
    "basis_exchange_sampler",
    "check_random_state",
    "det_ST",
    "dpp_sampler_mcmc",
    "extract_basis",
    "initialize_AD_and_E_sampler",
    "initialize_AED_sampler",
    "zonotope_sampler",
]


def dpp_sampler_mcmc(kernel: Any, mode: str = "AED", **params: Any) -> list[list[int]]:
    """Run the chain "E", "AD" or "AED" on a likelihood kernel.

    The keywords are `s_init`, `nb_iter`, `T_max`, `random_state` and, for "E", `size`.
    """
    return chains.run(chains.Target.from_kernel(kernel), mode, params)


def initialize_AD_and_E_sampler(
    kernel: Any, size: int | None = None, random_state: Any = None
) -> list[int]:
    """A random subset whose probability is not zero, of a random size if none is given."""
    return dpp_sampler_mcmc(kernel, "E", size=size, nb_iter=1, random_state=random_state)[0]


def initialize_AED_sampler(kernel: Any, random_state: Any = None) -> list[int]:
    """A random subset whose probability is not zero."""
    return initialize_AD_and_E_sampler(kernel, None, random_state)


def add_exchange_delete_sampler(
    kernel: Any,
    s_init: Any = None,
    nb_iter: int = 10,
    T_max: float | None = None,
    random_state: Any = None,
) -> list[list[int]]:
    """Run the chain for the DPP that adds, exchanges and deletes items."""
    return dpp_sampler_mcmc(
        kernel, "AED", s_init=s_init, nb_iter=nb_iter, T_max=T_max, random_state=random_state
    )


def add_delete_sampler(
    kernel: Any,
    s_init: Any,
    nb_iter: int = 10,
    T_max: float | None = None,
    random_state: Any = None,
) -> list[list[int]]:
    """Run the chain for the DPP that adds and deletes items."""
    return dpp_sampler_mcmc(
        kernel, "AD", s_init=s_init, nb_iter=nb_iter, T_max=T_max, random_state=random_state
    )


def basis_exchange_sampler(
    kernel: Any,
    s_init: Any,
    nb_iter: int = 10,
    T_max: float | None = None,
    random_state: Any = None,
) -> list[list[int]]:
    """Run the chain for the k-DPP that exchanges items, where k is the size of `s_init`."""
    return dpp_sampler_mcmc(
        kernel, "E", s_init=s_init, nb_iter=nb_iter, T_max=T_max, random_state=random_state
    )


def extract_basis(y_sol: Any, eps: float = 1e-5) -> Indices:
    """The indices of the entries strictly between `eps` and ``1 - eps``."""
    solution = np.asarray(y_sol)
    return np.flatnonzero((eps < solution) & (solution < 1 - eps))


def zonotope_sampler(A_zono: Any, **params: Any) -> list[list[int]]:
    """Run the zonotope chain for the projection DPP onto the span of the rows of `A_zono`.

    The keywords are `nb_iter`, `T_max`, `random_state`, `show_progress`, the objective `lin_obj`
    that tiles the zonotope, and the point `x_0` inside it at which to start. The linear programmes
    are solved with SciPy's HiGHS.
    """
    from dppfast.dppy._algorithms.chains.zonotope import walk  # scipy.optimize is slow to import

    A = widened(is_full_row_rank(as_floats(A_zono)))
    if A.imag.any():
        raise ValueError("The zonotope chain needs a real A_zono. Use mode 'E', or sample_exact.")
    n_states = max(as_count(params.get("nb_iter", chains.DEFAULT_STATES), "nb_iter"), 1)
    deadline = time.monotonic() + (params.get("T_max") or np.inf)
    rng = check_random_state(params.get("random_state"))
    states = walk(
        A.real, rng, _vector(params, "lin_obj", A.shape[1]), _vector(params, "x_0", len(A))
    )
    chain = []
    is_silent = not params.get("show_progress")
    for state in get_progress_bar(n_states, is_silent, iterable=islice(states, n_states)):
        chain.append(state)
        if time.monotonic() >= deadline:
            break
    return chain


def _vector(params: dict[str, Any], name: str, length: int) -> Floats | None:
    """The keyword `name` as a checked vector of this length, or None if it was not given."""
    if params.get(name) is None:
        return None
    vector = np.asarray(params[name], np.float64).ravel()
    if len(vector) != length or not np.isfinite(vector).all():
        raise ValueError(f"{name} must hold {length} finite numbers; got {params[name]!r}.")
    return vector
