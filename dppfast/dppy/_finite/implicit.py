"""DPPy's modes "vfx" and "alpha", which sample from a kernel function without forming L.

Both run the core's intermediate sampler. This module translates their tuning keywords.
"""

import math
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np

from dppfast._caching import cached_property
from dppfast.core import costs, planner
from dppfast.core.arrays import Array, Indices
from dppfast.core.distributions import sketching
from dppfast.core.distributions.base import Distribution, RankError
from dppfast.core.distributions.kernel_input import KernelInput
from dppfast.core.intermediate.functions import from_overloaded
from dppfast.core.intermediate.kernel import ImplicitKernel
from dppfast.core.intermediate.pivots import Landmarks
from dppfast.core.intermediate.sketch import Sketch, make_sketch
from dppfast.core.intermediate.trials import Trials, UnresolvedError
from dppfast.core.rng import draw_seed
from dppfast.dppy._arguments import as_count, as_positive, rank_error
from dppfast.dppy.utils import check_random_state, get_progress_bar
from dppfast.validation.containers import as_dense

_OVERSAMPLING = {"vfx": "rls_oversample_dppvfx", "alpha": "rls_oversample_alphadpp"}
MODES = ("vfx", "alpha")
_MAX_TRIALS, _SIZE_TRIES = 1000, 20


def as_points(X_data: Any) -> Array:
    """Check that `X_data` is a matrix with a row for each item. Its entries may have any type."""
    points = as_dense(X_data)
    if points.ndim != 2 or not points.size:
        raise ValueError(f"X_data must have a row for each item; got shape {points.shape}.")
    return points


def widened_points(X_data: Any) -> Array:
    """As `as_points`, with float32 converted to float64 so that near-duplicates stay distinct."""
    points = as_points(X_data)
    return points.astype(np.float64) if points.dtype == np.float32 else points


class SetUp:
    """The precomputed part of a draw, which DPPy calls `intermediate_sample_info`.

    With a `size`, the draws come from the k-DPP of that size. With a `mean_size`, L is first scaled
    to give about that mean size. If both are None, they come from the DPP of L itself.
    `oversampling` is the least number of Nyström landmarks per item drawn.
    """

    def __init__(
        self,
        eval_L: Callable[..., Any],
        X_data: Any,
        size: int | None,
        mean_size: float | None,
        oversampling: float,
    ) -> None:
        self.eval_L, self.points = eval_L, widened_points(X_data).copy()
        self.size, self.mean_size, self._oversampling = size, mean_size, oversampling
        self._latest: tuple[float | None, Trials] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "tuning" in state:  # a pickle of 0.1.0, from which only the kernel and the size are used
            kernel = state["kernel"]
            state = vars(SetUp(kernel.function, kernel.points, None, state["mean_size"], 4.0))
        vars(self).update(state)

    @cached_property
    def prepared(self) -> tuple[ImplicitKernel, Landmarks, Sketch, float] | Distribution:
        """The kernel, an empty set of included items, a Nyström sketch, and the log of L's scale.

        If the size is too large for intermediate sampling, this is the decomposed DPP instead.
        """
        kernel = ImplicitKernel(from_overloaded(self.eval_L), self.points)
        given, size = Landmarks.none(kernel), self.size or self.mean_size
        limit, may_decompose = planner.limit_of_dppy_modes(kernel.n_items)
        if size is None and (sketch := sketching.sketch_for_mean(kernel, given, limit)):
            return kernel, given, sketch, 0.0
        if size is None or size > limit:
            if not may_decompose:
                raise ValueError(
                    f"Modes 'vfx' and 'alpha' draw at most about {limit} items, since their cost "
                    "grows as the sixth power of the size. Ask for fewer, or scale the kernel down."
                )
            dpp = KernelInput(kernel.cosines.function, kernel.source).decompose()
            return dpp if self.mean_size is None else dpp.with_mean_size(self.mean_size)
        n_landmarks = max(costs.landmarks_for(size), math.ceil(self._oversampling * size))
        sketch = make_sketch(kernel, given, n_landmarks)
        if sketch.is_whole and size > len(sketch.log_values):
            raise rank_error(size, len(sketch.log_values))
        log_scale = 0.0 if self.mean_size is None else sketching.log_scale_for(sketch, size)
        return kernel, given, sketch, log_scale

    def draw(
        self,
        seed: int,
        rate_for: Callable[[float], float] | None,
        max_trials: int,
        on_trial: Callable[[float], object],
    ) -> Indices:
        """Draw one ascending sample in at most `max_trials` trials, calling `on_trial` for each.

        `rate_for` is the user's tuning function, or None. Given the fixed or mean size, it returns
        the number of items that a trial proposes for each item of the sample.
        """
        if not isinstance(self.prepared, tuple):
            on_trial(0.0)  # a draw from the decomposition counts as one trial
            return self.prepared.draw(1, self.size, seed).items
        kernel, given, sketch, log_scale = self.prepared
        size = max(self.size or sketch.mean_size(log_scale), 1)
        rate = as_positive(rate_for(size), "The tuning function's result") if rate_for else None
        if self._latest is None or self._latest[0] != rate:
            self._latest = rate, Trials(kernel, given, sketch, self.size, rate, log_scale)
        return self._latest[1].draw_chunk(seed, range(1), max_trials, on_trial).items


