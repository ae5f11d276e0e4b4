"""Applying one model to a stream of items, on local cores or on a Dask cluster."""

import gc
import pickle
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import current_thread, main_thread
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend

from dppfast._warnings import DPPWarning, warn

Model = TypeVar("Model")
Item = TypeVar("Item")
Result = TypeVar("Result")

_ITEMS_PER_TASK = 8
_TASKS_PER_ROUND = 32  # for each worker


def map_with_model(
    function: Callable[[Model, Item], Result],
    model: Model,
    items: Iterable[Item],
    n_jobs: int | None = None,
) -> Iterator[Result]:
    """Yield ``function(model, item)`` for each item in order, in parallel on joblib's backend.

    Each worker receives the model once. Only a bounded number of items is read in advance.
    """
    backend, _ = get_active_backend()
    if type(backend).__name__ == "DaskDistributedBackend":
        from dppfast.text.corpus import cluster

        # A task that waits for other tasks, as in a grid search, could deadlock the cluster.
        if not cluster.inside_task():
            return cluster.map_on_cluster(backend, function, model, _chunks(items, _ITEMS_PER_TASK))
    elif joblib.effective_n_jobs(n_jobs) > 1:
        if type(backend).__name__ in ("LokyBackend", "MultiprocessingBackend"):
            return _map_on_processes(function, model, items, n_jobs)
        return _map_in_rounds(partial(function, model), items, n_jobs)
    return (function(model, item) for item in items)


def start_workers(n_jobs: int | None, module: str) -> None:
    """Start joblib's worker processes in advance, and have each of them import `module`.

    They ignore Ctrl-C, which would print a traceback during the import. joblib ends them instead.
    """
    n_workers = joblib.effective_n_jobs(n_jobs)
    if n_workers == 1 or current_thread() is not main_thread():
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # which new processes inherit
    try:
        imports = [joblib.delayed(_load)(module)] * n_workers
        started = joblib.Parallel(n_jobs, batch_size=1, return_as="generator")(imports)
    finally:
        signal.signal(signal.SIGINT, handler)
    list(started)


def _load(module: str) -> None:
    """Import a module with the garbage collector paused, which is faster."""
    # Imports create many long-lived objects, which the garbage collector would scan repeatedly.
    gc.disable()
    try:
        import_module(module)
        gc.freeze()
    finally:
        gc.enable()


def _map_on_processes(
    function: Callable[[Model, Item], Result],
    model: Model,
    items: Iterable[Item],
    n_jobs: int | None,
) -> Iterator[Result]:
    """`map_with_model` on local processes. The workers' warnings are repeated in this process."""
    # joblib would pickle the model into every task. Instead, each process reads it from a file.
    with TemporaryDirectory(prefix="dppfast-") as folder:
        path = Path(folder, "model")
        with path.open("wb") as file:
            pickle.dump(joblib.wrap_non_picklable_objects(model, keep_wrapper=False), file)
        for result, caught in _map_in_rounds(partial(_apply_stored, function, path), items, n_jobs):
            for message in caught:
                warn(message)
            yield result


def _map_in_rounds(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(item)`` for each item in order, giving joblib one batch at a time."""
    # Given the whole stream, joblib would run ahead of a slow consumer and pile results up.
    round_size = _ITEMS_PER_TASK * _TASKS_PER_ROUND * joblib.effective_n_jobs(n_jobs)
    with joblib.Parallel(n_jobs, batch_size=_ITEMS_PER_TASK) as parallel:
        for chunk in _chunks(items, round_size):
            yield from parallel(map(joblib.delayed(function), chunk))


def _apply_stored(
    function: Callable[[Any, Item], Result], path: Path, item: Item
) -> tuple[Result, list[str]]:
    """Return ``function(model, item)`` and its warnings, for the model pickled at `path`."""
    with warnings.catch_warnings(record=True, action="always", category=DPPWarning) as caught:
        return function(_stored_model(path), item), [str(w.message) for w in caught]


@lru_cache(maxsize=1)
def _stored_model(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


def _chunks(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    stream = iter(items)
    while chunk := list(islice(stream, size)):
        yield chunk
