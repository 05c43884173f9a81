"""A Dask cluster as a place to run batches."""

import contextlib
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from abm.networks.network import Network
from ode.checks import InputError, shown

try:
    import distributed
except ImportError:
    raise InputError('a cluster needs Dask: in the project\'s folder, run pip install ".[cluster]"') from None

PATIENCE = 60  # seconds to wait for a cluster's first worker


class _Graph(distributed.WorkerPlugin):
    """The scheduler hands a plugin once to each worker, present or future, and it stays there.

    Scattered data would be dropped from idle workers and sent again, or lost with the last of them.
    """

    def __init__(self, network: Network) -> None:
        self.network = network


def _with_graph(function: Callable[..., Any], job: Any, name: str | None, *args: Any) -> Any:
    plugins: Any = distributed.get_worker().plugins
    return function(job, plugins[name].network if name else None, *args)


class Cluster:
    def __init__(self, cluster: Any) -> None:
        """`cluster` is a scheduler's address, or a client, which is left open."""
        self._owned = isinstance(cluster, str)
        if not self._owned and not isinstance(cluster, distributed.Client):
            raise InputError(f"cluster must be a scheduler's address or a Dask client, not {shown(cluster)}")
        try:
            self._client = (
                distributed.Client(cluster, timeout=10, set_as_default=False) if self._owned else cluster
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {cluster}: {error}") from None
        self._network: Network | None = None
        self._name: str | None = None

    def threads(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                "the Dask scheduler has no workers; start one with `dask worker ADDRESS`"
            ) from None
        return max(1, sum(self._client.nthreads().values()))

    def _hold(self, network: Network | None) -> None:
        if network is not self._network:
            if self._name:
                self._client.unregister_worker_plugin(self._name)
            self._network, self._name = network, f"groundswell-{uuid.uuid4().hex}" if network else None
            if network:
                self._client.register_plugin(_Graph(network), name=self._name)

    def submit(self, function: Callable[..., Any], job: Any, network: Network | None, *args: Any) -> Any:
        self._hold(network)
        return self._client.submit(_with_graph, function, job, self._name, *args, pure=False)

    def result(self, future: Any) -> Any:
        """Dask itself reruns the batches of a worker that dies."""
        try:
            return future.result()
        except (CancelledError, distributed.KilledWorker):
            raise ConnectionError("the Dask scheduler has gone, or its workers keep dying") from None

    def close(self) -> None:
        """A busy or dying cluster must not hold up Ctrl-C, so neither step waits long."""
        with contextlib.suppress(OSError):
            if self._name and self._client.status == "running":
                self._client.sync(
                    self._client.scheduler.unregister_worker_plugin, name=self._name, callback_timeout=0.7
                )
        with contextlib.suppress(OSError):
            if self._owned:
                self._client.close(timeout=0.7)
