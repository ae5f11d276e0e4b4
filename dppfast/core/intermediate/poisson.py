"""Exact sampling from a kernel that is never formed, through an intermediate sample.

DPP-VFX (Dereziński, Calandriello and Valko 2019) and α-DPP (Calandriello, Dereziński and Valko
2020) are one rejection sampler. Let A be any semidefinite stand-in for the covariance of the
features (see `bless`), l the leverage scores under it, and r any positive rate.

1. Give each item a Poisson count c of mean r·exp(1/r)·l.
2. Let M be L on the items with c > 0, its rows and columns scaled by √(c / (r·l)).
3. Accept with probability det(I + M) / det(I + A) · exp(tr A(I + A)⁻¹ - Σc / r), which is at most
   one because log det is concave.
4. Draw from the DPP with kernel M.

The result is exact whatever A and r are; they decide only how often step 3 accepts. VFX takes for
A the projection of the covariance on a dictionary, which needs a pass over all items. α-DPP takes
the weighted dictionary itself, and scores an item only once it is proposed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.intermediate import bless
from dppfast.core.memory import require_memory
from dppfast.core.rng import Random
from dppfast.core.sequential.thinning import sample_by_thinning

_PATIENCE = 50
_SQUARE_ARRAYS = 4


@dataclass(frozen=True)
class Tuning:
    """Settings that change the cost of a draw, never its law."""

    lazy: bool  # α-DPP rather than VFX
    oversampling: float = 4.0
    bless_oversampling: float = 4.0
    bless_steps: int | None = None


class IntermediateSampler:
    """Draws from the DPP with kernel L, or with L scaled to about `mean_size` items."""

    def __init__(
        self, kernel: bless.ImplicitKernel, mean_size: float | None, tuning: Tuning, rng: Random
    ) -> None:
        self.kernel, self.mean_size, self.tuning = kernel, mean_size, tuning
        settings = tuning.bless_oversampling, rng, tuning.bless_steps
        if mean_size is not None:
            _, sketch, least = bless.descend_to_size(kernel, mean_size, *settings)
            self._ridge = sketch.ridge_for(mean_size, least)
        elif kernel.least_ridge < 1.0:
            self._ridge = 1.0
            sketch = bless.descend_to_ridge(kernel, 1.0, *settings)[1]
        else:
            raise ValueError(
                f"The kernel's trace, {kernel.trace:.3g}, is too large for intermediate sampling "
                "to stay exact. Scale the kernel down, or use the default mode."
            )
        size = sketch.mean_size(self._ridge)
        require_memory(
            _SQUARE_ARRAYS * 8 * min(size**2 / 2, len(kernel.diagonal)) ** 2,
            f"An intermediate sample for about {size:,.0f} items",
            "Ask for fewer items, or give the kernel as a factor and use the default mode.",
        )
        # A weighted dictionary is accepted at a steady rate only if it grows as the size squared.
        self._oversampling = tuning.oversampling * (2 + size / 8 if tuning.lazy else 1)
        self._refine(sketch, rng)

    def draw(
        self,
        rng: Random,
        max_trials: int,
        rate_for: Callable[[float], float] | None,
        on_trial: Callable[[], object],
    ) -> tuple[Indices, int]:
        """One ascending sample, and the number of rejections before it.

        `rate_for` gives r from the mean size s. A trial takes about r·s items, and is accepted
        less often by a factor of exp(-s / 2r).
        """
        for trial in range(max_trials):
            on_trial()
            if trial and trial % _PATIENCE == 0 and len(self._sketch.points) < len(self._bounds):
                self._oversampling *= 2
                self._refine(self._sketch, rng)
            size = max(self._sketch.mean_size(self._ridge), 1.0)
            rate = 2.0 + size / 3 if rate_for is None else rate_for(size)
            if not 0 < rate < np.inf:
                raise ValueError(f"The tuning function must give a positive number; got {rate}.")
            sample = self._try(rate, rng)
            if sample is not None:
                return sample, trial
        raise ValueError(
            f"All {max_trials} intermediate samples were rejected. Raise max_iter or the "
            "oversampling."
        )

    def _refine(self, sketch: bless.Sketch, rng: Random) -> None:
        kernel = self.kernel
        sketch = bless.resample(kernel, sketch, self._ridge, self._oversampling, rng)[1]
        self._sketch = sketch if self.tuning.lazy else sketch.with_all_items(kernel)
        if self.mean_size is not None:
            self._ridge = self._sketch.ridge_for(self.mean_size, self._ridge / 2)
        # Each entry bounds the item's score, and is that score once `_scored` says so.
        self._bounds: Floats = kernel.diagonal / self._ridge
        self._scored = np.zeros(len(self._bounds), np.bool_)
        self._score(np.flatnonzero(self._bounds > (1.0 if self.tuning.lazy else 0.0)))

    def _score(self, items: Indices) -> None:
        self._bounds[items] = self._sketch.scores(self.kernel, items, self._ridge)
        self._scored[items] = True
        self._cumulative = np.cumsum(self._bounds)

    def _propose(self, intensity: float, rng: Random) -> tuple[Indices, Indices]:
        """Items and their counts, Poisson by the bounds and then thinned down to the scores."""
        total = self._cumulative[-1]
        spots = total * rng.random(rng.poisson(intensity * total))
        items = np.searchsorted(self._cumulative[:-1], spots, side="right")
        thresholds = rng.random(len(items)) * self._bounds[items]
        if not self._scored[items].all():
            self._score(np.unique(items[~self._scored[items]]))
        return np.unique(items[thresholds < self._bounds[items]], return_counts=True)

    def _try(self, rate: float, rng: Random) -> Indices | None:
        items, counts = self._propose(rate * np.exp(1 / rate), rng)
        weights = np.sqrt(counts / (rate * self._bounds[items] * self._ridge))
        shifted: Array = self.kernel.block(self.kernel.points[items]) * np.outer(weights, weights)
        identity = np.eye(len(items))
        shifted += identity
        try:
            factor = cho_factor(shifted, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            raise _not_a_kernel() from None
        values = self._sketch.values / self._ridge
        log_chance = (
            2 * np.log(factor[0].diagonal().real).sum()
            + np.sum(values / (1 + values) - np.log1p(values))
            - counts.sum() / rate
        )
        if log_chance > 1e-2:
            raise _not_a_kernel()
        if np.log1p(-rng.random()) > log_chance:
            return None
        marginal = identity - cho_solve(factor, identity, check_finite=False)
        return items[sample_by_thinning(marginal, rng.random(len(items)))[0]]


def _not_a_kernel() -> ValueError:
    return ValueError(
        "The kernel function is not symmetric and positive semidefinite on these data, or its "
        "entries depend on which other rows it is given."
    )
