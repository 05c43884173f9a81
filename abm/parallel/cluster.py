"""A Dask cluster as a place to run batches."""

import contextlib
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from abm.networks.network import Network
from abm.parallel.versions import VERSIONS, differences
from ode._support.checks import InputError, shown

try:
    import cloudpickle
    import distributed
except ImportError:
    raise InputError('a cluster needs Dask: in the project\'s folder, run pip install ".[cluster]"') from None

PATIENCE = 60  # seconds to wait while a cluster has no worker


def _remote_definitions() -> tuple[Callable[..., Any], Callable[..., Any], type]:
    """What runs on a worker before its Groundswell is known to be ours.

    Local definitions are pickled whole, so they arrive where Groundswell is older or missing. For the
    same reason our own objects travel as bytes.
    """

    def software() -> dict[str, str]:
        from importlib import metadata

        try:
            from abm.parallel.versions import VERSIONS

            return VERSIONS
        except Exception:  # an import can fail in any way
            try:
                return {"groundswell": f"{metadata.version('groundswell')} (older or broken source)"}
            except metadata.PackageNotFoundError:
                return {"groundswell": "(not installed)"}

    def perform(expected: dict[str, str], call: bytes, graph: str | None) -> tuple[str, dict[str, str], Any]:
        worker: Any = distributed.get_worker()
        if software() != expected:
            return worker.address, software(), None
        function, job, args = pickle.loads(call)
        network = worker.plugins[graph].unpacked() if graph else None
        return worker.address, expected, function(job, network, *args)

    class Graph(distributed.WorkerPlugin):
        """The scheduler hands a plugin once to each worker, present or future, and it stays there.

        Scattered data would be dropped from idle workers and sent again, or lost with the last of them.
        """

        def __init__(self, network: bytes) -> None:
            self.network = network

        def setup(self, worker: Any) -> None:
            self.lock = threading.Lock()

        def unpacked(self) -> Any:
            with self.lock:
                if isinstance(self.network, bytes):
                    self.network = pickle.loads(self.network)
                return self.network

    return software, perform, Graph


_software, _perform, _Graph = _remote_definitions()


def _check_software(address: str, theirs: dict[str, str]) -> None:
    if theirs != VERSIONS:
        raise InputError(
            f"the Dask worker at {address} has {differences(theirs, VERSIONS) or 'other packages'}, so it "
            "could give other tables; install the same versions there and restart it, or stop it"
        )


def _connect(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    except TypeError:
        if not address.lower().startswith(("tls:", "wss:")):
            raise
        raise InputError(
            f"{address} needs Dask's settings for TLS: a `ca-file`, and the client's `cert` and `key`, under"
            " distributed.comm.tls in its configuration. In Python, a client with `security` may be passed"
        ) from None


class Cluster:
    def __init__(self, cluster: Any) -> None:
        """`cluster` is a scheduler's address, or a client, which is left open."""
        self._owned = isinstance(cluster, str)
        if not self._owned and not isinstance(cluster, distributed.Client):
            raise InputError(f"cluster must be a scheduler's address or a Dask client, not {shown(cluster)}")
        self._client = _connect(cluster) if self._owned else cluster
        self._network: Network | None = None
        self._plugin_name: str | None = None
        self._last_check = time.monotonic()
        self._empty_since: float | None = None
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        """Check the workers that are here. Those that join later are checked with each batch."""
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                "the Dask scheduler has no workers; start one with `dask worker ADDRESS`"
            ) from None
        for address, theirs in self._client.run(_software, on_error="ignore").items():
            _check_software(address, theirs)

    def _threads_now(self) -> int:
        if self._client.status == "running":
            with contextlib.suppress(OSError, CancelledError):
                return sum(self._client.nthreads().values())
        raise ConnectionError("the Dask scheduler has gone")

    def threads(self) -> int:
        return max(1, self._threads_now())

    def check_alive(self) -> None:
        """Call this while waiting, since Dask itself would wait for ever for a new worker."""
        now = time.monotonic()
        if now - self._last_check < 1:
            return
        self._last_check = now
        if self._threads_now():
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
        elif now - self._empty_since > PATIENCE:
            raise ConnectionError(f"every Dask worker has gone, and none has joined in {PATIENCE:g} seconds")

    def _share(self, network: Network | None) -> None:
        """Give the workers this network in place of the last."""
        if network is self._network:
            return
        if self._plugin_name:
            self._client.unregister_worker_plugin(self._plugin_name)
        self._network = network
        self._plugin_name = None
        if network:
            self._plugin_name = f"groundswell-{uuid.uuid4().hex}"
            self._client.register_plugin(_Graph(cloudpickle.dumps(network)), name=self._plugin_name)

    def submit(self, function: Callable[..., Any], job: Any, network: Network | None, *args: Any) -> Any:
        self._share(network)
        call = cloudpickle.dumps((function, job, args))
        return self._client.submit(_perform, VERSIONS, call, self._plugin_name, pure=False)

    def result(self, future: Any) -> Any:
        """Dask reruns the batches of a worker that dies, even a finished one that we have yet to fetch."""
        seconds = 2
        while True:
            try:
                address, theirs, arrays = future.result(timeout=seconds)
                break
            except (CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError):
                raise ConnectionError("the Dask scheduler has gone, or its workers keep dying") from None
            except TimeoutError:
                if future.status == "error":
                    raise
                self.check_alive()
                if future.status == "finished":  # a slow transfer, which starts again
                    seconds *= 2
        _check_software(address, theirs)
        self._empty_since = None
        return arrays

    def close(self) -> None:
        """A busy or dying cluster must not hold up Ctrl-C, so neither step waits long."""
        with contextlib.suppress(OSError):
            if self._plugin_name and self._client.status == "running":
                self._client.sync(
                    self._client.scheduler.unregister_worker_plugin,
                    name=self._plugin_name,
                    callback_timeout=0.7,
                )
        with contextlib.suppress(OSError):
            if self._owned:
                self._client.close(timeout=0.7)
