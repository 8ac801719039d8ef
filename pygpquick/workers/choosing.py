"""The `workers` and `scheduler` arguments."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError

MAX_WORKERS = 1024


class Workers(NamedTuple):
    """A number of processes, or a Dask client, or neither if the user did not say."""

    processes: int | None = None
    client: Any = None


@contextlib.contextmanager
def chosen(workers: Any, scheduler: Any) -> Iterator[Workers]:
    """Check the arguments, and connect to a cluster if there is one."""
    if scheduler is None:
        yield Workers(
            None if workers is None else min(whole_number(workers, "workers"), MAX_WORKERS)
        )
    elif workers is not None:
        raise InputError("A cluster has its own workers. Give `workers` or `scheduler`, not both.")
    else:
        from pygpquick.workers import cluster

        with cluster.connected(scheduler) as client:
            yield Workers(client=client)
