"""Applying a model to many items on a Dask cluster. This module needs the ``dask`` extra."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

import joblib
from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
from distributed.comm import CommClosedError

Result = TypeVar("Result")

_TASKS_IN_FLIGHT = 8  # for each worker thread


class _ModelHolder(WorkerPlugin):
    """A Dask plugin that holds the model, so that each worker receives it once, even a new one."""

    def __init__(self, model: object) -> None:
        self.model = model


@contextmanager
def connect(address: str) -> Iterator[None]:
    """Connect to the Dask scheduler at `address`, and make it joblib's backend in this context."""
    import dask

    # Dask's default timeout of 30 s is shortened, so that a mistyped address fails sooner.
    timeout = dask.config.get("distributed.comm.timeouts.connect")
    disabled = logging.root.manager.disable
    logging.disable(logging.ERROR)  # Dask logs a traceback for each failure that it also raises
    try:
        try:
            client = Client(address, timeout="10s" if timeout == "30s" else timeout)
        except (OSError, ValueError):
            raise ConnectionError(
                f"no Dask scheduler answers at {address}; give the address that "
                "`dask scheduler` printed, such as tcp://127.0.0.1:8786"
            ) from None
        with client, joblib.parallel_config(backend="dask"):
            yield
    finally:
        logging.disable(disabled)


def inside_task() -> bool:
    """Whether the caller is itself running on a Dask worker."""
    try:
        get_worker()
    except ValueError:
        return False
    return True


def map_on_cluster(
    backend: Any, function: Callable[..., Result], model: object, chunks: Iterator[list[Any]]
) -> Iterator[Result]:
    """Yield ``function(model, item)`` for every item in order, with one Dask task for each chunk.

    `backend` is joblib's Dask backend. The model is sent to each worker once.
    """
    client, name = backend.client, f"dppfast-model-{uuid4().hex}"
    pending: deque[Future[list[Result]]] = deque()
    try:
        in_flight = _TASKS_IN_FLIGHT * backend.effective_n_jobs(-1)
    except TimeoutError:
        raise ConnectionError(
            "the Dask cluster has no workers; start some with `dask worker ADDRESS`"
        ) from None
    client.register_plugin(_ModelHolder(model), name=name)
    try:
        while True:
            if client.status != "running":
                raise ConnectionError("the connection to the Dask scheduler was lost")
            for chunk in islice(chunks, in_flight - len(pending)):
                # Dask would search the items for keys and nested tasks if they were arguments.
                task = partial(_apply, function, name, chunk)
                pending.append(client.submit(task, key=f"dppfast-{uuid4().hex}"))
            if not pending:
                return
            yield from pending.popleft().result()
    except (CancelledError, CommClosedError, KilledWorker) as error:
        raise ConnectionError(
            f"the Dask cluster stopped before the work was done: {error}"
        ) from error
    finally:
        pending.clear()
        if client.status == "running":
            with suppress(OSError):
                client.unregister_worker_plugin(name)


def _apply(function: Callable[..., Result], plugin_name: str, items: list[Any]) -> list[Result]:
    """On a worker, call ``function(model, item)`` for each item, with the named plugin's model."""
    holder = get_worker().plugins[plugin_name]
    assert isinstance(holder, _ModelHolder)
    return [function(holder.model, item) for item in items]
