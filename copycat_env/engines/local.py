"""The choice of an engine, and the one for this machine's cores."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from typing import Any
from warnings import catch_warnings, filterwarnings

from ..inputs.errors import CopycatError
from ..inputs.limits import whole
from .cluster import dask_engine
from .tasks import Engine, Packer, Task, run_here, run_packed


def open_engine(
    jobs: int, scheduler: object, plugins: Iterable[object]
) -> AbstractContextManager[Engine]:
    """The engine that the user asked for, to run these plug-ins. `jobs=-1` means every core."""
    if jobs != -1:
        jobs = whole("jobs", jobs, 1, 1024)
    if scheduler is not None:
        if jobs != 1:
            raise CopycatError("give either jobs or a scheduler, not both")
        return dask_engine(scheduler, Packer(plugins))
    return nullcontext(run_here) if jobs == 1 else _joblib(jobs, Packer(plugins))


def count_workers(jobs: int, scheduler: object) -> int:
    """About how many tasks will run at once. Of a cluster that is unknown, and taken as many."""
    if scheduler is not None:
        return 1024
    return int(jobs) if jobs != -1 else os.cpu_count() or 1


def _become_worker(parent: int, surroundings: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _joblib(jobs: int, packed: Packer) -> Iterator[Engine]:
    from joblib import Parallel, delayed, parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    def run(tasks: Iterable[Task]) -> Iterator[Any]:
        calls = (delayed(run_packed)(packed(task)) for task in tasks)
        with closing(Parallel(return_as="generator", batch_size=1)(calls)) as results:
            yield from map(pickle.loads, results)

    # joblib keeps its workers while these arguments stay the same. Workers inherit the folder, path
    # and variables only as they start, so a change in those must start new ones.
    surroundings = hash((os.getcwd(), *sys.path, *os.environ.items()))
    workers = {"initializer": _become_worker, "initargs": (os.getpid(), surroundings)}
    with parallel_config("loky", n_jobs=jobs, inner_max_num_threads=1, **workers), catch_warnings():
        filterwarnings("ignore", ".*tasks .* cancelled")  # as they should be, after an error
        try:
            yield run
        except TerminatedWorkerError:
            raise CopycatError(
                "a worker process died, most likely for lack of memory; run with fewer jobs"
            ) from None
