"""The exact modes of a `FiniteDPP`: which ones are available, and which sampler each one runs."""

from typing import Any

import numpy as np

from dppfast.core.drawing.eigenvectors import bernoulli_probabilities
from dppfast.dppy._algorithms.sequential.thinning import sample_by_thinning
from dppfast.dppy._finite import draws, implicit
from dppfast.dppy._finite.process import Process
from dppfast.dppy.utils import check_random_state

_DENSE_MODES = ("Chol", "Schur")


def modes(process: Process, is_k_dpp: bool, is_decomposed: bool) -> list[str]:
    """The modes that DPPy accepts for this kernel and kind of draw, with "auto" and "FFS" added."""
    is_projection = process.is_projection and (is_k_dpp or process.is_marginal)
    if is_projection and not process.is_given_by_vectors:
        found = [*draws.KERNEL_MODES, *(("GS_bis", "KuTa12") if is_decomposed else ())]
    elif is_k_dpp:
        found = list(draws.BASIS_MODES)
    else:
        found = [*draws.BASIS_MODES, *(_DENSE_MODES if is_projection else ["Chol"])]
    return [*found, *implicit.MODES] if "eval_L" in process.given else found


def draw(
    process: Process, size: int | None, mode: str, polynomials: Any, random_state: Any
) -> list[int]:
    """Draw one exact sample from `process` in this mode, which must not be "vfx" or "alpha".

    If `size` is None, the size is random. `polynomials` is the user's `E_poly`, or None.
    """
    if process.is_projection and (size is not None or process.is_marginal):
        return _from_projection(process, size, mode, random_state)
    if mode in draws.FAST_MODES and (size is None or polynomials is None):
        is_seeded = draws.is_integer_seed(random_state)
        dpp = process.dpp_for(size, is_seeded) if mode == "auto" else process.decomposed
        return draws.from_dpp(dpp, size, mode, random_state)
    rng = check_random_state(random_state)
    if mode == "Chol":
        K = process.checked_K
        return list(sample_by_thinning(K, rng.random(len(K)))[0].tolist())
    log_values, vectors = process.log_pairs(size)
    if size is not None and log_values.max(initial=0.0) == np.inf:
        # K has an eigenvalue 1. DPPy cannot draw that k-DPP, so there is no sample to match.
        return draws.from_dpp(process.decomposed, size, "auto", rng)
    if size is None:
        selected = np.flatnonzero(rng.random(len(log_values)) < bernoulli_probabilities(log_values))
    else:
        selected = draws.eigenvectors_in_dppy_order(
            process.selection_table_for(size, polynomials), rng
        )
    return draws.from_basis(vectors[:, selected], len(selected), mode, rng)


def projection_size(process: Process, size: int | None) -> int:
    """The rank of a projection correlation kernel. Raise if `size` is given and differs."""
    has_basis = process.is_given_by_vectors
    rank = process.basis.shape[1] if has_basis else draws.projection_rank(process.projection)
    if size not in (None, rank):
        raise ValueError(
            f"size k={size} != rank={rank}: every sample of a projection correlation kernel has "
            "as many items as its rank."
        )
    return int(rank)


def _from_projection(process: Process, size: int | None, mode: str, random_state: Any) -> list[int]:
    """As `draw`, for a projection K, or for the k-DPP of a projection L."""
    if size is None or process.is_marginal:
        size = projection_size(process, size)
    if mode in draws.FAST_MODES:
        return draws.from_dpp(process.decomposed, size, mode, random_state)
    rng = check_random_state(random_state)
    if process.is_given_by_vectors:
        return draws.from_basis(process.basis, size, "GS", rng)
    return draws.from_kernel(process.projection, size, rng)[0]
