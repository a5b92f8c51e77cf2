"""Runs on a dask.distributed cluster. A task carries its network, so the workers need lada but none of the files."""

import itertools
import logging
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..errors import InputError, RunError
from .outcome import Outcome, Task, outcome_of
from .workers import DIED, Runner

_CONNECT_S = 10
_RECOUNT_S = 5  # workers may join at any time
_TASKS_PER_THREAD = 2  # so that none waits for the network


@contextmanager
def cluster_runner(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise RunError("--scheduler needs dask.distributed: install lada with its `cluster` extra") from None
    if not address.strip():  # dask would start a cluster of its own
        raise InputError("--scheduler: write an address, such as tcp://HOST:8786")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters is reported below, once
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: {error}; write an address such as tcp://HOST:8786") from None
    except (OSError, RuntimeError):
        raise RunError(f"--scheduler {address}: no dask scheduler answered in {_CONNECT_S} s") from None
    try:
        yield partial(_run, client, address)
    except (OSError, distributed.client.ClosedClientError):
        raise _lost(address) from None
    finally:
        client.close()


def _run(client: Any, address: str, tasks: Iterable[Task]) -> Iterator[tuple[str, Outcome]]:
    executor, waiting = client.get_executor(pure=False), iter(tasks)
    running: dict[Future[Outcome], str] = {}
    if not client.nthreads():
        print(f"note: the scheduler at {address} has no workers yet; waiting for some", file=sys.stderr)
    while True:
        room = _TASKS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(running)
        for task in itertools.islice(waiting, max(0, room)):
            running[executor.submit(partial(outcome_of, task))] = task.key  # wrapped, or dask would look inside
        if not running:
            return
        ended = wait(running, _RECOUNT_S, FIRST_COMPLETED).done
        for future in sorted(ended, key=Future.cancelled):
            yield running.pop(future), _outcome(future, address)


def _outcome(future: Future[Outcome], address: str) -> Outcome:
    """A fault of the cluster is not recorded against a run."""
    from distributed import KilledWorker

    if future.cancelled():
        raise _lost(address)
    if isinstance(error := future.exception(), KilledWorker):
        return Outcome("failed", DIED)
    if error:
        raise RunError(
            f"the cluster at {address} cannot run this lada ({type(error).__name__}: {error}); "
            "install the same version on the scheduler and on every worker"
        )
    return future.result()


def _lost(address: str) -> RunError:
    return RunError(f"the scheduler at {address} was lost; finished runs are kept, and the same command resumes")
