"""Values that are computed once, however many threads ask for them."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import TYPE_CHECKING, Any

# Locks are kept here and not on the objects, so that the objects can be pickled and copied.
_LOCKS: dict[tuple[int, int, str], Lock] = {}


@contextmanager
def exclusively(owner: object, task: str) -> Iterator[None]:
    """Let one thread at a time do this task for this object. A forked process has its own locks."""
    key = os.getpid(), id(owner), task
    with _LOCKS.setdefault(key, Lock()):
        try:
            yield
        finally:
            _LOCKS.pop(key, None)


if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Like the standard one, but with a lock for each object.

        Python 3.11 has one lock for all objects, so a long computation stops unrelated threads and
        hangs a forked child. Later versions have no lock, so threads repeat the computation.
        """

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            with exclusively(instance, self.attrname):
                if self.attrname not in vars(instance):
                    vars(instance)[self.attrname] = self.func(instance)
            return vars(instance)[self.attrname]


__all__ = ["cached_property", "exclusively"]
