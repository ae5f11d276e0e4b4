"""Set-up and sampling loops of "vfx" and "alpha", as in ``dppy.intermediate_sampling``.

The set-up is opaque. It holds the kernel function and the data, so a loop draws from those.

Examples
--------
>>> import numpy as np
>>> from dppfast.dppy.utils import example_eval_L_linear as kernel
>>> rng = np.random.RandomState(0)
>>> X = rng.randn(200, 3)
>>> info = vfx_sampling_precompute_constants(X, kernel, rng)
>>> sample, rejections = vfx_sampling_do_sampling_loop(X, kernel, info, rng)
>>> len(sample) <= 3
True
"""

from collections.abc import Callable
from typing import Any

from dppfast.dppy._finite import implicit
from dppfast.dppy.utils import check_random_state


def vfx_sampling_precompute_constants(
    X_data: Any,
    eval_L: Callable[..., Any],
    rng: Any,
    desired_expected_size: float | None = None,
    rls_oversample_dppvfx: float = 4.0,
    rls_oversample_bless: float = 4.0,
    nb_iter_bless: int | None = None,
    verbose: bool = False,
) -> Any:
    """Set up DPP-VFX, with L scaled to about `desired_expected_size` items if that is given."""
    tuning = rls_oversample_dppvfx, rls_oversample_bless, nb_iter_bless
    return _set_up("vfx", X_data, eval_L, rng, desired_expected_size, *tuning)


def alpha_dpp_sampling_precompute_constants(
    X_data: Any,
    eval_L: Callable[..., Any],
    rng: Any,
    desired_expected_size: float | None = None,
    rls_oversample_alphadpp: float = 4.0,
    rls_oversample_bless: float = 4.0,
    nb_iter_bless: int | None = None,
    verbose: bool = False,
    **kwargs: Any,
) -> Any:
    """Set up α-DPP, with L scaled to about `desired_expected_size` items if that is given."""
    tuning = rls_oversample_alphadpp, rls_oversample_bless, nb_iter_bless
    return _set_up("alpha", X_data, eval_L, rng, desired_expected_size, *tuning)


def _set_up(
    mode: str,
    X_data: Any,
    eval_L: Callable[..., Any],
    rng: Any,
    mean_size: float | None,
    *tuning: Any,
) -> Any:
    names = implicit.OVERSAMPLING[mode], "rls_oversample_bless", "nb_iter_bless"
    if mean_size is not None:
        implicit.positive(mean_size, "desired_expected_size")
    params = dict(zip(names, tuning, strict=True))
    check_random_state(rng)
    return implicit.set_up(mode, None, mean_size, X_data, eval_L, params)


def vfx_sampling_do_sampling_loop(
    X_data: Any,
    eval_L: Callable[..., Any],
    intermediate_sample_info: Any,
    rng: Any,
    max_iter: int = 1000,
    verbose: bool = False,
    **kwargs: Any,
) -> tuple[list[int], int]:
    """One exact sample, and the number of rejections before it."""
    params = {"max_iter": max_iter, "verbose": verbose, **kwargs}
    return implicit.draw(intermediate_sample_info, "vfx", rng, params)


def alpha_dpp_sampling_do_sampling_loop(
    X_data: Any,
    eval_L: Callable[..., Any],
    intermediate_sample_info: Any,
    rng: Any,
    max_iter: int = 1000,
    verbose: bool = False,
    **kwargs: Any,
) -> tuple[list[int], int, Any]:
    """One exact sample, the number of rejections before it, and the set-up to pass next time."""
    params = {"max_iter": max_iter, "verbose": verbose, **kwargs}
    return *implicit.draw(intermediate_sample_info, "alpha", rng, params), intermediate_sample_info
