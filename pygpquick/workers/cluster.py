"""Workers of a dask.distributed cluster, seen from the client."""

import contextlib
import logging
import math
import pickle
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pygpquick.errors import InputError, brief, how_to_install
from pygpquick.version import __version__
from pygpquick.workers import remote
from pygpquick.workers.pool import Death, Job, Pool, Task

CONNECT_SECONDS = 4.0
_RECALL_SECONDS = 15.0
_LOOK_SECONDS = 1.0  # between counts of the workers
_ADVICE = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."


def _checked_address(scheduler: Any) -> str:
    """Dask's own complaints about these come only after a long wait."""
    from distributed import Security
    from distributed.comm import get_address_host_port, parse_address

    try:
        address = scheduler.strip()
        host, port = get_address_host_port(address)
        if not host or not 0 < port < 2**16:
            raise ValueError
    except (ValueError, AttributeError, NotImplementedError):
        raise InputError(f"{brief(scheduler)} is not a scheduler's address. {_ADVICE}") from None
    if parse_address(address)[0] in ("tls", "wss") and not Security().tls_ca_file:
        raise InputError(f"{address} needs certificates. Set Dask's distributed.comm.tls options.")
    return address


def _answers(address: str) -> bool:
    """Ask first, since a client waits for ever on a port that accepts and then says nothing."""
    import asyncio

    from distributed import Security, rpc

    async def ask() -> bool:
        options = Security().get_connection_args("client")
        async with rpc(address, connection_args=options) as peer:
            identity = await asyncio.wait_for(peer.identity(), CONNECT_SECONDS)
        return identity["type"].endswith("Scheduler")

    with ThreadPoolExecutor(1) as pool:  # In a notebook, this thread already has an event loop.
        answer = pool.submit(asyncio.run, ask())
    return not answer.exception() and answer.result()


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address. A client that the user made is used as it is, and left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"A scheduler needs Dask. {how_to_install('cluster')}") from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    address = _checked_address(scheduler)
    if not _answers(address):
        raise InputError(f"No Dask scheduler answers at {address}. {_ADVICE}")
    with contextlib.ExitStack() as stack:
        log = logging.getLogger("distributed.client")  # Its tracebacks would bury our messages.
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        client = Client(address, set_as_default=False)
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)


class Cluster(Pool):
    """Each file and pickle is a task of its own, so it is sent once and survives a lost worker.

    `copies` gives another path from which to read a file, by its digest. `remedy` ends the message
    if the scheduler is lost.
    """

    def __init__(
        self,
        jobs: Sequence[Job],
        client: Any,
        remedy: str,
        copies: dict[str, Path] | None = None,
    ) -> None:
        super().__init__()
        self._client = client
        self._remedy = remedy
        self._copies = copies or {}
        self._jobs = jobs
        self._token = uuid.uuid4().hex
        self._parts: dict[str, Any] = {}  # futures, by digest
        self._out: dict[Any, Task] = {}
        self._threads = -1
        self._counted = -math.inf

    @contextlib.contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        from distributed.comm import CommClosedError

        try:
            yield
        except Exception as error:
            is_cut_off = isinstance(error, CancelledError | CommClosedError)
            if self._client.status == "running" and not is_cut_off:
                raise
            raise InputError(f"The scheduler was lost. {self._remedy}") from None

    def size(self) -> int:
        if time.monotonic() - self._counted >= _LOOK_SECONDS:
            before, self._counted = self._threads, time.monotonic()
            with self._noticing_loss():
                self._threads = sum(self._client.nthreads().values())
            if before and not self._threads:
                warnings.warn("The scheduler has no workers. Waiting for one.", stacklevel=1)
        return self._threads

    def _room(self) -> int:
        return 2 * self.size() + 2  # So no worker waits for a message.

    def _part(self, digest: str, part: bytes | Path) -> Any:
        # Dask may have blamed it for the death of a worker.
        if digest not in self._parts or self._parts[digest].status == "error":
            contents = (
                part if isinstance(part, bytes) else self._copies.get(digest, part).read_bytes()
            )
            self._parts[digest] = self._client.submit(bytes, contents, pure=False)
        return self._parts[digest]

    def _submit(self, task: Task) -> None:
        job = self._jobs[task.job]
        parcel = job.pack()
        named: dict[str, bytes | Path] = {**parcel.pickles, **parcel.files}
        # One pickle, since Dask would search lists for tasks and strip named tuples.
        order = pickle.dumps((task._replace(key=None), job.unpacker, parcel.contents, list(named)))
        with self._noticing_loss(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            parts = [self._part(digest, part) for digest, part in named.items()]
            future = self._client.submit(
                remote.run, __version__, self._token, order, *parts, pure=False
            )
        self._out[future] = task
        future.add_done_callback(self._landed.put)

    def _collect(self, landed: Any) -> tuple[Task, Any]:
        """Dask repeats a lost worker's tasks, but blames them all if it keeps happening."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        task = self._out.pop(landed)
        with self._noticing_loss():
            try:
                return task, landed.result()
            except KilledWorker:
                return task, Death.SUSPECTED
            except (InputError, CancelledError, CommClosedError):
                raise
            except Exception as error:
                raise InputError(
                    f"The cluster could not do a task ({type(error).__name__}: {error}). Check "
                    "that the scheduler and every worker are up, and have this version of "
                    "pygpquick installed."
                ) from None
            finally:
                landed.release()

    def recall(self) -> Iterator[tuple[Task, Any]]:
        """Ask the tasks that are out to stop, and give those that come back in time."""
        deadline = time.monotonic() + _RECALL_SECONDS
        with contextlib.suppress(Exception):  # The scheduler may be what was lost.
            if self._out and self._client.status == "running" and self._threads:
                self._client.run(remote.recall, self._token, callback_timeout=CONNECT_SECONDS)
                while self._out:
                    landed = self._landed.get(timeout=max(deadline - time.monotonic(), 0))
                    if landed.status == "finished":
                        yield self._collect(landed)
                    self._out.pop(landed, None)

    def close(self) -> None:
        for future in (*self._out, *self._parts.values()):
            future.release()
