"""The engine for many machines."""

import pickle
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from warnings import catch_warnings, filterwarnings

from ..inputs.errors import CopycatError, MissingExtra
from .tasks import Engine, Task, packed, run_packed

_CONNECT_SECONDS = 4
_WORKERLESS_SECONDS = 20


def _greet(address: str) -> None:
    """Shake hands under a time limit: a Client would wait for ever on a port that stays silent."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    from distributed.comm.core import connect

    async def shake_hands() -> None:
        async with asyncio.timeout(_CONNECT_SECONDS):
            connection = await connect(address)  # type: ignore[no-untyped-call]
            await connection.close()

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
        thread.submit(asyncio.run, shake_hands()).result()


@contextmanager
def dask_engine(address: str) -> Iterator[Engine]:
    """An engine on the Dask scheduler at `address`. Dask repeats the work of a worker that dies."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise MissingExtra.of("a scheduler", "Dask", "cluster") from None
    from concurrent.futures import CancelledError

    try:
        _greet(address)
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise CopycatError(
            f"no Dask scheduler answers at {address} ({str(error) or 'no reply'}); "
            "start one with `dask scheduler` and give its address, such as tcp://127.0.0.1:8786"
        ) from None

    def result_of(future: Any) -> Any:
        last_seen = time.monotonic()
        while True:
            try:
                return pickle.loads(future.result(timeout=1))
            except TimeoutError:
                if client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _WORKERLESS_SECONDS:
                    raise CopycatError(
                        f"the scheduler at {address} has no worker; start `dask worker {address}`"
                    ) from None

    def run(tasks: Iterable[Task]) -> Iterator[Any]:
        pending: deque[Any] = deque()
        try:
            for task in tasks:
                pending.append(client.submit(run_packed, packed(task), pure=False))
                while len(pending) > 2 + 2 * sum(client.nthreads().values()):
                    yield result_of(pending.popleft())
            while pending:
                yield result_of(pending.popleft())
        except (OSError, CancelledError, KilledWorker, ImportError) as error:
            raise CopycatError(
                f"the cluster at {address} failed ({type(error).__name__}: {error}); check that "
                "the scheduler is up and that every worker has this package installed"
            ) from None

    with client, catch_warnings():
        filterwarnings("ignore", "Sending large graph")  # the arms have to travel somehow
        yield run
