"""Runs on a dask.distributed cluster, seen from the client."""

import contextlib
import logging
import queue
import re
import time
import uuid
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pygpquick.errors import InputError, brief, how_to_install
from pygpquick.io import storage
from pygpquick.runner import folders
from pygpquick.sweeps import remote
from pygpquick.sweeps.jobs import WORKER_DIED, Work, empty
from pygpquick.sweeps.local import Endings
from pygpquick.sweeps.manifest import Job
from pygpquick.version import __version__

CONNECT_SECONDS = 4.0
_LOOK_SECONDS = 1.0  # between counts of the workers
_ADVICE = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
_PLAIN_NAME = re.compile(r"[a-z0-9_][a-z0-9_-]{0,100}\.[a-z0-9]{1,10}")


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


def receive(work: Work, job: Job, files: Mapping[str, bytes]) -> str | None:
    """Write what a worker sent into the run's folder, the summary last, or say why not."""
    for name in files:
        if not _PLAIN_NAME.fullmatch(name) or name == folders.CONFIG:
            return f"A worker sent a file named {brief(name)}, which no run writes."
    folder = work.folder_of(job)
    empty(folder)
    folders.copy_inputs(folder, work.setup_of(job), link=True)
    for name in sorted(files, key=lambda name: name == folders.SUMMARY):
        with storage.atomic(folder / name, durable=False) as file:
            file.write(files[name])
    return None


class _Dispatcher:
    """Submits runs. Each input file is a task of its own, so it survives the loss of a worker."""

    def __init__(self, client: Any, work: Work) -> None:
        self.client, self.work, self.token = client, work, uuid.uuid4().hex
        self.flying: dict[Any, Job] = {}
        self.landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._files: dict[Path, Any] = {}
        self._threads, self._counted = -1, -_LOOK_SECONDS

    def _file(self, path: Path) -> Any:
        if path not in self._files:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._files[path] = self.client.submit(bytes, path.read_bytes(), pure=False)
        return self._files[path]

    def submit(self, job: Job) -> None:
        setup, originals = self.work.setups[job.setting], self.work.originals[job.setting].files()
        copies = setup.files()
        files = {key: (path.parent.name, str(originals[key])) for key, path in copies.items()}
        order = remote.Order(self.token, __version__, job.setting, setup.resolved(), files)
        contents = map(self._file, copies.values())
        future = self.client.submit(remote.run, list(order), job.seed, *contents, pure=False)
        self.flying[future] = job
        future.add_done_callback(self.landed.put)

    def room(self) -> int:
        """How many runs to have out at once: enough to keep every worker busy."""
        if time.monotonic() - self._counted >= _LOOK_SECONDS:
            before, self._counted = self._threads, time.monotonic()
            self._threads = sum(self.client.nthreads().values())
            if before and not self._threads:
                warnings.warn("The scheduler has no workers. Waiting for one.", stacklevel=1)
        return 2 * self._threads + 2


def _gather(dispatcher: _Dispatcher, jobs: Sequence[Job]) -> Endings:
    """Dask repeats a lost worker's runs, but blames them all if it keeps happening.

    So each run that it gives up on is tried again at the end, alone.
    """
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    waiting, suspects, alone = deque(jobs), deque[Job](), False
    while waiting or suspects or dispatcher.flying:
        room = dispatcher.room()
        while waiting and len(dispatcher.flying) < room:
            dispatcher.submit(waiting.popleft())
        if not dispatcher.flying:
            alone = True
            dispatcher.submit(suspects.popleft())
        try:
            future = dispatcher.landed.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            continue
        job = dispatcher.flying.pop(future)
        try:
            failure, files = future.result()
        except KilledWorker:
            if not alone:
                suspects.append(job)
                continue
            failure, files = WORKER_DIED, {}
        except (InputError, CancelledError, CommClosedError):
            raise
        except Exception as error:
            raise InputError(
                f"The cluster could not do a run ({type(error).__name__}: {error}). Check that "
                "the scheduler and every worker are up, and have pygpquick installed."
            ) from None
        finally:
            future.release()
        yield job, failure or receive(dispatcher.work, job, files)


def run_there(work: Work, jobs: Sequence[Job], client: Any) -> Endings:
    from distributed.comm import CommClosedError

    dispatcher = _Dispatcher(client, work)
    try:
        yield from _gather(dispatcher, jobs)
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise InputError(
            f"The scheduler was lost. Run the same sweep into {work.folder} to do the rest."
        ) from None
    finally:
        for future in dispatcher.flying:
            future.release()
