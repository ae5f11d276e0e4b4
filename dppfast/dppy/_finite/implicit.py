"""DPPy's keywords for "vfx" and "alpha", turned into calls of the core's intermediate sampler."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dppfast.core.arrays import Array
from dppfast.core.intermediate.bless import ImplicitKernel
from dppfast.core.intermediate.poisson import IntermediateSampler, Tuning
from dppfast.core.rng import Random
from dppfast.dppy._arguments import as_count, rank_error
from dppfast.dppy.utils import check_random_state, get_progress_bar

OVERSAMPLING = {"vfx": "rls_oversample_dppvfx", "alpha": "rls_oversample_alphadpp"}
MODES = tuple(OVERSAMPLING)
_MAX_TRIES = 1000
# A mean of exactly k cannot be reached where k is the rank.
_BELOW_SIZE = 0.25


def as_points(X_data: Any) -> Array:
    """The rows that a kernel function compares, of whatever type it likes."""
    points = np.asarray(X_data.toarray() if hasattr(X_data, "toarray") else X_data)
    if points.ndim != 2 or not points.size:
        raise ValueError(f"X_data must be a matrix with a row an item; got shape {points.shape}.")
    return points


def as_kernel(eval_L: Callable[..., Any], X_data: Any) -> ImplicitKernel:
    """The function and its data together."""
    return ImplicitKernel(eval_L, as_points(X_data))


def positive(value: float, name: str) -> float:
    """A finite number above zero."""
    if not 0 < value < np.inf:
        raise ValueError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def set_up(
    mode: str,
    mean_size: float | None,
    kernel: ImplicitKernel,
    rng: Random,
    params: Mapping[str, Any],
) -> IntermediateSampler:
    """The work that later draws share."""
    own = OVERSAMPLING[mode]
    tuning = Tuning(
        lazy=mode == "alpha",
        oversampling=positive(params.get(own, 4.0), own),
        bless_oversampling=positive(
            params.get("rls_oversample_bless", 4.0), "rls_oversample_bless"
        ),
        bless_steps=as_count(params.get("nb_iter_bless") or 0, "nb_iter_bless"),
    )
    return IntermediateSampler(kernel, mean_size, tuning, rng)


def draw(
    sampler: IntermediateSampler, size: int | None, rng: Random, params: Mapping[str, Any]
) -> tuple[list[int], int]:
    """A sample in random order, of this size if one is given, and the rejections on the way."""
    q_func = params.get("q_func")
    from_q = (lambda mean: q_func(mean) / mean) if q_func else None
    rate_for = params.get("r_func") if sampler.tuning.lazy else from_q
    max_trials = as_count(params.get("max_iter", _MAX_TRIES), "max_iter")
    max_draws = 1 if size is None else params.get("max_iter_size_rejection", _MAX_TRIES)
    bar = get_progress_bar(unit=" trials") if params.get("verbose") else None
    on_trial, total = (lambda: None) if bar is None else bar.update, 0
    try:
        for _ in range(max_draws):
            items, rejections = sampler.draw(rng, max_trials, rate_for, on_trial)
            total += rejections
            if size in (None, len(items)):
                return rng.permutation(items).tolist(), total
    finally:
        if bar is not None:
            bar.close()
    raise ValueError(
        f"None of {max_draws} samples had {size} items. Raise max_iter_size_rejection."
    )


def sample(
    mode: str,
    size: int | None,
    sampler: Any,
    X_data: Any,
    eval_L: Callable[..., Any],
    random_state: Any,
    params: Mapping[str, Any],
) -> tuple[list[int], Any]:
    """One sample, and the sampler that drew it, which is the one given if that suits."""
    rng = check_random_state(random_state)
    if size == 0:
        return [], sampler
    mean_size = None if size is None else size - _BELOW_SIZE
    is_ours = isinstance(sampler, IntermediateSampler)
    if not is_ours or (sampler.mean_size, sampler.tuning.lazy) != (mean_size, mode == "alpha"):
        kernel = sampler.kernel if is_ours else as_kernel(eval_L, X_data)
        if size is not None and size > (n_live := int(np.count_nonzero(kernel.diagonal))):
            raise rank_error(size, n_live)
        sampler = set_up(mode, mean_size, kernel, rng, params)
    return draw(sampler, size, rng, params)[0], sampler
