"""Refusal of work that cannot fit in memory, before any of it is done."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**27
# The kernel, its scaled copy, its eigenvectors and LAPACK's workspace.
_DENSE_COPIES = 5


class TooLargeError(MemoryError, ValueError):
    """The request needs more memory than this process can have."""


def _memory() -> float:
    """The bytes of the machine, the container or the address-space limit, whichever is least."""
    if sys.platform == "win32":
        return float("inf")  # Windows does not overcommit, so the allocation itself fails at once.
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise unless `n_bytes` can fit."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (memory := _memory()):
        raise TooLargeError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and there are "
            f"{memory / 1e9:,.1f} GB. {remedy}"
        )


def require_dense_kernel(n_items: int, itemsize: int = 8) -> None:
    """Raise unless a dense kernel on this many items can be decomposed."""
    require_memory(
        _DENSE_COPIES * itemsize * n_items**2,
        f"A dense kernel of {n_items:,} x {n_items:,}",
        "Sample with kernel='linear' from fewer features (sklearn.kernel_approximation.Nystroem, "
        "or TruncatedSVD for sparse input), or use dppfast.select, which forms no kernel.",
    )
