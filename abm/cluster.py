"""A Dask cluster as a place to run batches."""

import contextlib
from collections.abc import Callable
from typing import Any

from abm.networks.network import Network
from ode.checks import InputError, shown

PATIENCE = 60  # seconds to wait for a cluster's first worker
RETRIES = 3


class Cluster:
    def __init__(self, cluster: Any) -> None:
        """`cluster` is a scheduler's address, or a client, which is left open."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'a cluster needs Dask: in the project\'s folder, pip install ".[cluster]"'
            ) from None
        self._owned = isinstance(cluster, str)
        if not self._owned and not isinstance(cluster, Client):
            raise InputError(f"cluster must be a scheduler's address or a Dask client, not {shown(cluster)}")
        try:
            self._client = Client(cluster, timeout=10, set_as_default=False) if self._owned else cluster
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {cluster}: {error}") from None
        self._sent: tuple[Network, Any] | None = None

    def threads(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                "the Dask scheduler has no workers; start one with `dask worker ADDRESS`"
            ) from None
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, function: Callable[..., Any], job: Any, network: Network | None, *args: Any) -> Any:
        if network is not None and (
            not self._sent or self._sent[0] is not network or self._sent[1].status != "finished"
        ):
            self.threads()
            self._sent = network, self._client.scatter([network], broadcast=True, hash=False)[0]
        held = self._sent[1] if self._sent and network is not None else None
        return self._client.submit(function, job, held, *args, pure=False)

    def lost(self, future: Any, attempts: int) -> bool:
        """Whether to send a batch again. Dask reruns a dead worker's, unless the graph died with it."""
        if not future.cancelled():
            return False
        if attempts >= RETRIES or self._client.status != "running":
            raise ConnectionError("the Dask cluster keeps losing its work, or its scheduler has gone")
        return True

    def close(self) -> None:
        self._sent = None
        if self._owned:
            with contextlib.suppress(OSError):
                self._client.close(timeout=1)
