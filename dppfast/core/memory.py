"""Refusal of work that cannot fit in memory, before any of it is done."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_ALWAYS_FITS = 2**27
_ASSUMED_MEMORY = 2**34
# The kernel, its scaled copy, its eigenvectors and LAPACK's workspace.
_DENSE_COPIES = 5


class TooLargeError(MemoryError, ValueError):
    """The request needs more memory than this process can have."""


def _memory() -> float:
    """The least of the physical memory, any cgroup limit and the address-space limit, in bytes."""
    if not hasattr(os, "sysconf"):
        return _windows_memory()
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _cgroup_limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def _windows_memory() -> float:
    # MEMORYSTATUSEX is eight 64-bit words. The first starts with the structure's size in bytes, and
    # the second is the physical memory.
    status = (ctypes.c_uint64 * 8)(64)
    is_filled = vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
    return float(status[1] if is_filled else _ASSUMED_MEMORY)


def _cgroup_limit_files() -> Iterator[Path]:
    """The files in which a container, Slurm or systemd may limit this process's memory."""
    groups = {"": "/", "memory": "/"}  # version 2 names no controller
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), group))
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = PurePosixPath(groups[controller].lstrip("/"))
        yield from (_CGROUPS / controller / folder / name for folder in (own, *own.parents))


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError`, naming `what` and `remedy`, if `n_bytes` exceeds the memory."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (memory := _memory()):
        raise TooLargeError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and there are "
            f"{memory / 1e9:,.1f} GB. {remedy}"
        )


def dense_kernel_fraction(n_items: int) -> float:
    """The fraction of the memory that decomposing a dense real kernel on this many items needs."""
    n_bytes = _DENSE_COPIES * 8 * n_items**2
    return n_bytes / _memory() if n_bytes > _ALWAYS_FITS else 0.0


def require_dense_kernel(n_items: int, itemsize: int = 8) -> None:
    """Raise unless there is enough memory to decompose a dense kernel on this many items."""
    require_memory(
        _DENSE_COPIES * itemsize * n_items**2,
        f"A dense kernel of {n_items:,} x {n_items:,}",
        "Sample with kernel='linear' from fewer features (sklearn.kernel_approximation.Nystroem, "
        "or TruncatedSVD for sparse input). Draws from L under method='auto', and dppfast.select, "
        "need no dense kernel.",
    )
