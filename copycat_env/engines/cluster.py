"""The engine for many machines."""

import pickle
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from warnings import catch_warnings, filterwarnings

from ..inputs.errors import CopycatError, MissingExtra
from ..inputs.labels import brief, printable
from ..model.versions import __version__
from .tasks import Engine, Packer, Task, run_packed

_CONNECT_SECONDS = 4
_WORKERLESS_SECONDS = 20


@contextmanager
def dask_engine(scheduler: object, packed: Packer) -> Iterator[Engine]:
    """An engine on a Dask address, `Client` or cluster. Dask repeats a dead worker's tasks."""
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtra.of("a scheduler", "Dask", "cluster") from None
    with ExitStack() as stack:
        stack.enter_context(catch_warnings())
        filterwarnings("ignore", "Sending large graph")  # the arms have to travel somehow
        filterwarnings("ignore", "Mismatched versions")  # told in one line, if it comes to matter
        client: Any = scheduler
        if not isinstance(scheduler, Client):
            client = stack.enter_context(_connected(scheduler))
        if client.asynchronous or client.status != "running":
            raise CopycatError("the Dask Client is closed or asynchronous; give a plain, open one")
        yield partial(_run, client, packed)


def _connected(scheduler: object) -> Any:
    from distributed import Client, Security

    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str):
        raise CopycatError(f"scheduler must be an address or a Dask Client; got {brief(scheduler)}")
    try:
        security = getattr(scheduler, "security", None) or Security()  # type: ignore[no-untyped-call]
        _greet(address, security.get_connection_args("client"))
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)  # type: ignore[no-untyped-call]
    except Exception as error:  # TLS and a scheduler of another version each raise several kinds
        cause = _one_line(error.__cause__ or error)
        if address.startswith("tls://") or "encrypt" in cause:
            raise CopycatError(
                f"no TLS connection to the Dask scheduler at {address} ({cause}); check that it "
                "is up, and set ca-file, client.cert and client.key under distributed.comm.tls in "
                "Dask's configuration"
            ) from None
        raise CopycatError(
            f"no Dask scheduler answers at {address} ({cause}); start one of this machine's Dask "
            "version with `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786, "
            "or tls://... if it uses TLS"
        ) from None


def _greet(address: str, options: dict[str, Any]) -> None:
    """Shake hands under a time limit: a Client would wait for ever on a port that stays silent."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    from distributed.comm.core import connect

    async def shake_hands() -> None:
        async with asyncio.timeout(_CONNECT_SECONDS):
            connection = await connect(address, **options)  # type: ignore[no-untyped-call]
            await connection.close()

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
        thread.submit(asyncio.run, shake_hands()).result()


def _run(client: Any, packed: Packer, tasks: Iterable[Task]) -> Iterator[Any]:
    from concurrent.futures import CancelledError

    address = client.scheduler.address
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(client.submit(pickle.loads, _as_call(packed(task)), pure=False))
            while len(pending) > 2 + 2 * sum(client.nthreads().values()):
                yield _result(client, pending.popleft())
        while pending:
            yield _result(client, pending.popleft())
    except (CopycatError, MemoryError):
        raise
    except (Exception, CancelledError) as error:
        raise CopycatError(
            f"the cluster at {address} failed ({_one_line(error)}); check that the scheduler is "
            "up, and that it and every worker have this machine's versions of Python, Dask and "
            f"linear-bandit-copycat ({__version__})"
        ) from None
    finally:
        for future in pending:  # a Client of the user's lives on
            future.release()


def _as_call(parcel: bytes) -> bytes:
    """A pickle that runs the parcel as it is opened.

    So Dask itself handles nothing of ours. The scheduler need not have this package, and a worker
    with another version fails the task, where it would otherwise die unpacking it.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return run_packed, (parcel,)

    return pickle.dumps(Call())


def _result(client: Any, future: Any) -> Any:
    """Only the wait is timed, to notice a cluster without workers. The download takes its time."""
    last_seen = next_look = time.monotonic()
    while not future.done():
        time.sleep(0.01)
        if (now := time.monotonic()) > next_look:
            next_look, last_seen = now + 1, now if client.nthreads() else last_seen
            if now - last_seen > _WORKERLESS_SECONDS:
                address = client.scheduler.address
                raise CopycatError(
                    f"the scheduler at {address} has no worker; start `dask worker {address}`"
                )
    return pickle.loads(future.result())


def _one_line(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no reply"
    return printable(f"{type(error).__name__}: {' '.join(str(error).split())}", 160)
