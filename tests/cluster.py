"""A real Dask cluster for tests: two worker processes on loopback, with no dashboard.

Starting one takes seconds, so a process starts it once. Import the `client` fixture to use it.
"""

import atexit
from functools import cache

import pytest


@cache
def _shared_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # With no dashboard the scheduler still serves health checks, by default on port 8787.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    atexit.register(cluster.close)
    return cluster


@pytest.fixture
def client():
    """Dask's default client for one test, with both workers up."""
    with _shared_cluster().get_client() as client:
        client.wait_for_workers(2, timeout=120)
        yield client
