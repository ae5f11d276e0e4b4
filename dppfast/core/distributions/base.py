"""The interface that every kind of DPP has, and the errors that they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dppfast._pickles import Migrating
from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.batch import Batch
from dppfast.core.memory import require_memory
from dppfast.core.planner import Plan, Request

# The memory of a batch. Its items and offsets exist twice, in chunks and joined. If the size is
# random, each sample is also an array object.
_BYTES_PER_ITEM, _BYTES_PER_SAMPLE, _BYTES_PER_ARRAY = 16, 24, 160


class RankError(ValueError):
    """The size is above the kernel's rank."""

    def __init__(self, size: float, rank: int) -> None:
        super().__init__(size, rank)
        self.size, self.rank = size, rank

    def __str__(self) -> str:
        return (
            f"size={self.size} is above the kernel's rank, {self.rank}, so every subset of that "
            "size has probability zero. Lower the size, or set ridge (say ridge=1e-3), which adds "
            "to the diagonal of L. The rank of a linear or cosine kernel is at most the number of "
            "features, and kernel='rbf' has no such limit."
        )


class SizeTooLargeError(ValueError):
    """An intermediate sample for this size would take too long. Front ends add their remedies."""


class ImpossibleConditionError(ValueError):
    """The event conditioned on has probability zero."""


def listed(items: Indices) -> str:
    """Indices for a message, shortened if there are many."""
    return (
        str(items.tolist())
        if len(items) <= 8
        else f"{items[:4].tolist()} and {len(items) - 4} more"
    )


class Distribution(Migrating, ABC):
    """A DPP on `n_items` items. A `size` of None is random, and an integer gives the k-DPP.

    Attributes
    ----------
    n_items : int
        The size of the ground set.
    exclude : ndarray of int
        The items that `condition` has excluded.
    groups : sequence of Group
        The classes of a DPP that has a size for each class. Other DPPs have none.
    """

    n_items: int
    exclude: Indices = np.empty(0, np.int64)
    groups: Sequence[Any] = ()

    @property
    def is_spectrum_expensive(self) -> bool:
        """Whether reading `rank`, `eigenvalues` or `mean_size` may start a decomposition."""
        return True

    @property
    @abstractmethod
    def rank(self) -> int:
        """The largest size that can occur."""

    @property
    def rank_bound(self) -> int:
        """The rank, or an upper bound on it where the rank would take long to find."""
        return self.rank

    @property
    @abstractmethod
    def eigenvalues(self) -> Floats:
        """The kernel's non-zero eigenvalues, descending."""

    @property
    @abstractmethod
    def mean_size(self) -> float:
        """The mean of the random size."""

    @abstractmethod
    def with_mean_size(self, mean_size: float) -> "Distribution":
        """The DPP with L rescaled so that its random size, before any condition, has this mean."""

    @abstractmethod
    def condition(self, include: Indices, exclude: Indices) -> "Distribution":
        """The DPP given that a sample has all of `include` and none of `exclude`."""

    @abstractmethod
    def explain(self, request: Request) -> Plan:
        """The algorithm that `draw` would use for this request, and why."""

    @abstractmethod
    def greedy(self, size: int, window: int | None, quality: Array | None) -> Indices:
        """Greedy MAP. `quality` is the one in L, and orders the picks past the rank."""

    def check_size(self, size: int | None) -> None:
        """Raise unless subsets of this size can occur."""
        if size is not None and size > self.n_items:
            raise ValueError(f"size={size} is more than the {self.n_items} items. Lower the size.")
        if size is not None and size > self.rank_bound:
            raise RankError(size, self.rank)

    def draw(
        self,
        n_samples: int,
        size: int | None,
        seed: int,
        method: str = "auto",
        n_jobs: int | None = None,
        is_seeded: bool = False,
    ) -> Batch:
        """Draw exact, independent samples.

        Parameters
        ----------
        n_samples : int
            The number of samples.
        size : int or None
            Their size, or None if it is random.
        seed : int
            The seed of the batch.
        method : {"auto", "ffs", "rejection", "intermediate"}, default="auto"
            The algorithm. See `planner`.
        n_jobs : int, optional
            The number of threads, which does not affect the result.
        is_seeded : bool, default=False
            Whether the result must be independent of earlier calls.

        Returns
        -------
        Batch
            The subsets, each in ascending order.
        """
        self.check_size(size)
        if n_samples > 1:
            extra = _BYTES_PER_ARRAY if size is None else 0
            mean = self.mean_size if size is None and not self.is_spectrum_expensive else size or 0
            n_bytes = n_samples * (_BYTES_PER_SAMPLE + extra + _BYTES_PER_ITEM * mean)
            require_memory(n_bytes, f"A batch of {n_samples:,} samples", "Draw smaller batches.")
        return self._draw(Request(n_samples, size, seed, method, n_jobs, is_seeded))

    def inclusion_probabilities(self, size: int | None) -> Floats:
        """Each item's probability of being in a sample."""
        self.check_size(size)
        return np.clip(self._inclusion_probabilities(size), 0.0, 1.0)

    def log_prob(self, subsets: Sequence[Indices], size: int | None) -> Floats:
        """The log probability of each subset, whose items are distinct."""
        self.check_size(size)
        return self._log_prob(subsets, size).clip(max=0.0)

    @abstractmethod
    def _draw(self, request: Request) -> Batch: ...

    @abstractmethod
    def _inclusion_probabilities(self, size: int | None) -> Floats: ...

    @abstractmethod
    def _log_prob(self, subsets: Sequence[Indices], size: int | None) -> Floats: ...


def map_by_size(
    function: Callable[[Indices], Floats],
    subsets: Sequence[Indices],
    size: int | None,
    rank: int,
    n_columns: int,
) -> Floats:
    """Compute a log weight for each subset, on stacks of subsets of equal length.

    Parameters
    ----------
    function : callable
        Maps an array of shape (n_subsets, length) to its rows' log weights.
    subsets : sequence of ndarray of int
        The subsets.
    size : int or None
        Subsets of another length get minus infinity.
    rank : int
        If `size` is None, subsets that are longer than this get minus infinity.
    n_columns : int
        How many numbers `function` reads for each item, which limits the height of a stack.
    """
    lengths = np.array([len(subset) for subset in subsets], dtype=np.int64)
    result = np.full(len(subsets), -np.inf)
    for length in np.unique(lengths[lengths <= rank if size is None else lengths == size]):
        members = np.flatnonzero(lengths == length)
        per_stack = 2**22 // (max(length, 1) * max(n_columns, 1)) + 1
        for stack in np.split(members, range(per_stack, len(members), per_stack)):
            result[stack] = function(np.array([subsets[member] for member in stack], np.int64))
    return result
