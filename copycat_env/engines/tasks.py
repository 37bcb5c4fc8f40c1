"""Units of work, and how they travel to other processes."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cloudpickle

from ..inputs.errors import CopycatError
from ..model.threads import one_thread
from ..plugins.sources import adopt, loaded_sources

Task = Callable[[], Any]
# An engine maps tasks to their results in order, and takes new tasks only as it has room.
Engine = Callable[[Iterable[Task]], Iterator[Any]]


def run_here(tasks: Iterable[Task]) -> Iterator[Any]:
    """The engine that needs no other process."""
    for task in tasks:
        with one_thread():
            result = task()
        yield result


def packed(task: Task) -> bytes:
    """A task as bytes, with the users' files that unpickling it will need."""
    try:
        return pickle.dumps((loaded_sources(), cloudpickle.dumps(task)))
    except (TypeError, pickle.PicklingError) as error:
        raise CopycatError(
            f"an agent or observer cannot be sent to workers ({error}); "
            "open files and locks inside its methods, or run with one job"
        ) from None


def run_packed(parcel: bytes) -> bytes:
    """Run a packed task, and pickle its result."""
    sources, task = pickle.loads(parcel)
    adopt(sources)
    return bytes(cloudpickle.dumps(next(run_here([pickle.loads(task)]))))
