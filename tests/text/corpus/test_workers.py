import os
import signal
import time
from itertools import count, islice
from pathlib import Path

import joblib
import pytest

from dppfast.text.corpus.workers import map_with_model
from tests.cluster import client  # noqa: F401


class Model:
    """Writes down each process that it arrives in."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        self.__dict__.update(state)
        with self.log.open("a") as log:
            print(os.getpid(), file=log)

    def arrivals(self):
        return [int(pid) for pid in self.log.read_text().split() if int(pid) != os.getpid()]


def check_order_and_one_copy_for_each_worker(folder, n_jobs):
    model = Model(folder / "log")

    def work(_, item):
        time.sleep(0.001)
        return item, os.getpid()

    items, processes = zip(*map_with_model(work, model, range(700), n_jobs), strict=True)
    assert items == tuple(range(700))
    assert os.getpid() not in processes
    assert set(processes) <= set(model.arrivals())
    assert len(model.arrivals()) == len(set(model.arrivals()))


def test_local_processes(tmp_path):
    check_order_and_one_copy_for_each_worker(tmp_path, 2)


@pytest.mark.usefixtures("client")
def test_cluster(tmp_path):
    with joblib.parallel_config(backend="dask"):
        check_order_and_one_copy_for_each_worker(tmp_path, None)


@pytest.mark.parametrize("backend", ["sequential", "threading", "dask"])
def test_an_endless_stream_is_read_only_a_little_ahead(request, backend):
    if backend == "dask":
        request.getfixturevalue("client")
    stream = count()
    with joblib.parallel_config(backend=backend):
        results = map_with_model(pow, 2, stream, 2)
        assert list(islice(results, 4)) == [1, 2, 4, 8]
        results.close()
    assert next(stream) < 600


def test_a_killed_worker_loses_and_repeats_nothing(request, tmp_path):
    cluster_client = request.getfixturevalue("client")
    model = Model(tmp_path / "log")

    def work(model, item):
        marker = Path(f"{model.log}.killed")
        if item == 100 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return item

    with joblib.parallel_config(backend="dask"):
        assert list(map_with_model(work, model, range(300))) == list(range(300))
    assert (tmp_path / "log.killed").exists()
    cluster_client.wait_for_workers(2, timeout=120)
    plugins = cluster_client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "dppfast" not in str(plugins)