class Relic:
    """A placeholder for the classes that a set-up pickled by 0.1.0 names, and that are now gone."""

    def __new__(cls, *_: object) -> "Relic":
        return super().__new__(cls)


def set_up(
    mode: str,
    size: int | None,
    mean_size: float | None,
    X_data: Any,
    eval_L: Callable[..., Any],
    params: Mapping[str, Any],
) -> SetUp:
    """Check the tuning keywords, and precompute a `SetUp`. The keywords of BLESS have no effect."""
    as_positive(params.get("rls_oversample_bless", 4.0), "rls_oversample_bless")
    if mean_size is not None:
        as_positive(mean_size, "desired_expected_size")
    as_count(params.get("nb_iter_bless") or 0, "nb_iter_bless")
    oversampling = as_positive(params.get(_OVERSAMPLING[mode], 4.0), _OVERSAMPLING[mode])
    info = SetUp(eval_L, X_data, size, mean_size, oversampling)
    _ = info.prepared  # compute it now, so that an invalid kernel raises here
    return info


def draw(
    info: SetUp, mode: str, random_state: Any, params: Mapping[str, Any]
) -> tuple[list[int], int]:
    """Return one sample in random order, and the number of trials that were rejected before it."""
    rng, rate_for = check_random_state(random_state), params.get("r_func")
    if mode == "vfx":  # q_func gives the proposals per trial, and r_func those per item drawn
        q_func = params.get("q_func")
        rate_for = (lambda size: q_func(size) / size) if q_func else None
    max_trials = as_count(params.get("max_iter", _MAX_TRIALS), "max_iter")
    if info.size is not None:
        # DPPy repeats a whole draw up to `tries` times, until it has the right size. One draw is
        # enough here, so it may use as many trials as all of those together.
        tries = params.get("max_iter_size_rejection", _SIZE_TRIES)
        max_trials *= math.ceil(as_positive(tries, "max_iter_size_rejection"))
    bar = get_progress_bar(unit=" trials") if params.get("verbose") else None
    trials = count()

    def on_trial(_: float) -> None:
        next(trials)
        if bar is not None:
            bar.update()

    try:
        items = info.draw(draw_seed(rng), rate_for, max_trials, on_trial)
    except RankError as error:
        raise rank_error(error.size, error.rank) from None
    except UnresolvedError as error:
        raise ValueError(f"{error} If max_iter is low, raise it.") from None
    finally:
        if bar is not None:
            bar.close()
    return rng.permutation(items).tolist(), next(trials) - 1


def sample(
    mode: str,
    size: int | None,
    info: Any,
    X_data: Any,
    eval_L: Callable[..., Any],
    random_state: Any,
    params: Mapping[str, Any],
) -> tuple[list[int], Any]:
    """Return one sample and its set-up. `info` is reused if it was made for the same `size`."""
    if size == 0:
        return [], info
    if not isinstance(info, SetUp):
        info = set_up(mode, size, None, X_data, eval_L, params)
    elif (info.size, info.mean_size) != (size, None):
        info = set_up(mode, size, None, info.points, info.eval_L, params)
    return draw(info, mode, random_state, params)[0], info
