"""Preparing intermediate draws: a sketch that suits the size, and the sampler that it supports."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from dppfast.core import costs
from dppfast.core.batch import Batch
from dppfast.core.distributions.base import RankError, SizeTooLargeError
from dppfast.core.distributions.scaling import mean_size_error, solve_increasing
from dppfast.core.distributions.spectral import SpectralDPP
from dppfast.core.intermediate.kernel import ImplicitKernel
from dppfast.core.intermediate.pivots import Landmarks
from dppfast.core.intermediate.sketch import Sketch, make_sketch
from dppfast.core.intermediate.trials import Trials
from dppfast.core.planner import LARGEST_SIZE, Request

Sampler: TypeAlias = Callable[[Request, int, list[float], float], Batch]
"""A function with the arguments of `Trials.draw`."""

# A sketch that spans the kernel is a factor of it, and draws from that need no trials. The factor
# is stored if it has no more entries than this. Near the rank, where trials can fail, it may be
# larger.
_MAX_FACTOR_ENTRIES, _MAX_FACTOR_ENTRIES_NEAR_RANK = 2**24, 2**28
# A size above the limit can still be drawn if the rank is below this, which is quick to find out.
_MAX_PROBED_RANK = 768


def too_large(what: str) -> SizeTooLargeError:
    """The error for a size that intermediate sampling cannot serve. `what` describes that size."""
    return SizeTooLargeError(
        f"{what} is too large to draw exactly without decomposing the kernel: the cost grows as "
        f"the sixth power of the size, and the limit is {LARGEST_SIZE}."
    )


def sampler_for(
    kernel: ImplicitKernel, given: Landmarks, size: int | None, sketch: Sketch | None
) -> Sampler:
    """Prepare draws of this size, conditional on the `given` items, in two passes over the items.

    For a random size, `sketch` is the result of `sketch_for_mean`.
    """
    if size is not None:
        sketch = _sketch_for_size(kernel, given, size)
    if sketch is None:
        raise too_large("With no size set, the mean size")
    size_or_zero, rank = size or 0, len(sketch.log_values)
    if sketch.is_whole and size_or_zero > rank:
        # Rounding decides the last few directions, so find a size whose own sketch has enough.
        while (found := len(_sketch_for_size(kernel, given, rank).log_values)) < rank:
            rank = found
        raise RankError(size_or_zero, rank)
    limit = _MAX_FACTOR_ENTRIES_NEAR_RANK if size_or_zero > 0.75 * rank else _MAX_FACTOR_ENTRIES
    if sketch.is_whole and (rank * kernel.n_items <= limit or size_or_zero > LARGEST_SIZE):
        return partial(_draw_from_factor, SpectralDPP(sketch.spectrum(kernel)))
    return Trials(kernel, given, sketch, size).draw


def _draw_from_factor(dpp: SpectralDPP, request: Request, first: int, *_: object) -> Batch:
    items, offsets = dpp.draw(*request._replace(n_samples=first + request.n_samples, method="auto"))
    return Batch(items[offsets[first] :], offsets[first:] - offsets[first])


def _sketch_for_size(kernel: ImplicitKernel, given: Landmarks, size: int) -> Sketch:
    def require_low_rank(sketch: Sketch) -> int:
        if not sketch.is_whole:
            raise too_large(f"size={size}")
        return 0

    if size <= LARGEST_SIZE:
        return make_sketch(kernel, given, costs.landmarks_for(size))
    if size > _MAX_PROBED_RANK:
        raise too_large(f"size={size}")
    sketch = make_sketch(kernel, given, _MAX_PROBED_RANK, require_low_rank)
    require_low_rank(sketch)
    return sketch


def sketch_for_mean(kernel: ImplicitKernel, given: Landmarks, limit: float) -> Sketch | None:
    """A sketch that is large enough for the random size, or None if its mean is above `limit`."""

    def wanted(sketch: Sketch) -> int:
        n_landmarks, most = len(sketch.log_values), sketch.mean_size()
        least = sketch._replace(log_tail=-math.inf).mean_size()
        if least > limit or (most > limit and n_landmarks >= 4 * limit):
            raise SizeTooLargeError
        is_enough = n_landmarks >= costs.landmarks_for(most) * 3 / 4
        return n_landmarks if is_enough else min(costs.landmarks_for(most), 2 * n_landmarks)

    try:
        return make_sketch(kernel, given, costs.landmarks_for(8), wanted)
    except SizeTooLargeError:
        return None


def log_scale_for(sketch: Sketch, mean_size: float) -> float:
    """The log of the factor on L at which the sketch's estimate of the mean size is `mean_size`."""
    logs = np.append(sketch.log_values, [] if sketch.is_whole else sketch.log_tail)
    ends = math.log(mean_size / len(logs)) - logs.max(), math.log(100 * mean_size) - logs.min()
    return solve_increasing(lambda log_scale: sketch.mean_size(log_scale) - mean_size, *ends)


def log_scale_from_sketch(kernel: ImplicitKernel, mean_size: float) -> float:
    """As `log_scale_for`, from a sketch with twice the usual landmarks, which is more accurate."""
    if mean_size > LARGEST_SIZE:
        raise too_large(f"expected_size={mean_size}")
    sketch = make_sketch(kernel, Landmarks.none(kernel), 2 * costs.landmarks_for(mean_size) + 32)
    if sketch.is_whole and mean_size >= len(sketch.log_values):
        raise mean_size_error(mean_size, len(sketch.log_values))
    return log_scale_for(sketch, mean_size)
